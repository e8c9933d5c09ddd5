"""Plan one scenario under one policy: state the problem, find starting points, and solve."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ipopt_embedded.whole_numbers import why_no_integer_value
from pyomo_models.batches.outlook import Case
from pyomo_models.formulation.goal import Goal
from pyomo_models.formulation.phases import Variant
from pyomo_models.horizons.cycle_table import cycle_table
from pyomo_models.horizons.horizon_plan import HorizonPlan
from pyomo_models.horizons.messages import (
    early_start_note,
    nothing_to_make_note,
    outgrown_note,
    solver_failure_message,
    why_no_plan,
    why_opening_stock_does_not_fit,
)
from pyomo_models.horizons.opening import OpeningStock
from pyomo_models.horizons.pricing.arcs import Arcs
from pyomo_models.horizons.pricing.problem import (
    MAX_CYCLES,
    CycleTimes,
    Problem,
    demand_of,
    parameter_values,
)
from pyomo_models.horizons.pricing.user_variables import UserVariables, read_extended
from pyomo_models.horizons.search import LocalSearch
from pyomo_models.horizons.starting_points.equal_cycles import equal_cycles
from pyomo_models.horizons.starting_points.grid import (
    StartingPoints,
    TooManyCyclesError,
    search_grid,
)
from pyomo_models.horizons.starting_points.whole_periods import search_boundaries
from pyomo_models.models.additions import redefinitions
from pyomo_models.models.blocks import bare_model
from pyomo_models.models.contents import current_parameters
from pyomo_models.models.extension import Extend, apply_extension, describe_error
from pyomo_models.models.goals import add_limits
from pyomo_models.parameters import Parameters
from pyomo_models.results.solution import Status
from pyomo_models.solving.solvers import Solver

# IPOPT may get an extra starting point: the best plan whose cycles start on period boundaries. This
# starting point is skipped if the horizon has more than this number of periods, because it would
# take too long to find.
_MAX_PERIODS_FOR_EXTRA_START = 60
# The maximum number of periods in a horizon with `whole_periods=True`. That search considers a
# cycle between every pair of period boundaries, so its work grows with the square of the number of
# periods.
_MAX_WHOLE_PERIODS = 10_000
# The message for a plan that was found before the time limit stopped the search. Only the branch
# and bound over the user's integer variables has that time limit.
_TIME_LIMIT_MESSAGE = "The search over integers ran out of time, so a better plan may exist."


@dataclass(frozen=True)
class Task:
    """All the input for planning one scenario, in a form that can be sent to a worker process."""

    parameters: Parameters
    case: Case  # the horizon, the forecast and the opening stock
    whole_periods: bool  # whether cycles may start only on period boundaries
    goal: Goal  # the objective and the user's limits, as formulas
    numbers: np.ndarray  # this scenario's values for the constants in the formulas of `goal`
    extend: Extend | None  # the user's function that changes a cycle's Pyomo model
    row: Any  # the scenario's row of the input table, which is passed to `extend`


def plan_task(task: Task, policy: str, solver: Solver) -> HorizonPlan:
    """Return the best plan for one scenario under one policy.

    If no plan is found, the result has no cycles, and its message gives the reason.

    The first cycle starts when the opening stock runs out. A start before that time is tried only
    if the first attempt gives no plan.
    """
    case = task.case
    blank = HorizonPlan(
        policy=policy, horizon=case.horizon, status=Status.FAILED,
        forecast=case.forecast, opening_stock=case.opening_stock,
    )  # fmt: skip
    user_variables, notes = None, list[str]()
    if task.extend is not None:
        try:
            task, user_variables, notes = _apply_extension(task, task.extend, policy)
        except Exception as error:
            # The user's code may raise anything. That fails this plan, but not the whole batch.
            return replace(blank, message=describe_error(error))
    problem = _build_problem(task, policy, user_variables)
    if problem.horizon < case.horizon:
        notes.append(f"Demand ends at time {problem.horizon:.6g}, and so does the plan.")

    deadline = time.monotonic() + solver.time_limit(for_integers=True)
    blank = replace(blank, parameters=task.parameters)
    plan = _solve_problem(problem, blank, LocalSearch(problem, solver, deadline))
    if not plan.status.has_plan and problem.earliest_start > 0:
        early = replace(problem, earliest_start=0.0)
        retried = _solve_problem(early, blank, LocalSearch(early, solver, deadline))
        # Use the result of the retry, unless the first attempt has the status FAILED and the retry
        # has the status INFEASIBLE. After a failure a plan may still exist, so the user must not be
        # told that the problem is infeasible.
        if plan.status == Status.INFEASIBLE or retried.status != Status.INFEASIBLE:
            plan = retried
    return replace(
        plan, message=" ".join(filter(None, [outgrown_note(problem), plan.message, *notes]))
    )


def _build_problem(task: Task, policy: str, user_variables: UserVariables | None) -> Problem:
    """Build the `Problem` for one scenario (`task`) under one policy.

    The problem requires the first cycle to start when the opening stock runs out.
    """
    forecast, horizon = task.case.forecast, float(task.case.horizon)
    variant = Variant.of(policy, dict(task.parameters))
    demand = demand_of(task.parameters, forecast)
    p = parameter_values(task.parameters, variant, demand)
    if demand.growth < 0:
        horizon = min(horizon, p.initial_demand / -demand.growth)
    period = None
    if task.whole_periods:
        period = forecast.period if forecast else 1.0
    opening = OpeningStock(task.case.opening_stock, p, variant, demand, horizon, period)
    return Problem(
        p,
        variant,
        demand,
        opening.latest_start,
        horizon,
        opening,
        period,
        task.goal,
        task.numbers,
        user_variables,
    )


def _apply_extension(
    task: Task, extend: Extend, policy: str
) -> tuple[Task, UserVariables | None, list[str]]:
    """Call the user's `extend` on a model of one cycle, and read back what it changed.

    Return `(task, user_variables, notes)`. The task has the new parameters, limits and objective.
    `user_variables` holds the variables that `extend` added, or is None. The notes are sentences
    for the plan's message.
    """
    given = task.parameters
    # The model of a single cycle does not accept falling demand, so a negative b is set to 0.
    steady = given.replace(b=max(given.demand_growth, 0))
    apply_extension(extend, model := bare_model(steady, policy), task.row.copy())
    if task.goal.limits:
        add_limits(model, task.goal, task.numbers.tolist())
    notes = [redefinitions(model)]
    changes = {
        name: value for name, value in current_parameters(model) if value != getattr(steady, name)
    }
    notes += [f"Solved with {name} = {value:.10g}." for name, value in changes.items()]
    goal, numbers, user_variables = read_extended(model)
    task = replace(task, parameters=given.replace(**changes), goal=goal, numbers=np.array(numbers))
    return task, user_variables, notes


def _solve_problem(problem: Problem, blank: HorizonPlan, search: LocalSearch) -> HorizonPlan:
    """Find starting points, improve them with `search`, and return the best plan.

    If no plan is found, the message of the result gives the reason.

    `blank` is a plan of status FAILED that holds the input. The result is a copy of `blank` with
    the outcome added.
    """
    user_variables = problem.user_variables
    if fault := why_opening_stock_does_not_fit(problem) or why_no_integer_value(
        user_variables.variables if user_variables else []
    ):
        return replace(blank, status=Status.INFEASIBLE, message=fault)
    if problem.is_idle(np.array(problem.earliest_start), np.array(problem.horizon)):
        cost = problem.opening.cost(problem.horizon)
        return replace(
            blank, status=Status.OPTIMAL, message=nothing_to_make_note(problem), optimum="global",
            opening_cost=cost, total_cost=cost, score=cost, objective_value=cost,
        )  # fmt: skip
    if problem.period and problem.horizon > _MAX_WHOLE_PERIODS * problem.period:
        limit = f"Whole periods are limited to {_MAX_WHOLE_PERIODS:,}."
        return replace(blank, message=f"{limit} Shorten the horizon.")
    try:
        found = (
            search_boundaries(problem, problem.period) if problem.period else search_grid(problem)
        )
    except TooManyCyclesError:
        limit = f"The plan needs more than the limit of {MAX_CYCLES:,} cycles."
        return replace(blank, message=f"{limit} Shorten the horizon.")

    if len(found.best.score):
        equal = equal_cycles(problem, reference=found.best.cycle_times)
        others = [each for each in (equal, _whole_period_start(problem, blank, found)) if each]
        arcs, score = search.run(found, others)
        if arcs is not None:
            return _completed_plan(blank, arcs, score, equal, search.is_out_of_time)
        # If a feasible starting point exists, the solver has failed: the problem is not infeasible.
        if others or not found.best.violation.any():
            return replace(blank, message=solver_failure_message(problem, search.status))
    why = why_no_plan(problem, found.all_arcs, blank.forecast)
    return replace(blank, status=Status.INFEASIBLE, message=why)


def _whole_period_start(
    problem: Problem, blank: HorizonPlan, found: StartingPoints
) -> CycleTimes | None:
    """Return the best plan whose cycles start on period boundaries, or None if it is not needed.

    `blank` supplies the forecast, and `found` is the result of the grid search. The returned plan
    is an extra starting point, for a short forecast with active constraints. In that case, a cycle
    may be feasible only if it starts very close to a period boundary. The grid search does not try
    every period boundary, and could miss such a cycle.
    """
    if not (found.has_active_constraints and blank.forecast) or problem.earliest_start > 0:
        return None
    if problem.horizon > _MAX_PERIODS_FOR_EXTRA_START * blank.forecast.period:
        return None
    best = search_boundaries(problem, blank.forecast.period).best
    return best.cycle_times if len(best.score) else None


def _completed_plan(
    blank: HorizonPlan, arcs: Arcs, score: float, equal: CycleTimes | None, is_out_of_time: bool
) -> HorizonPlan:
    """Return a copy of `blank` with the cycles in `arcs`, their costs and the status filled in.

    `blank` is a plan that holds only the input. `score` is the cycles' objective value, negated if
    the objective is maximised. `equal` is the best plan of equally long cycles, or None.
    `is_out_of_time` says whether the time limit stopped the search.
    """
    problem, opening, start = arcs.problem, arcs.problem.opening, arcs.cycle_times.starts.item(0)
    total_cost = opening.cost(start) + float(arcs.cost.sum())
    equal_cost = math.nan
    if start < opening.latest_start and len(arcs.length) == 1:
        # A single cycle is itself a plan of equal cycles.
        equal_cost = total_cost
    elif equal:
        equal_cost = opening.cost(equal.starts[0]) + float(Arcs(problem, equal).cost.sum())
    # Add the opening stock's holding and deterioration cost from time 0 to the latest possible
    # start of the first cycle. This is also right if the first cycle starts before that time: the
    # stock's cost between the actual start and the latest start has already been deducted from the
    # first cycle's score.
    score += opening.cost(opening.latest_start)
    is_exact = problem.period and not problem.user_variables and problem.has_one_run_per_cycle
    notes = [
        early_start_note(problem, start, blank.forecast),
        _TIME_LIMIT_MESSAGE if is_out_of_time else "",
    ]
    return replace(
        blank,
        status=Status.FEASIBLE if is_out_of_time else Status.OPTIMAL,
        message=" ".join(filter(None, notes)),
        optimum="global" if is_exact else "local",
        schedule=cycle_table(arcs, blank.forecast),
        opening_cost=opening.cost(start),
        total_cost=total_cost,
        equal_cycles_cost=equal_cost,
        score=score,
        objective_value=(problem.user_variables or problem.goal).sense * score,
    )
