"""A forecast's periods as an axis of time."""

import bisect
import datetime as dt
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from pyomo_models.tables.forecasts import dates
from pyomo_models.tables.forecasts.forecast import Forecast
from pyomo_models.tables.forecasts.labels import read_label
from pyomo_models.tables.forecasts.periods import common_kinds, read_periods
from pyomo_models.units import DAYS_IN

DAY = dt.timedelta(1)

_SAME_LENGTH = 0.1  # relative: so February counts as a month, but four weeks are not five
_MONTHS_DIFFER = 1.5  # days, by which the mean of a few months may differ from 365/12


@dataclass(frozen=True)
class Calendar:
    """The periods of a forecast, of which the first `count` are scheduled.

    Attributes:
        labels: Those of all periods, even beyond the horizon.
        count: The number of periods within the horizon.
        days: The length of a period, if it is known.
        edges: The start of each period and the end of the last, if the forecast has dates.
        heading: That of the forecast's labels.
    """

    labels: tuple[str, ...]
    count: int
    days: float | None = None
    edges: dates.Edges | None = None
    heading: str = ""

    @classmethod
    def of(cls, forecast: Forecast, count: int, days: float | None) -> Self:
        """Build it from a forecast, whose periods last `days` unless its labels tell."""
        labels, edges, heading = forecast.labels, forecast.edges, forecast.period_heading
        if edges:
            days = (edges[-1] - edges[0]) / DAY / len(labels)
        elif len(readings := read_periods(labels, heading)) == 1:
            days = readings[0].days or days
        return cls(labels, count, days, edges, heading)

    @property
    def scheduled(self) -> tuple[str, ...]:
        """The labels of the periods within the horizon."""
        return self.labels[: self.count]

    @property
    def is_within_a_day(self) -> bool:
        """Whether its periods are shorter than a day."""
        return (self.days or 1) < 1

    def has_length(self, days: float) -> bool:
        """Tell whether its periods last about so many days."""
        return math.isclose(days, self.days or days, rel_tol=_SAME_LENGTH)

    def position(self, time: dt.datetime) -> float:
        """Return where a time lies on the axis: 2.5 is halfway through the period at index 2.

        The first and the last period extend the axis beyond its ends.
        """
        starts, ends = self._local_times
        if time.tzinfo and self._utc_offsets and self.edges:
            time = time.astimezone(dt.timezone(self._utc_offsets[0]))
            starts, ends = self.edges[:-1], self.edges[1:]
        time = time.replace(tzinfo=None)
        k = min(bisect.bisect_right(ends, time), len(ends) - 1)
        share = (time - starts[k]) / (ends[k] - starts[k])
        return k + (max(share, 0) if k else share)  # the hour that a clock skips has no length

    def period_named_by(self, time: dt.datetime) -> int | None:
        """Return the index of the period that has this date as its label, or starts on it."""
        if self.is_within_a_day:
            position = self.position(time)
            return int(position) if position in range(len(self.labels)) else None
        return self._by_date.get(time.date())

    @cached_property
    def kind(self) -> str:
        """The reading of its labels that gives its dates, such as "week" or MONTH_FIRST.

        It is empty if none does, as for the fiscal quarters of pandas.
        """
        kinds, unit = common_kinds(self.labels, self.heading)
        return next((kind for kind in kinds if self._gives_its_dates(kind, unit)), "")

    @cached_property
    def date_order(self) -> str | None:
        """The order of day, month and year in labels such as 04/05/2027, if it has such labels."""
        return self.kind if read_label(self.labels[0]).has_any_order else None

    def _gives_its_dates(self, kind: str, unit: str) -> bool:
        if not self.edges:
            return False
        if kind.startswith("date"):
            labelled = self._label_dates(kind)
            periods = itertools.pairwise(self.edges)
            pairs = zip(labelled, periods, strict=True)
            return all(day and start - DAY <= day < end + DAY for day, (start, end) in pairs)
        unit = unit if kind.startswith("number") else kind.rstrip("'")
        last = dates.counted_edges([read_label(self.labels[-1]).readings[kind]], unit, 1)
        return last is not None and last[0] == self.edges[-2] and last[1] <= self.edges[-1]

    def _label_dates(self, kind: str) -> list[dt.datetime | None]:
        points = [read_label(label).readings[kind] for label in self.labels]
        return [dates.moment_of(point) for point in points]

    @cached_property
    def _by_date(self) -> dict[dt.date, int]:
        found = {start.date(): k for k, start in enumerate((self.edges or ())[:-1])}
        if self.kind.startswith("date"):  # a label may be its period's last day
            times = [time for time in self._label_dates(self.kind) if time]
            times, _ = dates.on_one_clock(times, self.labels)
            found |= {time.date(): k for k, time in enumerate(times)}
        return found

    @cached_property
    def _utc_offsets(self) -> list[dt.timedelta]:
        """Those of all labels, if they have them and a period is short enough for that to count."""
        offsets = [read_label(label).utc_offset for label in self.labels]
        known = [each for each in offsets if each is not None]
        return known if self.is_within_a_day and len(known) == len(offsets) else []

    @cached_property
    def _local_times(self) -> tuple[Sequence[dt.datetime], Sequence[dt.datetime]]:
        """The periods' starts and ends as a local clock shows them, across a clock change too."""
        edges, offsets = self.edges or (), self._utc_offsets
        shifts = [each - offsets[0] for each in offsets] or [0 * DAY] * len(self.labels)
        starts, ends = (
            [time + shift for time, shift in zip(times, shifts, strict=True)]
            for times in (edges[:-1], edges[1:])
        )
        return starts, ends


def span_of(labels: Sequence[str]) -> str:
    """Name the first and the last of some periods, for a message."""
    return f"{labels[0]} to {labels[-1]}"


def length_in_words(days: float) -> str:
    """Say a period's length in the largest unit that fits, such as "1 month" or "10 days"."""
    for unit, size in reversed(DAYS_IN.items()):
        count, spread = round(days / size), _MONTHS_DIFFER if unit in dates.MONTHS_IN else 0
        if count and math.isclose(days, count * size, abs_tol=spread):
            return f"{count} {unit}{'s' * (count > 1)}"
    return f"{days:.4g} days"
