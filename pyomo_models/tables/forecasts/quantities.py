"""Convert a series to a Forecast: read its numbers, and find how long a period lasts."""

import math
import re
from dataclasses import replace

import numpy as np

from pyomo_models.tables.errors import InputError
from pyomo_models.tables.forecasts.dates import with_iso_dates
from pyomo_models.tables.forecasts.forecast import Error, Forecast
from pyomo_models.tables.forecasts.headings import QUANTITY, refuse_a_multiple
from pyomo_models.tables.forecasts.messages import FileMessages
from pyomo_models.tables.forecasts.periods import Periods, read_periods
from pyomo_models.tables.forecasts.roles import Series
from pyomo_models.tables.forecasts.spreads import SD, deviations
from pyomo_models.tables.reading.headers import unit_in
from pyomo_models.tables.reading.unit_text import read_unit
from pyomo_models.tables.reading.values import read_numbers, read_percentages
from pyomo_models.units import DAYS_IN, Length


def as_forecast(
    series: Series,
    time: str | None,
    length: Length | None,
    mark: str | None,
    point_is_decimal: bool,
    messages: FileMessages,
) -> Forecast:
    """Convert a series of cells to a Forecast, in order of time and in the scenario's unit.

    Args:
        series: One product's labels and cells.
        time: The scenario's unit of time, if it is known.
        length: The length of a period, if the user gave one. It overrides the labels.
        mark: The decimal mark, if it is known.
        point_is_decimal: Whether to read an ambiguous point, as in 1.200, as a decimal point.
        messages: Collects the warnings and notes.
    """
    per = rate_per(series)
    stated = length.days(time) if length else None
    periods = periods_of(series, time, length)
    numbers = read_quantities(series, mark, point_is_decimal)
    messages.warn_all(periods.notes)
    if None in periods.rows:
        messages.warn("The forecast has only working days, so its weekends have a demand of 0.")
    if length and periods.days and not math.isclose(stated or periods.days, periods.days):
        messages.warn(
            f"By its labels a period lasts {periods.days:.4g} days; --period-length overrides that."
        )

    days = stated or periods.days or (DAYS_IN[per] if per else None)
    has_known_days = days is not None and (bool(stated) or not length)
    scale = 1.0
    if days and has_known_days and per and not math.isclose(days, DAYS_IN[per]):
        messages.note(
            f"Converted the forecast from a rate per {per} to the quantity in each period."
        )
        scale = days / DAYS_IN[per]

    def in_order(by_row: np.ndarray) -> np.ndarray:
        """Return the values in order of time, as one quantity for each period.

        `by_row` has a value for each row of the table. A weekend day that the table omits gets 0. A
        rate, such as units per day, is converted to a quantity per period.
        """
        return scale * np.array([0.0 if row is None else by_row[row] for row in periods.rows])

    error = _read_error(series, numbers, mark, point_is_decimal, messages)
    if error and error.deviations is not None:
        error = Error(in_order(error.deviations), error.words)
    forecast = Forecast(
        in_order(numbers),
        with_iso_dates(periods.labels),
        error=error,
        edges=periods.edges,
        period_heading=series.period_heading,
    )
    if days is None or not has_known_days:
        if time and not length:
            advice = "If that is wrong, give --period-length (in Python, period_length=)."
            messages.warn(
                f"The forecast's labels tell no length, so each period is one {time}. {advice}"
            )
        return replace(forecast, period=length.count if length else 1)
    own = next((name for name, each in DAYS_IN.items() if math.isclose(each, days)), None)
    if time is None or time == own:
        return replace(forecast, unit=own)
    period = days / DAYS_IN[time]
    messages.note(
        f"Converted the forecast to {time}s, with a year of 365 days or 12 months: a "
        f"period lasts {period:.6g}."
    )
    return replace(forecast, period=period, unit=time)


def periods_of(series: Series, time: str | None, length: Length | None) -> Periods:
    """Return a series' periods in order of time. The arguments are as for `as_forecast`."""
    found = read_periods(series.labels, series.period_heading)
    return _choose_reading(found, length.days(time) if length else None, time, rate_per(series))


