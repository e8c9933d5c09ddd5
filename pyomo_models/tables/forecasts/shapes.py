"""The table of a forecast in a grid, turned so that its periods run down.

As with scenarios, whatever is not used stays in the `Ledger`, or is named in a warning here.
"""

import re
import warnings
from typing import Any

from pyomo_models.tables.cells import is_blank, is_empty, is_number
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.forecasts.columns import (
    PERIOD,
    PRODUCT,
    QUANTITY,
    UNIT,
    Series,
    are_counting,
    as_text,
    is_total,
    is_value,
    series_in,
    with_unit,
)
from pyomo_models.tables.forecasts.periods import is_period
from pyomo_models.tables.reading.grid import Grid, Ledger, cell_at, columns_of, is_comment
from pyomo_models.tables.reading.unit_text import is_unit

_YEAR = re.compile(r"(19|20|21)\d\d")
_NAMES_A_ROW = re.compile(f"{PRODUCT.pattern}|^year$")


def score(rows: list[list[Any]]) -> int:
    """Rows of one width, with numbers in them, look most like a forecast."""
    widths = [len(row) for row in rows if any(map(is_number, row))]
    if not widths:
        return 0
    usual = max(set(widths), key=widths.count)
    has_heading = any(len(row) == usual and not any(map(is_number, row[-1:])) for row in rows)
    is_split = usual > 1 and (has_heading or all(len(row) in (0, usual) for row in rows))
    is_named = any(
        QUANTITY.search(cell) or is_period(cell)
        for row in rows[:5]
        for cell in row
        if isinstance(cell, str)
    )
    has_other_marks = any(
        re.search("[;\t|]", str(cell)) for row in rows for cell in row if any(map(is_number, row))
    )
    is_ragged = max(widths) > usual or (usual > 1 and not is_split)
    return 3 + 2 * (is_split + is_named) * (not has_other_marks) - is_ragged


def find_series(grid: Grid, wanted: set[str]) -> list[Series]:
    """`wanted` has the scenarios' names, in lower case."""
    ledger = Ledger(grid)
    table = _with_years_joined(_table(grid, ledger))
    for title in ledger.close():
        warnings.warn(f"Skipped the forecast's title {title!r}.", stacklevel=2)
    on_top, down = (
        {as_text(cell).casefold() for cell in each}
        for each in (table[0], next(zip(*table, strict=True)))
    )
    is_named_on_top = len(on_top & wanted) > len(down & wanted)
    if not is_named_on_top and _runs_across(table):
        table = _transposed(table)
    headings, rows = (
        ([""] * len(table[0]), table)
        if not (is_named_on_top or _has_headings(table))
        else (list(map(as_text, table[0])), table[1:])
    )
    if (
        rows
        and all(is_unit(cell) or is_blank(cell) for cell in rows[0])
        and any(map(is_unit, rows[0][1:]))
    ):
        headings = list(map(with_unit, headings, rows.pop(0)))
    rows = [row for row in rows if not is_total(row[0], wanted)]
    if not rows:
        raise InputError("it has no quantities")
    found = series_in(headings, list(map(list, zip(*rows, strict=True))), wanted)
    if len(found) > 1 and all(_YEAR.fullmatch(each.name) for each in found) and not is_named_on_top:
        return found if down & wanted else [_end_to_end(found)]
    return found


def _end_to_end(years: list[Series]) -> Series:
    """A row or a column for each year. The first and the last may be partly empty."""
    years = sorted(years, key=lambda each: each.name)
    labels = [f"{each.name}-{label}" for each in years for label in each.labels]
    cells = [cell for each in years for cell in each.cells]
    filled = [at for at, cell in enumerate(cells) if not is_blank(cell)] or [0]
    span = slice(filled[0], filled[-1] + 1)
    return Series("", "", years[0].period_heading, labels[span], cells[span], is_a_product=False)


def _table(grid: Grid, ledger: Ledger) -> list[list[Any]]:
    """Without its titles and notes."""
    filled = [at for at in ledger.filled_rows() if not is_comment(grid.rows[at])]
    counted = [at for at in filled if any(map(is_value, grid.rows[at]))]
    if not counted:
        raise InputError("it has no quantities")
    width = len(columns_of([grid.rows[at] for at in counted], []))

    def is_remark(at: int) -> bool:
        [first, *others] = ledger.left_in(at)
        return not others and not is_value(first) and not is_period(first)

    above = [at for at in filled if at < counted[0] and not (is_remark(at) and width > 1)]
    if width == 1:  # in a single column, a blank line may be an empty quantity
        missing = [at for at in above if is_empty(ledger.left_in(at)[0])]
        body = [
            *[at for at in above if at not in missing][-1:],
            *(
                at
                for at in range(min([counted[0], *missing]), counted[-1] + 1)
                if not is_comment(grid.rows[at])
            ),
        ]
    else:
        headings = [at for at in above if _is_a_header(ledger.left_in(at))]
        above = [at for at in above if at not in headings[:-1]]  # those name groups of columns
        body = [*above, *(at for at in filled if at >= counted[0])]
    while (
        body[-1] > counted[-1]
        and is_remark(body[-1])
        and len(str(ledger.left_in(body[-1])[0]).split()) > 2
    ):
        ledger.explain(body.pop(), "a note")
    for at in body if grid.delimiter and above else ():
        if not all(map(is_blank, grid.rows[at][len(grid.rows[body[0]]) :])):
            raise InputError(
                f"{ledger.place(at)} has more cells than the header. Quote a number such as 1,200"
            )
    ledger.take_rows(body)
    columns = columns_of([grid.rows[at] for at in body], [])
    return [[cell_at(grid.rows[at], i) for i in columns] for at in body]


