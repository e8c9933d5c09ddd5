"""Find when a store's stock reaches a level, under a horizon's stepwise or linear demand."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pyomo_models.formulation.demand import Demand
from pyomo_models.formulation.phases import Phase, Until
from pyomo_models.formulation.stock import Span
from pyomo_models.scan.following.events import time_to_fill, time_to_run_dry, time_with_decay

Array = np.ndarray

# Inflow and demand count as equal if `|inflow - demand| <= tolerance * demand`, all as rates. Such
# a small difference is rounding error.
_ZERO_INFLOW_TOLERANCE = 1e-13


class Segment(NamedTuple):
    """The part of a phase that lies within one piece of the demand, for many cycles at once."""

    rows: Array  # the indices of the cycles whose phase lasts long enough to have this segment
    elapsed: Array  # the time from the start of the phase to the start of the segment
    length: Array
    net_inflow: Array  # inflow minus demand at the start of the segment


def segments(demand: Demand, start: Array, length: Array, net_inflow: Array) -> Iterator[Segment]:
    """Split a phase at the steps in demand, and yield the segments in order of time.

    `start`, `length` and the initial `net_inflow` describe the phase, with an entry per cycle. The
    generator reads the array `length` again after each segment. The caller may therefore end a
    cycle's phase early, by writing a smaller value into `length`. That cycle is then left out of
    the later segments.
    """
    rows, first = np.flatnonzero(length > 0), demand.piece(start)
    piece, elapsed = first[rows], np.zeros(len(rows))
    while len(rows):
        until = demand.ends[piece] - start[rows]
        # Only stepwise demand has several pieces, so the net inflow differs from its initial value
        # by just the change in the demand rate.
        n = net_inflow[rows] + demand.rates[first[rows]] - demand.rates[piece]
        n = np.where(abs(n) > _ZERO_INFLOW_TOLERANCE * demand.rates[piece], n, 0)
        yield Segment(rows, elapsed, np.minimum(until, length[rows]) - elapsed, n)
        goes_on = until < length[rows]
        rows, piece, elapsed = rows[goes_on], piece[goes_on] + 1, until[goes_on]


def time_to_level(cycle: Any, phase: Phase, at_most: Array) -> Array:
    """Return the time until the phase's store reaches the stock level that ends the phase.

    `cycle` is a `DatedCycle` at the start of the phase, and the result is capped at `at_most`. The
    ending level is 0 for a store that empties, and the capacity for a store that fills. Both cases
    are solved as the time for `gap = |stock - level|` to fall to 0.
    """
    level, alpha = phase.level(cycle.p) or 0, cycle.decay(phase.store) or 0.0
    sign = -1 if phase.rises_to_its_level else 1
    b = sign * cycle.demand.growth
    gap = np.maximum(sign * (cycle.stock.get(phase.store, 0) - level), 0) + 0 * at_most
    net_inflow = cycle.net_inflow(phase) - alpha * level + 0 * at_most

    # A phase that empties a store takes no time if the store is already empty. In other phases, a
    # gap of 0 at the start need not end the phase: for example, RW may be empty when rework starts,
    # and then gain stock. The end of such a phase is always searched for.
    time = np.where(gap > 0, at_most, 0) if phase.until is Until.EMPTY else at_most.copy()
    for rows, elapsed, d, n in segments(cycle.demand, cycle.start + cycle.now, time, net_inflow):
        lasts = _time_to_zero(gap[rows], sign * n, b, alpha, d)
        time[rows] = np.where(lasts < d, elapsed + lasts, time[rows])
        if not b:  # only stepwise demand has a next segment that needs the updated gap
            gap[rows] = np.maximum(Span(alpha, d).end_stock(gap[rows], sign * n, 0), 0)
    return time


def _time_to_zero(gap: Array, n: Array, b: float, alpha: float, at_most: Array) -> Array:
    """Return the time at which `gap` falls to 0, given d(gap)/dt = n - b*t - alpha*gap.

    `gap` is the distance in units between a store's stock and a target stock. `n` is the initial
    rate at which inflow and demand widen the gap, and that rate falls by `b` per unit of time.
    `alpha` is the deterioration rate. If the gap does not reach 0 before `at_most`, the result is
    `at_most` or more.
    """
    if not b:
        return np.where(n < 0, time_with_decay(gap / -n, alpha), np.inf)
    growth, decay = np.full(len(n), abs(b)), np.full(len(n), alpha)
    if b > 0:
        return time_to_run_dry(gap, n, growth, decay, at_most)
    # With b < 0, write `closed = initial gap - gap`. It starts at 0 and obeys the equation of a
    # store that fills under growing demand. The gap is 0 once `closed` reaches the initial gap.
    return time_to_fill(gap, alpha * gap - n, growth, decay)
