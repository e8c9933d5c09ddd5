"""When a store reaches a level, under the demand of a horizon: in steps, or a trend either way."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pyomo_models.formulation.demand import Demand
from pyomo_models.formulation.phases import Phase, Until
from pyomo_models.formulation.stock import Span
from pyomo_models.scan.following.events import time_to_fill, time_to_run_dry, time_with_decay

Array = np.ndarray

_ZERO_INFLOW_TOLERANCE = 1e-13  # of the demand: a net inflow this small is rounding


class Segment(NamedTuple):
    """The part of a phase that lies in one piece of the demand, for the cycles that get so far."""

    rows: Array
    elapsed: Array  # before it
    length: Array
    net_inflow: Array  # at its start


def segments(demand: Demand, start: Array, length: Array, net_inflow: Array) -> Iterator[Segment]:
    """Of a phase, in turn. A row whose `length` the caller shortens meanwhile drops out."""
    rows, first = np.flatnonzero(length > 0), demand.piece(start)
    piece, elapsed = first[rows], np.zeros(len(rows))
    while len(rows):
        until = demand.ends[piece] - start[rows]
        # A trend is a single piece, so between pieces the inflow changes only by demand's step.
        n = net_inflow[rows] + demand.rates[first[rows]] - demand.rates[piece]
        n = np.where(abs(n) > _ZERO_INFLOW_TOLERANCE * demand.rates[piece], n, 0)
        yield Segment(rows, elapsed, np.minimum(until, length[rows]) - elapsed, n)
        goes_on = until < length[rows]
        rows, piece, elapsed = rows[goes_on], piece[goes_on] + 1, until[goes_on]


def time_to_level(cycle: Any, phase: Phase, at_most: Array) -> Array:
    """How long until a DatedCycle's store is at the phase's level; `at_most` if not by then.

    The gap to that level is followed as if it were a stock, which has to fall to 0.
    """
    level, alpha = phase.level(cycle.p) or 0, cycle.decay(phase.store) or 0.0
    sign = -1 if phase.rises_to_its_level else 1
    b = sign * cycle.demand.growth
    gap = np.maximum(sign * (cycle.stock.get(phase.store, 0) - level), 0) + 0 * at_most
    net_inflow = cycle.net_inflow(phase) - alpha * level + 0 * at_most

    # What is empty already takes no time, but a store that may run dry may first gain.
    time = np.where(gap > 0, at_most, 0) if phase.until is Until.EMPTY else at_most.copy()
    for rows, elapsed, d, n in segments(cycle.demand, cycle.start + cycle.now, time, net_inflow):
        lasts = _time_to_zero(gap[rows], sign * n, b, alpha, d)
        time[rows] = np.where(lasts < d, elapsed + lasts, time[rows])
        if not b:  # a trend has no further piece
            gap[rows] = np.maximum(Span(alpha, d).end_stock(gap[rows], sign * n, 0), 0)
    return time


def _time_to_zero(gap: Array, n: Array, b: float, alpha: float, at_most: Array) -> Array:
    """For d(gap)/dt = n - b*t - alpha*gap."""
    if not b:
        return np.where(n < 0, time_with_decay(gap / -n, alpha), np.inf)
    growth, decay = np.full(len(n), abs(b)), np.full(len(n), alpha)
    if b > 0:
        return time_to_run_dry(gap, n, growth, decay, at_most)
    # What has gone of the gap is like a stock that has to fill up to it.
    return time_to_fill(gap, alpha * gap - n, growth, decay)
