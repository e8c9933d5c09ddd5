"""When a store empties, fills or peaks, under demand that is a straight line.

Stock follows dI/dt = n - b*t - alpha*I, and every argument is an array.
"""

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.phases import Phase, Until
from pyomo_models.formulation.stock import Span

Array = np.ndarray

_RELATIVE_ROUNDING_ERROR = 1e-15  # of the largest term in a difference
_DIVISION_GUARD = 1e-300  # keeps 0/0 away
_ZERO_DECAY_TOLERANCE = 1e-100  # where alpha*d is less, dividing by alpha would lose the result
_EXACT_GUESS_TOLERANCE = (
    1e-14  # the first guess at a time is exact if growth and decay together weigh less
)
_NEWTON_STEP_TOLERANCE = (
    1e-9  # after a relative step of Newton's method this small, the next would be rounding
)
_MAX_NEWTON_STEPS = 50


def time_to_level(cycle: Cycle, phase: Phase, at_most: Array | float) -> Array:
    """How long until the phase's store is empty, or has run dry; `at_most` if not by then."""
    stock, n = cycle.stock.get(phase.store, 0), cycle.net_inflow(phase)
    b, alpha = cycle.p.demand_growth, cycle.decay(phase.store)
    if phase.until is Until.EMPTY:
        return _time_to_empty(stock, n, b, alpha)
    is_rounding = (n < 0) & (n >= -_RELATIVE_ROUNDING_ERROR * cycle.p.rework_rate)
    return time_to_run_dry(stock, np.where(is_rounding, 0, n), b, alpha, at_most)


def time_to_peak(slope: Array, b: Array | float, alpha: Array | float) -> Array:
    """How long stock goes on rising, given its slope now."""
    return np.where(slope > 0, np.where(b > 0, time_with_decay(slope / b, alpha), np.inf), 0)


def highest_stock(n: Array, b: Array, alpha: Array) -> Array:
    """The peak that an empty store would reach if the inflow never stopped."""
    peak = Span(alpha, time_to_peak(n, b, alpha)).end_stock(0, n, b)
    return np.where(b > 0, peak, np.where(n > 0, n / alpha, 0))


def time_to_fill(capacity: Array, n: Array, b: Array, alpha: Array) -> Array:
    """When an empty store first holds `capacity`; infinite if it never does."""
    fills = highest_stock(n, b, alpha) > capacity
    time = np.where(fills, time_with_decay(capacity / n, -alpha), np.inf)  # exact where b = 0
    # Newton's method, with the first terms for deterioration and for growth built in.
    latest = time_to_peak(n, b, alpha)
    active = np.flatnonzero(fills & (b > 0))
    for _ in range(_MAX_NEWTON_STEPS):
        if not len(active):
            break
        now, rate, growth, net = time[active], alpha[active], b[active], n[active]
        stock = Span(rate, now).end_stock(0, net, growth)
        room = capacity[active] - stock
        slope = np.maximum(net - growth * now - rate * stock, 0)
        root = np.sqrt(np.maximum(slope**2 - 2 * growth * room, 0))
        step = time_with_decay(2 * room / (slope + root + _DIVISION_GUARD), -rate)
        time[active] = np.fmin(now + step, latest[active])
        active = active[
            (abs(step) > _NEWTON_STEP_TOLERANCE * now)
            & (abs(room) > _RELATIVE_ROUNDING_ERROR * stock)
        ]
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
    d = 2 * abs(stock) / (abs(n) + np.sqrt(np.maximum(n * n + 2 * b * stock, 0)) + _DIVISION_GUARD)
    if alpha is None:
        return d
    # Newton's method: go on for as long as what is left would last at the demand of that moment.
    d = time_with_decay(d, alpha)
    active = np.flatnonzero(b * alpha * d * d > -_EXACT_GUESS_TOLERANCE * n)
    for _ in range(_MAX_NEWTON_STEPS):
        if not len(active):
            break
        now, rate, growth, net = d[active], alpha[active], b[active], n[active]
        left = Span(rate, now).end_stock(stock[active], net, growth)
        step = time_with_decay(left / (growth * now - net), rate)
        d[active] = now + step
        active = active[
            growth * step**2 > _RELATIVE_ROUNDING_ERROR * now * (growth * now - net)
        ]  # the error left
    return d


def time_with_decay(d: Array, alpha: Array | float) -> Array:
    """log(1 + alpha*d) / alpha: how long d's worth of stock lasts when it deteriorates."""
    z = alpha * d
    return np.where(abs(z) > _ZERO_DECAY_TOLERANCE, np.log1p(z) / alpha, d)
