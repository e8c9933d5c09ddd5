"""Convert a line's time, given as a share or in hours, to the share that the model takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_models.tables.calendars.calendar import DAY, Calendar
from pyomo_models.tables.calendars.ranges import Span
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.reading.durations import WorkingUnit
from pyomo_models.units import DAYS_IN

# The number of hours in each unit of time, such as 168 for "week".
HOURS_IN = {unit: days / DAYS_IN["hour"] for unit, days in DAYS_IN.items()}
# The relative tolerance for floating-point error, when checking that a line's working hours do not
# exceed the hours in a period.
HOURS_TOLERANCE = 1e-9


class LineTime(NamedTuple):
    """One value of open time or overtime, as it was given."""

    number: float
    unit: WorkingUnit | None  # None for a share
    # The start of an error message about this value, such as "period 'W28' is 200h".
    where: str

    @property
    def hours(self) -> float:
        """The number in hours, or 0 if it is a share."""
        return self.number * HOURS_IN[self.unit.counted_in] if self.unit else 0


@dataclass(frozen=True)
class Clock:
    """The hours in a schedule's periods, both on the calendar and in the model.

    A month has 28 to 31 days on the calendar, but every month lasts 365/12 days in the model.
    """

    calendar: Calendar
    period: float  # the length of a period, in the scenario's unit of time
    # The scenario's unit of time, such as "week", or None if the unit is unknown.
    time: str | None

    @property
    def model_hours(self) -> float:
        """The hours that a period lasts in the model. Raises InputError if they are unknown."""
        if self.time is None:
            raise InputError(
                "hours cannot be converted, as the parameters state no unit of time. Give theirs "
                "with --time-unit (in Python, time_unit=)"
            )
        return self.period * HOURS_IN[self.time]

    @cached_property
    def calendar_hours(self) -> np.ndarray:
        """The number of hours in each period of the forecast.

        The hours come from the periods' dates. If there are no dates, or the dates disagree with
        the model's period length, every period has `model_hours`.
        """
        calendar = self.calendar
        if calendar.edges and calendar.has_length(self.model_hours / HOURS_IN["day"]):
            return np.diff(np.array(calendar.edges)) / DAY * HOURS_IN["day"]
        return np.full(len(calendar.labels), self.model_hours)

    def hours_within(self, span: Span) -> float:
        """Return the number of calendar hours in the time interval `span`.

        Time before or after the calendar is measured with the length of the first or the last
        period.
        """
        edges = np.arange(len(self.calendar_hours) + 1.0)
        edges[[0, -1]] = -math.inf, math.inf
        return float(np.diff(np.clip(edges, *span)) @ self.calendar_hours)

    def share(self, given: LineTime, span: Span) -> float:
        """Convert a line's working time within `span` to a share of that span's length.

        The share is the working hours divided by the span's hours in the model. Raises InputError
        if the working hours exceed the span's hours on the calendar.
        """
        if given.unit is None:
            return given.number
        in_model, most = (span[1] - span[0]) * self.model_hours, self.hours_within(span)
        hours, limit, whose = given.hours, most, self._name_of(span)
        if per := given.unit.per:
            limit, whose = HOURS_IN[per], f"a {per}"
            # Hours per day or per week are scaled by the span's length on the calendar (`most`).
            # Hours per month or longer are scaled by the span's length in the model (`in_model`),
            # where all months are equally long, so that "160h/month" gives 160 hours in every
            # month.
            hours *= (most if HOURS_IN[per] <= HOURS_IN["week"] else in_model) / HOURS_IN[per]
        if given.hours > limit * (1 + HOURS_TOLERANCE):
            raise InputError(f"{given.where}, but {whose} has only {limit:.6g} hours")
        return hours / in_model

    def shares(self, given: Sequence[LineTime], spans: Sequence[Span]) -> list[tuple[Span, float]]:
        """Convert the `given` line times to shares of time, and pair each share with its interval.

        `spans` has the time interval for each value in `given`.
        """
        return [(span, self.share(each, span)) for each, span in zip(given, spans, strict=True)]

    def _name_of(self, span: Span) -> str:
        """Name a time interval for a message. If the interval is a period, use its label."""
        start, end = span
        is_a_period = start in range(self.calendar.count) and end == start + 1
        return f"period {self.calendar.labels[int(start)]!r}" if is_a_period else "that row"
