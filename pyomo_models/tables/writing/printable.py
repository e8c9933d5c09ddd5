"""Write a workbook that people can read and print as it is."""

import datetime
import functools
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import IO, Any

import pandas as pd
from rich.cells import cell_len

from pyomo_models.tables.writing.number_formats import NumberFormat, amount, date_format, width_of
from pyomo_models.tables.writing.writers import (
    is_xlsx_number,
    new_workbook,
    refuse_too_large_for_xlsx,
    rows_of,
    write_cell,
)

# The maximum width of a column, in characters. Longer text is cut off on the screen.
_MAX_COLUMN_WIDTH = 60
# The maximum width of a column whose text wraps, in characters.
_WRAPPED_WIDTH = 100
# A column is made wider than its longest cell by this margin, in characters.
_COLUMN_MARGIN = 2
# The width of Excel's filter button, in characters. The button hides the right end of a heading.
_FILTER_BUTTON_WIDTH = 3
# The maximum width, in characters, of a sheet that is shrunk to fit across one landscape page. The
# text of a wider sheet would become too small, so a wider sheet is printed across several pages.
_MAX_PAGE_WIDTH = 225
# The print scale, in percent, of a sheet that is too wide for one page.
_WIDE_SHEET_SCALE = 65
# The maximum number of characters in a printed page's header. Excel allows 255, but each & must be
# written as &&, which can double the length. Excel's formatting codes also count towards the 255.
_MAX_PAGE_HEADER = 100
# The height of one line of wrapped text, in points.
_LINE_HEIGHT = 15.5
# The maximum height of a row that Excel allows, in points.
_MAX_ROW_HEIGHT = 409

# The properties of an XlsxWriter cell format.
Properties = dict[str, Any]
# The format of a cell in the row of headings.
_HEADING: Properties = {"bold": True, "bottom": 1, "bg_color": "#E8EDF2", "text_wrap": True}
# The format properties that align a cell to the left, with a small indent.
_LEFT: Properties = {"align": "left", "indent": 1}
# The format of a text cell. Excel's quote prefix keeps text such as =A1 or 2027-01 as text, even
# when someone edits the cell.
_TEXT: Properties = _LEFT | {"quote_prefix": True}
# The format of a cell that holds sentences, which wrap onto several lines.
_PROSE: Properties = _LEFT | {"text_wrap": True, "valign": "top"}


@dataclass(frozen=True)
class Sheet:
    """A table, and how to lay it out.

    Attributes:
        table: The cells, under one row of headings.
        formats: Maps a column's heading to the column's number format.
        default: The number format of the columns that are not in `formats`.
        key_columns: The number of leading columns that identify a row. These columns stay in view
            when the user scrolls, and are repeated on every printed page.
        is_prose: Whether the cells hold sentences. If so, the text wraps, and the sheet has no
            filter buttons.
        tab_colour: The colour of the sheet's tab, to highlight the sheet. None leaves it plain.
    """

    table: pd.DataFrame
    formats: Mapping[str, NumberFormat] = field(default_factory=dict)
    default: NumberFormat = amount
    key_columns: int = 1
    is_prose: bool = False
    tab_colour: str | None = None


def write_printable(sheets: Mapping[str, Sheet], file: IO[bytes], page_header: str) -> None:
    """Write the sheets under their names, with `page_header` at the top of each printed page."""
    for name, sheet in sheets.items():
        refuse_too_large_for_xlsx(len(sheet.table), len(sheet.table.columns), name)
    with new_workbook(file) as book:
        style = functools.cache(lambda **properties: book.add_format(properties))
        for name, sheet in sheets.items():
            worksheet = book.add_worksheet(name)
            widths = _write_sheet(worksheet, sheet, style)
            _set_up_screen(worksheet, sheet, widths)
            _set_up_pages(worksheet, sheet, sum(widths), page_header)


