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

_CELL = rb'<c r="([A-Z]+\d+)"'
_BUILT_IN = {"9": "0%", "10": "0.00%"} | dict.fromkeys(map(str, [*range(14, 23), 45, 46, 47]), "d")
_NOT_SHOWN = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]')  # text, padding and colours
_SPARSE = 2_000_000  # empty cells; calamine makes room for a sheet's whole rectangle


class Xlsx:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._book = self._part("xl/workbook.xml")
        links = self._part("xl/_rels/workbook.xml.rels")
        paths = {
            link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links
        }
        self._paths = {
            sheet.get("name", ""): paths[next(v for key, v in sheet.items() if key.endswith("}id"))]
            for sheet in self._book.iterfind(".//{*}sheet")
        }
        self._formats = self._number_formats()
        self._xml = cache(lambda sheet: _with_references(archive.read(self._paths[sheet])))

    def fault(self, sheet: str) -> str:
        """Why calamine must not be given this sheet, if so."""
        xml = self._xml(sheet)
        dates = [
            style
            for code, styles in self._formats.items()
            if re.search("[dmyhs]", _NOT_SHOWN.sub("", code))
            for style in styles
        ]
        beyond_9999 = (
            rb"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>-?(?:[3-9]\d{6}|\d{8}|[\d.]+[eE]\+?(?:[7-9]|\d\d))"
        )
        if dates and (found := re.search(_CELL + _styled(dates) + beyond_9999, xml)):
            return (
                f"sheet {sheet!r}, cell {found[1].decode()} is formatted as a date or a "
                "time, but is too large for one"
            )

        room = 4 * xml.count(b"<c ") + _SPARSE
        last_row = re.compile(rb'<c r="[A-Z]+(\d+)').match(xml, max(xml.rfind(b'<c r="'), 0))
        letters = (
            3
            if re.search(rb'<c r="[A-Z]{3}', xml)
            else 2
            if re.search(rb'<c r="[A-Z]{2}', xml)
            else 1
        )
        if not last_row or int(last_row[1]) * 26**letters <= room:
            return ""
        filled = {
            cell: _position(cell) for cell in re.findall(_CELL + rb"[^>]*(?<!/)>(?!</c>)", xml)
        }
        height, width = (
            max(side, default=0) + 1
            for side in ([each[i] for each in filled.values()] for i in (0, 1))
        )
        if height * width <= 4 * len(filled) + _SPARSE:
            return ""
        farthest = max(filled, key=lambda cell: filled[cell][0] / height + filled[cell][1] / width)
        return (
            f"sheet {sheet!r} reaches to {farthest.decode()}, far beyond its other "
            "cells. Delete that cell"
        )

    def mend(self, sheet: str, rows: list[list[Any]]) -> None:
        for pattern, mend in self._rules(xml := self._xml(sheet)):
            for row, column in map(_position, re.findall(_CELL + pattern, xml)):
                rows += [[] for _ in range(row + 1 - len(rows))]
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = mend(rows[row][column])

    def _rules(self, xml: bytes) -> Iterator[tuple[bytes, Mend]]:
        for code, styles in self._formats.items():
            filled = _styled(styles) + rb"[^>]*(?<!/)>"
            if "%" in _NOT_SHOWN.sub("", code):
                yield filled, _if_a_number(Percent)
            elif re.search(r'"[^"]*%[^"]*"|\\%', code):  # 4 with a sign written behind it
                yield filled, _if_a_number(lambda cell: Percent(cell / 100))
            elif re.fullmatch("0{2,}", code):
                yield filled, _padding(len(code))
        # A program that writes a formula without calculating it stores nothing, or a 0.
        stale = any(
            each.get("fullCalcOnLoad") in ("1", "true") for each in self._book.iterfind("{*}calcPr")
        )
        nothing = rb"(?:<v ?/>|<v>0?</v>)?" if stale else rb"(?:<v ?/>|<v></v>)?"
        formula = rb"[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)"
        if b"<f" in xml:
            yield (
                rb'(?![^>]* t="str")' + formula + nothing + b"</c>",
                lambda _: "#UNCALCULATED FORMULA",
            )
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


def _with_references(xml: bytes) -> bytes:
    """The sheet as Excel writes it: no prefixes, no indentation, and each cell's place first."""
    referenced = xml.count(b'<c r="')
    if (
        referenced
        and referenced == xml.count(b"<c ") + xml.count(b"<c>")
        and not re.search(rb">\s+<[fv]", xml[:50_000])
    ):
        return xml
    sheet, row_number = ElementTree.fromstring(xml), 0
    for element in sheet.iter():
        element.tag, element.tail = element.tag.rpartition("}")[2], None
        element.text = element.text and element.text.strip()
    for row in sheet.iter("row"):
        row_number, column = int(row.get("r", row_number + 1)), -1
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
