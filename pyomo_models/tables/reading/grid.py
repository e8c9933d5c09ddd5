"""Hold a file's grid of cells, find where it names the parameters, and track the used cells.

Here and in the layouts, `at` is the index of a row, and `i` is the index of a column.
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

# The header is searched for only at the top of a file, which keeps large files fast. This is the
# number of rows that are searched.
MAX_HEADER_SEARCH_ROWS = 200
# The maximum number of warnings about individual skipped rows. If more rows are skipped, one last
# warning says how many more.
_MAX_SKIPPED_ROW_WARNINGS = 10
# The maximum number of cells in a skipped row that are examined and quoted in the warning.
_MAX_CELLS_IN_WARNING = 20
# The maximum number of columns without a header for which `columns_of` uses its fast path. The fast
# path builds a list for every column, even a blank column, so many blank columns would waste
# memory.
_MAX_UNNAMED_FOR_FAST_PATH = 20


class TableKind(NamedTuple):
    """A description of the table that a reader is looking for, such as scenarios or costs.

    It is used to choose the sheet of a workbook, and the delimiter of a text file.
    """

    # A function that takes the first rows of a sheet or file, and scores how much they resemble the
    # wanted table. A score below 2 means that the rows are not that table.
    score: Callable[[list[list[Any]]], int]
    # A function from a sheet's name to its priority. Among the sheets that resemble the wanted
    # table, the sheet with the highest priority is read.
    sheet_rank: Callable[[str], int] = lambda name: 0
    # How the user can choose another sheet. Messages quote this text as advice.
    sheet_option: str = "--sheet"
    # The names of the sheets on which a results workbook repeats its input. No warning is given
    # when these sheets are skipped.
    copies: tuple[str, ...] = ()


@dataclass
class Grid:
    """The cells of a text file or a sheet, row by row, before a table has been found in them."""

    rows: list[list[Any]]
    # Each row's line number or row number in the file, for messages.
    lines: list[int]
    line_name: str  # what precedes a row's number in a message: "line", or "sheet 'Plan', row"
    delimiter: str = ""  # empty unless the file is delimited text
    # Whether the file format loses percent formatting, so that a cell showing 4% is read as 0.04.
    hides_percent: bool = False


class Ledger:
    """A record of which cells of a grid have been read into the table.

    `close` warns of the remaining cells, so that no input is dropped without the user knowing.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._untaken_rows = set(range(len(grid.rows)))  # rows that `take_rows` has not marked
        self._taken: set[tuple[int, int]] = set()  # each (row, column) that `take` marked as used
        self._reasons: dict[int, str] = {}  # by row index, what a skipped row is, such as "a note"
        self._first_taken = len(grid.rows)  # the first used row; titles can only be above it

    def take(self, at: int, column: int) -> Any:
        """Mark the cell in row `at` and this column as used, and return its content."""
        self._taken.add((at, column))
        self._first_taken = min(self._first_taken, at)
        return cell_at(self.grid.rows[at], column)

    def take_rows(self, rows: list[int]) -> None:
        """Mark whole rows as used, given their indices in ascending order."""
        self._untaken_rows.difference_update(rows)
        self._first_taken = min([self._first_taken, *rows[:1]])

    def explain(self, at: int, what: str) -> None:
        """Record what row `at` is, such as "a note", for the warning that the row was skipped."""
        self._reasons[at] = what

    def place(self, at: int) -> str:
        """Return the location of row `at` for a message, such as "line 7"."""
        return f"{self.grid.line_name} {self.grid.lines[at]}"

    def left_in(self, at: int) -> list[Any]:
        """Return the cells of row `at` that are neither blank nor marked as used by `take`."""
        cells = enumerate(self.grid.rows[at])
        return [cell for i, cell in cells if not is_blank(cell) and (at, i) not in self._taken]

    def filled_rows(self) -> list[int]:
        """Return the indices of the rows that still have unused cells with content."""
        return [at for at in sorted(self._untaken_rows) if self.left_in(at)]

    def close(self) -> list[str]:
        """Return the titles above the table, and warn of all other unused cells.

        A `#` comment causes a warning only if the comment holds several numbers.
        """
        titles, skipped, filled = [], [], self.filled_rows()
        for at in filled:
            cells, row = self.left_in(at), self.grid.rows[at]
            if is_comment(row):
                if sum(map(is_number, row)) > 1:  # the row may be a scenario whose name has a #
                    skipped.append((at, "a comment"))
            elif what := self._reasons.get(at) or _setting_in(cells):
                skipped.append((at, what))
            elif at < self._first_taken and is_title(cells) and not says_a_multiple(cells[0]):
                titles.append(cells[0].strip())
            else:
                skipped.append((at, "which is outside the table"))
        for at, what in skipped[:_MAX_SKIPPED_ROW_WARNINGS]:
            shown = [repr(str(cell)[:40]) for cell in self.left_in(at)]
            warn(f"Skipped {self.place(at)}, {what}: {first_few(shown, _MAX_CELLS_IN_WARNING)}.")
        if more := skipped[_MAX_SKIPPED_ROW_WARNINGS:]:
            warn(f"Skipped {len(more):,} more rows, up to {self.place(filled[-1])}.")
        return titles


