"""Horizon plans for a table of scenarios, as one table."""

import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.batches.chunks import Method, completed, require_portable
from pyomo_models.batches.table import cheapest, load, read_limits
from pyomo_models.batches.workers import processes
from pyomo_models.horizons.horizon_plan import PERIOD_COLUMNS, SCHEDULE_COLUMNS, HorizonPlan
from pyomo_models.horizons.planner import Task, plan_task
from pyomo_models.models.extension import require_extend
from pyomo_models.results.solution import Status
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.forecasts.forecast import Forecast
from pyomo_models.tables.reading.headers import match
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.tables.reading.sources import Dialect

# With a forecast, a scenario needs no trend. These stand in for it until its forecast is known.
WITHOUT_A_TREND = {"initial_demand": 1, "demand_growth": 0}
_TOTALS = (
    "total_cost",
    "equal_cycles_cost",
    "saving",
    "opening_cost",
    "objective_value",
    "optimum",
)
_LIKE_AN_OPENING_STOCK = re.compile(
    r"(?i)(open|initial|start|begin|current)[a-z]*[ _]*(sto|inv)|on.?hand"
)
_PLANS_PER_PROCESS = 4  # fewer do not pay for starting one
_ROUNDING = 1e-9  # of a forecast's length


@dataclass(frozen=True)
class Outlook:
    """What the scenarios are planned for. Without an `opening_stock`, a column may give it."""

    horizon: float | None = None
    forecasts: Catalogue | None = None
    opening_stock: float | None = None
    whole_periods: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.horizon, Real | None):
            raise TypeError("horizon is a length of time. Give demand by period as forecast=...")
        if self.horizon is not None and not 0 < self.horizon < math.inf:
            raise ValueError(f"horizon is {self.horizon:g}, but must be a finite number above 0")
        if self.opening_stock is not None and not 0 <= self.opening_stock < math.inf:
            raise ValueError(
                f"opening_stock is {self.opening_stock:g}, but must be a finite number, 0 or more"
            )

    def load(self, source: Any, settings: Mapping[str, Any], dialect: Dialect) -> Scenarios:
        if self.forecasts is None:
            return load(source, settings, dialect)
        if WITHOUT_A_TREND.keys() & set(map(match, settings)):
            raise ValueError("The forecast gives the demand, so a and b cannot be set.")
        return load(source, {**settings, **WITHOUT_A_TREND}, dialect)

    def horizon_for(self, forecast: Forecast | None, a: float, b: float) -> float:
        """Raises ValueError if there is none, or the forecast is too short for it."""
        if forecast is None:
            if self.horizon is None and b >= 0:
                raise ValueError(
                    "Give a horizon or a forecast: only falling demand ends by itself."
                )
            return self.horizon or a / -b
        whole = len(forecast.quantities) * forecast.period
        if self.horizon and self.horizon > whole * (1 + _ROUNDING):
            raise ValueError(
                f"The horizon is {self.horizon:g}, but the forecast ends at {whole:g}."
            )
        return min(self.horizon or whole, whole)


def plan_scenarios(
    scenarios: Scenarios, outlook: Outlook, method: Method
) -> list[list[HorizonPlan]]:
    """For each scenario, its plan under each policy."""
    method.solver.require()
    if method.extend is not None:
        require_extend(method.extend)
    tasks, problems = _tasks(scenarios, outlook, method)
    plans = {
        (row, policy): HorizonPlan(
            policy=policy,
            horizon=outlook.horizon or math.nan,
            status=Status.INVALID,
            message=message,
        )
        for row, message in problems.items()
        for policy in method.policies
    }
    jobs = [(row, policy) for row in tasks for policy in method.policies]
    worthwhile = len(jobs) // (1 if method.jobs else _PLANS_PER_PROCESS)
    with processes(1 if method.executor else method.jobs, worthwhile) as pool:
        if pool is not None:
            require_portable(Method(method.policies, method.solver, method.extend))
        answers = completed(
            method.executor or pool,
            plan_task,
            jobs,
            lambda job: (tasks[job[0]], job[1], method.solver),
        )
        for done, (job, plan) in enumerate(answers, 1):
            time = scenarios.units.time or (plan.forecast and plan.forecast.unit)
            plans[job] = replace(plan, units=replace(scenarios.units, time=time))
            if method.progress:
                method.progress(done, len(jobs))
    return [[plans[row, policy] for policy in method.policies] for row in range(len(scenarios))]


