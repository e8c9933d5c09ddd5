"""Generate the start points for the multistart search.

1. Each cycle starts at its own optimum, and the user's variables keep their values.
2. A model with a single cycle is then started at other production times.
3. The remaining starts draw random values for the user's variables that the cycles' parameters
   depend on, such as each plant's share of demand. Each cycle starts at its optimum for those
   values.
"""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.util.subsystems import create_subsystem_block

from pyomo_models.models.additions import Limit, relaxed
from pyomo_models.models.contents import assign, group_by_variant, values_of
from pyomo_models.models.dependence import cycles_in_use, free_variables, overrides_of
from pyomo_models.models.start_values import (
    initialise,
    multistart_points,
    start_all,
    start_overrides,
)
from pyomo_models.parameters import ParameterError
from pyomo_models.solving.solvers import DEFAULT

# The maximum number of random start points. This limit applies to models with few cycles.
_MAX_RANDOM_STARTS = 12
# A model with more cycles gets fewer random start points, because each solve is slower. This is the
# minimum to which a large number of cycles can reduce the number of points.
_MIN_RANDOM_STARTS = 3
# The budget for random start points. A model gets `_RANDOM_STARTS_TIMES_CYCLES // number of cycles`
# random starts, but always between `_MIN_RANDOM_STARTS` and `_MAX_RANDOM_STARTS`. The total work
# then stays about constant as models grow.
_RANDOM_STARTS_TIMES_CYCLES = 300
# The maximum number of random start points for each variable that gets a random value. Each random
# point is projected onto the feasible set of these variables, and usually lands on a vertex. With
# few variables there are few vertices, so further points would repeat earlier points.
_RANDOM_STARTS_PER_VARIABLE = 4
# The seed for the random start points. It is fixed so that a model always gives the same answer.
_SEED = 0
# The threshold for ignoring a variable's bounds when its random start value is drawn. Very wide
# bounds, such as 0 and 1e9, say nothing about sensible values. So if `upper - lower >
# _MAX_RELATIVE_BOUND_WIDTH * |current value|`, the start value is drawn near the current value.
_MAX_RELATIVE_BOUND_WIDTH = 1e3
# How far beyond a variable's bounds its random start value may be drawn, in units of
# `upper - lower`. For bounds of 0 and 1, the draw is from -2 to 3. The point is then projected onto
# the feasible set, so most starts are vertices, where a concave cost has its minima.
_TARGET_OVERSHOOT = 2


class Starts:
    """The start points of a multistart search.

    Each step of an iteration over this object loads the next start point into the model.

    The first start keeps the values that the user gave to their own variables.
    """

    def __init__(self, model: Any, blocks: list[Any], limits: list[Limit]) -> None:
        """Load the first start point into the model, and decide how many start points follow.

        Raises ParameterError if the values of the user's variables give a cycle invalid parameters.
        """
        self._model, self._blocks = model, blocks
        self._randomised = free_variables(overrides_of(blocks))
        self._cycle_free_constraints = [
            each.component for each in limits if not cycles_in_use([each.body])
        ]
        for block in _infeasible_cycles([each for each in blocks if each._blueprint.overridden]):
            start_overrides(block, afresh=True)
        groups = group_by_variant(blocks)
        initialise(blocks)
        self._first = values_of(model)

        # The user's objective or constraints may favour a production run that is much longer or
        # shorter than in the cycle's cheapest plan. So a model with a single cycle is also started
        # from run lengths that span the feasible range.
        self._other_plans = []
        if len(blocks) == 1:
            [group] = groups
            wait = getattr(blocks[0].component("t0"), "value", 0)
            self._other_plans = multistart_points(group.p, group.variant, wait)
        most = max(
            _MIN_RANDOM_STARTS,
            min(_MAX_RANDOM_STARTS, _RANDOM_STARTS_TIMES_CYCLES // max(len(blocks), 1)),
        )
        self._random_start_count = min(most, _RANDOM_STARTS_PER_VARIABLE * len(self._randomised))

    def __len__(self) -> int:
        return 1 + len(self._other_plans) + self._random_start_count

    def __iter__(self) -> Iterator[None]:
        assign(self._first)
        yield
        for run in self._other_plans:
            assign(self._first)
            start_all(self._blocks, group_by_variant(self._blocks)[0].p, run)
            yield
        random = np.random.default_rng(_SEED)
        for _ in range(self._random_start_count):
            assign(self._first)
            with contextlib.suppress(ParameterError):
                self._project_targets([_random_target(each, random) for each in self._randomised])
                # Raises ParameterError if the random values are invalid, which skips this start.
                group_by_variant(self._blocks)
                initialise(self._blocks)
                yield

    def _project_targets(self, targets: list[tuple[float, float]]) -> None:
        """Set the randomised variables to the feasible point that is closest to `targets`.

        `targets` holds a (target value, order of magnitude) pair per variable. Only the user's
        constraints that involve no cycle are enforced. The feasible point closest to a distant
        target is usually a vertex of the feasible set. Vertices are good starts, because a concave
        cost has its minima at vertices.
        """
        part = create_subsystem_block(self._cycle_free_constraints, self._randomised)
        distances, factors = [], []
        for variable, (target, size) in zip(self._randomised, targets, strict=True):
            distances.append(((variable - target) / size) ** 2)
            factors.append((variable, 1 / size))
        part.distance = pyo.Objective(expr=sum(distances))
        part.scaling_factor = pyo.Suffix()
        part.scaling_factor.update_values(factors)
        variables = free_variables(each.body for each in self._cycle_free_constraints)
        with relaxed([*variables, *self._randomised]), contextlib.suppress(ValueError):
            run = DEFAULT.prepare(part, {"honor_original_bounds": "yes"})
            run()


def _random_target(variable: Any, random: np.random.Generator) -> tuple[float, float]:
    """Return the pair (random target value, order of magnitude) for `variable`.

    The target usually lies outside the variable's bounds; the caller projects it onto the feasible
    set to get a start. If the bounds are missing or very wide, the target is a random multiple of
    the current value.
    """
    size = abs(variable.value or 0) or 1
    if (
        variable.lb is None
        or variable.ub is None
        or variable.ub - variable.lb > _MAX_RELATIVE_BOUND_WIDTH * size
    ):
        return (variable.value or 1) * random.lognormal(), size
    width = (variable.ub - variable.lb) or size
    return variable.lb + width * random.uniform(-_TARGET_OVERSHOOT, 1 + _TARGET_OVERSHOOT), width


def _infeasible_cycles(blocks: list[Any]) -> Iterator[Any]:
    """Yield the cycles that are infeasible, or have invalid parameters, at the current values."""
    valid = []
    for block in blocks:
        try:
            valid += group_by_variant([block])[0].blocks
        except ParameterError:
            yield block
    for group in group_by_variant(valid):
        yield from itertools.compress(group.blocks, np.isinf(group.unconstrained_optima().score))