def _setting_in(cells: list[Any]) -> str:
    """Return a phrase such as "which sets setup_cost outside the table", for a warning.

    `cells` are the cells of a skipped row, which may assign a parameter, as "S = 1000" does.

    Return "" if the row assigns no parameter.
    """
    parts = [part for cell in cells[:_MAX_CELLS_IN_WARNING] for part in re.split("[:=]", str(cell))]
    names = (match(name) for name, value in itertools.pairwise(parts) if is_number(value))
    return next((f"which sets {name} outside the table" for name in names if name), "")


def columns_of(rows: list[list[Any]], header: list[Any]) -> dict[int, list[Any]]:
    """Return the cells of each column that has a header or any content, by the column's index.

    `rows` has the table's data rows, and `header` is its row of headings. A row that is too short
    is padded with "".

    If the table has many blank columns, no lists are built for the blank columns. Otherwise one
    very long row would add thousands of blank columns, and exhaust the memory.
    """
    lengths = set(map(len, rows))
    width = max(lengths, default=0)
    named = {i for i, cell in enumerate(header) if not is_blank(cell)}
    if (
        len(lengths) == 1 and width <= len(named) + _MAX_UNNAMED_FOR_FAST_PATH
    ):  # far quicker than zip(*rows)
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
    """Return the largest number of parameters that any one row or column names.

    The higher the number, the more the `rows` look like a table of scenarios.
    """
    return max(best_row(rows)[0], best_column(rows)[0])


def count_names(cells: Iterable[Any]) -> int:
    """Return how many different parameters the cells name, counting `scenario` as a parameter."""
    return len(set(map(match, cells)) - {None})


def is_comment(row: list[Any]) -> bool:
    """Return whether a row is a comment that starts with "#".

    A scenario named "#1" is no comment, and nor is a spreadsheet's error such as "#REF!".
    """
    first = str(row[0]).lstrip() if row else ""
    if first[:1] != "#":
        return False
    if is_error(first):  # "#####" alone on its line is a divider, and not a spreadsheet's error
        return first[1] == "#" and len(row) == 1
    return not (first[1:2].isalnum() and any(map(is_number, row)))


def best_row(rows: list[list[Any]]) -> tuple[int, int]:
    """Find the row that names the most parameters; return that count and the row's index."""
    filled = [i for i, row in enumerate(rows) if not all(map(is_blank, row))]
    best = max(filled, key=lambda i: count_names(rows[i]), default=None)
    return (0, 0) if best is None else (count_names(rows[best]), best)


def best_column(rows: list[list[Any]]) -> tuple[int, int]:
    """Find the column that names the most parameters; return that count and the column's index.

    A name counts only if its row also holds a number.
    """
    named = filter(count_names, rows)
    valued = (row for row in named if any(map(is_number, row)) and not is_comment(row))
    names = {(i, match(cell)) for row in valued for i, cell in enumerate(row) if match(cell)}
    found = Counter(i for i, _ in names)
    best = min(found, key=lambda i: (-found[i], i), default=0)
    return found[best], best


def cell_at(row: list[Any], i: int) -> Any:
    """Return cell `i` of a row, or "" if the row is too short to have that cell."""
    return row[i] if i < len(row) else ""
