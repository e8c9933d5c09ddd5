"""Split delimited text, such as CSV or TSV, into a grid of cells."""

import csv
import io
import itertools
import re
from typing import Any

from pyomo_models.tables.errors import InputError
from pyomo_models.tables.reading.grid import MAX_HEADER_SEARCH_ROWS, Grid, TableKind
from pyomo_models.tables.reading.raw_table import refuse_too_many

# The characters that are tried as the separator between cells.
_DELIMITERS = ",;\t|"
# Matches a text that is a single line of delimited words, that is, a header without rows.
_LONE_HEADER = re.compile(rf"(?=.*[^\W\d]\"?[{_DELIMITERS}]).*")
# The delimiter is detected by trying each candidate on the start of the file. This is the length of
# that sample, in characters. The limit keeps large files fast.
_SAMPLE_LENGTH = 2**18
# The minimum count of delimited numbers that makes a line inside a quoted cell look like a row of
# the table. Such a line suggests that a closing quote is missing, so that the cell includes the
# later rows. A line of an ordinary remark rarely has that many numbers.
_MIN_NUMBERS_IN_A_ROW = 6


def delimited_grid(text: str, wanted: TableKind) -> Grid:
    """Split delimited text into a grid of cells, detecting the delimiter.

    Each candidate delimiter is tried on the start of the text. `wanted.score(rows)` rates how much
    the resulting rows resemble the wanted table, and the delimiter with the highest score is used.
    """
    refuse_too_many(max(text.count("\n"), text.count("\r")) - 1)
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))

    def reader(delimiter: str, text: str) -> Any:
        return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)

    def fit(delimiter: str) -> int:
        rows = itertools.islice(reader(delimiter, text[:_SAMPLE_LENGTH]), MAX_HEADER_SEARCH_ROWS)
        return wanted.score(list(rows))

    delimiter = max(_DELIMITERS, key=fit)
    # A score below 2 means that no table was found. The space is used as the delimiter only if it
    # finds a table and no other delimiter does. A header without rows is never split at spaces,
    # since a heading such as "lower 90" would then seem to be a name and a value.
    if fit(delimiter) < 2 <= fit(" ") and not _LONE_HEADER.fullmatch(text[:_SAMPLE_LENGTH].strip()):
        delimiter = " "
    rows, lines = [], []
    line = 1  # the line of the file on which the next row starts
    source = reader(delimiter, text)
    for row in source:
        if source.line_num > line:
            _refuse_open_quote(row, delimiter, line)
        is_hint = line == 1 and text[:4].lower() == "sep="  # Excel's line that names the delimiter
        rows.append([] if is_hint else row)
        lines.append(line)
        line = source.line_num + 1
    return Grid(rows, lines, "line", delimiter)


def _refuse_open_quote(row: list[str], delimiter: str, line: int) -> None:
    """Raise InputError if a cell of this row seems to contain later rows of the table.

    A quoted cell may span lines, but a missing closing quote makes the cell include all the rows
    below.
    """
    number = re.compile(re.escape(delimiter) + r" *[\d.]")
    later_lines = (part for cell in row for part in cell.splitlines()[1:])
    if any(len(number.findall(part)) >= _MIN_NUMBERS_IN_A_ROW for part in later_lines):
        raise InputError(
            f'line {line} opens a quote (") that runs on into the following rows. Close it'
        )
