"""Sentences that say which demand data were read, so that a planner can spot a misreading."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyomo_models.horizons.horizon_plan import HorizonPlan
from pyomo_models.results.wording import in_a_sentence
from pyomo_models.tables.forecasts.forecast import Forecast
from pyomo_models.tables.forecasts.labels import name_key
from pyomo_models.units import DAYS_IN, Units

# The maximum number of column or product names that one sentence about the forecasts lists. A
# longer list ends as in "and 3 more".
_MAX_NAMES_IN_LIST = 6
# The maximum number of sentences about products with unusual forecasts. A forecast is unusual if
# its periods, or the way its error is stated, differ from most other forecasts. Further products
# with unusual forecasts are counted but not named.
_MAX_EXCEPTIONS = 5
# Matches the description of where a forecast was read, such as "plan.csv, column 'milk'". Its two
# groups are "plan.csv, column" and "'milk'".
_PLACE_AND_HEADING = re.compile(r"""(?s)(.*?, (?:column|row)) (['"].*)""")


class _Series(NamedTuple):
    """A summary of one product's forecast, for the sentences that tell the user what was read."""

    source: str  # the file, the sheet, and the column or row
    periods: str  # such as "12 periods of 1 month, from Jan to Dec"
    total: float  # the demand of all periods together
    error_kind: str  # such as "the 95% interval"; empty if no forecast error was read
    error_columns: str  # the quoted headings that the error was read from

    @classmethod
    def of(cls, forecast: Forecast, time_unit: str | None) -> "_Series":
        """Describe a forecast, giving the length of its periods in `time_unit`."""
        labels, length = forecast.labels, _period_length(forecast.period, time_unit)
        periods = f"{len(labels):,} periods of {length}, from {labels[0]} to {labels[-1]}"
        if len(labels) == 1:
            periods = f"1 period of {length}, {labels[0]}"
        error = forecast.error
        origin = error.words if error and error.deviations is not None else ""
        kind, _, columns = origin.partition(" in ")
        return cls(forecast.source, periods, float(forecast.quantities.sum()), kind, columns)


def forecasts_read(names: Sequence[Any], plans: list[list[HorizonPlan]]) -> list[str]:
    """Return sentences that say which forecasts were read for the scenarios called `names`.

    `plans` has each scenario's horizon plans, one for each policy.
    """
    pairs = zip(names, plans, strict=True)
    return series_read((name, plan.forecast, plan.units) for name, (plan, *_) in pairs)


def series_read(found: Iterable[tuple[Any, Forecast | None, Units]]) -> list[str]:
    """Return sentences that summarise the forecasts that were read, and name any that differ.

    `found` has a (name, forecast, units) tuple for each scenario. The first sentence gives the
    total demand, and the periods and kind of forecast error that most series have. Each further
    sentence names some series that have other periods or another kind of error.
    """
    # Scenarios of the same name share one series, which must be counted only once.
    by_key = {
        name_key(name): (str(name), _Series.of(forecast, units.time))
        for name, forecast, units in found
        if forecast is not None
    }
    by_name = dict(by_key.values())
    if not by_name:
        return []
    series = list(by_name.values())
    if len(set(series)) == 1:  # a single series serves every scenario
        del series[1:]
    [(periods, _)] = Counter(each.periods for each in series).most_common(1)
    [(error_kind, _)] = Counter(each.error_kind for each in series).most_common(1)

    count = f"{len(series):,} series of " if len(series) > 1 else ""
    total = sum(each.total for each in series)
    sentence = f"Read {_sources(series)}: {count}{periods}, with a total demand of {total:,.10g}"
    if error_kind:
        sentence += f", and {_error([each for each in series if each.error_kind == error_kind])}"
    return [f"{sentence}.", *_exceptions(by_name, periods, error_kind)]


def _exceptions(by_name: Mapping[str, _Series], periods: str, error_kind: str) -> list[str]:
    """Return sentences that name the series whose periods or kind of forecast error are unusual.

    Series that differ from the majority in the same way share one sentence. `by_name` has every
    series, under its product's name. `periods` describes the periods that most series have.
    `error_kind` says how most series state their forecast error, such as "the 95% interval".
    """
    groups: dict[tuple[str, str], list[str]] = {}
    for name, series in by_name.items():
        if (series.periods, series.error_kind) != (periods, error_kind):
            groups.setdefault((series.periods, series.error_kind), []).append(name)
    sentences = []
    for (own_periods, own_kind), names in list(groups.items())[:_MAX_EXCEPTIONS]:
        differences = [own_periods] if own_periods != periods else []
        if own_kind != error_kind:
            differences.append(_error([by_name[name] for name in names]))
        subject = f"{_listed(map(repr, names))} {'has' if len(names) == 1 else 'have'}"
        sentences.append(f"Of these series, {subject} {', and '.join(differences)}.")
    if unnamed := sum(map(len, list(groups.values())[_MAX_EXCEPTIONS:])):
        sentences.append(f"The periods or the error differ in {unnamed:,} more series.")
    return sentences


def _sources(series: Sequence[_Series]) -> str:
    """Return words for where the series were read, such as "plan.csv, columns 'a' and 'b'"."""
    sources = list(dict.fromkeys(each.source for each in series))
    parts = [match for match in map(_PLACE_AND_HEADING.fullmatch, sources) if match]
    if len(parts) < 2:
        return _listed(sources)
    return f"{parts[0][1]}s {_listed(match[2] for match in parts)}"


def _error(series: Sequence[_Series]) -> str:
    """Return words for how the series state their forecast error, and in which columns.

    An example is "the 95% interval in 'low' and 'high'". All of `series` must have the same
    `error_kind`.
    """
    if not (kind := series[0].error_kind):
        return "no standard deviation or interval"
    return f"{kind} in {_listed(each.error_columns for each in series)}"


def _listed(names: Iterable[str]) -> str:
    """Join the distinct names as in "a, b and c". A long list ends as in "and 5 more"."""
    distinct = list(dict.fromkeys(names))
    if (more := len(distinct) - _MAX_NAMES_IN_LIST) > 0:
        distinct[_MAX_NAMES_IN_LIST:] = [f"{more:,} more"]
    return in_a_sentence(distinct)


def actual_read(file: str, samples: Mapping[str, np.ndarray], labels: Sequence[str]) -> str:
    """Return a sentence that summarises the demand in `file`, the value of the --actual option.

    `samples` has an array for each product, with a row per replication and a column per period.
    `labels` are the names of the schedule's periods.
    """
    count, periods = next(iter(samples.values())).shape
    total = sum(each.sum() for each in samples.values()) / count
    what, mean = ("the actual demand", "") if count == 1 else (f"{count:,} samples", "mean ")
    span = f"from {labels[0]} to {labels[periods - 1]}"
    return f"Read {what} in {file}: {span}, with a {mean}total of {total:,.10g}."


def _period_length(period: float, time: str | None) -> str:
    """Return a period's length in words, such as "1 month" or "1 week (0.230137 months)".

    `period` is measured in the unit `time`.

    For example, `period` = 7 with `time` = "day" gives "1 week (7 days)".
    """
    if period == 1:
        return f"1 {time or 'unit of time'}"
    length = f"{period:.6g} {Units(time).times}"
    for unit, days in DAYS_IN.items() if time else ():
        if math.isclose(days, period * DAYS_IN[str(time)]):
            return f"1 {unit} ({length})"
    return length
