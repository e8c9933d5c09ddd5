"""Compute the range of the wait t0, the time for which demand is backordered before production.

A wait is parametrised by the time c at which its backlog is cleared. By then, good output equals
all demand so far: (P - x)*(c - t0) = a*c + b*c^2/2. The search uses the coordinate arcsinh(c /
scale), which is linear in c near 0 and logarithmic for large c.
"""

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.formulation.rates import good_rate
from pyomo_models.scan.following.events import highest_stock
from pyomo_models.scan.ranges.estimates import surplus, typical_cycle
from pyomo_models.scan.roots import last_nonnegative
from pyomo_models.scan.rows import Rows

Array = np.ndarray

# The factor that makes the range of waits t0 finite. Under constant demand, t0 has no upper bound.
# The search then stops at the wait whose backlog is cleared at about the time
# `factor * EOQ-style cycle length`.
_MAX_CYCLE_RATIO = 1e3
# Waits are searched in the coordinate `arcsinh(c / scale)`, where c is the time at which the
# backlog is cleared and `scale = share * typical cycle length`. The coordinate is about linear in c
# below that scale, and logarithmic above it.
_COORDINATE_SCALE_SHARE = 0.1
# The maximum spacing of the starting grid of waits t0. The spacing is measured in the search
# coordinate, which is roughly log(t0). A wide range gets more grid points, so that no gap is
# larger.
_MAX_GRID_SPACING = 0.5
# The maximum number of intervals into which the starting grid divides the range of waits. The cap
# saves time, since each wait costs a whole search over production runs.
_MAX_GRID_INTERVALS = 60
# A relative safety margin below OW's capacity. OW counts as never filling up only if
# `peak stock <= (1 - clearance) * capacity`, so that rounding error cannot make OW full.
_OW_CLEARANCE = 1e-12


class WaitRange:
    """The range of waits t0 after which production can still clear the backlog, per scenario.

    The class maps the coordinate of the line search to waits, and provides the starting grid.
    """

    def __init__(self, p: Rows) -> None:
        self._p = p
        # Estimate the cycle length twice: as if the cycle only held stock, and as if it only held a
        # backlog.
        by_stock = typical_cycle(p)
        by_backlog = typical_cycle(p, p.backorder_cost)

        # A backlog must be cleared before growing demand overtakes production. Constant demand sets
        # no such deadline, but the search needs a finite range, so the backlog must then be cleared
        # by the time `far`. The less that good output exceeds demand (`spare`), the longer the
        # optimal cycle is, so `far` grows as `spare` shrinks.
        spare = surplus(good_rate(p), p)
        far = _MAX_CYCLE_RATIO * np.maximum(by_stock, by_backlog) * np.sqrt(good_rate(p) / spare)
        latest = np.where(p.demand_growth > 0, spare / p.demand_growth, far)
        self._latest_clearing = np.where(spare > 0, latest, 0)

        self._scale = _COORDINATE_SCALE_SHARE * np.minimum.reduce(
            [self._latest_clearing, by_stock, by_backlog]
        )
        self.last_coordinate = self._coordinate_of(self._latest_clearing)

    def wait(self, rows: Array, coordinate: Array) -> Array:
        """Return the wait t0 at the search coordinate `coordinate[i]` of row `rows[i]`."""
        p = self._p.take(rows)
        cleared = self._scale[rows] * np.sinh(coordinate)
        mean_spare = good_rate(p) - p.initial_demand - p.demand_growth * cleared / 2
        return np.where(cleared > 0, cleared * mean_spare / good_rate(p), 0)

    def is_cut_off_at(self, coordinate: Array) -> Array:
        """Return for each row whether `coordinate` is at an artificial upper bound on the wait.

        `coordinate` is the search variable that stands for the wait t0. Under constant demand t0
        has no true upper bound, so the search has to stop at an artificial one.
        """
        is_last = (coordinate == self.last_coordinate) & (coordinate > 0)
        return is_last & (self._p.demand_growth == 0)

    def grid(self, variant: Variant, count: int, neighbour_offset: float) -> Array:
        """Return the starting coordinates of the search, as an array indexed by [row, point].

        Each row has at least `count` evenly spaced points. If OW has a capacity, the grid also has
        the wait beyond which OW never fills, and a point `neighbour_offset` to either side.
        """
        last = self.last_coordinate[:, None]
        intervals = np.fmax(
            count - 1, np.minimum(np.ceil(last / _MAX_GRID_SPACING), _MAX_GRID_INTERVALS)
        )
        grid = last * (np.arange(intervals.max() + 1) / intervals)
        if variant.ow_capacity:  # the best cost may jump at the wait beyond which OW never fills
            jump = self._coordinate_of(self._clearing_from_which_ow_never_fills())[:, None]
            around_it = np.where(
                jump > 0, jump + np.array([-neighbour_offset, 0, neighbour_offset]), 0
            )
            grid = np.hstack([grid, around_it])
        return np.clip(grid, 0, last)

    def _coordinate_of(self, cleared: Array) -> Array:
        """Return the search coordinate of a wait t0, given the time when the backlog is cleared."""
        return np.where(cleared > 0, np.arcsinh(cleared / self._scale), 0)

    def _clearing_from_which_ow_never_fills(self) -> Array:
        """Return the time c such that OW never fills up if the backlog is cleared at c or later.

        The later the backlog is cleared, the more demand has grown, and the lower the peak is that
        OW's stock would reach if production never stopped. Once that peak fits in OW, the capacity
        no longer stops production, and production runs can be far longer than after an earlier
        clearing. The result is 0 for scenarios in which the peak fits for every c, or for no c.
        """

        def room_at_the_peak(rows: Array, cleared: Array) -> Array:
            p = self._p.take(rows)
            n = good_rate(p) - p.initial_demand - p.demand_growth * cleared
            peak = highest_stock(n, p.demand_growth, p.deterioration_rate)
            return p.ow_capacity * (1 - _OW_CLEARANCE) - peak

        all_rows = np.arange(len(self._p))
        earliest, latest = np.zeros(len(all_rows)), self._latest_clearing
        fills_at_first = room_at_the_peak(all_rows, earliest) < 0
        fits_at_last = room_at_the_peak(all_rows, latest) >= 0
        rows = np.flatnonzero(fills_at_first & fits_at_last)
        cleared = np.zeros(len(all_rows))
        cleared[rows] = last_nonnegative(room_at_the_peak, rows, latest[rows], earliest[rows])
        return cleared