def _write_sheet(worksheet: Any, sheet: Sheet, style: Callable[..., Any]) -> list[int]:
    """Write the headings and the rows, and return the width of each column.

    `sheet` has the table and its layout, and `worksheet` is the XlsxWriter sheet to write to.
    `style` takes format properties as keywords, as in `style(bold=True)`, and returns an XlsxWriter
    format. The widths are in characters.
    """
    formats = [sheet.formats.get(str(name), sheet.default) for name in sheet.table.columns]
    headings, widths = list(map(str, sheet.table.columns)), _column_widths(sheet, formats)
    _fit_height(worksheet, 0, headings, [width - _FILTER_BUTTON_WIDTH for width in widths])
    for c, (heading, dtype) in enumerate(zip(headings, sheet.table.dtypes, strict=True)):
        # A right-aligned heading is indented, so that the column's filter button does not hide it.
        side = {"align": "right", "indent": 2} if dtype.kind in "fiM" else _LEFT
        write_cell(worksheet, 0, c, heading, style(**_HEADING, **side))
    for r, row in enumerate(rows_of(sheet.table), 1):
        if sheet.is_prose:
            _fit_height(worksheet, r, list(map(str, row)), widths)
        for c, cell in enumerate(row):
            if cell is not None:
                code, _ = _display(cell, formats[c])
                look = _TEXT if code is None else {"num_format": code}
                write_cell(
                    worksheet, r, c, cell, style(**look | (_PROSE if sheet.is_prose else {}))
                )
    return widths


def _display(cell: Any, column: NumberFormat) -> tuple[str | None, int]:
    """Return (the Excel format code of a cell, the cell's width in characters).

    The code is None for text. `column` is the function that formats the cell's column: it takes a
    number, and returns an Excel format code.
    """
    if isinstance(cell, datetime.date):
        code = date_format(cell, column)
        return code, len(code)
    if is_xlsx_number(cell) and not isinstance(cell, bool):
        code = column(cell)
        return code, width_of(cell, code)
    return None, cell_len(str(cell)) + 1  # for the indent


def _column_widths(sheet: Sheet, formats: list[NumberFormat]) -> list[int]:
    """Return the width of each column, in characters.

    A column is made wide enough for its cells, and for the longest word of its heading.
    """
    widest, widths = _WRAPPED_WIDTH if sheet.is_prose else _MAX_COLUMN_WIDTH, []
    for (name, column), number_format in zip(sheet.table.items(), formats, strict=True):
        words = (cell_len(word) + _FILTER_BUTTON_WIDTH for word in str(name).split())
        cells = (_display(cell, number_format)[1] for cell in column.dropna().tolist())
        widths.append(min(max([0, *words, *cells]) + _COLUMN_MARGIN, widest))
    return widths


def _fit_height(worksheet: Any, r: int, texts: list[str], widths: list[int]) -> None:
    """Make row `r` high enough for its wrapped texts.

    `texts` has the row's text in each column, and `widths` has each column's width in characters.
    The height is set here because some spreadsheet programs do not adjust it automatically.
    """
    lines = (
        sum(len(textwrap.wrap(part, max(width, 1))) for part in text.splitlines())
        for text, width in zip(texts, widths, strict=True)
    )
    worksheet.set_row(r, min(_LINE_HEIGHT * max([1, *lines]), _MAX_ROW_HEIGHT))


def _set_up_screen(worksheet: Any, sheet: Sheet, widths: list[int]) -> None:
    """Set the columns' widths, freeze the headings and the key columns, and add the filters."""
    for c, width in enumerate(widths):
        worksheet.set_column(c, c, width)
    worksheet.freeze_panes(1, sheet.key_columns)
    if widths and not sheet.is_prose:
        worksheet.autofilter(0, 0, len(sheet.table), len(widths) - 1)
    if sheet.tab_colour:
        worksheet.set_tab_color(sheet.tab_colour)


def _set_up_pages(worksheet: Any, sheet: Sheet, width: int, page_header: str) -> None:
    """Print in landscape with gridlines, and repeat the headings on each numbered page."""
    worksheet.set_landscape()
    worksheet.set_margins(left=0.4, right=0.4)
    worksheet.hide_gridlines(0)
    worksheet.repeat_rows(0)
    if width <= _MAX_PAGE_WIDTH:
        worksheet.fit_to_pages(1, 0)
    else:
        worksheet.set_print_scale(_WIDE_SHEET_SCALE)
        worksheet.repeat_columns(0, sheet.key_columns - 1)
    # In a page header, & starts a code: &A is the sheet's name, and &P of &N the page's number.
    text = " ".join(page_header.split())[:_MAX_PAGE_HEADER].replace("&", "&&")
    worksheet.set_header(f"&L&A&R{text}")
    worksheet.set_footer("&CPage &P of &N")
