"""A grid of cells, where in it the parameters are named, and which cells have been used.

Here and in the layouts, `at` is the position of a row, and `i` that of a column.
"""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from pyomo_models.tables.cells import is_blank, is_error, is_number
from pyomo_models.tables.errors import first_few, warn
from pyomo_models.tables.reading.headers import match
from pyomo_models.tables.reading.raw_table import refuse_too_sparse
from pyomo_models.tables.reading.surroundings import is_title, says_a_multiple

SEARCHED_ROWS = 200  # a header must be among the first so many
_MOST_WARNINGS, _MOST_CELLS = 10, 20  # of skipped rows, and of the cells named in each
_FEW_UNNAMED = 20  # so few columns without a header take little room, even if they are blank


class Wanted(NamedTuple):
    """What kind of table to look for, among a file's sheets or under each possible delimiter."""

    score: Callable[[list[list[Any]]], int]  # how much some rows look like it; from 2, at all
    sheet_rank: Callable[[str], int] = lambda name: 0  # how much a sheet's name does
    sheet_option: str = "--sheet"


@dataclass
class Grid:
    rows: list[list[Any]]
    lines: list[int]  # each row's number in the file
    line_name: str  # what the user calls that number: "line", or "sheet 'Plan', row"
    delimiter: str = ""
    hides_percent: bool = False  # a cell shown as 4% arrives as a plain 0.04


class Ledger:
    """The cells of a grid that nothing has used yet."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._open = set(range(len(grid.rows)))  # the rows that were not taken whole
        self._taken: set[tuple[int, int]] = set()  # single cells
        self._reasons: dict[int, str] = {}
        self._first_taken = len(grid.rows)  # titles stand above this row

    def take(self, at: int, column: int) -> Any:
        self._taken.add((at, column))
        self._first_taken = min(self._first_taken, at)
        return cell_at(self.grid.rows[at], column)

    def take_rows(self, rows: list[int]) -> None:
        self._open.difference_update(rows)
        self._first_taken = min([self._first_taken, *rows[:1]])

    def explain(self, at: int, what: str) -> None:
        """Say what a row is, for the warning on it."""
        self._reasons[at] = what

    def place(self, at: int) -> str:
        return f"{self.grid.line_name} {self.grid.lines[at]}"

    def left_in(self, at: int) -> list[Any]:
        cells = enumerate(self.grid.rows[at])
        return [cell for i, cell in cells if not is_blank(cell) and (at, i) not in self._taken]

    def filled_rows(self) -> list[int]:
        return [at for at in sorted(self._open) if self.left_in(at)]

    def close(self) -> list[str]:
        """Gives the titles, and warns of all else that is left, but for the author's comments."""
        titles, skipped, filled = [], [], self.filled_rows()
        for at in filled:
            cells, row = self.left_in(at), self.grid.rows[at]
            if is_comment(row):
                if sum(map(is_number, row)) > 1:  # it may be a scenario
                    skipped.append((at, "a comment"))
            elif what := self._reasons.get(at) or _setting_in(cells):
                skipped.append((at, what))
            elif at < self._first_taken and is_title(cells) and not says_a_multiple(cells[0]):
                titles.append(cells[0].strip())
            else:
                skipped.append((at, "which is outside the table"))
        for at, what in skipped[:_MOST_WARNINGS]:
            shown = [repr(str(cell)[:40]) for cell in self.left_in(at)]
            warn(f"Skipped {self.place(at)}, {what}: {first_few(shown, _MOST_CELLS)}.")
        if more := skipped[_MOST_WARNINGS:]:
            warn(f"Skipped {len(more):,} more rows, up to {self.place(filled[-1])}.")
        return titles


def _setting_in(cells: list[Any]) -> str:
    """What to say of a row such as "S = 1000"."""
    parts = [part for cell in cells[:_MOST_CELLS] for part in re.split("[:=]", str(cell))]
    names = (match(name) for name, value in itertools.pairwise(parts) if is_number(value))
    return next((f"which sets {name} outside the table" for name in names if name), "")


def columns_of(rows: list[list[Any]], header: list[Any]) -> dict[int, list[Any]]:
    """Each column that has a header or a cell, by its position. One long row costs only itself."""
    lengths = set(map(len, rows))
    width = max(lengths, default=0)
    named = {i for i, cell in enumerate(header) if not is_blank(cell)}
    if len(lengths) == 1 and width <= len(named) + _FEW_UNNAMED:  # far quicker than zip(*rows)
        cells = list(itertools.chain.from_iterable(rows))
        columns = {i: cells[i::width] for i in range(width)}
        used = {i for i, column in columns.items() if i in named or not all(map(is_blank, column))}
        return {i: columns.get(i, [""] * len(rows)) for i in sorted(used | named)}
    first_unnamed = next(i for i in itertools.count() if i not in named)
    later = (each for row in rows for each in enumerate(row[first_unnamed:], first_unnamed))
    used = named | {i for i, cell in later if cell != "" and not is_blank(cell)}
    refuse_too_sparse(len(rows) * len(used), sum(map(len, rows)))
    return {i: [row[i] if i < len(row) else "" for row in rows] for i in sorted(used)}


def score(rows: list[list[Any]]) -> int:
    """The most parameters that one row names, or one column with values beside it."""
    return max(best_row(rows)[0], best_column(rows)[0])


def count_names(cells: Iterable[Any]) -> int:
    return len(set(map(match, cells)) - {None})


def is_comment(row: list[Any]) -> bool:
    """Not "#1", which is a name, nor "#REF!"."""
    first = str(row[0]).lstrip() if row else ""
    if first[:1] != "#":
        return False
    if is_error(first):  # ##### alone on its line is a divider
        return first[1] == "#" and len(row) == 1
    return not (first[1:2].isalnum() and any(map(is_number, row)))


def best_row(rows: list[list[Any]]) -> tuple[int, int]:
    """How many names the likeliest header row has, and its position."""
    filled = [i for i, row in enumerate(rows) if not all(map(is_blank, row))]
    best = max(filled, key=lambda i: count_names(rows[i]), default=None)
    return (0, 0) if best is None else (count_names(rows[best]), best)


def best_column(rows: list[list[Any]]) -> tuple[int, int]:
    """The same for names that run down a column."""
    named = filter(count_names, rows)
    valued = (row for row in named if any(map(is_number, row)) and not is_comment(row))
    names = {(i, match(cell)) for row in valued for i, cell in enumerate(row) if match(cell)}
    found = Counter(i for i, _ in names)
    best = min(found, key=lambda i: (-found[i], i), default=0)
    return found[best], best


def cell_at(row: list[Any], i: int) -> Any:
    return row[i] if i < len(row) else ""
