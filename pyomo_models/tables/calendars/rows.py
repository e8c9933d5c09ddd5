"""The intervals that the rows of a table cover on a calendar's time axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pyomo_models.tables.calendars.calendar import DAY, Calendar
from pyomo_models.tables.forecasts.dates import Interval
from pyomo_models.tables.forecasts.messages import Message


@dataclass(frozen=True, eq=False)
class PlacedRows:
    """The half-open interval that each row of a table covers on a calendar's axis.

    The axis measures time in periods: period k runs from k to k + 1.

    Attributes:
        rows: For each interval, the index of its row in the table, or None for a weekend day that
            the table omits.
        starts: The start of each interval, or NaN if the row's label matches no period.
        ends: The end of each interval.
        days: The length in days of the table's own periods, if it is known.
        notes: Warnings that say what was assumed in reading the labels.
        history: The indices of the rows that precede the period named by `--start`.
    """

    rows: Sequence[int | None]
    starts: np.ndarray
    ends: np.ndarray
    days: float | None = None
    notes: tuple[Message, ...] = ()
    history: frozenset[int] = frozenset()

    @classmethod
    def at_periods(cls, periods: Sequence[int | None], days: float | None) -> Self:
        """Build PlacedRows in which each row covers exactly one period.

        `periods[i]` is the index of row i's period, or None if row i matches no period. `days` is
        the length of a period in days.
        """
        starts = np.array(periods, float)
        return cls(range(len(periods)), starts, starts + 1, days)

    @classmethod
    def at_dates(cls, intervals: Sequence[Interval], calendar: Calendar) -> Self:
        """Build PlacedRows from each row's (start date, end date) in `intervals`."""
        starts, ends = np.array([list(map(calendar.position, each)) for each in intervals]).T
        days = float(np.mean([(end - start) / DAY for start, end in intervals]))
        return cls(range(len(intervals)), starts, ends, days)

    def overlap(self, periods: int) -> np.ndarray:
        """Return, for each interval, whether it overlaps the calendar's first `periods` periods."""
        return (self.ends > 0) & (self.starts < periods)

    def are_whole_periods(self, periods: int) -> bool:
        """Return whether each interval within the first `periods` periods is exactly one period.

        Returns False if no interval overlaps those periods.
        """
        starts, ends = (each[self.overlap(periods)] for each in (self.starts, self.ends))
        return bool(len(starts) and (starts % 1 == 0).all() and (ends == starts + 1).all())
