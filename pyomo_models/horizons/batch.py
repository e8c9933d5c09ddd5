"""Plan a horizon for every scenario of a table, and gather the plans into one results table."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.batches.chunks import Method, completed, require_picklable
from pyomo_models.batches.outlook import Outlook, with_mean_demand
from pyomo_models.batches.table import cheapest, read_limits
from pyomo_models.batches.unused_columns import warn_of_unused_columns
from pyomo_models.batches.workers import processes
from pyomo_models.horizons.calendar import DATE_COLUMNS
from pyomo_models.horizons.horizon_plan import HorizonPlan
from pyomo_models.horizons.plan_data import (
    BY_PERIOD_COLUMNS,
    PERIOD_COLUMNS,
    SCHEDULE_COLUMNS,
)
from pyomo_models.horizons.planner import Task, plan_task
from pyomo_models.models.extension import require_extend
from pyomo_models.results.solution import Status
from pyomo_models.tables.reading.scenarios import Scenarios

# The columns of a results table that hold totals for a whole plan. Each is an attribute of
# `HorizonPlan`, and its value is repeated in every row of that plan.
_TOTAL_COLUMNS = (
    "total_cost",
    "equal_cycles_cost",
    "saving",
    "opening_cost",
    "objective_value",
    "optimum",
)
# The minimum number of plans per worker process. With fewer plans, starting the process would take
# longer than solving the plans. If the user sets the number of jobs, this constant is ignored, and
# a process may get a single plan.
_MIN_PLANS_PER_PROCESS = 4


def plan_scenarios(
    scenarios: Scenarios, outlook: Outlook, method: Method
) -> list[list[HorizonPlan]]:
    """Plan every scenario under every policy, and return the plans as `plans[row][policy]`.

    `outlook` gives the horizon, the forecasts and the opening stock. `method` gives the policies,
    the solver and the workers. A scenario with invalid input gets plans of status INVALID.
    """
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
    max_processes = len(jobs) // (1 if method.jobs else _MIN_PLANS_PER_PROCESS)
    with processes(1 if method.executor else method.jobs, max_processes) as pool:
        if pool is not None:
            require_picklable(Method(method.policies, method.solver, method.extend))
        answers = completed(
            method.executor or pool,
            plan_task,
            jobs,
            lambda job: (tasks[job[0]], job[1], method.solver),
            scenarios.used_columns,
        )
        for done, (job, plan) in enumerate(answers, 1):
            time = scenarios.units.time or (plan.forecast and plan.forecast.unit)
            plans[job] = replace(plan, units=replace(scenarios.units, time=time))
            if method.progress:
                method.progress(done, len(jobs))
    warn_of_unused_columns(scenarios)
    return [[plans[row, policy] for policy in method.policies] for row in range(len(scenarios))]


def _tasks(
    scenarios: Scenarios, outlook: Outlook, method: Method
) -> tuple[dict[int, Task], dict[int, str]]:
    """Return a `Task` for each valid scenario, and an error for each invalid scenario.

    The result is a pair of dicts. Both are keyed by the scenario's row number.
    """
    cases, problems = outlook.cases(scenarios)
    scenarios = with_mean_demand(scenarios, cases)
    goal, numbers, bad_limits = read_limits(scenarios, method.limits)
    problems, tasks = problems | bad_limits, {}
    for row in sorted(cases.keys() - problems.keys()):
        [record] = scenarios.records(np.array([row])) if method.extend else [None]
        tasks[row] = Task(
            scenarios.parameters(row),
            cases[row],
            outlook.whole_periods,
            goal,
            numbers[row],
            method.extend,
            record,
        )
    return tasks, problems


def cheapest_plans(plans: list[list[HorizonPlan]]) -> np.ndarray:
    """Return a boolean array that is True for the best plan of each scenario.

    The array has a row for each scenario and a column for each policy, as `plans` does.
    """
    return cheapest(np.array([[plan.score for plan in each] for each in plans]))


def cycles_table(scenarios: Scenarios, plans: list[list[HorizonPlan]]) -> pd.DataFrame:
    """Return the results table with a row for each scenario, policy and cycle.

    A plan without cycles still gets one row, whose message gives the reason.
    """
    forecasts = [plan.forecast for each in plans for plan in each if plan.forecast]
    # The keys of `blank` set the order of the columns: the period labels follow cycle, start and
    # end.
    blank: dict[str, Any] = dict.fromkeys(SCHEDULE_COLUMNS[:3], np.nan)
    blank |= dict.fromkeys(PERIOD_COLUMNS if forecasts else (), np.nan)
    blank |= dict.fromkeys(SCHEDULE_COLUMNS[3:], np.nan) | {"binding": ""}
    blank |= dict.fromkeys(DATE_COLUMNS if any(each.edges for each in forecasts) else (), pd.NaT)
    table = _long_table(scenarios, plans, lambda plan: plan.schedule, blank)
    return table.astype({"cycle": "Int64"})


def by_period_table(scenarios: Scenarios, plans: list[list[HorizonPlan]]) -> pd.DataFrame:
    """Return the results table with a row for each scenario, policy and period."""
    blank = dict.fromkeys(BY_PERIOD_COLUMNS, np.nan)
    table = _long_table(scenarios, plans, lambda plan: plan.by_period, blank)
    return table.astype({"setup": "Int64"})


def _long_table(
    scenarios: Scenarios,
    plans: list[list[HorizonPlan]],
    rows_of: Callable[[HorizonPlan], pd.DataFrame],
    blank: Mapping[str, Any],
) -> pd.DataFrame:
    """Concatenate the rows of all plans into one table.

    `plans[row][policy]` is the plan of one scenario under one policy. The function `rows_of` takes
    a plan and returns a DataFrame, such as the plan's cycles. Each row of the result has the
    scenario and the plan's status, the columns from `rows_of(plan)`, the plan's totals, and the
    input's extra columns. `blank` has the values for columns that `rows_of` leaves out. A plan for
    which `rows_of` is empty gets one row of these values.
    """
    best, records, origins = cheapest_plans(plans), [], []
    for row, each in enumerate(plans):
        for plan, is_best in zip(each, best[row], strict=True):
            status_columns = {
                "scenario": scenarios.names[row],
                "policy": plan.policy,
                "status": plan.status.value,
            }
            status_columns |= {"message": plan.message, "cheapest": is_best}
            totals = {name: getattr(plan, name) for name in _TOTAL_COLUMNS}
            rows = rows_of(plan).to_dict("records") or [{}]
            records += [{**status_columns, **blank, **row_values, **totals} for row_values in rows]
            origins += [row] * len(rows)
    table = pd.DataFrame(records)
    others = scenarios.others.iloc[origins].reset_index(drop=True)
    return pd.concat(
        [table, others.rename(columns={name: f"input_{name}" for name in table})], axis=1
    )
