"""When a store empties, fills or peaks, and the cycle that follows from the decisions.

Stock follows dI/dt = n - b*t - alpha*I, and every argument is an array.
"""

from collections.abc import Mapping

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.phases import FILL, Phase, Source, Store, Until, Variant
from pyomo_models.formulation.relations import TANGENT_POINT
from pyomo_models.formulation.stock import Span
from pyomo_models.scan.rows import Columns, Rows

Array = np.ndarray

_ROUNDING = 1e-15
_SETTLED, _MOST_STEPS = 1e-9, 50  # after a relative step this small, the next would be rounding


def follow(
    p: Rows, variant: Variant, chosen: Mapping[str, Array], until: Phase | None = None
) -> Cycle:
    """The cycle whose decided phases have the `chosen` lengths, or 0, up to the end of `until`."""
    cycle = Cycle(p)
    for phase in variant.phases:
        if phase.until is Until.CHOSEN:
            cycle.advance(phase, chosen[phase.name] if phase.name in chosen else np.zeros(len(p)))
        elif phase.until is Until.REWORKED:
            cycle.advance(phase, cycle.rework_left())
        elif phase.until is Until.DRY:
            stock, n = cycle.stock.get(phase.store, 0), cycle.net_inflow(phase)
            n = n * ((n > 0) | (n < -_ROUNDING * p.rework_rate))
            whole = cycle.rework_left()
            dry = time_to_run_dry(stock, n, p.demand_growth, cycle.decay(phase.store), whole)
            cycle.advance(phase, dry)
            cycle.stock[phase.store] = cycle.stock[phase.store] * (dry == whole)
        else:
            stock, n = cycle.stock[phase.store], cycle.net_inflow(phase)
            cycle.advance(
                phase, _time_to_empty(stock, n, p.demand_growth, cycle.decay(phase.store))
            )
            del cycle.stock[phase.store]
        if phase == until:
            break
    return cycle


def variables_of(cycle: Cycle, variant: Variant) -> Columns:
    """The values that the model's variables have along `cycle`."""
    values = {name: cycle.legs[phase].length for phase, name in variant.own_lengths.items()}
    for leg in cycle.legs.values():
        if leg.phase.ends_at:
            values[leg.phase.ends_at] = leg.start + leg.length
        if leg.phase.leaves:
            values[leg.phase.leaves] = leg.closing[leg.phase.store]
    if variant.ow_capacity:
        fill, p = cycle.legs[FILL.name], cycle.p
        peak = time_to_peak(fill.net_inflow, p.demand_growth, p.deterioration_rate) / fill.length
        values[TANGENT_POINT] = np.where(peak < 1, peak, (1 + np.fmin(peak, 2)) / 2)
    return values


def peak_stock(cycle: Cycle, store: Store) -> Array:
    """The most that a warehouse holds at any moment."""
    alpha, b = cycle.decay(store), cycle.p.demand_growth
    peak = np.zeros(len(cycle.p))
    for leg in cycle.legs.values():
        if leg.phase.store is store and leg.phase.source is not Source.NONE:
            opening = leg.opening[store]
            rising = np.minimum(
                time_to_peak(leg.net_inflow - alpha * opening, b, alpha), leg.length
            )
            peak = np.maximum(peak, Span(alpha, rising).end_stock(opening, leg.net_inflow, b))
    return peak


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
        room, slope = capacity[live] - stock, np.maximum(net - growth * now - rate * stock, 0)
        root = np.sqrt(np.maximum(slope**2 - 2 * growth * room, 0))
        step = discounted(2 * room / (slope + root + 1e-300), -rate)
        time[live] = np.fmin(now + step, latest[live])
        live = live[(abs(step) > _SETTLED * now) & (abs(room) > _ROUNDING * stock)]
    return time


def time_to_run_dry(
    stock: Array | float, n: Array, b: Array, alpha: Array, at_most: Array | float = np.inf
) -> Array:
    """When demand has taken all that a store holds and gains; `at_most` if not by then."""
    time = np.broadcast_to(at_most, n.shape).copy()
    overtaken = np.where(n > 0, n / b, 0)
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
    d = 2 * abs(stock) / (abs(n) + np.sqrt(np.maximum(n * n + 2 * b * stock, 0)) + 1e-300)
    if alpha is None:
        return d
    # Newton's method: go on for as long as what is left would last at the demand of that moment.
    d = discounted(d, alpha)
    live = np.flatnonzero(b * alpha * d * d > -1e-14 * n)  # elsewhere the guess is exact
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
    return np.where(abs(z) > 1e-100, np.log1p(z) / alpha, d)
