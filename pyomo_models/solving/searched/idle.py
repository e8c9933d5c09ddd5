"""Cycles that cannot run or need not: those without demand, and those of a closed plant."""

import contextlib
from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from pyomo_models.formulation.relations import variable_names
from pyomo_models.models.additions import user_constraints, variable_limits
from pyomo_models.models.contents import cycles_in, variant_of
from pyomo_models.models.dependence import cycles_in_use

_FLOOR = 1e-3  # of the demand at the start: as it falls further, the cycle grows without limit
_ON_THE_FLOOR = 1.01  # times the floor: a solver stops just short of a bound

OPEN_OR_CLOSED = (
    "a plant without demand has no cycle. Keep its demand above 0 by a bound; to let it close, "
    "multiply its TRC and its demand by a binary variable where you use them."
)


def busy_cycles(model: Any) -> list[Any]:
    """Those on which the objective or a limit depends, at the values that are fixed now."""
    objectives = model.component_data_objects(pyo.Objective, active=True)
    bodies = [*objectives, *(limit.body for limit in user_constraints(model))]
    used = cycles_in_use(bodies)
    return [block for block in cycles_in(model) if id(block) in used or variable_limits(block)]


@contextlib.contextmanager
def without_idle_cycles(model: Any) -> Iterator[list[Any]]:
    """Nothing holds an idle cycle in place, so a solver must not see it. Gives the others."""
    busy = busy_cycles(model)
    busy_ids = set(map(id, busy))
    idle = [block for block in cycles_in(model) if id(block) not in busy_ids]
    constraints = [block.component(name) for block in idle for name in block._blueprint.constraints]
    constraints = [each for each in constraints if each is not None and each.active]
    # They may still stand in the objective, behind a factor of 0.
    variables = [
        each
        for block in idle
        for each in map(block.component, variable_names(variant_of(block)))
        if not each.fixed
    ]
    for constraint in constraints:
        constraint.deactivate()
    for variable in variables:
        variable.fix()
    try:
        yield busy
    finally:
        for constraint in constraints:
            constraint.activate()
        for variable in variables:
            variable.unfix()


class DemandFloor:
    """While in use, it keeps a little demand in each cycle that could lose it all."""

    def __init__(self, model: Any, blocks: list[Any]) -> None:
        self._model = model
        self.blocks = [block for block in blocks if _may_lose_its_demand(block)]
        self._floors = [_FLOOR * _demand_at_the_start(block) for block in self.blocks]

    def __enter__(self) -> "DemandFloor":
        if self.blocks:
            floors = (
                block.initial_demand >= floor
                for block, floor in zip(self.blocks, self._floors, strict=True)
            )
            self.constraints = pyo.ConstraintList(rule=list(floors))
            self._model.add_component(
                unique_component_name(self._model, "some_demand"), self.constraints
            )
        return self

    def __exit__(self, *_: object) -> None:
        if self.blocks:
            for constraint in self.constraints.values():
                self._model.dual.clear_value(constraint)
            self._model.del_component(self.constraints)

    def reached(self) -> list[str]:
        """The names of the cycles whose demand is down to the floor."""
        pairs = zip(self.blocks, self._floors, strict=True)
        return [
            block.name
            for block, floor in pairs
            if pyo.value(block.initial_demand) < _ON_THE_FLOOR * floor
        ]


def _demand_at_the_start(block: Any) -> float:
    return max(pyo.value(block.initial_demand), block._blueprint.parameters.initial_demand)


def _may_lose_its_demand(block: Any) -> bool:
    """Whether its demand does not grow, and is an override that the solver could take to 0."""
    demand = block.initial_demand
    if demand.is_fixed() or pyo.value(block.demand_growth) > 0:
        return False
    least = compute_bounds_on_expr(demand.expr)[0]
    return least is None or least <= 0
