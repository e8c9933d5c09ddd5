"""From a file or a DataFrame to scenarios."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.parameters import (
    PAPER_EXAMPLE,
    REQUIRED,
    SPECS,
    ParameterError,
    doubtful,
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
    unit_in,
)
from pyomo_models.tables.reading.raw_table import RawTable
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.tables.reading.sources import Dialect, blaming, read_raw
from pyomo_models.tables.reading.surroundings import is_total
from pyomo_models.tables.reading.unit_text import read_unit
from pyomo_models.tables.reading.values import Values, read_values
from pyomo_models.units import Units

# Takes scenarios whose rows are only numbered, and returns a name for each row.
NameRows = Callable[[Scenarios], np.ndarray]


def read_scenarios(
    source: Any,
    result_columns: Collection[str],
    settings: Mapping[str, Any] | None = None,
    dialect: Dialect | None = None,
    name_rows: NameRows | None = None,
) -> Scenarios:
    """`settings` fill or override columns. `result_columns` are the names that solving will add."""
    dialect = dialect or Dialect()
    fixed = _read_settings(settings or {}, dialect.decimal)
    with blaming(source):
        raw = without_results(read_raw(source, dialect), result_columns)
        scenarios = _understand(raw, fixed, result_columns, dialect)
    if name_rows and SCENARIO not in map(match, raw.headers):
        scenarios.names = name_rows(scenarios)
    if scenarios.decimal_mark == "," and not dialect.decimal:
        _read_settings(settings or {}, None, point_is_decimal=False)  # 1.500 is now ambiguous
    return scenarios


def parameter_named(spelling: str) -> str:
    """Like a header, but it has to be a parameter."""
    name = match(spelling)
    return name if name in SPECS else name_of(spelling)


def _read_settings(
    settings: Mapping[str, Any], decimal: str | None, point_is_decimal: bool = True
) -> Values:
    """The values of --set, read as a table of one row."""
    columns: list[Sequence[Any]] = [[value] for value in settings.values()]
    raw = RawTable(list(settings), columns, lambda *_: "", point_is_decimal=point_is_decimal)
    for spelling in settings:
        name = parameter_named(spelling)
        if (unit := read_unit(unit_in(spelling))).per or unit.has_multiplier:
            raise ParameterError({name: "takes no unit here: it is in that of the results"})
    fixed = read_values(raw, positions_of(raw.headers), decimal)
    faults = fixed.unreadable.get(0, {})
    for name in fixed.numbers.keys() - faults.keys():
        try:  # each on its own, but overflow needs a capacity
            PAPER_EXAMPLE.replace(**{"ow_capacity": 1, name: fixed.numbers[name].item()})
        except ParameterError as error:
            faults |= error.problems
    if faults:
        raise ParameterError(faults)
    return fixed


def _understand(
    raw: RawTable, fixed: Values, result_columns: Collection[str], dialect: Dialect
) -> Scenarios:
    positions = positions_of(raw.headers)
    try:
        check_headers(raw.headers, positions, set(fixed.numbers))
    except InputError:
        if not is_a_schedules_results(raw.headers):
            raise
        raise InputError(
            "it holds the results of `schedule`, and not the products' parameters. Give the file "
            "of products that the schedule was made from"
        ) from None
    if len(raw) == 0:
        raise InputError("it has a header, but no scenarios")
    others = sorted(set(range(len(raw.headers))) - set(positions.values()))
    others = [i for i in others if raw.headers[i] != UNIT_OF_TIME]
    names = _names(raw, positions.pop(SCENARIO, None))
    positions = {name: i for name, i in positions.items() if name not in fixed.numbers}

    read = read_values(raw, positions, dialect.decimal)
    shares = np.broadcast_to((fixed if "defect_rate" in fixed.numbers else read).is_share, len(raw))
    values, units = _in_one_unit(read, fixed, shares, stated_units(raw, positions), dialect.units)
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
        units=units,
        titles=raw.titles,
    )
    _note_problems(scenarios, raw, positions, read)
    if _ends_in_totals(scenarios):
        warn(f"Skipped {raw.place(len(raw) - 1, 0)}, a row of totals.")
        return scenarios.take(np.arange(len(raw) - 1))
    return scenarios


def _names(raw: RawTable, column: int | None) -> np.ndarray:
    """A row without a name goes by its number."""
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
    """A column for every parameter, in one unit of time, with shares of defects as rates."""
    converted, units = convert(read.numbers, stated, wanted, defects_are_shares=bool(shares.all()))
    numbers = converted | fixed.numbers
    values = {name: np.full(len(shares), numbers.get(name, np.nan)) for name in SPECS}
    if shares.any():
        rates = (read.numbers | fixed.numbers)["defect_rate"] * values["production_rate"]
        values["defect_rate"] = np.where(shares, rates, values["defect_rate"])
    return values, units


def _note_problems(
    scenarios: Scenarios, raw: RawTable, positions: dict[str, int], read: Values
) -> None:
    """Say why each invalid row is so, and keep its unreadable cells for the results."""
    out_of_range = np.flatnonzero(doubtful(scenarios.values)).tolist()
    for row in sorted({*out_of_range, *read.unreadable, *raw.faults}):
        bad_cells = read.unreadable.get(row, {})
        for name in bad_cells:
            scenarios.typed[row, name] = _still_bad(raw.columns[positions[name]][row])
        if row in raw.faults:
            scenarios.problems[row] = f"{raw.place(row, 0)} {raw.faults[row]}."
            # No one cell is to blame, so the first is marked, to keep the row from being read back.
            rate = scenarios.values["production_rate"][row]
            scenarios.typed[row, "production_rate"] = f"{rate:.15g}?"
            continue
        faults = scenarios.faults(row) | bad_cells
        # A fault that only follows from another is left out.
        if "ow_capacity" in bad_cells and "overflow" not in bad_cells:
            faults.pop("overflow", None)
        if scenarios.shares[row] and "production_rate" in faults and "defect_rate" not in bad_cells:
            faults.pop("defect_rate", None)
        scenarios.problems[row] = " ".join(
            f"{_cell(raw, row, positions.get(name))}{label(name)} {fault}."
            for name, fault in faults.items()
        )


def _still_bad(cell: Any) -> str:
    """As typed, but marked if it could pass for a number when the results are read back."""
    return f"{cell}?" if is_number(cell) else str(cell)


def _ends_in_totals(scenarios: Scenarios) -> bool:
    """The label is not enough, as a scenario may be called Total: the sum must come out too."""
    labels = [scenarios.names[-1], *scenarios.others.iloc[-1]]
    if len(scenarios) < 3 or not any(map(is_total, labels)):
        return False
    columns = (scenarios.values[name] for name in REQUIRED)
    return any(c[-1] > 0 and np.isclose(c[-1], np.nansum(c[:-1]), atol=0) for c in columns)


def _cell(raw: RawTable, row: int, column: int | None) -> str:
    return "" if column is None else f"{raw.place(row, column)}, column {raw.headers[column]!r}: "


def _pass_through(raw: RawTable, others: list[int], taken: Collection[str]) -> pd.DataFrame:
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
