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
_XLSX_DIGITS = 15
_XLSX_SHOWN = 11  # characters of a number, in the default format
_XLSX_DECIMALS = 30  # in any format
_SLICE = 2000  # rows that are written at a time, to save memory
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^ ')


def _slices(frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    return (frame.iloc[first : first + _SLICE] for first in range(0, len(frame), _SLICE))


def _csv_cell(cell: Any) -> bytes:
    if not isinstance(cell, str):
        cell = "" if is_blank(cell) else str(cell)
    text = defuse(cell)
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="backslashreplace")


def _csv_texts(column: pd.Series) -> list[bytes]:
    cells = column.to_numpy(object).tolist()
    if set(map(type, cells)) in ({str}, {bool}):  # these repeat, so each is written once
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


def _rows(frame: pd.DataFrame) -> Iterator[list[Any]]:
    """With None for an empty cell."""
    for part in _slices(frame):
        yield from part.astype(object).where(part.notna(), None).to_numpy().tolist()


def write_json(frame: pd.DataFrame, file: IO[bytes]) -> None:
    names = list(map(str, frame.columns))
    file.write(b"[")
    for at, row in enumerate(_rows(frame)):
        record = to_json(dict(zip(names, row, strict=True)), inf_nan_mode="strings", fallback=str)
        file.write((b",\n" if at > 0 else b"\n") + record)
    file.write(b"\n]\n")


def refuse_too_large_for_xlsx(rows: int, columns: int, sheet: str | None = None) -> None:
    """Raise InputError if a table exceeds Excel's limits, at which XlsxWriter would cut it off."""
    where = f" in the sheet {sheet!r}" if sheet else ""
    for count, most, what in ((columns, _XLSX_COLUMNS, "columns"), (rows, _XLSX_ROWS, "rows")):
        if count > most:
            raise InputError(
                f"{count:,} {what}{where} are more than the {most:,} that xlsx holds. "
                "Write CSV or Parquet."
            )


def write_xlsx(
    frame: pd.DataFrame, file: IO[bytes], rounded: Collection[str] = (), **more_sheets: pd.DataFrame
) -> None:
    """Write a workbook. Only the columns in `rounded` show fewer digits than they hold."""
    import xlsxwriter

    refuse_too_large_for_xlsx(*frame.shape)
    for name, table in more_sheets.items():
        refuse_too_large_for_xlsx(len(table), len(table.columns), name)
    packed = io.BytesIO()  # for XlsxWriter leaves a zip file half open when the disk fills
    settings = {"constant_memory": True, "remove_timezone": True, "use_zip64": True}
    with tempfile.TemporaryDirectory() as scratch:
        book = xlsxwriter.Workbook(packed, settings | {"tmpdir": scratch})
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
    moments = book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
    for i, (name, column) in enumerate(frame.items()):
        numeric = column.dtype == np.float64
        is_rounded = numeric and name in rounded
        code = _rounded_format(column) if is_rounded else _exact_format(column)
        sample = ["1,000,000.00"] if is_rounded else column.iloc[:200].dropna()
        longest = max((len(str(cell)) for cell in sample), default=0)
        width = max(len(str(name)) + 3, longest) + 2  # with room for a filter's button and a margin
        style = book.add_format({"num_format": code}) if code else None
        sheet.set_column(i, i, min(width, 60), style)
        heading = {"bold": True, "bottom": 1} | ({"align": "right", "indent": 2} if numeric else {})
        sheet.write_string(0, i, str(name), book.add_format(heading))
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
    for r, row in enumerate(_rows(frame), 1):
        for c, cell in enumerate(row):
            if isinstance(cell, bool):
                sheet.write_boolean(r, c, cell)
            elif _is_xlsx_number(cell):
                sheet.write_number(r, c, cell)
            elif isinstance(cell, datetime.date):
                has_a_time = isinstance(cell, datetime.datetime) and cell.time() != datetime.time()
                sheet.write_datetime(r, c, cell, moments if has_a_time else dates)
            elif cell is not None and (text := str(cell)):
                _write_text(sheet, r, c, text)


def _is_xlsx_number(cell: Any) -> bool:
    if isinstance(cell, float):
        return math.isfinite(cell)
    return isinstance(cell, int) and abs(cell) < 10**_XLSX_DIGITS


def _write_text(sheet: Any, r: int, c: int, text: str) -> None:
    if len(text) > _XLSX_TEXT:
        warn(f"Cut a cell in row {r + 1} to xlsx's {_XLSX_TEXT:,} characters.")
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for raw XML
        sheet.write_rich_string(r, c, text[:1], text[1:2], text[2:])
    else:
        sheet.write_string(r, c, text)


def _rounded_format(column: pd.Series) -> str:
    """Two decimals, or four where numbers are small; the tiniest are shown as they are."""
    smallest = column[column != 0].abs().min()
    if smallest < 1e-3:
        return "[<=-0.01]-#,##0.0000;[<0.01]General;#,##0.0000"
    return "#,##0.0000" if smallest < 10 else "#,##0.00"


def _exact_format(column: pd.Series) -> str | None:
    """One that shows every digit, if the default would not: a spreadsheet saves CSV as shown."""
    floats = (cell for cell in column.tolist() if type(cell) is float)
    numbers = {abs(each) for each in floats if math.isfinite(each) and each != 0}
    if all(len(f"{each:.{_XLSX_DIGITS}g}") <= _XLSX_SHOWN for each in numbers):
        return None
    decimals = _XLSX_DIGITS - 1 - math.floor(math.log10(min(numbers)))
    return "0.0" + "#" * (decimals - 1) if decimals <= _XLSX_DECIMALS else "0.00000000000000E+00"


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
