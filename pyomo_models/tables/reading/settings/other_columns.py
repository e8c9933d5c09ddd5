"""Apply `--set` to a schedule's columns.

The new values are written into the passed-through column, in that column's own unit. So they are
checked like any cell of the file, and they appear in the results.
"""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.tables.errors import note, warn
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.tables.reading.schedule_columns import (
    FRACTION_ADVICE,
    OPENING_STOCK,
    SCHEDULE_COLUMNS,
    Heading,
    Kind,
    checked_duration_unit,
    duration_unit,
    headings_in,
    only_heading,
    opening_stock_heading,
    read_cells,
)
from pyomo_models.tables.reading.settings.syntax import Change
from pyomo_models.tables.reading.unit_text import read_unit
from pyomo_models.units import DAYS_IN

# Matches a number followed by a word that may be its unit, such as "6h" or "14 days".
_NUMBER_AND_WORD = re.compile(r"(.*\d)\s*([^\W\d]+)")


def change_column(
    scenarios: Scenarios,
    change: Change,
    typed: Heading,
    decimal: str | None,
    point_is_decimal: bool,
) -> None:
    """Apply one `--set` option, such as `setup_time=6h`, to a column of `scenarios`, in place.

    The new values are written to `scenarios.others`. The column is one of the SCHEDULE_COLUMNS, and
    is added if the table lacks it. `typed` is the column's name and unit as written in the option.
    `decimal` is the decimal mark of the option's number, if known; otherwise `point_is_decimal`
    says whether "1.500" is 1.5.
    """
    setting, kind = change.setting, SCHEDULE_COLUMNS[typed.name].kind
    if kind is Kind.NAME:
        if setting.operator != "=":
            raise ValueError(f"{setting}: {typed.name} is a name, so it takes a plain =.")
        header = (_heading_in(scenarios, typed.name) or _add_column(scenarios, typed.name)).header
        _write(scenarios, header, change.rows, [setting.value] * len(scenarios))
        return

    if setting.scales:
        operand, duration = change.factor(decimal, point_is_decimal), None
    else:
        operand, duration = _read_operand(change, typed, decimal, point_is_decimal)
    heading = _heading_in(scenarios, typed.name) or _add_column(scenarios, typed.name, duration)
    if kind is Kind.TIME and not setting.scales and not math.isnan(operand):
        operand, heading = _in_columns_unit(operand, duration, heading, scenarios, change)

    cells, mark = scenarios.others[heading.header].array, scenarios.decimal_mark
    old, faults = read_cells(
        heading, cells, mark, scenarios.point_is_decimal, scenarios.hides_percent
    )
    new, rows = change.applied_to(old, operand, scenarios.names), change.rows.copy()
    if setting.operator != "=":  # an empty or a faulty cell stays as the file has it
        rows &= ~np.isnan(old)
        rows[list(faults)] = False
    _write(scenarios, heading.header, rows, [_as_cell(each, heading, mark) for each in new])


def _heading_in(scenarios: Scenarios, name: str) -> Heading | None:
    """Return the table's heading for the schedule column `name`, or None."""
    if name == OPENING_STOCK:
        return opening_stock_heading(scenarios.other_units)
    return only_heading(name, headings_in(scenarios.other_units))


def _add_column(scenarios: Scenarios, name: str, duration: str | None = None) -> Heading:
    """Add the empty schedule column `name` to `scenarios`, and return the column's heading.

    `duration` is the new column's unit of time, if the column is to state a unit.
    """
    unit = f"{duration}s" if duration else ""
    header = f"{name} ({unit})" if unit else name
    scenarios.others[header] = pd.Series([None] * len(scenarios), dtype=object)
    scenarios.other_units[header] = unit
    return Heading(name, header, unit)


def _read_operand(
    change: Change, typed: Heading, decimal: str | None, point_is_decimal: bool
) -> tuple[float, str | None]:
    """Parse the value of a `--set` on a schedule's column; return (number, unit of time).

    The number is NaN if the value is empty, and the unit is None if the option states none. The
    unit may follow the name or the number: `setup_time (h)=6` or `setup_time=6h`.
    """
    setting, kind = change.setting, SCHEDULE_COLUMNS[typed.name].kind
    value = setting.value
    parts = _NUMBER_AND_WORD.fullmatch(str(value))
    if parts and not typed.unit and duration_unit(parts[2]):
        value, typed = parts[1], typed._replace(unit=parts[2])
    try:
        duration = None if kind in FRACTION_ADVICE else checked_duration_unit(typed)
        [operand], faults = read_cells(typed, [value], decimal, point_is_decimal)
    except ValueError as error:
        raise ValueError(f"{setting}: {error}") from None
    if faults:
        raise ValueError(f"{setting}: the value {faults[0]}.")
    if setting.operator != "=" and "%" in str(value):
        note(f"Took {setting} in percentage points. For a relative change, use *=.")
    return float(operand), duration


def _in_columns_unit(
    time: float, duration: str | None, heading: Heading, scenarios: Scenarios, change: Change
) -> tuple[float, Heading]:
    """Convert the `time` in a `--set` option to its column's unit; return (time, the heading).

    `duration` is the unit that `time` is in, or None for the parameters' unit. If no conversion is
    possible but every row is overwritten, the column is replaced by a new column in the option's
    unit, and the new column's heading is returned.
    """
    setting, units = change.setting, scenarios.units
    given, wanted = duration or units.time, checked_duration_unit(heading) or units.time
    if given == wanted:
        return time, heading
    if duration is None:
        warn(
            f"Took {setting} in the parameters' {units.times}, though column {heading.header!r} "
            f"is in {wanted}s. For those, write '{setting.value} {wanted}s'."
        )
    if given in DAYS_IN and wanted in DAYS_IN:
        return time * DAYS_IN[given] / DAYS_IN[wanted], heading
    if setting.operator == "=" and change.rows.all():
        del scenarios.others[heading.header], scenarios.other_units[heading.header]
        return time, _add_column(scenarios, heading.name, duration)
    advice = f"in {wanted}s" if wanted else "without a unit, or give the --time-unit"
    raise ValueError(
        f"{setting} cannot be converted to the unit of column {heading.header!r}. Write the time "
        f"{advice}."
    )


def _as_cell(value: float, heading: Heading, mark: str | None) -> Any:
    """Return the cell to store for `value` in the column `heading`, or None for NaN.

    A fraction is stored as a percentage if the column's unit is %, or if the fraction exceeds 1.
    `mark` is the file's decimal mark.
    """
    if math.isnan(value):
        return None
    is_fraction = SCHEDULE_COLUMNS[heading.name].kind in FRACTION_ADVICE
    if is_fraction and read_unit(heading.unit).percent:
        value *= 100
    elif is_fraction and value > 1:  # without its % sign, a share above 1 would be refused
        return f"{100 * value:.15g}%".replace(".", mark or ".")
    value = float(f"{value:.15g}")  # 2400, and not 2400.0000000000005
    return int(value) if value.is_integer() else value


def _write(scenarios: Scenarios, header: Any, rows: np.ndarray, cells: list[Any]) -> None:
    """Overwrite some rows of the column `header` in `scenarios.others`.

    `rows` is a Boolean mask of the rows to overwrite. `cells` has a new value for every row of the
    table, but only the masked values are used.
    """
    column = scenarios.others[header].to_numpy(object, copy=True)
    column[rows] = np.array(cells, object)[rows]
    scenarios.others[header] = pd.Series(column, dtype=object)
    scenarios.set_columns.add(header)
