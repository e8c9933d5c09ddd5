"""The table of a forecast in a grid, as columns whose periods run down."""

import itertools
import re
from collections import Counter
from typing import Any

from pyomo_models.tables.cells import is_blank, is_empty, is_number
from pyomo_models.tables.errors import InputError, first_few, warn
from pyomo_models.tables.forecasts.across import Table, runs_across, turned, with_years_joined
from pyomo_models.tables.forecasts.columns import Clues, Column, is_value
from pyomo_models.tables.forecasts.headings import (
    PERIOD,
    PRODUCT,
    QUANTITY,
    Rank,
    rank_of,
    refuse_a_multiple,
)
from pyomo_models.tables.forecasts.labels import as_text, is_label, key_of
from pyomo_models.tables.forecasts.messages import MAX_NAMES_IN_MESSAGE
from pyomo_models.tables.forecasts.multiindex import with_plain_headings
from pyomo_models.tables.forecasts.roles import with_unit
from pyomo_models.tables.reading import surroundings
from pyomo_models.tables.reading.grid import (
    SEARCHED_ROWS,
    Grid,
    Ledger,
    Wanted,
    cell_at,
    columns_of,
    is_comment,
)

_TOP_ROWS = 20  # in which a sheet shows whether it has periods
_ABOVE_THE_HEADER = 3  # rows with numbers, such as a version; more are a table of their own


def _fit(rows: Table) -> int:
    """How well a delimiter or a sheet gives a forecast: rows of one width, with labels."""
    data = [row for row in rows if any(map(is_number, row))]
    if not data:
        return 0
    [(width, _)] = Counter(map(len, data)).most_common(1)
    has_a_header = any(len(row) == width and not is_number(row[-1]) for row in rows)
    is_a_table = width > 1 and (has_a_header or all(len(row) in (0, width) for row in rows))
    has_other_delimiters = any(re.search("[;\t|]", str(cell)) for cell in data[0])
    if has_other_delimiters or (max(map(len, data)) > 1 and not is_a_table):
        return 2  # perhaps split at a decimal comma
    texts = [as_text(cell) for row in rows[:_TOP_ROWS] for cell in row]
    has_periods = any(PERIOD.fullmatch(t) or (re.search(r"\d", t) and is_label(t)) for t in texts)
    return 3 + [is_a_table, has_periods].count(True)


def _sheet_rank(name: str) -> int:
    rank = rank_of(name)
    return Rank.UNKNOWN if rank == Rank.SALES else rank  # a sheet "Plan" may hold the scenarios


A_FORECAST = Wanted(_fit, _sheet_rank, "--forecast-sheet")


def find_columns(grid: Grid, clues: Clues) -> tuple[list[Column], bool]:
    """Also says whether they are the file's rows. Whatever is not used is named in a warning."""
    table, has_a_header = _table(with_plain_headings(grid))
    if runs_across(table, clues):
        header, *body = table
        return turned([header, *_without_totals(body, clues)], clues), True
    header = [""] * len(table[0])
    if has_a_header or _starts_with_headings(table, clues):
        header = list(map(as_text, table.pop(0)))
    if len(table) > 1 and all(map(is_empty, table[0])) and any(map(is_label, table[1])):
        del table[0]  # a row of units that are all "-"
    if table and _holds_units(table[0]):
        header = list(map(with_unit, header, map(as_text, table.pop(0))))
    if not (table := _without_totals(table, clues)):
        raise InputError("it has no quantities")
    columns = enumerate(zip(header, zip(*table, strict=True), strict=True), 1)
    return [Column(i, heading, list(cells), clues.names) for i, (heading, cells) in columns], False


