"""Compute the range of the main decision, the length of the production run.

A production run lasts t1 - t0, and first clears any backlog. The rest of the run, the phases fill
and overflow, is called the stocking time. Stocking can go on until OW is full (if overflow is not
allowed), or until growing demand has used up all the stock that the run had built.

Run lengths may span many orders of magnitude, so the search uses the coordinate log(run / shortest
run).
"""

from typing import NamedTuple

import numpy as np

from pyomo_models.formulation.cycle import Cycle, demand_until
from pyomo_models.formulation.phases import CLEAR, FILL, OVERFLOW, WAIT, Phase, Store, Variant
from pyomo_models.formulation.rates import good_rate
from pyomo_models.scan.following.events import time_to_fill, time_to_run_dry
from pyomo_models.scan.following.walk import follow
from pyomo_models.scan.ranges.estimates import surplus, typical_cycle
from pyomo_models.scan.rows import Rows

Array = np.ndarray

# The factor that truncates the range of production times, which the search needs to be finite and
# positive. With `typical` an EOQ-style estimate of the production time, an unbounded range ends at
# `typical * ratio`, and a range that reaches 0 starts at `typical / ratio`.
_MAX_RUN_RATIO = 1e9
# The overflow phase is dropped as rounding error if `its length < tolerance * time to fill OW`.
_ZERO_OVERFLOW_TOLERANCE = 1e-13
# The distance in log(production time) that halves the production time: about log(2). The dense part
# of the starting grid begins this far below the EOQ-style estimate.
_HALF_RUN_OFFSET = 0.7
# The maximum number of intervals into which the starting grid divides the range of production
# times. The cap bounds the work on a very wide range.
_MAX_GRID_INTERVALS = 80
# The width of the starting grid's dense part, measured in log(production time). If the production
# time has no upper bound, evenly spaced points cannot cover the range. The points are then about
# evenly spaced over this width, and ever further apart beyond it.
_EVEN_GRID_LENGTH = 3


class RunGrid(NamedTuple):
    """The numbers of points in the starting grid of a search over the production run's length.

    The typical run is an EOQ-style estimate of the best length.
    """

    short_count: int  # the number of points below half the typical run
    long_count: int  # the minimum number of points from half the typical run upward
    # The largest gap in log(run) between the points from half the typical run upward. Points are
    # added to keep to this gap, unless the range of runs is unbounded.
    max_spacing: float


