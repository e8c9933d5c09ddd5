"""Decide which columns hold the products, periods and quantities, and extract each series."""

import itertools
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from pyomo_models.tables.cells import is_empty
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.forecasts import headings
from pyomo_models.tables.forecasts.columns import (
    Clues,
    Column,
    ambiguity_error,
    are_consecutive,
    is_value,
    listed,
    option_for,
)
from pyomo_models.tables.forecasts.forecast import refuse_too_long
from pyomo_models.tables.forecasts.headings import Rank, rank_of, units_of_time_in
from pyomo_models.tables.forecasts.labels import is_year, name_key, read_label
from pyomo_models.tables.forecasts.multiples import UnitColumns
from pyomo_models.tables.forecasts.periods import read_periods
from pyomo_models.tables.forecasts.spreads import Spread, is_interval_end, spreads_beside


@dataclass
class Series:
    """One product's period labels and quantity cells, not yet parsed, in the table's order."""

    # The product's name, or None if the same forecast applies to every scenario.
    product: str | None
    heading: str  # the heading of the quantities, including any unit
    period_heading: str
    labels: list[str]
    cells: list[Any]
    # The columns that give the forecast error: a standard deviation or a prediction interval.
    spreads: list[Spread] = field(default_factory=list)


def series_in(columns: list[Column], clues: Clues) -> list[Series]:
    """Find the columns of products, periods and quantities, and return each product's series."""
    chosen = clues.column_for("quantity", columns)
    units = UnitColumns([each for each in columns if each is not chosen])
    product = product_column([each for each in columns if each is not chosen], clues)
    groups = rows_by_product(product, len(columns[0].cells))
    refuse_too_long(max(map(len, groups.values())))
    others = [each for each in columns if each not in (product, chosen) and each not in units]
    periods = _period_columns(others, max(groups.values(), key=len), clues, chosen is not None)
    others = [each for each in others if each not in periods]
    quantities = [chosen] if chosen else _quantity_columns(others, is_long=product is not None)
    others = [each for each in others if each not in quantities]
    beside = others if clues.wants_errors else []
    spreads = {each: spreads_beside(each, beside, len(quantities) > 1) for each in quantities}
    used = set(itertools.chain(*spreads.values()))
    warn_of_unused([each for each in others if each not in used])

    found, period_heading = [], " ".join(each.heading for each in periods)
    history_lengths: dict[str, set[int]] = defaultdict(set)  # by the column that marks history
    for column, (name, rows) in itertools.product(quantities, groups.items()):
        if history := _history_in(rows, column, others):
            marker, past = history
            history_lengths[marker].add(len(past))
            rows = sorted(set(rows) - set(past))
        labels = _labels(periods, rows)
        _refuse_stacked_series(labels, rows, others)
        if name is None and (column.names_a_scenario or len(quantities) > 1):
            name = column.name
        heading = with_unit(column.heading, units.unit_of(rows))
        cells = [column.cells[row] for row in rows]
        its_spreads = [each.of_rows(rows) for each in spreads[column].values()]
        found.append(Series(name, heading, period_heading, labels, cells, its_spreads))
    if not clues.expects_history:
        _warn_of_history(history_lengths)
    return found


def _warn_of_history(lengths: dict[str, set[int]]) -> None:
    """Warn, once for the whole table, that periods of history were left out.

    `lengths` maps the heading of each column that marked history to a set of counts. Each count is
    the number of periods that were left out of one series.
    """
    for heading, counts in lengths.items():
        count = " to ".join(f"{each:,}" for each in sorted({min(counts), max(counts)}))
        warn(f"Left out {count} periods of history, by the column {heading!r}.")


def warn_of_unused(columns: list[Column]) -> None:
    """Give one warning that names all the unused columns.

    A forecasting tool may write a dozen such columns, so separate warnings would be too many.
    """
    if names := [repr(each.heading or each.place) for each in columns]:
        warn(f"Did not use the forecast's column{'s' * (len(names) > 1)} {', '.join(names)}.")


def with_unit(heading: str, unit: str) -> str:
    """Append the unit to a heading in brackets, unless the unit is empty."""
    return f"{heading} ({unit})" if unit else heading


def product_column(columns: list[Column], clues: Clues) -> Column | None:
    """Return the column of product names, or None if the table has no such column.

    The user's choice comes first, then the column that holds the most scenario names, and then a
    column with a heading such as "product". Raises InputError if different columns tie.
    """
    if chosen := clues.column_for("product", columns):
        return chosen
    headed = [c for c in columns if headings.PRODUCT.search(c.name) and not c.names_a_scenario]
    named = {}
    for column in columns:
        found = [text for text in map(name_key, column.texts) if text in clues.names]
        # A cell may equal a scenario's name by coincidence: a quantity of 1001 is not the product
        # 1001, and a period P1 is not the product P1.
        has_the_only_numbers = column is columns[-1] and not any(c.is_numeric for c in columns[:-1])
        is_coincidence = column.is_numeric and 2 * len(found) <= len(column.texts)
        is_coincidence |= (
            column.is_numeric and has_the_only_numbers and "quantity" not in clues.chosen
        )
        if found and (column in headed or not (is_coincidence or column.is_headed_as_periods)):
            named[column] = len(set(found))
    best = [column for column in named if named[column] == max(named.values())]
    if len({tuple(map(name_key, column.texts)) for column in best}) > 1:
        raise ambiguity_error("product", best)
    headed = [c for c in headed if not (c.is_numeric and len(set(c.texts)) == len(c.texts))]
    return next(iter(best or [c for c in headed if any(c.texts)]), None)


