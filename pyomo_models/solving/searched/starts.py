"""Starts for a model with cycles.

In the first, each cycle is at its own optimum. A single cycle is then started at other production
times. Last come the splits: other values for the user's variables that the cycles' parameters
depend on, such as each plant's share of demand, with each cycle at its own optimum for those.
"""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.util.subsystems import create_subsystem_block

from pyomo_models.models.additions import Limit, relaxed
from pyomo_models.models.contents import alike, assign, values_of
from pyomo_models.models.dependence import cycles_in_use, free_variables, overrides_of
from pyomo_models.models.start_values import initialise, other_starts, start_all, start_overrides
from pyomo_models.parameters import ParameterError
from pyomo_models.solving.solvers import DEFAULT

_MOST_SPLITS, _LEAST_SPLITS = 12, 3
_CYCLES_IN_ALL = 300  # over all the splits, so that large models get fewer
_SPLITS_PER_VARIABLE = 4
_SEED = 0
_FAR_APART = 1e3  # times a variable's value: bounds further apart say nothing about its size
_WIDTHS_BEYOND = 2  # how far beyond its bounds a target may lie, so that most lead to a corner


class Starts:
    """Each is put on the model in turn. The first has the user's own values."""

    def __init__(self, model: Any, blocks: list[Any], limits: list[Limit]) -> None:
        """Raises ParameterError if the user's values leave a cycle without valid parameters."""
        self._model, self._blocks = model, blocks
        self._split_variables = free_variables(overrides_of(blocks))
        self._on_the_parent = [each.component for each in limits if not cycles_in_use([each.body])]
        for block in _without_a_plan([each for each in blocks if each._blueprint.overridden]):
            start_overrides(block, afresh=True)
        groups = alike(blocks)
        initialise(blocks)
        self._first = values_of(model)

        # With one cycle, what the user added may well be best at another run.
        self._runs = []
        if len(blocks) == 1:
            [group] = groups
            wait = getattr(blocks[0].component("t0"), "value", 0)
            self._runs = other_starts(group.p, group.variant, wait)
        most = max(_LEAST_SPLITS, min(_MOST_SPLITS, _CYCLES_IN_ALL // max(len(blocks), 1)))
        self._splits = min(most, _SPLITS_PER_VARIABLE * len(self._split_variables))

    def __len__(self) -> int:
        return 1 + len(self._runs) + self._splits

    def __iter__(self) -> Iterator[None]:
        assign(self._first)
        yield
        for run in self._runs:
            assign(self._first)
            start_all(self._blocks, alike(self._blocks)[0].p, run)
            yield
        random = np.random.default_rng(_SEED)
        for _ in range(self._splits):
            assign(self._first)
            with contextlib.suppress(ParameterError):
                self._move_towards([_far_from(each, random) for each in self._split_variables])
                alike(self._blocks)  # raises for invalid parameters, which skips this split
                initialise(self._blocks)
                yield

    def _move_towards(self, targets: list[tuple[float, float]]) -> None:
        """Concave costs are least in a corner, so go as far as the parent's constraints allow."""
        part = create_subsystem_block(self._on_the_parent, self._split_variables)
        distances, factors = [], []
        for variable, (target, size) in zip(self._split_variables, targets, strict=True):
            distances.append(((variable - target) / size) ** 2)
            factors.append((variable, 1 / size))
        part.distance = pyo.Objective(expr=sum(distances))
        part.scaling_factor = pyo.Suffix()
        part.scaling_factor.update_values(factors)
        variables = free_variables(each.body for each in self._on_the_parent)
        with relaxed([*variables, *self._split_variables]), contextlib.suppress(ValueError):
            run = DEFAULT.prepare(part, {"honor_original_bounds": "yes"})
            run()


def _far_from(variable: Any, random: np.random.Generator) -> tuple[float, float]:
    """A random value, mostly beyond the variable's bounds; and the variable's size."""
    size = abs(variable.value or 0) or 1
    if variable.lb is None or variable.ub is None or variable.ub - variable.lb > _FAR_APART * size:
        return (variable.value or 1) * random.lognormal(), size
    width = (variable.ub - variable.lb) or size
    return variable.lb + width * random.uniform(-_WIDTHS_BEYOND, 1 + _WIDTHS_BEYOND), width


def _without_a_plan(blocks: list[Any]) -> Iterator[Any]:
    """Those that have no plan at the present values of their overrides."""
    valid = []
    for block in blocks:
        try:
            valid += alike([block])[0].blocks
        except ParameterError:
            yield block
    for group in alike(valid):
        yield from itertools.compress(group.blocks, np.isinf(group.own_optima().score))
