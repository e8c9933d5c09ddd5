"""Find the forecast's table in a grid of cells, and return it as columns whose periods run down."""

import itertools
import re
from collections import Counter
from typing import Any

from pyomo_models.tables.cells import is_blank, is_empty, is_number
from pyomo_models.tables.errors import InputError, first_few, warn
from pyomo_models.tables.forecasts.columns import Clues, Column, is_value
from pyomo_models.tables.forecasts.headings import (
    PERIOD,
    PRODUCT,
    QUANTITY,
    Rank,
    rank_of,
    refuse_a_multiple,
)
from pyomo_models.tables.forecasts.labels import as_text, is_label, name_key
from pyomo_models.tables.forecasts.messages import MAX_NAMES_IN_MESSAGE
from pyomo_models.tables.forecasts.multiindex import with_plain_headings
from pyomo_models.tables.forecasts.roles import with_unit
from pyomo_models.tables.forecasts.transposed import (
    Table,
    runs_across,
    transpose,
    with_years_joined,
)
from pyomo_models.tables.reading import surroundings
from pyomo_models.tables.reading.grid import (
    MAX_HEADER_SEARCH_ROWS,
    Grid,
    Ledger,
    TableKind,
    cell_at,
    columns_of,
    is_comment,
)

# A sheet is more likely to hold the forecast if it has period labels. This is the number of rows,
# from the top, that are searched for such labels.
_MAX_ROWS_SCORED = 20
# The maximum number of rows above the header, such as a row with a version number. If no header
# follows within this many rows, the table is taken to have no header.
_MAX_ROWS_ABOVE_HEADER = 3


def _forecast_score(rows: Table) -> int:
    """Score from 0 to 5 how much rows look like a forecast, to choose a delimiter or a sheet.

    Rows without numbers score 0, and rows that seem wrongly split score 2. All other rows score 3,
    plus 1 for a regular table of several columns and 1 for period labels.
    """
    data = [row for row in rows if any(map(is_number, row))]
    if not data:
        return 0
    [(width, _)] = Counter(map(len, data)).most_common(1)
    has_a_header = any(len(row) == width and not is_number(row[-1]) for row in rows)
    is_a_table = width > 1 and (has_a_header or all(len(row) in (0, width) for row in rows))
    has_other_delimiters = any(re.search("[;\t|]", str(cell)) for cell in data[0])
    if has_other_delimiters or (max(map(len, data)) > 1 and not is_a_table):
        return 2  # The delimiter seems wrong; it may have split numbers at a decimal comma.
    texts = [as_text(cell) for row in rows[:_MAX_ROWS_SCORED] for cell in row]
    has_periods = any(PERIOD.fullmatch(t) or (re.search(r"\d", t) and is_label(t)) for t in texts)
    return 3 + [is_a_table, has_periods].count(True)


def _sheet_rank(name: str) -> int:
    """Rank a sheet's name by how likely the sheet is to hold the forecast."""
    rank = rank_of(name)
    # In a column's heading, a word such as "Plan" suggests quantities. As a sheet's name it does
    # not, because a sheet named "Plan" may hold the scenarios instead of the forecast.
    return Rank.UNKNOWN if rank == Rank.SALES else rank


# Tells the file reader how to recognise a forecast among sheets and possible delimiters.
A_FORECAST = TableKind(_forecast_score, _sheet_rank, "--forecast-sheet")


def find_columns(grid: Grid, clues: Clues) -> tuple[list[Column], bool]:
    """Return the columns of the forecast's table, and whether the table had to be transposed.

    Titles, notes and totals are left out, and are named in warnings.
    """
    table, has_a_header = _extract_table(with_plain_headings(grid))
    if runs_across(table, clues):
        header, *body = table
        return transpose([header, *_without_totals(body, clues)], clues), True
    header = [""] * len(table[0])
    if has_a_header or _starts_with_headings(table, clues):
        header = list(map(as_text, table.pop(0)))
    if len(table) > 1 and all(map(is_empty, table[0])) and any(map(is_label, table[1])):
        del table[0]  # This row would give the units, but holds only placeholders such as "-".
    if table and _holds_units(table[0]):
        header = list(map(with_unit, header, map(as_text, table.pop(0))))
    if not (table := _without_totals(table, clues)):
        raise InputError("it has no quantities")
    columns = enumerate(zip(header, zip(*table, strict=True), strict=True), 1)
    return [Column(i, heading, list(cells), clues.names) for i, (heading, cells) in columns], False


def _extract_table(grid: Grid) -> tuple[Table, bool]:
    """Return the table without titles and notes, and whether its first row is surely a header.

    Raises InputError if a title or a note says that the numbers are scaled, as "in thousands" does.
    """
    ledger, rows = Ledger(grid), grid.rows
    body, has_a_header = _rows_of_the_table(ledger)
    top = body[0]
    ledger.take_rows(body)
    if has_a_header:
        # A paged export repeats the header on each page, so drop the repeats.
        body = [at for at in body if at == top or rows[at] != rows[top]]
        for at in body if grid.delimiter else ():
            if not all(map(is_blank, rows[at][len(rows[top]) :])):
                advice = "Quote a number such as 1,200"
                raise InputError(f"{ledger.place(at)} has more cells than the header. {advice}")

    places = columns_of([rows[at] for at in body], [])
    above, *table = ([cell_at(rows[at], i) for i in places] for at in [top - 1, *body])
    if top and (header := with_years_joined(above, table[0])):
        table[0] = header
        ledger.take_rows([top - 1])
    elif len(table) > 2 and (header := with_years_joined(table[0], table[1])):
        table[:2] = [header]
    for at in ledger.filled_rows():
        refuse_a_multiple(" ".join(map(as_text, ledger.left_in(at))))
    for title in ledger.close():
        warn(f"Skipped the forecast's title {title!r}.")
    return table, has_a_header


