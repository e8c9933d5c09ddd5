"""A table as CSV, JSON, xlsx or Parquet."""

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
from pyomo_models.tables.formulas import defuse

_XLSX_ROWS = 2**20 - 1  # below the header
_XLSX_COLUMNS = 2**14
_XLSX_TEXT = 2**15 - 1
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^ ')


def _slices(frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    return (frame.iloc[first : first + 2000] for first in range(0, len(frame), 2000))


def _csv_cell(cell: Any) -> bytes:
    if not isinstance(cell, str):
        cell = "" if is_blank(cell) else str(cell)
    text = defuse(cell)
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="backslashreplace")


def _csv_texts(column: pd.Series) -> list[bytes]:
    cells = column.to_numpy(object).tolist()
    if set(map(type, cells)) in ({str}, {bool}):
        written = {cell: _csv_cell(cell) for cell in set(cells)}
        return [written[cell] for cell in cells]
    return list(map(_csv_cell, cells))


def _csv_numbers(columns: list[pd.Series], delimiter: bytes) -> list[bytes]:
    """Adjacent cells of each row. A JSON encoder is as exact as to_csv, and far faster."""
    text = to_json(np.column_stack(columns).tolist(), inf_nan_mode="constants")
    rows = text[2:-2].replace(b"NaN", b"").replace(b",", delimiter)
    return rows.split(b"]" + delimiter + b"[")


def _csv_rows(part: pd.DataFrame, delimiter: bytes) -> bytes:
    pieces: list[list[bytes]] = []
    columns = (column for _, column in part.items())
    for numeric, run in itertools.groupby(columns, lambda column: column.dtype == np.float64):
        adjacent = list(run)
        pieces += [_csv_numbers(adjacent, delimiter)] if numeric else map(_csv_texts, adjacent)
    return b"\n".join(map(delimiter.join, zip(*pieces, strict=True))) + b"\n"


def write_csv(
    frame: pd.DataFrame, file: IO[bytes], delimiter: bytes = b",", map_slices: Callable = map
) -> None:
    file.write(delimiter.join(map(_csv_cell, frame.columns)) + b"\n")
    file.writelines(map_slices(partial(_csv_rows, delimiter=delimiter), _slices(frame)))


def _cells(part: pd.DataFrame) -> list[list[Any]]:
    return part.astype(object).where(part.notna(), None).to_numpy().tolist()


def write_json(frame: pd.DataFrame, file: IO[bytes]) -> None:
    names, separator = list(map(str, frame.columns)), b"\n"
    file.write(b"[")
    for part in _slices(frame):
        for row in _cells(part):
            record = dict(zip(names, row, strict=True))
            file.write(separator + to_json(record, inf_nan_mode="strings", fallback=str))
            separator = b",\n"
    file.write(b"\n]\n")


def refuse_too_large_for_xlsx(rows: int, columns: int) -> None:
    if columns > _XLSX_COLUMNS:
        raise InputError(
            f"{columns:,} columns are more than the {_XLSX_COLUMNS:,} that xlsx "
            "holds. Write CSV or Parquet."
        )
    if rows > _XLSX_ROWS:
        raise InputError(
            f"{rows:,} rows are more than the {_XLSX_ROWS:,} that xlsx holds. Write CSV or Parquet."
        )


def write_xlsx(
    frame: pd.DataFrame, file: IO[bytes], rounded: Collection[str] = (), **more_sheets: pd.DataFrame
) -> None:
    """Only the columns in `rounded` show fewer digits than they hold."""
    import xlsxwriter

    refuse_too_large_for_xlsx(*frame.shape)
    # In memory, for XlsxWriter leaves a zip file half open when the disk fills.
    with tempfile.TemporaryDirectory() as scratch:
        settings = {
            "constant_memory": True,
            "remove_timezone": True,
            "use_zip64": True,
            "tmpdir": scratch,
        }
        book = xlsxwriter.Workbook(packed := io.BytesIO(), settings)
        first = "results" if "status" in frame else "scenarios"
        for name, table in {first: frame, **more_sheets}.items():
            _write_sheet(book, book.add_worksheet(name), table, rounded)
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
    file.write(packed.getbuffer())


def _write_sheet(book: Any, sheet: Any, frame: pd.DataFrame, rounded: Collection[str]) -> None:
    dates = book.add_format({"num_format": "yyyy-mm-dd"})
    for i, (name, column) in enumerate(frame.items()):
        sample = column.iloc[:200].dropna()
        numeric = column.dtype == np.float64
        shown = [12] if numeric and name in rounded else map(len, map(str, sample))
        width = max([len(str(name)) + 3, *shown]) + 2
        code = _rounded_format(column) if numeric and name in rounded else _exact_format(column)
        style = book.add_format({"num_format": code}) if code else None
        sheet.set_column(i, i, min(width, 60), style)
        heading = {"bold": True, "bottom": 1} | ({"align": "right", "indent": 2} if numeric else {})
        sheet.write_string(0, i, str(name), book.add_format(heading))
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
    rows = (row for part in _slices(frame) for row in _cells(part))
    for r, row in enumerate(rows, 1):
        for c, cell in enumerate(row):
            if cell is None or (isinstance(cell, str) and not cell):
                continue
            if isinstance(cell, bool):
                sheet.write_boolean(r, c, cell)
            elif (isinstance(cell, float) and math.isfinite(cell)) or (
                isinstance(cell, int) and abs(cell) < 1e15
            ):
                sheet.write_number(r, c, cell)
            elif isinstance(cell, datetime.date):
                sheet.write_datetime(r, c, cell, dates)
            else:
                if len(text := str(cell)) > _XLSX_TEXT:
                    warn(f"Cut a cell in row {r + 1} to xlsx's {_XLSX_TEXT:,} characters.")
                if text.startswith("<r>") and text.endswith(
                    "</r>"
                ):  # XlsxWriter's mark for raw XML
                    sheet.write_rich_string(r, c, text[:1], text[1:2], text[2:])
                else:
                    sheet.write_string(r, c, text)


def _rounded_format(column: pd.Series) -> str:
    smallest = column[column != 0].abs().min()
    if smallest < 1e-3:
        return "[<=-0.01]-#,##0.0000;[<0.01]General;#,##0.0000"
    return "#,##0.0000" if smallest < 10 else "#,##0.00"


def _exact_format(column: pd.Series) -> str | None:
    """A spreadsheet saves CSV as shown, and its default format shows at most 11 characters."""
    numbers = {
        abs(cell) for cell in column.tolist() if type(cell) is float and math.isfinite(cell)
    } - {0}
    if all(len(f"{each:.15g}") <= 11 for each in numbers):
        return None
    decimals = 14 - math.floor(math.log10(min(numbers)))
    return "0.0" + "#" * (decimals - 1) if decimals <= 30 else "0.00000000000000E+00"


def write_parquet(frame: pd.DataFrame, file: IO[bytes]) -> None:
    pyarrow = require_pyarrow()

    def array(column: pd.Series) -> Any:
        try:
            return pyarrow.array(column, from_pandas=True)
        except (pyarrow.ArrowException, OverflowError):  # a column has one type, so mixed is text
            return pyarrow.array([None if is_blank(cell) else str(cell) for cell in column])

    table = pyarrow.table({str(name): array(column) for name, column in frame.items()})
    pyarrow.parquet.write_table(table, file)


WRITERS: dict[str, Callable[..., None]] = {
    "csv": write_csv,
    "tsv": partial(write_csv, delimiter=b"\t"),
    "json": write_json,
    "xlsx": write_xlsx,
    "parquet": write_parquet,
}
