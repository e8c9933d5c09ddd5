"""Read any supported source, such as a file, standard input or a DataFrame, as a raw table."""

import contextlib
import importlib
import io
import os
import re
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.parameters import Parameters, as_record
from pyomo_models.tables.errors import InputError, require_pyarrow
from pyomo_models.tables.reading.earlier_results import PRODUCTS_USED, is_a_schedules_results
from pyomo_models.tables.reading.formats.delimited import delimited_grid
from pyomo_models.tables.reading.formats.encodings import decode
from pyomo_models.tables.reading.formats.records import parse_json, parse_toml, record_table
from pyomo_models.tables.reading.grid import Grid, TableKind, score
from pyomo_models.tables.reading.headers import SCENARIO, match
from pyomo_models.tables.reading.layouts import find_table
from pyomo_models.tables.reading.raw_table import MAX_FILE_BYTES, RawTable, refuse_too_many
from pyomo_models.units import Units, time_unit_named

# The file name that stands for standard input.
STANDARD_INPUT = "-"
# Maps the first bytes of a compressed file to the standard library's module that unpacks it.
_DECOMPRESSORS = {b"\x1f\x8b": "gzip", b"BZh91AY": "bz2", b"\xfd7zXZ": "lzma"}
# The first bytes of a workbook: a zip archive for xlsx and ods, or an OLE2 file for xls.
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Matches the start of a JSON document: an object or a list. TOML's "[[scenarios]]" and "[low]" must
# not match.
_JSON_START = re.compile(r"(?!\[\[[^\W\d]|\[\w+\]\s*\w)(\{|\[\s*[{\[\]\d])")
# Matches the start of a TOML document: a table's name in brackets, or a key and "=". Excel's "sep="
# line must not match.
_TOML_START = re.compile(r"\[.*\]\s*\n|(?!sep=)[\w\"]+ *=")
# A whole HTML document, such as a report that was given as input by mistake.
_WEB_PAGE = re.compile(r"(?is)\s*<(!doctype html|html).*</html>\s*\Z")


@dataclass(frozen=True)
class Dialect:
    """The user's options on how to read a file: sheet, decimal mark, encoding and units."""

    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    time_unit: str | None = None
    currency: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal is {self.decimal!r}, but must be '.' or ','")
        if self.time_unit is not None:
            time_unit_named(self.time_unit)

    @property
    def units(self) -> Units:
        """The unit of time and the currency that the user asked for, each None if not given."""
        return Units(self.time_unit and time_unit_named(self.time_unit), self.currency or None)


@dataclass(frozen=True)
class Sheet(os.PathLike):
    """A workbook's path, together with the name of the sheet to read.

    Any function that reads a table from a path also accepts a Sheet.
    """

    path: str | os.PathLike
    name: str

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __str__(self) -> str:
        return f"{self.path}, sheet {self.name!r}"


def sheets_in(source: Any) -> list[str]:
    """Return the names of a workbook's sheets.

    The result is empty if `source` is not a workbook or cannot be read.
    """
    if not isinstance(source, str | os.PathLike) or source == STANDARD_INPUT:
        return []
    with contextlib.suppress(InputError, OSError):  # whoever reads the source reports the fault
        path = Path(source).expanduser()
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as file:
                is_a_workbook = file.read(max(map(len, _WORKBOOK_MAGIC))).startswith(
                    _WORKBOOK_MAGIC
                )
            if is_a_workbook:
                from pyomo_models.tables.reading.formats.workbooks import sheet_names

                return sheet_names(_read_bytes(source))
    return []


@contextlib.contextmanager
def naming_the_source(source: Any, otherwise: str = "the table") -> Iterator[None]:
    """Prefix any InputError from the `with` block with "Cannot use" and the source's name.

    `otherwise` is the name to use if the source is not a file.
    """
    try:
        yield
    except InputError as error:
        name = source if isinstance(source, str | os.PathLike) else otherwise
        if isinstance(source, Sheet) and f"sheet {source.name!r}" in str(error):
            name = source.path
        if name == STANDARD_INPUT:
            name = "standard input"
        raise InputError(f"Cannot use {name}: {error}.") from None


def read_raw(source: Any, dialect: Dialect) -> RawTable:
    """Return the table in a source, with its cells unparsed.

    `source` is a path, "-" for standard input, a DataFrame, or one or a list of Parameters or
    dicts.
    """
    if isinstance(source, str | os.PathLike):
        content = read_file(
            source, dialect, TableKind(_score, _sheet_rank, copies=(PRODUCTS_USED,))
        )
        if isinstance(content, pd.DataFrame):
            return _frame_table(content, lambda row, _: f"row {row + 1}")
        return find_table(content) if isinstance(content, Grid) else record_table(content)
    if isinstance(source, Parameters | Mapping | pd.Series):
        source = [source]
    if isinstance(source, list | tuple):
        rows = [as_record(each) if isinstance(each, Parameters) else dict(each) for each in source]
        source = pd.DataFrame(rows)
    if not isinstance(source, pd.DataFrame):
        raise TypeError(
            f"scenarios must be a DataFrame, a path or Parameters, not {type(source).__name__}"
        )
    labels = source.index
    return _frame_table(source, lambda row, _: f"index {labels[row]}")


