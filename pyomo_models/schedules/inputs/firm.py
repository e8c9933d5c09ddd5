"""Read the table of firm lots, which has a row for each lot, or a column for each period."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_models.schedules.inputs.long_tables import PERIOD, PRODUCT, YEAR, key_named
from pyomo_models.schedules.inputs.measures import in_products_measure
from pyomo_models.schedules.inputs.options import PlantOptions
from pyomo_models.schedules.inputs.plant import Plant
from pyomo_models.schedules.inputs.product_rows import (
    QUANTITY,
    UNIT,
    ProductNames,
    amount_of,
    column_named,
    itemised,
    layout_of,
    owners_of,
    quantities_in,
)
from pyomo_models.schedules.inputs.row_times import Time, place_times, texts_in
from pyomo_models.tables.calendars.calendar import Calendar, span_of
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.forecasts import dates
from pyomo_models.tables.forecasts.labels import as_text, is_label, read_label
from pyomo_models.tables.forecasts.periods import unit_in_heading
from pyomo_models.tables.reading.long_table import LongTable, read_long_table
from pyomo_models.tables.reading.raw_table import RawTable
from pyomo_models.tables.reading.sources import naming_the_source
from pyomo_models.units import DAYS_IN

_TABLE_NAME = "the firm lots"  # the name of this table in messages
# Matches the words that may precede "quantity" in a heading, as in "planned order quantity".
_KIND_OF_LOT = r"((firm|fixed|frozen|planned|order(ed)?|production|lot|batch|target|total) )*"
# Maps each column's standard name to a regular expression for the column's usual headings.
_HEADINGS = {
    QUANTITY: rf"{_KIND_OF_LOT}(quantity|qty|units|volume)|(lot|batch|order) size|produced|amount"
    r"|firm( lot)?|(auftrags)?menge",
    PERIOD: r"((production|prod|planned|scheduled|basic|order|firm) )?"
    r"(due|start|finish|end|production|planned|scheduled)( (date|week|month|period))?"
    r"|(prod|order|firm) (date|week|month|period)|w/[ceb]",
}
# The columns that the table should have, as an error message lists them.
_EXPECTED = "product, period and quantity, or product and a column for each period"
# A wide table of firm lots has a column for each period. Internally, such a column is named by this
# prefix and the period's label, as in "lots of W28".
_ACROSS = "lots of "


def with_firm_lots(
    plant: Plant, options: PlantOptions, stated: Mapping[str, str] | None = None
) -> Plant:
    """Return the plant with each product's firm lots from the table `options.firm`.

    `stated` has the unit of each parameter in the table of products, as text. Raises ValueError if
    the table cannot be used.
    """
    if options.firm is None:
        return plant
    with naming_the_source(options.firm, _TABLE_NAME):
        lots = _read_lots(plant, options, stated or {})
    firm: dict[str, dict[int, float]] = defaultdict(dict)
    for (name, k), quantities in sorted(lots.items()):
        firm[name][k] = sum(quantities)
    if summed := [(name, k) for (name, k), quantities in lots.items() if len(quantities) > 1]:
        sums = (f"{amount_of(firm[name][k], name)} in {plant.labels[k]}" for name, k in summed)
        warn(f"Added up the firm lots that share a product and a period, to {itemised(sums)}.")
    products = {name: replace(each, firm=firm.get(name)) for name, each in plant.products.items()}
    return replace(plant, products=products)


def _read_lots(
    plant: Plant, options: PlantOptions, stated: Mapping[str, str]
) -> dict[tuple[str, int], list[float]]:
    """Return the quantities of the firm lots, by product and period.

    Warn about lots outside the horizon.
    """
    names, calendar = ProductNames(plant.products), plant.calendar
    labels = set(calendar.labels)
    layout = layout_of(
        "firm lots", lambda h: _column_named(h, labels), (PERIOD, YEAR), _EXPECTED, names, _rank
    )._replace(sheet="firm")
    table = read_long_table(options.firm, layout, options.dialect, names.__contains__)
    if QUANTITY not in table.positions and any(n.startswith(_ACROSS) for n in table.positions):
        table = _unpivoted(table)
    elif PERIOD not in table.positions:  # then a column of years holds the periods themselves
        positions = {PERIOD if name == YEAR else name: i for name, i in table.positions.items()}
        table = replace(table, positions=positions)
    if not table.raw.headers:
        return {}
    quantities = quantities_in(table)
    owners = owners_of(table, quantities, names, _TABLE_NAME)
    for row in (row for row in owners if quantities[row] < 0):
        raise table.error(row, QUANTITY, "is below 0. Write 0 to make nothing in that period")
    amounts = in_products_measure(table, quantities, owners, plant, stated, _HEADINGS[QUANTITY])
    lots, outside = defaultdict(list), []
    times = place_times(table, {PERIOD: _period_texts(table, list(owners))}, calendar)[PERIOD]
    for row, time in times.items():
        if (k := _period_of(table, row, time, calendar)) is None:
            outside.append(f"{amount_of(amounts[row], owners[row])} ({time.text})")
        else:
            lots[owners[row], k].append(float(amounts[row]))
    if outside:
        warn(
            f"Left out of the firm lots, as it is outside the horizon, "
            f"{span_of(calendar.scheduled)}: {itemised(outside)}."
        )
    return lots


def _column_named(header: Any, labels: set[str]) -> str | None:
    """Return the standard name of the column that is headed `header`, or None if it is unknown.

    `labels` has the schedule's period labels. The heading "W28" gives the name "lots of W28".
    """
    if name := column_named(header, _HEADINGS) or key_named(header):
        return name
    is_a_period = is_label(header) or as_text(header) in labels
    return _ACROSS + as_text(header) if is_a_period else None


def _rank(name: str, header: Any, cells: Sequence[Any]) -> int:
    """Score a column, to choose among several columns that could give a lot's period.

    A heading such as "week" is preferred to a heading such as "due date".

    `name` is the standard name of the column that is headed `header`. A preferred column scores 1,
    and any other column 0.
    """
    return int(name == PERIOD and key_named(header) == PERIOD and bool(unit_in_heading(header)))


def _unpivoted(grid: LongTable) -> LongTable:
    """Convert a wide table of firm lots to a long table.

    The wide table has a column for each period. The long table has a row for each filled cell.
    """
    across = grid.numbers([name for name in grid.positions if name.startswith(_ACROSS)])
    cells = [(int(r), n) for n, lots in across.items() for r in np.flatnonzero(~np.isnan(lots))]
    kept = {name: grid.cells(name) for name in (PRODUCT, UNIT) if name in grid.positions}
    columns = {name: [column[row] for row, _ in cells] for name, column in kept.items()}
    columns[PERIOD] = [name.removeprefix(_ACROSS) for _, name in cells]
    columns[QUANTITY] = [float(across[name][row]) for row, name in cells]
    if units := set(grid.raw.units.values()):
        columns[UNIT] = [grid.raw.units.get(grid.positions[n], min(units)) for _, n in cells]

    def place(row: int, _: int) -> str:
        return f"{grid.place(cells[row][0])} under {columns[PERIOD][row]!r}"

    raw = RawTable(list(columns), list(columns.values()), place)
    return replace(grid, raw=raw, positions={name: i for i, name in enumerate(columns)})


def _period_texts(table: LongTable, rows: list[int]) -> dict[int, str]:
    """Return each row's period as text, with the year added if the year is given separately."""
    if PERIOD not in table.positions:
        raise InputError("it has no column for the period. Head one 'period', 'week' or 'date'")
    years, texts = texts_in(table, YEAR, rows), texts_in(table, PERIOD, rows)
    for row in rows:
        if row not in texts:
            raise table.error(row, PERIOD, "is empty, but must be a period or a date")
        if row in years and not any(p.year for p in read_label(texts[row]).readings.values()):
            texts[row] = f"{years[row]}-{texts[row]}"
    return texts


