"""Define the public functions that plan a horizon: `plan_horizon` and `plan_batch`."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from pyomo_models.batches.chunks import Method
from pyomo_models.batches.outlook import PLACEHOLDER_TREND, Outlook
from pyomo_models.batches.table import load
from pyomo_models.formulation.phases import policy_name, policy_names
from pyomo_models.horizons.batch import (
    cycles_table,
    plan_scenarios,
)
from pyomo_models.horizons.horizon_plan import HorizonPlan
from pyomo_models.models.extension import Extend
from pyomo_models.parameters import Parameters, name_of, require_parameters
from pyomo_models.solving.solvers import EMBEDDED, Solver
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.reading.sources import Dialect


def plan_horizon(
    parameters: Parameters | Mapping[str, Any],
    horizon: float | None = None,
    policy: str = "lifo",
    *,
    forecast: Any = None,
    forecast_columns: Mapping[str, str | int] | None = None,
    period_length: float | str | None = None,
    opening_stock: float = 0,
    whole_periods: bool = False,
    limits: Sequence[str] | str = (),
    extend: Extend | None = None,
    solver: Any = EMBEDDED,
    options: Mapping[str, Any] | None = None,
) -> HorizonPlan:
    """Find the cycles that cover a horizon at least total cost, and how many there are.

    Args:
        parameters: The scenario. With a forecast, it may be a dict without a and b.
        horizon: The time to cover, from 0. By default, the whole forecast, or until falling demand
            ends.
        policy: "lifo" empties the rented warehouse first, and "fifo" the own warehouse.
        forecast: The quantity demanded in each period, as a list, a dict, a Series, a DataFrame or
            a path. It replaces the linear demand a + b*t.
        forecast_columns: Which column of the forecast holds the "period", the "product" or the
            "quantity", by heading or by number from 1: for example {"quantity": "demand"}.
        period_length: How long a period is, such as "week" or 0.25, if the labels do not tell.
        opening_stock: The units on hand at time 0.
        whole_periods: Whether cycles may start only where a period starts.
        limits: Constraints as text, such as "T <= 3", which hold for every cycle.
        extend: A function `extend(model, row)` that takes the Pyomo model of one cycle and the
            scenario's values. What the function adds to the model holds for every cycle.
        solver: A Pyomo solver's name, an executable's path or a solver object. By default, the
            embedded IPOPT.
        options: Options for that solver.

    Returns:
        The plan, with a row for each cycle in `schedule` and for each period in `by_period`.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE
        >>> plan = plan_horizon(PAPER_EXAMPLE, 2)
        >>> plan.cycles, round(plan.total_cost, 3)
        (2, 6686.098)
        >>> plan = plan_horizon(PAPER_EXAMPLE, forecast=[500, 0, 700], whole_periods=True)
        >>> plan.schedule.start.tolist()
        [0.0, 2.0]
    """
    if forecast is not None and isinstance(parameters, Mapping):
        parameters = Parameters(
            **{name_of(key): value for key, value in parameters.items()} | PLACEHOLDER_TREND
        )
    require_parameters(parameters)
    forecasts = _read_forecast(forecast, forecast_columns, period_length)
    outlook = Outlook(horizon, forecasts, opening_stock, whole_periods)
    method = Method((policy_name(policy),), Solver(solver, options), extend, limits=limits)
    [[plan]] = plan_scenarios(load(parameters), outlook, method)
    return plan


def plan_batch(
    scenarios: Any,
    horizon: float | None = None,
    policy: str = "both",
    *,
    forecast: Any = None,
    forecast_columns: Mapping[str, str | int] | None = None,
    period_length: float | str | None = None,
    opening_stock: float | None = None,
    whole_periods: bool = False,
    limits: Sequence[str] | str = (),
    extend: Extend | None = None,
    executor: Executor | None = None,
    jobs: int = 1,
    solver: Any = EMBEDDED,
    options: Mapping[str, Any] | None = None,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """Plan a horizon for each scenario of a table.

    Args:
        scenarios: A DataFrame or a file with a row for each scenario, a `Parameters` object, or a
            list of `Parameters` objects.
        horizon: The time to cover, from 0. By default, the whole forecast, or until falling demand
            ends.
        policy: "lifo", "fifo" or "both".
        forecast: As for `plan_horizon`. Several series are matched to the scenarios by name.
        forecast_columns: Which column of the forecast holds the "period", the "product" or the
            "quantity", by heading or by number from 1: for example {"quantity": "demand"}.
        period_length: How long a period is, such as "week" or 0.25, if the labels do not tell.
        opening_stock: The units on hand at time 0. By default, each scenario's value is read from
            the table's column `opening_stock`.
        whole_periods: Whether cycles may start only where a period starts.
        limits: Constraints as text, such as "T <= shelf_life". They may read the table's other
            columns.
        extend: A function `extend(model, row)` that may change a cycle's Pyomo model before the
            solve. `row` is the scenario's row of the input table.
        executor: A concurrent.futures.Executor to share the work out to.
        jobs: The number of processes to use, if there is no executor.
        solver: A Pyomo solver's name, an executable's path or a solver object. By default, the
            embedded IPOPT.
        options: Options for that solver.
        time_unit: The unit, such as "week", to which stated units of time are converted.

    Returns:
        A row for each scenario, policy and cycle, as the command `plan` writes.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE
        >>> plan_batch([PAPER_EXAMPLE], 2, "lifo").cycle.tolist()
        [1, 2]
    """
    method = Method(
        policy_names(policy), Solver(solver, options), extend, jobs, executor, limits=limits
    )
    forecasts = _read_forecast(forecast, forecast_columns, period_length)
    outlook = Outlook(horizon, forecasts, opening_stock, whole_periods)
    found = outlook.load(scenarios, {}, Dialect(time_unit=time_unit))
    return cycles_table(found, plan_scenarios(found, outlook, method))


def _read_forecast(
    forecast: Any, columns: Mapping[str, str | int] | None, period_length: float | str | None
) -> Catalogue | None:
    """Read the forecast, or return None if no forecast is given.

    Raise ValueError if `columns` or `period_length` is given without a forecast.
    """
    if columns is not None and not isinstance(columns, Mapping):
        raise TypeError(
            f'forecast_columns is {columns!r}, but must be a dict such as {{"quantity": "demand"}}.'
        )
    if forecast is not None:
        return Catalogue.read(forecast, Dialect(), period_length, columns=columns)
    if period_length is not None:
        raise ValueError("period_length needs a forecast.")
    if columns:
        raise ValueError("forecast_columns needs a forecast.")
    return None
