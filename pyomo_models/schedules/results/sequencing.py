"""The order of the production runs within each period, and the shortage that it leaves.

The model has no time within a period. Here each line makes its lots one after another from the
period's start, while demand goes on evenly. Times are in periods, so 0.5 is half of one.
"""

import math
from typing import NamedTuple

import numpy as np

from pyomo_models.schedules.formulation.flow import WAREHOUSES
from pyomo_models.schedules.service.solved import SolvedPlant, SolvedProduct

# The number of decimals to which run-out times are rounded before production runs are sorted by
# them, so that round-off does not decide the order. A run-out time is how long a product's stock
# lasts.
_TIE_DIGITS = 6


class Run(NamedTuple):
    """The production run of one lot. Its times count from the start of its period."""

    line: str
    product: str
    period: int
    has_setup: bool  # False for a run that carries over from the period before
    start: float
    setup_end: float  # output comes at an even rate from here to the end
    end: float
    quantity: float
    # The units by which stock falls below 0 before output starts, excluding any planned shortage.
    short: float


def sequence_runs(solved: SolvedPlant) -> list[Run]:
    """Return the production runs by line and then by time.

    In each period, a production run that carries over from the period before comes first. The other
    production runs are sorted by run-out time, which is how long the product's stock lasts. Ties
    keep the order of the products in the plant.
    """
    plant, runs = solved.plant, []
    for line in plant.available:
        products = [solved.products[each.name] for each in plant.products_on(line)]
        stocks = [_Stock(planned, plant.period) for planned in products]
        for k, working_time in enumerate(working_times(solved, line)):
            waiting = [stock for stock in stocks if stock.planned.has_a_lot[k]]
            waiting.sort(
                key=lambda stock: (stock.has_setup[k], round(stock.run_out_time(k), _TIE_DIGITS))
            )
            start, per_time = 0.0, 1 / working_time if working_time else 0
            for stock in waiting:
                product, amounts = stock.planned.product, stock.planned.amounts
                has_setup = bool(stock.has_setup[k])
                end = min(start + amounts["line_time"][k] * per_time, 1)
                setup_end = min(start + has_setup * product.setup_time * per_time, end)
                lot = amounts["produced"][k]
                lot = lot if lot > product.zero_tolerance else 0.0
                short = stock.shortage(k, setup_end)
                runs.append(
                    Run(line, product.name, k, has_setup, start, setup_end, end, lot, short)
                )
                start = end
    return runs


def working_times(solved: SolvedPlant, line: str) -> np.ndarray:
    """Return a line's open time plus the overtime that it uses, by period."""
    products = solved.plant.products_on(line)
    used = sum(solved.products[each.name].amounts["line_time"] for each in products)
    if line in solved.overtime:
        return np.maximum(solved.overtime[line].open_time, used)
    return solved.free_time[line] + used


def opening_amounts(planned: SolvedProduct, name: str) -> np.ndarray:
    """Return the "ow" or "rw" stock, or the "backlog", at the start of each period."""
    product = planned.product
    first = product.opening_backlog if name == "backlog" else product.opening(name)
    return np.append(first, np.maximum(planned.amounts[name][:-1], 0))


class _Stock:
    """One product's stock in each period, while it waits for that period's output."""

    def __init__(self, planned: SolvedProduct, period: float) -> None:
        product, amounts = planned.product, planned.amounts
        self.planned = planned
        self.has_setup = amounts["setup"].round() > 0
        opening = {w: opening_amounts(planned, w) for w in WAREHOUSES}
        on_hand = opening["ow"] + opening["rw"]
        # The share that deteriorates in a period, at the mean rate of the stock on hand.
        decaying = period * sum(product.decay(w) * opening[w] for w in WAREHOUSES)
        self._decay = np.divide(decaying, on_hand, out=np.zeros_like(on_hand), where=on_hand > 0)
        self._net_stock = on_hand - opening_amounts(planned, "backlog")
        self._net_demand = amounts["demand"] - amounts["released"]
        not_served = amounts["backlog"] + amounts["lost_sales"] + amounts["unmet"]
        self._planned_shortage = np.maximum(not_served, -self._net_stock)

    def run_out_time(self, k: int) -> float:
        """Return how long after the start of period k stock lasts, if no more lots are made."""
        demand = self._net_demand[k:].copy()
        if lead_time := self.planned.product.lead_time:
            under_way = self.planned.arriving(self.planned.amounts["produced"])[k : k + lead_time]
            demand[: len(under_way)] -= under_way
        stock = self._usable(k)
        if stock < 0:
            return 0
        missing = np.cumsum(demand) - stock
        is_out = missing > self.planned.product.zero_tolerance
        j = int(is_out.argmax())
        return j + 1 - missing[j] / demand[j] if is_out[j] else math.inf

    def shortage(self, k: int, output_starts: float) -> float:
        """Return how far stock falls below 0 in period k, beyond the shortage that is planned.

        `output_starts` is the fraction of the period after which the product's output begins. Stock
        falls until that moment, so only that moment is checked. The planned shortage is the
        backlog, lost sales and unmet demand that the schedule already shows.
        """
        product = self.planned.product
        if product.lead_time:
            return 0.0
        short = self._net_demand[k] * output_starts - self._usable(k) - self._planned_shortage[k]
        return short if short > product.zero_tolerance else 0.0

    def _usable(self, k: int) -> float:
        """Return the demand that period k's opening stock serves, net of backlog and decay.

        `demand` and `decay` are rates per period. The stock I follows dI/dt = -demand - decay*I, so
        it lasts ln(1 + decay*I/demand)/decay periods. If the stock outlasts period k, the result is
        that period's demand plus the stock that is left at its end.
        """
        stock, demand, decay = self._net_stock[k], self._net_demand[k], self._decay[k]
        if min(stock, demand, decay) <= 0:
            return stock
        lasts = math.log1p(decay * stock / demand) / decay
        if lasts <= 1:
            return demand * lasts
        return demand + stock * math.exp(-decay) + demand * math.expm1(-decay) / decay
