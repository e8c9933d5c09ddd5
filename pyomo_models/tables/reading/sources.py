"""Any supported source as a raw table."""

import io
import os
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pyomo_models.parameters import Parameters
from pyomo_models.tables.errors import InputError, require_pyarrow
from pyomo_models.tables.reading.formats.delimited import delimited_grid
from pyomo_models.tables.reading.formats.encodings import decode
from pyomo_models.tables.reading.formats.records import json_table, toml_table
from pyomo_models.tables.reading.headers import SCENARIO, match
from pyomo_models.tables.reading.layout import find_table
from pyomo_models.tables.reading.raw_table import MAX_FILE_BYTES, RawTable, refuse_too_many

STANDARD_INPUT = "-"
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Dialect:
    """What the user may say about a file that does not say it itself."""

    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None


def read_raw(source: Any, dialect: Dialect) -> RawTable:
    """`source` is a path, "-", a DataFrame, a Parameters or dict, or a list of those."""
    if isinstance(source, str | os.PathLike):
        return _file_table(_read_bytes(source), Path(source).suffix.lower(), dialect)
    if isinstance(source, Parameters | Mapping | pd.Series):
        source = [source]
    if isinstance(source, list | tuple):
        source = pd.DataFrame([dict(each) for each in source])
    if not isinstance(source, pd.DataFrame):
        raise TypeError(
            f"scenarios must be a DataFrame, a path or Parameters, not {type(source).__name__}"
        )
    labels = source.index
    return _frame_table(source, lambda row, _: f"index {labels[row]}")


def _read_bytes(source: Any) -> bytes:
    try:
        if source == STANDARD_INPUT:
            data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        else:
            with Path(source).expanduser().open("rb") as file:
                _refuse_too_large(os.fstat(file.fileno()).st_size)
                data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(str(error.strerror).lower()) from None
    _refuse_too_large(len(data))
    return data


def _refuse_too_large(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_FILE_BYTES // 2**20} MB. Split it")


def _file_table(data: bytes, suffix: str, dialect: Dialect) -> RawTable:
    """The content decides the format, as names can mislead and standard input has none."""
    if data.startswith(_WORKBOOK_MAGIC):
        from pyomo_models.tables.reading.formats.workbooks import workbook_grid

        return find_table(workbook_grid(data, dialect.sheet))
    if dialect.sheet is not None:
        raise InputError("--sheet is for workbooks, and this is not one")
    if data.startswith(b"PAR1"):
        return _parquet_table(data)
    text = decode(data, dialect.encoding)
    if not text.strip():
        raise InputError("it is empty")
    start = re.sub(r"(?m)^\s*#.*", "", text[:20_000]).lstrip()
    unmarked = suffix not in (".csv", ".tsv")
    if suffix in (".json", ".jsonl") or (unmarked and re.match(r"\{|\[\s*[{\]]", start)):
        return json_table(text)
    if suffix == ".toml" or (unmarked and re.match(r"\[.*\]\s*\n|(?!sep=)[\w\"]+ *=", start)):
        return toml_table(text)
    return find_table(delimited_grid(text))


def _parquet_table(data: bytes) -> RawTable:
    pyarrow = require_pyarrow()
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        refuse_too_many(file.metadata.num_rows)
        frame = file.read().to_pandas(integer_object_nulls=True)
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"it is not a Parquet file that can be read ({error})") from None
    return _frame_table(frame, lambda row, _: f"row {row + 1}")


def _frame_table(frame: pd.DataFrame, place: Any) -> RawTable:
    refuse_too_many(len(frame))
    named_index = any(name is not None and name not in frame.columns for name in frame.index.names)
    if named_index:
        frame = frame.reset_index(allow_duplicates=True)
    elif SCENARIO not in map(match, frame.columns) and not frame.index.equals(
        pd.RangeIndex(len(frame))
    ):
        frame = frame.set_axis(frame.index.to_flat_index()).reset_index(names=SCENARIO)
    columns = [frame.iloc[:, i].array for i in range(frame.shape[1])]
    return RawTable(list(frame.columns), columns, place)
