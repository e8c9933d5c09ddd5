"""Putting the products, their forecast and the user's options together as a `Plant`."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.batches.outlook import Case, Outlook
from pyomo_models.schedules.inputs.columns import read_columns
from pyomo_models.schedules.inputs.costs import with_costs
from pyomo_models.schedules.inputs.firm import with_firm_lots
from pyomo_models.schedules.inputs.hours import Clock
from pyomo_models.schedules.inputs.options import PlantOptions
from pyomo_models.schedules.inputs.plant import InvalidProductError, Plant, Product, calendar_of
from pyomo_models.schedules.inputs.previous import with_previous
from pyomo_models.schedules.inputs.rules import (
    contradiction_in,
    read_rules,
    warn_of_products_never_made,
    with_overflow,
)
from pyomo_models.schedules.inputs.stock import with_stock
from pyomo_models.schedules.inputs.trend import (
    WHOLE_PERIOD_TOLERANCE,
    period_of_a_trend,
    periods_in,
    trend_demand,
    trends_from_start,
)
from pyomo_models.schedules.inputs.uncertainty import with_uncertainty
from pyomo_models.schedules.inputs.workbook import tables_in_workbook
from pyomo_models.schedules.inputs.working_time import read_working_time
from pyomo_models.schedules.naming import MAX_NAMES, quoted
from pyomo_models.tables.calendars.start import open_forecast
from pyomo_models.tables.errors import warn
from pyomo_models.tables.forecasts.forecast import Forecast
from pyomo_models.tables.forecasts.labels import name_key
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.tables.reading.sources import Dialect
from pyomo_models.units import DAYS_IN

# A schedule is refused if `products * periods` exceeds this limit. A larger model takes minutes
# just to build.
MAX_PRODUCT_PERIODS = 20_000
# The maximum number of replenishment cycle variables in a model. Each product with a service target
# needs a variable for each possible pair of a cycle's first and last period.
MAX_CYCLE_VARIABLES = 200_000


def read_arguments(
    scenarios: Any,
    forecast: Any,
    horizon: float | None,
    time_unit: str | None,
    forecast_columns: Mapping[str, Any] | None,
    **others: Any,
) -> tuple[Scenarios, Outlook, PlantOptions]:
    """Convert the arguments of `build_schedule` into the arguments of `read_plant`."""
    scenarios, sheets = tables_in_workbook(scenarios, others | {"forecast": forecast})
    forecast = sheets.pop("forecast", forecast)
    options, catalogue = PlantOptions(**others | sheets), None
    if forecast is not None:
        length, start = options.period_length, options.start
        catalogue = open_forecast(forecast, Dialect(), length, forecast_columns, start)
    elif forecast_columns:
        raise ValueError("forecast_columns needs a forecast.")
    for_all = float(options.opening_stock) if isinstance(options.opening_stock, Real) else None
    outlook = Outlook(horizon, catalogue, for_all, is_for_a_schedule=True)
    return outlook.load(scenarios, {}, Dialect(time_unit=time_unit)), outlook, options


def read_plant(scenarios: Scenarios, outlook: Outlook, options: PlantOptions) -> Plant:
    """Build the plant that has a product for each row of `scenarios`.

    Raises InvalidProductError for a wrong row, and ValueError for any other unusable input.
    """
    rules = read_rules(options)
    names = [str(each) for each in scenarios.names]
    _refuse_too_large(len(names), 1)
    if outlook.forecasts:
        outlook = replace(outlook, forecasts=replace(outlook.forecasts, wants_errors=True))
    cases, problems = outlook.cases(scenarios)
    _refuse_invalid(names, problems)
    if options.start is not None and not outlook.forecasts:
        cases = trends_from_start(cases, scenarios, outlook, options)
    forecasts = [case.forecast for case in cases.values() if case.forecast]
    period = forecasts[0].period if forecasts else period_of_a_trend(options, scenarios)
    count = _period_count(outlook, list(cases.values()), period, scenarios.units.time)
    _refuse_too_large(len(names), count)
    if len(set(forecasts)) < len(forecasts):
        warn(f"The forecast names no product, so each of the {len(names):,} has all of its demand.")
    labels, longest = tuple(map(str, range(1, count + 1))), 0
    if forecasts:
        longest = int(np.argmax([len(each.labels) for each in forecasts]))
        labels = forecasts[longest].labels[:count]
    time = scenarios.units.time or (forecasts[0].unit if forecasts else None)
    units = replace(scenarios.units, time=time)

    columns, problems = read_columns(scenarios, units, period)
    opening_stocks = _opening_stocks_by_product(options.opening_stock, names)
    products, rows_with_name = [], Counter(names)
    for row, (name, case) in enumerate(zip(names, cases.values(), strict=True)):
        p = scenarios.parameters(row)
        demand = (
            case.forecast.quantities[:count] if case.forecast else trend_demand(p, count, period)
        )
        if "demand_sd" in columns[row]:
            columns[row]["demand_sd"] *= demand  # the column holds a share of the demand
        opening_stock = opening_stocks.get(name_key(name), case.opening_stock)
        products.append(Product(name, p, demand, opening_stock=opening_stock, **columns[row]))
        fault = _fault_in_periods(case.forecast, labels, period, names[longest])
        if fault or rows_with_name[name] > 1:
            problems.setdefault(row, fault or "Another product has the same name.")
    _refuse_invalid(names, problems)

    calendar = calendar_of(labels, period, units, forecasts)
    errors = [case.forecast.error if case.forecast else None for case in cases.values()]
    products = with_uncertainty(products, errors, options, calendar)
    products, overtime_costs = with_costs(
        products, options, calendar, units, scenarios.stated_units
    )
    if has_ow_space := options.ow_space is not None:
        products = with_overflow(products, scenarios.values["overflow"])
    faults = [contradiction_in(product, has_ow_space) for product in products]
    _refuse_invalid(names, {row: fault for row, fault in enumerate(faults) if fault})
    warn_of_products_never_made(products)

    lines = list(dict.fromkeys(product.line for product in products))
    clock = Clock(calendar, period, units.time)
    rules |= read_working_time(options, lines, clock, units, overtime_costs)
    by_name = {product.name: product for product in products}
    plant = Plant(by_name, labels, period, units=units, forecasts=tuple(forecasts), **rules)
    _refuse_too_many_cycles(plant)
    plant = with_stock(plant, options, scenarios.stated_units)
    plant = with_firm_lots(plant, options, scenarios.stated_units)
    return with_previous(plant, options)


def _opening_stocks_by_product(given: Any, names: list[str]) -> dict[str, float]:
    """Return the argument `opening_stock` by product, if it was given as a dict or a Series.

    The result is empty for a single number, which `read_arguments` applies to every product.
    """
    if given is None or isinstance(given, Real):
        return {}
    if not isinstance(given, Mapping | pd.Series):
        raise ValueError(f"opening_stock is {given!r}, but must be a number or a dict by product.")
    for name, stock in given.items():
        if name_key(name) not in map(name_key, names):
            raise ValueError(f"opening_stock has {name!r}, but the products are {quoted(names)}.")
        if not (isinstance(stock, Real) and 0 <= float(stock) < math.inf):
            raise ValueError(
                f"The opening_stock of {name!r} is {stock!r}, but must be a number, 0 or more."
            )
    return {name_key(name): float(stock) for name, stock in given.items()}


def _refuse_too_many_cycles(plant: Plant) -> None:
    count = len(plant.labels)
    if (cycles := len(plant.uncertain) * count * (count + 1) // 2) > MAX_CYCLE_VARIABLES:
        raise ValueError(
            f"With a service level over {count:,} periods, there are {cycles:,} possible gaps "
            f"between lots, more than the limit of {MAX_CYCLE_VARIABLES:,}. Shorten the --horizon, "
            "make the periods longer, or give some products a safety_stock instead."
        )


def _refuse_too_large(products: int, periods: int) -> None:
    if products * periods > MAX_PRODUCT_PERIODS:
        raise ValueError(
            f"{products:,} products by {periods:,} periods are more than the limit of "
            f"{MAX_PRODUCT_PERIODS:,} for a schedule. Shorten the --horizon, make the periods "
            "longer, or schedule each line on its own."
        )


def _refuse_invalid(names: list[str], problems: dict[int, str]) -> None:
    """Raise InvalidProductError if any row has a problem, with one sentence for each problem.

    `names` has each row's product name. `problems` maps each invalid row to an error message.
    """
    having: dict[str, list[str]] = {}
    for name, fault in dict.fromkeys((names[row], problems[row]) for row in sorted(problems)):
        having.setdefault(fault, []).append(name)
    sentences = [f"Invalid product {quoted(some)}: {fault}" for fault, some in having.items()]
    if more := sum(map(len, list(having.values())[MAX_NAMES:])):
        sentences[MAX_NAMES:] = [f"So are {more:,} more."]
    if sentences:
        raise InvalidProductError(" ".join(sentences))


def _period_count(outlook: Outlook, cases: list[Case], period: float, time_unit: str | None) -> int:
    """Return the number of periods in the horizon, and refuse a horizon that ends within one.

    Without a horizon, the schedule covers the longest forecast, or lasts until every falling demand
    a + b*t has reached 0.
    """
    horizon = max(case.horizon for case in cases)
    count = periods_in(horizon, period)
    if outlook.horizon is not None and count - horizon / period > WHOLE_PERIOD_TOLERANCE:
        raise ValueError(_horizon_fault(outlook.horizon, count, period, time_unit))
    return count


def _horizon_fault(horizon: float, count: int, period: float, time_unit: str | None) -> str:
    """Return the message for a horizon that ends within period number `count`.

    If `horizon` is a whole number, the user probably meant a number of periods. The message then
    first says how to ask for that number of periods.
    """
    length = f"{period:.6g} {time_unit}s" if time_unit else f"{period:.6g}"
    fault = f"The horizon of {horizon:g} is no whole number of periods, which last {length}."
    rounded_up = f"{count * period:.10g}, or give another --period-length."
    if not float(horizon).is_integer():
        return f"{fault} Make it {rounded_up}"
    advice = f"For {horizon:g} periods, give --horizon {horizon * period:.10g}"
    days = period * DAYS_IN.get(time_unit or "", 0)
    if unit := next((name for name in DAYS_IN if math.isclose(DAYS_IN[name], days)), None):
        advice += f", or add --time-unit {unit} so that the horizon counts {unit}s"
    return f"{fault} {advice}. Otherwise round it up to {rounded_up}"


def _fault_in_periods(
    forecast: Forecast | None, labels: tuple[str, ...], period: float, other: str
) -> str:
    """Return an error message if `forecast` does not have the schedule's periods, or else "".

    The schedule's periods have these `labels` and the length `period`. `other` names the product
    whose forecast supplied the labels.
    """
    if forecast is None:
        return ""
    own = forecast.labels[: len(labels)]
    if own == labels and math.isclose(forecast.period, period):
        return ""
    return (
        f"Its forecast is for {own[0]} to {own[-1]}, but that of {other!r} for {labels[0]} to "
        f"{labels[-1]}. All products need the same periods; write 0 for no demand."
    )
