"""One scenario's plan under one policy: the problem, the grid, the solver and the answer."""

import math
import time
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from pyomo_models.batches.outlook import Case
from pyomo_models.formulation.demand import Demand
from pyomo_models.formulation.goal import Goal
from pyomo_models.formulation.phases import Variant
from pyomo_models.horizons.horizon_plan import HorizonPlan, schedule_of
from pyomo_models.horizons.opening import Opening
from pyomo_models.horizons.pricing.arcs import Arcs
from pyomo_models.horizons.pricing.own_variables import OwnVariables, read_extended
from pyomo_models.horizons.pricing.problem import MAX_CYCLES, Cuts, Problem
from pyomo_models.horizons.reasons import (
    early_start,
    outgrown,
    overfull,
    starts_tried,
    why_no_schedule,
)
from pyomo_models.horizons.search import Search
from pyomo_models.horizons.starts.equal_cycles import equal_cycles
from pyomo_models.horizons.starts.grid import Searched, TooManyCyclesError, search_grid
from pyomo_models.horizons.starts.whole_periods import search_boundaries
from pyomo_models.models.additions import redefinitions
from pyomo_models.models.blocks import bare_model
from pyomo_models.models.contents import current_parameters
from pyomo_models.models.extension import Extend, apply, blame
from pyomo_models.models.goals import add_limits
from pyomo_models.parameters import NUMERIC, Parameters
from pyomo_models.results.solution import Status
from pyomo_models.solving.solvers import Solver
from pyomo_models.tables.forecasts.forecast import Forecast

_FEW_PERIODS = 60  # so few are quickly searched in whole periods as well
_MOST_PERIODS = 10_000  # in whole periods; every pair of boundaries is looked at
_OUT_OF_TIME = "The search over integers ran out of time, so a better plan may exist."


@dataclass(frozen=True)
class Task:
    parameters: Parameters
    case: Case
    whole_periods: bool
    goal: Goal
    numbers: np.ndarray
    extend: Extend | None
    row: Any  # for `extend`


def demand_of(parameters: Parameters, forecast: Forecast | None) -> Demand:
    if forecast is None:
        return Demand.trend(parameters.initial_demand, parameters.demand_growth)
    return Demand.by_period(forecast.quantities, forecast.period)


def floats_of(parameters: Parameters, variant: Variant, demand: Demand) -> SimpleNamespace:
    used = {name: getattr(parameters, name) for name in filter(variant.uses, NUMERIC)}
    return SimpleNamespace(**used | {"demand_growth": demand.growth})


def plan_task(task: Task, policy: str, solver: Solver) -> HorizonPlan:
    blank = HorizonPlan(
        policy=policy, horizon=task.case.horizon, status=Status.FAILED,
        forecast=task.case.forecast, opening_stock=task.case.opening_stock,
    )  # fmt: skip
    own, notes = None, list[str]()
    if task.extend is not None:
        try:
            task, own, notes = _extended(task, task.extend, policy)
        except Exception as error:  # the user's code may raise anything, and costs only this plan
            return replace(blank, message=blame(error))
    variant, demand = (
        Variant.of(policy, dict(task.parameters)),
        demand_of(task.parameters, task.case.forecast),
    )
    p, horizon = floats_of(task.parameters, variant, demand), float(task.case.horizon)
    if demand.growth < 0 and (ends := p.initial_demand / -demand.growth) < horizon:
        horizon, notes = ends, [*notes, f"Demand ends at time {ends:.6g}, and so does the plan."]
    period = (
        (task.case.forecast.period if task.case.forecast else 1.0) if task.whole_periods else None
    )
    opening = Opening(task.case.opening_stock, p, variant, demand, horizon, period)
    problem = Problem(
        p, variant, demand, opening.until, horizon, opening, period, task.goal, task.numbers, own
    )
    deadline = time.monotonic() + solver.time_limit(for_integers=True)
    answer = _answer(problem, task, solver, deadline)
    if not answer["status"].has_plan and problem.first > 0:  # then start on top of the stock
        answer = _answer(replace(problem, first=0.0), task, solver, deadline)
    message = " ".join(filter(None, [outgrown(problem), answer.pop("message", ""), *notes]))
    return replace(blank, message=message, parameters=task.parameters, **answer)