def _table(grid: Grid) -> tuple[Table, bool]:
    """Without its titles and notes; and whether its first row is surely a header."""
    ledger, rows = Ledger(grid), grid.rows
    body, has_a_header = _rows_of_the_table(ledger)
    top = body[0]
    ledger.take_rows(body)
    if has_a_header:
        body = [at for at in body if at == top or rows[at] != rows[top]]  # it may head each page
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
    """From its header, if it has one, down to the notes."""
    rows = ledger.grid.rows
    filled = [at for at in ledger.filled_rows() if not is_comment(rows[at])]
    valued = [at for at in filled if any(map(is_value, rows[at]))]
    if not valued:
        raise InputError("it has no quantities")
    [(width, _)] = Counter(len(ledger.left_in(at)) for at in valued[:SEARCHED_ROWS]).most_common(1)
    wide = {at: rows[at] for at in filled[:SEARCHED_ROWS] if _is_as_wide(rows[at], width)}
    header = _header_among(wide, width)
    top = next(iter(wide), valued[0]) if header is None else header
    body = [at for at in filled if at >= top]

    # Below labelled periods, any row without a label is a note. Otherwise it takes a sentence.
    has_labels = any(map(is_label, rows[valued[-1]]))
    while body[-1] > valued[-1]:
        cells = ledger.left_in(body[-1])
        if any(map(is_label, cells)) or not (has_labels or surroundings.is_note(cells)):
            break
        ledger.explain(body.pop(), "a note")
    if len(body) > 1 and all(len(ledger.left_in(at)) == 1 for at in body):
        lines = range(top if header is None else body[1], body[-1] + 1)  # blank ones are empty
        body = sorted({top, *(at for at in lines if not is_comment(rows[at]))})
    return body, header is not None


def _is_as_wide(row: list[Any], width: int) -> bool:
    """As the table, unlike a title or "Plant:, Cologne". A header's corner may be blank."""
    cells = [cell for cell in row[1:] if not is_blank(cell)]
    return 1 + len(cells) >= max(width - 1, min(width, 2)) and not str(row[0]).endswith(":")


def _header_among(rows: dict[int, list[Any]], width: int) -> int | None:
    """The last of the rows of words that come first. Only one that names a role may follow data."""
    header = None
    for count, (at, row) in enumerate(rows.items()):
        cells = [cell for cell in row if not is_blank(cell)]
        has_a_value = any(is_value(cell) or is_empty(cell) for cell in cells)
        labels = [cell for cell in cells if width > 1 and is_label(cell)]
        is_words = not has_a_value and (len(labels) != 1 or _is_a_role(cells[0]))
        if header is None:
            if is_words and (count == 0 or _names_a_role(cells)):
                header = at
            elif count >= _ABOVE_THE_HEADER or (has_a_value and labels):
                break
        elif is_words and not _holds_units(row):
            if width == 1 or _names_a_role(cells) or not _names_a_role(rows[header]):
                header = at
        else:
            break
    return header


def _is_a_role(cell: Any) -> bool:
    return bool(PERIOD.fullmatch(as_text(cell)) or PRODUCT.fullmatch(as_text(cell)))


def _names_a_role(cells: list[Any]) -> bool:
    words = PERIOD, PRODUCT, QUANTITY
    return any(each.search(as_text(cell)) for each in words for cell in cells)


def _starts_with_headings(table: Table, clues: Clues) -> bool:
    """Although some are numbers: years, or the codes of products."""
    top = list(map(as_text, table[0]))
    below = {key_of(cell) for row in table[1:3] for cell in row}
    names = clues.names.intersection(map(key_of, top)) - below
    is_named = len(names) > 1 or bool(names - {key_of(top[0])})
    return is_named or not top[0] or any(map(_is_a_role, top))


def _holds_units(row: list[Any]) -> bool:
    cells = [cell for cell in row if not is_empty(cell)]
    return surroundings.are_units(cells) and not any(is_value(c) or is_label(c) for c in cells)


def _without_totals(rows: Table, clues: Clues) -> Table:
    """A total is so called in the first cell of its row, or by a word before its numbers."""
    kept, skipped = [], []
    for row in rows:
        first, *others = [cell for cell in row if not is_blank(cell)] or [""]
        words = itertools.takewhile(lambda cell: not is_value(cell), others)
        totals = [first] if surroundings.is_total(first, among_words=True) else []
        totals += filter(surroundings.is_total, words)
        if totals and key_of(totals[0]) not in clues.names:
            skipped.append(repr(totals[0].strip()))
        else:
            kept.append(row)
    if names := list(dict.fromkeys(skipped)):
        warn(f"Skipped the forecast's {first_few(names, MAX_NAMES_IN_MESSAGE)}.")
    return kept
