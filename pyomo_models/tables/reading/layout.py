"""The table in a grid: under titles, among blanks and notes, or running down the page."""

import itertools
import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from pyomo_models.tables.cells import is_blank, is_number
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.reading.grid import (
    SEARCHED_ROWS,
    Grid,
    best_column,
    best_row,
    count_names,
    is_comment,
)
from pyomo_models.tables.reading.headers import SCENARIO, changes_the_numbers, match
from pyomo_models.tables.reading.raw_table import RawTable

Line = tuple[int, list[Any]]  # its number, and its cells

_SENTENCE = re.compile(r".*:.*|\S+( +\S+){3,}")
_THOUSANDS_TAIL = re.compile(r"0\d\d(\.\d+)?")


def find_table(grid: Grid) -> RawTable:
    top = grid.rows[:SEARCHED_ROWS]
    if all(is_blank(cell) for row in top for cell in row):
        raise InputError("it is empty")
    (across, row), (down, column) = best_row(top), best_column(top)
    return _down(grid, column) if down > max(across, 1) else _across(grid, row)


def _across(grid: Grid, header_at: int) -> RawTable:
    """A row per scenario."""
    header = grid.rows[header_at]
    names = [match(cell) for cell in header]
    numeric = [i for i, name in enumerate(names) if name not in (None, SCENARIO)]

    def values(row: list[Any]) -> list[Any]:
        return [row[i] for i in numeric if i < len(row) and not is_blank(row[i])]

    numbered = list(zip(grid.lines, grid.rows, strict=True))
    for title in numbered[:header_at]:
        _mention_if_a_setting(grid, title)
    body, first = [], min(numeric, default=0)
    for line, row in numbered[header_at + 1 :]:
        if len(row) > first and str(row[first])[:1].isdigit() and "#" not in str(row[0]):
            body.append((line, row))  # nearly every row, so it is settled first
        elif is_comment(row):
            if any(map(is_number, values(row))):
                _skip(grid, line, "a comment")
        elif count_names(row) > 2 and not any(map(is_number, row)):
            if list(map(match, row))[: len(names)] != names:
                raise InputError(
                    f"{grid.unit} {line} is a second header that differs from the first"
                )
        elif not all(map(is_blank, row)):
            body.append((line, row))

    if body and _holds_units(body[0][1], values(body[0][1]), names):
        line, units = body.pop(0)
        _skip(grid, line, "a row of units")
        header = [_with_unit(*pair) for pair in itertools.zip_longest(header, units[: len(header)])]
    while len(body) > 1 and not any(map(is_number, values(body[-1][1]))) and _is_note(body[-1][1]):
        _skip(grid, body.pop()[0], "a note")

    columns = _transposed([header, *(row for _, row in body)])
    kept = [(i, each) for i, each in enumerate(columns) if not all(map(is_blank, each))]
    lines = [line for line, _ in body]
    return _table(
        grid,
        [f"column {i + 1}" if is_blank(each[0]) else each[0] for i, each in kept],
        [each[1:] for _, each in kept],
        lambda row, _: lines[row],
        _misaligned(grid, body, len(header), values) if grid.delimiter else {},
    )


def _transposed(rows: list[list[Any]]) -> list[list[Any]]:
    """Like zip_longest(*rows), which is slow for many rows."""
    width = max(map(len, rows))
    padded = (row if len(row) == width else row + [""] * (width - len(row)) for row in rows)
    cells = list(itertools.chain.from_iterable(padded))
    return [cells[i::width] for i in range(width)]


def _holds_units(row: list[Any], values: list[Any], names: list[str | None]) -> bool:
    name = "".join(map(str, row[names.index(SCENARIO) :][:1])) if SCENARIO in names else ""
    unnamed = name.strip().casefold() in ("", "unit", "units")
    return (
        unnamed and bool(values) and all(not is_number(v) or changes_the_numbers(v) for v in values)
    )


def _is_note(row: list[Any]) -> bool:
    filled = [str(cell).strip() for cell in row if not is_blank(cell)]
    return len(filled) <= 2 and bool(_SENTENCE.fullmatch(filled[0]))


