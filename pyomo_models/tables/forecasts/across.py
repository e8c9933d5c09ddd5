"""A forecast whose periods run across the top."""

import re
from typing import Any

from pyomo_models.tables.forecasts.columns import Clues, Column, are_counting, in_doubt, is_value
from pyomo_models.tables.forecasts.headings import (
    PERIOD,
    PRODUCT,
    QUANTITY,
    STAMP,
    Rank,
    rank_of,
    refuse_a_multiple,
)
from pyomo_models.tables.forecasts.labels import as_text, is_label, is_year, key_of, read_label
from pyomo_models.tables.forecasts.multiples import UnitColumns
from pyomo_models.tables.forecasts.roles import (
    likeliest,
    product_column,
    rows_by_product,
    warn_of_unused,
    with_unit,
)
from pyomo_models.tables.forecasts.spreads import spreads_beside
from pyomo_models.tables.reading.headers import unit_in
from pyomo_models.tables.reading.surroundings import is_total

Table = list[list[Any]]

_SAMPLE = 100  # rows, by which the direction is judged


def with_years_joined(years: list[Any], below: list[Any]) -> list[Any] | None:
    """Years above months or weeks as one header; a year may stand over its first period alone."""
    header, year, joined = [], "", []
    for above, text in zip(map(as_text, years), map(as_text, below), strict=True):
        year = above if is_year(above) else "" if above else year
        if year and read_label(text).readings:
            joined.append((year, text))
            text = f"{year}-{text}"
        header.append(text or above)
    labels = [text for _, text in joined]
    is_shared = len({year for year, _ in joined}) < len(joined)
    return header if is_shared and (is_label(labels[0]) or are_counting(labels)) else None


def runs_across(table: Table, clues: Clues) -> bool:
    top, first_rows = list(map(as_text, table[0])), table[1:_SAMPLE]
    if len(table) == 1:
        return sum(map(is_value, table[0])) > 1 and not any(map(is_label, top))
    columns = [list(map(as_text, column)) for column in zip(*first_rows, strict=True)]

    def names_in(texts: list[str]) -> int:
        return len(clues.names.intersection(map(key_of, texts)))

    if "period" in clues.chosen or names_in(top) > max(map(names_in, columns)):
        return False  # products may be called P1 and P2
    others = (
        each for at, each in enumerate(columns) if not (names_in(each) or STAMP.search(top[at]))
    )
    has_labels_down = any(is_label(text) for each in others for text in each)
    across = [text for text in top if is_label(text)]
    if has_labels_down:  # such as the day of each product's launch. P10 and P90 are no periods
        are_dates = not any(re.fullmatch(r"[a-zA-Z]\d+", text) for text in across)
        return len(across) > 1 and are_dates and not any(map(is_value, top))
    numbered = [text for text in top if "number" in read_label(text).readings]
    is_numbered = are_counting(numbered) and (len(numbered) > 2 or len(numbered) < len(top))
    serials = [text for text in numbered if "date" in read_label(text).readings]
    is_numbered |= len(serials) > 1 and bool(PRODUCT.search(top[0]))  # a spreadsheet's dates
    is_one_row = len(table) == 2 and len(top) > 3 and all(map(is_value, table[1][1:]))
    are_words = not numbered and all(rank_of(text) <= Rank.UNKNOWN for text in top[1:])
    return len(across) > 1 or is_numbered or (is_one_row and are_words)


def turned(table: Table, clues: Clues) -> list[Column]:
    """The labels as a first column, and then a column for each product, year or other row."""
    if len(table) == 1:
        first, *rest = table[0]
        heading, cells = ("", table[0]) if is_value(first) else (as_text(first), rest)
        return [Column(1, heading, cells, clues.names)]
    columns = [
        Column(i, as_text(top), list(cells), clues.names)
        for i, (top, *cells) in enumerate(zip(*table, strict=True), 1)
    ]
    refuse_a_multiple(corner := columns[0].heading)
    periods = _period_columns(columns, clues)
    others = [each for each in columns if each not in periods]
    years = (each for each in others if all(map(is_year, each.texts)))
    product = product_column(others, clues) or next(years, None)
    units = UnitColumns(others)
    others = [each for each in others if each is not product and each not in units]
    # These say what each row is, such as "Forecast" or "Price".
    words = [each for each in others if not each.is_numeric]
    words = [each for each in words if len(set(each.texts)) > 1] or words[:1]
    warn_of_unused([each for each in others if each not in words])

    def as_column(row: int, heading: str, its_unit: str = "") -> Column:
        heading = with_unit(heading, units.unit_of([row]) or its_unit)
        return Column(row + 2, heading, [each.cells[row] for each in periods], clues.names)

    heading = corner if PERIOD.search(corner) and columns[0] is not product else "period"
    found = [Column(1, heading, [each.heading for each in periods], frozenset())]
    for name, rows in rows_by_product(product, len(table) - 1).items():
        measures = [" ".join(each.texts[row] for each in words) for row in rows]
        options = list(map(as_column, rows, measures))
        if name is None:
            return found + options
        chosen = clues.column_for("quantity", options) if len(rows) > 1 else None
        best, *rivals = [chosen] if chosen else likeliest(options)
        if rivals:
            raise in_doubt("quantity", [best, *rivals])
        measure = measures[options.index(best)]
        says_what = measure if QUANTITY.search(measure) else ""
        refuse_a_multiple(says_what)
        found.append(as_column(rows[options.index(best)], name, unit_in(says_what)))
        beside = [each for each in options if each is not best and clues.wants_errors]
        for each in spreads_beside(best, beside, must_name_it=False):
            found.append(as_column(rows[options.index(each)], f"{name} {each.heading}"))
    return found


def _period_columns(columns: list[Column], clues: Clues) -> list[Column]:
    """From the first label to the last, without totals, history or money."""
    kept = [
        each
        for each in columns
        if (each.is_numeric or is_label(each.heading))
        and not (is_total(each.heading, among_words=True) or PRODUCT.search(each.heading))
        and rank_of(each.heading) != Rank.SOMETHING_ELSE
    ]
    dated = [at for at, each in enumerate(kept) if is_label(each.heading)]
    numbered = [at for at, each in enumerate(kept) if re.search(r"\d", each.heading)]
    if len(dated) > 1:  # any other heading with a year in it may be a period too
        numbered = sorted(
            {*dated, *(at for at in numbered if re.search(r"\d{4}", kept[at].heading))}
        )
    return kept[numbered[0] : numbered[-1] + 1] if numbered else kept
