"""Read the optional columns of a table of products into the fields of each `Product`.

The columns and their headings are defined in `tables.reading.schedule_columns`.
"""

import math
import re
from typing import Any

import numpy as np

from pyomo_models.tables.cells import is_blank, is_empty, is_number
from pyomo_models.tables.errors import first_few, note, warn
from pyomo_models.tables.forecasts.labels import as_text, name_key
from pyomo_models.tables.reading.look_alikes import resembled_column
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.tables.reading.schedule_columns import (
    FRACTION_ADVICE,
    OPENING_STOCK,
    PERIODS,
    SCHEDULE_COLUMNS,
    Heading,
    Kind,
    currency_faults,
    duration_unit,
    headings_in,
    normalised,
    only_heading,
    opening_stock_heading,
    read_cells,
    recognise,
    time_factor,
)
from pyomo_models.units import Units

# The tolerance, in periods, for rounding a shelf life or a lead time to whole periods. Without it,
# a shelf life of 2.9999999999 periods would be rounded down to 2.
_WHOLE_PERIOD_TOLERANCE = 1e-9
# Matches a cell that seems to list several production lines, such as "A, B", "A/B" or "A or B".
_LIST_SEPARATOR = re.compile(r"(?i)\S\s*[,;/|+&\\\n]\s*\S|\S\s+(or|and|oder|und|ou|et)\s+\S")
_MAX_NAMES_IN_MESSAGE = 5  # the maximum number of names that a warning lists, to keep it readable


def read_columns(
    scenarios: Scenarios, units: Units, period: float
) -> tuple[list[dict[str, Any]], dict[int, str]]:
    """Return (keyword arguments for `Product` for each row, error message by invalid row).

    An empty cell gives no argument. Times are converted to `units`, except that the shelf life and
    the lead time are whole periods of length `period`. The opening stock is left to `Outlook`.
    """
    headings = [each for each in headings_in(scenarios.other_units) if each.name != OPENING_STOCK]
    headings = [each for each in headings if not _is_passed_through(each, scenarios)]
    _warn_of_look_alikes(scenarios, {OPENING_STOCK, *(each.name for each in headings)})
    fields: list[dict[str, Any]] = [{} for _ in range(len(scenarios))]
    problems: dict[int, str] = {}
    for heading in headings:
        name, header, _ = heading
        only_heading(name, headings)  # refuses a column that is given twice
        values, faults = _values(heading, scenarios, units, period)
        problems |= {row: f"Column {header!r} {fault}." for row, fault in faults.items()}
        for row, value in enumerate(values):
            if value is not None:
                fields[row][name] = _as_field(name, value, period)
    _note_used_columns(scenarios, headings)
    return fields, problems


def _as_field(name: str, value: Any, period: float) -> Any:
    """Round a shelf life down and a lead time up to whole periods. Leave other values alone.

    `value` is a cell of the column `name`. `period` is the length of a period, in the scenario's
    unit of time.
    """
    if name == "shelf_life":
        return math.floor(value / period + _WHOLE_PERIOD_TOLERANCE)
    if name == "lead_time":
        periods = math.ceil(value / period - _WHOLE_PERIOD_TOLERANCE)
        if periods > value / period + _WHOLE_PERIOD_TOLERANCE:
            note("Rounded the lead_time up to whole periods.")
        return periods
    return value


def _is_passed_through(heading: Heading, scenarios: Scenarios) -> bool:
    """Return whether to copy a column to the results without using it in the schedule.

    A column is only copied if it holds no numbers, and its heading is a name that users also give
    to their own text columns. If such a column is not empty, warn that the column is not used.
    """
    cells = [cell for cell in scenarios.others[heading.header] if not is_empty(cell)]
    has_numbers = any(is_number(cell) and not isinstance(cell, bool | np.bool_) for cell in cells)
    if has_numbers or not SCHEDULE_COLUMNS[heading.name].may_be_text:
        return False
    if cells:
        warn(
            f"Column {heading.header!r} holds no numbers, so it is only passed through. To use it "
            f"as the {heading.name}, write plain numbers, with any unit in the heading."
        )
    return True


def _note_used_columns(scenarios: Scenarios, headings: list[Heading]) -> None:
    """Issue a note that lists the optional columns that the schedule uses, such as `min_lot`."""
    used = {each.header for each in headings}
    if (opening := opening_stock_heading(scenarios.other_units)) is not None:
        used |= {opening.header} & scenarios.used_columns  # an option may override the column
    filled = (each for each, cells in scenarios.others.items() if not all(map(is_empty, cells)))
    if names := [repr(each) for each in filled if each in used]:
        note(f"The schedule uses the column{'s' * (len(names) > 1)} {', '.join(names)}.")


def _warn_of_look_alikes(scenarios: Scenarios, settled: set[str]) -> None:
    """Warn of each unknown header that resembles the name of an optional column.

    `settled` has the optional columns that need no such warning, as they are already dealt with.
    """
    for header, unit in scenarios.other_units.items():
        meant = resembled_column(header, scenarios.others[header], unit)
        if recognise(header) or meant in settled:
            continue
        if meant:
            warn(f"Column {header!r} is only passed through. To use it, name it {meant}.")
        elif "fill rate" in normalised(header):
            warn(f"Column {header!r} is only passed through. Give a service_level instead.")


def _values(
    heading: Heading, scenarios: Scenarios, units: Units, period: float
) -> tuple[list[Any], dict[int, str]]:
    """Convert the cells of a column, and return the values and the faults.

    An empty cell has the value None. The faults describe the invalid cells, by row.
    """
    cells, kind = scenarios.others[heading.header].array, SCHEDULE_COLUMNS[heading.name].kind
    if kind is Kind.NAME:
        return _line_names(cells), {}
    numbers, faults = read_cells(
        heading, cells, scenarios.decimal_mark, scenarios.point_is_decimal, scenarios.hides_percent
    )
    if kind is Kind.PRICE:
        faults |= currency_faults(heading.unit, cells, units.currency)
    if kind not in FRACTION_ADVICE:
        factor, duration = time_factor(heading, units, period), duration_unit(heading.unit)
        numbers = numbers * factor
        if duration not in (None, PERIODS, units.time):
            ratio = f"{1 / factor:.6g} {duration}s to one"
            note(f"Converted column {heading.header!r} to {units.times}, at {ratio}.")
    return [each if math.isfinite(each) else None for each in numbers.tolist()], faults


def _line_names(cells: Any) -> list[str | None]:
    """Return the name of each product's production line.

    If a name is spelled in several ways, the first spelling is used. Warn if a cell seems to list
    several lines.
    """
    spellings: dict[str, str] = {}
    names = [
        None if is_blank(cell) else spellings.setdefault(name_key(cell), as_text(cell).strip())
        for cell in cells
    ]
    if None in names and spellings:
        warn("The products that name no line share one more, apart from the named ones.")
    if lists := [repr(name) for name in spellings.values() if _LIST_SEPARATOR.search(name)]:
        warn(
            f"Took {first_few(lists, _MAX_NAMES_IN_MESSAGE)} for the name of one line, with time "
            "of its own. A product cannot choose between lines: name one, or give it a row for "
            "each line and split its demand."
        )
    return names
