"""Scenarios, a forecast and the lines' open times as one `Plant`."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pyomo_models.batches.outlook import Case, Outlook
from pyomo_models.parameters import Parameters, label
from pyomo_models.schedules.inputs.availability import read_available
from pyomo_models.schedules.inputs.columns import read_columns
from pyomo_models.schedules.inputs.plant import InvalidProductError, Plant, Product, calendar_of
from pyomo_models.schedules.inputs.uncertainty import (
    WAYS_TO_GIVE_AN_ERROR,
    Uncertainty,
    with_uncertainty,
)
from pyomo_models.tables.errors import first_few, warn
from pyomo_models.tables.forecasts.forecast import Forecast
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.tables.reading.sources import Dialect
from pyomo_models.units import DAYS_IN, Length

MAX_SIZE = 20_000  # products times periods
MAX_STRETCHES = 200_000  # from one lot to the next, over the products with a service level

_ROUNDING = 1e-6  # of a period
_NAMED = 3


@dataclass(frozen=True)
class Timing:
    """When the lines are open; and without a forecast, how long a period is."""

    available: Any = None
    closed: Sequence[str] = ()
    period_length: float | str | None = None
    dialect: Dialect = field(default_factory=Dialect)


def read_plant(
    scenarios: Scenarios, outlook: Outlook, timing: Timing, uncertainty: Uncertainty
) -> Plant:
    """Raises InvalidProductError for a bad row, and ValueError for what is unusable as a whole."""
    names = [str(each) for each in scenarios.names]
    _refuse_too_large(len(names), 1)
    if outlook.forecasts:
        outlook = replace(outlook, forecasts=replace(outlook.forecasts, wants_errors=True))
    cases, problems = outlook.cases(scenarios)
    _refuse_invalid(names, problems)
    forecasts = [case.forecast for case in cases.values() if case.forecast]
    period = forecasts[0].period if forecasts else _period_of_a_trend(timing, scenarios)
    count = _period_count(outlook, list(cases.values()), period)
    _refuse_too_large(len(names), count)
    if len(set(forecasts)) < len(forecasts):
        warn(f"The forecast names no product, so each of the {len(names):,} has all of its demand.")
    labels, longest = tuple(map(str, range(1, count + 1))), 0
    if forecasts:
        longest = int(np.argmax([len(each.labels) for each in forecasts]))
        labels = forecasts[longest].labels[:count]
    time = scenarios.units.time or (forecasts[0].unit if forecasts else None)
    units = replace(scenarios.units, time=time)

    fields, problems = read_columns(scenarios, units, period)
    found, uses = [], Counter(names)
    for row, (name, case) in enumerate(zip(names, cases.values(), strict=True)):
        p = scenarios.parameters(row)
        demand = case.forecast.quantities[:count] if case.forecast else _trend(p, count, period)
        if "demand_sd" in fields[row]:
            fields[row]["demand_sd"] *= demand  # the column has a share
        found.append(Product(name, p, demand, opening_stock=case.opening_stock, **fields[row]))
        fault = _other_periods(case.forecast, labels, period, names[longest])
        if fault or uses[name] > 1:
            problems.setdefault(row, fault or "Another product has the same name.")
    _refuse_invalid(names, problems)

    calendar = calendar_of(labels, period, units, forecasts)
    errors = [case.forecast.error if case.forecast else None for case in cases.values()]
    found = with_uncertainty(found, errors, uncertainty, calendar, timing.dialect)
    _refuse_invalid(names, {row: fault for row, p in enumerate(found) if (fault := _fault(p))})
    products = {each.name: each for each in found}

    lines = list(dict.fromkeys(product.line for product in products.values()))
    available = read_available(timing.available, timing.closed, lines, calendar, timing.dialect)
    plant = Plant(products, labels, period, available, units, tuple(forecasts))
    if (stretches := len(plant.uncertain) * count * (count + 1) // 2) > MAX_STRETCHES:
        raise ValueError(
            f"With a service level over {count:,} periods, there are {stretches:,} possible gaps "
            f"between lots, more than the limit of {MAX_STRETCHES:,}. Shorten the --horizon, make "
            "the periods longer, or give some products a safety_stock instead."
        )
    return plant


def _refuse_too_large(products: int, periods: int) -> None:
    if products * periods > MAX_SIZE:
        raise ValueError(
            f"{products:,} products by {periods:,} periods are more than the limit of "
            f"{MAX_SIZE:,} for a schedule. Shorten the --horizon, make the periods longer, or "
            "schedule each line on its own."
        )


def _refuse_invalid(names: list[str], problems: dict[int, str]) -> None:
    """The products that share a fault share a sentence."""
    having: dict[str, list[str]] = {}
    for name, fault in dict.fromkeys((names[row], problems[row]) for row in sorted(problems)):
        having.setdefault(fault, []).append(repr(name))
    sentences = [
        f"Invalid product {first_few(listed, _NAMED)}: {fault}" for fault, listed in having.items()
    ]
    if more := sum(map(len, list(having.values())[_NAMED:])):
        sentences[_NAMED:] = [f"So are {more:,} more."]
    if sentences:
        raise InvalidProductError(" ".join(sentences))


def _period_of_a_trend(timing: Timing, scenarios: Scenarios) -> float:
    if timing.period_length is None:
        return 1.0
    length, time = Length.read(timing.period_length), scenarios.units.time
    if length.unit is None:
        return length.count
    if time is None:
        raise ValueError(
            f"A period is to last {timing.period_length}, but the parameters state no unit of "
            "time. Give theirs with --time-unit (in Python, time_unit=)."
        )
    return length.count * DAYS_IN[length.unit] / DAYS_IN[time]


def _period_count(outlook: Outlook, cases: list[Case], period: float) -> int:
    """Without a horizon: those of the longest forecast, or until all falling demand has ended."""
    periods = max(case.horizon for case in cases) / period
    count = max(math.ceil(periods - _ROUNDING), 1)
    if outlook.horizon is not None and count - periods > _ROUNDING:
        raise ValueError(
            f"The horizon of {outlook.horizon:g} is no whole number of periods, which last "
            f"{period:.6g}. Make it {count * period:.10g}, or give another --period-length."
        )
    return count


def _trend(p: Parameters, count: int, period: float) -> np.ndarray:
    """The integral of a + b*t over each period, until that demand has fallen to 0."""
    a, b = p.initial_demand, p.demand_growth
    t = np.minimum(np.arange(count + 1) * period, a / -b if b < 0 else math.inf)
    return np.diff(a * t + b * t**2 / 2)


def _fault(product: Product) -> str:
    p = product.p
    if p.defect_rate > p.production_rate:
        return f"{label('defect_rate')} is above {label('production_rate')}, of which it is a part."
    for name in ("safety_stock", "service_level"):
        if getattr(product, name) and p.backorder_cost:
            return f"It has a {name} and a backorder_cost, but demand cannot wait beside stock."
    if product.service_level and product.demand_sd is None:
        return f"It has a service level, but its forecast has no error. {WAYS_TO_GIVE_AN_ERROR}"
    return ""


def _other_periods(
    forecast: Forecast | None, labels: tuple[str, ...], period: float, other: str
) -> str:
    if forecast is None:
        return ""
    own = forecast.labels[: len(labels)]
    if own == labels and math.isclose(forecast.period, period):
        return ""
    return (
        f"Its forecast is for {own[0]} to {own[-1]}, but that of {other!r} for {labels[0]} to "
        f"{labels[-1]}. All products need the same periods; write 0 for no demand."
    )
