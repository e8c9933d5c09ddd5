"""The table of a plan's cycles, which becomes `HorizonPlan.schedule`."""

from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.horizons.calendar import date_columns
from pyomo_models.horizons.plan_data import PERIOD_COLUMNS, SCHEDULE_COLUMNS
from pyomo_models.horizons.pricing.arcs import Arcs
from pyomo_models.results.binding import binding_names
from pyomo_models.results.stock_columns import stock_columns
from pyomo_models.scan.following.extremes import extremes_of
from pyomo_models.tables.forecasts.forecast import Forecast

# A time counts as on the boundary between two periods if
# `|time - boundary| < tolerance * period length`, to allow for rounding error.
_BOUNDARY_TOLERANCE = 1e-9
# The tolerance for the columns W and Q in the table of cycles. A stock in these columns is rounding
# error, and is shown as 0, if `stock <= tolerance * the cycle's demand`.
_ZERO_STOCK_TOLERANCE = 1e-9


@np.errstate(all="ignore")
def cycle_table(arcs: Arcs, forecast: Forecast | None) -> pd.DataFrame:
    """Return a table with a row for each cycle in `arcs`: its times, quantities and cost.

    With a forecast, the table also names each cycle's first and last period, and gives dates if the
    forecast has them.
    """
    (starts, ends, _), demand = arcs.cycle_times, arcs.problem.demand
    columns: dict[str, Any] = arcs.quantities | {
        "cycle": np.arange(1, len(starts) + 1),
        "start": starts,
        "end": ends,
        "cost": arcs.cost,
        "demand_at_start": demand.rate(demand.piece(starts), starts),
        "binding": binding_names(arcs.margins).tolist(),
    }
    for name in ("W", "Q"):
        columns[name] = np.where(
            columns[name] > _ZERO_STOCK_TOLERANCE * columns["demand"], columns[name], 0
        )
    columns |= stock_columns(arcs.cycle, extremes_of(arcs.cycle), columns["W"], columns["Q"])
    table = pd.DataFrame({name: columns[name] for name in SCHEDULE_COLUMNS})
    if forecast is not None:
        periods = (
            starts / forecast.period + _BOUNDARY_TOLERANCE,
            ends / forecast.period - _BOUNDARY_TOLERANCE,
        )
        for place, (name, at) in enumerate(zip(PERIOD_COLUMNS, periods, strict=True), 3):
            table.insert(place, name, [forecast.labels[int(each)] for each in at])
        if forecast.edges:
            table = table.assign(**date_columns(table, forecast))
    return table
