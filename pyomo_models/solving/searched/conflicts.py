"""Which of the user's limits contradict each other or the cycles."""

import math
from collections.abc import Callable
from typing import Any

import pyomo.core as pyo

from pyomo_models.formulation.block import default_bounds
from pyomo_models.models.additions import SLACK, Limit, user_constraints, variable_limits
from pyomo_models.models.contents import cycles_in
from pyomo_models.results.binding import binding_limits
from pyomo_models.results.diagnosis import why_conflicting
from pyomo_models.solving.searched.local_solve import Trial

# A limit on a ratio is missed by ever less as a cycle shrinks to nothing, but never met.
_SHORTEST = 0.05  # of a cycle's length at the start
_AT_ITS_SHORTEST = 1.01  # times that length: a solver stops just short of a bound
_OFFSET = 1e-3  # added to the objective, to keep its scale steady as the misses shrink
_CLEAR_MISS = 100 * SLACK  # the nearest plan is found less exactly than an optimum


def conflict(original: Any, best_trial: Callable[[Any], Trial]) -> str | None:
    """Name the limits that the nearest true plan misses; None if it misses none, or is not found.

    The misses are squared, which shares a contradiction among all the limits that are part of it.
    `best_trial` searches a model, and leaves its best plan on it.
    """
    model = original.clone()
    blocks = cycles_in(model)
    limits = [
        *user_constraints(model),
        *(each for block in blocks for each in variable_limits(block)),
    ]
    if not limits:
        return None
    _minimise_the_misses(model, limits)
    for block in blocks:
        block.T.setlb(_SHORTEST * block.T.value)

    nearest = best_trial(model)
    missed = {
        limit.name: limit.excess()
        for limit in limits
        if limit.excess() > _CLEAR_MISS * limit.magnitude()
    }
    if nearest.score == math.inf or not missed:
        return None
    binding = _binding_in(nearest, name_the_cycle=len(blocks) > 1)
    is_shrunk = any(block.T.value < _AT_ITS_SHORTEST * block.T.lb for block in blocks)
    return why_conflicting(missed, "; ".join(binding), with_sizes=not is_shrunk)


def _minimise_the_misses(model: Any, limits: list[Limit]) -> None:
    """Let each limit be missed by a share of its size, and minimise the squares of those shares."""
    for variable in model.component_data_objects(pyo.Var):
        variable.set_value(variable.value or 0, skip_validation=True)
    sizes = [limit.magnitude() for limit in limits]
    for objective in model.component_data_objects(pyo.Objective):
        objective.deactivate()

    elastic = pyo.Block()
    model.add_component("_elastic", elastic)
    elastic.miss = pyo.Var(range(len(limits)), initialize=0)
    elastic.relaxed = pyo.ConstraintList()
    elastic.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    elastic.scaling_factor[elastic.miss] = 1
    for i, (limit, size) in enumerate(zip(limits, sizes, strict=True)):
        if limit.component.ctype is pyo.Var:
            limit.component.unfix()
            limit.component.bounds = default_bounds(limit.component.local_name)
        else:
            limit.component.deactivate()
        if limit.lower is not None:
            elastic.relaxed.add(limit.body + size * elastic.miss[i] >= limit.lower)
        if limit.upper is not None:
            elastic.relaxed.add(limit.body - size * elastic.miss[i] <= limit.upper)
    elastic.total = pyo.Objective(expr=_OFFSET + sum(miss**2 for miss in elastic.miss.values()))


def _binding_in(trial: Trial, name_the_cycle: bool) -> list[str]:
    """The cycles' own limits that bind in its plan, such as a capacity, each once."""
    found = []
    for group, checked in trial.checks:
        names_by_row = binding_limits(checked, group.variant)[0]
        for block, names in zip(group.blocks, names_by_row, strict=True):
            for name in filter(None, names.split("; ")):
                found.append(f"{name} in {block.name}" if name_the_cycle else name)
    return list(dict.fromkeys(found))
