"""A source of forecasts, and which of them belongs to each scenario."""

import os
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from pyomo_models.parameters import EXAMPLE_NAME
from pyomo_models.tables.cells import marks_in
from pyomo_models.tables.errors import InputError, first_few
from pyomo_models.tables.forecasts.columns import Series
from pyomo_models.tables.forecasts.forecast import Forecast
from pyomo_models.tables.forecasts.frames import as_grid
from pyomo_models.tables.forecasts.quantities import as_forecast
from pyomo_models.tables.forecasts.shapes import find_series, score
from pyomo_models.tables.reading.grid import Grid
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.tables.reading.sources import Dialect, blaming, read_file

_MOST_NAMED = 8


@dataclass(frozen=True)
class Catalogue:
    source: Any  # a path, or None
    grid: Grid
    decimal: str | None

    @classmethod
    def read(cls, source: Any, dialect: Dialect) -> Self:
        is_file = isinstance(source, str | os.PathLike)
        with blaming(source, "the forecast"):
            content = read_file(source, dialect, score) if is_file else source
            grid = content if isinstance(content, Grid) else as_grid(content)
        return cls(source if is_file else None, grid, dialect.decimal)

    def for_scenarios(self, scenarios: Scenarios) -> tuple[dict[int, Forecast], dict[int, str]]:
        """By row: its forecast, or else why it has none. Raises InputError if no row has one."""
        names = [str(each).strip() for each in scenarios.names]
        keys = [each.casefold() for each in names]
        is_counted = names == [str(row + 1) for row in range(len(names))]
        wanted = set() if is_counted or names[0].startswith(EXAMPLE_NAME) else set(keys)
        with blaming(self.source, "the forecast"):
            found = find_series(self.grid, wanted)
            marks = marks_in(cell for each in found for cell in each.cells)
            read = partial(
                as_forecast,
                time=scenarios.units.time,
                mark=self.decimal or (marks.pop() if len(marks) == 1 else None),
                point_is_decimal=self.grid.delimiter in (",", ""),
            )
            products = {each.name.casefold(): each for each in found}
            is_named = (found[0].is_a_product and wanted) or products.keys() & wanted
            if len(found) == 1 and not is_named:
                return dict.fromkeys(range(len(names)), read(found[0])), {}
            if len(products) < len(found):
                raise InputError(
                    f"it has several series without names of their own: {_listed(found)}"
                )
            if not products.keys() & keys:
                raise InputError(
                    f"none of its products, {_listed(found)}, is the name of a scenario, such as "
                    f"{names[0]!r}. Name the scenarios so, or head the one series to use forecast"
                )
        if unmatched := [products[key] for key in products if key not in keys]:
            warnings.warn(
                f"No scenario is named for the forecast of {_listed(unmatched)}.", stacklevel=2
            )
        longest = max(found, key=lambda each: len(each.labels))
        periods = set(longest.labels)
        if partial_ones := [each for each in found if set(each.labels) != periods]:
            warnings.warn(
                f"The forecast of {_listed(partial_ones)} has other periods than that of "
                f"{longest.name!r}. Each plan starts in its own first period.",
                stacklevel=2,
            )
        forecasts, faults = {}, {}
        for row, key in enumerate(keys):
            try:
                if key not in products:
                    raise InputError(f"it has no product {names[row]!r}, only {_listed(found)}")
                forecasts[row] = read(products[key])
            except InputError as error:
                faults[row] = f"Cannot use the forecast: {error}."
        return forecasts, faults


def _listed(found: list[Series]) -> str:
    return first_few([repr(each.name) for each in found], _MOST_NAMED)
