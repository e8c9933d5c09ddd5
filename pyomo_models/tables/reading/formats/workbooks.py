"""Read a sheet of an Excel or OpenDocument workbook as a grid of cells, with calamine."""

import contextlib
import io
import os
import re
import struct
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, PasswordError, SheetVisibleEnum

from pyomo_models.tables.cells import is_error, is_number
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.reading.formats.xlsx_cells import Xlsx
from pyomo_models.tables.reading.grid import MAX_HEADER_SEARCH_ROWS, Grid, TableKind
from pyomo_models.tables.reading.headers import match
from pyomo_models.tables.reading.raw_table import MAX_UNPACKED_BYTES, refuse_too_many

# The end of the error message for an encrypted workbook.
_PASSWORD_MESSAGE = "it is a password-protected workbook. Save a copy without the password"
# The score of a sheet that names all 12 required parameters. A sheet of scenarios scores 1 for each
# parameter that it names, and the sheet with the highest score is preferred. Higher scores are
# reduced to this score, so that extra columns do not favour one complete sheet over another.
_FULL_SHEET_SCORE = 12
# Matches an error cell, such as #REF!, in the bytes of an xls file. The first alternative is a
# stored error value, and the second is a formula whose result is an error. Each alternative
# captures the cell's row index.
_XLS_ERROR = re.compile(
    rb"(?s)\x05\x02\x08\x00(..)....[\0\x07\x0f\x17\x1d\x24\x2a]\x01"
    rb"|\x06\x00.[\0-\x08](..)....\x02\x00.\0\0\0\xff\xff"
)
# The XML namespace of the tables in an ods file.
_ODS_NAMESPACE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
# Matches an error cell in an ods file's XML, and captures the text that the cell shows.
_ODS_ERROR = re.compile(rb'value-type="error"[^>]*>\s*<text:p>([^<]*)')


def workbook_grid(data: bytes, sheet: str | int | None, wanted: TableKind) -> Grid:
    """Return the cells of the given `sheet`, or else of the sheet most like the `wanted` table.

    A hidden sheet is chosen only if it is a better match than every visible sheet.
    """
    with _as_input_errors(data):
        archive = _archive(data)
        xlsx = Xlsx(archive) if archive and "xl/workbook.xml" in archive.namelist() else None
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        hidden = {s.name for s in book.sheets_metadata if s.visible != SheetVisibleEnum.Visible}
        names = sorted(book.sheet_names, key=lambda name: name in hidden)
        if sheet is not None:
            names = [_sheet_named(book.sheet_names, sheet)]
        faults = {name: fault for name in names if xlsx and (fault := xlsx.fault(name))}
        sheets = {name: book.get_sheet_by_name(name) for name in names if name not in faults}
        scores = {
            name: wanted.score(sheets[name].to_python(nrows=MAX_HEADER_SEARCH_ROWS))
            for name in sheets
        }
        if faults and max(scores.values(), default=0) < _FULL_SHEET_SCORE:
            raise InputError(next(iter(faults.values())))
        likely = [each for each in scores if scores[each] > 1] or list(scores)
        name = max(
            likely, key=lambda each: (wanted.sheet_rank(each), min(scores[each], _FULL_SHEET_SCORE))
        )
        refuse_too_many(sheets[name].height - 1, sheets[name].width)
        rows = [
            list(map(_int_if_whole, row)) for row in sheets[name].to_python(skip_empty_area=False)
        ]
        if xlsx is not None:
            xlsx.correct(name, rows)
        is_ods = archive and "content.xml" in archive.namelist()
        content = archive.read("content.xml") if archive and is_ods else b""
        _fill_merged(rows, sheets[name].merged_cell_ranges or _merged_in_ods(content, name))

    rivals = (each for each in scores if each not in (name, *wanted.copies) and scores[each] > 1)
    if others := [*faults, *rivals]:
        listed = ", ".join(map(repr, others))
        warn(f"Read sheet {name!r} and not {listed}; choose with {wanted.sheet_option}.")
    if name in hidden and sheet is None:
        warn(f"Read the hidden sheet {name!r}.")
    if xlsx is None:
        _warn_of_errors(data, content)
    lines = list(range(1, len(rows) + 1))
    return Grid(rows, lines, f"sheet {name!r}, row", hides_percent=xlsx is None)


def sheet_names(data: bytes) -> list[str]:
    """Return the names of a workbook's sheets, in their order."""
    with _as_input_errors(data):
        _archive(data)  # refuses a workbook that is too large to open
        return CalamineWorkbook.from_filelike(io.BytesIO(data)).sheet_names


