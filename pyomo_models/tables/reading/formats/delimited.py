"""Delimited text as a grid of cells."""

import csv
import io
import itertools
import re
from typing import Any

from pyomo_models.tables.errors import InputError
from pyomo_models.tables.reading.grid import SEARCHED_ROWS, Grid, Wanted
from pyomo_models.tables.reading.raw_table import refuse_too_many

_DELIMITERS = ",;\t|"
_LONE_HEADER = re.compile(rf"(?=.*[^\W\d]\"?[{_DELIMITERS}]).*")  # one line of delimited words
_SAMPLE = 2**18  # characters, on which the delimiters are tried
_LIKE_A_ROW = 6  # numbers on one line, each after a delimiter


def delimited_grid(text: str, wanted: Wanted) -> Grid:
    """Split the text at the delimiter under which it looks most like the wanted table."""
    refuse_too_many(max(text.count("\n"), text.count("\r")) - 1)
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))

    def reader(delimiter: str, text: str) -> Any:
        return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)

    def fit(delimiter: str) -> int:
        rows = itertools.islice(reader(delimiter, text[:_SAMPLE]), SEARCHED_ROWS)
        return wanted.score(list(rows))

    delimiter = max(_DELIMITERS, key=fit)
    # Spaces only if nothing else finds two columns, and never to find a number in "lower 90".
    if fit(delimiter) < 2 <= fit(" ") and not _LONE_HEADER.fullmatch(text[:_SAMPLE].strip()):
        delimiter = " "
    rows, lines = [], []
    line = 1  # where the next row starts
    source = reader(delimiter, text)
    for row in source:
        if source.line_num > line:
            _refuse_open_quote(row, delimiter, line)
        rows.append([] if line == 1 and text[:4].lower() == "sep=" else row)  # Excel's hint
        lines.append(line)
        line = source.line_num + 1
    return Grid(rows, lines, "line", delimiter)


def _refuse_open_quote(row: list[str], delimiter: str, line: int) -> None:
    """A cell may span lines, but one that holds whole rows has swallowed them."""
    number = re.compile(re.escape(delimiter) + r" *[\d.]")
    later_lines = (part for cell in row for part in cell.splitlines()[1:])
    if any(len(number.findall(part)) >= _LIKE_A_ROW for part in later_lines):
        raise InputError(
            f'line {line} opens a quote (") that runs on into the following rows. Close it'
        )
