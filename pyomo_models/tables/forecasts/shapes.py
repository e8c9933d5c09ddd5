"""The table of a forecast in a grid, turned so that its periods run down.

As with scenarios, whatever is not used stays in the `Ledger`, or is named in a warning here.
"""

import re
import warnings
from typing import Any

from pyomo_models.tables.cells import is_blank, is_empty, is_number
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.forecasts.across import (
    YEAR,
    end_to_end,
    runs_across,
    transposed,
    with_years_joined,
)
from pyomo_models.tables.forecasts.columns import (
    PERIOD,
    QUANTITY,
    Series,
    as_text,
    is_total,
    is_value,
    series_in,
    with_unit,
)
from pyomo_models.tables.forecasts.periods import is_period
from pyomo_models.tables.reading.grid import Grid, Ledger, cell_at, columns_of, is_comment
from pyomo_models.tables.reading.unit_text import is_unit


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
    table = with_years_joined(_table(grid, ledger))
    for title in ledger.close():
        warnings.warn(f"Skipped the forecast's title {title!r}.", stacklevel=2)
    is_named_on_top = _is_named_on_top(table, wanted)
    if not is_named_on_top and runs_across(table):
        table = transposed(table)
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
    are_years = all(YEAR.fullmatch(each.name) and each.name not in wanted for each in found)
    return [end_to_end(found)] if are_years and len(found) > 1 else found


def _is_named_on_top(table: list[list[Any]], wanted: set[str]) -> bool:
    """Whether the first row names scenarios, although P1 and 1001 might be periods."""

    def names_in(cells: list[Any]) -> set[str]:
        return {as_text(cell).casefold() for cell in cells} & wanted

    below = [row[0] for row in table] + [cell for row in table[1:2] for cell in row]
    return len(names_in(table[0])) > len(names_in(below))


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


def _is_a_header(cells: list[Any]) -> bool:
    words = (PERIOD.search(each) or QUANTITY.search(each) for each in map(as_text, cells))
    is_data = is_period(cells[0]) or all(map(is_unit, cells[1:] or cells))
    return not is_data and (any(words) or len(cells) > 1)


def _has_headings(table: list[list[Any]]) -> bool:
    top = table[0]
    if is_period(top[0]) and not any(isinstance(cell, str) and is_period(cell) for cell in top[1:]):
        return False
    is_headed = isinstance(top[0], str) and PERIOD.fullmatch(top[0].strip())
    return bool(is_headed) or is_blank(top[0]) or not any(is_value(cell) for cell in top)
