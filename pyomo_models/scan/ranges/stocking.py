"""How long production can go on: the range of the main decision."""

from dataclasses import dataclass

import numpy as np

from pyomo_models.formulation.cycle import Cycle, demand_until
from pyomo_models.formulation.phases import CLEAR, FILL, OVERFLOW, WAIT, Phase, Store, Variant
from pyomo_models.scan.events import follow, time_to_fill, time_to_run_dry
from pyomo_models.scan.ranges.estimates import good_rate, surplus, typical_cycle
from pyomo_models.scan.rows import Rows

Array = np.ndarray

_FAR = 1e9  # a range is cut off at this many typical runs, and at one such run in this many
_NO_OVERFLOW = 1e-13  # an overflow shorter than this share of the filling is rounding
_MOST_CELLS = 80
_WIDENING = 3  # in a range without an end, the grid widens beyond about e to this power


@dataclass
class StockingRange:
    """Per row, the stocking times that production allows, from 0 to `high`.

    That is the time spent producing once any backlog is cleared. It ends when OW is full and may
    not overflow, or when demand has taken back what was stored. The scan moves through it by the
    logarithm of the whole run, which it calls x.
    """

    p: Rows
    variant: Variant
    wait: Array

    def __post_init__(self) -> None:
        p, variant = self.p, self.variant
        b, alpha = p.demand_growth, p.deterioration_rate
        opening = (
            follow(p, variant, {WAIT.name: self.wait}, CLEAR)
            if variant.backorder_cost
            else Cycle(p)
        )
        self.clearing = opening.run + np.zeros(len(p))
        n = np.maximum(opening.net_inflow(FILL), 0)

        self.full = np.full(len(p), np.inf)
        if variant.ow_capacity:
            self.full = time_to_fill(p.ow_capacity, n, b, alpha)
        fills = np.isfinite(self.full)
        self.high = np.where(fills, self.full, time_to_run_dry(0, n * ~fills, b, alpha))
        if variant.overflow:
            spare = np.where(fills, np.maximum(n - b * self.full - alpha * p.ow_capacity, 0), 0)
            self.high += np.where(fills, time_to_run_dry(0, spare, b, opening.decay(Store.RW)), 0)

        self.typical = demand_until(p, typical_cycle(p)) / p.production_rate
        self.endless = np.isinf(self.high)
        far = _FAR * np.maximum(self.typical, self.clearing + np.where(fills, self.full, 0))
        self.possible = (surplus(good_rate(p), p) >= 0) & (self.high + self.clearing > 0)
        self.high = np.where(self.possible, np.where(self.endless, far, self.high), self.typical)

        shortest = np.minimum(self.typical, np.minimum(self.high, self.full)) / _FAR
        self.low = np.where(self.possible, shortest * (self.clearing == 0), self.high)
        self._shortest_run = self.low + self.clearing
        span = np.log1p((self.high - self.low) / self._shortest_run)
        self._unit = np.where(span > 0, np.minimum(span, 1), 1)  # so that a sliver is searched too
        self.last_x = span / self._unit

    def stocking(self, rows: Array, x: Array) -> Array:
        inside = self.low[rows] + self._shortest_run[rows] * np.expm1(x * self._unit[rows])
        return np.where(x < self.last_x[rows], inside, self.high[rows])

    def x_of(self, stocking: Array) -> Array:
        x = np.log1p((np.maximum(stocking, self.low) - self.low) / self._shortest_run) / self._unit
        return np.minimum(x, self.last_x)

    def grid(self, shorter: int, longer: int, widest: float, nudge: float) -> Array:
        """Points x: evenly from half a typical run upward, and ever further apart downward.

        There are more than `longer` upward where they would otherwise be over `widest` apart.
        """
        middle = np.maximum(self.x_of(self.typical - self.clearing) - 0.7, 0)[:, None]
        reach = self.last_x[:, None] - middle
        wanted = np.minimum(np.ceil(reach / widest), _MOST_CELLS) * ~self.endless[:, None]
        cells = np.fmax(wanted, longer - 1)
        shares = np.minimum(np.arange(cells.max() + 1) / cells, 1)
        widening = _WIDENING * np.sinh(shares * np.arcsinh(reach / _WIDENING))
        upward = middle + np.where(self.endless[:, None], widening, shares * reach)
        upward = np.where(shares < 1, upward, self.last_x[:, None])
        downward = middle - np.sinh(np.linspace(0, 1, shorter + 1)[1:] * np.arcsinh(middle))
        downward[:, -1] = 0
        points = [downward, upward]
        if self.variant.overflow:  # the cost has a kink where OW is full
            points.append(self.x_of(self.full)[:, None] + [-nudge, 0, nudge])
        return np.clip(np.hstack(points), 0, self.last_x[:, None])

    def cycle(self, rows: Array, stocking: Array, until: Phase | None = None) -> Cycle:
        full = self.full[rows]
        fill = np.minimum(stocking, full)
        overflow = np.where(stocking < full * (1 + _NO_OVERFLOW), 0, stocking - full)
        chosen = {WAIT.name: self.wait[rows], FILL.name: fill, OVERFLOW.name: overflow}
        return follow(self.p.take(rows), self.variant, chosen, until)
