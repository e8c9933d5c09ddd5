"""How long demand can be kept waiting: the range of the second decision, with backorders."""

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.events import highest_stock
from pyomo_models.scan.ranges.estimates import good_rate, surplus, typical_cycle
from pyomo_models.scan.roots import last_nonnegative
from pyomo_models.scan.rows import Rows

Array = np.ndarray

_FAR = 1e3  # under flat demand, the range is cut off at about this many typical cycles
_KNEE = 0.1  # the grid is even up to this share of a typical cycle, and goes by ratios beyond
_WIDEST, _MOST_CELLS = 0.5, 60  # of the grid
_JUST = 1e-12  # the share of OW that stays free where its peak just fits


class Waits:
    """The scan moves through them by x, which stands for the time when the backlog is cleared."""

    def __init__(self, p: Rows, latest: Array | float = np.inf) -> None:
        self._p = p
        spare = surplus(good_rate(p), p)
        typical = typical_cycle(p), typical_cycle(p, p.backorder_cost)
        far = np.where(spare > 0, _FAR * np.maximum(*typical) * np.sqrt(good_rate(p) / spare), 0)
        # A backlog must be gone before demand overtakes production.
        self._latest = np.clip(
            np.where(p.demand_growth > 0, spare / p.demand_growth, far), 0, latest
        )
        self._knee = _KNEE * np.minimum.reduce([self._latest, *typical])
        self.last_x = self._x_of(self._latest)

    def wait(self, rows: Array, x: Array) -> Array:
        """The wait after which good output catches up with demand at the time that x stands for."""
        p, cleared = self._p.take(rows), self._knee[rows] * np.sinh(x)
        spare = good_rate(p) - p.initial_demand - p.demand_growth * cleared / 2
        return np.where(cleared > 0, cleared * spare / good_rate(p), 0)

    def grid(self, variant: Variant, points: int, nudge: float) -> Array:
        """At least so many points, and more where they would lie far apart."""
        cells = np.fmax(points - 1, np.minimum(np.ceil(self.last_x / _WIDEST), _MOST_CELLS))
        grid = self.last_x[:, None] * (np.arange(cells.max() + 1) / cells[:, None])
        if variant.ow_capacity:
            fits = self._x_of(self._from_which_ow_never_fills())[:, None]
            grid = np.hstack([grid, fits + (fits > 0) * np.array([-nudge, 0, nudge])])
        return np.clip(grid, 0, self.last_x[:, None])

    def _x_of(self, cleared: Array) -> Array:
        return np.where(cleared > 0, np.arcsinh(cleared / self._knee), 0)

    def _from_which_ow_never_fills(self) -> Array:
        """From there OW's peak stays within its capacity, so that far longer runs open up."""

        def room(rows: Array, cleared: Array) -> Array:
            p = self._p.take(rows)
            n = good_rate(p) - p.initial_demand - p.demand_growth * cleared
            peak = highest_stock(n, p.demand_growth, p.deterioration_rate)
            return p.ow_capacity * (1 - _JUST) - peak

        everyone, cleared = np.arange(len(self._p)), np.zeros(len(self._p))
        rows = np.flatnonzero((room(everyone, cleared) < 0) & (room(everyone, self._latest) >= 0))
        cleared[rows] = last_nonnegative(room, rows, self._latest[rows], cleared[rows])
        return cleared
