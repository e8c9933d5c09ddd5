"""Finding the table in a grid of cells: under titles, among blanks, or running down the page."""

import itertools
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from pyomo_models.tables.cells import is_blank, is_number
from pyomo_models.tables.headers import SCENARIO, match
from pyomo_models.tables.raw import InputError, RawTable

SEARCHED_ROWS = 200


@dataclass
class Grid:
    rows: list[list[Any]]
    lines: list[int]  # each row's number in the file
    unit: str  # what the user calls that number: "line", or "sheet 'Plan', row"
    delimiter: str = ""


def score(rows: list[list[Any]]) -> int:
    """The most parameters that one row names, or one column with values beside it."""
    return max(_best_row(rows)[0], _best_column(rows)[0])


def find_table(grid: Grid) -> RawTable:
    top = grid.rows[:SEARCHED_ROWS]
    if all(is_blank(cell) for row in top for cell in row):
        raise InputError("it is empty")
    (across, row), (down, column) = _best_row(top), _best_column(top)
    return _down(grid, column) if down > max(across, 1) else _across(grid, row)


def _named(cells: Iterable[Any]) -> int:
    return len(set(map(match, cells)) - {None})


def _is_comment(row: list[Any]) -> bool:
    return bool(row) and str(row[0]).lstrip().startswith("#")


def _best_row(rows: list[list[Any]]) -> tuple[int, int]:
    filled = [i for i, row in enumerate(rows) if not all(map(is_blank, row))]
    best = max(filled, key=lambda i: _named(rows[i]), default=None)
    return (0, 0) if best is None else (_named(rows[best]), best)


def _best_column(rows: list[list[Any]]) -> tuple[int, int]:
    pairs = [
        row for row in rows if _named(row) and any(map(is_number, row)) and not _is_comment(row)
    ]
    counts = [_named(column) for column in itertools.zip_longest(*pairs)] or [0]
    return max(counts), counts.index(max(counts))


def _across(grid: Grid, header_row: int) -> RawTable:
    header = grid.rows[header_row]
    names = [match(cell) for cell in header]
    numeric = [i for i, name in enumerate(names) if name not in (None, SCENARIO)]
    rows: list[list[Any]] = []
    lines: list[int] = []
    for row, line in zip(grid.rows[header_row + 1 :], grid.lines[header_row + 1 :], strict=True):
        if all(map(is_blank, row)) or row == header:
            continue
        if not rows or _is_comment(row):
            filled = [row[i] for i in numeric if i < len(row) and not is_blank(row[i])]
            nameless = SCENARIO not in names or all(map(is_blank, row[names.index(SCENARIO) :][:1]))
            if not any(map(is_number, filled)):
                if _is_comment(row):
                    continue
                if len(filled) > 2 and nameless:
                    warnings.warn(
                        f"Skipped {grid.unit} {line}, which looks like units.", stacklevel=2
                    )
                    continue
        rows.append(row)
        lines.append(line)

    faults = _misaligned(rows, len(header), grid.delimiter)
    columns = list(itertools.zip_longest(header, *rows, fillvalue=""))
    kept = [(i, each) for i, each in enumerate(columns) if not all(map(is_blank, each))]
    return RawTable(
        headers=[f"column {i + 1}" if is_blank(each[0]) else each[0] for i, each in kept],
        columns=[each[1:] for _, each in kept],
        place=lambda row, _: f"{grid.unit} {lines[row]}",
        faults=faults,
        point_is_decimal=grid.delimiter == ",",
        is_delimited=bool(grid.delimiter),
    )


def _misaligned(rows: list[list[Any]], width: int, delimiter: str) -> dict[int, str]:
    """A row with cells to spare has probably had a number such as 1,000 split in two."""
    [(usual, _)] = Counter(map(len, rows)).most_common(1) or [(width, 0)]
    return {
        i: f"has {len(row)} cells, but the header has {width}. "
        f"Quote any cell that holds {delimiter!r}"
        for i, row in enumerate(rows)
        if len(row) > width and (len(row) > usual or not all(map(is_blank, row[width:])))
    }


def _down(grid: Grid, names_at: int) -> RawTable:
    """Names in one column, and a scenario in each column of numbers beside it."""
    width = max(map(len, grid.rows))
    entries = [
        (line, row + [""] * (width - len(row)))
        for line, row in zip(grid.lines, grid.rows, strict=True)
        if not _is_comment(row) and not all(map(is_blank, row))
    ]
    inputs = [row for _, row in entries if match(row[names_at]) not in (None, SCENARIO)]
    counts = {i: sum(is_number(row[i]) for row in inputs) for i in range(width)}
    if any(counts[i] for i in range(names_at, width)):  # then numbers to the left count the rows
        counts = {i: count for i, count in counts.items() if i > names_at}
    scenarios = [i for i, count in counts.items() if count > max(counts.values()) / 2]
    if not scenarios:
        raise InputError("it names parameters down a column, but has no numbers beside them")

    headers: list[Any] = []
    lines: list[int] = []
    columns: list[Sequence[Any]] = []
    unnamed = all(match(row[names_at]) != SCENARIO for _, row in entries)
    for line, row in entries:
        header, cells = row[names_at], [row[i] for i in scenarios]
        if match(header) is None:
            if all(map(is_blank, cells)) or str(cells[0]).strip().casefold() in ("value", "values"):
                continue
            if len(scenarios) > 1 and not headers and unnamed:
                header = SCENARIO
        elif any(is_number(row[i]) for i in counts if i not in scenarios):
            raise InputError(
                f"{grid.unit} {line} has more numbers than the other parameters. "
                "Give each scenario a full column, and quote a number such as 1,000"
            )
        headers.append(f"line {line}" if is_blank(header) else header)
        columns.append(cells)
        lines.append(line)
    return RawTable(
        headers,
        columns,
        lambda _, i: f"{grid.unit} {lines[i]}",
        point_is_decimal=grid.delimiter == ",",
    )
