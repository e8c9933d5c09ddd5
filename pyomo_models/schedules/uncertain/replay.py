"""Following a schedule through many runs of demand at once. Each array has a value for each run.

The periods of the lots are fixed. Each lot is adjusted to restore the planned stock, as far as the
line has time, and demand that is not met waits.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pyomo_models.formulation.stock import Operand, Span
from pyomo_models.schedules.model import WAREHOUSES, period_cost
from pyomo_models.schedules.uncertain.playbook import Planned, Playbook

Demand = Callable[[Planned, int], np.ndarray]  # of a product in a period


class Period(NamedTuple):
    """What became of one product in one period. Stocks are those at its end."""

    planned: Planned
    k: int
    demand: np.ndarray
    produced: Operand
    deteriorated: Operand
    expired: np.ndarray
    ow: np.ndarray
    rw: np.ndarray
    backlog: np.ndarray
    cost: np.ndarray

    @property
    def service_level(self) -> float:
        return float(np.mean(self.backlog <= self.planned.product.rounding))


def normal_demand(runs: int, seed: int | None) -> Demand:
    """Around the forecast, but never below 0."""
    generator = np.random.default_rng(seed)

    def draw(planned: Planned, k: int) -> np.ndarray:
        errors = planned.product.deviations[k] * generator.standard_normal(runs)
        return np.maximum(planned.amounts["demand"][k] + errors, 0)

    return draw


def replay(playbook: Playbook, demand: Demand, periods: int) -> Iterator[Period]:
    for line, free_time in playbook.free_time.items():
        on_the_line = [each for each in playbook.products.values() if each.product.line == line]
        stocks = [Stock(each, playbook.plant.period) for each in on_the_line]
        for k in range(periods):
            for stock, lot in zip(stocks, _lots(stocks, k, free_time[k]), strict=True):
                yield stock.advance(k, lot, demand(stock.planned, k))


def _lots(stocks: list["Stock"], k: int, free_time: float) -> list[Operand]:
    """Cuts free their time. If the increases then need more than there is, they shrink alike."""
    changes = [stock.wanted_change(k) for stock in stocks]
    times = [s.product.time_per_unit * change for s, change in zip(stocks, changes, strict=True)]
    needed = sum(np.maximum(time, 0) for time in times)
    at_hand = free_time + sum(np.maximum(-time, 0) for time in times)
    granted = np.minimum(at_hand, needed) / np.where(needed > 0, needed, 1)
    return [
        stock.planned.amounts["produced"][k] + np.minimum(change, granted * change)
        for stock, change in zip(stocks, changes, strict=True)
    ]


class Store:
    """A warehouse over one period. Stock counts as the units that it could serve within that."""

    def __init__(self, alpha: float, d: float) -> None:
        self._span, self._d = Span(float(alpha), d), d
        self._per_unit = self._span.end_stock(0, 1 / d, 0)  # the stock that an inflow of 1 leaves

    def carried(self, opening: Operand) -> Operand:
        return opening * (self._span.end_stock(1.0) / self._per_unit)

    def closing(self, unserved: Operand) -> Operand:
        return unserved * self._per_unit

    def unserved(self, closing: Operand) -> Operand:
        return closing / self._per_unit

    def area(self, opening: Operand, unserved: Operand) -> Operand:
        return self._span.area(opening, (unserved - self.carried(opening)) / self._d, 0)


class Stock:
    """One product's stock and backlog, from period to period."""

    def __init__(self, planned: Planned, d: float) -> None:
        self.planned, self.product, self._d = planned, planned.product, d
        self._stores = {w: Store(self.product.decay(w), d) for w in WAREHOUSES}
        self._held: dict[str, Operand] = {w: self.product.opening(w) for w in WAREHOUSES}
        self._backlog: Operand = 0.0
        self._old_store = Store(max(map(self.product.decay, WAREHOUSES)), d)
        # By the period at whose end it expires: what is left of an earlier period's closing stock.
        self._old: dict[int, Operand] = {}
        self._age(-1)

    def wanted_change(self, k: int) -> Operand:
        """Of the lot. It is cut to the min_lot at most, and its setup is paid in any case."""
        if not self.planned.has_a_lot[k]:
            return 0.0
        amounts = self.planned.amounts
        missing = self._planned_position(k) - self._position(self._held, self._backlog)
        least = self.product.min_lot * amounts["setup"][k]
        return np.maximum(missing, min(least - amounts["produced"][k], 0))

    def advance(self, k: int, lot: Operand, demand: np.ndarray) -> Period:
        amounts, stores, before = self.planned.amounts, self._stores, self._held
        defective = self.product.defect_share * lot
        supply = {
            "ow": stores["ow"].carried(before["ow"]) + lot - defective + self._from_elsewhere(k),
            "rw": stores["rw"].carried(before["rw"]) + defective,
        }
        at_hand, owed = supply["ow"] + supply["rw"], demand + self._backlog
        # A schedule that lets demand wait beside stock has a reason, so that stock is kept.
        is_kept_back = amounts["backlog"][k] > self.product.rounding
        kept_back = self._planned_left(k) + amounts["expired"][k] if is_kept_back else 0
        sold = np.clip(at_hand - kept_back, 0, owed)
        expired = self._expire(k, sold, np.maximum(at_hand - sold, 0))
        left = self._divided(k, np.maximum(at_hand - sold - expired, 0), supply, lot - defective)

        areas = {w: stores[w].area(before[w], left[w]) for w in WAREHOUSES}
        deteriorated = sum(self.product.decay(w) * areas[w] for w in WAREHOUSES)
        backlog = owed - sold
        paid_for = {"setup": amounts["setup"][k], "produced": lot, "defective": defective}
        paid_for |= {"deteriorated": deteriorated, "expired": expired}
        paid_for |= {f"{w}_area": areas[w] for w in WAREHOUSES}
        paid_for["backlog_area"] = self._d * (self._backlog + backlog) / 2
        cost = period_cost({name: each[k] for name, each in self.planned.prices.items()}, paid_for)

        self._held, self._backlog = {w: stores[w].closing(left[w]) for w in WAREHOUSES}, backlog
        self._age(k)
        ow, rw = self._held["ow"], self._held["rw"]
        return Period(self.planned, k, demand, lot, deteriorated, expired, ow, rw, backlog, cost)

    def _position(self, held: dict[str, Operand], backlog: Operand) -> Operand:
        """The units that the next period starts with, less those that are owed."""
        return sum(self._stores[w].carried(held[w]) for w in WAREHOUSES) - backlog

    def _planned_position(self, k: int) -> float:
        amounts = self.planned.amounts
        if k == 0:
            return self._position({w: self.product.opening(w) for w in WAREHOUSES}, 0)
        return self._position({w: amounts[w][k - 1] for w in WAREHOUSES}, amounts["backlog"][k - 1])

    def _planned_left(self, k: int) -> float:
        return sum(self._stores[w].unserved(self.planned.amounts[w][k]) for w in WAREHOUSES)

    def _from_elsewhere(self, k: int) -> float:
        """0, unless the user changed a balance, as for a purchase. That then goes as planned."""
        planned = {name: each[k] for name, each in self.planned.amounts.items()}
        used = planned["demand"] - planned["backlog"] + planned["expired"] + self._planned_left(k)
        return used - planned["produced"] - self._planned_position(k)

    def _age(self, k: int) -> None:
        life = self.product.shelf_life
        if life is not None and k + life < len(self.product.demand):
            self._old[max(k + life, k + 1)] = self._held["ow"] + self._held["rw"]

    def _expire(self, k: int, sold: np.ndarray, unsold: np.ndarray) -> np.ndarray:
        """The oldest units leave first. A planned write-off is made only from a surplus."""
        if self.product.shelf_life == 0:
            return unsold
        old = {due: self._old_store.carried(each) - sold for due, each in self._old.items()}
        surplus = np.clip(unsold - self._planned_left(k), 0, self.planned.amounts["expired"][k])
        expired = np.minimum(np.maximum(old.pop(k, 0), surplus), unsold)
        self._old = {due: self._old_store.closing(each - expired) for due, each in old.items()}
        return expired

    def _divided(
        self, k: int, left: np.ndarray, supply: dict[str, Operand], good: Operand
    ) -> dict[str, np.ndarray]:
        """RW ends as planned, and OW takes the difference as far as it has stock and room."""
        p, stores = self.product.p, self._stores
        in_rw = stores["rw"].unserved(self.planned.amounts["rw"][k])
        if p.ow_capacity is not None:
            in_rw = np.maximum(in_rw, left - stores["ow"].unserved(p.ow_capacity))
        most = np.minimum(left, supply["rw"] + (good if p.overflow else 0))
        in_rw = np.minimum(np.maximum(in_rw, left - supply["ow"]), most)
        return {"ow": left - in_rw, "rw": in_rw}
