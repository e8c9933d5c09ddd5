"""Following a schedule through many runs of demand at once. Each array has a value for each run.

The periods of the lots are fixed. Each lot is adjusted to restore the planned stock, as far as the
line has time, and demand that is not met waits.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pyomo_models.formulation.stock import Operand, Span
from pyomo_models.schedules.formulation.model import WAREHOUSES, period_cost
from pyomo_models.schedules.service.draws import Demand
from pyomo_models.schedules.service.solved import Planned, Playbook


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


def replay(playbook: Playbook, demand: Demand, periods: int) -> Iterator[Period]:
    for line, free_time in playbook.free_time.items():
        on_the_line = [each for each in playbook.products.values() if each.product.line == line]
        stocks = [Stock(each, playbook.plant.period) for each in on_the_line]
        for k in range(periods):
            for stock, lot in zip(stocks, _lots(stocks, k, free_time[k]), strict=True):
                yield stock.advance(k, lot, demand(stock.planned, k))


def _lots(stocks: list["Stock"], k: int, free_time: float) -> list[Operand]:
    """Return the adjusted lots of a line's products in period k.

    Cuts free their time. If the increases then need more than there is, they shrink alike.
    """
    allotted = [stock.allotted_lot(k) for stock in stocks]
    changes = [stock.wanted_lot(k) - lot for stock, lot in zip(stocks, allotted, strict=True)]
    times = [s.product.time_per_unit * change for s, change in zip(stocks, changes, strict=True)]
    needed = sum(np.maximum(time, 0) for time in times)
    at_hand = free_time + sum(np.maximum(-time, 0) for time in times)
    granted = np.minimum(at_hand, needed) / np.where(needed > 0, needed, 1)
    return [
        stock.allowed_lot(k, lot + np.minimum(change, granted * change))
        for stock, lot, change in zip(stocks, allotted, changes, strict=True)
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
        self._last_lot: Operand = 0.0
        # By the period at whose end it expires, and by warehouse: what is left of an earlier
        # period's closing stock.
        self._old: dict[int, dict[str, Operand]] = {}
        self._age(-1)

    def wanted_lot(self, k: int) -> Operand:
        """Return the lot that restores the planned stock, or the min_lot if that is more."""
        planned = self.planned.amounts["produced"][k]
        if not self.planned.has_a_lot[k]:
            return planned
        restoring = planned + self._planned_position(k) - self._position(self._held, self._backlog)
        restarts = self._has_stopped(k) & (restoring > self.product.rounding)
        least = min(self.product.min_lot * self.planned.amounts["setup"][k], planned)
        return np.maximum(restoring, np.where(restarts, self.product.min_lot, least))

    def allotted_lot(self, k: int) -> Operand:
        """Return the lot that fits into its planned line time, less the setup of any restart."""
        restarts = self._has_stopped(k) & (self.wanted_lot(k) > self.product.rounding)
        lost = restarts * self.product.setup_time / self.product.time_per_unit
        return self.planned.amounts["produced"][k] - lost

    def allowed_lot(self, k: int, lot: Operand) -> Operand:
        """Return the lot, or 0 where a restart has no time for its setup and its min_lot."""
        is_too_small = lot < self.product.min_lot - self.product.rounding
        return np.where(self._has_stopped(k) & is_too_small, 0, np.maximum(lot, 0))

    def _has_stopped(self, k: int) -> Any:
        """Return whether a production run that was to carry over into k was cut to 0 before."""
        amounts, rounding = self.planned.amounts, self.product.rounding
        if k == 0 or amounts["setup"][k] or amounts["produced"][k - 1] <= rounding:
            return np.False_
        return self.planned.has_a_lot[k] & (self._last_lot <= rounding)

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
        expired = self._expired(k, sold, np.maximum(at_hand - sold, 0))
        left = self._divided(k, np.maximum(at_hand - sold - expired, 0), supply, lot - defective)
        from_rw = np.clip(supply["rw"] + amounts["overflowed"][k] - left["rw"], 0, sold + expired)
        self._take_oldest({"ow": sold + expired - from_rw, "rw": from_rw})

        areas = {w: stores[w].area(before[w], left[w]) for w in WAREHOUSES}
        deteriorated = sum(self.product.decay(w) * areas[w] for w in WAREHOUSES)
        backlog = owed - sold
        restarts = self._has_stopped(k) & (lot > self.product.rounding)
        paid_for = {
            "setup": amounts["setup"][k] + restarts,
            "produced": lot,
            "defective": defective,
        }
        paid_for |= {"deteriorated": deteriorated, "expired": expired}
        paid_for |= {f"{w}_area": areas[w] for w in WAREHOUSES}
        paid_for["backlog_area"] = self._d * (self._backlog + backlog) / 2
        cost = period_cost({name: each[k] for name, each in self.planned.prices.items()}, paid_for)

        self._held, self._backlog = {w: stores[w].closing(left[w]) for w in WAREHOUSES}, backlog
        self._last_lot = lot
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
            self._old[max(k + life, k + 1)] = self._held

    def _expired(self, k: int, sold: np.ndarray, unsold: np.ndarray) -> np.ndarray:
        """Return the units that outlast their shelf life in period k, if the oldest sell first.

        A planned write-off is made too, but only from a surplus.
        """
        if self.product.shelf_life == 0:
            return unsold
        due = self._old.pop(k, None)
        outlasting = self._position(due, 0) - sold if due else 0
        surplus = np.clip(unsold - self._planned_left(k), 0, self.planned.amounts["expired"][k])
        return np.minimum(np.maximum(outlasting, surplus), unsold)

    def _take_oldest(self, outflows: dict[str, np.ndarray]) -> None:
        """Age the old stock by a period, at its own warehouse's decay, and take the outflows.

        Where a warehouse gives more than its old stock, the rest comes from the other's.
        """
        stores = self._stores
        for due, old in self._old.items():
            own = {w: stores[w].carried(old[w]) - outflows[w] for w in WAREHOUSES}
            in_all = np.maximum(own["ow"] + own["rw"], 0)
            self._old[due] = {w: stores[w].closing(np.clip(own[w], 0, in_all)) for w in WAREHOUSES}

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
