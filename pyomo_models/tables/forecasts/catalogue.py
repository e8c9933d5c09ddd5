"""Open a source of forecasts, and match the series in it to the scenarios."""

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import pandas as pd

from pyomo_models.parameters import EXAMPLE_NAME
from pyomo_models.tables.cells import decimal_marks_in, is_blank
from pyomo_models.tables.errors import InputError, first_few, warn
from pyomo_models.tables.forecasts.columns import ROLES, Clues, option_for
from pyomo_models.tables.forecasts.dates import Interval
from pyomo_models.tables.forecasts.forecast import MAX_PERIODS, Forecast, refuse_too_long
from pyomo_models.tables.forecasts.frames import as_grid, interval_of
from pyomo_models.tables.forecasts.labels import as_text, is_year, name_key
from pyomo_models.tables.forecasts.messages import MAX_NAMES_IN_MESSAGE, FileMessages
from pyomo_models.tables.forecasts.quantities import as_forecast
from pyomo_models.tables.forecasts.roles import Series, series_in
from pyomo_models.tables.forecasts.shapes import A_FORECAST, find_columns
from pyomo_models.tables.reading.grid import MAX_HEADER_SEARCH_ROWS, Grid, TableKind
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.tables.reading.sources import (
    STANDARD_INPUT,
    Dialect,
    Sheet,
    naming_the_source,
    read_file,
)
from pyomo_models.units import Length

# A function that parses one product's cells into its Forecast.
ReadSeries = Callable[[Series], Forecast]


@dataclass(frozen=True)
class Catalogue:
    """A table of amounts by product and period, with the user's options for reading the table.

    Attributes:
        source: The file's path, or None for a Python object.
        grid: The table's cells.
        decimal: The decimal mark, if the user gave one.
        chosen: The columns that the user chose. The dict maps "period", "product" or "quantity" to
            a column's heading or number.
        length: The length of a period, if the user gave one.
        wants_errors: Whether to read columns that give the forecast's error.
        messages: Collects the warnings and notes about this table, and shows each only once.
    """

    source: Any
    grid: Grid
    decimal: str | None
    chosen: Mapping[str, str]
    length: Length | None
    wants_errors: bool = False
    messages: FileMessages = field(default_factory=FileMessages, compare=False)

    @classmethod
    def read(
        cls,
        source: Any,
        dialect: Dialect,
        period_length: Any = None,
        what: str = "the forecast",
        columns: Mapping[str, Any] | None = None,
        kind: TableKind = A_FORECAST,
        **more: Any,
    ) -> Self:
        """Open a file, or take a Python object such as a list or a DataFrame.

        `what` names the source in error messages. `columns` maps any of the roles "period",
        "product" and "quantity" to the heading or the number of the column to use. `kind` has the
        scoring functions by which the file's sheet and delimiter are chosen. `more` has further
        keyword arguments for the class's constructor.
        """
        chosen = {str(role).casefold(): str(name) for role, name in (columns or {}).items()}
        if unknown := chosen.keys() - set(ROLES):
            raise ValueError(
                f"--forecast-column (in Python, forecast_columns=) has the role {min(unknown)!r}; "
                f"choose from {', '.join(ROLES)}."
            )
        is_file = isinstance(source, str | os.PathLike)
        with naming_the_source(source, what):
            content = read_file(source, dialect, kind) if is_file else source
            grid = content if isinstance(content, Grid) else as_grid(content)
        length = None if period_length is None else Length.read(period_length)
        return cls(source if is_file else None, grid, dialect.decimal, chosen, length, **more)

    @property
    def point_is_decimal(self) -> bool:
        """Whether the point in a text such as "1.200" is surely a decimal point.

        The alternative is a thousands separator, so that "1.200" means 1200. That is possible in a
        semicolon-separated file, or in a sheet of a plant's workbook.
        """
        return self.grid.delimiter in (",", "") and not isinstance(self.source, Sheet)

    def for_scenarios(self, scenarios: Scenarios) -> tuple[dict[int, Forecast], dict[int, str]]:
        """Return each scenario's forecast, and an error message for each scenario that has none.

        Both dicts are keyed by the scenario's row. A single series that names no product serves
        every scenario. Raises InputError if the table as a whole cannot be used.
        """
        try:
            return self._match_to(scenarios)
        finally:
            self.messages.flush()

    def _match_to(self, scenarios: Scenarios) -> tuple[dict[int, Forecast], dict[int, str]]:
        """Return (forecasts, error messages), two dicts that are keyed by the scenario's row.

        Warnings are only queued in `self.messages`. The caller must flush the queue.
        """
        names = [str(each).strip() for each in scenarios.names]
        keys = [name_key(each) for each in names]
        are_only_numbered = names == [str(row + 1) for row in range(len(names))]
        wanted = frozenset(() if are_only_numbered or names[0].startswith(EXAMPLE_NAME) else keys)
        with naming_the_source(self.source, "the forecast"):
            found, place = self.series(wanted)
            found, read = self._prepare(found, wanted, place, scenarios.units.time)
            if len(found) == 1 and (found[0].product is None or not wanted):
                return dict.fromkeys(range(len(names)), read(found[0])), {}
            products = _series_by_product(found, keys, names[0])
        forecasts, faults = {}, {}
        for row, key in enumerate(keys):
            try:
                if key not in products:
                    raise InputError(f"it has no product {names[row]!r}, only {_listed(found)}")
                forecasts[row] = read(products[key])
            except InputError as error:
                faults[row] = f"Cannot use the forecast: {error}."
        return forecasts, faults

    def _prepare(
        self, found: list[Series], wanted: frozenset[str], place: str, time: str | None
    ) -> tuple[list[Series], ReadSeries]:
        """Return the series to match to the scenarios, and a function that parses one series.

        The returned function takes a Series and returns a Forecast. `found` has all the table's
        series, `wanted` has the normalised product names to look for, `place` names the file and
        sheet for messages, and `time` is the scenarios' unit of time.
        """
        marks = decimal_marks_in(cell for each in found for cell in each.cells)
        mark = self.decimal or (marks.pop() if len(marks) == 1 else None)

        def read(series: Series) -> Forecast:
            """Convert a series to a Forecast that records its file and column."""
            forecast = as_forecast(
                series, time, self.length, mark, self.point_is_decimal, self.messages
            )
            source = f"{place} {series.heading!r}" if series.heading else place.rpartition(", ")[0]
            if own := self.intervals_of(forecast.labels):
                forecast = replace(forecast, edges=(*(start for start, _ in own), own[-1][1]))
            return replace(forecast, source=source)

        return found, read

    def _clues(self, wanted: frozenset[str]) -> Clues:
        """Return the product names and user options that help to identify the table's columns."""
        return Clues(wanted, self.chosen, self.wants_errors)

    def intervals_of(self, labels: Sequence[str]) -> list[Interval] | None:
        """Return each period's start and end, or None unless all `labels` are pandas Periods.

        A Period's text is not enough to give the Period's dates: with a fiscal year, 2028Q1 may
        start in April 2027.
        """
        periods = self._pandas_periods
        if not all(label in periods for label in labels):
            return None
        return [interval_of(periods[label]) for label in labels]

    @cached_property
    def _pandas_periods(self) -> dict[str, pd.Period]:
        """The pandas Periods among the table's cells, keyed by their text."""
        cells = (cell for row in self.grid.rows for cell in row)
        return {as_text(cell): cell for cell in cells if isinstance(cell, pd.Period)}

    def series(self, wanted: frozenset[str]) -> tuple[list[Series], str]:
        """Return (the table's series, a text that says where they are in the file).

        The text is like "plan.xlsx, sheet 'A', column", and the caller appends a series' heading to
        it. `wanted` has the product names to look for, normalised by `name_key`.
        """
        _refuse_too_long_early(self.grid.rows, wanted)
        clues = self._clues(wanted)
        columns, is_transposed = find_columns(self.grid, clues)
        found = series_in(columns, clues.after_transposing(columns) if is_transposed else clues)
        if len(found) > 1 and all(
            is_year(str(s.product)) and s.product not in wanted for s in found
        ):
            found = [_join_years(found)]
        path = os.fspath(self.source or "the forecast")
        file = "standard input" if path == STANDARD_INPUT else path
        sheet = self.grid.line_name.rpartition(", ")[0]
        return found, ", ".join(filter(None, [file, sheet, "row" if is_transposed else "column"]))


