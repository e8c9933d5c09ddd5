"""A Solution from the values on a cycle block."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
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
from pyomo_models.models.contents import Alike, alike, current_parameters, is_cycle, variant_of
from pyomo_models.models.dependence import cycles_in_use
from pyomo_models.models.magnitudes import number
from pyomo_models.parameters import ParameterError, Parameters
from pyomo_models.results.check import Checked, check
from pyomo_models.results.columns import as_solution, note_limits, with_plan
from pyomo_models.results.solution import Solution, Status
from pyomo_models.scan.ranges.estimates import typical_cycle

_SAME_COST = 1e-9  # the check moves a solver's values onto their bounds, and TRC with them
_ENDLESS = 1e5  # typical cycles: a solver stops this far out only because the cost has gone flat


def no_plan(
    block: Any, status: Status, message: str, parameters: Parameters | None = None
) -> Solution:
    policy = variant_of(block).policy
    return Solution(policy=policy, status=status, message=message, parameters=parameters)


def read_solution(block: Any) -> Solution:
    """For a block that the user solved as part of a model of their own."""
    model = block.model()
    redefinitions(block)  # raises for a slip
    if refusal := _not_solved(model, block):
        return no_plan(block, *refusal)
    try:
        parameters = current_parameters(block)
    except ParameterError as error:
        return no_plan(block, Status.INVALID, str(error))

    [group] = alike([block])
    checked = check(group.p, group.variant, group.values())
    if not checked.holds(SLACK).item():
        message = f"The values are no plan: {checked.fault()}."
        return no_plan(block, Status.FAILED, message, parameters)

    # A limit that is broken counts as binding too.
    on_this_cycle = (each for each in user_constraints(model) if id(block) in _cycles_behind(each))
    limits = [each for each in on_this_cycle if each.binds()]
    bounds = [each for each in variable_limits(block) if each.binds()]
    if broken := [each.name for each in (*limits, *bounds) if each.is_broken()]:
        return no_plan(block, Status.FAILED, f"The values break {', '.join(broken)}.", parameters)
    if fault := outside_its_domain(model):
        return no_plan(block, Status.FAILED, f"The values are no plan: {fault}.", parameters)

    is_endless = checked.plan["T"].item() > _ENDLESS * typical_cycle(checked.cycle.p).item()
    if is_endless and parameters.demand_growth == 0 and not (limits or bounds):
        message = (
            "Nothing stops the cycle from lengthening; the solver stopped where the cost is flat."
        )
        return no_plan(block, Status.UNBOUNDED, message, parameters)
    [solution] = solutions_of(model, group, checked, limits, "local")
    if any(each.status == SolutionStatus.feasible for each in getattr(model, "solutions", ())):
        solution = replace(solution, status=Status.FEASIBLE, optimum="")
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
    if record.status not in (
        SolutionStatus.optimal,
        SolutionStatus.feasible,
        SolutionStatus.unknown,
    ):
        return Status.FAILED, f"The solver did not finish ({record.status})."
    if is_stall(record.message):
        return Status.FAILED, "The solver stalled short of its tolerances, which is no optimum."
    if not all(includes(record, each) for each in free):
        return unsolved
    if changed := changed_since(record):
        return Status.FAILED, f"{changed[0]} has changed since the solve: solve the model again."
    return None


def solutions_of(
    model: Any, group: Alike, checked: Checked, binding: list[Limit], optimum: str
) -> list[Solution]:
    """Shadow prices come from the model's `dual` suffix, and are NaN without one."""
    suffix = {} if model.component("dual") is None else model.dual
    blocks = group.blocks

    def dual(component: Any) -> float:
        return np.nan if component is None else float(suffix.get(component, np.nan))

    duals = {
        name: np.array([dual(each.component(name)) for each in blocks])
        for name in checked.relations
    }
    columns = with_plan(checked, group.variant, duals, optimum)
    columns["shadow_prices"] = np.full(len(blocks), None)
    prices: dict[int, dict[str, float]] = defaultdict(dict)  # by a cycle's id, then a limit's name
    for limit in binding:
        for key in _cycles_behind(limit):
            prices[key][limit.name] = dual(limit.component)
    for row, block in enumerate(blocks):
        bounds = [each.name for each in variable_limits(block) if each.binds()]
        note_limits(columns, row, prices[id(block)] | dict.fromkeys(bounds, np.nan), bounds)
        columns["message"][row] = f"{columns['message'][row]} {redefinitions(block)}".strip()
    return [as_solution(columns, each, row) for row, each in enumerate(group.parameters)]


def _cycles_behind(limit: Limit) -> Iterable[int]:
    """The ids of the cycles that it mentions. On a cycle's own model, that is any limit."""
    home = limit.component.model()
    return [id(home)] if is_cycle(home) else cycles_in_use([limit.body])
