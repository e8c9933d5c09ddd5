"""Recompute a finished plan's stock and demand against time, for charts and tables."""

import numpy as np
import pandas as pd

from pyomo_models.formulation.demand import DatedCycle, Demand
from pyomo_models.formulation.goal import CHEAPEST
from pyomo_models.formulation.phases import Store, Variant
from pyomo_models.horizons.opening import OpeningStock
from pyomo_models.horizons.plan_data import PlanData
from pyomo_models.horizons.pricing.arcs import Arcs
from pyomo_models.horizons.pricing.problem import CycleTimes, Problem, demand_of, parameter_values

Array = np.ndarray


def require_horizon_plan(plan: PlanData) -> None:
    """Check that `plan` is a successful result of `plan_horizon`.

    Raise TypeError for any other type of object. Raise ValueError if the solve found no plan.
    """
    if not isinstance(plan, PlanData):
        raise TypeError(f"This takes a plan from plan_horizon, not a {type(plan).__name__}")
    if not plan.status.has_plan:
        raise ValueError(f"There is no plan to show ({plan.status}). {plan.message}")


def demand_in(plan: PlanData) -> Demand:
    """Return the demand that the plan was made for: a forecast, or the linear rate a + b*t."""
    require_horizon_plan(plan)
    if plan.parameters is None:
        raise ValueError(
            "This plan was stored without its parameters. Plan it again to see its stock."
        )
    return demand_of(plan.parameters, plan.forecast)


@np.errstate(all="ignore")
def replay(plan: PlanData) -> tuple[OpeningStock, list[DatedCycle]]:
    """Simulate a finished plan again, and return its opening stock and its cycles.

    A plan stores only a summary of each cycle. The returned objects have every phase, and so give
    the stock at any time.
    """
    demand, parameters = demand_in(plan), plan.parameters
    assert parameters is not None
    variant = Variant.of(plan.policy, dict(parameters))
    p = parameter_values(parameters, variant, demand)
    opening = OpeningStock(plan.opening_stock, p, variant, demand, plan.horizon)
    problem = Problem(
        p,
        variant,
        demand,
        first_start(plan),
        plan.horizon,
        opening,
        None,
        CHEAPEST,
        np.empty(0),
        None,
    )
    cycles = []
    for row in plan.schedule.itertuples():
        *cycle_times, run = np.array(
            [[row.start], [row.end], [row.t0], [row.produced / p.production_rate]]
        )
        cycles.append(Arcs(problem, CycleTimes(*cycle_times), runs=run).cycle)
    return opening, cycles


def first_start(plan: PlanData) -> float:
    """Return the time at which the plan's first cycle starts.

    If the plan has no cycles, return the end of the horizon.
    """
    return float([*plan.schedule.start, plan.horizon][0])


@np.errstate(all="ignore")
def horizon_curves(plan: PlanData, points: int) -> pd.DataFrame:
    """Return a table of the stock in each store against time, over the whole horizon.

    Each phase is sampled at `points` times, and also wherever the demand rate changes. Rows for the
    time before or between cycles have the cycle number 0.
    """
    demand, (opening, cycles), first = demand_in(plan), replay(plan), first_start(plan)

    def elapsed(start: float, length: float) -> Array:
        """Return the sample times for an interval, counted from the interval's `start`."""
        steps = demand.starts[(start < demand.starts) & (demand.starts < start + length)]
        return np.unique([*np.linspace(0, length, points), *(steps - start)])

    def rows_for(times: Array, cycle: int, phase: str, stock: dict) -> pd.DataFrame:
        # abs() is needed because a backlog is negative stock, and because an empty warehouse may be
        # a rounding error below 0.
        levels = {store.value: abs(stock.get(store, 0) + 0 * times) for store in Store}
        return pd.DataFrame({"time": times, "cycle": cycle, "phase": phase} | levels)

    parts = []
    if first > 0:
        times = np.union1d(elapsed(0, first), [min(end, first) for end in opening.ends.values()])
        parts = [rows_for(times, 0, "opening" if opening.stock else "idle", opening.left(times))]
    next_starts = [*plan.schedule.start[1:], plan.horizon]
    for row, cycle, following in zip(plan.schedule.itertuples(), cycles, next_starts, strict=False):
        for name, leg in cycle.legs.items():
            if (length := leg.length.item()) > 0:
                since = elapsed(start := row.start + np.sum(leg.start), length)
                parts.append(
                    rows_for(start + since, row.cycle, name, cycle.partway(leg, since).closing)
                )
        if row.end < following:
            parts.append(rows_for(np.array([row.end, following]), 0, "idle", {}))
    return pd.concat(parts, ignore_index=True)