def _refuse_too_long_early(rows: list[list[Any]], wanted: frozenset[str]) -> None:
    """Raise InputError if a quick count shows too many periods, before the slow parsing starts.

    Two counts are checked. If periods run across the table, their number is about the width of the
    widest row. If periods run down, it is about the largest number of rows that name one `wanted`
    product, or the number of all rows if no row names such a product.
    """
    refuse_too_long(max(map(len, rows), default=0) - MAX_HEADER_SEARCH_ROWS)
    if len(body := rows[MAX_HEADER_SEARCH_ROWS:]) > MAX_PERIODS:
        counts = Counter(str(cell) for row in body for cell in row)
        named = (count for cell, count in counts.items() if name_key(cell) in wanted)
        refuse_too_long(max(named, default=len(body)))


def _join_years(years: list[Series]) -> Series:
    """Join series that each hold one year into a single series, in order of the years.

    Empty cells at the start of the first year and at the end of the last year are dropped.
    """
    years = sorted(years, key=lambda each: str(each.product))
    labels = [f"{each.product}-{label}" for each in years for label in each.labels]
    cells = [cell for each in years for cell in each.cells]
    filled = [at for at, cell in enumerate(cells) if not is_blank(cell)] or [0]
    span, heading = slice(filled[0], filled[-1] + 1), f"{years[0].heading} to {years[-1].heading}"
    return Series(None, heading, years[0].period_heading, labels[span], cells[span])


def _series_by_product(found: list[Series], keys: list[str], first_name: str) -> dict[str, Series]:
    """Return the series by normalised product name, and warn of series that no scenario uses.

    `keys` are the scenarios' normalised names, and `first_name` is an example for messages. Raises
    InputError if two series share a name, or if no series matches a scenario.
    """
    products = {name_key(each.product): each for each in found}
    advice = f"choose one with {option_for('quantity')}"
    if len(products) < len(found):
        raise InputError(
            f"it has several series of one name: {_listed(found)}. Rename, or {advice}"
        )
    if not products.keys() & keys:
        raise InputError(
            f"none of its products, {_listed(found)}, is the name of a scenario, such as "
            f"{first_name!r}. Name the scenarios so, or if these are no products, {advice}"
        )
    if unmatched := [products[key] for key in products.keys() - set(keys)]:
        warn(f"No scenario is named for the forecast of {_listed(unmatched)}.")
    longest = max(found, key=lambda each: len(each.labels))
    if others := [each for each in found if set(each.labels) != set(longest.labels)]:
        warn(
            f"The forecast of {_listed(others)} has other periods than that of "
            f"{longest.product!r}. Each plan starts in its own first period."
        )
    return products


def _listed(found: list[Series]) -> str:
    """List the first few of the series' product names, for a message."""
    return first_few(sorted(repr(each.product) for each in found), MAX_NAMES_IN_MESSAGE)
