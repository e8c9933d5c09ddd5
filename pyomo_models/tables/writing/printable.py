"""Write a workbook that people can read and print as it is."""

import datetime
import functools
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

_MAX_COLUMN_WIDTH = 60  # characters; longer text is cut off on the screen, unless it wraps
_WRAPPED_WIDTH = 100  # characters of a column whose text wraps
_COLUMN_MARGIN = 2  # characters
_FILTER_BUTTON_WIDTH = 3  # characters of a heading's cell that its filter button covers
_MAX_PAGE_WIDTH = 190  # characters that are still legible when shrunk to one landscape page
_WIDE_SHEET_SCALE = 70  # percent; the size at which a wider sheet is printed, over several pages
_MAX_PAGE_HEADER = 100  # characters; Excel allows 255, and each & counts twice
_HEADING = {"bold": True, "bottom": 1, "bg_color": "#E8EDF2", "text_wrap": True}


@dataclass(frozen=True)
class Sheet:
    """A table, and how to lay it out.

    Attributes:
        table: The cells, under one row of headings.
        formats: The number format of some columns, by heading.
        default: The number format of all other columns.
        key_columns: How many first columns name a row. They stay in view, and are on every page.
        is_prose: Whether this is a list of statements, which wrap and have no filter.
        tab_colour: A colour that draws the eye to the sheet's tab.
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
            widths = _write_cells(worksheet, sheet, style)
            _set_up_screen(worksheet, sheet, widths)
            _set_up_pages(worksheet, sheet, sum(widths), page_header)


def _write_cells(worksheet: Any, sheet: Sheet, style: Callable[..., Any]) -> list[int]:
    """Write the headings and the rows, and return the width that each column needs.

    `style` turns XlsxWriter's format properties into a format of the workbook.
    """
    widths = []
    for c, (name, column) in enumerate(sheet.table.items()):
        is_numeric = column.dtype.kind in "fiM"
        side = {"align": "right", "indent": 2} if is_numeric else {}
        write_cell(worksheet, 0, c, str(name), style(**_HEADING, **side))
        longest_word = max(map(cell_len, str(name).split()), default=0)
        widths.append(longest_word + _FILTER_BUTTON_WIDTH)

    formats = [sheet.formats.get(str(name), sheet.default) for name in sheet.table.columns]
    layout = {"text_wrap": True, "align": "left", "valign": "top"} if sheet.is_prose else {}
    for r, row in enumerate(rows_of(sheet.table), 1):
        for c, cell in enumerate(row):
            if cell is None:
                continue
            if isinstance(cell, datetime.date):
                code = date_format(cell, formats[c])
                look, width = style(num_format=code, **layout), len(code)
            elif is_xlsx_number(cell) and not isinstance(cell, bool):
                code = formats[c](cell)
                look, width = style(num_format=code, **layout), width_of(cell, code)
            else:
                # The prefix keeps text such as =A1 or 2027-01 as text when someone edits the cell.
                look = style(quote_prefix=isinstance(cell, str), **layout)
                width = cell_len(str(cell))
            write_cell(worksheet, r, c, cell, look)
            widths[c] = max(widths[c], width)
    widest = _WRAPPED_WIDTH if sheet.is_prose else _MAX_COLUMN_WIDTH
    return [min(width + _COLUMN_MARGIN, widest) for width in widths]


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