def _score(rows: list[list[Any]]) -> int:
    """Rate how much some rows look like a table of scenarios, to choose a delimiter or a sheet.

    A score of 2 or more counts as a table. If the rows are the results of the command `schedule`,
    the score is raised to 2. Otherwise, splitting such a file at spaces could score higher than
    splitting it at its real delimiter, since its messages contain parameters' names as words.
    """
    return max(score(rows), 2 if rows and is_a_schedules_results(rows[0]) else 0)


def _sheet_rank(name: str) -> int:
    """Return a sheet's priority when a sheet of scenarios is chosen, given the sheet's name.

    The sheet that lists the products in a results workbook has the lowest priority.
    """
    return -1 if name == PRODUCTS_USED else 0


def _read_bytes(source: Any) -> bytes:
    """Return the bytes of a file or of standard input. Raise InputError if the input is too big."""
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


def read_file(source: Any, dialect: Dialect, wanted: TableKind) -> Any:
    """Return a file's content: a Grid, a DataFrame for Parquet, or a parsed JSON or TOML document.

    The format is detected from the content, since a file's extension can be wrong and standard
    input has no file name. `wanted` guides the choice of a sheet or a delimiter.
    """
    data, suffix = _read_bytes(source), Path(source).suffix.lower()
    for magic, library in _DECOMPRESSORS.items():
        if data.startswith(magic):
            data, suffix = _unpacked(data, library), Path(Path(source).stem).suffix.lower()
    if data.startswith(_WORKBOOK_MAGIC):
        from pyomo_models.tables.reading.formats.workbooks import workbook_grid

        sheet = source.name if isinstance(source, Sheet) else dialect.sheet
        return workbook_grid(data, sheet, wanted)
    if dialect.sheet is not None:
        raise InputError(f"{wanted.sheet_option} is for workbooks, and this is not one")
    if data.startswith(b"PAR1"):
        return _parquet_frame(data)
    text = decode(data, dialect.encoding)
    if not text.strip():
        raise InputError("it is empty")
    return _parse_text(text, suffix, wanted)


def _parse_text(text: str, suffix: str, wanted: TableKind) -> Any:
    """Parse text as JSON, TOML or delimited cells, by the file's `suffix` or the text's start."""
    if _WEB_PAGE.match(text):
        raise InputError(
            "it is a web page, such as the results of `schedule` or `report`, and not a table. "
            "Give the file that the results were made from, or save the table as CSV or xlsx"
        )
    if suffix in (".csv", ".tsv"):
        return delimited_grid(text, wanted)
    start = re.sub(r"(?m)^[ \t]*#.*", "", text[:20_000]).lstrip()  # without comments
    if suffix in (".json", ".jsonl") or _JSON_START.match(start):
        return parse_json(text)
    if suffix == ".toml" or _TOML_START.match(start):
        return parse_toml(text)
    return delimited_grid(text, wanted)


def _unpacked(data: bytes, library: str) -> bytes:
    """Decompress the data with the module named `library`, such as "gzip"."""
    try:
        with importlib.import_module(library).open(io.BytesIO(data)) as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except Exception as error:  # each compression module raises its own exception types
        raise InputError(f"it is compressed, but cannot be unpacked ({error})") from None
    _refuse_too_large(len(data))
    return data


def _parquet_frame(data: bytes) -> pd.DataFrame:
    """Read Parquet data as a DataFrame. Raise InputError if it is damaged or too large."""
    pyarrow = require_pyarrow()
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        refuse_too_many(file.metadata.num_rows, file.metadata.num_columns)
        frame = file.read().to_pandas(integer_object_nulls=True)
    except InputError:
        raise
    except Exception as error:  # damaged metadata can raise anything
        raise InputError(f"it is not a Parquet file that can be read ({error})") from None
    for name in frame.columns[frame.dtypes == np.dtype(object)]:
        cells = [each.tolist() if hasattr(each, "tolist") else each for each in frame[name]]
        frame[name] = pd.Series(cells, frame.index, object)  # array cells are now plain lists
    return frame


def _frame_table(frame: pd.DataFrame, place: Any) -> RawTable:
    """Return a DataFrame as a raw table.

    `place(row index, column index)` returns a cell's location for messages, such as "row 3".

    A named index becomes a column. An unnamed index other than 0, 1, 2, ... names the scenarios,
    unless the frame has a column of scenario names.
    """
    refuse_too_many(len(frame))
    named_index = any(name is not None and name not in frame.columns for name in frame.index.names)
    is_numbered = frame.index.equals(pd.RangeIndex(len(frame)))
    if named_index:
        frame = frame.reset_index(allow_duplicates=True)
    elif not is_numbered and SCENARIO not in map(match, frame.columns):
        frame = frame.set_axis(frame.index.to_flat_index()).reset_index(names=SCENARIO)
    columns = [frame.iloc[:, i].array for i in range(frame.shape[1])]
    return RawTable(list(frame.columns), columns, place)
