"""The rows of a table, placed on a calendar's axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pyomo_models.tables.calendars.calendar import DAY, Calendar
from pyomo_models.tables.forecasts.dates import Interval
from pyomo_models.tables.forecasts.messages import Message


@dataclass(frozen=True, eq=False)
class PlacedRows:
    """A half-open interval on the axis for each row of a table. Period k runs from k to k + 1.

    Attributes:
        rows: The table's row for each interval, or None for a weekend's day that it leaves out.
        starts: Where each interval starts, or NaN if its label is none of the calendar's.
        ends: Where each ends.
        days: The length of the table's own periods, if it is known.
        notes: Warnings that say what was assumed.
    """

    rows: Sequence[int | None]
    starts: np.ndarray
    ends: np.ndarray
    days: float | None = None
    notes: tuple[Message, ...] = ()

    @classmethod
    def at_periods(cls, periods: Sequence[int | None], days: float | None) -> Self:
        """Give each row the whole of one period, by its index."""
        starts = np.array(periods, float)
        return cls(range(len(periods)), starts, starts + 1, days)

    @classmethod
    def at_dates(cls, intervals: Sequence[Interval], calendar: Calendar) -> Self:
        """Give each row the time between two dates."""
        starts, ends = np.array([list(map(calendar.position, each)) for each in intervals]).T
        days = float(np.mean([(end - start) / DAY for start, end in intervals]))
        return cls(range(len(intervals)), starts, ends, days)

    def overlap(self, periods: int) -> np.ndarray:
        """Return whether each interval overlaps any of so many first periods."""
        return (self.ends > 0) & (self.starts < periods)

    def are_whole_periods(self, periods: int) -> bool:
        """Tell whether some intervals overlap those periods, and each of those is exactly one."""
        starts, ends = (each[self.overlap(periods)] for each in (self.starts, self.ends))
        return bool(len(starts) and (starts % 1 == 0).all() and (ends == starts + 1).all())
