"""A Solution from the values on a cycle block."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_variables
from pyomo.opt import SolutionStatus

from ipopt_embedded.loading import changed_since, includes
from ipopt_embedded.statuses import is_stall
from pyomo_models.formulation.relations import variable_names
from pyomo_models.models.additions import (
    SLACK,
    Limit,
    outside_its_domain,
    redefinitions,
    user_constraints,
    variable_limits,
)
from pyomo_models.models.contents import current_parameters, current_values, variant_of
from pyomo_models.models.magnitudes import number
from pyomo_models.parameters import ParameterError, Parameters
from pyomo_models.results.check import Checked, check
from pyomo_models.results.columns import as_solution, note_limits, with_plan
from pyomo_models.results.solution import Solution, Status
from pyomo_models.scan.ranges import typical_cycle
from pyomo_models.scan.rows import Rows

_SAME_COST = 1e-9  # the check moves a solver's values onto their bounds, and TRC with them


def no_plan(
    block: Any, status: Status, message: str, parameters: Parameters | None = None
) -> Solution:
    policy = variant_of(block).policy
    return Solution(policy=policy, status=status, message=message, parameters=parameters)


def check_block(block: Any, parameters: Parameters) -> Checked:
    variant = variant_of(block)
    return check(Rows.of([parameters], variant), variant, current_values(block))


def read_solution(block: Any) -> Solution:
    """For a block that the user solved as part of a model of their own."""
    model = block.model()
    redefinitions(block)
    if refusal := _not_solved(model, block):
        return no_plan(block, *refusal)
    try:
        parameters = current_parameters(block)
    except ParameterError as error:
        return no_plan(block, Status.INVALID, str(error))

    checked = check_block(block, parameters)
    if not checked.holds(SLACK).item():
        return no_plan(
            block, Status.FAILED, f"The values are no plan: {checked.fault()}.", parameters
        )
    limits = [each for each in _constraints_on(model, block) if each.binds()]
    bounds = [each for each in variable_limits(block) if each.binds()]
    if broken := [each.name for each in (*limits, *bounds) if each.is_broken()]:
        return no_plan(block, Status.FAILED, f"The values break {', '.join(broken)}.", parameters)
    if fault := outside_its_domain(model):
        return no_plan(block, Status.FAILED, f"The values are no plan: {fault}.", parameters)
    far = checked.plan["T"].item() > 1e5 * typical_cycle(checked.cycle.p).item()
    if far and parameters.demand_growth == 0 and not (limits or bounds):
        message = (
            "Nothing stops the cycle from lengthening; the solver stopped where the cost is flat."
        )
        return no_plan(block, Status.UNBOUNDED, message, parameters)
    solution = optimal_solution(model, block, parameters, checked, limits, "local")
    return with_objective(solution, _objective_value(model))


def with_objective(solution: Solution, value: float) -> Solution:
    """An objective that is the cycle's cost in other words stays exactly TRC."""
    is_TRC = math.isclose(value, solution.TRC, rel_tol=_SAME_COST)
    return solution if is_TRC else replace(solution, objective_value=value)


def _objective_value(model: Any) -> float:
    """As the solver reported it, if it did: in a large model it takes long to work out."""
    for record in getattr(model, "solutions", ()):
        for _, entry in record._entry["objective"].values():
            if isinstance(entry.get("Value"), float):
                return entry["Value"]
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    return number(objectives[0].expr) if len(objectives) == 1 else math.nan


def _not_solved(model: Any, block: Any) -> tuple[Status, str] | None:
    """Why the block's values are not a solver's answer to the model as it is now."""
    variables = map(block.component, variable_names(variant_of(block)))
    free = [each for each in variables if not each.fixed]
    unsolved = Status.FAILED, "The block holds its start values: solve the model."
    if not len(getattr(model, "solutions", ())):  # some solvers load values and keep no record
        return unsolved if any(each.stale for each in free) else None
    record = model.solutions[-1]
    if record.status == SolutionStatus.infeasible:
        return Status.INFEASIBLE, "The solver found the model infeasible."
    if record.status not in (SolutionStatus.optimal, SolutionStatus.unknown):
        return Status.FAILED, f"The solver did not finish ({record.status})."
    if is_stall(record.message):
        return Status.FAILED, "The solver stalled short of its tolerances, which is no optimum."
    if not all(includes(record, each) for each in free):
        return unsolved
    if changed := changed_since(record):
        return Status.FAILED, f"{changed[0]} has changed since the solve: solve the model again."
    return None


def optimal_solution(
    model: Any,
    block: Any,
    parameters: Parameters,
    checked: Checked,
    binding: list[Limit],
    optimum: str,
) -> Solution:
    """Shadow prices come from the model's `dual` suffix, and are NaN without one."""
    suffix = model.component("dual")

    def dual(component: Any) -> float:
        return (
            np.nan if suffix is None or component is None else float(suffix.get(component, np.nan))
        )

    duals = {name: np.array([dual(block.component(name))]) for name in block._blueprint.constraints}
    columns = with_plan(checked, variant_of(block), duals, optimum)
    bounds = [each.name for each in variable_limits(block) if each.binds()]
    prices = {each.name: dual(each.component) for each in binding} | dict.fromkeys(bounds, np.nan)
    columns["shadow_prices"] = np.array([{}])
    note_limits(columns, 0, prices, bounds)
    message = " ".join(filter(None, [columns["message"].item(), redefinitions(block)]))
    return as_solution(columns, parameters, message=message)


def _constraints_on(model: Any, block: Any) -> list[Limit]:
    """The user's constraints that mention a variable of `block`."""
    return [
        limit
        for limit in user_constraints(model)
        if any(each.parent_block() is block for each in identify_variables(limit.body))
    ]
