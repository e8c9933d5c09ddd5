"""From a file or a DataFrame to scenarios."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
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
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.formulas import restore
from pyomo_models.tables.reading.headers import SCENARIO, has_multiplier, match, near_miss
from pyomo_models.tables.reading.raw_table import RawTable
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.tables.reading.sources import STANDARD_INPUT, Dialect, read_raw
from pyomo_models.tables.reading.values import read_values

_ADDED_RESULTS = (
    "objective_value",
    "rw_capacity_shadow_price",
    "t_dry",
    "cost_of_limits",
)  # since release 16baf24
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)


def read_scenarios(
    source: Any,
    result_columns: Collection[str],
    settings: Mapping[str, Any] | None = None,
    dialect: Dialect | None = None,
) -> Scenarios:
    """`settings` fill or override columns. `result_columns` are the names that solving will add."""
    dialect = dialect or Dialect()
    if dialect.decimal not in (None, ".", ","):
        raise InputError(f"decimal is {dialect.decimal!r}, but must be '.' or ','")
    fixed = _read_settings(settings or {}, dialect.decimal)
    try:
        raw = _without_results(read_raw(source, dialect), result_columns)
        scenarios = _understand(raw, fixed, result_columns, dialect.decimal)
    except InputError as error:
        is_file = isinstance(source, str | os.PathLike)
        name = (
            ("standard input" if source == STANDARD_INPUT else source) if is_file else "the table"
        )
        raise InputError(f"Cannot use {name}: {error}.") from None
    if scenarios.decimal_mark == "," and not dialect.decimal:
        _read_settings(settings or {}, None, point_is_decimal=False)  # 1.500 is now ambiguous
    return scenarios


def parameter_named(spelling: str) -> str:
    """Like a header, but it has to be a parameter."""
    name = match(spelling)
    return name if name in SPECS else name_of(spelling)


def _read_settings(
    settings: Mapping[str, Any], decimal: str | None, point_is_decimal: bool = True
) -> dict[str, float]:
    raw = RawTable(
        list(settings),
        [[value] for value in settings.values()],
        lambda *_: "",
        {},
        point_is_decimal,
    )
    for spelling in settings:
        parameter_named(spelling)
    values, unreadable, _ = read_values(raw, _positions(raw.headers), decimal)
    fixed = {name: column.item() for name, column in values.items()}
    faults = unreadable.get(0, {})
    for name in fixed.keys() - faults.keys():
        try:
            PAPER_EXAMPLE.replace(**{"ow_capacity": 1, name: fixed[name]})
        except ParameterError as error:
            faults |= error.problems
    if faults:
        raise ParameterError(faults)
    return fixed


def _positions(headers: Sequence[Any]) -> dict[str, int]:
    positions: dict[str, int] = {}
    for i, header in enumerate(headers):
        name = match(header)
        if name is None:
            continue
        if positions.setdefault(name, i) != i:
            first = headers[positions[name]]
            raise InputError(
                f"{first!r} and {header!r} both give {label(name)}. Remove or rename one"
            )
        if has_multiplier(header):
            raise InputError(
                f"{header!r} gives its numbers in thousands or millions. Write them in full"
            )
    return positions


def _without_results(raw: RawTable, result_columns: Collection[str]) -> RawTable:
    """A results file has a row per policy, and answers that are about to be replaced."""
    if not {"policy", "status", "cheapest", "TRC"} <= set(raw.headers):
        return raw
    # In a file from before a result column was added, its name may be on a column of the user's.
    inputs_from = next((i for i, header in enumerate(raw.headers) if match(header) in SPECS), 0)
    kept = [
        i
        for i, header in enumerate(raw.headers)
        if header not in result_columns or (header in _ADDED_RESULTS and i > inputs_from)
    ]
    as_typed = restore if raw.is_delimited else lambda cell: cell
    columns = [list(map(as_typed, raw.columns[i])) for i in kept]
    policies = raw.columns[raw.headers.index("policy")]
    repeats: Counter[tuple[str, str]] = Counter()
    first_rows: dict[tuple, int] = {}
    for row, (policy, *cells) in enumerate(zip(policies, *columns, strict=True)):
        scenario = "\0".join(map(str, cells))
        repeats[scenario, str(policy)] += 1  # a scenario that was given twice stays twice
        first_rows.setdefault((scenario, repeats[scenario, str(policy)]), row)
    rows = list(first_rows.values())
    return RawTable(
        [as_typed(raw.headers[i]) for i in kept],
        [[column[row] for row in rows] for column in columns],
        lambda row, column: raw.place(rows[row], kept[column]),
        {new: raw.faults[old] for new, old in enumerate(rows) if old in raw.faults},
        raw.point_is_decimal,
    )


def _understand(
    raw: RawTable, fixed: dict[str, float], result_columns: Collection[str], decimal: str | None
) -> Scenarios:
    count = len(raw.columns[0]) if raw.columns else 0
    positions = _positions(raw.headers)
    others = [i for i in range(len(raw.headers)) if i not in positions.values()]
    _check_headers([raw.headers[i] for i in others], {*positions, *fixed})
    if not count:
        raise InputError("it has a header, but no scenarios")

    given = raw.columns[positions.pop(SCENARIO)] if SCENARIO in positions else [None] * count
    names = np.empty(count, object)
    for row, name in enumerate(given):
        names[row] = (
            str(row + 1) if is_blank(name) else name.strip() if isinstance(name, str) else name
        )
    positions = {name: i for name, i in positions.items() if name not in fixed}
    read, unreadable, mark = read_values(raw, positions, decimal)
    values = {
        name: read[name] if name in read else np.full(count, fixed.get(name, np.nan))
        for name in SPECS
    }
    scenarios = Scenarios(
        names,
        values,
        _pass_through(raw, others, result_columns, count),
        decimal_mark=mark,
        point_is_decimal=raw.point_is_decimal,
        spellings={raw.headers[i]: name for name, i in positions.items()},
    )

    for row in sorted({*np.flatnonzero(doubtful(values)).tolist(), *unreadable, *raw.faults}):
        cells = unreadable.get(row, {})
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
        sentences = [
            f"{_cell(raw, row, positions.get(name))}{label(name)} {fault}."
            for name, fault in faults.items()
        ]
        scenarios.problems[row] = " ".join(sentences)
    if _ends_in_totals(scenarios):
        warnings.warn(f"Skipped {raw.place(count - 1, 0)}, a row of totals.", stacklevel=2)
        return scenarios.take(np.arange(count - 1))
    return scenarios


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


def _check_headers(unmatched: list[Any], supplied: set[str]) -> None:
    resembling = {header: found for header in map(str, unmatched) if (found := near_miss(header))}
    for header, (name, is_typo) in resembling.items():
        if name not in supplied and is_typo:
            raise InputError(
                f"column {header!r} is not a parameter. Did you mean {label(name)}? "
                "If not, give it a name that is less alike"
            )
    hints = {name: f" (is it {header!r}?)" for header, (name, _) in resembling.items()}
    if missing := [label(name) + hints.get(name, "") for name in REQUIRED if name not in supplied]:
        raise InputError(
            f"it has no column for {', '.join(missing)}. Add what is missing or use --set; "
            "`two-warehouse template` writes a file to start from"
        )
    for header, (name, _) in resembling.items():
        warnings.warn(
            f"Column {header!r} resembles {label(name)}, "
            "but is not a parameter and is only passed through.",
            stacklevel=2,
        )


def _pass_through(
    raw: RawTable, others: list[int], taken: Collection[str], count: int
) -> pd.DataFrame:
    columns: dict[Any, Any] = {}
    for i in others:
        name = header = raw.headers[i]
        while name in taken or name in columns:
            name = f"input_{name}"
        if name != header:
            warnings.warn(
                f"Column {header!r} is passed through as {name!r}, for its name is taken.",
                stacklevel=2,
            )
        cells = raw.columns[i]
        columns[name] = pd.Series(cells, dtype=None if hasattr(cells, "dtype") else object)
    return pd.DataFrame(columns, index=range(count))
