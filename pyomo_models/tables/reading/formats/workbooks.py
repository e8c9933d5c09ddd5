"""Excel and OpenDocument workbooks as a grid of cells."""

import io
import warnings
import zipfile
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from pyomo_models.tables.errors import InputError
from pyomo_models.tables.reading.formats.xlsx_cells import Xlsx
from pyomo_models.tables.reading.grid import SEARCHED_ROWS, Grid, score
from pyomo_models.tables.reading.headers import match
from pyomo_models.tables.reading.raw_table import MAX_UNPACKED_BYTES, refuse_too_many


def workbook_grid(data: bytes, sheet: str | int | None) -> Grid:
    """The chosen sheet, or else the one that names the most parameters."""
    try:
        xlsx = _xlsx(data)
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
    if xlsx is not None:
        xlsx.mend(name, rows)
    # A value that is merged down several scenarios holds for each of them.
    for (top, column), (bottom, _) in sheets[name].merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            if column < len(row) and match(rows[top][column]) is None:
                row[column] = rows[top][column]
    lines = list(range(1, len(rows) + 1))
    return Grid(rows, lines, f"sheet {name!r}, row", hides_percent=xlsx is None)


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


def _xlsx(data: bytes) -> Xlsx | None:
    """None for the other kinds of workbook. Refuses an archive that would exhaust memory."""
    if not data.startswith(b"PK"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20:,} MB")
    return Xlsx(archive) if "xl/workbook.xml" in archive.namelist() else None
