"""Turn rows that are placed on a calendar's axis into a value for each period of the horizon."""

from collections.abc import Sequence

import numpy as np

from pyomo_models.tables.calendars.calendar import Calendar
from pyomo_models.tables.calendars.ranges import Span
from pyomo_models.tables.calendars.rows import PlacedRows
from pyomo_models.tables.calendars.undated import other_length
from pyomo_models.tables.errors import InputError

# A period's total is used only if the table's rows cover the whole period. The covered fraction is
# first rounded to this number of decimals, so that seven daily rows cover exactly 1 week despite
# floating-point error.
_COVERAGE_DECIMALS = 9


def period_means(
    spans: Sequence[Span], values: Sequence[float], count: int, otherwise: float
) -> np.ndarray:
    """Return each period's time-weighted mean of a value, such as a price or line availability.

    `spans` are (start, end) intervals measured in periods, so that period k runs from k to k + 1.
    Each span has its entry in `values`, and `count` is the number of periods. Time that no span
    covers has the value `otherwise`. Where spans overlap, the later span in the list wins.
    """
    cuts, by_piece = _pieces(spans, values, count, otherwise)
    return np.bincount(cuts[:-1].astype(int), by_piece * np.diff(cuts), count)


def closing_values(
    spans: Sequence[Span], values: Sequence[float], count: int, otherwise: float
) -> np.ndarray:
    """Return the value that is in force at the end of each of `count` periods.

    `values[i]` holds during the interval `spans[i]`, on an axis where period k runs from k to k +
    1. `otherwise` holds where there is no span. Where spans overlap, the last span listed wins.
    """
    cuts, by_piece = _pieces(spans, values, count, otherwise)
    return by_piece[cuts[1:] % 1 == 0]


def _pieces(
    spans: Sequence[Span], values: Sequence[float], count: int, otherwise: float
) -> tuple[np.ndarray, np.ndarray]:
    """Split the horizon into the intervals on which a step function is constant.

    Return the breakpoints, and the function's height between each two consecutive breakpoints. The
    horizon has `count` periods, and both ends of every period and span are breakpoints. `values[i]`
    holds during `spans[i]`, and `otherwise` holds where there is no span.
    """
    cuts = np.union1d(np.arange(count + 1), np.clip(np.ravel(spans), 0, count))
    by_piece = np.full(len(cuts) - 1, float(otherwise))
    for span, value in zip(spans, values, strict=True):
        first, last = np.searchsorted(cuts, np.clip(span, 0, count))
        by_piece[first:last] = value
    return cuts, by_piece


def period_sums(placed: PlacedRows, amounts: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Add up the rows' amounts by period.

    `amounts[i]` is the amount in the table's row i, and `placed` has the time interval that each
    row covers. The sums stop before the first period that the rows do not cover fully. Raises
    InputError if a row lies in two periods, since nothing says how to divide its amount.
    """
    is_used = placed.overlap(calendar.count)
    starts, ends = placed.starts[is_used], placed.ends[is_used]
    periods = np.floor(starts).astype(int)
    if ((periods < 0) | (ends > periods + 1)).any():
        if placed.days and not calendar.has_length(placed.days):
            raise other_length(placed.days, calendar, "An amount cannot be split between periods")
        raise InputError(
            "its periods start on other days than the schedule's. If its dates are last days, "
            "head them so, as in 'week ending'; otherwise give it by the schedule's periods"
        )
    by_row = np.array([0 if row is None else amounts[row] for row in placed.rows])
    sums = np.bincount(periods, by_row[is_used], calendar.count)
    is_covered = np.bincount(periods, ends - starts, calendar.count).round(_COVERAGE_DECIMALS) == 1
    return sums[: np.argmin([*is_covered, False])]
