"""Match the rows of a long table to a schedule's products and periods."""

from collections.abc import Iterable
from typing import Any

from pyomo_models.schedules.naming import listed, quoted
from pyomo_models.tables.calendars.calendar import Calendar, span_of
from pyomo_models.tables.calendars.placement import place_listed
from pyomo_models.tables.calendars.ranges import Span
from pyomo_models.tables.cells import is_blank, is_error
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.forecasts.headings import PRODUCT as PRODUCT_WORDS
from pyomo_models.tables.forecasts.headings import is_only_a_period, units_of_time_in
from pyomo_models.tables.forecasts.labels import as_text, name_key, read_label
from pyomo_models.tables.forecasts.roles import Series
from pyomo_models.tables.reading.long_table import LongTable
from pyomo_models.tables.reading.schedule_columns import normalised

# The standard names of the key columns, which identify a row's period and product. A column `year`
# supplies the year for period labels that have no year, such as "W28".
PERIOD, YEAR, PRODUCT = KEYS = "period", "year", "product"


def key_named(header: Any) -> str | None:
    """Return "period", "year" or "product" if `header` names that key column, or else None."""
    if not isinstance(header, str):
        return None
    words = normalised(header).split("(")[0].split()
    if words and PRODUCT_WORDS.fullmatch(words[0]) and {*words[1:]} <= {"name", "code", "id", "no"}:
        return PRODUCT
    if not is_only_a_period(" ".join(words)):
        return None
    return YEAR if units_of_time_in(header) == {"year"} else PERIOD


def products_of(
    table: LongTable, names: Iterable[str], what: str, rows: Iterable[int] | None = None
) -> dict[int, str | None]:
    """Return each row's product, or None for an empty cell. `what` names the table.

    Rows of unknown products are left out with a warning. Raises InputError if no row remains.
    If `rows` are given, only those are read.
    """
    known: dict[str, str | None] = {name_key(name): name for name in names}
    column, ours = table.cells(PRODUCT), quoted(known.values())
    cells = dict(enumerate(column)) if rows is None else {row: column[row] for row in rows}
    known[""] = None
    unknown = dict.fromkeys(as_text(c) for c in cells.values() if name_key(c) not in known)
    found = {row: known[name_key(c)] for row, c in cells.items() if name_key(c) in known}
    if unknown and not found:
        raise InputError(f"it has {quoted(unknown)}, but the products are {ours}")
    if unknown:
        warn(f"The schedule has no product {quoted(unknown)} of {what}.")
    return found


def spans_of(table: LongTable, calendar: Calendar, what: str) -> dict[int, Span]:
    """Return each row's interval on the calendar's axis. `what` names the table.

    Rows before the period that the user chose with `--start` are left out without a warning. Other
    rows outside the horizon are left out with a warning. Raises InputError if the table has no row
    within the horizon or before `--start`.
    """
    labels, heading = _labels(table)
    distinct = list(dict.fromkeys(labels))
    source = Catalogue(None, table.grid, table.decimal, {}, None)
    placed = place_listed(Series(None, "", heading, distinct, []), source, calendar)
    rows = zip(placed.rows, placed.starts, placed.ends, placed.overlap(calendar.count), strict=True)
    spans = {
        distinct[row]: (float(start), float(end))
        for row, start, end, is_in in rows
        if is_in and row is not None
    }
    history = {distinct[row] for row in placed.history}
    if not (spans or history):
        ours = span_of(calendar.scheduled)
        raise InputError(f"none of its periods, such as {labels[0]!r}, is in the schedule, {ours}")
    if outside := [label for label in distinct if label not in spans and label not in history]:
        warn(f"The schedule has no period {listed(outside)} of {what}.")
    return {row: spans[label] for row, label in enumerate(labels) if label in spans}


def _labels(table: LongTable) -> tuple[list[str], str]:
    """Return the rows' period labels, and the heading of the labels.

    If the year is given separately, the year is added to each label.
    """
    names = [name for name in (YEAR, PERIOD) if name in table.positions]
    if not names:
        raise InputError("it has no column for the period. Head one 'period', 'week' or such")
    first = read_label(as_text(table.cells(names[-1])[0])).readings.values()
    if any(point.year for point in first):
        names = names[-1:]
    for name in names:
        for row, cell in enumerate(table.cells(name)):
            if is_blank(cell) or is_error(cell):
                raise table.error(row, name, f"is {as_text(cell) or 'empty'}, but must be a period")
    columns = (map(as_text, table.cells(name)) for name in names)
    return list(map("-".join, zip(*columns, strict=True))), " ".join(map(table.heading, names))