@contextlib.contextmanager
def _as_input_errors(data: bytes) -> Iterator[None]:
    """Turn whatever calamine raises in the `with` block into an InputError for the user."""
    if "EncryptedPackage".encode("utf-16-le") in data and not data.startswith(b"PK"):
        raise InputError(_PASSWORD_MESSAGE)
    try:
        with contextlib.nullcontext() if data.startswith(b"PK") else _without_standard_error():
            yield
    except PasswordError:
        raise InputError(_PASSWORD_MESSAGE) from None
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # calamine is written in Rust, whose panics are no Exception
        raise InputError(f"it is not a workbook that can be read ({error})") from None


@contextlib.contextmanager
def _without_standard_error() -> Iterator[None]:
    """Discard everything that the process writes to standard error inside the `with` block.

    A damaged xls file can make calamine panic, and Rust prints the panic message directly to file
    descriptor 2, bypassing `sys.stderr`.
    """
    kept = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def _sheet_named(names: list[str], sheet: str | int) -> str:
    """Return the name of the sheet that the user chose, from the workbook's sheet `names`.

    `sheet` is either a name, in upper or lower case, or a sheet's number counted from 1.
    """
    wanted = str(sheet).strip().casefold()
    by_name = [name for name in names if name.strip().casefold() == wanted]
    by_number = [name for number, name in enumerate(names, 1) if str(number) == wanted]
    if found := by_name or by_number:
        return found[0]
    raise InputError(f"it has no sheet {sheet!r}, only {', '.join(map(repr, names))}")


def _int_if_whole(cell: Any) -> Any:
    """Return a whole float as an int, and any other cell unchanged.

    Workbooks store every number as a float, but an article number should not end in ".0".
    """
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell


def _fill_merged(rows: list[list[Any]], ranges: Any) -> None:
    """Copy each merged cell's content into the other cells of its range, overwriting `rows`.

    `rows` has the sheet's cells, row by row. Each item of `ranges` is ((top, left), (bottom,
    right)), the indices of a merged range's first and last cell.

    Content is always copied down the range's rows. A data value is also copied across the range's
    columns, but a title is not. A parameter's name is never copied, since the table would then name
    the parameter twice.
    """
    for (top, left), (bottom, right) in ranges:
        if top >= len(rows) or left >= len(rows[top]) or match(cell := rows[top][left]):
            continue
        is_value = is_number(cell) or is_error(cell) or any(map(match, rows[top][:left]))
        is_in_header = any(map(match, rows[top][left:]))
        last = right if is_value and not is_in_header else left
        for row in rows[top : bottom + 1]:
            for i in range(left, min(last + 1, len(row))):
                row[i] = cell


def _merged_in_ods(content: bytes, sheet: str) -> Iterator[tuple[tuple[int, int], ...]]:
    """Yield the first and the last (row, column) of each merged range in a sheet of an ods file.

    calamine reports merged ranges only for Excel's formats. `content` is the file's content.xml.
    """

    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_ODS_NAMESPACE}number-{what}", 1))

    tables = (
        ElementTree.fromstring(content).iter(f"{_ODS_NAMESPACE}table")
        if b"-spanned" in content
        else ()
    )
    for table in (each for each in tables if each.get(f"{_ODS_NAMESPACE}name") == sheet):
        top = 0
        for row in table.iter(f"{_ODS_NAMESPACE}table-row"):
            left = 0
            for cell in row:
                height, width = count(cell, "rows-spanned"), count(cell, "columns-spanned")
                if height * width > 1:
                    yield (top, left), (top + height - 1, left + width - 1)
                left += count(cell, "columns-repeated")
            top += count(row, "rows-repeated")


def _archive(data: bytes) -> zipfile.ZipFile | None:
    """Return the zip archive of an xlsx or ods file, or None for an xls file.

    Raise InputError if the archive is encrypted, or would exhaust the memory when unpacked.
    """
    if not data.startswith(b"PK"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20:,} MB")
    if any(entry.flag_bits & 1 for entry in archive.infolist()):
        raise InputError(_PASSWORD_MESSAGE)
    return archive


def _warn_of_errors(data: bytes, ods_content: bytes) -> None:
    """Warn if an xls or ods file has error cells, since calamine reads such cells as empty.

    `data` is the whole file. `ods_content` is the content.xml of an ods file, and is empty for xls.
    """
    found = [each.decode() for each in _ODS_ERROR.findall(ods_content)]
    if not data.startswith(b"PK"):
        found = [f"row {struct.unpack('<H', a or b)[0] + 1}" for a, b in _XLS_ERROR.findall(data)]
    if found:
        warn(
            f"The workbook has {len(found):,} error cells ({', '.join(found[:5])}), which may be "
            "read as empty. Save it as xlsx to have their rows refused."
        )
