"""What an xlsx file says about its cells and calamine does not pass on.

calamine reads an error as an empty cell, which would switch an option off without a word; it reads
5% as 0.05, which would pass for a defect rate; and it reads 007 as 7.
"""

import posixpath
import re
from collections.abc import Callable, Iterator
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from pyomo_models.tables.cells import Percent
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.reading.raw_table import MAX_SHEET_CELLS

Mend = Callable[[Any], Any]  # from the value that calamine read to the one that the user sees

_CELL = rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"'
_BUILT_IN_PERCENT = {"9": "0%", "10": "0.00%"}


class Xlsx:
    def __init__(self, archive: ZipFile) -> None:
        """Refuses a sheet whose reach would exhaust memory."""
        self._archive = archive
        self._book = self._part("xl/workbook.xml")
        links = self._part("xl/_rels/workbook.xml.rels")
        paths = {
            link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links
        }
        self._paths = {}
        for sheet in self._book.iterfind(".//{*}sheet"):
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            name = sheet.get("name", "")
            self._paths[name] = paths[link]
            with archive.open(paths[link]) as file:
                corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', file.read(4096))
            if corner and (_position(corner)[0] + 1) * (_position(corner)[1] + 1) > MAX_SHEET_CELLS:
                raise InputError(
                    f"sheet {name!r} reaches to {(corner[1] + corner[2]).decode()}, past the limit "
                    f"of {MAX_SHEET_CELLS:,} cells. Delete the unused rows and columns"
                )

    def mend(self, sheet: str, rows: list[list[Any]]) -> None:
        xml = self._archive.read(self._paths[sheet])
        for pattern, mend in self._rules():
            for row, column in map(_position, re.finditer(_CELL + pattern, xml)):
                if row < len(rows) and column < len(rows[row]):
                    rows[row][column] = mend(rows[row][column])

    def _rules(self) -> Iterator[tuple[bytes, Mend]]:
        for code, styles in self._number_formats().items():
            styled = rb'[^>]* s="(?:%s)"' % "|".join(styles).encode()
            if "%" in re.sub(r'"[^"]*"|\\.', "", code):
                yield styled, lambda cell: Percent(cell) if type(cell) in (int, float) else cell
            elif re.fullmatch("0{2,}", code):
                yield styled, _padding(len(code))
        # A program that writes a formula without calculating it stores nothing, or a 0.
        stale = self._book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
        nothing = rb"(?:<v ?/>|<v>0?</v>)?" if stale else rb"(?:<v ?/>|<v></v>)?"
        formula = rb'(?![^>]* t="str")[^>]*><f>[^<]*</f>' + nothing + b"</c>"
        yield formula, lambda _: "#UNCALCULATED FORMULA"
        yield rb'[^>]* t="e"', lambda _: "#ERROR"

    def _number_formats(self) -> dict[str, list[str]]:
        """The numbers of the styles that have each format."""
        formats: dict[str, list[str]] = {}
        if "xl/styles.xml" in self._archive.namelist():
            styles = self._part("xl/styles.xml")
            custom = styles.iterfind("{*}numFmts/{*}numFmt")
            codes = _BUILT_IN_PERCENT | {
                each.get("numFmtId"): each.get("formatCode") for each in custom
            }
            for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
                formats.setdefault(codes.get(style.get("numFmtId")) or "", []).append(str(number))
        return formats

    def _part(self, name: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(name))


def _padding(digits: int) -> Mend:
    return lambda cell: str(cell).zfill(digits) if type(cell) is int else cell


def _position(reference: re.Match[bytes]) -> tuple[int, int]:
    column = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(reference[1])))
    return int(reference[2]) - 1, column - 1
