"""One product's simulated stock, from period to period. Each array has a value per replication."""

from typing import Any, NamedTuple

import numpy as np

from pyomo_models.formulation.stock import Operand
from pyomo_models.schedules.formulation.costs import Charged, cost_parts
from pyomo_models.schedules.formulation.flow import WAREHOUSES, ByWarehouse, StockFlow
from pyomo_models.schedules.inputs.plant import Plant
from pyomo_models.schedules.service.solved import SolvedProduct


class SimulatedPeriod(NamedTuple):
    """The simulated outcome for one product in period k, with a value for each replication.

    `ow`, `rw` and `backlog` are measured at the end of the period.
    """

    planned: SolvedProduct
    k: int
    demand: np.ndarray
    produced: Operand
    deteriorated: Operand
    expired: np.ndarray
    ow: np.ndarray
    rw: np.ndarray
    backlog: np.ndarray
    lost_sales: Operand
    cost: np.ndarray
    # Whether a warehouse that holds this product exceeds a capacity or its shared space limit.
    is_overfull: np.ndarray

    @property
    def shortage(self) -> np.ndarray:
        """The demand that has not been served by the period's end: it waits, or has been lost."""
        return self.backlog + self.lost_sales

    @property
    def service_level(self) -> float:
        """The share of the replications that end the period without a shortage."""
        return float(np.mean(self.shortage <= self.planned.product.zero_tolerance))


class Sales(NamedTuple):
    """One product's sales in a simulated period, and the stock that remains after those sales.

    Some of the remaining stock may still move from OW to RW, if the space that products share in OW
    is full. Stock is measured as the demand that it could serve in this period, after decay.
    """

    demand: np.ndarray
    sold: np.ndarray
    expired: np.ndarray
    supply: ByWarehouse  # each warehouse's opening stock and inflow, without any overflow
    left: ByWarehouse  # the stock in each warehouse after sales, before any move to RW
    movable: np.ndarray  # the part of left["ow"] that may be moved to RW


