"""What was read of a forecast, so that a planner sees at once whether they meant that."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pyomo_models.horizons.horizon_plan import HorizonPlan
from pyomo_models.tables.forecasts.forecast import Forecast
from pyomo_models.units import DAYS_IN, Units

_MOST_SENTENCES = 10


def forecasts_read(names: Sequence[Any], plans: list[list[HorizonPlan]]) -> list[str]:
    pairs = zip(names, plans, strict=True)
    return series_read((name, plan.forecast, plan.units) for name, (plan, *_) in pairs)


def series_read(found: Iterable[tuple[Any, Forecast | None, Units]]) -> list[str]:
    """A sentence for each series. It names its scenario, unless it is the only one."""
    scenarios: dict[str, list[Any]] = {}
    for name, forecast, units in found:
        if forecast is not None:
            scenarios.setdefault(_described(forecast, units.time), []).append(name)
    if len(scenarios) == 1:
        return [f"Read {words}." for words in scenarios]
    sentences = [
        f"For {', '.join(map(str, served))}, read {words}." for words, served in scenarios.items()
    ]
    if (more := len(sentences) - _MOST_SENTENCES) > 0:
        return [*sentences[:_MOST_SENTENCES], f"Read {more:,} more series in the same way."]
    return sentences


def actual_read(file: str, samples: Mapping[str, np.ndarray], labels: Sequence[str]) -> str:
    """`samples` are by product, with a row for each run."""
    runs, periods = next(iter(samples.values())).shape
    total = sum(each.sum() for each in samples.values()) / runs
    what, mean = ("the actual demand", "") if runs == 1 else (f"{runs:,} samples", "mean ")
    span = f"from {labels[0]} to {labels[periods - 1]}"
    return f"Read {what} in {file}: {span}, with a {mean}total of {total:,.10g}."


def _described(forecast: Forecast, time: str | None) -> str:
    labels, length = forecast.labels, _length(forecast.period, time)
    periods = f"{len(labels):,} periods of {length}, from {labels[0]} to {labels[-1]}"
    if len(labels) == 1:
        periods = f"1 period of {length}, {labels[0]}"
    total = f"{forecast.quantities.sum():,.10g}"
    words = f"{forecast.source}: {periods}, with a total demand of {total}"
    if forecast.error and forecast.error.deviations is not None:
        words += f", and {forecast.error.words}"
    return words


def _length(period: float, time: str | None) -> str:
    """Such as "1 month", or "1 week (0.230137 months)"."""
    if period == 1:
        return f"1 {time or 'unit of time'}"
    length = f"{period:.6g} {Units(time).times}"
    for unit, days in DAYS_IN.items() if time else ():
        if math.isclose(days, period * DAYS_IN[str(time)]):
            return f"1 {unit} ({length})"
    return length