def _with_years_joined(table: list[list[Any]]) -> list[list[Any]]:
    """Years above months or weeks make one header. A year may stand over its first period alone."""
    if len(table) < 3:
        return table
    header, years, periods, year = [], [], [], ""
    for above, cell in zip(map(as_text, table[0]), table[1], strict=True):
        year = above if _YEAR.fullmatch(above) else "" if above else year
        if year and (is_period(cell) or is_number(cell)):
            years.append(year)
            periods.append(cell)
            header.append(f"{year}-{as_text(cell)}")
        else:
            header.append(as_text(cell) or above)
    has_two_rows = len(set(years)) < len(years) and (is_period(periods[0]) or are_counting(periods))
    return [header, *table[2:]] if has_two_rows else table


def _is_a_header(cells: list[Any]) -> bool:
    words = (PERIOD.search(each) or QUANTITY.search(each) for each in map(as_text, cells))
    is_data = is_period(cells[0]) or all(map(is_unit, cells[1:] or cells))
    return not is_data and (any(words) or len(cells) > 1)


def _runs_across(table: list[list[Any]]) -> bool:
    def dated(cells: list[Any]) -> int:
        return sum(map(is_period, cells))

    top = [cell for cell in table[0] if is_value(cell) or is_period(cell)]
    if len(table) == 1:
        return len(top) > 1 and not dated(top)
    down = max(dated([row[i] for row in table]) for i in range(min(len(table[0]), 3)))
    is_numbered = (
        len(table[0]) - len(top) <= 3
        and (len(top) > 2 or len(top) < len(table[0]))
        and are_counting(top)
    )
    is_headed = bool(PERIOD.search(as_text(table[0][0])))
    if dated(top) > 1 and down > 1:  # products may be called P1 and P2
        return not is_headed and dated(top) > down
    is_labelled = (
        len(table) == 2 and len(table[0]) > 3 and not top and all(map(is_value, table[1][1:]))
    )
    return dated(top) > 1 or ((is_numbered or is_labelled) and down <= 1)


def _transposed(table: list[list[Any]]) -> list[list[Any]]:
    """The first column of words names the products."""
    columns = list(map(list, zip(*table, strict=True)))
    first = next(
        (i for i, column in enumerate(columns) if any(map(is_value, column[len(table) > 1 :]))), 0
    )
    first = min([first, *(i for i, column in enumerate(columns) if is_period(column[0]))])
    while (
        len(table) > 1
        and _NAMES_A_ROW.search(as_text(columns[first][0]))
        and first + 1 < len(columns)
    ):
        first += 1  # an article number, or a year
    # Around the periods there may be other numbers, such as a price or the year to date.
    periods = [
        i
        for i, (top, *_) in enumerate(columns)
        if i >= first and (is_period(top) or is_number(top))
    ]
    start, stop = first, len(columns)
    if len(table) > 1 and 2 * len(periods) > len(columns) - first:
        start, stop = periods[0], periods[-1] + 1
    units = next((each for each in columns[1:first] if UNIT.fullmatch(as_text(each[0]))), None)
    for column in columns[min(first, 1) : start] + columns[stop:]:
        if column is not units and not is_total(column[0], set()):
            warnings.warn(
                f"Did not use the forecast's column {as_text(column[0])!r}.", stacklevel=2
            )
    if not first:
        return columns[start:stop]
    corner = as_text(columns[0][0])
    names = [
        corner if PERIOD.search(corner) or len(table) == 1 else "period",
        *map(with_unit, map(as_text, columns[0][1:]), units[1:] if units else [""] * len(table)),
    ]
    return [names, *columns[start:stop]]


def _has_headings(table: list[list[Any]]) -> bool:
    top = table[0]
    if is_period(top[0]) and not any(isinstance(cell, str) and is_period(cell) for cell in top[1:]):
        return False
    is_headed = isinstance(top[0], str) and PERIOD.fullmatch(top[0].strip())
    return bool(is_headed) or is_blank(top[0]) or not any(is_value(cell) for cell in top)
