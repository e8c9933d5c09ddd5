"""When a store empties, fills or peaks, under demand that is a straight line.

Stock follows dI/dt = n - b*t - alpha*I, and every argument is an array.
"""

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.phases import Phase, Until
from pyomo_models.formulation.stock import Span

Array = np.ndarray

_ROUNDING = 1e-15  # of the largest term in a difference
_TINY = 1e-300  # keeps 0/0 away
_NO_DECAY = 1e-100  # where alpha*d is less, dividing by alpha would lose the result
_EXACT_GUESS = 1e-14  # the first guess at a time is exact if growth and decay together weigh less
_SETTLED = 1e-9  # after a relative step of Newton's method this small, the next would be rounding
_MOST_STEPS = 50


def time_to_level(cycle: Cycle, phase: Phase, at_most: Array | float) -> Array:
    """How long until the phase's store is empty, or has run dry; `at_most` if not by then."""
    stock, n = cycle.stock.get(phase.store, 0), cycle.net_inflow(phase)
    b, alpha = cycle.p.demand_growth, cycle.decay(phase.store)
    if phase.until is Until.EMPTY:
        return _time_to_empty(stock, n, b, alpha)
    is_rounding = (n < 0) & (n >= -_ROUNDING * cycle.p.rework_rate)
    return time_to_run_dry(stock, np.where(is_rounding, 0, n), b, alpha, at_most)


def time_to_peak(slope: Array, b: Array | float, alpha: Array | float) -> Array:
    """How long stock goes on rising, given its slope now."""
    return np.where(slope > 0, np.where(b > 0, discounted(slope / b, alpha), np.inf), 0)


def highest_stock(n: Array, b: Array, alpha: Array) -> Array:
    """The peak that an empty store would reach if the inflow never stopped."""
    peak = Span(alpha, time_to_peak(n, b, alpha)).end_stock(0, n, b)
    return np.where(b > 0, peak, np.where(n > 0, n / alpha, 0))


def time_to_fill(capacity: Array, n: Array, b: Array, alpha: Array) -> Array:
    """When an empty store first holds `capacity`; infinite if it never does."""
    fills = highest_stock(n, b, alpha) > capacity
    time = np.where(fills, discounted(capacity / n, -alpha), np.inf)  # exact where b = 0
    # Newton's method, with the first terms for deterioration and for growth built in.
    latest = time_to_peak(n, b, alpha)
    live = np.flatnonzero(fills & (b > 0))
    for _ in range(_MOST_STEPS):
        if not len(live):
            break
        now, rate, growth, net = time[live], alpha[live], b[live], n[live]
        stock = Span(rate, now).end_stock(0, net, growth)
        room = capacity[live] - stock
        slope = np.maximum(net - growth * now - rate * stock, 0)
        root = np.sqrt(np.maximum(slope**2 - 2 * growth * room, 0))
        step = discounted(2 * room / (slope + root + _TINY), -rate)
        time[live] = np.fmin(now + step, latest[live])
        live = live[(abs(step) > _SETTLED * now) & (abs(room) > _ROUNDING * stock)]
    return time


def time_to_run_dry(
    stock: Array | float, n: Array, b: Array, alpha: Array, at_most: Array | float = np.inf
) -> Array:
    """When demand has taken all that a store holds and gains; `at_most` if not by then."""
    time = np.broadcast_to(at_most, n.shape).copy()
    overtaken = np.where(n > 0, n / b, 0)  # when demand overtakes the inflow
    rows = np.flatnonzero((overtaken < at_most) & ((b > 0) | (n < 0)))
    stock, overtaken, n, b, alpha = (
        np.broadcast_to(each, n.shape)[rows] for each in (stock, overtaken, n, b, alpha)
    )
    then = Span(alpha, overtaken).end_stock(stock, n, b)
    time[rows] = np.minimum(
        time[rows], overtaken + _time_to_empty(then, np.minimum(n, 0), b, alpha)
    )
    return time


def _time_to_empty(stock: Array, n: Array, b: Array, alpha: Array | None) -> Array:
    """How long demand takes to use up stock, or production to clear a backlog."""
    if alpha is not None:
        stock = np.maximum(stock, 0)  # on an edge, rounding may leave a trace below zero
    # Without decay, the time is the root of a quadratic.
    d = 2 * abs(stock) / (abs(n) + np.sqrt(np.maximum(n * n + 2 * b * stock, 0)) + _TINY)
    if alpha is None:
        return d
    # Newton's method: go on for as long as what is left would last at the demand of that moment.
    d = discounted(d, alpha)
    live = np.flatnonzero(b * alpha * d * d > -_EXACT_GUESS * n)
    for _ in range(_MOST_STEPS):
        if not len(live):
            break
        now, rate, growth, net = d[live], alpha[live], b[live], n[live]
        left = Span(rate, now).end_stock(stock[live], net, growth)
        step = discounted(left / (growth * now - net), rate)
        d[live] = now + step
        live = live[growth * step**2 > _ROUNDING * now * (growth * now - net)]  # the error left
    return d


def discounted(d: Array, alpha: Array | float) -> Array:
    """log(1 + alpha*d) / alpha: how long d's worth of stock lasts when it deteriorates."""
    z = alpha * d
    return np.where(abs(z) > _NO_DECAY, np.log1p(z) / alpha, d)