class Inventory:
    """One product's simulated stock and backlog, and its lots that are made but have not arrived.

    Within a period, stock is counted in usable units: the demand that it could serve in that
    period, net of decay. Stock, inflows and demand can then be added and compared.
    """

    def __init__(self, planned: SolvedProduct, plant: Plant) -> None:
        self.planned, self.product, self._plant = planned, planned.product, plant
        self.flow = StockFlow(self.product, plant.period)
        self._stock: ByWarehouse = self._planned_stock(-1)
        self._backlog: Operand = self.product.opening_backlog
        self._planned_arrivals = planned.arriving(planned.amounts["produced"])
        self._under_way: dict[int, Operand] = {}  # lots, keyed by the period of their arrival
        # The stock that is due to expire, as a dict keyed by period. Entry k has the units in each
        # warehouse that must be sold or written off by the end of period k.
        self._ageing: dict[int, ByWarehouse] = {}
        self._track_dates(arriving_in=None)
        self._start_ageing(-1)

    def shortfall(self, k: int) -> Operand:
        """Return the units by which a lot made in k must grow, to restore the planned stock.

        The result is `planned amount - simulated amount`, summed over the stock and the lots that
        have not arrived yet. Each difference is reduced by its decay until the new lot arrives. The
        result is negative if the simulation has more units than planned.
        """
        survival, arrival = self.flow.slowest.survival, k + self.product.lead_time
        missing = self._planned_position(k) - self._position(self._stock, self._backlog)
        return missing * survival**self.product.lead_time + sum(
            (self._planned_arrivals[t] - lot) * survival ** (arrival - t)
            for t, lot in self._under_way.items()
        )

    def serve(self, k: int, lot: Operand, demand: np.ndarray) -> Sales:
        """Serve the backlog and the new `demand` in period k, and return the sales.

        Before that, production of `lot` starts, and any lot that arrives in period k is added to
        stock.
        """
        amounts, stores = self.planned.amounts, self.flow.warehouses
        if k + self.product.lead_time < len(self._planned_arrivals):
            self._under_way[k + self.product.lead_time] = lot
        arrived = self._under_way.pop(k, 0.0)
        inflow = StockFlow.inflows(arrived, self.flow.defect_share * arrived, overflowed=0)
        inflow = {w: inflow[w] + self.product.released(k, w) for w in WAREHOUSES}
        self._track_dates(arriving_in=k)
        supply = {w: stores[w].usable(self._stock[w]) + inflow[w] for w in WAREHOUSES}
        supply["ow"] = supply["ow"] + self._outside_supply(k)
        on_hand = supply["ow"] + supply["rw"]
        # The schedule may plan both a shortage and a closing stock or write-off in this period. The
        # simulation then withholds the planned closing stock and write-off from sale too.
        is_short = amounts["backlog"][k] + amounts["lost_sales"][k] > self.product.zero_tolerance
        withheld = self._planned_remainder(k) + amounts["expired"][k] if is_short else 0
        sold = np.clip(on_hand - withheld, 0, demand + self._backlog)
        expired = self._expired(k, sold, np.maximum(on_hand - sold, 0))
        remainder = np.maximum(on_hand - sold - expired, 0)
        in_rw, most_in_rw = self._part_in_rw(k, remainder, supply, good=inflow["ow"])
        left = {"ow": remainder - in_rw, "rw": in_rw}
        return Sales(demand, sold, expired, supply, left, movable=most_in_rw - in_rw)

    def close(
        self, k: int, lot: Operand, setups: Operand, sales: Sales, moved_share: Operand
    ) -> SimulatedPeriod:
        """End period k, and return what happened in it.

        `moved_share` is the share of `sales.movable` that goes from OW to RW, because the space
        that the products share in OW is full.

        `lot` and `setups` are the units made and the number of setups in period k. `sales` is the
        result of `serve` for that period.
        """
        amounts, stores = self.planned.amounts, self.flow.warehouses
        moved, outflow = moved_share * sales.movable, sales.sold + sales.expired
        left = {"ow": sales.left["ow"] - moved, "rw": sales.left["rw"] + moved}
        from_rw = np.clip(sales.supply["rw"] + amounts["overflowed"][k] - left["rw"], 0, outflow)
        self._take_oldest({"ow": outflow - from_rw, "rw": from_rw})

        net_inflow = {w: left[w] - stores[w].usable(self._stock[w]) for w in WAREHOUSES}
        flow = self.flow.advance(self._stock, net_inflow)
        # Set an empty warehouse's stock to exactly 0. In `flow.closing`, round-off may leave a tiny
        # amount instead.
        stock = {w: np.where(left[w] > 0, flow.closing[w], 0) for w in WAREHOUSES}
        deteriorated = self.flow.deteriorated(flow.area)
        unserved = sales.demand + self._backlog - sales.sold
        unmet = np.minimum(unserved, amounts["unmet"][k])  # unmet demand is not backordered
        lost = self._lost_sales(k, unserved - unmet, sales.demand)
        waiting = unserved - unmet - lost
        charged = Charged(
            setups=setups,
            produced=lot,
            defective=self.flow.defect_share * lot,
            wasted=deteriorated + sales.expired,
            area=flow.area,
            closing=stock,
            opening_backlog=self._backlog,
            closing_backlog=waiting,
            lost_sales=lost,
        )
        prices = {name: each[k] for name, each in self.planned.prices.items()}
        self._stock, self._backlog = stock, waiting
        self._start_ageing(k)
        return SimulatedPeriod(
            self.planned,
            k,
            sales.demand,
            lot,
            deteriorated,
            sales.expired,
            **stock,
            backlog=self._backlog,
            lost_sales=lost + unmet,
            cost=sum(cost_parts(prices, charged, self._plant).values(), 0 * sales.demand),
            is_overfull=self._is_over_capacity(),
        )

    def _lost_sales(self, k: int, unserved: np.ndarray, demand: np.ndarray) -> Operand:
        """Return how many of the `unserved` units are lost sales. The rest are backordered.

        `demand` is the new demand of period k, and `unserved` also includes the earlier backlog.
        Only new demand can be lost. If a product allows both backorders and lost sales, it loses at
        most the amount that the schedule planned to lose. That limit does not apply in the last
        period, because demand cannot be backordered then.
        """
        amounts = self.planned.amounts
        if self.product.lost_sale_cost is None:
            return 0.0
        if self.product.p.backorder_cost and k < len(self.product.demand) - 1:
            return np.minimum(np.minimum(unserved, demand), amounts["lost_sales"][k])
        return np.clip(unserved - amounts["backlog"][k], 0, demand)

    def _is_over_capacity(self) -> Any:
        """Return whether the stock exceeds the product's own capacity in either warehouse."""
        is_over = np.zeros(np.shape(self._backlog), bool)
        for w, stock in self._stock.items():
            if (capacity := self.product.capacity(w)) is not None:
                is_over |= stock > capacity + self.product.zero_tolerance
        return is_over

    def _position(self, stock: ByWarehouse, backlog: Operand) -> Operand:
        """Return the demand that `stock` can serve in one period after decay, minus `backlog`."""
        return sum(self.flow.warehouses[w].usable(stock[w]) for w in WAREHOUSES) - backlog

    def _planned_stock(self, k: int) -> dict[str, float]:
        """Return the planned stock at the end of period k, or the opening stock for k = -1."""
        amounts = self.planned.amounts
        return {w: amounts[w][k] if k >= 0 else self.product.opening(w) for w in WAREHOUSES}

    def _planned_position(self, k: int) -> float:
        """Return the planned inventory position at the start of period k."""
        backlog = self.planned.amounts["backlog"][k - 1] if k > 0 else self.product.opening_backlog
        return self._position(self._planned_stock(k - 1), backlog)

    def _unused(self, w: str, closing: Operand) -> Operand:
        """Return the units that must stay unsold in warehouse w to leave `closing` after decay."""
        return closing / self.flow.warehouses[w].inflow_survival

    def _planned_remainder(self, k: int) -> float:
        """Return the units that the schedule leaves unsold in period k, before their decay."""
        return sum(self._unused(w, stock) for w, stock in self._planned_stock(k).items())

    def _outside_supply(self, k: int) -> float:
        """Return the units that the schedule gets in period k from neither stock nor production.

        This is 0 unless the user changed the model's stock balance, for example to add purchases.
        The simulation then receives the planned amount.
        """
        planned = {name: each[k] for name, each in self.planned.amounts.items()}
        unserved = planned["backlog"] + planned["lost_sales"] + planned["unmet"]
        used = planned["demand"] - unserved + planned["expired"]
        supplied = self._planned_arrivals[k] + planned["released"] + self._planned_position(k)
        return used + self._planned_remainder(k) - supplied

    def _start_ageing(self, k: int) -> None:
        """Track the closing stock of period k, if its shelf life ends within the horizon."""
        life = self.product.storage_life
        if life is not None and k + life < len(self.product.demand):
            self._ageing[max(k + life, k + 1)] = self._stock

    def _track_dates(self, arriving_in: int | None) -> None:
        """Start to track the batches of opening stock that have a date of expiry.

        This adds the batches that come off hold in period `arriving_in`. If `arriving_in` is None,
        it adds the batches that are on hand at the start.
        """
        for batch in self.product.dated_batches:
            if batch.arrives != arriving_in or batch.last is None:
                continue
            w, amount = batch.warehouse, batch.quantity
            if arriving_in is not None:  # convert it to the equivalent opening stock
                amount /= self.flow.warehouses[w].usable(1.0)
            earlier = max((due for due in self._ageing if due <= batch.last), default=-1)
            self._ageing[batch.last] = self._ageing.get(earlier, dict.fromkeys(WAREHOUSES, 0.0))
            for due, old in self._ageing.items():
                if due >= batch.last:
                    self._ageing[due] = {**old, w: old[w] + amount}

    def _expired(self, k: int, sold: np.ndarray, unsold: np.ndarray) -> np.ndarray:
        """Return the units that outlast their shelf life in period k, if the oldest sell first.

        If the schedule planned a write-off in period k, the simulation also writes off up to that
        amount. Such a write-off never takes the stock below the planned closing stock.

        `sold` has the units sold in period k, and `unsold` the stock that remains after those
        sales. Both arrays have a value for each replication.
        """
        if self.product.storage_life == 0:
            return unsold
        due = self._ageing.pop(k, None)
        outlasting = self._position(due, 0) - sold if due else 0
        write_off = self.planned.amounts["expired"][k]
        surplus = np.clip(unsold - self._planned_remainder(k), 0, write_off)
        return np.minimum(np.maximum(outlasting, surplus), unsold)

    def _take_oldest(self, outflows: ByWarehouse) -> None:
        """Reduce the stock that is due to expire by a period's outflows and decay.

        The oldest units leave first, from either warehouse. If a warehouse's outflow exceeds its
        expiring stock, the difference is subtracted from the other warehouse's expiring stock.
        """
        stores = self.flow.warehouses
        for due, old in self._ageing.items():
            left = {w: stores[w].usable(old[w]) - outflows[w] for w in WAREHOUSES}
            total = np.maximum(left["ow"] + left["rw"], 0)
            self._ageing[due] = {w: stores[w].closing(0, np.clip(left[w], 0, total)) for w in left}

    def _part_in_rw(
        self, k: int, remainder: np.ndarray, supply: ByWarehouse, good: Operand
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return (units in RW, most units that could be in RW) at the end of period k.

        `remainder` is the stock after sales and write-offs, which is divided between the
        warehouses. RW gets its planned stock, and OW gets the rest, up to OW's capacity. A
        warehouse w cannot end with more than `supply[w]`, its opening stock plus its inflow. The
        exception is a product that allows overflow: RW may then also take `good`, the period's
        inflow to OW.
        """
        p = self.product.p
        in_rw = self._unused("rw", self.planned.amounts["rw"][k])
        if p.ow_capacity is not None:
            in_rw = np.maximum(in_rw, remainder - self._unused("ow", p.ow_capacity))
        most = np.minimum(remainder, supply["rw"] + (good if p.overflow else 0))
        return np.minimum(np.maximum(in_rw, remainder - supply["ow"]), most), most
