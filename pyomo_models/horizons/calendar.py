"""Convert the times of a plan to dates, for forecasts whose periods have dates."""

import datetime as dt
from collections.abc import Iterable

import pandas as pd

from pyomo_models.tables.forecasts.forecast import Forecast

# The columns that are added to a plan's table of cycles if the forecast's periods have dates.
DATE_COLUMNS = ("production_starts", "production_stops", "cycle_ends")

_SECOND = dt.timedelta(seconds=1)
_MINUTE = dt.timedelta(minutes=1)
_DAY = dt.timedelta(days=1)
# A dict from a minimum duration to a strftime format. A plan uses the first format for which
# `shortest production run >= duration`. If the shortest run lasts 2 hours, for example, dates are
# shown to the minute. A format with only the day would make that run's start and stop look the
# same.
_FORMAT_BY_MIN_RUN_LENGTH = {
    7 * _DAY: "%Y-%m-%d",
    10 * _MINUTE: "%Y-%m-%d %H:%M",
    0 * _DAY: "%Y-%m-%d %H:%M:%S",
}


def dates_at(times: Iterable[float], forecast: Forecast) -> pd.Series:
    """Convert times since the start of the forecast to dates.

    Periods may differ in their number of days, so each time is interpolated between the dates of
    its own period. With months from January, the time 3.0 is 1 April. Dates are rounded to the
    minute, or to the second if periods are shorter than a day.
    """
    edges, dates = forecast.edges or (), []
    for time in times:
        k = min(max(int(time / forecast.period), 0), len(edges) - 2)
        length = edges[k + 1] - edges[k]
        step = _MINUTE if length >= _DAY else _SECOND
        dates.append(edges[k] + round((time / forecast.period - k) * (length / step)) * step)
    return pd.Series(dates, dtype="datetime64[s]")


def date_columns(cycles: pd.DataFrame, forecast: Forecast) -> dict[str, pd.Series]:
    """Return the dates when each cycle starts production, stops production and ends.

    The keys of the result are the column names in `DATE_COLUMNS`.
    """
    times = cycles.start + cycles.t0, cycles.start + cycles.t1, cycles.end
    return {name: dates_at(each, forecast) for name, each in zip(DATE_COLUMNS, times, strict=True)}


def date_format(cycles: pd.DataFrame) -> str:
    """Return a strftime format that is precise enough for the shortest production run."""
    shortest = (cycles.production_stops - cycles.production_starts).min()
    return next(text for least, text in _FORMAT_BY_MIN_RUN_LENGTH.items() if shortest >= least)


def describe_time(time: float, forecast: Forecast | None) -> str:
    """Format a time for a message: as a date if the forecast has dates, or as "time 3.5"."""
    if forecast is None or not forecast.edges:
        return f"time {time:.6g}"
    return dates_at([time], forecast)[0].isoformat(" ", "minutes").removesuffix(" 00:00")
