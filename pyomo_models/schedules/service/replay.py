"""Following a schedule through many replications of demand at once.

Each array has one value for each replication. The periods of the lots are fixed. Each lot is
adjusted to restore the planned stock, as far as the line has time, and unmet demand waits.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pyomo_models.formulation.stock import Operand
from pyomo_models.schedules.formulation.costs import Charged, period_cost
from pyomo_models.schedules.formulation.flow import WAREHOUSES, ByWarehouse, StockFlow
from pyomo_models.schedules.service.draws import Demand
from pyomo_models.schedules.service.solved import SolvedPlant, SolvedProduct


class SimulatedPeriod(NamedTuple):
    """What happened to one product in period k. Stocks and the backlog are those at its end."""

    planned: SolvedProduct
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
        """The share of the replications that end the period without a backlog."""
        return float(np.mean(self.backlog <= self.planned.product.zero_tolerance))


def replay(solved: SolvedPlant, demand: Demand, periods: int) -> Iterator[SimulatedPeriod]:
    """Simulate the first `periods` of a schedule, line by line and then period by period."""
    plant = solved.plant
    for line, free_time in solved.free_time.items():
        on_the_line = [solved.products[product.name] for product in plant.products_on(line)]
        inventories = [Inventory(planned, plant.period) for planned in on_the_line]
        for k in range(periods):
            lots = _adjusted_lots(inventories, k, free_time[k])
            for inventory, lot in zip(inventories, lots, strict=True):
                yield inventory.advance(k, lot, demand(inventory.planned, k))


def _adjusted_lots(inventories: list["Inventory"], k: int, free_time: float) -> list[Operand]:
    """Return the lots that a line's products make in period k.

    A lot that is cut frees its line time. If the increases then need more time than is free, each
    is granted the same share.
    """
    allotted = [each.allotted_lot(k) for each in inventories]
    changes = [each.wanted_lot(k) - lot for each, lot in zip(inventories, allotted, strict=True)]
    pairs = zip(inventories, changes, strict=True)
    times = [each.product.time_per_unit * change for each, change in pairs]
    needed = sum(np.maximum(time, 0) for time in times)
    free = free_time + sum(np.maximum(-time, 0) for time in times)
    granted = np.minimum(free, needed) / np.where(needed > 0, needed, 1)
    return [
        each.allowed_lot(k, lot + np.minimum(change, granted * change))
        for each, lot, change in zip(inventories, allotted, changes, strict=True)
    ]


class Inventory:
    """One product's simulated stock and backlog, from period to period.

    Within a period, stock is counted in usable units: the demand that it could serve in that
    period, net of decay. Stock, inflows and demand can then be added and compared.
    """

    def __init__(self, planned: SolvedProduct, d: float) -> None:
        self.planned, self.product, self._d = planned, planned.product, d
        self._flow = StockFlow(self.product, d)
        self._stock: ByWarehouse = self._planned_stock(-1)
        self._backlog: Operand = 0.0
        self._last_lot: Operand = 0.0
        # What is left of each earlier closing stock, keyed by the period at whose end it expires.
        self._ageing: dict[int, ByWarehouse] = {}
        self._start_ageing(-1)

    def wanted_lot(self, k: int) -> Operand:
        """Return the lot that restores the planned stock, or the min_lot if that is more."""
        planned = self.planned.amounts["produced"][k]
        if not self.planned.has_a_lot[k]:
            return planned
        restoring = planned + self._planned_position(k) - self._position(self._stock, self._backlog)
        restarts = self._has_stopped(k) & (restoring > self.product.zero_tolerance)
        least = min(self.product.min_lot * self.planned.amounts["setup"][k], planned)
        return np.maximum(restoring, np.where(restarts, self.product.min_lot, least))

    def allotted_lot(self, k: int) -> Operand:
        """Return the lot that fits into the planned line time, after any unplanned setup."""
        restarts = self._has_stopped(k) & (self.wanted_lot(k) > self.product.zero_tolerance)
        lost = restarts * self.product.setup_time / self.product.time_per_unit
        return self.planned.amounts["produced"][k] - lost

    def allowed_lot(self, k: int, lot: Operand) -> Operand:
        """Return the lot, or 0 where a stopped production run could not restart with a min_lot."""
        is_too_small = lot < self.product.min_lot - self.product.zero_tolerance
        return np.where(self._has_stopped(k) & is_too_small, 0, np.maximum(lot, 0))

    def advance(self, k: int, lot: Operand, demand: np.ndarray) -> SimulatedPeriod:
        """Make a lot, serve the backlog and the demand of period k, and return what happened."""
        amounts, stores = self.planned.amounts, self._flow.warehouses
        tolerance = self.product.zero_tolerance
        defective = self._flow.defect_share * lot
        inflow = StockFlow.inflows(lot, defective, overflowed=0)
        usable = {w: stores[w].usable(self._stock[w]) for w in WAREHOUSES}
        supply = {w: usable[w] + inflow[w] for w in WAREHOUSES}
        supply["ow"] = supply["ow"] + self._outside_supply(k)
        on_hand, owed = supply["ow"] + supply["rw"], demand + self._backlog
        # If the schedule holds stock beside a backlog, some rule requires it, so it is not sold.
        has_a_backlog = amounts["backlog"][k] > tolerance
        withheld = self._planned_remainder(k) + amounts["expired"][k] if has_a_backlog else 0
        sold = np.clip(on_hand - withheld, 0, owed)
        expired = self._expired(k, sold, np.maximum(on_hand - sold, 0))
        remainder = np.maximum(on_hand - sold - expired, 0)
        left = self._by_warehouse(k, remainder, supply, good=inflow["ow"])
        from_rw = np.clip(supply["rw"] + amounts["overflowed"][k] - left["rw"], 0, sold + expired)
        self._take_oldest({"ow": sold + expired - from_rw, "rw": from_rw})

        flow = self._flow.advance(self._stock, {w: left[w] - usable[w] for w in WAREHOUSES})
        deteriorated, backlog = self._flow.deteriorated(flow.area), owed - sold
        restarts = self._has_stopped(k) & (lot > tolerance)
        charged = Charged(
            setups=amounts["setup"][k] + restarts,
            produced=lot,
            defective=defective,
            wasted=deteriorated + expired,
            area=flow.area,
            opening_backlog=self._backlog,
            closing_backlog=backlog,
        )
        prices = {name: each[k] for name, each in self.planned.prices.items()}
        cost = period_cost(prices, charged, self._d)

        # An empty warehouse is set to exactly 0, which round-off in the flow would miss.
        ow, rw = (np.where(left[w] > 0, flow.closing[w], 0) for w in WAREHOUSES)
        self._stock, self._backlog, self._last_lot = {"ow": ow, "rw": rw}, backlog, lot
        self._start_ageing(k)
        return SimulatedPeriod(
            self.planned, k, demand, lot, deteriorated, expired, ow, rw, backlog, cost
        )

    def _has_stopped(self, k: int) -> Any:
        """Return whether a production run that was to carry over into k was cut to 0 in k - 1."""
        amounts, tolerance = self.planned.amounts, self.product.zero_tolerance
        if k == 0 or amounts["setup"][k] or amounts["produced"][k - 1] <= tolerance:
            return np.False_
        return self.planned.has_a_lot[k] & (self._last_lot <= tolerance)

    def _position(self, stock: ByWarehouse, backlog: Operand) -> Operand:
        """Return the inventory position: the usable units of an opening stock, less the backlog."""
        return sum(self._flow.warehouses[w].usable(stock[w]) for w in WAREHOUSES) - backlog

    def _planned_stock(self, k: int) -> dict[str, float]:
        """Return the planned stock at the end of period k, or the opening stock for k = -1."""
        amounts = self.planned.amounts
        return {w: amounts[w][k] if k >= 0 else self.product.opening(w) for w in WAREHOUSES}

    def _planned_position(self, k: int) -> float:
        """Return the planned inventory position at the start of period k."""
        backlog = self.planned.amounts["backlog"][k - 1] if k > 0 else 0
        return self._position(self._planned_stock(k - 1), backlog)

    def _unused(self, w: str, closing: Operand) -> Operand:
        """Return the usable units that must stay in warehouse w to leave this closing stock."""
        return closing / self._flow.warehouses[w].inflow_survival

    def _planned_remainder(self, k: int) -> float:
        """Return the usable units that the schedule neither sells nor writes off in period k."""
        return sum(self._unused(w, stock) for w, stock in self._planned_stock(k).items())

    def _outside_supply(self, k: int) -> float:
        """Return the units that the schedule uses in period k beyond its own stock and output.

        This is 0 unless the user changed a balance, as for a purchase. The simulation then
        receives the planned amount.
        """
        planned = {name: each[k] for name, each in self.planned.amounts.items()}
        used = planned["demand"] - planned["backlog"] + planned["expired"]
        return used + self._planned_remainder(k) - planned["produced"] - self._planned_position(k)

    def _start_ageing(self, k: int) -> None:
        """Track the closing stock of period k, if its shelf life ends within the horizon."""
        life = self.product.shelf_life
        if life is not None and k + life < len(self.product.demand):
            self._ageing[max(k + life, k + 1)] = self._stock

    def _expired(self, k: int, sold: np.ndarray, unsold: np.ndarray) -> np.ndarray:
        """Return the units that outlast their shelf life in period k, if the oldest sell first.

        A write-off that the schedule planned is made too, but only out of a surplus.
        """
        if self.product.shelf_life == 0:
            return unsold
        due = self._ageing.pop(k, None)
        outlasting = self._position(due, 0) - sold if due else 0
        write_off = self.planned.amounts["expired"][k]
        surplus = np.clip(unsold - self._planned_remainder(k), 0, write_off)
        return np.minimum(np.maximum(outlasting, surplus), unsold)

    def _take_oldest(self, outflows: ByWarehouse) -> None:
        """Take a period's outflows from each ageing stock, which decays at its warehouse's rate.

        Where a warehouse ships more than its part of that stock, the rest comes out of the other
        warehouse's part, since the oldest units leave first wherever they are.
        """
        stores = self._flow.warehouses
        for due, old in self._ageing.items():
            left = {w: stores[w].usable(old[w]) - outflows[w] for w in WAREHOUSES}
            total = np.maximum(left["ow"] + left["rw"], 0)
            self._ageing[due] = {w: stores[w].closing(0, np.clip(left[w], 0, total)) for w in left}

    def _by_warehouse(
        self, k: int, remainder: np.ndarray, supply: ByWarehouse, good: Operand
    ) -> dict[str, np.ndarray]:
        """Divide the usable units that remain after period k between the two warehouses.

        RW ends as planned, and OW takes the difference as far as it has stock and room. Neither
        can end with more than its `supply`, except that the period's `good` output may overflow.
        """
        p = self.product.p
        in_rw = self._unused("rw", self.planned.amounts["rw"][k])
        if p.ow_capacity is not None:
            in_rw = np.maximum(in_rw, remainder - self._unused("ow", p.ow_capacity))
        most = np.minimum(remainder, supply["rw"] + (good if p.overflow else 0))
        in_rw = np.minimum(np.maximum(in_rw, remainder - supply["ow"]), most)
        return {"ow": remainder - in_rw, "rw": in_rw}