def rows_by_product(product: Column | None, count: int) -> dict[str | None, list[int]]:
    """Group the indices of the table's `count` rows by product name.

    An empty cell repeats the name above it, as in a pivot table. Without a product column, all rows
    form one group under the key None.
    """
    if product is None:
        return {None: list(range(count))}
    groups: dict[str | None, list[int]] = defaultdict(list)
    spellings: dict[str, str] = {}
    for row, name in enumerate(_filled_down(product.texts)):
        groups[spellings.setdefault(name_key(name), name)].append(row)
    return groups


def _filled_down(texts: list[str]) -> list[str]:
    """Replace each empty text by the nearest non-empty text above it."""
    filled = texts[:1]
    for text in texts[1:]:
        filled.append(text or filled[-1])
    return filled


def _period_columns(
    columns: list[Column], rows: list[int], clues: Clues, has_a_quantity: bool
) -> list[Column]:
    """Return the columns that together label the periods, which may be none.

    The result is either one column of labels, or a column of years followed by months, weeks or
    days. `rows` are the rows of one product, which the labels must tell apart. `has_a_quantity`
    says that the quantity column was already removed from `columns`.
    """
    chosen = clues.column_for("period", columns)
    if not chosen and len(columns) < (1 if has_a_quantity else 2):
        return []
    columns = [
        c for c in columns if not c.names_a_scenario and not headings.EXPORT_STAMP.search(c.name)
    ]
    likely = [c for c in columns if c.holds_labels or c.is_headed_as_periods or _counts_years(c)]
    years = [c for c in likely if _holds_years(c)][:1]
    likely = [chosen] if chosen else [c for c in likely if c not in years]
    if not likely and not (years and len(set(_labels(years, rows))) > 1):
        unranked = [c for c in columns if c.rank <= Rank.UNKNOWN and c not in years]
        counts = [c for c in unranked if are_consecutive(_labels([c], rows))]
        words = [c for c in unranked if not c.is_numeric]
        words = [c for c in words if len(set(_labels([c], rows)) - {""}) == len(rows)]
        counts = counts if has_a_quantity or sum(c.is_numeric for c in columns) > 1 else []
        return (words or counts)[:1]

    options = [[*years, c] if _lacks_its_year(c) else [c] for c in likely] or [years]
    by_unit = {unit: c for c in likely for unit in units_of_time_in(c.name) if _lacks_its_year(c)}
    if years and {"month", "day"} <= by_unit.keys():
        options = [[*years, by_unit["month"], by_unit["day"]]]

    def merit(option: list[Column]) -> tuple[int, bool, bool]:
        """Score candidate period columns; a higher tuple is better.

        The tuple is (number of distinct labels, whether they are clearly periods such as dates,
        whether the heading names a period).
        """
        is_dated = len(option) > 1 or option[0].holds_labels
        return len(set(_labels(option, rows))), is_dated, option[-1].is_headed_as_periods

    merits = list(map(merit, options))
    best = [option for option, each in zip(options, merits, strict=True) if each == max(merits)]
    return best[0] if len(best) == 1 else _choose_among_equivalent(best, rows)


def _choose_among_equivalent(options: list[list[Column]], rows: list[int]) -> list[Column]:
    """Choose among equally good sets of period columns, such as week numbers and start dates.

    Each entry of `options` is a candidate: a list of columns that together label the periods.
    `rows` are the indices of one product's rows. The candidate whose labels leave the least doubt
    about the length of a period is returned. Raises InputError if the candidates disagree on the
    order or the length of the periods.
    """
    found, faults = [], []
    for option in options:
        try:
            found.append((read_periods(_labels(option, rows), option[-1].heading), option))
        except InputError as error:
            faults.append(error)
    if not found:
        raise faults[0]
    orders = {readings[0].rows for readings, _ in found}
    lengths = [{each.days for each in readings} for readings, _ in found if readings[0].days]
    if faults or len(orders) > 1 or (lengths and not set.intersection(*lengths)):
        raise ambiguity_error("period", [option[-1] for option in options])
    return min(found, key=lambda each: (each[0][0].days is None, len(each[0])))[1]


def _counts_years(column: Column) -> bool:
    """Return whether a column holds consecutive years, and is not headed as a quantity."""
    texts = sorted(set(column.texts))
    return column.rank <= Rank.UNKNOWN and all(map(is_year, texts)) and are_consecutive(texts)


