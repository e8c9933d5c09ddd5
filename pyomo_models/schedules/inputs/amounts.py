"""Amounts in a forecast's shapes, matched to a schedule's products and periods."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyomo_models.schedules.naming import quoted
from pyomo_models.tables.calendars.amounts import period_sums
from pyomo_models.tables.calendars.calendar import Calendar, span_of
from pyomo_models.tables.calendars.placement import place_series
from pyomo_models.tables.cells import is_blank
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.forecasts.labels import name_key
from pyomo_models.tables.forecasts.quantities import rate_per, read_quantities
from pyomo_models.tables.forecasts.roles import Series
from pyomo_models.units import DAYS_IN


def by_product(
    catalogue: Catalogue, names: Sequence[str], calendar: Calendar, are_deviations: bool = False
) -> dict[str, np.ndarray]:
    """Return each product's amounts by period, read from a table in a forecast's format.

    The arrays start at the schedule's first period, and end where the table does. Rows for shorter
    periods, such as days in a weekly schedule, are added up. Standard deviations are combined as
    `sqrt(sum(sd**2))`, which assumes that the forecast errors of different rows are independent.

    `catalogue` is the table, and `names` has the products' names. `are_deviations` says whether the
    amounts are standard deviations.
    """

    def by_period(series: Series) -> np.ndarray:
        return _by_period(series, catalogue, calendar, power=2 if are_deviations else 1)

    found, _ = catalogue.series(frozenset(map(name_key, names)))
    if len(found) == 1 and found[0].product is None:
        if len(names) > 1:
            warn(f"The series {found[0].heading!r} names no product, so it holds for each.")
        return _with_messages(catalogue, dict.fromkeys(names, by_period(found[0])))
    by_key = {name_key(each.product): each for each in found}
    if len(by_key) < len(found):
        raise InputError("it has several series of one name")
    known = [name for name in names if name_key(name) in by_key]
    others = [by_key[key] for key in by_key.keys() - set(map(name_key, names))]
    unknown = sorted(str(each.product) for each in others)
    if not known:
        raise InputError(f"it has {quoted(unknown)}, but the products are {quoted(names)}")
    if current := [each for each in others if not _is_all_history(each, catalogue, calendar)]:
        warn(f"The schedule has no product {quoted(sorted(str(s.product) for s in current))}.")
    return _with_messages(catalogue, {name: by_period(by_key[name_key(name)]) for name in known})


def _is_all_history(series: Series, catalogue: Catalogue, calendar: Calendar) -> bool:
    """Return whether a series ends before the schedule starts.

    An example is the demand of a discontinued product.
    """
    if not calendar.whole:
        return False
    try:
        history = place_series(series, catalogue, calendar).history
    except InputError:
        return False
    return all(row in history or is_blank(cell) for row, cell in enumerate(series.cells))


def _with_messages(catalogue: Catalogue, found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Issue the table's queued warnings, and return `found` unchanged.

    Each warning is issued once for the whole table, not once for each product.
    """
    catalogue.messages.flush()
    return found


def _by_period(series: Series, catalogue: Catalogue, calendar: Calendar, power: int) -> np.ndarray:
    """Sum the amounts of `series` within each period of `calendar`.

    Each total is `sum(amount**power) ** (1 / power)`. `power` is 2 for standard deviations.

    Empty cells at the end are left out, since actual demand is known only up to today.
    """
    filled = max((at + 1 for at, cell in enumerate(series.cells) if not is_blank(cell)), default=1)
    series = replace(series, labels=series.labels[:filled], cells=series.cells[:filled])
    placed = place_series(series, catalogue, calendar)
    cells = [0 if row in placed.history else cell for row, cell in enumerate(series.cells)]
    series = replace(series, cells=cells)
    amounts = read_quantities(series, catalogue.decimal, catalogue.point_is_decimal)
    if (per := rate_per(series)) and placed.days and placed.days != DAYS_IN[per]:
        catalogue.messages.note(f"Converted a rate per {per} to the amount in each period.")
        amounts = amounts * placed.days / DAYS_IN[per]
    if None in placed.rows:
        wording = "The series {} has only working days, so its weekends count as 0."
        catalogue.messages.warn(wording, repr(series.heading))

    sums = period_sums(placed, amounts**power, calendar) ** (1 / power)
    if not len(sums):
        raise InputError(
            f"it lacks the first of the schedule's periods, or a part of it. Its {filled:,} are "
            f"{span_of(series.labels)}, and the schedule's {calendar.count:,} are "
            f"{span_of(calendar.scheduled)}"
        )
    is_history = (placed.ends <= 0) & bool(calendar.whole)
    is_history |= [row in placed.history for row in placed.rows]
    if not (placed.overlap(len(sums)) | is_history).all():
        used = span_of(calendar.labels[: len(sums)])
        catalogue.messages.warn("Used only the periods {} of yours.", used)
    return sums
