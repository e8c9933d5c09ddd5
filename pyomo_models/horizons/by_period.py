"""Tabulate a horizon plan by period, with the column names that the `schedule` command uses."""

import math

import numpy as np
import pandas as pd

from pyomo_models.formulation.demand import DatedCycle
from pyomo_models.formulation.phases import WAREHOUSES, Store
from pyomo_models.horizons.curves import demand_in, first_start, replay
from pyomo_models.horizons.plan_data import BY_PERIOD_COLUMNS, PlanData
from pyomo_models.tables.forecasts.forecast import MAX_PERIODS

Array = np.ndarray

# A plan's `by_period` table has a row for each period. These columns count units over the whole
# period, such as the units produced in that period.
_FLOW_COLUMNS = ("produced", "defective", "deteriorated")
# A plan's `by_period` table has a row for each period. These columns hold the units that are in
# stock, or owed to customers, when the period ends.
_STOCK_COLUMNS = ("ow", "rw", "backlog", "awaiting_rework")
# A time counts as on the boundary between two periods if
# `|time - boundary| < tolerance * period length`, to allow for rounding error.
_BOUNDARY_TOLERANCE = 1e-9
# A stock is rounding error, and is shown as 0, if
# `stock at a period's end <= tolerance * (units produced in the whole plan + opening stock)`.
_ZERO_STOCK_TOLERANCE = 1e-8


@np.errstate(all="ignore")
def period_table(plan: PlanData) -> pd.DataFrame:
    """Return a table of the plan with a row for each period.

    A row has the period's demand, its number of setups, the units produced, defective and
    deteriorated, and the closing stocks.
    """
    labels, edges = _periods(plan)
    columns = {name: np.zeros(len(labels)) for name in (*_FLOW_COLUMNS, *_STOCK_COLUMNS)}

    def add_to_columns(so_far: DatedCycle, first: int, end: float) -> None:
        """Add one cycle's flows and closing stocks to the periods that it overlaps.

        This function writes into the arrays in `columns`. `so_far` holds the cycle's state at each
        period boundary from the index `first` on. The cycle ends at time `end`, so it sets the
        closing stock only of periods that end by then.
        """
        amounts = _flows_and_stocks(so_far)
        periods = first + np.arange(len(so_far.piece) - 1)
        for name in _FLOW_COLUMNS:
            columns[name][periods] += np.diff(amounts[name])
        ends_within = edges[periods + 1] <= end + _BOUNDARY_TOLERANCE * edges[1]
        for name in _STOCK_COLUMNS:
            columns[name][periods[ends_within]] = amounts[name][1:][ends_within]

    opening, cycles = replay(plan)
    add_to_columns(opening.at(np.minimum(edges, first_start(plan))), 0, first_start(plan))
    for row, cycle in zip(plan.schedule.itertuples(), cycles, strict=True):
        first = int(np.searchsorted(edges, row.start, "right")) - 1
        last = int(np.searchsorted(edges, row.end))
        add_to_columns(cycle.followed_to(edges[first : last + 1] - row.start), first, row.end)

    negligible = _ZERO_STOCK_TOLERANCE * (columns["produced"].sum() + plan.opening_stock)
    columns |= {
        name: np.where(columns[name] > negligible, columns[name], 0) for name in _STOCK_COLUMNS
    }
    starts = (plan.schedule.start + plan.schedule.t0).to_numpy(float) + _BOUNDARY_TOLERANCE * edges[
        1
    ]
    columns |= {"demand": _demand_by_period(plan, edges), "setup": np.histogram(starts, edges)[0]}
    return pd.DataFrame({"period": labels, **columns})[list(BY_PERIOD_COLUMNS)]


def _periods(plan: PlanData) -> tuple[list[str], Array]:
    """Return the labels of the plan's periods, and the times of their boundaries.

    Without a forecast, a period is one unit of time. The horizon may cut the last period short.
    """
    length = plan.forecast.period if plan.forecast else 1
    count = max(math.ceil(plan.horizon / length - _BOUNDARY_TOLERANCE), 1)
    if count > MAX_PERIODS:
        raise ValueError(
            f"The horizon has {count:,} periods, more than the limit of {MAX_PERIODS:,}. Use a "
            "longer unit of time."
        )
    labels = plan.forecast.labels[:count] if plan.forecast else map(str, range(1, count + 1))
    return list(labels), np.minimum(np.arange(count + 1.0) * length, plan.horizon)


def _demand_by_period(plan: PlanData, edges: Array) -> Array:
    """Return the units demanded in each period, given the period boundaries `edges`."""
    demand = demand_in(plan)
    if demand.growth < 0:
        # Linearly falling demand stops where its rate reaches 0, and does not go negative.
        edges = np.minimum(edges, demand.rates[0] / -demand.growth)
    return demand.between(edges[:-1], edges[1:])[0]


def _flows_and_stocks(cycle: DatedCycle) -> dict[str, Array]:
    """Return the cycle's flows and stocks, keyed by their column in the table by period.

    A flow is a total since the cycle's start, such as the units produced.
    """
    amounts = {store.value: abs(cycle.stock.get(store, 0)) for store in Store}
    amounts |= {
        "produced": cycle.p.production_rate * cycle.run,
        "defective": cycle.p.defect_rate * cycle.run,
        "deteriorated": sum(cycle.decay(store) * cycle.area[store] for store in WAREHOUSES),
        "awaiting_rework": cycle.p.rework_rate * cycle.rework_left(),
    }
    return {name: np.broadcast_to(each, cycle.piece.shape) for name, each in amounts.items()}
