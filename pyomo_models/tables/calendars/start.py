"""Read a forecast from the period that `--start` names. The periods before it are history."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.tables.calendars.calendar import Calendar, span_of
from pyomo_models.tables.calendars.ranges import read_endpoint
from pyomo_models.tables.cells import is_empty
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.forecasts.catalogue import Catalogue, ReadSeries
from pyomo_models.tables.forecasts.columns import Clues
from pyomo_models.tables.forecasts.forecast import Forecast
from pyomo_models.tables.forecasts.labels import as_text, name_key
from pyomo_models.tables.forecasts.quantities import periods_of
from pyomo_models.tables.forecasts.roles import Series
from pyomo_models.tables.reading.sources import Dialect


def open_forecast(
    source: Any, dialect: Dialect, length: Any, columns: Mapping[str, Any] | None, start: Any
) -> Catalogue:
    """Open a forecast as `Catalogue.read` does, optionally from a later first period.

    `length` is the length of a period, if the user gave a length. `columns` maps "period",
    "product" or "quantity" to the column that the user chose. `start` names the first period to
    read. If `start` is None, all periods are read.
    """
    if start is None:
        return Catalogue.read(source, dialect, length, columns=columns)
    return CatalogueFromStart.read(source, dialect, length, columns=columns, start=start)


def read_start(start: Any, calendar: Calendar) -> int:
    """Return the index of the calendar's period that `start` names.

    `start` is either the label of a period, or a date within a period. Raises ValueError if the
    calendar has no such period.
    """
    if isinstance(start, np.datetime64 | pd.Period):
        start = start.start_time if isinstance(start, pd.Period) else pd.Timestamp(start)
    if isinstance(start, dt.datetime) and not calendar.is_within_a_day:
        start = start.date()
    text = as_text(start)
    try:
        endpoint = read_endpoint(text, calendar)
    except InputError as error:
        reason = str(error).removesuffix(", and a range as FIRST..LAST")
        raise ValueError(f"Cannot use --start {text}: {reason}.") from None
    time, _ = endpoint.period or endpoint.own
    if not 0 <= time < len(calendar.labels):
        raise ValueError(
            f"Cannot use --start {text}: it is outside the forecast, whose periods are "
            f"{span_of(calendar.labels)}. Name one of those, or extend the forecast."
        )
    first = math.floor(time)
    if time > first:
        warn(
            f"--start {text} lies within the period {calendar.labels[first]}, so the schedule "
            "starts with the whole of that period."
        )
    return first


@dataclass(frozen=True)
class CatalogueFromStart(Catalogue):
    """A table of forecasts whose series are all read from the period `start`.

    The cells of earlier periods are never read. Products are launched and discontinued, so a series
    may begin later or end earlier than the other series. A series has no demand outside its own
    periods.
    """

    start: Any = None

    def _clues(self, wanted: frozenset[str]) -> Clues:
        return replace(super()._clues(wanted), expects_history=True)

    def _prepare(
        self, found: list[Series], wanted: frozenset[str], place: str, time: str | None
    ) -> tuple[list[Series], ReadSeries]:
        """Return (the series in `found`, padded to the same periods; a parsing function).

        The parsing function converts one series to a Forecast that begins at `self.start`. `wanted`
        has the normalised product names to look for, `place` names the file and sheet for messages,
        and `time` is the scenarios' unit of time.
        """
        _, read = super()._prepare(found, wanted, place, time)
        labels = _all_labels(found)
        zeros = replace(found[0], labels=labels, cells=[0] * len(labels), spreads=[])
        whole = read(zeros)
        first = read_start(self.start, Calendar.of(whole, len(whole.labels), None))
        rows = periods_of(zeros, time, self.length).rows
        period_of = {row: k for k, row in enumerate(rows) if row is not None}

        found = [_relabelled(each, labels) for each in found]
        lives = [_filled_periods(each, period_of) for each in found]
        are_used = [name_key(each.product) in wanted for each in found]
        are_used = are_used if any(are_used) else [True] * len(found)
        end = max(life.stop for life, is_used in zip(lives, are_used, strict=True) if is_used)
        if end <= first:
            raise InputError(f"it has no quantities from {whole.labels[first]} on. Fill them in")
        ahead = [k for k in sorted(period_of.values()) if first <= k < end]

        kept = []
        for series, life, is_used in zip(found, lives, are_used, strict=True):
            if is_used and (missing := [whole.labels[k] for k in ahead if k not in life]):
                self.messages.warn(
                    "Took the demand as 0 where a product's forecast has not begun or has ended: "
                    "{}. If that is right, write 0 there.",
                    f"{series.product or series.heading!r} in {_in_words(missing, whole)}",
                )
            if is_used or life.stop > first:
                unread = {row for row, k in period_of.items() if k < first or k not in life}
                kept.append(_with_zeros(series, unread))
        return kept, lambda series: read(series).between(first, end)


def _all_labels(found: list[Series]) -> list[str]:
    """Return the union of the series' period labels, keeping each series' own order."""
    labels = list(max(found, key=lambda each: len(each.labels)).labels)
    for series in found:
        known, new = set(labels), list[str]()
        for label in dict.fromkeys(series.labels):
            if label not in known:
                new.append(label)
            elif new:
                at = labels.index(label)
                labels[at:at], new = new, []
        labels += new
    return labels


def _relabelled(series: Series, labels: list[str]) -> Series:
    """Return a copy of `series` with a row for each of `labels`. Added rows have empty cells."""
    if series.labels == labels:
        return series
    for label, count in Counter(series.labels).items():
        if count > 1:
            raise InputError(f"period {label!r} comes twice for {series.product!r}")

    def rearranged(cells: list[Any]) -> list[Any]:
        by_label = dict(zip(series.labels, cells, strict=True))
        return [by_label.get(label, "") for label in labels]

    spreads = [each._replace(cells=rearranged(each.cells)) for each in series.spreads]
    return replace(series, labels=labels, cells=rearranged(series.cells), spreads=spreads)


def _filled_periods(series: Series, period_of: dict[int, int]) -> range:
    """Return the range of periods from a series' first non-empty quantity to its last.

    `period_of` maps the index of each row in the table to the index of that row's period.
    """
    filled = [k for row, k in period_of.items() if not is_empty(series.cells[row])]
    return range(min(filled), max(filled) + 1) if filled else range(0)


def _with_zeros(series: Series, rows: Collection[int]) -> Series:
    """Return a copy of `series` whose quantity and forecast error are 0 in the given rows."""

    def zeroed(cells: list[Any]) -> list[Any]:
        return [0 if row in rows else cell for row, cell in enumerate(cells)]

    spreads = [each._replace(cells=zeroed(each.cells)) for each in series.spreads]
    return replace(series, cells=zeroed(series.cells), spreads=spreads)


def _in_words(labels: list[str], forecast: Forecast) -> str:
    """Describe the forecast's periods that have these `labels`, for a message.

    Consecutive periods give "W1 to W3". Periods with gaps give "3 periods from W1 to W9".
    """
    if len(labels) == 1:
        return labels[0]
    at = forecast.labels.index(labels[0])
    if tuple(labels) == forecast.labels[at : at + len(labels)]:
        return span_of(labels)
    return f"{len(labels):,} periods from {span_of(labels)}"
