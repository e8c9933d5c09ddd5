"""Open a table of open time or overtime, which has a forecast's shapes with lines for products.

The table is read by the forecast reader. That reader expects numbers without a unit, unlike "120h",
and takes "hours" for the heading of a column of periods. So this module converts such cells first.
"""

import re
import unicodedata
from dataclasses import replace
from typing import Any

from pyomo_models.tables.cells import is_blank, is_number
from pyomo_models.tables.errors import InputError, note, warn
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.forecasts.headings import refuse_a_multiple
from pyomo_models.tables.forecasts.labels import name_key
from pyomo_models.tables.forecasts.roles import Series
from pyomo_models.tables.forecasts.shapes import A_FORECAST
from pyomo_models.tables.reading.durations import Duration, WorkingUnit, working_unit
from pyomo_models.tables.reading.grid import MAX_HEADER_SEARCH_ROWS, cell_at
from pyomo_models.tables.reading.headers import unit_in
from pyomo_models.tables.reading.sources import Dialect

# Matches a heading or a sheet's name that refers to overtime.
OVERTIME_WORDS = re.compile(r"(?i)over[ _-]?time|überstunden|extra|^ot\b")
# Matches a heading or a sheet's name that refers to a line's regular open time.
OPEN_WORDS = re.compile(r"(?i)avail|open|regular|normal|capacity|^(hours|hrs)\b")
# Matches a cell that holds only a unit in hours, such as "h" or "hours/day". Captures "/day".
_ONLY_HOURS = re.compile(r"(?i)[(\[]?(?:hours|h)( ?/ ?\w+| per \w+)?[)\]]?")
# Matches a heading such as "oven hours" or "oven_h". Captures the line's name and the unit.
_NAME_AND_HOURS = re.compile(r"(?i)(.+?)[ _,]+(?:in )?((?:hours|hrs|h)(?:\b.*)?)")
# Matches a cell that states only a unit of working time, as in "hrs/day" or "open (h)".
_ONLY_A_UNIT = re.compile(
    r"(?i)((open|overtime|available) )?\(?(hrs|hours|h)( ?/ ?\w+| per \w+)?\)?"
)
# Matches the heading of a column of free text, whose cells are not read as times.
_REMARK_HEADING = re.compile(r"(?i)(remark|note|comment|reason)s?")
# Matches the heading of a column that gives each row's unit.
_UNIT_HEADING = re.compile(r"(?i)units?|uom")


def open_table(
    source: Any, lines: frozenset[str], dialect: Dialect, what: str, is_overtime: bool
) -> Catalogue:
    """Open a table of the production lines' open time or overtime.

    `lines` has the lines' names, normalised by `name_key`. `what` names the table in messages.
    """

    def prepared(rows: list[list[Any]]) -> list[list[Any]]:
        remarks = _columns_headed(rows, _REMARK_HEADING)  # "2 days" is no value there
        return [
            [cell if i in remarks else _prepared(cell, lines) for i, cell in enumerate(row)]
            for row in rows
        ]

    words = OVERTIME_WORDS if is_overtime else OPEN_WORDS
    kind = A_FORECAST._replace(
        score=lambda rows: A_FORECAST.score(prepared(rows)),
        sheet_rank=lambda name: bool(words.search(name)),
        sheet_option=f"a sheet named {'overtime' if is_overtime else 'available'}",
    )
    catalogue = Catalogue.read(source, dialect, what=what, kind=kind)
    rows = _without_other_time(prepared(catalogue.grid.rows), is_overtime)
    return replace(catalogue, grid=replace(catalogue.grid, rows=rows))


def _columns_headed(rows: list[list[Any]], heading: re.Pattern[str]) -> set[int]:
    """Return the indices of the columns, after the first, that have this heading."""
    cells = (each for row in rows[:MAX_HEADER_SEARCH_ROWS] for each in enumerate(row))
    return {i for i, cell in cells if i and heading.fullmatch(str(cell).strip())}


