"""Follow the opening stock, which deteriorates and serves demand until the first cycle starts."""

import math
from typing import Any

import numpy as np

from pyomo_models.formulation.demand import DatedCycle, Demand
from pyomo_models.formulation.phases import Phase, Store, Variant
from pyomo_models.formulation.stock import Operand
from pyomo_models.scan.following.crossings import time_to_level

Array = np.ndarray

# The relative tolerance for rounding error in the opening stock. For example, stock that lasts for
# 2.9999999999 periods counts as lasting for exactly 3. For a time, the tolerance is multiplied by
# the horizon or the period length. For a stock, it is multiplied by
# `horizon * highest demand rate`.
_ROUNDING_TOLERANCE = 1e-9


class OpeningStock:
    """The stock on hand at time 0, and how it runs down if nothing is produced.

    The stock fills OW first, and the rest goes into RW. The policy determines which warehouse is
    emptied first.

    Attributes:
        stock: A dict from a warehouse to its units at time 0. Empty warehouses are left out.
        ends: A dict from each phase that empties a warehouse to the time when that phase ends.
            The time is the end of the horizon if the stock lasts longer.
        latest_start: The latest start of the first cycle. It is the time when the stock runs
            out, rounded down to a period boundary if `period` is given.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        stock: float,
        p: Any,
        variant: Variant,
        demand: Demand,
        horizon: float,
        period: float | None = None,
    ) -> None:
        self._p = p
        self._demand = demand
        self._negligible_stock = _ROUNDING_TOLERANCE * horizon * demand.rates.max()
        in_ow = min(stock, p.ow_capacity) if variant.overflow else stock
        amounts = {Store.OW: in_ow, Store.RW: stock - in_ow}
        self.stock = {store: float(each) for store, each in amounts.items() if each > 0}
        self.ends: dict[Phase, float] = {}
        self.latest_start = 0.0
        for phase in variant.phases:
            if phase.empties_a_warehouse and phase.store in self.stock:
                cycle = self.at(np.array([self.latest_start]))
                rest = np.array([horizon - self.latest_start])
                end = self.latest_start + time_to_level(cycle, phase, rest).item()
                # If `end` is within rounding error of the horizon or of a jump in demand, set `end`
                # to exactly that time.
                edges = np.append(horizon, demand.starts)
                end = [end, *edges[abs(edges - end) < _ROUNDING_TOLERANCE * horizon]][-1]
                self.latest_start = self.ends[phase] = float(end)
        if period and self.latest_start < horizon:
            self.latest_start = (
                math.floor(self.latest_start / period + _ROUNDING_TOLERANCE) * period
            )

    def at(self, times: Array) -> DatedCycle:
        """Return the state of the opening stock at each of `times`.

        The state is represented as a cycle that has no production.
        """
        cycle = DatedCycle(
            self._p, stock=dict(self.stock), demand=self._demand, start=0 * times,
            piece=np.zeros(len(times), int),
        )  # fmt: skip
        for phase, end in self.ends.items():
            cycle.advance(phase, np.minimum(times, end) - cycle.now)
        return cycle

    def at_variable(self, time: Operand, near: float) -> DatedCycle:
        """Return the state of the opening stock at a `time` that is a Pyomo expression.

        The formulas hold only while `time` stays in the same phase and the same piece of the demand
        as the number `near`.
        """
        pieces = {
            phase.name: int(self._demand.piece(min(near, end))) for phase, end in self.ends.items()
        }
        cycle = DatedCycle(
            self._p, stock=dict(self.stock), demand=self._demand, start=0, piece=0, settled=pieces
        )
        for phase, end in self.ends.items():
            if near < end:
                cycle.advance(phase, time - cycle.now)
                break
            cycle.advance(phase, end - cycle.now)
        return cycle

    def left(self, starts: Array) -> dict[Store, Array]:
        """Return the opening stock that is left at each of the times `starts`, by warehouse.

        A cycle that starts at such a time takes this stock over. The result is 0 for times after
        `latest_start`.
        """
        return {
            store: np.where(
                (starts <= self.latest_start) & (each > self._negligible_stock), each, 0
            )
            for store, each in self.at(starts).stock.items()
        }

    def total_left(self, starts: Array) -> Array:
        """Return the total opening stock that is left at each of the times `starts`."""
        return sum(self.left(starts).values(), 0 * starts)

    def cost(self, start: float) -> float:
        """Return the opening stock's holding and deterioration cost from time 0 to `start`."""
        return float(np.sum(self.cost_of(self.at(np.array([min(start, self.latest_start)])))))

    def cost_saved(self, starts: Array) -> Array:
        """Return the cost of the opening stock that is avoided by an early first cycle.

        `starts` holds possible start times of the first cycle.

        The result is the stock's holding and deterioration cost between each start time and
        `latest_start`, if nothing were produced. A cycle that starts before `latest_start` takes
        over the stock, and the cycle's own cost then includes the stock. Deducting the result keeps
        the stock from being charged twice.
        """
        return np.where(
            starts < self.latest_start,
            self.cost(self.latest_start) - self.cost_of(self.at(starts)),
            0,
        )

    def cost_of(self, cycle: DatedCycle) -> Operand:
        """Return the opening stock's holding and deterioration cost up to the time `cycle.now`.

        `cycle` is a result of `at` or `at_variable`.
        """
        p = self._p
        holding_costs = {Store.OW: p.ow_holding_cost, Store.RW: p.rw_holding_cost}
        return sum(
            (holding_costs[store] + p.deterioration_cost * cycle.decay(store)) * cycle.area[store]
            for store in self.stock
        )
