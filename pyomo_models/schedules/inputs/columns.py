"""Read the optional columns of a table of products into the fields of each `Product`.

The columns and their headings are defined in `tables.reading.schedule_columns`.
"""

import math
import re
from typing import Any

from pyomo_models.tables.cells import is_blank
from pyomo_models.tables.errors import first_few, note, warn
from pyomo_models.tables.forecasts.labels import as_text, name_key
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.tables.reading.schedule_columns import (
    FRACTION_ADVICE,
    OPENING_STOCK,
    PERIODS,
    SCHEDULE_COLUMNS,
    Heading,
    Kind,
    duration_unit,
    headings_in,
    normalised,
    only_heading,
    read_cells,
    recognise,
    resembled_column,
    time_factor,
)
from pyomo_models.units import Units

# In periods. A shelf life is rounded down, and floating-point error must not cost a whole period.
_WHOLE_PERIOD_TOLERANCE = 1e-9
# What stands between the items of a list, as in "A, B", "A/B" or "A or B".
_LIST_SEPARATOR = re.compile(r"(?i)\S\s*[,;/|+&\\\n]\s*\S|\S\s+(or|and|oder|und|ou|et)\s+\S")
_MAX_NAMES_IN_MESSAGE = 5  # a longer list is cut short, to keep the message readable


def read_columns(
    scenarios: Scenarios, units: Units, period: float
) -> tuple[list[dict[str, Any]], dict[int, str]]:
    """Return each row's keyword arguments for `Product`, and by row why any row is invalid.

    An empty cell gives no argument. Times are converted to `units`, except that the shelf life is
    a whole number of periods of length `period`. The opening stock is left to `Outlook`.
    """
    _warn_of_look_alikes(scenarios)
    headings = [each for each in headings_in(scenarios.other_units) if each.name != OPENING_STOCK]
    fields: list[dict[str, Any]] = [{} for _ in range(len(scenarios))]
    problems: dict[int, str] = {}
    for heading in headings:
        name, header, _ = heading
        only_heading(name, headings)  # refuses a column that is given twice
        values, faults = _values(heading, scenarios, units, period)
        problems |= {row: f"Column {header!r} {fault}." for row, fault in faults.items()}
        for row, value in enumerate(values):
            if value is not None and name == "shelf_life":
                fields[row][name] = math.floor(value / period + _WHOLE_PERIOD_TOLERANCE)
            elif value is not None:
                fields[row][name] = value
    return fields, problems


def _warn_of_look_alikes(scenarios: Scenarios) -> None:
    """Warn of each header that seems meant for a schedule, but is not recognised."""
    for header in scenarios.others:
        meant = resembled_column(header)
        if recognise(header) or meant == OPENING_STOCK:
            continue
        if meant:
            warn(f"Column {header!r} is only passed through. To use it, name it {meant}.")
        elif "fill rate" in normalised(header):
            warn(f"Column {header!r} is only passed through. Give a service_level instead.")


def _values(
    heading: Heading, scenarios: Scenarios, units: Units, period: float
) -> tuple[list[Any], dict[int, str]]:
    """Return a column's converted values, None where empty, and each bad cell's fault by row."""
    cells, kind = scenarios.others[heading.header].array, SCHEDULE_COLUMNS[heading.name].kind
    if kind is Kind.NAME:
        return _line_names(cells), {}
    numbers, faults = read_cells(
        heading, cells, scenarios.decimal_mark, scenarios.point_is_decimal, scenarios.hides_percent
    )
    if kind not in FRACTION_ADVICE:
        factor, duration = time_factor(heading, units, period), duration_unit(heading.unit)
        numbers = numbers * factor
        if duration not in (None, PERIODS, units.time):
            ratio = f"{1 / factor:.6g} {duration}s to one"
            note(f"Converted column {heading.header!r} to {units.times}, at {ratio}.")
    return [each if math.isfinite(each) else None for each in numbers.tolist()], faults


def _line_names(cells: Any) -> list[str | None]:
    """Return each product's line in its first spelling, and warn of a name that lists several."""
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
