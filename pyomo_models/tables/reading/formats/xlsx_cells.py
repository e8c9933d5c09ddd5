"""What an xlsx file says about its cells and calamine does not pass on, or does not survive.

calamine reads an error as an empty cell, which would switch an option off without a word; it reads
5% as 0.05, which would pass for a defect rate; and it reads 007 as 7.
"""

import posixpath
import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from xlsxwriter.utility import xl_cell_to_rowcol, xl_rowcol_to_cell

from pyomo_models.tables.cells import Percent

Mend = Callable[[Any], Any]  # from the value that calamine read to the one that the user sees

# Patterns for a sheet's XML, where a cell is <c r="B2" s="style" t="type"><f>...</f><v>5</v></c>.
_CELL = rb'<c r="([A-Z]+\d+)"'
_FILLED = rb"[^>]*(?<!/)>"
_FORMULA = rb'(?![^>]* t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)'  # but not one that gives text
_AFTER_YEAR_9999 = (  # a value of 3,000,000 days or more
    rb"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>-?(?:[3-9]\d{6}|\d{8}|[\d.]+[eE]\+?(?:[7-9]|\d\d))"
)
# The formats that a file gives only by number: percentages, and dates or times.
_BUILT_IN = {"9": "0%", "10": "0.00%"} | dict.fromkeys(map(str, [*range(14, 23), 45, 46, 47]), "d")
_NOT_SHOWN = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]')  # text, padding and colours
_ROOM_PER_CELL, _SPARE_ROOM = 4, 2_000_000  # in cells; a sheet that spans more is too sparse


class Xlsx:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._book = self._part("xl/workbook.xml")
        links = self._part("xl/_rels/workbook.xml.rels")
        paths = {each.get("Id"): posixpath.join("/xl", each.get("Target", "")) for each in links}
        self._paths = {
            sheet.get("name", ""): paths[next(v for key, v in sheet.items() if key.endswith("}id"))]
            for sheet in self._book.iterfind(".//{*}sheet")
        }
        self._formats = self._number_formats()
        self._xml = cache(lambda sheet: _with_references(archive.read(self._paths[sheet][1:])))

    def fault(self, sheet: str) -> str:
        """Why calamine must not be given this sheet, if so."""
        xml = self._xml(sheet)
        codes = (code for code in self._formats if re.search("[dmyhs]", _NOT_SHOWN.sub("", code)))
        dates = [style for code in codes for style in self._formats[code]]
        if dates and (found := re.search(_CELL + _styled(dates) + _AFTER_YEAR_9999, xml)):
            return (
                f"sheet {sheet!r}, cell {found[1].decode()} is formatted as a date or a "
                "time, but is too large for one"
            )
        if far := _stray_cell(xml):
            return f"sheet {sheet!r} reaches to {far}, far beyond its other cells. Delete that cell"
        return ""

    def mend(self, sheet: str, rows: list[list[Any]]) -> None:
        for pattern, mend in self._rules(xml := self._xml(sheet)):
            for row, column in map(_position, re.findall(_CELL + pattern, xml)):
                rows += [[] for _ in range(row + 1 - len(rows))]
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = mend(rows[row][column])

    def _rules(self, xml: bytes) -> Iterator[tuple[bytes, Mend]]:
        """Patterns for the cells that calamine reads wrongly, each with how to mend them."""
        for code, styles in self._formats.items():
            filled = _styled(styles) + _FILLED
            if "%" in _NOT_SHOWN.sub("", code):
                yield filled, _if_a_number(Percent)
            elif re.search(r'"[^"]*%[^"]*"|\\%', code):  # 4 with a sign written behind it
                yield filled, _if_a_number(lambda cell: Percent(cell / 100))
            elif re.fullmatch("0{2,}", code):
                yield filled, _padding(len(code))
        if b"<f" in xml:
            # A program that writes a formula without calculating it stores nothing; or it stores
            # a 0, and asks for all formulas to be calculated when the file is opened.
            asked = {each.get("fullCalcOnLoad") for each in self._book.iterfind("{*}calcPr")}
            nothing = rb"<v>0?</v>" if asked & {"1", "true"} else rb"<v></v>"
            yield _FORMULA + rb"(?:<v ?/>|%s)?</c>" % nothing, lambda _: "#UNCALCULATED FORMULA"
        if b't="e"' in xml:
            yield rb'[^>]* t="e"', lambda _: "#ERROR"

    def _number_formats(self) -> dict[str, list[str]]:
        """The numbers of the styles that have each format."""
        formats: dict[str, list[str]] = {}
        if "xl/styles.xml" in self._archive.namelist():
            styles = self._part("xl/styles.xml")
            custom = styles.iterfind("{*}numFmts/{*}numFmt")
            codes = _BUILT_IN | {each.get("numFmtId"): each.get("formatCode") for each in custom}
            for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
                formats.setdefault(codes.get(style.get("numFmtId")) or "", []).append(str(number))
        return formats

    def _part(self, name: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(name))


def _stray_cell(xml: bytes) -> str | None:
    """A cell so far out that calamine, which makes room for the whole rectangle, fills memory."""
    # Most sheets are cleared at once, by their last row and the letters in their columns' names.
    last_row = re.compile(rb'<c r="[A-Z]+(\d+)').match(xml, max(xml.rfind(b'<c r="'), 0))
    letters = next((n for n in (3, 2) if re.search(rb'<c r="[A-Z]{%d}' % n, xml)), 1)
    if not last_row or _is_dense(int(last_row[1]) * 26**letters, xml.count(b"<c ")):
        return None
    filled = {cell: _position(cell) for cell in re.findall(_CELL + _FILLED + rb"(?!</c>)", xml)}
    height = 1 + max((row for row, _ in filled.values()), default=0)
    width = 1 + max((column for _, column in filled.values()), default=0)
    if _is_dense(height * width, len(filled)):
        return None
    return max(filled, key=lambda cell: filled[cell][0] / height + filled[cell][1] / width).decode()


def _is_dense(spanned: int, cells: int) -> bool:
    return spanned <= _ROOM_PER_CELL * cells + _SPARE_ROOM


def _with_references(xml: bytes) -> bytes:
    """The sheet as Excel writes it: no prefixes, no indentation, and each cell's place first."""
    referenced = xml.count(b'<c r="')
    all_referenced = referenced > 0 and referenced == xml.count(b"<c ") + xml.count(b"<c>")
    is_indented = re.search(rb">\s+<[fv]", xml[:50_000])
    if all_referenced and not is_indented:
        return xml
    sheet = ElementTree.fromstring(xml)
    for element in sheet.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.tail = None
        element.text = element.text and element.text.strip()
    row_number = 0
    for row in sheet.iter("row"):  # a row or a cell without a place follows the one before
        row_number = int(row.get("r", row_number + 1))
        column = -1
        for cell in row.iter("c"):
            column = xl_cell_to_rowcol(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            cell.attrib = {"r": xl_rowcol_to_cell(row_number - 1, column)} | cell.attrib
    return ElementTree.tostring(sheet)


def _styled(styles: list[str]) -> bytes:
    return rb'[^>]* s="(?:%s)"' % "|".join(styles).encode()


def _if_a_number(mend: Mend) -> Mend:
    return lambda cell: mend(cell) if type(cell) in (int, float) else cell


def _padding(digits: int) -> Mend:
    return lambda cell: str(cell).zfill(digits) if type(cell) is int else cell


def _position(reference: bytes) -> tuple[int, int]:
    return xl_cell_to_rowcol(reference.decode())
