"""Handle cycles that are switched off, and cycles whose demand the solver could drive to 0.

A cycle is idle if neither the objective nor any user's constraint depends on it, for example
because its cost is multiplied by a binary variable that is fixed at 0.
"""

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

# If a cycle's demand is a variable, the solver could drive the demand to 0, and the optimal cycle
# length would then be infinite. To prevent this, the demand gets the bound `demand >=
# _MIN_DEMAND_FRACTION * max(start value, demand that the cycle was built with)`.
_MIN_DEMAND_FRACTION = 1e-3
# A demand counts as at its lower bound if `demand < _AT_BOUND_FACTOR * lower bound`. The 1% margin
# is needed because IPOPT stops slightly inside a bound.
_AT_BOUND_FACTOR = 1.01

# The advice that ends a message about a cycle whose demand reached, or might reach, 0.
ZERO_DEMAND_ADVICE = (
    "a plant without demand has no cycle. Keep its demand above 0 by a bound; to let it close, "
    "multiply its TRC and its demand by a binary variable where you use them."
)


def used_cycles(model: Any) -> list[Any]:
    """Return the cycles that the objective, a user's constraint or a user's bound depends on.

    A term that is multiplied by a variable currently fixed at 0 does not count as a dependence.
    """
    objectives = model.component_data_objects(pyo.Objective, active=True)
    bodies = [*objectives, *(limit.body for limit in user_constraints(model))]
    used = cycles_in_use(bodies)
    return [block for block in cycles_in(model) if id(block) in used or variable_limits(block)]


@contextlib.contextmanager
def without_idle_cycles(model: Any) -> Iterator[list[Any]]:
    """Hide the idle cycles from the solver within the `with` block, and yield the other cycles.

    A cycle is idle if neither the objective nor a user's constraint depends on it. Nothing
    determines an idle cycle's variables, so their values could diverge in a solve.
    """
    cycles_used = used_cycles(model)
    used_ids = set(map(id, cycles_used))
    idle = [block for block in cycles_in(model) if id(block) not in used_ids]
    constraints = [block.component(name) for block in idle for name in block._blueprint.constraints]
    constraints = [each for each in constraints if each is not None and each.active]
    # An idle cycle's variables may still appear in the objective, multiplied by 0, so fix them too.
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
        yield cycles_used
    finally:
        for constraint in constraints:
            constraint.activate()
        for variable in variables:
            variable.unfix()


class DemandFloor:
    """A context manager that puts a small lower bound on each demand that could fall to 0.

    The attribute `blocks` lists the cycles that get such a bound.
    """

    def __init__(self, model: Any, blocks: list[Any]) -> None:
        self._model = model
        self.blocks = [block for block in blocks if _may_lose_its_demand(block)]
        self._floors = [_MIN_DEMAND_FRACTION * _reference_demand(block) for block in self.blocks]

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
        """Return the names of the cycles whose demand is at its lower bound."""
        pairs = zip(self.blocks, self._floors, strict=True)
        return [
            block.name
            for block, floor in pairs
            if pyo.value(block.initial_demand) < _AT_BOUND_FACTOR * floor
        ]


def _reference_demand(block: Any) -> float:
    """Return the cycle's current or original demand rate, whichever is larger.

    The original rate is the rate with which the cycle `block` was built.
    """
    return max(pyo.value(block.initial_demand), block._blueprint.parameters.initial_demand)


def _may_lose_its_demand(block: Any) -> bool:
    """Return whether the solver could reduce the cycle's demand to 0.

    That requires a demand without growth, whose initial rate depends on free variables and has no
    positive lower bound.
    """
    demand = block.initial_demand
    if demand.is_fixed() or pyo.value(block.demand_growth) > 0:
        return False
    least = compute_bounds_on_expr(demand.expr)[0]
    return least is None or least <= 0
