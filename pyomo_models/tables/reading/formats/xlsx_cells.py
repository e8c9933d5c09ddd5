"""Read from an xlsx file's XML what the library calamine drops, or what would make it crash.

calamine reads an error as an empty cell, which would turn an option off in silence. It reads 5% as
0.05, which would pass for a defect rate. And it reads the code 007 as 7.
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

# A function from the value that calamine read to the value that the user sees in the cell.
Correction = Callable[[Any], Any]

# The start of a cell in a sheet's XML, capturing its reference. A whole cell looks like <c r="B2"
# s="style" t="type"><f>formula</f><v>5</v></c>.
_CELL = rb'<c r="([A-Z]+\d+)"'
# A pattern that follows `_CELL`, and matches only if the cell has content. The XML tag of an empty
# cell ends in "/>".
_FILLED = rb"[^>]*(?<!/)>"
# A pattern that follows `_CELL`, and matches up to the end of the cell's formula. It does not match
# if the formula's result is text.
_FORMULA = rb'(?![^>]* t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)'
# A pattern that follows `_CELL`, and matches if the cell's absolute value is 3,000,000 or more.
# Excel stores a date as a count of days, so such a date would be after the year 9999.
_AFTER_YEAR_9999 = (
    rb"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>-?(?:[3-9]\d{6}|\d{8}|[\d.]+[eE]\+?(?:[7-9]|\d\d))"
)
# Maps the ids of Excel's built-in percent and date formats to format codes, because a file stores
# only the id. The code "d" stands for any date or time format.
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"} | dict.fromkeys(
    map(str, [*range(14, 23), 45, 46, 47]), "d"
)
# The parts of a number format that do not affect the number: literal text, padding and colours.
_FORMAT_DECORATION = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]')
# The maximum number of cells that a sheet may span for each non-empty cell. The library calamine
# allocates memory for empty cells too, so a sheet is refused if
# `rows * columns > _MAX_SPAN_PER_FILLED_CELL * non-empty cells + _SPARE_CELLS`.
_MAX_SPAN_PER_FILLED_CELL = 4
# The number of empty cells that any sheet may span, so that a small sheet is never refused as too
# sparse.
_SPARE_CELLS = 2_000_000


class Xlsx:
    """The XML of an xlsx workbook, for checking its sheets and correcting what calamine read."""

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
        """Return why calamine cannot safely read this sheet, or "" if it can."""
        xml = self._xml(sheet)
        codes = (
            code for code in self._formats if re.search("[dmyhs]", _FORMAT_DECORATION.sub("", code))
        )
        dates = [style for code in codes for style in self._formats[code]]
        if dates and (found := re.search(_CELL + _styled(dates) + _AFTER_YEAR_9999, xml)):
            return (
                f"sheet {sheet!r}, cell {found[1].decode()} is formatted as a date or a "
                "time, but is too large for one"
            )
        if far := _stray_cell(xml):
            return f"sheet {sheet!r} reaches to {far}, far beyond its other cells. Delete that cell"
        return ""

    def correct(self, sheet: str, rows: list[list[Any]]) -> None:
        """Overwrite each cell of `rows` that calamine misread with the value that the user sees."""
        for pattern, correct in self._rules(xml := self._xml(sheet)):
            for row, column in map(_position, re.findall(_CELL + pattern, xml)):
                rows += [[] for _ in range(row + 1 - len(rows))]
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = correct(rows[row][column])

    def _rules(self, xml: bytes) -> Iterator[tuple[bytes, Correction]]:
        """Yield (pattern, correction) for each kind of cell that calamine misreads.

        `xml` is the sheet's XML. The pattern is a regular expression to append to `_CELL`. The
        correction is a function from the value that calamine read to the value that the user sees.
        """
        for code, styles in self._formats.items():
            filled = _styled(styles) + _FILLED
            if "%" in _FORMAT_DECORATION.sub("", code):
                yield filled, _if_a_number(Percent)
            elif re.search(r'"[^"]*%[^"]*"|\\%', code):  # the % is literal text, so 4 shows as 4%
                yield filled, _if_a_number(lambda cell: Percent(cell / 100))
            elif re.fullmatch("0{2,}", code):
                yield filled, _padding(len(code))
        if b"<f" in xml:
            # Some programs write a formula without calculating its result. They store either no
            # result or a placeholder 0. A stored 0 counts as a placeholder only if the workbook
            # asks for all formulas to be calculated when it is opened (fullCalcOnLoad).
            asked = {each.get("fullCalcOnLoad") for each in self._book.iterfind("{*}calcPr")}
            nothing = rb"<v>0?</v>" if asked & {"1", "true"} else rb"<v></v>"
            yield _FORMULA + rb"(?:<v ?/>|%s)?</c>" % nothing, lambda _: "#UNCALCULATED FORMULA"
        if b't="e"' in xml:
            yield rb'[^>]* t="e"', lambda _: "#ERROR"

    def _number_formats(self) -> dict[str, list[str]]:
        """Return the indices of the cell styles that use each number format, by format code."""
        formats: dict[str, list[str]] = {}
        if "xl/styles.xml" in self._archive.namelist():
            styles = self._part("xl/styles.xml")
            custom = styles.iterfind("{*}numFmts/{*}numFmt")
            codes = _BUILT_IN_FORMATS | {
                each.get("numFmtId"): each.get("formatCode") for each in custom
            }
            for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
                formats.setdefault(codes.get(style.get("numFmtId")) or "", []).append(str(number))
        return formats

    def _part(self, name: str) -> ElementTree.Element:
        """Parse the XML file with this name in the workbook's archive."""
        return ElementTree.fromstring(self._archive.read(name))