def _period_of(table: LongTable, row: int, time: Time, calendar: Calendar) -> int | None:
    """Return the period of a firm lot, or None if the lot is outside the horizon.

    Refuse a row whose time spans several periods.
    """
    start, end = (
        _span_of_date(time, table.heading(PERIOD), calendar) if time.is_a_date else time[:2]
    )
    if start >= calendar.count or (start < 0 and end <= 0):
        return None
    if end > math.floor(start) + 1:
        raise table.error(
            row,
            PERIOD,
            f"is {time.text!r}, which spans several periods. Give each lot one of the schedule's "
            f"periods, such as {calendar.labels[max(math.floor(start), 0)]}",
        )
    return math.floor(start)


def _span_of_date(time: Time, heading: str, calendar: Calendar) -> tuple[float, float]:
    """Return the (start, end) of the time that a firm lot's date stands for, in periods.

    A date usually stands for one instant. If the column's `heading` is "month" or "week ending",
    for example, the date stands for a whole month or week, which may be longer than one of the
    schedule's periods.
    """
    if time.text in calendar.labels and not unit_in_heading(heading):
        k = calendar.labels.index(time.text)
        return k, k + 1
    unit = "week" if re.fullmatch(r"(?i)w/[ceb]", heading) else unit_in_heading(heading)
    length = DAYS_IN[unit] / (calendar.days or 1) if unit else 0
    is_ending = dates.says_ending([heading])
    if unit and length > 1 and not calendar.has_length(DAYS_IN[unit]):
        return (time.end - length, time.end) if is_ending else (time.start, time.start + length)
    is_a_whole_week = unit == "week" and calendar.days == DAYS_IN[unit]
    if is_a_whole_week and (is_ending or dates.says_starting([heading])):
        # The firm lot's week may start on a different weekday than the schedule's weeks, and then
        # overlaps two periods. Choose the period that contains the middle of the lot's week.
        middle = time.end - length / 2 if is_ending else time.start + length / 2
        return middle, middle
    return time.start, time.end if calendar.is_within_a_day else time.start
