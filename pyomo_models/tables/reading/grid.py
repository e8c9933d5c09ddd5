"""A grid of cells, and where in it the parameters are named."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pyomo_models.tables.cells import is_blank, is_number
from pyomo_models.tables.reading.headers import match

SEARCHED_ROWS = 200


@dataclass
class Grid:
    rows: list[list[Any]]
    lines: list[int]  # each row's number in the file
    unit: str  # what the user calls that number: "line", or "sheet 'Plan', row"
    delimiter: str = ""
    hides_percent: bool = False  # a cell shown as 4% arrives as a plain 0.04


def score(rows: list[list[Any]]) -> int:
    """The most parameters that one row names, or one column with values beside it."""
    return max(best_row(rows)[0], best_column(rows)[0])


def count_names(cells: Iterable[Any]) -> int:
    return len(set(map(match, cells)) - {None})


def is_comment(row: list[Any]) -> bool:
    """Not "#1", which is a name."""
    first = str(row[0]).lstrip() if row else ""
    return first[:1] == "#" and not (first[1:2].isalnum() and any(map(is_number, row)))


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
    counts = [count_names(column) for column in itertools.zip_longest(*pairs)] or [0]
    return max(counts), counts.index(max(counts))
