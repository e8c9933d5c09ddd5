"""A table as CSV, JSON, xlsx or Parquet."""

import datetime
import itertools
import math
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

import numpy as np
import pandas as pd
from pydantic_core import to_json

from pyomo_models.tables.cells import is_blank
from pyomo_models.tables.errors import InputError, require_pyarrow
from pyomo_models.tables.formulas import defuse

_XLSX_ROWS = 2**20 - 1  # below the header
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


def refuse_too_long_for_xlsx(rows: int) -> None:
    if rows > _XLSX_ROWS:
        raise InputError(
            f"{rows:,} rows are more than the {_XLSX_ROWS:,} that xlsx holds. Write CSV or Parquet."
        )


def write_xlsx(frame: pd.DataFrame, file: IO[bytes], **more_sheets: pd.DataFrame) -> None:
    import xlsxwriter

    refuse_too_long_for_xlsx(len(frame))
    with xlsxwriter.Workbook(
        file, {"constant_memory": True, "remove_timezone": True, "use_zip64": True}
    ) as book:
        first = "results" if "status" in frame else "scenarios"
        for name, table in {first: frame, **more_sheets}.items():
            _write_sheet(book, book.add_worksheet(name), table)


def _write_sheet(book: Any, sheet: Any, frame: pd.DataFrame) -> None:
    dates = book.add_format({"num_format": "yyyy-mm-dd"})
    for i, (name, column) in enumerate(frame.items()):
        sample = column.iloc[:200].dropna()
        numeric = column.dtype == np.float64
        width = max([len(str(name)) + 3, *([12] if numeric else map(len, map(str, sample)))]) + 2
        style = book.add_format({"num_format": _number_format(column)}) if numeric else None
        sheet.set_column(i, i, min(width, 60), style)
        heading = {"bold": True, "bottom": 1} | ({"align": "right", "indent": 2} if numeric else {})
        sheet.write_string(0, i, str(name), book.add_format(heading))
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
    rows = (row for part in _slices(frame) for row in _cells(part))
    for r, row in enumerate(rows, 1):
        for c, cell in enumerate(row):
            if cell is None or cell == "":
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
                    warnings.warn(
                        f"Cut a cell in row {r + 1} to xlsx's {_XLSX_TEXT:,} characters.",
                        stacklevel=2,
                    )
                if text.startswith("<r>") and text.endswith(
                    "</r>"
                ):  # XlsxWriter's mark for raw XML
                    sheet.write_rich_string(r, c, text[:1], text[1:2], text[2:])
                else:
                    sheet.write_string(r, c, text)


def _number_format(column: pd.Series) -> str:
    smallest = column[column != 0].abs().min()
    if smallest < 1e-3:
        return "[<=-0.01]-#,##0.0000;[<0.01]General;#,##0.0000"
    return "#,##0.0000" if smallest < 10 else "#,##0.00"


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
