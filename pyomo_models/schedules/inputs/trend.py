"""Cut the demand a + b*t into periods, for a schedule that has no forecast."""

import math
from dataclasses import replace

import numpy as np

from pyomo_models.batches.outlook import Case, Outlook
from pyomo_models.parameters import Parameters
from pyomo_models.schedules.inputs.options import PlantOptions
from pyomo_models.tables.forecasts.forecast import MAX_PERIODS, Forecast
from pyomo_models.tables.forecasts.labels import as_text
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.units import DAYS_IN, Length

# The tolerance, in periods, within which a horizon counts as a whole number of periods.
WHOLE_PERIOD_TOLERANCE = 1e-6


def periods_in(horizon: float, period: float) -> int:
    """Return the number of periods that cover a horizon, which is at least 1."""
    return max(math.ceil(horizon / period - WHOLE_PERIOD_TOLERANCE), 1)


def period_of_a_trend(options: PlantOptions, scenarios: Scenarios) -> float:
    """Return the length of a period where there is no forecast, in the scenario's unit of time."""
    if options.period_length is None:
        return 1.0
    length, time = Length.read(options.period_length), scenarios.units.time
    if length.unit is None:
        return length.count
    if time is None:
        raise ValueError(
            f"A period is to last {options.period_length}, but the parameters state no unit of "
            "time. Give theirs with --time-unit (in Python, time_unit=)."
        )
    return length.count * DAYS_IN[length.unit] / DAYS_IN[time]


def trend_demand(p: Parameters, count: int, period: float) -> np.ndarray:
    """Return the integral of the demand a + b*t over each period. Demand never falls below 0.

    a is `p.initial_demand`, b is `p.demand_growth`, and t is the time. There are `count` periods of
    length `period`.
    """
    a, b = p.initial_demand, p.demand_growth
    t = np.minimum(np.arange(count + 1) * period, a / -b if b < 0 else math.inf)
    return np.diff(a * t + b * t**2 / 2)


def trends_from_start(
    cases: dict[int, Case], scenarios: Scenarios, outlook: Outlook, options: PlantOptions
) -> dict[int, Case]:
    """Return the cases with their demand a + b*t as a forecast that begins at `options.start`.

    The time t is still 0 where period 1 begins. Raises ValueError if there is no such period.
    """
    text, period = as_text(options.start), period_of_a_trend(options, scenarios)
    if not (text.isdecimal() and 1 <= int(text) <= MAX_PERIODS):
        raise ValueError(
            f"Cannot use --start {text}: without a forecast, the periods are numbered from 1 to "
            f"at most {MAX_PERIODS:,}. Give the number of one, or a --forecast with dates."
        )
    first = int(text) - 1
    count = periods_in(max(case.horizon for case in cases.values()), period)
    end = min(count if outlook.horizon is None else first + count, first + MAX_PERIODS)
    if end <= first:
        raise ValueError(
            f"Cannot use --start {text}: the demand a + b*t lasts only for the periods 1 to "
            f"{end}. Name one of those, or give a --horizon."
        )
    labels = tuple(map(str, range(1, end + 1)))

    def from_start(row: int, case: Case) -> Case:
        demand = trend_demand(scenarios.parameters(row), end, period)
        forecast = Forecast(demand, labels, period, source="the trend a + b*t")
        horizon = outlook.horizon or (end - first) * period
        return replace(case, horizon=horizon, forecast=forecast.between(first, end))

    return {row: from_start(row, case) for row, case in cases.items()}
