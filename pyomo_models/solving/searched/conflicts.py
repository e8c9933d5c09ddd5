"""Explain an infeasible model by naming the user's constraints that cannot all be met."""

import math
from collections.abc import Callable
from typing import Any

import pyomo.core as pyo

from pyomo_models.formulation.block import default_bounds
from pyomo_models.models.additions import LIMIT_TOLERANCE, Limit, user_constraints, variable_limits
from pyomo_models.models.contents import cycles_in
from pyomo_models.results.binding import binding_limits
from pyomo_models.results.diagnosis import why_conflicting
from pyomo_models.solving.searched.local_solve import Trial

# To explain an infeasible model, an extra solve finds the least infeasible plan. That solve could
# reduce some violations just by shrinking a cycle's length T towards 0. To prevent this, each cycle
# gets the bound `T >= _MIN_LENGTH_FRACTION * start value of T`.
_MIN_LENGTH_FRACTION = 0.05
# A cycle's length T counts as at its lower bound if `T < _AT_BOUND_FACTOR * lower bound`. The 1%
# margin is needed because IPOPT stops slightly inside a bound.
_AT_BOUND_FACTOR = 1.01
# The constant in the objective `_OBJECTIVE_OFFSET + sum(violation**2)`, which is minimised to find
# the least infeasible plan. Without the constant, that objective would start at 0, and its scale
# factor, 1 / magnitude, would be infinite.
_OBJECTIVE_OFFSET = 1e-3
# The threshold for naming a constraint in the message about an infeasible model. A constraint is
# named if the least infeasible plan has `violation > _MIN_REPORTED_VIOLATION * the constraint's
# magnitude`. That plan comes from an imprecise least-squares solve, so the threshold is well above
# the feasibility tolerance.
_MIN_REPORTED_VIOLATION = 100 * LIMIT_TOLERANCE


def explain_infeasibility(original: Any, best_trial: Callable[[Any], Trial]) -> str | None:
    """Return a message that names the user's conflicting constraints, or None if none are found.

    On a copy of the model, the user's constraints get slack variables, and the sum of their squared
    violations is minimised. Squaring spreads the violation over every constraint in a conflict, so
    all the conflicting constraints are named. `best_trial` must solve the model that it is given,
    and leave the best plan on that model.
    """
    model = original.clone()
    blocks = cycles_in(model)
    limits = [
        *user_constraints(model),
        *(each for block in blocks for each in variable_limits(block)),
    ]
    if not limits:
        return None
    _make_elastic(model, limits)
    for block in blocks:
        block.T.setlb(_MIN_LENGTH_FRACTION * block.T.value)

    nearest = best_trial(model)
    violations = {
        limit.name: limit.excess()
        for limit in limits
        if limit.excess() > _MIN_REPORTED_VIOLATION * limit.magnitude()
    }
    if nearest.score == math.inf or not violations:
        return None
    binding = _active_constraints(nearest, name_the_cycle=len(blocks) > 1)
    is_shrunk = any(block.T.value < _AT_BOUND_FACTOR * block.T.lb for block in blocks)
    return why_conflicting(violations, "; ".join(binding), with_sizes=not is_shrunk)


def _make_elastic(model: Any, limits: list[Limit]) -> None:
    """Give each limit a slack variable, and minimise the sum of the squared relative slacks."""
    for variable in model.component_data_objects(pyo.Var):
        variable.set_value(variable.value or 0, skip_validation=True)
    sizes = [limit.magnitude() for limit in limits]
    for objective in model.component_data_objects(pyo.Objective):
        objective.deactivate()

    elastic = pyo.Block()
    model.add_component("_elastic", elastic)
    elastic.violation = pyo.Var(range(len(limits)), initialize=0)
    elastic.relaxed = pyo.ConstraintList()
    elastic.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    elastic.scaling_factor[elastic.violation] = 1
    for i, (limit, size) in enumerate(zip(limits, sizes, strict=True)):
        if limit.component.ctype is pyo.Var:
            limit.component.unfix()
            limit.component.bounds = default_bounds(limit.component.local_name)
        else:
            limit.component.deactivate()
        if limit.lower is not None:
            elastic.relaxed.add(limit.body + size * elastic.violation[i] >= limit.lower)
        if limit.upper is not None:
            elastic.relaxed.add(limit.body - size * elastic.violation[i] <= limit.upper)
    elastic.total = pyo.Objective(
        expr=_OBJECTIVE_OFFSET + sum(violation**2 for violation in elastic.violation.values())
    )


def _active_constraints(trial: Trial, name_the_cycle: bool) -> list[str]:
    """Return the names of the cycles' built-in constraints that are active in `trial`.

    A warehouse's capacity is an example. With `name_the_cycle`, each name also says which cycle the
    constraint belongs to.
    """
    found = []
    for group, checked in trial.checks:
        names_by_row = binding_limits(checked, group.variant)[0]
        for block, names in zip(group.blocks, names_by_row, strict=True):
            for name in filter(None, names.split("; ")):
                found.append(f"{name} in {block.name}" if name_the_cycle else name)
    return list(dict.fromkeys(found))
