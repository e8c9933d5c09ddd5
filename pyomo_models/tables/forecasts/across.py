"""A forecast whose periods run across the top."""

import re
import warnings
from typing import Any

from pyomo_models.tables.cells import is_blank, is_number
from pyomo_models.tables.forecasts.columns import (
    PERIOD,
    PRODUCT,
    UNIT,
    Series,
    are_counting,
    as_text,
    is_total,
    is_value,
    with_unit,
)
from pyomo_models.tables.forecasts.periods import is_period

YEAR = re.compile(r"(19|20|21)\d\d")
_NAMES_A_ROW = re.compile(f"{PRODUCT.pattern}|^year$")


def with_years_joined(table: list[list[Any]]) -> list[list[Any]]:
    """Years above months or weeks make one header. A year may stand over its first period alone."""
    if len(table) < 3:
        return table
    header, years, periods, year = [], [], [], ""
    for above, cell in zip(map(as_text, table[0]), table[1], strict=True):
        year = above if YEAR.fullmatch(above) else "" if above else year
        if year and (is_period(cell) or is_number(cell)):
            years.append(year)
            periods.append(cell)
            header.append(f"{year}-{as_text(cell)}")
        else:
            header.append(as_text(cell) or above)
    has_two_rows = len(set(years)) < len(years) and (is_period(periods[0]) or are_counting(periods))
    return [header, *table[2:]] if has_two_rows else table


def runs_across(table: list[list[Any]]) -> bool:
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


def transposed(table: list[list[Any]]) -> list[list[Any]]:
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


def end_to_end(years: list[Series]) -> Series:
    """A row or a column for each year. The first and the last may be partly empty."""
    years = sorted(years, key=lambda each: each.name)
    labels = [f"{each.name}-{label}" for each in years for label in each.labels]
    cells = [cell for each in years for cell in each.cells]
    filled = [at for at, cell in enumerate(cells) if not is_blank(cell)] or [0]
    span = slice(filled[0], filled[-1] + 1)
    return Series("", "", years[0].period_heading, labels[span], cells[span], is_a_product=False)