def _rows_of_the_table(ledger: Ledger) -> tuple[list[int], bool]:
    """Return the indices of the table's rows, and whether the first of them is a header.

    The table runs from its header or first data row down to any notes below it.
    """
    rows = ledger.grid.rows
    filled = [at for at in ledger.filled_rows() if not is_comment(rows[at])]
    valued = [at for at in filled if any(map(is_value, rows[at]))]
    if not valued:
        raise InputError("it has no quantities")
    [(width, _)] = Counter(
        len(ledger.left_in(at)) for at in valued[:MAX_HEADER_SEARCH_ROWS]
    ).most_common(1)
    wide = {at: rows[at] for at in filled[:MAX_HEADER_SEARCH_ROWS] if _is_as_wide(rows[at], width)}
    header = _header_among(wide, width)
    top = next(iter(wide), valued[0]) if header is None else header
    body = [at for at in filled if at >= top]

    # Drop the notes below the last number. If the periods have labels, any row without a label is a
    # note. Otherwise only a row that reads like a sentence is a note.
    has_labels = any(map(is_label, rows[valued[-1]]))
    while body[-1] > valued[-1]:
        cells = ledger.left_in(body[-1])
        if any(map(is_label, cells)) or not (has_labels or surroundings.is_note(cells)):
            break
        ledger.explain(body.pop(), "a note")
    if len(body) > 1 and all(len(ledger.left_in(at)) == 1 for at in body):
        # In a single column, a blank line is a period with an empty quantity, so it is kept.
        lines = range(top if header is None else body[1], body[-1] + 1)
        body = sorted({top, *(at for at in lines if not is_comment(rows[at]))})
    return body, header is not None


def _is_as_wide(row: list[Any], width: int) -> bool:
    """Return whether a row is wide enough to belong to a table of `width` columns.

    A title is too narrow, and so is a caption such as "Plant:, Cologne". The first cell may be
    blank, because a header often starts with a blank cell.
    """
    cells = [cell for cell in row[1:] if not is_blank(cell)]
    return 1 + len(cells) >= max(width - 1, min(width, 2)) and not str(row[0]).endswith(":")


def _header_among(rows: dict[int, list[Any]], width: int) -> int | None:
    """Return the index of the header among the first rows of a sheet, or None if there is none.

    `rows` maps row indices to cells, and `width` is the table's number of columns. The header is
    the last of the leading rows that hold only text. A row with a typical heading, such as "week"
    or "demand", is preferred. Below a row with numbers, only a row with such a heading can be the
    header.
    """
    header = None
    for count, (at, row) in enumerate(rows.items()):
        cells = [cell for cell in row if not is_blank(cell)]
        has_a_value = any(is_value(cell) or is_empty(cell) for cell in cells)
        labels = [cell for cell in cells if width > 1 and is_label(cell)]
        is_words = not has_a_value and (len(labels) != 1 or _is_role_word(cells[0]))
        if header is None:
            if is_words and (count == 0 or _contains_role_word(cells)):
                header = at
            elif count >= _MAX_ROWS_ABOVE_HEADER or (has_a_value and labels):
                break
        elif is_words and not _holds_units(row):
            if width == 1 or _contains_role_word(cells) or not _contains_role_word(rows[header]):
                header = at
        else:
            break
    return header


def _is_role_word(cell: Any) -> bool:
    """Return whether a whole cell is a word for a period or a product, such as "week" or "SKU"."""
    return bool(PERIOD.fullmatch(as_text(cell)) or PRODUCT.fullmatch(as_text(cell)))


def _contains_role_word(cells: list[Any]) -> bool:
    """Return whether any cell contains a word for a period, a product or a quantity."""
    words = PERIOD, PRODUCT, QUANTITY
    return any(each.search(as_text(cell)) for each in words for cell in cells)


def _starts_with_headings(table: Table, clues: Clues) -> bool:
    """Return whether the first row is a header despite holding numbers, such as product codes."""
    top = list(map(as_text, table[0]))
    below = {name_key(cell) for row in table[1:3] for cell in row}
    names = clues.names.intersection(map(name_key, top)) - below
    is_named = len(names) > 1 or bool(names - {name_key(top[0])})
    return is_named or not top[0] or any(map(_is_role_word, top))


def _holds_units(row: list[Any]) -> bool:
    """Return whether a row only gives the columns' units, as a row below the header may."""
    cells = [cell for cell in row if not is_empty(cell)]
    return surroundings.are_units(cells) and not any(is_value(c) or is_label(c) for c in cells)


def _without_totals(rows: Table, clues: Clues) -> Table:
    """Return the rows that are not totals, and warn of the totals that were skipped.

    A total has a word such as "Total" in its first filled cell, or in a cell before its numbers. A
    row is kept if that word is a scenario's name.
    """
    kept, skipped = [], []
    for row in rows:
        first, *others = [cell for cell in row if not is_blank(cell)] or [""]
        words = itertools.takewhile(lambda cell: not is_value(cell), others)
        totals = [first] if surroundings.is_total(first, among_words=True) else []
        totals += filter(surroundings.is_total, words)
        if totals and name_key(totals[0]) not in clues.names:
            skipped.append(repr(totals[0].strip()))
        else:
            kept.append(row)
    if names := list(dict.fromkeys(skipped)):
        warn(f"Skipped the forecast's {first_few(names, MAX_NAMES_IN_MESSAGE)}.")
    return kept
