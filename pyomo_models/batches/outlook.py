"""Pair each scenario with the horizon, the demand and the opening stock that it is planned for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from pyomo_models.batches.product_names import product_names
from pyomo_models.batches.table import load
from pyomo_models.parameters import ScheduleParameters
from pyomo_models.tables.errors import warn
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.forecasts.forecast import Forecast
from pyomo_models.tables.reading.look_alikes import resembled_column
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.tables.reading.schedule_columns import (
    OPENING_STOCK,
    opening_stock_heading,
)
from pyomo_models.tables.reading.settings.syntax import Settings, as_settings
from pyomo_models.tables.reading.sources import Dialect

# Dummy values for the parameters a and b of the demand rate a + b*t. A forecast replaces that
# demand rate, but `Parameters` still requires both values.
PLACEHOLDER_TREND = {"initial_demand": 1, "demand_growth": 0}
# A horizon that is longer than its forecast is refused. This relative tolerance allows for
# floating-point error: the check is `horizon <= forecast length * (1 + _HORIZON_TOLERANCE)`.
_HORIZON_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Case:
    """The horizon, forecast and opening stock of one scenario.

    Without a forecast, the demand rate is a + b*t, from the scenario's parameters.
    """

    horizon: float
    forecast: Forecast | None
    opening_stock: float


@dataclass(frozen=True)
class Outlook:
    """The horizon, demand forecasts and opening stock that `plan` or `schedule` was given."""

    # The length of time to plan. None means the length of the forecast. Without a forecast, None
    # means the time at which the demand rate a + b*t falls to 0.
    horizon: float | None = None
    # The table of demand forecasts, or None if each scenario's demand rate is a + b*t.
    forecasts: Catalogue | None = None
    # The units on hand at time 0, the same for every scenario. If None, each scenario's value is
    # read from the input column `opening_stock`.
    opening_stock: float | None = None
    # Whether each cycle must start at the beginning of one of the forecast's periods.
    whole_periods: bool = False
    # Whether the scenarios are a schedule's products. If so, a column `product` may name the rows,
    # and the setup cost may be 0.
    is_for_a_schedule: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.horizon, Real | None):
            raise TypeError("horizon is a length of time. Give demand by period as forecast=...")
        if self.horizon is not None and not 0 < self.horizon < math.inf:
            raise ValueError(f"horizon is {self.horizon:g}, but must be a finite number above 0")
        if self.opening_stock is not None and not 0 <= self.opening_stock < math.inf:
            raise ValueError(
                f"opening_stock is {self.opening_stock:g}, but must be a finite number, 0 or more"
            )

    def load(self, source: Any, settings: Settings, dialect: Dialect) -> Scenarios:
        """Read the scenarios from `source`, and apply `settings`, the values of the --set option.

        With a forecast, the demand parameters a and b may be missing, and get dummy values.
        """
        settings = as_settings(settings)
        columns = {name for each in settings for name in each.columns()}
        if self.opening_stock is not None and OPENING_STOCK in columns:
            raise ValueError("Give the opening stock by --opening-stock or by --set, not by both.")
        if self.forecasts is not None:
            if PLACEHOLDER_TREND.keys() & columns:
                raise ValueError("The forecast gives the demand, so a and b cannot be set.")
            settings = [*as_settings(PLACEHOLDER_TREND), *settings]
        if not self.is_for_a_schedule:
            return load(source, settings, dialect)
        name_rows = partial(product_names, forecasts=self.forecasts)
        return load(source, settings, dialect, name_rows, ScheduleParameters)

    def cases(self, scenarios: Scenarios) -> tuple[dict[int, Case], dict[int, str]]:
        """Return a Case for each valid row, and an error message for each invalid row.

        Both dicts are keyed by the row's index in `scenarios`. Raise ValueError if no valid row is
        left because the horizon is missing, or is longer than the forecast.
        """
        forecasts: dict[int, Forecast] = {}
        problems: dict[int, str] = {}
        if self.forecasts:
            forecasts, problems = self.forecasts.for_scenarios(scenarios)
        stocks, bad_stocks = self._opening_stocks(scenarios)
        problems = problems | bad_stocks | scenarios.problems

        cases, errors = {}, []
        a, b = scenarios.values["initial_demand"], scenarios.values["demand_growth"]
        for row in sorted(set(range(len(scenarios))) - set(problems)):
            try:
                horizon = self._horizon_for(forecasts.get(row), a.item(row), b.item(row))
                cases[row] = Case(horizon, forecasts.get(row), stocks.item(row))
            except ValueError as error:
                problems[row] = str(error)
                errors.append(error)
        if errors and not cases:
            raise errors[0]
        return cases, problems

    def _horizon_for(self, forecast: Forecast | None, a: float, b: float) -> float:
        """Return the length of time to plan for one scenario.

        The scenario's demand is `forecast`. If `forecast` is None, the demand rate is a + b*t.

        Raise ValueError if nothing sets a horizon, or if the forecast ends before the horizon.
        """
        if forecast is None:
            if self.horizon is None and b >= 0:
                raise ValueError(
                    "Give a horizon or a forecast: only falling demand ends by itself."
                )
            return self.horizon or a / -b
        whole = len(forecast.quantities) * forecast.period
        if self.horizon and self.horizon > whole * (1 + _HORIZON_TOLERANCE):
            since = f", counted from the start in {forecast.labels[0]}" if forecast.whole else ""
            raise ValueError(
                f"The horizon is {self.horizon:g}, but the forecast ends at {whole:g}{since}."
            )
        return min(self.horizon or whole, whole)

    def _opening_stocks(self, scenarios: Scenarios) -> tuple[np.ndarray, dict[int, str]]:
        """Return (each scenario's opening stock, error messages by row index).

        A row has an error message if its cell for the opening stock is negative or unreadable.
        """
        if self.opening_stock is not None:
            return np.full(len(scenarios), float(self.opening_stock)), {}
        heading = opening_stock_heading(scenarios.other_units)
        if heading is None:
            for each, unit in scenarios.other_units.items():
                if resembled_column(each, scenarios.others[each], unit) == OPENING_STOCK:
                    advice = "To use it, name it opening_stock."
                    warn(f"Column {each!r} is only passed through. {advice}")
            return np.zeros(len(scenarios)), {}
        header = heading.header
        stocks, faults = scenarios.numbers_in(header)
        faults |= dict.fromkeys(np.flatnonzero(stocks < 0).tolist(), "is below 0")
        problems = {row: f"Column {header!r} {fault}." for row, fault in faults.items()}
        return np.nan_to_num(stocks), problems


def with_mean_demand(scenarios: Scenarios, cases: Mapping[int, Case]) -> Scenarios:
    """Return the scenarios with `initial_demand` set to the mean demand rate of their forecasts.

    A scenario with a forecast has only a dummy `initial_demand`, but the user's limits or `extend`
    function may read that parameter.
    """
    rates = scenarios.values["initial_demand"].copy()
    for row, case in cases.items():
        if case.forecast is not None and case.forecast.quantities.any():
            rates[row] = case.forecast.quantities.mean() / case.forecast.period
    return replace(scenarios, values=scenarios.values | {"initial_demand": rates})
