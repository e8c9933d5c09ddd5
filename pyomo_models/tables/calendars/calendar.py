"""A forecast's periods as a time axis, on which period k runs from k to k + 1."""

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

# One day. Dividing a timedelta by it gives a number of days.
DAY = dt.timedelta(1)

# The maximum relative difference between two period lengths that count as equal. February's 28 days
# are 8% shorter than an average month, and must match it. Four weeks are 20% shorter than five
# weeks, and must not match five weeks.
_LENGTH_TOLERANCE = 0.1
# The maximum difference, in days, between a duration that a message calls "n months" and n average
# months. An average month has 365/12 = 30.4 days, so 29, 30 and 31 days are all called "1 month".
_MONTH_TOLERANCE_DAYS = 1.5


@dataclass(frozen=True)
class Calendar:
    """The periods of a forecast, of which the first `count` are scheduled.

    Attributes:
        labels: The labels of all periods, including those beyond the horizon.
        count: The number of periods within the horizon.
        days: The length of a period in days, if it is known.
        edges: The start date of each period, followed by the end date of the last period. None if
            the forecast has no dates.
        heading: The heading of the forecast's column of period labels.
        whole: If the option `--start` is given, a longer calendar that also has the forecast's
            earlier periods. Otherwise None.
    """

    labels: tuple[str, ...]
    count: int
    days: float | None = None
    edges: dates.Edges | None = None
    heading: str = ""
    whole: "Calendar | None" = None

    @classmethod
    def of(cls, forecast: Forecast, count: int, days: float | None) -> Self:
        """Build the calendar of a forecast whose first `count` periods are scheduled.

        `days` is the length of a period to assume if the forecast's labels do not give a length.
        """
        labels, edges, heading = forecast.labels, forecast.edges, forecast.period_heading
        if forecast.whole:
            whole = cls.of(forecast.whole, len(forecast.whole.labels) - len(labels) + count, days)
            return cls(labels, count, whole.days, edges, heading, whole)
        if edges:
            days = (edges[-1] - edges[0]) / DAY / len(labels)
        elif len(readings := read_periods(labels, heading)) == 1:
            days = readings[0].days or days
        return cls(labels, count, days, edges, heading)

    @property
    def history(self) -> tuple[str, ...]:
        """The labels of the forecast's periods that precede the period named by `--start`."""
        return self.whole.labels[: -len(self.labels)] if self.whole else ()

    def is_history(self, end: float) -> bool:
        """Return whether a time interval lies wholly before the period that `--start` names.

        `end` is the interval's end, measured in periods from the beginning of that period.
        """
        return self.whole is not None and end <= 0

    @property
    def scheduled(self) -> tuple[str, ...]:
        """The labels of the periods within the horizon."""
        return self.labels[: self.count]

    @property
    def is_within_a_day(self) -> bool:
        """Whether the periods are shorter than a day."""
        return (self.days or 1) < 1

    def has_length(self, days: float) -> bool:
        """Return whether the calendar's periods last about `days` days each.

        Returns True if the length of the calendar's periods is unknown.
        """
        return math.isclose(days, self.days or days, rel_tol=_LENGTH_TOLERANCE)

    def position(self, time: dt.datetime) -> float:
        """Convert a datetime to the number of periods since the start of the calendar.

        For example, 2.5 is halfway through the period at index 2.

        A time outside the forecast is extrapolated, by the length of the first or the last period.
        """
        if self.whole:
            return self.whole.position(time) - len(self.history)
        starts, ends = self._local_times
        if time.tzinfo and self._utc_offsets and self.edges:
            time = time.astimezone(dt.timezone(self._utc_offsets[0]))
            starts, ends = self.edges[:-1], self.edges[1:]
        time = time.replace(tzinfo=None)
        k = min(bisect.bisect_right(ends, time), len(ends) - 1)
        share = (time - starts[k]) / (ends[k] - starts[k])
        # A time in the hour that a clock change skips lies between periods k - 1 and k, which makes
        # `share` negative. Move such a time forward to the start of period k.
        return k + (max(share, 0) if k else share)

    def period_named_by(self, time: dt.datetime) -> int | None:
        """Return the index of the period that `time` names, or None if there is no such period.

        `time` names a period if the period starts at `time`, or has that date as its label.
        """
        if self.is_within_a_day:
            position = self.position(time)
            return int(position) if position in range(len(self.labels)) else None
        return self._period_by_date.get(time.date())

    @cached_property
    def kind(self) -> str:
        """The interpretation of the labels, such as "week", that gives the periods' known dates.

        It is empty if no reading of the labels gives those dates, as with pandas' fiscal quarters.
        """
        if self.whole:
            return self.whole.kind
        kinds, unit = common_kinds(self.labels, self.heading)
        return next((kind for kind in kinds if self._reproduces_edges(kind, unit)), "")

    @cached_property
    def date_order(self) -> str | None:
        """The order of day, month and year in labels such as 04/05/2027.

        The value is DAY_FIRST, MONTH_FIRST or YEAR_FIRST. It is None for labels of any other form.
        """
        return self.kind if read_label(self.labels[0]).has_any_order else None

    def _reproduces_edges(self, kind: str, unit: str) -> bool:
        """Return whether the labels, interpreted as `kind`, give the dates in `self.edges`.

        `kind` says what each label is taken to name, such as a "date" or a "week". `unit` is the
        unit of time that the column's heading names, which applies to labels that are plain
        numbers.
        """
        if not self.edges:
            return False
        if kind.startswith("date"):
            labelled = self._label_dates(kind)
            periods = itertools.pairwise(self.edges)
            pairs = zip(labelled, periods, strict=True)
            return all(day and start - DAY <= day < end + DAY for day, (start, end) in pairs)
        unit = unit if kind.startswith("number") else kind.rstrip("'")
        last = dates.numbered_edges([read_label(self.labels[-1]).readings[kind]], unit, 1)
        return last is not None and last[0] == self.edges[-2] and last[1] <= self.edges[-1]

    def _label_dates(self, kind: str) -> list[dt.datetime | None]:
        """Return the date in each label, with None for a label that is not a full date.

        `kind` says how to interpret the labels, for example with the day first.
        """
        points = [read_label(label).readings[kind] for label in self.labels]
        return [dates.moment_of(point) for point in points]

    @cached_property
    def _period_by_date(self) -> dict[dt.date, int]:
        """A mapping from a date to the index of a period.

        The keys are each period's first day, and also the date in each period's label.
        """
        found = {start.date(): k for k, start in enumerate((self.edges or ())[:-1])}
        # A label may be the last day of its period, and not the first.
        if self.kind.startswith("date"):
            times = [time for time in self._label_dates(self.kind) if time]
            times, _ = dates.on_one_clock(times, self.labels)
            found |= {time.date(): k for k, time in enumerate(times)}
        return found

    @cached_property
    def _utc_offsets(self) -> list[dt.timedelta]:
        """The UTC offset of each period's label.

        The list is empty unless every label has an offset and the periods are shorter than a day.
        """
        offsets = [read_label(label).utc_offset for label in self.labels]
        known = [each for each in offsets if each is not None]
        return known if self.is_within_a_day and len(known) == len(offsets) else []

    @cached_property
    def _local_times(self) -> tuple[Sequence[dt.datetime], Sequence[dt.datetime]]:
        """The periods' start times and end times, as two lists in local time.

        Each period uses the UTC offset in its own label, which daylight saving time may change.
        """
        edges, offsets = self.edges or (), self._utc_offsets
        shifts = [each - offsets[0] for each in offsets] or [0 * DAY] * len(self.labels)
        starts, ends = (
            [time + shift for time, shift in zip(times, shifts, strict=True)]
            for times in (edges[:-1], edges[1:])
        )
        return starts, ends


def span_of(labels: Sequence[str]) -> str:
    """Return "FIRST to LAST" for a sequence of period labels, for use in a message."""
    return f"{labels[0]} to {labels[-1]}"


def length_in_words(days: float) -> str:
    """Format a duration in the largest unit that gives a whole number: "1 month" or "10 days"."""
    for unit, size in reversed(DAYS_IN.items()):
        count, spread = round(days / size), _MONTH_TOLERANCE_DAYS if unit in dates.MONTHS_IN else 0
        if count and math.isclose(days, count * size, abs_tol=spread):
            return f"{count} {unit}{'s' * (count > 1)}"
    return f"{days:.4g} days"
