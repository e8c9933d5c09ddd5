"""Excel and OpenDocument workbooks as a grid of cells."""

import io
import posixpath
import re
import warnings
import zipfile
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from pyomo_models.tables.grid import SEARCHED_ROWS, Grid, score
from pyomo_models.tables.raw import MAX_SHEET_CELLS, MAX_UNPACKED_BYTES, InputError, refuse_too_many

_CELL = rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"'
_ERROR_CELL = re.compile(_CELL + rb'[^>]* t="e"')
_NEVER_CALCULATED = re.compile(
    _CELL + rb"(?![^>]* t=\"str\")[^>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>"
)


def workbook_grid(data: bytes, sheet: str | int | None) -> Grid:
    """The chosen sheet, or else the one that names the most parameters."""
    try:
        unreadable = _inspect(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = [
            each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible
        ]
        names = (shown or book.sheet_names) if sheet is None else [_chosen(book.sheet_names, sheet)]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        scores = {name: score(each.to_python(nrows=SEARCHED_ROWS)) for name, each in sheets.items()}
        name, *others = (name for name in names if scores[name] >= min(12, max(scores.values())))
        refuse_too_many(sheets[name].height - 1)
        rows = sheets[name].to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as error:
        raise InputError(f"it is not a workbook that can be read ({error})") from None
    if others and scores[name]:
        listed = ", ".join(map(repr, others))
        warnings.warn(f"Read sheet {name!r} and not {listed}; choose with --sheet.", stacklevel=2)

    rows = [list(map(_plain, row)) for row in rows]
    for (row, column), text in unreadable.get(name, {}).items():
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = text
    return Grid(rows, list(range(1, len(rows) + 1)), f"sheet {name!r}, row")


def _chosen(names: list[str], sheet: str | int) -> str:
    wanted = str(sheet).strip().casefold()
    by_name = [name for name in names if name.strip().casefold() == wanted]
    by_number = [name for number, name in enumerate(names, 1) if str(number) == wanted]
    if not by_name + by_number:
        raise InputError(f"it has no sheet {sheet!r}, only {', '.join(map(repr, names))}")
    return (by_name + by_number)[0]


def _plain(cell: Any) -> Any:
    """Workbooks keep every number as a float, but an article number should not end in ".0"."""
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell


def _inspect(data: bytes) -> dict[str, dict[tuple[int, int], str]]:
    """Refuse what would exhaust memory, and find each xlsx sheet's cells that have no value.

    calamine reads those as empty, which would switch an option off without a word.
    """
    if not data.startswith(b"PK"):
        return {}
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20:,} MB")
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links}
    found = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        name, xml = sheet.get("name", ""), archive.read(paths[link])
        if corner := re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', xml[:4096]):
            row, column = _position(corner)
            if (row + 1) * (column + 1) > MAX_SHEET_CELLS:
                raise InputError(
                    f"sheet {name!r} reaches to {(corner[1] + corner[2]).decode()}, past the limit "
                    f"of {MAX_SHEET_CELLS:,} cells. Delete the unused rows and columns"
                )
        found[name] = {_position(cell): "#ERROR" for cell in _ERROR_CELL.finditer(xml)}
        found[name] |= {
            _position(cell): "#UNCALCULATED FORMULA" for cell in _NEVER_CALCULATED.finditer(xml)
        }
    return found


def _position(reference: re.Match[bytes]) -> tuple[int, int]:
    column = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(reference[1])))
    return int(reference[2]) - 1, column - 1
