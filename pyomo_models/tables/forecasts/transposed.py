"""Detect a forecast whose periods run across the top, and transpose it so that they run down."""

import re
from typing import Any

from pyomo_models.tables.forecasts.columns import (
    Clues,
    Column,
    ambiguity_error,
    are_consecutive,
    is_value,
)
from pyomo_models.tables.forecasts.headings import (
    EXPORT_STAMP,
    PERIOD,
    PRODUCT,
    QUANTITY,
    Rank,
    rank_of,
    refuse_a_multiple,
)
from pyomo_models.tables.forecasts.labels import as_text, is_label, is_year, name_key, read_label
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

# The number of rows that are examined to tell whether a table's periods run across or down. More
# would only cost time.
_MAX_ROWS_SAMPLED = 100


def with_years_joined(years: list[Any], below: list[Any]) -> list[Any] | None:
    """Merge a header row of years with the row of months or weeks below it, as in "2027-Jan".

    `years` is the upper row, where a year may be written just once, as in a merged cell. For
    example, ["2027", ""] above ["Jan", "Feb"] gives ["2027-Jan", "2027-Feb"]. Returns None if the
    two rows are not such a header.
    """
    header, year, joined = [], "", []
    for above, text in zip(map(as_text, years), map(as_text, below), strict=True):
        year = above if is_year(above) else "" if above else year
        if year and read_label(text).readings:
            joined.append((year, text))
            text = f"{year}-{text}"
        header.append(text or above)
    labels = [text for _, text in joined]
    is_shared = len({year for year, _ in joined}) < len(joined)
    return header if is_shared and (is_label(labels[0]) or are_consecutive(labels)) else None


def runs_across(table: Table, clues: Clues) -> bool:
    """Return whether the table's periods run along its first row, and not down a column."""
    top, first_rows = list(map(as_text, table[0])), table[1:_MAX_ROWS_SAMPLED]
    if len(table) == 1:
        return sum(map(is_value, table[0])) > 1 and not any(map(is_label, top))
    columns = [list(map(as_text, column)) for column in zip(*first_rows, strict=True)]

    def names_in(texts: list[str]) -> int:
        """Count the distinct scenario names among the texts."""
        return len(clues.names.intersection(map(name_key, texts)))

    if "period" in clues.chosen or names_in(top) > max(map(names_in, columns)):
        # The top row names products, even if names such as P1 and P2 look like periods.
        return False
    others = (
        each
        for at, each in enumerate(columns)
        if not (names_in(each) or EXPORT_STAMP.search(top[at]))
    )
    has_labels_down = any(is_label(text) for each in others for text in each)
    across = [text for text in top if is_label(text)]
    # Dates down a column need not be the periods: they may be launch dates. The periods are then
    # taken to run across only if the top row clearly holds period labels. Headings such as P10 and
    # P90 do not count, as they may be quantiles.
    if has_labels_down:
        are_dates = not any(re.fullmatch(r"[a-zA-Z]\d+", text) for text in across)
        return len(across) > 1 and are_dates and not any(map(is_value, top))
    numbered = [text for text in top if "number" in read_label(text).readings]
    is_numbered = are_consecutive(numbered) and (len(numbered) > 2 or len(numbered) < len(top))
    serials = [text for text in numbered if "date" in read_label(text).readings]
    # Five-digit numbers after a heading such as "product" are a spreadsheet's serial dates.
    is_numbered |= len(serials) > 1 and bool(PRODUCT.search(top[0]))
    is_one_row = len(table) == 2 and len(top) > 3 and all(map(is_value, table[1][1:]))
    are_words = not numbered and all(rank_of(text) <= Rank.UNKNOWN for text in top[1:])
    return len(across) > 1 or is_numbered or (is_one_row and are_words)


def transpose(table: Table, clues: Clues) -> list[Column]:
    """Turn a table whose periods run across the top into columns whose periods run down.

    The first column holds the period labels. Each further column comes from one row, such as a
    product or a year. Of several rows for one product, only the quantity and its error are kept.
    """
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
    # The remaining text columns say what each row holds, such as "Forecast" or "Price".
    descriptions = [each for each in others if not each.is_numeric]
    descriptions = [each for each in descriptions if len(set(each.texts)) > 1] or descriptions[:1]
    warn_of_unused([each for each in others if each not in descriptions])

    def as_column(row: int, heading: str, its_unit: str = "") -> Column:
        """Return one row's cells as a Column, with the row's unit added to `heading`."""
        heading = with_unit(heading, units.unit_of([row]) or its_unit)
        return Column(row + 2, heading, [each.cells[row] for each in periods], clues.names)

    heading = corner if PERIOD.search(corner) and columns[0] is not product else "period"
    found = [Column(1, heading, [each.heading for each in periods], frozenset())]
    for name, rows in rows_by_product(product, len(table) - 1).items():
        measures = [" ".join(each.texts[row] for each in descriptions) for row in rows]
        options = list(map(as_column, rows, measures))
        if name is None:
            return found + options
        chosen = clues.column_for("quantity", options) if len(rows) > 1 else None
        best, *rivals = [chosen] if chosen else likeliest(options)
        if rivals:
            raise ambiguity_error("quantity", [best, *rivals])
        measure = measures[options.index(best)]
        quantity_name = measure if QUANTITY.search(measure) else ""
        refuse_a_multiple(quantity_name)
        found.append(as_column(rows[options.index(best)], name, unit_in(quantity_name)))
        beside = [each for each in options if each is not best and clues.wants_errors]
        for each in spreads_beside(best, beside, must_name_it=False):
            found.append(as_column(rows[options.index(each)], f"{name} {each.heading}"))
    return found


def _period_columns(columns: list[Column], clues: Clues) -> list[Column]:
    """Return the columns that each hold one period's quantities, in a table with periods across.

    Columns of totals, past demand and money are left out.

    The columns run from the first to the last whose heading looks like a period label.
    """
    kept = [
        each
        for each in columns
        if (each.is_numeric or is_label(each.heading))
        and not (is_total(each.heading, among_words=True) or PRODUCT.search(each.heading))
        and rank_of(each.heading) != Rank.NOT_A_QUANTITY
    ]
    dated = [at for at, each in enumerate(kept) if is_label(each.heading)]
    numbered = [at for at, each in enumerate(kept) if re.search(r"\d", each.heading)]
    # If several headings are clearly period labels, such as dates, any other heading counts as a
    # period label only if it has four digits, like a year.
    if len(dated) > 1:
        numbered = sorted(
            {*dated, *(at for at in numbered if re.search(r"\d{4}", kept[at].heading))}
        )
    return kept[numbered[0] : numbered[-1] + 1] if numbered else kept
