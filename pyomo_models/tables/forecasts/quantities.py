"""A series as a forecast: its numbers, and how long a period is in the scenario's unit of time."""

import math
import re

import numpy as np

from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.forecasts.forecast import Forecast
from pyomo_models.tables.forecasts.headings import QUANTITY, refuse_a_multiple
from pyomo_models.tables.forecasts.periods import Periods, read_periods
from pyomo_models.tables.forecasts.roles import Series
from pyomo_models.tables.reading.headers import unit_in
from pyomo_models.tables.reading.unit_text import read_unit
from pyomo_models.tables.reading.values import read_numbers
from pyomo_models.units import DAYS_IN, Length


def as_forecast(
    series: Series, time: str | None, length: Length | None, mark: str | None, by_point: bool
) -> Forecast:
    """`time` is the scenario's unit, and `length` the user's word on a period's."""
    per = _rate_per(series.heading.removeprefix(series.product or ""))
    stated = length.days(time) if length else None
    periods = _one_reading(read_periods(series.labels, series.period_heading), stated, time, per)
    numbers = _quantities(series, mark, by_point)
    quantities = np.array([0.0 if row is None else numbers[row] for row in periods.rows])
    if None in periods.rows:
        warn("The forecast has only working days, so its weekends have a demand of 0.")
    if length and periods.days and not math.isclose(stated or periods.days, periods.days):
        warn(
            f"By its labels a period lasts {periods.days:.4g} days; --period-length overrides that."
        )

    days = stated or periods.days or (DAYS_IN[per] if per else None)
    if days is None or (length and not stated):
        if time and not length:
            advice = "If that is wrong, give --period-length (in Python, period_length=)."
            warn(f"The forecast's labels tell no length, so each period is one {time}. {advice}")
        return Forecast(quantities, periods.labels, length.count if length else 1)
    if per and not math.isclose(days, DAYS_IN[per]):
        warn(f"Converted the forecast from a rate per {per} to the quantity in each period.")
        quantities = quantities * days / DAYS_IN[per]
    own = next((name for name, each in DAYS_IN.items() if math.isclose(each, days)), None)
    if time is None or time == own:
        return Forecast(quantities, periods.labels, 1, own)
    period = days / DAYS_IN[time]
    warn(
        f"Converted the forecast to {time}s, with a year of 365 days or 12 months: a "
        f"period lasts {period:.6g}."
    )
    return Forecast(quantities, periods.labels, period, time)


def _one_reading(
    found: list[Periods], stated: float | None, time: str | None, per: str | None
) -> Periods:
    """A plant run by the month has monthly forecasts, but so may one that is run by the day."""
    found = sorted(found, key=lambda each: each.days or 0, reverse=True)
    longest = found[0]
    if stated:
        return min(found, key=lambda each: abs((each.days or 0) - stated))
    if len(found) == 1 or math.isclose(longest.days or 0, DAYS_IN.get(time or "", -1)):
        return longest
    if not (time or per):
        return longest._replace(days=None)
    label, shorter = longest.labels[-1], "day" if found[-1].days == 1 else "week"
    doubt = "have the day or the month first" if shorter == "day" else "be weeks or months"
    advice = f"Head their column {shorter} or month, or give --period-length"
    raise InputError(f"periods such as {label!r} may {doubt}. {advice}")


def _quantities(series: Series, mark: str | None, point_is_decimal: bool) -> np.ndarray:
    quantities, faults = read_numbers(series.cells, mark, point_is_decimal)
    for at, (label, cell) in enumerate(zip(series.labels, series.cells, strict=True)):
        if math.isnan(quantities[at]):
            faults.setdefault(at, "is empty; write 0 for no demand")
        elif quantities[at] < 0 or str(cell).endswith("%"):
            faults[at] = f"is {cell}, but must be an amount, 0 or more"
        if at in faults:
            raise InputError(f"the quantity for period {label!r} {faults[at]}")
    return quantities


def _rate_per(heading: str) -> str | None:
    """The unit of time, if the heading says that the numbers are rates."""
    stated = re.search(r"(?i)(/|[ _]per[ _]).*", heading)
    if QUANTITY.search(heading):  # and not, say, Daily News
        stated = stated or re.search(r"(?i)(hour|dai|week|month|quarter|year)ly|annual", heading)
    unit = unit_in(heading) or (stated[0] if stated else "")
    refuse_a_multiple(heading, unit)
    if "cumulative" in heading.casefold():
        raise InputError(f"{heading!r} is a running total. Give each period's own quantity")
    return next(iter(read_unit(unit).per), None)
