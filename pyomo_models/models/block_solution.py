"""Read a Solution from the variable values of a cycle block, and check that they form a plan."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.opt import SolutionStatus

from ipopt_embedded.loading import changed_since, includes
from ipopt_embedded.statuses import stopped_at_acceptable_level
from pyomo_models.formulation.relations import variable_names
from pyomo_models.models.additions import (
    LIMIT_TOLERANCE,
    Limit,
    domain_violation,
    redefinitions,
    user_constraints,
    variable_limits,
)
from pyomo_models.models.contents import (
    CycleGroup,
    current_parameters,
    group_by_variant,
    is_cycle,
    variant_of,
)
from pyomo_models.models.dependence import cycles_in_use
from pyomo_models.models.magnitudes import value_or_nan
from pyomo_models.parameters import ParameterError, Parameters
from pyomo_models.results.check import Checked, check
from pyomo_models.results.columns import add_active_limits, as_solution, with_plan
from pyomo_models.results.solution import Solution, Status
from pyomo_models.scan.ranges.estimates import typical_cycle

# The relative tolerance for deciding that the model's objective value equals TRC. The two values
# can differ slightly even if the objective is TRC. The objective value is from the solver's own
# answer, whereas TRC is recomputed after nearly active bounds have been made exactly active.
_SAME_COST_TOLERANCE = 1e-9
# The threshold for reporting a solved cycle as unbounded: `T > _MAX_CYCLE_LENGTH_RATIO * EOQ-style
# estimate of T`. At such a length the cost barely changes with T, so a solver stops even though
# there is no optimum.
_MAX_CYCLE_LENGTH_RATIO = 1e5


def no_plan(
    block: Any, status: Status, message: str, parameters: Parameters | None = None
) -> Solution:
    """Return a Solution for the block's policy that has a status and a message, but no plan."""
    policy = variant_of(block).policy
    return Solution(policy=policy, status=status, message=message, parameters=parameters)


def read_solution(block: Any) -> Solution:
    """Return the Solution on a block that the user solved as part of a model of their own.

    The values are checked against the cycle's equations and the user's constraints. If that check
    fails, or the model has changed since the solve, the Solution has no plan and says why.
    """
    model = block.model()
    redefinitions(block)  # This raises ValueError if an Expression was overwritten by mistake.
    if refusal := _why_not_solved(model, block):
        return no_plan(block, *refusal)
    try:
        parameters = current_parameters(block)
    except ParameterError as error:
        return no_plan(block, Status.INVALID, str(error))

    [group] = group_by_variant([block])
    checked = check(group.p, group.variant, group.values())
    if not checked.holds(LIMIT_TOLERANCE).item():
        message = f"The values are no plan: {checked.fault()}."
        return no_plan(block, Status.FAILED, message, parameters)

    # `binds()` is also true of a violated limit, so `limits` and `bounds` include every violation.
    on_this_cycle = (
        each for each in user_constraints(model) if id(block) in _ids_of_cycles_in(each)
    )
    limits = [each for each in on_this_cycle if each.binds()]
    bounds = [each for each in variable_limits(block) if each.binds()]
    if broken := [each.name for each in (*limits, *bounds) if each.is_broken()]:
        return no_plan(block, Status.FAILED, f"The values break {', '.join(broken)}.", parameters)
    if fault := domain_violation(model):
        return no_plan(block, Status.FAILED, f"The values are no plan: {fault}.", parameters)

    is_unbounded = (
        checked.plan["T"].item() > _MAX_CYCLE_LENGTH_RATIO * typical_cycle(checked.cycle.p).item()
    )
    if is_unbounded and parameters.demand_growth == 0 and not (limits or bounds):
        message = (
            "Nothing stops the cycle from lengthening; the solver stopped where the cost is flat."
        )
        return no_plan(block, Status.UNBOUNDED, message, parameters)
    [solution] = solutions_of(model, group, checked, limits, "local")
    if any(each.status == SolutionStatus.feasible for each in getattr(model, "solutions", ())):
        solution = replace(solution, status=Status.FEASIBLE, optimum="")
    return with_objective(solution, _objective_value(model))


def with_objective(solution: Solution, value: float) -> Solution:
    """Return the solution with `value` as its objective value.

    If `value` equals TRC up to rounding, the solution is unchanged, so that results do not report a
    separate objective.
    """
    is_TRC = math.isclose(value, solution.TRC, rel_tol=_SAME_COST_TOLERANCE)
    return solution if is_TRC else replace(solution, objective_value=value)


def _objective_value(model: Any) -> float:
    """Return the model's objective value, or NaN if the model has no single objective.

    The value that the solver reported is preferred, since evaluating a large model is slow.
    """
    for record in getattr(model, "solutions", ()):
        for _, entry in record._entry["objective"].values():
            if isinstance(entry.get("Value"), float):
                return entry["Value"]
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    return value_or_nan(objectives[0].expr) if len(objectives) == 1 else math.nan


def _why_not_solved(model: Any, block: Any) -> tuple[Status, str] | None:
    """Return a status and a message if the block does not hold an answer to the current model.

    Returns None if the last solve succeeded, included this block, and no input has changed since.
    """
    variables = map(block.component, variable_names(variant_of(block)))
    free = [each for each in variables if not each.fixed]
    unsolved = Status.FAILED, "The block holds its start values: solve the model."
    # Some solvers load values without adding to `model.solutions`. Loading a value sets the
    # variable's `stale` flag to False, so a stale variable was not solved.
    if not len(getattr(model, "solutions", ())):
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
    if stopped_at_acceptable_level(record.message):
        return Status.FAILED, "The solver stalled short of its tolerances, which is no optimum."
    if not all(includes(record, each) for each in free):
        return unsolved
    if changed := changed_since(record):
        return Status.FAILED, f"{changed[0]} has changed since the solve: solve the model again."
    return None


def solutions_of(
    model: Any, group: CycleGroup, checked: Checked, binding: list[Limit], optimum: str
) -> list[Solution]:
    """Return a Solution for each block of `group`, from the verified plans in `checked`.

    `binding` are the user's active constraints, and `optimum` is "global" or "local". Shadow prices
    come from the model's `dual` suffix, and are NaN if there is no such suffix.
    """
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
        for key in _ids_of_cycles_in(limit):
            prices[key][limit.name] = dual(limit.component)
    for row, block in enumerate(blocks):
        bounds = [each.name for each in variable_limits(block) if each.binds()]
        add_active_limits(columns, row, prices[id(block)] | dict.fromkeys(bounds, np.nan), bounds)
        columns["message"][row] = f"{columns['message'][row]} {redefinitions(block)}".strip()
    return [as_solution(columns, each, row) for row, each in enumerate(group.parameters)]


def _ids_of_cycles_in(limit: Limit) -> Iterable[int]:
    """Return the `id` of each cycle block that the limit depends on.

    If the whole model is a single cycle, every limit belongs to that cycle.
    """
    home = limit.component.model()
    return [id(home)] if is_cycle(home) else cycles_in_use([limit.body])
