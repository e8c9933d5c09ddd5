"""Within a phase of a dated cycle: when a store reaches a level, and how low and high it gets."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyomo_models.formulation.cycle import Leg
from pyomo_models.formulation.demand import DatedCycle, Demand
from pyomo_models.formulation.phases import Phase
from pyomo_models.formulation.stock import Span
from pyomo_models.scan.events import discounted, time_to_fill, time_to_peak, time_to_run_dry

Array = np.ndarray

_NO_STRETCH = 1e-12  # of the time on the clock: a stretch this short is rounding at a boundary
_LEVEL = 1e-13  # of the demand: a net inflow this small is rounding too


def _stretches(
    demand: Demand, start: Array, length: Array, net: Array
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Piece by piece: the rows still going, their time so far, the next stretch and its net inflow.

    A row whose `length` is shortened meanwhile drops out.
    """
    rows = np.flatnonzero(length > 0)
    first = demand.piece(start)
    piece, elapsed = first[rows], np.zeros(len(rows))
    while len(rows):
        until = demand.ends[piece] - start[rows]
        n = net[rows] + demand.rates[first[rows]] - demand.rate(piece, elapsed)
        n = n * (abs(n) > _LEVEL * demand.rates[piece])
        yield rows, elapsed, np.minimum(until, length[rows]) - elapsed, n
        going = until < length[rows]
        rows, piece, elapsed = rows[going], piece[going] + 1, until[going]


def time_to_reach(
    cycle: DatedCycle, phase: Phase, level: float, side: int, at_most: Array
) -> Array:
    """When the phase's store falls (`side` 1) or rises (-1) to `level`; else `at_most`."""
    alpha, b = cycle.decay(phase.store) or 0.0, side * cycle.demand.growth
    time, start = at_most.copy(), cycle.start + cycle.now
    gap = np.maximum(side * (cycle.stock.get(phase.store, 0) - level), 0) + 0 * time
    net = cycle.net_inflow(phase) - alpha * level + 0 * time
    for rows, elapsed, d, n in _stretches(cycle.demand, start, time, net):
        lasts = _time_to_zero(gap[rows], side * n, b, alpha, d)
        time[rows] = np.where(lasts < d, elapsed + lasts, time[rows])
        if not b:  # a trend has no further piece
            gap[rows] = np.maximum(Span(alpha, d).end_stock(gap[rows], side * n, 0), 0)
    return time


def _time_to_zero(gap: Array, n: Array, b: float, alpha: float, at_most: Array) -> Array:
    """For d(gap)/dt = n - b*t - alpha*gap."""
    if not b:
        return np.where(n < 0, discounted(gap / -n, alpha), np.inf)
    rates = np.full(len(n), abs(b)), np.full(len(n), alpha)
    if b > 0:
        return time_to_run_dry(gap, n, *rates, at_most)
    return time_to_fill(gap, alpha * gap - n, *rates)  # what has gone of the gap fills up to it


class Extremes(NamedTuple):
    lowest: Array  # while demand draws on the store; infinite if it never does
    highest: Array
    gained: Array  # the net inflow, while it is positive


def extremes(cycle: DatedCycle, leg: Leg) -> Extremes:
    alpha, b, zero = cycle.decay(leg.phase.store) or 0.0, cycle.demand.growth, 0 * leg.length
    stock, start = leg.opening[leg.phase.store] + zero, cycle.start + leg.start
    lowest, highest, gained = zero + np.inf, stock.copy(), zero.copy()
    for rows, _, d, n in _stretches(cycle.demand, start, leg.length, leg.net_inflow + zero):
        end = turn = Span(alpha, d).end_stock(stock[rows], n, b)
        low, high = np.minimum(n, n - b * d), np.maximum(n, n - b * d)
        if b:
            turning = time_to_peak(np.sign(b) * (n - alpha * stock[rows]), abs(b), alpha)
            turn = Span(alpha, np.minimum(turning, d)).end_stock(stock[rows], n, b)
        is_drawn = (low <= 0) & (d > _NO_STRETCH * start[rows])
        least = np.minimum(end, turn) if b < 0 else end
        lowest[rows] = np.minimum(lowest[rows], np.where(is_drawn, least, np.inf))
        highest[rows] = np.maximum(highest[rows], np.maximum(end, turn))
        gaining = np.where(low >= 0, 1, np.where(high > 0, high / (high - low), 0))
        gained[rows] += gaining * d * (np.maximum(low, 0) + high) / 2
        stock[rows] = end
    return Extremes(lowest, highest, gained)