def _choose_reading(
    found: list[Periods], stated: float | None, time: str | None, per: str | None
) -> Periods:
    """Choose a period length for ambiguous labels, such as 202705 (a month or a week).

    `found` has one reading of the labels for each possible period length. `stated` is the length in
    days that the user gave, if any, and the reading nearest to `stated` is chosen. Without
    `stated`, the reading with the longest periods is chosen if each of its periods lasts one
    `time`, the scenario's unit of time. `time` never selects a reading with shorter periods than
    another reading, since a plant that counts in days may still forecast by month.

    If the labels stay ambiguous, InputError is raised where the length matters: where `time` is
    known, or the numbers are rates `per` a unit of time. Otherwise the length is left unknown.
    """
    found = sorted(found, key=lambda each: each.days or 0, reverse=True)
    longest = found[0]
    if stated:
        return min(found, key=lambda each: abs((each.days or 0) - stated))
    if len(found) == 1 or math.isclose(longest.days or 0, DAYS_IN.get(time or "", -1)):
        return longest
    if not (time or per):
        return longest._replace(days=None, edges=None)
    label, shorter = longest.labels[-1], "day" if found[-1].days == 1 else "week"
    doubt = "have the day or the month first" if shorter == "day" else "be weeks or months"
    advice = f"Head their column {shorter} or month, or give --period-length"
    raise InputError(f"periods such as {label!r} may {doubt}. {advice}")


def read_quantities(series: Series, mark: str | None, point_is_decimal: bool) -> np.ndarray:
    """Return a series' cells as numbers, in the table's order.

    `mark` is the decimal mark if known, and `point_is_decimal` says how to read 1.200 otherwise.
    Raises InputError for a cell that is empty, negative, a percentage or no number.
    """
    quantities, faults = read_numbers(series.cells, mark, point_is_decimal)
    for at, (label, cell) in enumerate(zip(series.labels, series.cells, strict=True)):
        if math.isnan(quantities[at]):
            faults.setdefault(at, "is empty; write 0 for no demand")
        elif quantities[at] < 0 or str(cell).endswith("%"):
            faults[at] = f"is {cell}, but must be an amount, 0 or more"
        if at in faults:
            raise InputError(f"the quantity for period {label!r} {faults[at]}")
    return quantities


def _read_error(
    series: Series,
    quantities: np.ndarray,
    mark: str | None,
    point_is_decimal: bool,
    messages: FileMessages,
) -> Error | None:
    """Return the forecast's standard deviation by row, or None if no column gives its error.

    `quantities` has the forecast demand in each row. `mark` is the decimal mark if known, and
    `point_is_decimal` says how to read 1.200 otherwise.

    An invalid cell in a forecast error column raises no exception; the result holds the message
    instead. Only a service level or a simulation needs the forecast error, so a run that has
    neither can continue.
    """
    if not series.spreads:
        return None
    numbers = {}
    try:
        for spread in series.spreads:
            refuse_a_multiple(spread.heading, unit_in(spread.heading) or "")
            found, faults = read_numbers(spread.cells, mark, point_is_decimal)
            if spread.kind == SD and "%" in spread.heading:
                found, _ = read_percentages(spread.cells, found, hides_percent=False)
            for at in np.flatnonzero(~np.isfinite(found)).tolist():
                fault = faults.get(at, "is empty")
                raise InputError(f"{spread.heading!r} for period {series.labels[at]!r} {fault}")
            numbers[spread.kind] = found
        found, words = deviations(series.spreads, numbers, quantities, messages)
    except InputError as fault:
        return Error(None, str(fault))
    for at in np.flatnonzero(found < 0).tolist():
        return Error(None, f"{words} is negative for period {series.labels[at]!r}")
    return Error(found, words)


def rate_per(series: Series) -> str | None:
    """Return the unit of time of a series whose heading states a rate, or else None.

    For example, "units/day" and "daily demand" both give "day". Raises InputError if the heading
    says that the numbers are scaled, as in thousands, or are cumulative totals.
    """
    heading = series.heading.removeprefix(series.product or "")
    stated = re.search(r"(?i)(/|[ _]per[ _]).*", heading)
    # "Daily" means a rate only beside a word for demand, and not in a name such as "Daily News".
    if QUANTITY.search(heading):
        stated = stated or re.search(r"(?i)(hour|dai|week|month|quarter|year)ly|annual", heading)
    unit = unit_in(heading) or (stated[0] if stated else "")
    refuse_a_multiple(heading, unit)
    if "cumulative" in heading.casefold():
        raise InputError(f"{heading!r} is a running total. Give each period's own quantity")
    return next(iter(read_unit(unit).per), None)