def _stray_cell(xml: bytes) -> str | None:
    """Return the reference of a cell that lies far beyond all the others, or None.

    calamine allocates the whole rectangle around the cells, so such a cell would fill the memory.
    """
    # Finding every cell's position is slow, so first estimate rows * columns from above. If the
    # longest column name has n letters (2 for "AB"), the sheet has at most about 26**n columns. If
    # even this estimate is small for the number of cells, no cell lies far beyond the others.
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
    """Return whether a sheet has few enough empty cells to be read without wasting memory.

    `spanned` is the sheet's number of rows times its number of columns. `cells` is the number of
    cells that have content.
    """
    return spanned <= _MAX_SPAN_PER_FILLED_CELL * cells + _SPARE_CELLS


def _with_references(xml: bytes) -> bytes:
    """Return a sheet's XML in the form that Excel writes, which this module's patterns expect.

    That form has no namespace prefixes and no indentation, and each cell's first attribute is its
    reference, such as r="B2".
    """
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
    for row in sheet.iter("row"):  # a row or a cell without a reference follows the previous one
        row_number = int(row.get("r", row_number + 1))
        column = -1
        for cell in row.iter("c"):
            column = xl_cell_to_rowcol(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            cell.attrib = {"r": xl_rowcol_to_cell(row_number - 1, column)} | cell.attrib
    return ElementTree.tostring(sheet)


def _styled(styles: list[str]) -> bytes:
    """Return a pattern that follows `_CELL`, and matches a cell with any of the `styles`.

    `styles` holds indices into the workbook's list of cell styles.
    """
    return rb'[^>]* s="(?:%s)"' % "|".join(styles).encode()


def _if_a_number(correct: Correction) -> Correction:
    """Return a function that applies `correct` to numbers, and leaves other cells unchanged.

    `correct` takes the number that calamine read from a cell, and returns the corrected value.
    """
    return lambda cell: correct(cell) if type(cell) in (int, float) else cell


def _padding(digits: int) -> Correction:
    """Return a correction that pads an integer with leading zeros to the length `digits`."""
    return lambda cell: str(cell).zfill(digits) if type(cell) is int else cell


def _position(reference: bytes) -> tuple[int, int]:
    """Return the row and the column, from 0, of a cell reference such as b"B2"."""
    return xl_cell_to_rowcol(reference.decode())
