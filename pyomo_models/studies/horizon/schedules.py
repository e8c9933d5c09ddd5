"""Horizon plans for a table of scenarios, as one table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pyomo_models.batches.chunks import Method
from pyomo_models.batches.table import cheapest
from pyomo_models.results.solution import Status
from pyomo_models.studies.horizon.plan import HorizonPlan, plan_with, require_horizon
from pyomo_models.tables.reading.scenarios import Scenarios


def plan_scenarios(scenarios: Scenarios, horizon: float, method: Method) -> list[list[HorizonPlan]]:
    """For each scenario, its plan under each policy."""
    require_horizon(horizon)

    def plan(row: int, policy: str) -> HorizonPlan:
        if message := scenarios.problems.get(row):
            return HorizonPlan(
                policy=policy, horizon=horizon, status=Status.INVALID, message=message
            )
        found = plan_with(scenarios.parameters(row), horizon, policy, method.solver)
        return replace(found, units=scenarios.units)

    plans = []
    for row in range(len(scenarios)):
        plans.append([plan(row, policy) for policy in method.policies])
        if method.progress:
            method.progress(row + 1, len(scenarios))
    return plans


def schedule_table(scenarios: Scenarios, plans: list[list[HorizonPlan]]) -> pd.DataFrame:
    """A row per cycle; a scenario without a plan has one row, with the reason."""
    best = cheapest(np.array([[plan.total_cost for plan in each] for each in plans]))
    records, origins = [], []
    for row, each in enumerate(plans):
        for plan, is_best in zip(each, best[row], strict=True):
            front = {
                "scenario": scenarios.names[row],
                "policy": plan.policy,
                "status": plan.status.value,
            }
            front |= {"message": plan.message, "cheapest": is_best}
            back = {
                name: getattr(plan, name) for name in ("total_cost", "equal_cycles_cost", "saving")
            }
            cycles = plan.schedule.to_dict("records") or [
                dict.fromkeys(plan.schedule, np.nan) | {"binding": ""}
            ]
            records += [front | cycle | back for cycle in cycles]
            origins += [row] * len(cycles)
    table = pd.DataFrame(records).astype({"cycle": "Int64"})
    others = scenarios.others.iloc[origins].reset_index(drop=True)
    return pd.concat(
        [table, others.rename(columns={name: f"input_{name}" for name in table})], axis=1
    )
