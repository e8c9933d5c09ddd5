"""A series as a forecast: its numbers, and how long a period is in the scenario's unit of time."""

import math
import re
import warnings

import numpy as np

from pyomo_models.tables.errors import InputError
from pyomo_models.tables.forecasts.columns import QUANTITY, Series
from pyomo_models.tables.forecasts.forecast import Forecast
from pyomo_models.tables.forecasts.periods import read_periods
from pyomo_models.tables.reading.headers import unit_in
from pyomo_models.tables.reading.unit_text import read_unit
from pyomo_models.tables.reading.values import read_numbers
from pyomo_models.units import DAYS_IN


def as_forecast(
    series: Series, time: str | None, mark: str | None, point_is_decimal: bool
) -> Forecast:
    order, days = read_periods(series.labels, series.period_heading)
    quantities = _quantities(series, mark, point_is_decimal)[order]
    labels, per = tuple(series.labels[at] for at in order), _rate_per(series.heading)
    if len(days) > 1 and time and math.isclose(max(days), DAYS_IN[time]):
        days = {max(days)}  # not so the shorter: a plant run by the day may have monthly forecasts
    if len(days) > 1 and (time or per):
        raise InputError(_why_unclear(labels[1]))
    if per and not days:
        days = {DAYS_IN[per]}
    if len(days) != 1:
        return Forecast(quantities, labels)
    [length] = days
    if per and not math.isclose(length, DAYS_IN[per]):
        message = f"Converted the forecast from a rate per {per} to the quantity in each period."
        warnings.warn(message, stacklevel=2)
        quantities = quantities * length / DAYS_IN[per]
    own = next((name for name, each in DAYS_IN.items() if math.isclose(each, length)), None)
    if time is None or time == own:
        return Forecast(quantities, labels, 1, own)
    period = length / DAYS_IN[time]
    warnings.warn(
        f"Converted the forecast to {time}s, with a year of 365 days or 12 months: a "
        f"period lasts {period:.6g}.",
        stacklevel=2,
    )
    return Forecast(quantities, labels, period, time)


def _why_unclear(label: str) -> str:
    if label.isdigit():
        return f"periods such as {label} may be weeks or months. Head their column week or month"
    return (
        f"dates such as {label!r} may have the day or the month first. Write them as 2027-01-31, "
        "or head their column day or month"
    )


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
    if QUANTITY.search(heading):  # and so it is no product's name, such as Daily News
        stated = stated or re.search(r"(?i)(hour|dai|week|month|quarter|year)ly|annual", heading)
    unit = read_unit(unit_in(heading) or (stated[0] if stated else ""))
    if unit.has_multiplier or re.search(r"(?i)thousand|million", heading):
        raise InputError(
            f"{heading!r} is in thousands or some other multiple. Write its numbers in full"
        )
    return next(iter(unit.per), None)
