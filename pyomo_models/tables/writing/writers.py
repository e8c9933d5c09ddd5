"""Write a DataFrame as CSV, TSV, JSON, xlsx or Parquet."""

import contextlib
import datetime
import io
import itertools
import math
import re
import tempfile
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import IO, Any

import numpy as np
import pandas as pd
from pydantic_core import to_json

from pyomo_models.tables.cells import is_blank
from pyomo_models.tables.errors import InputError, require_pyarrow, warn
from pyomo_models.tables.formulas import escape_formula

# The maximum number of rows in an Excel sheet, not counting the header row.
_XLSX_MAX_ROWS = 2**20 - 1
# The maximum number of columns in an Excel sheet.
_XLSX_MAX_COLUMNS = 2**14
# The maximum number of characters in an Excel cell.
_XLSX_MAX_TEXT_LENGTH = 2**15 - 1
# The number of significant digits that Excel stores.
_XLSX_SIGNIFICANT_DIGITS = 15
# The maximum number of characters that Excel's default format, General, shows for a number.
_XLSX_GENERAL_WIDTH = 11
# The maximum number of decimal places that an Excel number format can show.
_XLSX_MAX_DECIMALS = 30
# A table is formatted in slices, to limit the memory in use. This is the number of rows per slice.
_ROWS_PER_SLICE = 2000
# Matches a CSV cell that needs quotes: it has a quote, a line break or any common delimiter, or it
# starts with a space.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^ ')


