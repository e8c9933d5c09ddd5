"""How long production can go on: the range of the main decision.

A run is the time spent producing, t1 - t0. It first clears any backlog. The rest of it, the phases
fill and overflow, is the stocking time. That can last until OW is full and may not overflow, or
until growing demand has taken back all that was stored.

Runs may differ by many powers of ten, so the search goes by the coordinate log(run / shortest run).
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

_MAX_RUN_RATIO = (
    1e9  # a range is cut off at this many typical runs, and at one such run in this many
)
_ZERO_OVERFLOW_TOLERANCE = 1e-13  # an overflow shorter than this share of the filling is rounding
_HALF_RUN_OFFSET = 0.7  # about log(2): the coordinate of half a run is less by so much
_MAX_GRID_CELLS = 80  # a grid gets no more than so many for the sake of its widest spacing
_EVEN_GRID_LENGTH = 3  # in an endless range, the grid is about even for so long, and then widens


class RunGrid(NamedTuple):
    """How many runs a search starts from."""

    short_count: int  # than half a typical run
    long_count: int  # at least so many from there upward
    max_spacing: (
        float  # and more, where their coordinates would otherwise be further apart than this
    )


class StockingRange:
    """The stocking times that production allows after a given wait. Each array is by row."""

    clearing: Array  # the time that it takes to clear the backlog
    full: Array  # the stocking time after which OW is full; infinite if it never is
    typical: Array  # the run that makes the demand of a typical cycle
    possible: Array  # whether there is any run at all; if not, the range is one made-up point
    endless: Array  # whether production could go on for ever, so that `high` is only a cut-off
    low: Array  # the shortest stocking time that is searched
    high: Array  # and the longest
    last_coordinate: Array  # that of `high`; `low` has 0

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
        # A narrow range is stretched to coordinates from 0 to 1, or the search would take it for
        # a single point.
        self._log_per_coordinate = np.where(log_ratio > 0, np.minimum(log_ratio, 1), 1)
        self.last_coordinate = log_ratio / self._log_per_coordinate

    def _ends(self, longest: Array) -> tuple[Array, Array]:
        """`low` and `high`: finite, and such that every run has a logarithm."""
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
        """The stocking time at a coordinate, for each of `rows`."""
        growth = np.expm1(coordinate * self._log_per_coordinate[rows])
        inside = self.low[rows] + self._shortest_run[rows] * growth
        return np.where(coordinate < self.last_coordinate[rows], inside, self.high[rows])

    def coordinate_of(self, stocking: Array) -> Array:
        """For each row, the coordinate of a stocking time, or of the nearest one in the range."""
        growth = (np.maximum(stocking, self.low) - self.low) / self._shortest_run
        return np.minimum(np.log1p(growth) / self._log_per_coordinate, self.last_coordinate)

    def cycle(self, rows: Array, stocking: Array, until: Phase | None = None) -> Cycle:
        """The cycle of each of `rows` with this stocking time, up to the end of `until`."""
        full = self.full[rows]
        chosen = {
            WAIT.name: self.wait[rows],
            FILL.name: np.minimum(stocking, full),
            OVERFLOW.name: np.where(
                stocking < full * (1 + _ZERO_OVERFLOW_TOLERANCE), 0, stocking - full
            ),
        }
        return follow(self.p.take(rows), self.variant, chosen, until)

    def grid(self, size: RunGrid, neighbour_offset: float) -> Array:
        """The coordinates to start from, a line of them for each row. Some may be repeated."""
        typical = self.coordinate_of(self.typical - self.clearing)
        middle = np.maximum(typical - _HALF_RUN_OFFSET, 0)[:, None]
        points = [self._grid_below(middle, size.short_count), self._grid_above(middle, size)]
        if self.variant.overflow:  # the cost has a kink where OW is full
            points.append(
                self.coordinate_of(self.full)[:, None] + [-neighbour_offset, 0, neighbour_offset]
            )
        return np.clip(np.hstack(points), 0, self.last_coordinate[:, None])

    @staticmethod
    def _grid_below(middle: Array, count: int) -> Array:
        """Down to 0 and ever further apart, since the setup cost makes very short runs dear."""
        shares = np.linspace(0, 1, count + 1)[1:]
        points = middle - np.sinh(shares * np.arcsinh(middle))
        points[:, -1] = 0
        return points

    def _grid_above(self, middle: Array, size: RunGrid) -> Array:
        """Up to the end: evenly, but ever further apart in an endless range."""
        last = self.last_coordinate[:, None]
        endless = self.endless[:, None]
        length = last - middle
        for_the_spacing = np.minimum(np.ceil(length / size.max_spacing), _MAX_GRID_CELLS)
        cells = np.fmax(np.where(endless, 0, for_the_spacing), size.long_count - 1)
        shares = np.minimum(np.arange(cells.max() + 1) / cells, 1)
        widening = _EVEN_GRID_LENGTH * np.sinh(shares * np.arcsinh(length / _EVEN_GRID_LENGTH))
        points = middle + np.where(endless, widening, shares * length)
        return np.where(shares < 1, points, last)


def _full_and_longest(p: Rows, variant: Variant, before_fill: Cycle) -> tuple[Array, Array]:
    """The stocking time after which OW is full, and the longest one. Either may be infinite."""
    b, alpha = p.demand_growth, p.deterioration_rate
    n = np.maximum(before_fill.net_inflow(FILL), 0)
    full = np.full(len(p), np.inf)
    if variant.ow_capacity:
        full = time_to_fill(p.ow_capacity, n, b, alpha)
    fills = np.isfinite(full)

    # Where a time is not needed, an inflow of 0 saves the work of finding it.
    until_ow_is_dry = time_to_run_dry(0, np.where(fills, 0, n), b, alpha)
    if not variant.overflow:
        return full, np.where(fills, full, until_ow_is_dry)
    into_rw = np.where(fills, np.maximum(n - b * full - alpha * p.ow_capacity, 0), 0)
    until_rw_is_dry = time_to_run_dry(0, into_rw, b, before_fill.decay(Store.RW))
    return full, np.where(fills, full + until_rw_is_dry, until_ow_is_dry)
