"""Run the steps that turn a file or a DataFrame into validated scenarios."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.parameters import (
    REQUIRED,
    SPECS,
    Parameters,
    invalid_rows,
    label,
    name_of,
)
from pyomo_models.tables.cells import is_blank, is_number
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.reading.conversion import UNIT_OF_TIME, convert, stated_units
from pyomo_models.tables.reading.earlier_results import is_a_schedules_results, without_results
from pyomo_models.tables.reading.headers import (
    SCENARIO,
    check_headers,
    match,
    positions_of,
)
from pyomo_models.tables.reading.raw_table import RawTable
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.tables.reading.schedule_columns import recognise
from pyomo_models.tables.reading.settings.other_columns import change_column
from pyomo_models.tables.reading.settings.parameters import (
    change_parameter,
    read_operands,
    split_off_replacements,
)
from pyomo_models.tables.reading.settings.syntax import Setting, Settings, as_settings, locate
from pyomo_models.tables.reading.sources import Dialect, naming_the_source, read_raw
from pyomo_models.tables.reading.surroundings import is_total
from pyomo_models.tables.reading.values import Values, read_values
from pyomo_models.units import Units

# A function that returns a name for each row of a table that has no column of scenario names.
NameRows = Callable[[Scenarios], np.ndarray]


def read_scenarios(
    source: Any,
    result_columns: Collection[str],
    settings: Settings = (),
    dialect: Dialect | None = None,
    name_rows: NameRows | None = None,
    schema: type[Parameters] = Parameters,
) -> Scenarios:
    """Read a file or a DataFrame as validated scenarios.

    Args:
        source: Anything that `read_raw` accepts.
        result_columns: The names of the columns that solving will add.
        settings: The changes of `--set`, which are applied in order.
        dialect: What the user says about the file, such as its decimal mark.
        name_rows: A function that takes the Scenarios and returns a name for each row. It is called
            only if the table has no column `scenario`.
        schema: Parameters or a subclass, which validates each row's values.
    """
    dialect = dialect or Dialect()
    replacements, changes = split_off_replacements(as_settings(settings))
    fixed = read_operands(replacements, schema, dialect.decimal)
    with naming_the_source(source):
        raw = without_results(read_raw(source, dialect), result_columns)
        assigned = {name for each in changes if each.operator == "=" for name in each.columns()}
        positions = _checked_positions(raw, {*fixed.numbers, *filter(None, assigned)})
        scenarios, read = _as_scenarios(raw, positions, fixed, result_columns, dialect)
    scenarios.schema = schema
    if name_rows and SCENARIO not in positions:
        scenarios.names = name_rows(scenarios)

    # If the file has decimal commas, a value such as 1.500 in a --set option is ambiguous.
    point_is_decimal = scenarios.decimal_mark != "," or bool(dialect.decimal)
    if not point_is_decimal:
        read_operands(replacements, schema, None, point_is_decimal)
    changed = _apply(changes, scenarios, read, dialect.decimal, point_is_decimal)
    x, P = scenarios.values["defect_rate"], scenarios.values["production_rate"]
    scenarios.values["defect_rate"] = np.where(scenarios.shares, x * P, x)
    _record_problems(
        scenarios, raw, {name: positions[name] for name in read.numbers}, read, changed
    )
    return scenarios


def parameter_named(spelling: str) -> str:
    """Return the standard name of the parameter that `spelling` names, such as "P".

    Any spelling that is valid in a header is accepted. Raise ParameterError for any other text.
    """
    name = match(spelling)
    return name if name in SPECS else name_of(spelling)


def _checked_positions(raw: RawTable, set_by_user: set[str]) -> dict[str, int]:
    """Return the column of each parameter and of `scenario`; refuse a table that is unusable.

    `set_by_user` has the parameters that `--set` assigns, which therefore need no column.
    """
    positions = positions_of(raw.headers)
    try:
        check_headers(raw.headers, positions, set_by_user)
    except InputError:
        if not is_a_schedules_results(raw.headers):
            raise
        raise InputError(
            "it holds the results of `schedule`, and not the products' parameters. Give the file "
            "of products that the schedule was made from"
        ) from None
    if len(raw) == 0:
        raise InputError("it has a header, but no scenarios")
    return positions


def _as_scenarios(
    raw: RawTable,
    positions: dict[str, int],
    fixed: Values,
    result_columns: Collection[str],
    dialect: Dialect,
) -> tuple[Scenarios, Values]:
    """Return (the scenarios in one unit of time, the table's numbers before that conversion).

    `positions` maps each parameter's name, and `scenario`, to its column's index in `raw`. `fixed`
    has the values from `--set` that replace whole columns. `result_columns` has the names of the
    columns that solving will add.

    The scenarios are not validated yet. A defect rate may be given in units per time or as a share
    of the production rate; a share is not yet converted to units per time. A last row of totals is
    dropped.
    """
    others = sorted(set(range(len(raw.headers))) - set(positions.values()))
    others = [i for i in others if raw.headers[i] != UNIT_OF_TIME]
    names = _names(raw, positions.get(SCENARIO))
    positions = {name: i for name, i in positions.items() if name in SPECS.keys() - fixed.numbers}

    read = read_values(raw, positions, dialect.decimal)
    shares = np.broadcast_to((fixed if "defect_rate" in fixed.numbers else read).is_share, len(raw))
    stated = stated_units(raw, positions)
    values, units = _in_one_unit(read, fixed, shares, stated, dialect.units)
    passed = _pass_through(raw, others, result_columns)
    scenarios = Scenarios(
        names,
        values,
        passed,
        shares=shares,
        decimal_mark=read.mark,
        point_is_decimal=raw.point_is_decimal,
        hides_percent=raw.hides_percent,
        spellings={raw.headers[i]: name for name, i in positions.items()},
        other_units=dict(zip(passed.columns, map(raw.unit_of, others), strict=True)),
        stated_units=stated,
        units=units,
        titles=raw.titles,
    )
    if _ends_in_totals(scenarios):
        warn(f"Skipped {raw.place(len(raw) - 1, 0)}, a row of totals.")
        scenarios = scenarios.take(np.arange(len(raw) - 1))
    return scenarios, read


def _apply(
    settings: list[Setting],
    scenarios: Scenarios,
    read: Values,
    decimal: str | None,
    point_is_decimal: bool,
) -> dict[str, np.ndarray]:
    """Apply the `--set` options to `scenarios` in order, and return which cells were changed.

    The result maps each parameter's name to a boolean mask of the changed rows. A cell that is
    overwritten is removed from `read.unreadable`, so that it causes no error.
    """
    changed = {name: np.zeros(len(scenarios), bool) for name in SPECS}
    for setting in settings:
        change = locate(setting, scenarios.names)
        if heading := recognise(change.spelling):
            change_column(scenarios, change, heading, decimal, point_is_decimal)
            continue
        change_parameter(scenarios, change, decimal, point_is_decimal)
        name = parameter_named(change.spelling)
        changed[name] |= change.rows & ~np.isnan(scenarios.values[name])
        if setting.operator == "=":
            for row in read.unreadable.keys() & np.flatnonzero(change.rows).tolist():
                read.unreadable[row].pop(name, None)
    return changed


def _names(raw: RawTable, column: int | None) -> np.ndarray:
    """Return the scenario name of each row.

    `column` is the index of the column of names, or None if the table has no such column. A row
    without a name is named by its row number, counted from 1.
    """
    names = np.empty(len(raw), object)
    for row, name in enumerate([None] * len(raw) if column is None else raw.columns[column]):
        if is_blank(name):
            names[row] = str(row + 1)
        else:
            names[row] = name.strip() if isinstance(name, str) else name
    return names


def _in_one_unit(
    read: Values, fixed: Values, shares: np.ndarray, stated: dict[str, str], wanted: Units
) -> tuple[dict[str, np.ndarray], Units]:
    """Return a column for every parameter, in one unit of time, and the units of the columns.

    `read` has the numbers from the table, and `fixed` has the `--set` values that replace whole
    columns. `stated` has each parameter's unit as text, and `wanted` has the units that the user
    asked for. `shares` masks the rows whose defect rate is a fraction of the production rate, and
    so is not converted.
    """
    converted, units = convert(read.numbers, stated, wanted, defects_are_shares=bool(shares.all()))
    numbers = converted | fixed.numbers
    values = {name: np.full(len(shares), numbers.get(name, np.nan)) for name in SPECS}
    if shares.any():  # a share has no unit of time, so it is taken from before the conversion
        unconverted = (read.numbers | fixed.numbers)["defect_rate"]
        values["defect_rate"] = np.where(shares, unconverted, values["defect_rate"])
    return values, units


def _record_problems(
    scenarios: Scenarios,
    raw: RawTable,
    positions: dict[str, int],
    read: Values,
    changed: dict[str, np.ndarray],
) -> None:
    """Record why each invalid row is invalid, and keep its unreadable cells for the results.

    The messages go to `scenarios.problems`, and the unreadable cells' texts to `scenarios.typed`.
    `positions` maps each parameter's name to its column's index in `raw`, and `read.unreadable` has
    the errors from parsing those columns.

    `changed` maps each parameter's name to a mask of the rows that `--set` changed. The message for
    a changed value names `--set`, and not a cell of the file.
    """

    def origin(row: int, name: str) -> str:
        return (
            "After --set, " if changed[name][row] else _cell_location(raw, row, positions.get(name))
        )

    out_of_range = np.flatnonzero(invalid_rows(scenarios.values)).tolist()
    unreadable = [row for row, cells in read.unreadable.items() if cells]
    # If the file ended in a row of totals, that row was dropped and has the index len(scenarios).
    for row in sorted({*out_of_range, *unreadable, *raw.faults} - {len(scenarios)}):
        bad_cells = read.unreadable.get(row, {})
        for name in bad_cells:
            scenarios.typed[row, name] = _unreadable_text(raw.columns[positions[name]][row])
        if row in raw.faults:
            scenarios.problems[row] = f"{raw.place(row, 0)} {raw.faults[row]}."
            # The error concerns the whole row (too many cells, for example), so each cell in the
            # results may look valid. A "?" is appended to the row's production rate there, so that
            # the row stays invalid if the results are read back as scenarios.
            rate = scenarios.values["production_rate"][row]
            scenarios.typed[row, "production_rate"] = f"{rate:.15g}?"
            continue
        faults = scenarios.faults(row) | bad_cells
        if not faults:  # the schema may accept a row that `invalid_rows` rejects
            continue
        # Do not report a cell that is invalid only because another cell in the row is invalid.
        if "ow_capacity" in bad_cells and "overflow" not in bad_cells:
            faults.pop("overflow", None)
        if scenarios.shares[row] and "production_rate" in faults and "defect_rate" not in bad_cells:
            faults.pop("defect_rate", None)
        scenarios.problems[row] = " ".join(
            f"{origin(row, name)}{label(name)} {fault}." for name, fault in faults.items()
        )


def _unreadable_text(cell: Any) -> str:
    """Return an unreadable cell's text for the results, with a "?" if it looks like a number.

    The "?" keeps the cell from being accepted when the results are read back as scenarios.
    """
    return f"{cell}?" if is_number(cell) else str(cell)


def _ends_in_totals(scenarios: Scenarios) -> bool:
    """Return whether the last row is a row of totals.

    A scenario may be called "Total", so such a label is not enough: in some parameter's column, the
    last value must also be the sum of the values above.
    """
    labels = [scenarios.names[-1], *scenarios.others.iloc[-1]]
    if len(scenarios) < 3 or not any(map(is_total, labels)):
        return False
    columns = (scenarios.values[name] for name in REQUIRED)
    return any(c[-1] > 0 and np.isclose(c[-1], np.nansum(c[:-1]), atol=0) for c in columns)


def _cell_location(raw: RawTable, row: int, column: int | None) -> str:
    """Return a prefix for a message about a cell, such as "line 7, column 'P': ".

    Return "" if `column` is None, which means that the table lacks the column.
    """
    return "" if column is None else f"{raw.place(row, column)}, column {raw.headers[column]!r}: "


def _pass_through(raw: RawTable, others: list[int], taken: Collection[str]) -> pd.DataFrame:
    """Return the columns at the indices `others`, which are copied to the results unchanged.

    A header that is among the `taken` names of the result columns gets the prefix "input_".
    """
    columns: dict[Any, Any] = {}
    for i in others:
        name = header = raw.headers[i]
        while name in taken or name in columns:
            name = f"input_{name}"
        if name != header:
            warn(f"Column {header!r} is passed through as {name!r}, for its name is taken.")
        cells = raw.columns[i]
        columns[name] = pd.Series(cells, dtype=None if hasattr(cells, "dtype") else object)
    return pd.DataFrame(columns, index=range(len(raw)))
