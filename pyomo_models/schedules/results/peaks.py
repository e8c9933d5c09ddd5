"""Where stock passes a capacity within a period, as a lot is made faster than it is sold."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pyomo_models.schedules.formulation.flow import WAREHOUSES, StockFlow
from pyomo_models.schedules.results.sequencing import Run, opening_amounts
from pyomo_models.schedules.service.solved import SolvedPlant, SolvedProduct


class Peak(NamedTuple):
    """The highest stock within one period, where that is above a warehouse's limit."""

    product: str | None  # None for the room that all products share
    warehouse: str
    period: int
    height: float
    limit: float


def peaks_above_capacity(solved: SolvedPlant, runs: Sequence[Run]) -> list[Peak]:
    """Return each period in which these runs take stock above a capacity or the shared space."""
    plant = solved.plant
    # Stock can peak only at a period's start or end, or where a run ends.
    ends: list[list[float]] = [[] for _ in plant.labels]
    runs_of: dict[str, list[Run]] = {name: [] for name in solved.products}
    for run in runs:
        ends[run.period].append(run.end)
        runs_of[run.product].append(run)
    width = max(map(len, ends)) + 1
    times = np.array([[0.0, *each, *[1.0] * (width - len(each))] for each in ends])

    peaks: list[Peak] = []
    room = {w: np.zeros_like(times) for w in solved.space}
    for name, planned in solved.products.items():
        product = planned.product
        for w, stock in _stock_at(times, planned, runs_of[name], plant.period).items():
            if (capacity := product.capacity(w)) is not None:
                limits = np.full(len(times), capacity)
                peaks += _above(limits, stock, product.zero_tolerance, name, w)
            if w in room:
                room[w] += product.space * stock
    tolerance = sum(each.space * each.zero_tolerance for each in plant.products.values())
    for w, used in room.items():
        peaks += _above(solved.space[w], used, tolerance, None, w)
    return peaks


def _stock_at(
    times: np.ndarray, planned: SolvedProduct, runs: Sequence[Run], period: float
) -> dict[str, np.ndarray]:
    """Return a product's stock in each warehouse at `times`, which has a row for each period.

    `times` are fractions of a period. The model assumes that stock changes linearly from the
    opening to the closing stock, as if the lot were made evenly over the whole period. A real
    production run makes the lot in only a part of the period. So this function corrects the model's
    stock: it adds the run's output so far, minus the output that the model assumes so far, minus
    the units that serve a backlog. Nothing is added for a product with a lead time, because the
    lots of such a product arrive evenly.
    """
    product, amounts = planned.product, planned.amounts
    ahead = np.zeros_like(times)  # as a share of the period's lot
    cleared = np.maximum(opening_amounts(planned, "backlog") - amounts["backlog"], 0)
    for run in () if product.lead_time else runs:
        if run.quantity:
            now = times[run.period]
            made = np.interp(now, [run.setup_end, run.end], [0, 1])
            served_early = min(cleared[run.period] / run.quantity, 1) * (1 - now) * (now > 0)
            ahead[run.period] = made - now - served_early
    lots = amounts["produced"]
    reworked = StockFlow(product, period).defect_share * lots
    # The solution may let units overflow from OW to RW and sell the same units within the period,
    # because doing so costs nothing. Count only the overflow that is still in RW at the period's
    # end. Reworked units also enter RW, but are not overflow.
    staying = amounts["rw"] - opening_amounts(planned, "rw") - reworked
    inflows = StockFlow.inflows(lots, reworked, np.clip(staying, 0, amounts["overflowed"]))
    stocks = {}
    for w in WAREHOUSES:
        evenly = opening_amounts(planned, w)[:, None] * (1 - times) + amounts[w][:, None] * times
        stocks[w] = np.maximum(evenly + inflows[w][:, None] * ahead, 0)
    return stocks


def _above(
    limits: np.ndarray, stock: np.ndarray, tolerance: float, product: str | None, w: str
) -> Iterator[Peak]:
    """Yield a Peak for each period in which stock rises above its limit in mid-period.

    `stock` has a row for each period and a column for each time within it. A peak counts only if it
    is also above the period's opening and closing stock.

    `limits` has the capacity of the warehouse `w` in each period. `tolerance` is the excess that
    counts as round-off. `product` is None for the space that all products share.
    """
    heights, shown = stock.max(axis=1), np.maximum(stock[:, 0], stock[:, -1])
    for k in np.flatnonzero(heights > np.maximum(limits, shown) + tolerance):
        yield Peak(product, w, int(k), float(heights[k]), float(limits[k]))