def _holds_years(column: Column) -> bool:
    """Return whether a column's first cell is a year: 2027, or 27 under the heading "year"."""
    first = read_label(column.texts[0]).readings
    is_headed = units_of_time_in(column.name) == {"year"} and len(column.texts[0]) < 3
    return "year" in first or is_headed


def _lacks_its_year(column: Column) -> bool:
    """Return whether the column's first period label has no year, as with "Jan" or "W05"."""
    return all(point.year is None for point in read_label(column.texts[0]).readings.values())


def _labels(periods: list[Column], rows: list[int]) -> list[str]:
    """Return each row's period label, joined from the period columns as in "2027-Jan".

    `periods` are the columns that together label the periods, and `rows` are the indices of the
    rows to label. Without any period column, the rows are numbered from 1.
    """
    if not periods:
        return [str(number) for number in range(1, len(rows) + 1)]
    parts = [[column.texts[row] for row in rows] for column in periods]
    return list(map("-".join, zip(*map(_filled_down, parts[:-1]), parts[-1], strict=True)))


def _quantity_columns(columns: list[Column], is_long: bool) -> list[Column]:
    """Return the column of quantities, or several if each product or year has its own column.

    `is_long` says that the table has a column of product names, so that only one column can hold
    the quantities. Raises InputError if no column fits, or if the choice is ambiguous.
    """
    numeric = [
        c for c in columns if c.is_numeric or any(map(is_value, c.cells) if c.rank > 1 else ())
    ]
    if not numeric:
        raise InputError("it has no quantities")
    if not is_long and any(c.names_a_scenario for c in numeric):
        return [c for c in numeric if c.names_a_scenario or rank_of(c.heading) == Rank.UNKNOWN]
    years = [c for c in numeric if is_year(c.name)]
    best = years or likeliest(numeric)
    if len(best) > 1 and all(map(is_interval_end, best)):
        raise InputError(
            f"it has only an interval, in {listed(best)}. Put the forecast itself beside that, "
            f"or plan for one end with {option_for('quantity')}"
        )
    if len(best) > 1 and (is_long or not (years or best[0].rank == Rank.UNKNOWN)):
        raise ambiguity_error("quantity", best)
    return best


def likeliest(columns: list[Column]) -> list[Column]:
    """Return the columns that are most likely to hold the quantities.

    Those columns have the highest `rank`: the heading "forecast" beats "demand", which beats
    "sales". Within a rank, columns that contain a number come first.
    """
    ranks = [(column.rank, any(map(is_value, column.cells))) for column in columns]
    return [column for column, rank in zip(columns, ranks, strict=True) if rank == max(ranks)]


def _history_in(
    rows: list[int], quantity: Column, others: list[Column]
) -> tuple[str, list[int]] | None:
    """Find the rows of one series that hold past demand, and not the forecast.

    `rows` are the indices of the series' rows, `quantity` is the column of forecast demand, and
    `others` are the table's remaining columns.

    Either a column marks the rows with a word such as "actual", or past demand has a column of its
    own that ends where the forecast starts, as on Excel's forecast sheet. Returns (that column's
    heading, the rows), or None if there is no history.
    """
    for column in others:
        texts = {column.texts[row] for row in rows}
        past = []
        if any(map(headings.FORECAST.fullmatch, texts)):
            past = [row for row in rows if headings.HISTORY.fullmatch(column.texts[row])]
        elif column.is_numeric and quantity.rank == Rank.FORECAST:
            known = {row for row in rows if not is_empty(column.cells[row])}
            without_forecast = {row for row in rows if is_empty(quantity.cells[row])}
            if (
                without_forecast
                and without_forecast <= known
                and len(known) <= len(without_forecast) + 1 < len(rows) + 1
            ):
                # The history includes the last row with actual demand. That row also has a forecast
                # cell, but Excel only copies the actual demand into that cell.
                past = sorted(known)
        if 0 < len(past) < len(rows):
            return column.heading, past
    return None


def _refuse_stacked_series(labels: list[str], rows: list[int], others: list[Column]) -> None:
    """Raise InputError if one product's rows hold several series, such as one for each depot.

    `labels` are the period labels in the table's `rows`. The error is raised if every label occurs
    once for each value in one of the columns `others`. Without this check, Jan to Dec for two
    depots would be read as two consecutive years.
    """
    for column in others if len(set(labels)) < len(labels) else ():
        pairs = {(column.texts[row], label) for row, label in zip(rows, labels, strict=True)}
        values = {text for text, _ in pairs}
        is_a_grid = len(pairs) == len(labels) == len(values) * len(set(labels))
        if is_a_grid and not _holds_years(column):
            raise InputError(
                f"period {labels[0]!r} comes twice, once for each {column.heading or 'series'}. "
                "Add them up, or give each scenario its own"
            )
