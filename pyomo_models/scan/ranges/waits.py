"""How long demand can be kept waiting: the range of the second decision, with backorders.

A wait t0 is described by the time c at which its backlog is cleared. Good output has then made all
the demand so far: (P - x)*(c - t0) = a*c + b*c^2/2. The search goes by the coordinate
arcsinh(c / scale), which is even in c near 0 and goes by ratios of c further out.
"""

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.formulation.rates import good_rate
from pyomo_models.scan.following.events import highest_stock
from pyomo_models.scan.ranges.estimates import surplus, typical_cycle
from pyomo_models.scan.roots import last_nonnegative
from pyomo_models.scan.rows import Rows

Array = np.ndarray

_MAX_CYCLE_RATIO = 1e3  # under flat demand, the range is cut off at about this many typical cycles
_COORDINATE_SCALE_SHARE = 0.1  # the scale of the coordinate, as a share of a typical cycle
_MAX_GRID_SPACING = (
    0.5  # a grid gets more points where their coordinates would be further apart than this
)
_MAX_GRID_CELLS = 60  # but no more than so many for that reason
_OW_CLEARANCE = (
    1e-12  # the share of OW left where its peak just fits, so that rounding cannot fill it
)


class WaitRange:
    """The waits that production can make up for. Each array is by row."""

    def __init__(self, p: Rows) -> None:
        self._p = p
        # A cycle is typically this long if it only holds stock, or if it only keeps demand waiting.
        by_stock = typical_cycle(p)
        by_backlog = typical_cycle(p, p.backorder_cost)

        # A backlog must be gone before demand overtakes production. Flat demand never does, and
        # the less there is to spare, the longer its cycles are.
        spare = surplus(good_rate(p), p)
        far = _MAX_CYCLE_RATIO * np.maximum(by_stock, by_backlog) * np.sqrt(good_rate(p) / spare)
        latest = np.where(p.demand_growth > 0, spare / p.demand_growth, far)
        self._latest_clearing = np.where(spare > 0, latest, 0)

        self._scale = _COORDINATE_SCALE_SHARE * np.minimum.reduce(
            [self._latest_clearing, by_stock, by_backlog]
        )
        self.last_coordinate = self._coordinate_of(self._latest_clearing)

    def wait(self, rows: Array, coordinate: Array) -> Array:
        """The wait t0 at a coordinate, for each of `rows`."""
        p = self._p.take(rows)
        cleared = self._scale[rows] * np.sinh(coordinate)
        mean_spare = good_rate(p) - p.initial_demand - p.demand_growth * cleared / 2
        return np.where(cleared > 0, cleared * mean_spare / good_rate(p), 0)

    def is_cut_off_at(self, coordinate: Array) -> Array:
        """For each row, whether this is the end of a range that could have gone on for ever."""
        is_last = (coordinate == self.last_coordinate) & (coordinate > 0)
        return is_last & (self._p.demand_growth == 0)

    def grid(self, variant: Variant, count: int, neighbour_offset: float) -> Array:
        """The coordinates to start from: for each row, a line of at least `count` even ones."""
        last = self.last_coordinate[:, None]
        cells = np.fmax(count - 1, np.minimum(np.ceil(last / _MAX_GRID_SPACING), _MAX_GRID_CELLS))
        grid = last * (np.arange(cells.max() + 1) / cells)
        if variant.ow_capacity:  # the cost may jump where OW no longer fills
            jump = self._coordinate_of(self._clearing_from_which_ow_never_fills())[:, None]
            around_it = np.where(
                jump > 0, jump + np.array([-neighbour_offset, 0, neighbour_offset]), 0
            )
            grid = np.hstack([grid, around_it])
        return np.clip(grid, 0, last)

    def _coordinate_of(self, cleared: Array) -> Array:
        return np.where(cleared > 0, np.arcsinh(cleared / self._scale), 0)

    def _clearing_from_which_ow_never_fills(self) -> Array:
        """The later a backlog is cleared, the more demand has grown, and the lower OW's peak is.

        Once that peak fits in OW, far longer runs open up. This is 0 if it always or never fits.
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