def _slices(frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Return an iterator over consecutive parts of the table, of `_ROWS_PER_SLICE` rows each."""
    return (
        frame.iloc[first : first + _ROWS_PER_SLICE]
        for first in range(0, len(frame), _ROWS_PER_SLICE)
    )


def _csv_cell(cell: Any) -> bytes:
    """Return one cell as CSV, quoted if needed, and safe from being read as a formula."""
    if not isinstance(cell, str):
        cell = "" if is_blank(cell) else str(cell)
    text = escape_formula(cell)
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="backslashreplace")


def _csv_texts(column: pd.Series) -> list[bytes]:
    """Return each cell of a column as CSV. The column may hold values of any type."""
    cells = column.to_numpy(object).tolist()
    # Texts and booleans tend to repeat down a column, so each distinct value is formatted once.
    if set(map(type, cells)) in ({str}, {bool}):
        written = {cell: _csv_cell(cell) for cell in set(cells)}
        return [written[cell] for cell in cells]
    return list(map(_csv_cell, cells))


def _csv_numbers(columns: list[pd.Series], delimiter: bytes) -> list[bytes]:
    """Return, for each row, the cells of several adjacent float columns joined by `delimiter`.

    The numbers are formatted by a JSON encoder, which is as exact as `DataFrame.to_csv` and far
    faster. NaN becomes an empty cell.
    """
    text = to_json(np.column_stack(columns).tolist(), inf_nan_mode="constants")
    rows = text[2:-2].replace(b"NaN", b"").replace(b",", delimiter)
    return rows.split(b"]" + delimiter + b"[")


def _csv_rows(part: pd.DataFrame, delimiter: bytes) -> bytes:
    """Return the rows of a table as CSV lines, without a header."""
    pieces: list[list[bytes]] = []
    columns = (column for _, column in part.items())
    for numeric, group in itertools.groupby(columns, lambda column: column.dtype == np.float64):
        adjacent = list(group)
        pieces += [_csv_numbers(adjacent, delimiter)] if numeric else map(_csv_texts, adjacent)
    return b"\n".join(map(delimiter.join, zip(*pieces, strict=True))) + b"\n"


def write_csv(
    frame: pd.DataFrame, file: IO[bytes], delimiter: bytes = b",", map_slices: Callable = map
) -> None:
    """Write the table as CSV in UTF-8, with every digit of its numbers.

    The table is formatted in slices of consecutive rows. `map_slices(function, slices)` must return
    the function's result for each slice, in order, as `map` does. Pass the `map` of a process pool
    to format the slices in parallel.
    """
    file.write(delimiter.join(map(_csv_cell, frame.columns)) + b"\n")
    file.writelines(map_slices(partial(_csv_rows, delimiter=delimiter), _slices(frame)))


def rows_of(frame: pd.DataFrame) -> Iterator[list[Any]]:
    """Yield each row of the table as a list of Python values, with None for an empty cell."""
    for part in _slices(frame):
        yield from part.astype(object).where(part.notna(), None).to_numpy().tolist()


def write_json(frame: pd.DataFrame, file: IO[bytes]) -> None:
    """Write the table as a JSON array that has one object per row, each on its own line."""
    names = list(map(str, frame.columns))
    file.write(b"[")
    for at, row in enumerate(rows_of(frame)):
        record = to_json(dict(zip(names, row, strict=True)), inf_nan_mode="strings", fallback=str)
        file.write((b",\n" if at > 0 else b"\n") + record)
    file.write(b"\n]\n")


def refuse_too_large_for_xlsx(rows: int, columns: int, sheet: str | None = None) -> None:
    """Raise InputError if a table has more rows or columns than an Excel sheet holds.

    XlsxWriter would drop the excess cells without an error.
    """
    where = f" in the sheet {sheet!r}" if sheet else ""
    sizes = (columns, _XLSX_MAX_COLUMNS, "columns"), (rows, _XLSX_MAX_ROWS, "rows")
    for count, limit, what in sizes:
        if count > limit:
            raise InputError(
                f"{count:,} {what}{where} are more than the {limit:,} that xlsx holds. "
                "Write CSV or Parquet."
            )


def write_xlsx(
    frame: pd.DataFrame, file: IO[bytes], rounded: Collection[str] = (), **more_sheets: pd.DataFrame
) -> None:
    """Write the table as the first sheet of a workbook, and `more_sheets` under their own names.

    The float columns named in `rounded` are displayed with a few decimals. Their cells still hold
    the unrounded values.
    """
    refuse_too_large_for_xlsx(*frame.shape)
    for name, table in more_sheets.items():
        refuse_too_large_for_xlsx(len(table), len(table.columns), name)
    with new_workbook(file) as book:
        first = "results" if "status" in frame else "scenarios"
        for name, table in {first: frame, **more_sheets}.items():
            _write_sheet(book, book.add_worksheet(name), table, rounded)


@contextlib.contextmanager
def new_workbook(file: IO[bytes]) -> Iterator[Any]:
    """Yield an XlsxWriter workbook, to be filled row by row, and then write it to the file."""
    import xlsxwriter

    # Build the workbook in a memory buffer, and copy it to `file` at the end. If XlsxWriter wrote
    # directly to `file` and the disk filled, XlsxWriter would leave its zip archive open.
    buffer = io.BytesIO()
    settings = {"constant_memory": True, "remove_timezone": True, "use_zip64": True}
    with tempfile.TemporaryDirectory() as scratch:
        book = xlsxwriter.Workbook(buffer, settings | {"tmpdir": scratch})
        yield book
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
    file.write(buffer.getbuffer())


def _write_sheet(book: Any, sheet: Any, frame: pd.DataFrame, rounded: Collection[str]) -> None:
    """Write the table to an XlsxWriter sheet, with a frozen header, filters and column widths.

    Each cell is written by its type, so that text never becomes a formula. The float columns named
    in `rounded` are displayed with a few decimals.
    """
    dates = book.add_format({"num_format": "yyyy-mm-dd"})
    moments = book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
    for i, (name, column) in enumerate(frame.items()):
        numeric = column.dtype == np.float64
        is_rounded = numeric and name in rounded
        code = rounded_format(column) if is_rounded else exact_format(column)
        sample = ["1,000,000.00"] if is_rounded else column.iloc[:200].dropna()
        longest = max((len(str(cell)) for cell in sample), default=0)
        # The header needs 3 more characters for its filter button, and the column 2 as a margin.
        width = max(len(str(name)) + 3, longest) + 2
        style = book.add_format({"num_format": code}) if code else None
        sheet.set_column(i, i, min(width, 60), style)
        heading = {"bold": True, "bottom": 1} | ({"align": "right", "indent": 2} if numeric else {})
        sheet.write_string(0, i, str(name), book.add_format(heading))
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
    for r, row in enumerate(rows_of(frame), 1):
        for c, cell in enumerate(row):
            if isinstance(cell, datetime.date):
                has_a_time = isinstance(cell, datetime.datetime) and cell.time() != datetime.time()
                write_cell(sheet, r, c, cell, moments if has_a_time else dates)
            elif cell is not None:
                write_cell(sheet, r, c, cell)


def write_cell(sheet: Any, r: int, c: int, cell: Any, style: Any = None) -> None:
    """Write a value to row `r` and column `c` of an XlsxWriter sheet.

    The value's Python type decides the cell's type, so text never becomes a formula.
    """
    if cell is None:
        sheet.write_blank(r, c, None, style)
    elif isinstance(cell, bool):
        sheet.write_boolean(r, c, cell, style)
    elif is_xlsx_number(cell):
        sheet.write_number(r, c, cell, style)
    elif isinstance(cell, datetime.date):
        sheet.write_datetime(r, c, cell, style)
    elif text := str(cell):
        _write_text(sheet, r, c, text, style)


def is_xlsx_number(cell: Any) -> bool:
    """Return whether Excel can store the cell as a number: a finite float, or a short integer.

    An integer of more than 15 digits, such as an article number, would lose its last digits.
    """
    if isinstance(cell, float):
        return math.isfinite(cell)
    return isinstance(cell, int) and abs(cell) < 10**_XLSX_SIGNIFICANT_DIGITS


def _write_text(sheet: Any, r: int, c: int, text: str, style: Any) -> None:
    """Write literal text to row `r` and column `c`, and warn if Excel's limit cuts it short."""
    if len(text) > _XLSX_MAX_TEXT_LENGTH:
        warn(f"Cut a cell in row {r + 1} to xlsx's {_XLSX_MAX_TEXT_LENGTH:,} characters.")
    # XlsxWriter would treat text inside <r> tags as raw XML. Write the text as several rich-text
    # fragments instead, because XlsxWriter escapes each fragment.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(r, c, text[:1], text[1:2], text[2:], *filter(None, [style]))
    else:
        sheet.write_string(r, c, text, style)


def rounded_format(column: pd.Series) -> str:
    """Return an Excel number format with two decimals, or four if the column has small numbers.

    If the column has a nonzero number below 0.001, then numbers near 0 get the General format, so
    that they are not displayed as 0.
    """
    smallest = column[column != 0].abs().min()
    if smallest < 1e-3:
        return "[<=-0.01]-#,##0.0000;[<0.01]General;#,##0.0000"
    return "#,##0.0000" if smallest < 10 else "#,##0.00"


def exact_format(column: pd.Series) -> str | None:
    """Return an Excel number format that displays every digit of the column's numbers.

    Returns None if Excel's default format already displays every digit. When the user saves a sheet
    as CSV, Excel writes only the displayed digits, so any hidden digit would be lost.
    """
    floats = (cell for cell in column.tolist() if type(cell) is float)
    numbers = {abs(each) for each in floats if math.isfinite(each) and each != 0}
    if all(len(f"{each:.{_XLSX_SIGNIFICANT_DIGITS}g}") <= _XLSX_GENERAL_WIDTH for each in numbers):
        return None
    decimals = _XLSX_SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(min(numbers)))
    return (
        "0.0" + "#" * (decimals - 1) if decimals <= _XLSX_MAX_DECIMALS else "0.00000000000000E+00"
    )


def write_parquet(frame: pd.DataFrame, file: IO[bytes]) -> None:
    """Write the table as Parquet, or raise InputError if pyarrow is not installed."""
    pyarrow = require_pyarrow()

    def array(column: pd.Series) -> Any:
        """Return the column as an Arrow array, as text if its cells have no common type."""
        try:
            return pyarrow.array(column, from_pandas=True)
        except (pyarrow.ArrowException, OverflowError):
            return pyarrow.array([None if is_blank(cell) else str(cell) for cell in column])

    table = pyarrow.table({str(name): array(column) for name, column in frame.items()})
    pyarrow.parquet.write_table(table, file)


# Maps each file ending to the function that writes that format. Every function takes a DataFrame
# and a binary file.
WRITERS: dict[str, Callable[..., None]] = {
    "csv": write_csv,
    "tsv": partial(write_csv, delimiter=b"\t"),
    "json": write_json,
    "xlsx": write_xlsx,
    "parquet": write_parquet,
}
