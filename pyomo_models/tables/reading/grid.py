"""A grid of cells, where in it the parameters are named, and which cells are spoken for."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from pyomo_models.tables.cells import is_blank, is_error, is_number
from pyomo_models.tables.errors import warn
from pyomo_models.tables.reading.headers import match
from pyomo_models.tables.reading.raw_table import refuse_too_sparse
from pyomo_models.tables.reading.unit_text import read_unit

SEARCHED_ROWS = 200
_MOST_WARNINGS, _MOST_CELLS = 10, 20  # of skipped rows, and of the cells named in each

Score = Callable[[list[list[Any]]], int]  # how much some rows look like the table that is wanted


@dataclass
class Grid:
    rows: list[list[Any]]
    lines: list[int]  # each row's number in the file
    unit: str  # what the user calls that number: "line", or "sheet 'Plan', row"
    delimiter: str = ""
    hides_percent: bool = False  # a cell shown as 4% arrives as a plain 0.04


class Ledger:
    """The cells of a grid that nothing has used yet."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._open = set(range(len(grid.rows)))
        self._taken: set[tuple[int, int]] = set()
        self._reasons: dict[int, str] = {}
        self._first_taken = len(grid.rows)

    def take(self, at: int, column: int) -> Any:
        self._taken.add((at, column))
        self._first_taken = min(self._first_taken, at)
        return cell_at(self.grid.rows[at], column)

    def take_row(self, at: int) -> list[Any]:
        self.take_rows([at])
        return list(self.grid.rows[at])

    def take_rows(self, rows: list[int]) -> None:
        self._open.difference_update(rows)
        self._first_taken = min([self._first_taken, *rows[:1]])

    def explain(self, at: int, what: str) -> None:
        """Say what a row is, for the warning on it."""
        self._reasons[at] = what

    def place(self, at: int) -> str:
        return f"{self.grid.unit} {self.grid.lines[at]}"

    def left_in(self, at: int) -> list[Any]:
        cells = enumerate(self.grid.rows[at])
        return [cell for i, cell in cells if not is_blank(cell) and (at, i) not in self._taken]

    def filled_rows(self, before: int | None = None) -> list[int]:
        return [
            at for at in sorted(self._open) if (before is None or at < before) and self.left_in(at)
        ]

    def close(self) -> list[str]:
        """Warn of all that is left, but for the author's comments and the titles. Gives those."""
        titles, skipped = [], []
        for at in self.filled_rows():
            cells, row = self.left_in(at), self.grid.rows[at]
            what = self._reasons.get(at) or _setting_in(cells)
            if is_comment(row):
                what = "a comment" * (sum(map(is_number, row)) > 1)
            elif not what and at < self._first_taken and _is_title(cells):
                titles.append(cells[0].strip())
            else:
                what = what or "which is outside the table"
            if what:
                shown = ", ".join(repr(str(cell)[:40]) for cell in cells[:_MOST_CELLS])
                skipped.append(
                    f"Skipped {self.place(at)}, {what}: "
                    f"{shown}{', ...' * (len(cells) > _MOST_CELLS)}."
                )
        more = (
            f"Skipped {len(skipped) - _MOST_WARNINGS:,} more rows, up to {self.place(at)}."
            if skipped[_MOST_WARNINGS:]
            else ""
        )
        for message in filter(None, [*skipped[:_MOST_WARNINGS], more]):
            warn(message)
        return titles


def _setting_in(cells: list[Any]) -> str:
    parts = [part for cell in cells[:_MOST_CELLS] for part in re.split("[:=]", str(cell))]
    names = (match(name) for name, value in itertools.pairwise(parts) if is_number(value))
    return next((f"which sets {name} outside the table" for name in names if name), "")


def _is_title(cells: list[Any]) -> bool:
    """Not "Costs in $000", which changes what the numbers mean."""
    [first, *others] = cells
    is_text = isinstance(first, str) and not (is_number(first) or is_error(first))
    return is_text and not others and not read_unit(first[:200]).has_multiplier


def columns_of(rows: list[list[Any]], header: list[Any]) -> dict[int, list[Any]]:
    """Each column that has a header or a cell, by its position. One long row costs only itself."""
    lengths = set(map(len, rows))
    width = max(lengths, default=0)
    named = {i for i, cell in enumerate(header) if not is_blank(cell)}
    if len(lengths) == 1 and width <= len(named) + _MOST_CELLS:  # far quicker than zip(*rows)
        cells = list(itertools.chain.from_iterable(rows))
        columns = {i: cells[i::width] for i in range(width)}
        used = {i for i, column in columns.items() if i in named or not all(map(is_blank, column))}
        return {i: columns.get(i, [""] * len(rows)) for i in sorted(used | named)}
    first = next(i for i in itertools.count() if i not in named)
    used = named | {
        i
        for row in rows
        for i, cell in enumerate(row[first:], first)
        if cell != "" and not is_blank(cell)
    }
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
    if first[:1] != "#" or (is_error(first) and (first[1] != "#" or len(row) > 1)):
        return False
    return not (first[1:2].isalnum() and any(map(is_number, row)))


def best_row(rows: list[list[Any]]) -> tuple[int, int]:
    """How many names the likeliest header row has, and its position."""
    filled = [i for i, row in enumerate(rows) if not all(map(is_blank, row))]
    best = max(filled, key=lambda i: count_names(rows[i]), default=None)
    return (0, 0) if best is None else (count_names(rows[best]), best)


def best_column(rows: list[list[Any]]) -> tuple[int, int]:
    """The same for names that run down a column."""
    pairs = [
        row for row in rows if count_names(row) and any(map(is_number, row)) and not is_comment(row)
    ]
    found = Counter(
        i
        for i, _ in {(i, match(cell)) for row in pairs for i, cell in enumerate(row) if match(cell)}
    )
    best = min(found, key=lambda i: (-found[i], i), default=0)
    return found[best], best


def cell_at(row: list[Any], i: int) -> Any:
    return row[i] if i < len(row) else ""
