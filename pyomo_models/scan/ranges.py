"""How long production may go on: the feasible range of the main decision."""

from dataclasses import dataclass

import numpy as np

from pyomo_models.formulation.cycle import Cycle, demand_until, total_cost
from pyomo_models.formulation.phases import CLEAR, FILL, OVERFLOW, REWORK, WAIT, Store, Variant
from pyomo_models.scan.events import follow, time_to_exhaust, time_to_fill
from pyomo_models.scan.roots_and_minima import last_nonnegative, local_minima, lowest
from pyomo_models.scan.rows import Columns, Rows

Array = np.ndarray

_FAR = 1e9  # a range without an end is cut off at this many typical production runs


def surplus(rate: Array, p: Rows) -> Array:
    """By how much a rate exceeds initial demand; a difference that is only rounding counts as 0."""
    difference = rate - p.initial_demand
    return np.where(
        abs(difference) < 1e-15 * p.production_rate, np.maximum(difference, 0), difference
    )


def good_rate(p: Rows) -> Array:
    return p.production_rate - p.defect_rate


def unit_cost(p: Rows) -> Array:
    """What one unit costs to make, with its share of rework."""
    return p.production_cost + p.rework_cost * p.defect_rate / p.production_rate


@np.errstate(all="ignore")
def typical_cycle(p: Rows, holding_cost: Array | None = None) -> Array:
    """The order of magnitude of T, from the economic order quantity."""
    if holding_cost is None:
        reworked = p.defect_rate / p.production_rate
        loss = p.deterioration_rate * (p.deterioration_cost + unit_cost(p))
        holding_cost = p.ow_holding_cost * (1 - reworked) + p.rw_holding_cost * reworked + loss
    linear = holding_cost * p.initial_demand + unit_cost(p) * p.demand_growth
    quadratic = holding_cost * p.demand_growth
    T = np.minimum(np.sqrt(2 * p.setup_cost / linear), np.cbrt(2 * p.setup_cost / quadratic))
    return np.where(np.isfinite(T), T, 1.0)


@dataclass
class StockingRange:
    """Per row, the feasible stocking times: time producing once any backlog is cleared.

    They form one interval with OW not overflowing and one with it; `overflowing` says which is
    meant. Where there is none, `feasible` is false.
    """

    p: Rows
    variant: Variant
    wait: Array
    overflowing: Array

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
        self.feasible = (surplus(good_rate(p), p) >= 0) & (fills | ~self.overflowing)
        self.low = np.where(self.overflowing & fills, self.full, 0)
        self.high = np.where(fills, self.full, time_to_exhaust(n * ~fills, b, alpha))
        if variant.overflow:
            spare = (n - b * self.low - alpha * p.ow_capacity) * self.overflowing * fills
            overflow = time_to_exhaust(spare, b, opening.decay(Store.RW))
            self.high += np.where(self.overflowing, overflow, 0)

        self.typical = demand_until(p, typical_cycle(p)) / p.production_rate
        self.endless = np.isinf(self.high)
        far = _FAR * np.maximum(self.typical, self.low + self.clearing)
        self.high = np.where(self.endless, far, self.high)
        self._keep_rw_from_running_out()
        self.feasible &= self.high + self.clearing > 0

    def chosen(self, rows: Array, stocking: Array) -> Columns:
        fill = np.minimum(stocking, self.full[rows])
        return {WAIT.name: self.wait[rows], FILL.name: fill, OVERFLOW.name: stocking - fill}

    def cycle(self, rows: Array, stocking: Array) -> Cycle:
        return follow(self.p.take(rows), self.variant, self.chosen(rows, stocking))

    def cost(self, rows: Array, stocking: Array) -> Array:
        return total_cost(self.cycle(rows, stocking).totals())

    def between(self, rows: Array, s: Array) -> Array:
        """The stocking time at `s` of the way from low to high, on a log scale of the whole run."""
        low, high = self.low[rows], self.high[rows]
        run = low + self.clearing[rows]
        return np.where(s < 1, low + run * np.expm1(s * np.log1p((high - low) / run)), high)

    def drop_short_runs(self) -> None:
        """Raise `low` past runs whose setup cost alone rules them out.

        With c the unit cost, TRC >= S/T + c*a, so any known cost bounds T from below, and a run
        must make at least the demand of that T.
        """
        p, rows = self.p, np.arange(len(self.p))
        known = self.cycle(rows, np.clip(self.typical, self.low, self.high)).totals()
        above_floor = np.maximum(
            total_cost(known) - unit_cost(p) * p.initial_demand, known["TRC_setup"]
        )
        shortest = demand_until(p, p.setup_cost / above_floor) / p.production_rate
        self.low = np.clip(shortest / 2 - self.clearing, self.low, self.high)

    def _left_in_rw(self, rows: Array, stocking: Array) -> Array:
        cycle = follow(self.p.take(rows), self.variant, self.chosen(rows, stocking), REWORK)
        return cycle.stock[Store.RW]

    def _keep_rw_from_running_out(self) -> None:
        """Narrow the range to where Q >= 0, which is again one interval."""
        p = self.p
        spare, b = surplus(p.rework_rate, p), p.demand_growth
        overtaken = np.where(b > 0, spare / b, np.where(spare < 0, -np.inf, np.inf))
        # Up to here rework ends before demand overtakes it, and RW is certain to last.
        safe = (overtaken - self.wait) / (1 + p.defect_rate / p.rework_rate) - self.clearing
        rows = np.flatnonzero(self.feasible & (p.defect_rate > 0) & (safe < self.high))
        good = np.maximum(safe, self.low)

        unsafe = rows[safe[rows] < self.low[rows]]
        if len(unsafe):
            no_run = good[unsafe] + self.clearing[unsafe] == 0
            short = unsafe[no_run | (self._left_in_rw(unsafe, good[unsafe]) < 0)]
            self.feasible[short] = False
            self._let_overflow_cover_rework(short[self.overflowing[short]], good)

        rows = rows[self.feasible[rows]]
        if len(rows):
            rows = rows[self._left_in_rw(rows, self.high[rows]) < 0]
            self.high[rows] = last_nonnegative(self._left_in_rw, rows, good[rows], self.high[rows])
            self.endless[rows] = False

    def _let_overflow_cover_rework(self, rows: Array, good: Array) -> None:
        """Rework may be slower than demand if enough has overflowed into RW before it starts."""

        def shortfall(i: Array, s: Array) -> Array:
            stocking = self.between(i, s)
            return -self._left_in_rw(i, stocking) / (stocking + self.clearing[i])

        if len(rows):
            s, least = lowest(len(self.p), *local_minima(shortfall, rows, 48))
            rows = rows[least[rows] <= 0]
            good[rows] = self.between(rows, s[rows])
            self.low[rows] = last_nonnegative(self._left_in_rw, rows, good[rows], self.low[rows])
            self.feasible[rows] = True
