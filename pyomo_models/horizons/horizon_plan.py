"""The answer for a horizon."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.horizons import words
from pyomo_models.horizons.calendar import date_columns
from pyomo_models.horizons.pricing.arcs import Arcs
from pyomo_models.parameters import Parameters
from pyomo_models.results.binding import binding_names
from pyomo_models.results.solution import Status
from pyomo_models.results.stock_columns import stock_columns
from pyomo_models.scan.following.extremes import extremes_of
from pyomo_models.tables.forecasts.forecast import Forecast
from pyomo_models.units import UNKNOWN, Units

_PLAN_COLUMNS = (
    *("t0", "t1", "t2", "t3", "T", "W", "Q", "peak_ow", "peak_rw"),
    *("produced", "defective", "demand", "deteriorated", "overflowed", "max_backlog", "t_dry"),
)
SCHEDULE_COLUMNS = ("cycle", "start", "end", "cost", "demand_at_start", *_PLAN_COLUMNS, "binding")
PERIOD_COLUMNS = ("start_period", "end_period")
BY_PERIOD_COLUMNS = (
    *("period", "demand", "setup", "produced", "defective", "deteriorated"),
    *("ow", "rw", "backlog", "awaiting_rework"),
)
_ROUNDING = 1e-9  # of a period, or of the total cost
_EMPTY = 1e-9  # of a cycle's demand: a warehouse that holds less reads 0


@dataclass(frozen=True, kw_only=True, eq=False)
class HorizonPlan:
    """The cycles that cover a horizon, under one policy. A notebook displays it.

    Attributes:
        policy: "lifo" or "fifo".
        horizon: The time that it covers.
        status: How the solve ended.
        message: Why there is no plan, or what limits it.
        optimum: "global" or "local".
        schedule: A row for each cycle, whose times t0 to T count from that cycle's `start`.
        by_period: A row for each period.
        cycles: Their number.
        total_cost: That of the cycles and the opening stock.
        opening_cost: That of the opening stock, before the first cycle.
        objective_value: The total cost, unless you replaced the objective.
        equal_cycles_cost: That of the best number of equally long cycles, or NaN if none is
            feasible.
        saving: How much less this plan costs.
    """

    policy: str
    horizon: float
    status: Status
    message: str = ""
    total_cost: float = math.nan
    equal_cycles_cost: float = math.nan
    schedule: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=SCHEDULE_COLUMNS), repr=False
    )
    optimum: str = ""
    opening_cost: float = 0.0
    objective_value: float = math.nan
    # The rest is internal: for comparing plans, and for words and charts.
    score: float = field(default=math.nan, repr=False)
    units: Units = field(default=UNKNOWN, repr=False)
    parameters: Parameters | None = field(default=None, repr=False)
    forecast: Forecast | None = field(default=None, repr=False)
    opening_stock: float = field(default=0.0, repr=False)

    @property
    def cycles(self) -> int:
        return len(self.schedule)

    @property
    def saving(self) -> float:
        """Over equal cycles."""
        saving = self.equal_cycles_cost - self.total_cost
        return 0.0 if abs(saving) < _ROUNDING * self.total_cost else saving

    @property
    def by_period(self) -> pd.DataFrame:
        """Demand, production, losses and closing stock in each period. Empty without a plan."""
        from pyomo_models.horizons.by_period import period_table  # which needs this class

        return (
            period_table(self) if self.status.has_plan else pd.DataFrame(columns=BY_PERIOD_COLUMNS)
        )

    def _repr_html_(self) -> str:
        return words.as_html(self)


@np.errstate(all="ignore")
def schedule_of(arcs: Arcs, forecast: Forecast | None) -> pd.DataFrame:
    (starts, ends, _), demand = arcs.cuts, arcs.problem.demand
    columns: dict[str, Any] = arcs.quantities | {
        "cycle": np.arange(1, len(starts) + 1),
        "start": starts,
        "end": ends,
        "cost": arcs.cost,
        "demand_at_start": demand.rate(demand.piece(starts), starts),
        "binding": binding_names(arcs.margins).tolist(),
    }
    for name in ("W", "Q"):
        columns[name] = np.where(columns[name] > _EMPTY * columns["demand"], columns[name], 0)
    columns |= stock_columns(arcs.cycle, extremes_of(arcs.cycle), columns["W"], columns["Q"])
    table = pd.DataFrame({name: columns[name] for name in SCHEDULE_COLUMNS})
    if forecast is not None:
        periods = starts / forecast.period + _ROUNDING, ends / forecast.period - _ROUNDING
        for place, (name, at) in enumerate(zip(PERIOD_COLUMNS, periods, strict=True), 3):
            table.insert(place, name, [forecast.labels[int(each)] for each in at])
        if forecast.edges:
            table = table.assign(**date_columns(table, forecast))
    return table