def _tasks(
    scenarios: Scenarios, outlook: Outlook, method: Method
) -> tuple[dict[int, Task], dict[int, str]]:
    """By row: what to plan, or else why that cannot be done."""
    forecasts, faults = (
        outlook.forecasts.for_scenarios(scenarios) if outlook.forecasts else ({}, {})
    )
    if outlook.forecasts:  # for limits and extensions that read it
        means = np.ones(len(scenarios))
        means[list(forecasts)] = [
            each.quantities.mean() / each.period or 1 for each in forecasts.values()
        ]
        scenarios = replace(scenarios, values=scenarios.values | {"initial_demand": means})
    goal, numbers, problems = read_limits(scenarios, method.limits)
    stocks, bad_stocks = _opening_stocks(scenarios, outlook)
    tasks, problems, too_short = {}, faults | bad_stocks | problems, []
    for row in sorted(set(range(len(scenarios))) - set(problems)):
        parameters, forecast = scenarios.parameters(row), forecasts.get(row)
        try:
            horizon = outlook.horizon_for(
                forecast, parameters.initial_demand, parameters.demand_growth
            )
        except ValueError as error:
            problems[row] = str(error)
            too_short.append(error)
            continue
        [record] = scenarios.records(np.array([row])) if method.extend else [None]
        tasks[row] = Task(
            parameters, horizon, forecast, stocks.item(row), outlook.whole_periods,
            goal, numbers[row], method.extend, record,
        )  # fmt: skip
    if too_short and not tasks:
        raise too_short[0]
    return tasks, problems


def _opening_stocks(scenarios: Scenarios, outlook: Outlook) -> tuple[np.ndarray, dict[int, str]]:
    headers = (
        each
        for each in scenarios.others
        if re.match(r"opening[ _]?stock\s*($|[(\[])", str(each), re.IGNORECASE)
    )
    if outlook.opening_stock is not None or (header := next(headers, None)) is None:
        for each in scenarios.others if outlook.opening_stock is None else ():
            if _LIKE_AN_OPENING_STOCK.search(str(each)):
                warnings.warn(
                    f"Column {each!r} is only passed through. To use it, name it opening_stock.",
                    stacklevel=2,
                )
        return np.full(len(scenarios), float(outlook.opening_stock or 0)), {}
    stocks, faults = scenarios.numbers_in(header)
    faults |= dict.fromkeys(np.flatnonzero(stocks < 0).tolist(), "is below 0")
    return np.nan_to_num(stocks), {
        row: f"Column {header!r} {fault}." for row, fault in faults.items()
    }


def cheapest_plans(plans: list[list[HorizonPlan]]) -> np.ndarray:
    return cheapest(np.array([[plan.score for plan in each] for each in plans]))


def schedule_table(scenarios: Scenarios, plans: list[list[HorizonPlan]]) -> pd.DataFrame:
    """A row per cycle; a scenario without a cycle has one row, with the reason."""
    best, records, origins = cheapest_plans(plans), [], []
    columns = list(SCHEDULE_COLUMNS)
    if any(plan.forecast for each in plans for plan in each):
        columns[3:3] = PERIOD_COLUMNS
    for row, each in enumerate(plans):
        for plan, is_best in zip(each, best[row], strict=True):
            front = {
                "scenario": scenarios.names[row],
                "policy": plan.policy,
                "status": plan.status.value,
            }
            front |= {"message": plan.message, "cheapest": is_best}
            back = {name: getattr(plan, name) for name in _TOTALS}
            cycles = plan.schedule.to_dict("records") or [
                dict.fromkeys(columns, np.nan) | {"binding": ""}
            ]
            records += [front | cycle | back for cycle in cycles]
            origins += [row] * len(cycles)
    table = pd.DataFrame(records).astype({"cycle": "Int64"})
    others = scenarios.others.iloc[origins].reset_index(drop=True)
    return pd.concat(
        [table, others.rename(columns={name: f"input_{name}" for name in table})], axis=1
    )
