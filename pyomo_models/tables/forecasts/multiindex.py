"""Flatten the MultiIndex headings of sktime's intervals and quantiles into one row of text.

Such a heading is (variable, coverage, "lower" or "upper"), or (variable, quantile). pandas writes
it either as a tuple in one cell, or with a row for each of its parts.
"""

import ast
import re
from dataclasses import replace
from typing import Any, NamedTuple

from pyomo_models.tables.cells import is_blank
from pyomo_models.tables.errors import warn
from pyomo_models.tables.forecasts.labels import as_text
from pyomo_models.tables.reading.grid import Grid, cell_at

# Matches a quantile or the coverage of a prediction interval, such as 0.9.
_PROBABILITY = re.compile(r"0[.,]\d+")
# Matches a heading that pandas wrote as a tuple, such as "('milk', 0.9, 'lower')".
_TUPLE = re.compile(r"\(.{1,200},.{1,50}\)")
# The words in sktime's headings for the two ends of a prediction interval.
_INTERVAL_ENDS = ("lower", "upper")
# The probability of the median. If a table has only quantiles, the median is used as the forecast.
_MEDIAN = 0.5
# A table with sktime's headings must have a period label near the top. This is the number of rows
# that are searched: up to three rows of headings, one row for the index's name, and the first row
# of data.
_MAX_ROWS_TO_FIRST_LABEL = 5


class _Heading(NamedTuple):
    """The parts of one column's MultiIndex heading."""

    # The name of the series that was forecast, such as "milk".
    variable: str
    # The coverage of a prediction interval, or the probability of a quantile, such as 0.9. None for
    # a point forecast.
    probability: float | None = None
    end: str = ""  # "lower" or "upper" for an interval, and otherwise empty


def with_plain_headings(grid: Grid) -> Grid:
    """Return the grid with one row of headings, such as "milk lower 90%" or "milk quantile 0.05".

    If a variable has no point forecast, its median is used as the forecast. A grid without sktime's
    headings is returned unchanged.
    """
    if len(grid.rows) < 2:
        return grid
    depth = _header_depth(grid.rows)
    parts = _parts_by_column(grid.rows[:depth]) if depth > 1 else map(_parts_of, grid.rows[0])
    headings = list(map(_as_heading, parts))
    if all(each.probability is None for each in headings):
        return grid
    forecasts = {each.variable for each in headings if each.probability is None}
    uses_a_median = False
    for at, each in enumerate(headings):
        if each.probability == _MEDIAN and not each.end and each.variable not in forecasts:
            uses_a_median = True
            headings[at] = _Heading(each.variable)
            forecasts.add(each.variable)
    if uses_a_median:
        warn("Took the median, the quantile 0.5, for the forecast.")
    header = [_heading_text(each, each.variable in forecasts) for each in headings]
    body = grid.rows[depth:]
    # pandas writes the index's name alone in a row below the headings.
    if depth > 1 and body[0] and all(map(is_blank, body[0][1:])):
        header[0], body = as_text(body[0][0]), body[1:]
    lines = [grid.lines[0], *grid.lines[len(grid.rows) - len(body) :]]
    return replace(grid, rows=[header, *body], lines=lines)


def _header_depth(rows: list[list[Any]]) -> int:
    """Return the number of header rows: 2 for sktime's quantiles, 3 for its intervals, or 1."""
    has_labels = any(not is_blank(cell_at(row, 0)) for row in rows[2:_MAX_ROWS_TO_FIRST_LABEL])
    if not (has_labels and is_blank(cell_at(rows[1], 0))):
        return 1
    second, third = ([as_text(cell) for cell in row if not is_blank(cell)] for row in rows[1:3])
    if not second or not all(map(_PROBABILITY.fullmatch, second)):
        return 1
    return 3 if len(rows) > 3 and third and set(third) <= set(_INTERVAL_ENDS) else 2


def _parts_by_column(rows: list[list[Any]]) -> list[list[str]]:
    """Return each column's heading parts from several header rows.

    An empty cell takes the text to its left, as in a merged cell. For example, the rows ["milk",
    ""] and ["0.05", "0.95"] give [["milk", "0.05"], ["milk", "0.95"]].
    """
    texts = [[as_text(cell_at(row, i)) for i in range(max(map(len, rows)))] for row in rows]
    for row in texts:
        for i in range(1, len(row)):
            row[i] = row[i] or row[i - 1]
    return list(map(list, zip(*texts, strict=True)))


def _parts_of(cell: Any) -> list[str]:
    """Split a heading's cell into parts, such as the items of ("milk", 0.9, "lower").

    The cell may be a tuple or the text of a tuple. Any other cell is a single part.
    """
    if isinstance(cell, str) and _TUPLE.fullmatch(cell):
        try:
            # NumPy prints a number as np.float64(0.9), so that prefix is removed first.
            cell = ast.literal_eval(re.sub(r"np\.\w+(?=\()", "", cell))
        except (ValueError, SyntaxError, TypeError):
            return [cell]
    return list(map(as_text, cell if isinstance(cell, tuple) else [cell]))


def _as_heading(parts: list[str]) -> _Heading:
    """Parse the parts of a column's heading, such as ["milk", "0.9", "lower"].

    If the parts describe neither a prediction interval nor a quantile, they are joined into one
    variable name.
    """
    match parts:
        case [variable, number, *end] if _PROBABILITY.fullmatch(number) and set(end) <= {
            *_INTERVAL_ENDS
        }:
            return _Heading(variable, float(number.replace(",", ".")), "".join(end))
    return _Heading(" ".join(filter(None, parts)))


def _heading_text(heading: _Heading, has_a_forecast: bool) -> str:
    """Return a heading as text, such as "milk lower 90%".

    If no column holds the variable's forecast, the form is "lower 90% (milk)". Text in brackets is
    ignored when an interval is matched to its forecast column, so the match works even if the user
    renamed the forecast column.
    """
    if heading.probability is None:
        return heading.variable
    what = f"quantile {heading.probability:g}"
    if heading.end:
        what = f"{heading.end} {100 * heading.probability:g}%"
    return f"{heading.variable} {what}" if has_a_forecast else f"{what} ({heading.variable})"