def _extended(
    task: Task, extend: Extend, policy: str
) -> tuple[Task, OwnVariables | None, list[str]]:
    given = task.parameters
    steady = given.replace(b=max(given.demand_growth, 0))  # a single cycle's demand cannot fall
    apply(extend, model := bare_model(steady, policy), task.row.copy())
    if task.goal.limits:
        add_limits(model, task.goal, task.numbers.tolist())
    notes = [redefinitions(model)]
    changes = {
        name: value for name, value in current_parameters(model) if value != getattr(steady, name)
    }
    notes += [f"Solved with {name} = {value:.10g}." for name, value in changes.items()]
    goal, numbers, own = read_extended(model)
    return (
        replace(task, parameters=given.replace(**changes), goal=goal, numbers=np.array(numbers)),
        own,
        notes,
    )


def _answer(problem: Problem, task: Task, solver: Solver, deadline: float) -> dict[str, Any]:
    """The fields of the plan."""

    def without_a_plan(status: Status, message: str) -> dict[str, Any]:
        return {"status": status, "message": message}

    opening = problem.opening
    if fault := overfull(problem):
        return without_a_plan(Status.INFEASIBLE, fault)
    if problem.is_idle(np.array(problem.first), np.array(problem.horizon)):
        left = opening.total_left(np.array([opening.until])).item()
        lasts = f" The opening stock lasts, with {left:,.6g} left." if left else ""
        return _optimal(opening, problem.horizon, 0, 0, 1) | {
            "message": f"Nothing needs to be made.{lasts}",
            "optimum": "global",
        }
    if problem.period and problem.horizon > _MOST_PERIODS * problem.period:
        return without_a_plan(
            Status.FAILED, f"Whole periods are limited to {_MOST_PERIODS:,}. Shorten the horizon."
        )
    try:
        searched = (
            search_boundaries(problem, problem.period) if problem.period else search_grid(problem)
        )
    except TooManyCyclesError:
        return without_a_plan(
            Status.FAILED,
            f"The plan needs more than the limit of {MAX_CYCLES:,} cycles. Shorten the horizon.",
        )
    search, count = Search(problem, solver, deadline), len(searched.strict.score)
    equal = equal_cycles(problem, like=searched.strict.cuts) if count else None
    others = [each for each in (equal, _in_whole_periods(problem, task, searched)) if each]
    if count:
        search.run(searched, equal, others)
    if (arcs := search.best.arcs) is None:
        if count and (others or not searched.strict.missed.any()):
            stopped = f"The solver stopped with {search.status}, and no plan passed the check."
            unseen = " Your constraints may have no plan that ends empty at the horizon."
            return without_a_plan(Status.FAILED, stopped + unseen * bool(problem.own_variables))
        return without_a_plan(
            Status.INFEASIBLE,
            why_no_schedule(problem, searched.first_grid, task.case.forecast)
            + starts_tried(problem),
        )
    sense = problem.own_variables.sense if problem.own_variables else problem.goal.sense
    is_exact = problem.period and not problem.own_variables and problem.has_one_run_per_cycle
    start = arcs.cuts.starts.item(0)
    if start < opening.until and len(arcs.length) == 1:  # a lone cycle has no rival but its start
        equal = arcs.cuts
    answer = _optimal(opening, start, float(arcs.cost.sum()), search.best.score, sense)
    answer["message"] = early_start(problem, start)
    if search.is_out_of_time:
        answer |= {
            "status": Status.FEASIBLE,
            "message": f"{answer['message']} {_OUT_OF_TIME}".strip(),
        }
    return answer | {
        "equal_cycles_cost": opening.cost(equal.starts[0]) + float(Arcs(problem, equal).cost.sum())
        if equal
        else math.nan,
        "schedule": schedule_of(arcs, task.case.forecast),
        "optimum": "global" if is_exact else "local",
    }


def _in_whole_periods(problem: Problem, task: Task, searched: Searched) -> Cuts | None:
    """Another start, where requirements bind: that search finds cycles with very little room."""
    if not (searched.is_held_back and task.case.forecast) or problem.first > 0:
        return None
    period = task.case.forecast.period
    if problem.horizon > _FEW_PERIODS * period:
        return None
    best = search_boundaries(problem, period).strict
    return best.cuts if len(best.score) else None


def _optimal(
    opening: Opening, start: float, cost: float, score: float, sense: int
) -> dict[str, Any]:
    """Of cycles from `start` on. Their score has deducted what an early start saves."""
    score += opening.cost(opening.until)
    return {
        "status": Status.OPTIMAL,
        "opening_cost": opening.cost(start),
        "total_cost": opening.cost(start) + cost,
        "score": score,
        "objective_value": sense * score,
    }