def _prepared(cell: Any, lines: frozenset[str]) -> Any:
    """Convert a cell of working time so that the forecast reader can read it.

    "120h" becomes a Duration, and the heading "oven hours" becomes "oven (hours)". "hours" becomes
    "hrs", so that it is not taken for a heading of periods. `lines` has the production lines'
    names, which are left unchanged.
    """
    if not isinstance(cell, str) or name_key(cell) in lines:
        return cell
    cell = re.sub("[（）]", lambda bracket: unicodedata.normalize("NFKC", bracket[0]), cell)
    if parts := _ONLY_HOURS.fullmatch(cell.strip()):
        return f"hrs{parts[1] or ''}"
    if (parts := _NAME_AND_HOURS.fullmatch(cell.strip())) and name_key(parts[1]) in lines:
        return f"{parts[1]} ({parts[2]})"
    return Duration.of(cell)


def _without_other_time(rows: list[list[Any]], is_overtime: bool) -> list[list[Any]]:
    """Drop the open time column if `is_overtime` is true, and otherwise the overtime column.

    The rows are returned unchanged unless the table has both columns.
    """
    for row in rows[:MAX_HEADER_SEARCH_ROWS]:
        extra = {i for i, cell in enumerate(row) if OVERTIME_WORDS.search(str(cell))}
        regular = {i for i, cell in enumerate(row) if OPEN_WORDS.search(str(cell))} - extra
        if len(extra) == len(regular) == 1 and not any(map(is_number, row)):
            [wanted], [other] = (extra, regular) if is_overtime else (regular, extra)
            note(
                f"Took column {row[wanted]!r} as the {'overtime' if is_overtime else 'open time'}."
            )
            return [[*each[:other], *each[other + 1 :]] for each in rows]
    return rows


def unit_of(
    series: Series, found: list[Series], table: Catalogue, reads_titles: bool
) -> WorkingUnit | None:
    """Return the unit of working time, such as hours per day, for the numbers in `series`.

    The unit applies to cells that state no unit themselves. None means that the numbers are
    fractions of a period, such as 0.8.

    The unit is normally in the heading of `series`. `found` has all the series in `table`. If no
    series has a unit in the heading, the other cells of the table are searched, such as the top
    left cell. A title such as "Opening hours" does not prove that the numbers are hours, so titles
    are searched only if `reads_titles` is true.
    """
    rows = table.grid.rows
    for i in _columns_headed(rows, _UNIT_HEADING):
        if len({name_key(cell_at(row, i)) for row in rows if any(map(is_number, row))} - {""}) > 1:
            raise InputError("its rows have different units. Write each with its own, as in 120h")
    units = [working_unit(_without_line(each)) for each in (series, *found)]
    if units[0]:
        refuse_a_multiple(_without_line(series), unit_in(series.heading))
    if any(units) or re.search(r"(?i)%|percent|share", series.heading):
        return units[0]
    if re.search(r"(?i)shifts\b", series.heading):
        warn(f"Took the numbers under {series.heading!r} as shares. Give shifts in hours.")

    names = {name_key(each.product) for each in found} | {name_key(series.period_heading)}
    stated = {working_unit(each): each for each in _unit_texts(rows, reads_titles, names)}
    stated.pop(None, None)
    if len(stated) > 1:
        raise InputError("it states several units. Put one in the heading, as in 'open (h)'")
    for cell in stated.values():
        wording = "Took the unit from the table's cell {}. Write any share as a percentage."
        table.messages.warn(wording, repr(cell))
    return next(iter(stated), None)


def _unit_texts(rows: list[list[Any]], with_titles: bool, names: set[str]) -> list[str]:
    """Return the text cells that may state the unit of a whole table, such as "hrs/day".

    `names` has the names of the production lines and the heading of the periods. Cells with these
    names are left out. A title is a cell that is alone in a row. Titles are included only if
    `with_titles` is true.
    """
    found: list[str] = []
    for row in rows:
        filled = [cell for cell in row if not is_blank(cell)]
        texts = [each for each in filled if type(each) is str and name_key(each) not in names]
        if len(filled) > 1:
            found += filter(_ONLY_A_UNIT.fullmatch, texts)
        elif with_titles:
            found += texts
    return found


def _without_line(series: Series) -> str:
    """Return the heading of `series` without the production line's name.

    A line's name, such as "H", could be mistaken for a unit.
    """
    return series.heading.removeprefix(series.product or "")