class StockingRange:
    """The range of stocking times that is possible after a given wait, with an entry per row.

    The stocking time is the part of the production run after any backlog is cleared. This class
    maps stocking times to the logarithmic coordinate of the line search, and builds their cycles.
    """

    clearing: Array  # the time that it takes to clear the backlog
    full: Array  # the stocking time after which OW is full; infinite if it never is
    # An EOQ-style estimate of the best production time, which sets the scale of the search.
    typical: Array
    possible: Array  # whether any run is possible; if not, the range is a single dummy point
    endless: Array  # whether the run has no upper bound, so that `high` is an artificial cut-off
    low: Array  # the shortest stocking time that is searched
    high: Array  # the longest stocking time that is searched
    last_coordinate: Array  # the search coordinate runs from 0 at `low` to this value at `high`

    def __init__(self, p: Rows, variant: Variant, wait: Array) -> None:
        self.p = p
        self.variant = variant
        self.wait = wait

        before_fill = Cycle(p)
        if variant.backorder_cost:
            before_fill = follow(p, variant, {WAIT.name: wait}, CLEAR)
        self.clearing = before_fill.run + np.zeros(len(p))
        self.full, longest = _full_and_longest(p, variant, before_fill)
        self.typical = demand_until(p, typical_cycle(p)) / p.production_rate
        self.possible = (surplus(good_rate(p), p) >= 0) & (longest + self.clearing > 0)
        self.endless = np.isinf(longest)
        self.low, self.high = self._ends(longest)

        self._shortest_run = self.low + self.clearing
        log_ratio = np.log1p((self.high - self.low) / self._shortest_run)
        # If `log_ratio < 1`, scale the coordinate up so that it still runs from 0 to 1. The search
        # would otherwise take a very narrow range for a single point.
        self._log_per_coordinate = np.where(log_ratio > 0, np.minimum(log_ratio, 1), 1)
        self.last_coordinate = log_ratio / self._log_per_coordinate

    def _ends(self, longest: Array) -> tuple[Array, Array]:
        """Return the shortest and the longest stocking time to search.

        `longest` is the true upper bound on the stocking time, which may be infinite. The range is
        truncated so that every production run is finite and positive, as the logarithmic coordinate
        requires.
        """
        run_until_full = self.clearing + np.where(np.isfinite(self.full), self.full, 0)
        high = np.where(
            self.endless, _MAX_RUN_RATIO * np.maximum(self.typical, run_until_full), longest
        )
        next_to_nothing = np.minimum(self.typical, np.minimum(high, self.full)) / _MAX_RUN_RATIO
        low = np.where(self.clearing == 0, next_to_nothing, 0)
        return (
            np.where(self.possible, low, self.typical),
            np.where(self.possible, high, self.typical),
        )

    def stocking(self, rows: Array, coordinate: Array) -> Array:
        """Return the stocking time at the search coordinate `coordinate[i]` of row `rows[i]`."""
        growth = np.expm1(coordinate * self._log_per_coordinate[rows])
        inside = self.low[rows] + self._shortest_run[rows] * growth
        return np.where(coordinate < self.last_coordinate[rows], inside, self.high[rows])

    def coordinate_of(self, stocking: Array) -> Array:
        """Convert each scenario's stocking time to a search coordinate, clipped to its range."""
        growth = (np.maximum(stocking, self.low) - self.low) / self._shortest_run
        return np.minimum(np.log1p(growth) / self._log_per_coordinate, self.last_coordinate)

    def cycle(self, rows: Array, stocking: Array, until: Phase | None = None) -> Cycle:
        """Return the cycles that result from the stocking time `stocking[i]` in row `rows[i]`.

        Stocking fills OW first, and any remaining time overflows into RW. If `until` is given, the
        cycles are followed only to the end of that phase.
        """
        full = self.full[rows]
        chosen = {
            WAIT.name: self.wait[rows],
            FILL.name: np.minimum(stocking, full),
            OVERFLOW.name: np.where(
                stocking < full * (1 + _ZERO_OVERFLOW_TOLERANCE), 0, stocking - full
            ),
        }
        return follow(self.p.take(rows), self.variant, chosen, until)

    def grid(self, grid_size: RunGrid, neighbour_offset: float) -> Array:
        """Return the starting coordinates of the search, as an array indexed by [row, point].

        The grid is densest near the typical run, and may contain duplicates. With overflow, it
        includes the point where OW just fills, and a point `neighbour_offset` to either side.
        """
        typical = self.coordinate_of(self.typical - self.clearing)
        middle = np.maximum(typical - _HALF_RUN_OFFSET, 0)[:, None]
        points = [
            self._grid_below(middle, grid_size.short_count),
            self._grid_above(middle, grid_size),
        ]
        if self.variant.overflow:  # the cost has a kink where OW is full
            points.append(
                self.coordinate_of(self.full)[:, None] + [-neighbour_offset, 0, neighbour_offset]
            )
        return np.clip(np.hstack(points), 0, self.last_coordinate[:, None])

    @staticmethod
    def _grid_below(middle: Array, count: int) -> Array:
        """Return `count` coordinates per row from below `middle` down to 0, with widening gaps.

        `middle` is a column array with one coordinate for each row (scenario). A coordinate is
        roughly log(production time), shifted so that 0 is the shortest run. Very short runs need
        few points, because their high setup cost per unit of time makes them unlikely to be
        optimal.
        """
        shares = np.linspace(0, 1, count + 1)[1:]
        points = middle - np.sinh(shares * np.arcsinh(middle))
        points[:, -1] = 0
        return points

    def _grid_above(self, middle: Array, grid_size: RunGrid) -> Array:
        """Return each row's coordinates from `middle` up to the end of its range.

        A coordinate is roughly log(production time). The spacing is even in a bounded range, and
        widens in an unbounded range.
        """
        last = self.last_coordinate[:, None]
        endless = self.endless[:, None]
        length = last - middle
        for_the_spacing = np.minimum(np.ceil(length / grid_size.max_spacing), _MAX_GRID_INTERVALS)
        intervals = np.fmax(np.where(endless, 0, for_the_spacing), grid_size.long_count - 1)
        shares = np.minimum(np.arange(intervals.max() + 1) / intervals, 1)
        widening = _EVEN_GRID_LENGTH * np.sinh(shares * np.arcsinh(length / _EVEN_GRID_LENGTH))
        points = middle + np.where(endless, widening, shares * length)
        return np.where(shares < 1, points, last)


def _full_and_longest(p: Rows, variant: Variant, before_fill: Cycle) -> tuple[Array, Array]:
    """Return the stocking time at which OW is full, and the longest possible stocking time.

    The stocking time is the production time after any backlog is cleared; `before_fill` is the
    cycle up to that moment. Stocking must stop when OW is full and may not overflow, or when
    growing demand has emptied the store being filled. Either result may be infinite.
    """
    b, alpha = p.demand_growth, p.deterioration_rate
    n = np.maximum(before_fill.net_inflow(FILL), 0)
    full = np.full(len(p), np.inf)
    if variant.ow_capacity:
        full = time_to_fill(p.ow_capacity, n, b, alpha)
    fills = np.isfinite(full)

    # Compute the time at which growing demand empties OW again. Scenarios in which OW fills up do
    # not need that time. They are given an inflow of 0, which skips their Newton iterations.
    until_ow_is_dry = time_to_run_dry(0, np.where(fills, 0, n), b, alpha)
    if not variant.overflow:
        return full, np.where(fills, full, until_ow_is_dry)
    into_rw = np.where(fills, np.maximum(n - b * full - alpha * p.ow_capacity, 0), 0)
    until_rw_is_dry = time_to_run_dry(0, into_rw, b, before_fill.decay(Store.RW))
    return full, np.where(fills, full + until_rw_is_dry, until_ow_is_dry)
