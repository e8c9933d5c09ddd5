"""The opening stock: it deteriorates, and serves demand until the first cycle starts."""

import math
from typing import Any

import numpy as np

from pyomo_models.formulation.demand import DatedCycle, Demand
from pyomo_models.formulation.phases import Phase, Store, Variant
from pyomo_models.formulation.stock import Operand
from pyomo_models.scan.following.crossings import time_to_level

Array = np.ndarray

_ROUNDING_TOLERANCE = 1e-9  # of a period, or of the stock


class OpeningStock:
    """It lies in OW, and what overflows in RW. The policy says which is emptied first.

    `until` is the latest start of the first cycle: when the stock is gone, or with a `period` the
    last boundary that it reaches. Every cycle ends empty, so only the first starts by then.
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
        self._p, self._demand, self._negligible_stock = (
            p,
            demand,
            _ROUNDING_TOLERANCE * horizon * demand.rates.max(),
        )
        in_ow = min(stock, p.ow_capacity) if variant.overflow else stock
        amounts = {Store.OW: in_ow, Store.RW: stock - in_ow}
        self.stock = {store: float(each) for store, each in amounts.items() if each > 0}
        self.ends: dict[Phase, float] = {}  # of emptying each warehouse; the horizon at the latest
        self.latest_start = 0.0
        for phase in variant.phases:
            if phase.empties_a_warehouse and phase.store in self.stock:
                cycle, rest = (
                    self.at(np.array([self.latest_start])),
                    np.array([horizon - self.latest_start]),
                )
                end = self.latest_start + time_to_level(cycle, phase, rest).item()
                edges = np.append(horizon, demand.starts)
                end = [end, *edges[abs(edges - end) < _ROUNDING_TOLERANCE * horizon]][-1]
                self.latest_start = self.ends[phase] = float(end)
        if period and self.latest_start < horizon:
            self.latest_start = (
                math.floor(self.latest_start / period + _ROUNDING_TOLERANCE) * period
            )

    def at(self, times: Array) -> DatedCycle:
        """The stock, followed up to each of these times."""
        cycle = DatedCycle(
            self._p, stock=dict(self.stock), demand=self._demand, start=0 * times,
            piece=np.zeros(len(times), int),
        )  # fmt: skip
        for phase, end in self.ends.items():
            cycle.advance(phase, np.minimum(times, end) - cycle.now)
        return cycle

    def at_variable(self, time: Operand, near: float) -> DatedCycle:
        """The same for a model's time, which stays in the phase and the piece that `near` is in."""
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
        """What cycles that start at these times take over."""
        return {
            store: np.where(
                (starts <= self.latest_start) & (each > self._negligible_stock), each, 0
            )
            for store, each in self.at(starts).stock.items()
        }

    def total_left(self, starts: Array) -> Array:
        return sum(self.left(starts).values(), 0 * starts)

    def cost(self, start: float) -> float:
        """Its holding and its losses, up to a first cycle that starts then."""
        return float(np.sum(self.cost_of(self.at(np.array([min(start, self.latest_start)])))))

    def cost_saved(self, starts: Array) -> Array:
        """How much less it costs up to these times than up to `until`."""
        return np.where(
            starts < self.latest_start,
            self.cost(self.latest_start) - self.cost_of(self.at(starts)),
            0,
        )

    def cost_of(self, cycle: DatedCycle) -> Operand:
        p = self._p
        holding_costs = {Store.OW: p.ow_holding_cost, Store.RW: p.rw_holding_cost}
        return sum(
            (holding_costs[store] + p.deterioration_cost * cycle.decay(store)) * cycle.area[store]
            for store in self.stock
        )
