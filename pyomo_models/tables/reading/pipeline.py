"""From a file or a DataFrame to scenarios."""

import re
from collections.abc import Collection, Mapping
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
from pyomo_models.tables.reading.conversion import UNIT_OF_TIME, convert, with_unit_of_time
from pyomo_models.tables.reading.earlier_results import without_results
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
from pyomo_models.tables.reading.unit_text import read_unit
from pyomo_models.tables.reading.values import Values, read_values

_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)


def read_scenarios(
    source: Any,
    result_columns: Collection[str],
    settings: Mapping[str, Any] | None = None,
    dialect: Dialect | None = None,
) -> Scenarios:
    """`settings` fill or override columns. `result_columns` are the names that solving will add."""
    dialect = dialect or Dialect()
    fixed = _read_settings(settings or {}, dialect.decimal)
    with blaming(source):
        raw = without_results(read_raw(source, dialect), result_columns)
        scenarios = _understand(raw, fixed, result_columns, dialect)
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
    raw = RawTable(
        list(settings),
        [[value] for value in settings.values()],
        lambda *_: "",
        {},
        point_is_decimal,
    )
    for spelling in settings:
        name = parameter_named(spelling)
        if (unit := read_unit(unit_in(spelling))).per or unit.has_multiplier:
            raise ParameterError({name: "takes no unit here: it is in that of the results"})
    fixed = read_values(raw, positions_of(raw.headers), decimal)
    faults = fixed.unreadable.get(0, {})
    for name in fixed.numbers.keys() - faults.keys():
        try:
            PAPER_EXAMPLE.replace(**{"ow_capacity": 1, name: fixed.numbers[name].item()})
        except ParameterError as error:
            faults |= error.problems
    if faults:
        raise ParameterError(faults)
    return fixed


def _understand(
    raw: RawTable, fixed: Values, result_columns: Collection[str], dialect: Dialect
) -> Scenarios:
    count, positions = len(raw.columns[0]) if raw.columns else 0, positions_of(raw.headers)
    others = sorted(set(range(len(raw.headers))) - set(positions.values()))
    check_headers(raw.headers, positions, set(fixed.numbers))
    if not count:
        raise InputError("it has a header, but no scenarios")

    given = raw.columns[positions.pop(SCENARIO)] if SCENARIO in positions else [None] * count
    names = np.empty(count, object)
    for row, name in enumerate(given):
        names[row] = (
            str(row + 1) if is_blank(name) else name.strip() if isinstance(name, str) else name
        )
    positions = {name: i for name, i in positions.items() if name not in fixed.numbers}
    read = read_values(raw, positions, dialect.decimal)
    shares = np.broadcast_to((fixed if "defect_rate" in fixed.numbers else read).is_share, count)
    stated = {name: raw.unit_of(i) for name, i in positions.items()}
    for i in (i for i in others if raw.headers[i] == UNIT_OF_TIME):
        stated = with_unit_of_time(stated, raw.columns[i])
    others = [i for i in others if raw.headers[i] != UNIT_OF_TIME]
    with_share = read.numbers.get("defect_rate")
    units = convert(read.numbers, stated, dialect.units, {"defect_rate"} if shares.all() else set())
    numbers = read.numbers | fixed.numbers
    values = {name: np.broadcast_to(numbers.get(name, np.nan), count).copy() for name in SPECS}
    if shares.any():
        share = fixed.numbers.get("defect_rate", with_share)
        values["defect_rate"] = np.where(
            shares, share * values["production_rate"], values["defect_rate"]
        )

    passed = _pass_through(raw, others, result_columns, count)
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
        warn(f"Skipped {raw.place(count - 1, 0)}, a row of totals.")
        return scenarios.take(np.arange(count - 1))
    return scenarios


def _note_problems(
    scenarios: Scenarios, raw: RawTable, positions: dict[str, int], read: Values
) -> None:
    values = scenarios.values
    for row in sorted({*np.flatnonzero(doubtful(values)).tolist(), *read.unreadable, *raw.faults}):
        cells = read.unreadable.get(row, {})
        scenarios.typed |= {
            (row, name): _still_bad(raw.columns[positions[name]][row]) for name in cells
        }
        if row in raw.faults:
            scenarios.problems[row] = f"{raw.place(row, 0)} {raw.faults[row]}."
            scenarios.typed[row, "production_rate"] = f"{values['production_rate'][row]:.15g}?"
            continue
        faults = scenarios.faults(row) | cells
        if "ow_capacity" in cells and "overflow" not in cells:
            faults.pop("overflow", None)
        if scenarios.shares[row] and "production_rate" in faults and "defect_rate" not in cells:
            faults.pop("defect_rate", None)
        sentences = (
            f"{_cell(raw, row, positions.get(name))}{label(name)} {fault}."
            for name, fault in faults.items()
        )
        scenarios.problems[row] = " ".join(sentences)


def _still_bad(cell: Any) -> str:
    """As typed, but marked if it could pass for a number when the results are read back."""
    return f"{cell}?" if is_number(cell) else str(cell)


def _ends_in_totals(scenarios: Scenarios) -> bool:
    """The label is not enough, as a scenario may be called Total: the sum must come out too."""
    labels = [scenarios.names[-1], *scenarios.others.iloc[-1]]
    if len(scenarios) < 3 or not any(_TOTAL.fullmatch(str(label).strip()) for label in labels):
        return False
    columns = (scenarios.values[name] for name in REQUIRED)
    return any(
        column[-1] > 0 and np.isclose(column[-1], np.nansum(column[:-1]), atol=0)
        for column in columns
    )


def _cell(raw: RawTable, row: int, column: int | None) -> str:
    return "" if column is None else f"{raw.place(row, column)}, column {raw.headers[column]!r}: "


def _pass_through(
    raw: RawTable, others: list[int], taken: Collection[str], count: int
) -> pd.DataFrame:
    columns: dict[Any, Any] = {}
    for i in others:
        name = header = raw.headers[i]
        while name in taken or name in columns:
            name = f"input_{name}"
        if name != header:
            warn(f"Column {header!r} is passed through as {name!r}, for its name is taken.")
        cells = raw.columns[i]
        columns[name] = pd.Series(cells, dtype=None if hasattr(cells, "dtype") else object)
    return pd.DataFrame(columns, index=range(count))