def _misaligned(grid: Grid, body: list[Line], width: int, values: Callable) -> dict[int, str]:
    """The rows whose cells have slipped sideways, as when a number such as 1,000 is not quoted."""
    lengths = Counter(len(row) for _, row in body)
    [(usual, _)] = lengths.most_common(1) or [(width, 0)]
    advice = f"Quote any cell that holds {grid.delimiter!r}"
    faults = {}
    for i, (_, row) in enumerate(body):
        if len(row) > width and (len(row) > usual or not all(map(is_blank, row[width:]))):
            faults[i] = f"has {len(row)} cells, but the header has {width}. {advice}"
        elif (
            grid.delimiter == ","
            and "000" in row
            and any(map(_THOUSANDS_TAIL.fullmatch, values(row)[1:]))
        ):
            faults[i] = f"has a number that a comma has split in two. {advice}"
    short = [line for line, row in body if len(row) < min(width, max(lengths))]
    if short:
        more = f" and {len(short) - 1:,} more" if len(short) > 1 else ""
        message = (
            f"Fewer cells than in other rows on line {short[0]}{more}: read as missing at the end."
        )
        warnings.warn(message, stacklevel=2)
    return faults


def _down(grid: Grid, names_at: int) -> RawTable:
    """Names in one column, and a scenario in each column of numbers beside it."""
    width = max(map(len, grid.rows))
    entries = [
        (line, row + [""] * (width - len(row)))
        for line, row in zip(grid.lines, grid.rows, strict=True)
        if not is_comment(row) and not all(map(is_blank, row))
    ]
    scenarios = _value_columns(grid, entries, names_at)
    unnamed = all(match(row[names_at]) != SCENARIO for _, row in entries)
    headers: list[Any] = []
    lines: list[int] = []
    columns: list[Sequence[Any]] = []
    for line, row in entries:
        header, cells = row[names_at], [row[i] for i in scenarios]
        if match(header) is not None:
            units = (
                cell
                for i, cell in enumerate(row)
                if i not in scenarios and changes_the_numbers(cell)
            )
            header = _with_unit(header, next(units, None))
        elif all(map(is_blank, cells)) or _says_value(cells[0]):
            _mention_if_a_setting(grid, (line, row))
            continue
        elif len(scenarios) > 1 and not headers and unnamed:
            header = SCENARIO
        headers.append(f"line {line}" if is_blank(header) else header)
        columns.append(cells)
        lines.append(line)
    return _table(grid, headers, columns, lambda _, column: lines[column], {})


def _value_columns(grid: Grid, entries: list[Line], names_at: int) -> list[int]:
    inputs = [(line, row) for line, row in entries if match(row[names_at]) not in (None, SCENARIO)]
    numbers = [
        (line, i)
        for line, row in inputs
        for i, cell in enumerate(row)
        if is_number(cell) and not changes_the_numbers(cell)
    ]
    # With numbers to the right of the names, any to the left only count the rows.
    numbers = [(line, i) for line, i in numbers if i > names_at] or numbers
    counts = Counter(i for _, i in numbers)
    if not counts:
        raise InputError("it names parameters down a column, but has no numbers beside them")
    headings = [row for line, row in entries if line < inputs[0][0]]
    titled = {i for row in headings for i, cell in enumerate(row) if not is_blank(cell)}
    chosen = [i for row in headings for i in counts if _says_value(row[i])]
    chosen = chosen or sorted(i for i in counts if counts[i] > max(counts.values()) / 2)
    for line, i in numbers:
        if i not in chosen and (i not in titled or str(dict(inputs)[line][i]).strip() == "000"):
            raise InputError(
                f"{grid.unit} {line} has more numbers than the other parameters. "
                "Give each scenario a full column, and quote a number such as 1,000"
            )
    return chosen


def _says_value(cell: Any) -> bool:
    return str(cell).strip().casefold() in ("value", "values")


def _with_unit(header: Any, unit: Any) -> Any:
    """A unit such as % then has the same effect as it has in a header."""
    return f"{header} ({unit.strip()})" if match(header) and changes_the_numbers(unit) else header


def _mention_if_a_setting(grid: Grid, numbered: Line) -> None:
    line, row = numbered
    parts = [part for cell in row if not is_blank(cell) for part in re.split("[:=]", str(cell))]
    for name, value in itertools.pairwise(parts):
        if match(name) not in (None, SCENARIO) and is_number(value) and not is_comment(row):
            _skip(grid, line, f"which sets {match(name)} outside the table; give it a place inside")


def _skip(grid: Grid, line: int, what: str) -> None:
    warnings.warn(f"Skipped {grid.unit} {line}, {what}.", stacklevel=2)


def _table(
    grid: Grid,
    headers: list[Any],
    columns: list[Sequence[Any]],
    line: Callable[[int, int], int],
    faults: dict[int, str],
) -> RawTable:
    unit = grid.unit  # the closure below should not keep the whole grid alive
    return RawTable(
        headers,
        columns,
        lambda row, column: f"{unit} {line(row, column)}",
        faults,
        point_is_decimal=grid.delimiter == ",",
        is_delimited=bool(grid.delimiter),
        hides_percent=grid.hides_percent,
    )
