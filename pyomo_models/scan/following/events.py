"""Find when a store empties, fills or peaks under linear demand, for many cycles at once.

The stock I follows dI/dt = n - b*t - alpha*I, where n is the initial net inflow (inflow minus
demand), b the growth of demand and alpha the deterioration rate.
"""

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.phases import Phase, Until
from pyomo_models.formulation.stock import Span

Array = np.ndarray

# The relative size of floating-point rounding error. A difference `u - v` counts as 0 if
# `|u - v| < _RELATIVE_ROUNDING_ERROR * max(|u|, |v|)`.
_RELATIVE_ROUNDING_ERROR = 1e-15
_DIVISION_GUARD = 1e-300  # added to a divisor, to avoid 0/0
# Deterioration at the rate alpha over a time d is ignored if `|alpha*d| <= tolerance`, because
# `log(1 + alpha*d)/alpha` would underflow or be 0/0.
_ZERO_DECAY_TOLERANCE = 1e-100
# The tolerance for skipping Newton's method. The time d to empty a store is first estimated in
# closed form, with a relative error of about
# `demand growth * deterioration rate * d^2 / |net inflow|`. Newton's method refines d only if that
# error exceeds the tolerance.
_EXACT_GUESS_TOLERANCE = 1e-14
# Newton's method for the time t at which a store fills stops once `|step| <= tolerance * t`.
# Convergence is quadratic, so the next step would be rounding error.
_NEWTON_STEP_TOLERANCE = 1e-9
_MAX_NEWTON_STEPS = 50  # a cap on iterations, in case rounding prevents convergence


def time_to_level(cycle: Cycle, phase: Phase, at_most: Array | float) -> Array:
    """Return the time until the phase's store holds nothing, if the phase starts at `cycle.now`.

    For a phase that ends early if its store runs dry (`Until.DRY`), the result is capped at
    `at_most`. A phase that empties its store (`Until.EMPTY`) has no cap.
    """
    stock, n = cycle.stock.get(phase.store, 0), cycle.net_inflow(phase)
    b, alpha = cycle.p.demand_growth, cycle.decay(phase.store)
    if phase.until is Until.EMPTY:
        return _time_to_empty(stock, n, b, alpha)
    is_rounding = (n < 0) & (n >= -_RELATIVE_ROUNDING_ERROR * cycle.p.rework_rate)
    return time_to_run_dry(stock, np.where(is_rounding, 0, n), b, alpha, at_most)


def time_to_peak(slope: Array, b: Array | float, alpha: Array | float) -> Array:
    """Return the time until stock stops rising, given its present slope dI/dt.

    `b` is the growth of demand and `alpha` the deterioration rate. The result is 0 if the stock is
    not rising, and infinite if the stock is rising and demand does not grow.
    """
    return np.where(slope > 0, np.where(b > 0, time_with_decay(slope / b, alpha), np.inf), 0)


def highest_stock(n: Array, b: Array, alpha: Array) -> Array:
    """Return the peak stock that an empty store would reach if its inflow never stopped.

    The stock follows `dI/dt = n - b*t - alpha*I`, with n the initial inflow minus demand, b the
    growth of demand and alpha the deterioration rate. With b = 0 the result is the asymptote
    n/alpha.
    """
    peak = Span(alpha, time_to_peak(n, b, alpha)).end_stock(0, n, b)
    return np.where(b > 0, peak, np.where(n > 0, n / alpha, 0))


def time_to_fill(capacity: Array, n: Array, b: Array, alpha: Array) -> Array:
    """Return the time at which an empty store first holds `capacity`; infinite if it never does.

    The stock follows `dI/dt = n - b*t - alpha*I`, with n the initial inflow minus demand, b the
    growth of demand and alpha the deterioration rate.
    """
    fills = highest_stock(n, b, alpha) > capacity
    time = np.where(fills, time_with_decay(capacity / n, -alpha), np.inf)  # exact where b = 0
    # The time above is exact only under constant demand. Where demand grows, refine the time by a
    # Newton-type iteration. Each step solves a quadratic equation for the time to fill the
    # remaining room under growing demand, and then corrects that time for deterioration.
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
    """Return the time until a store runs empty, although units still flow into the store.

    The stock follows dI/dt = n - b*t - alpha*I, with n the initial inflow minus demand, b the
    growth of demand and alpha the deterioration rate. The stock may rise before demand overtakes
    the inflow. The result is capped at `at_most`.
    """
    time = np.broadcast_to(at_most, n.shape).copy()
    overtaken = np.where(n > 0, n / b, 0)  # the time at which demand overtakes the inflow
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
    """Return the time for `stock` to reach 0, given dI/dt = n - b*t - alpha*I.

    I is the stock, n the initial inflow minus demand, b the growth of demand and alpha the
    deterioration rate. Either demand uses up a positive stock, or production clears a backlog,
    which is a negative stock with an `alpha` of None.
    """
    if alpha is not None:
        # On a constraint boundary, rounding may leave the stock slightly below 0.
        stock = np.maximum(stock, 0)
    # Without decay, the time is the root of a quadratic.
    d = 2 * abs(stock) / (abs(n) + np.sqrt(np.maximum(n * n + 2 * b * stock, 0)) + _DIVISION_GUARD)
    if alpha is None:
        return d
    # With decay, use Newton's method: each step adds the time for which the remaining stock would
    # last at the demand rate of that moment.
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
            # Continue where the remaining error, estimated from the last step, exceeds rounding.
        ]
    return d


def time_with_decay(d: Array, alpha: Array | float) -> Array:
    """Return how long a stock lasts at the deterioration rate `alpha`.

    `d` is how long the same stock would last without deterioration. The result is
    `log(1 + alpha*d)/alpha`, which is exact under constant demand. Pass `-alpha` to get the time to
    build up a stock instead; `d` is then the time to build it up without deterioration.
    """
    z = alpha * d
    return np.where(abs(z) > _ZERO_DECAY_TOLERANCE, np.log1p(z) / alpha, d)
