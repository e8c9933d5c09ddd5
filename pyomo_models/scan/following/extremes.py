"""Find the lowest and highest stock in each phase, and the margins to the stores' bounds."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pyomo_models.formulation.cycle import Cycle, Leg
from pyomo_models.formulation.demand import DatedCycle
from pyomo_models.formulation.phases import CLEAR, FILL, WAREHOUSES, Phase, Source, Store
from pyomo_models.formulation.stock import Span
from pyomo_models.scan.following.crossings import segments
from pyomo_models.scan.following.events import time_to_peak

Array = np.ndarray

# The tolerance for ignoring a very short segment of a phase. A phase is split into segments
# wherever the demand rate jumps. If the phase ends exactly at a jump, rounding can create a tiny
# extra segment. The search for the lowest stock skips a segment if
# `segment length <= tolerance * start time of the phase`.
_ZERO_SEGMENT_TOLERANCE = 1e-12
# The relative error that is allowed in a solver's answer when finding a phase's lowest stock. A net
# inflow counts as 0 or less if `inflow - demand <= tolerance * inflow`. An overflow phase counts as
# absent if `phase length <= tolerance * production time`.
_SOLVER_NOISE_TOLERANCE = 1e-6


class Extremes(NamedTuple):
    """The extreme stocks of a phase's store during the phase, with an entry per cycle."""

    # The lowest stock at any time when demand takes units out of the store. It is infinite if the
    # inflow exceeds demand throughout the phase, since the store then cannot run out.
    lowest: Array
    highest: Array  # the highest stock at any moment of the phase
    # The units that overflowed into RW: the integral of the positive net inflow. It is 0 in every
    # phase but overflow.
    overflowed: Array


def extremes_of(cycle: Cycle, stores: tuple[Store, ...] = tuple(Store)) -> dict[Phase, Extremes]:
    """Return the extreme stocks, by phase, for the phases that use one of `stores`.

    Phases that only empty a warehouse are left out. Their stock only falls and stops at 0, so it
    can neither exceed a capacity nor become negative.
    """
    extremes = (
        _extremes_in_dated_cycle if isinstance(cycle, DatedCycle) else _extremes_in_single_cycle
    )
    return {
        leg.phase: extremes(cycle, leg)
        for leg in cycle.legs.values()
        if leg.phase.store in stores and not leg.phase.empties_a_warehouse
    }


def peak_stock_in(cycle: Cycle, leg: Leg) -> Array:
    """Return the highest stock of the phase's store during `leg`, under linear demand."""
    opening, b = leg.opening[leg.phase.store], cycle.p.demand_growth
    alpha = cycle.decay(leg.phase.store)
    return _stock_at_turning_point(
        opening, leg.net_inflow, b, 0 * b if alpha is None else alpha, leg.length
    )


def _stock_at_turning_point(
    stock: Array, n: Array, b: Any, alpha: Any, d: Array, sign: int = 1
) -> Array:
    """Return the peak stock within a time `d`, or with `sign` = -1 the lowest stock.

    The stock starts at `stock` and follows dI/dt = n - b*t - alpha*I, with n the initial inflow
    minus demand, b the growth of demand and alpha the deterioration rate. A trough, and so a `sign`
    of -1, occurs only under falling demand (b < 0).
    """
    turn = time_to_peak(sign * (n - alpha * stock), sign * b, alpha)
    return Span(alpha, np.minimum(turn, d)).end_stock(stock, n, b)


def _positive_inflow_total(n: Array, b: Any, d: Array) -> Array:
    """Return the integral of max(n - b*t, 0), the positive net inflow, for t from 0 to `d`.

    `n` is the inflow minus the demand rate at t = 0, and `b` is the growth of the demand rate.
    """
    low, high = np.minimum(n, n - b * d), np.maximum(n, n - b * d)
    share_of_the_time = np.where(low >= 0, 1, np.where(high > 0, high / (high - low), 0))
    return share_of_the_time * d * (np.maximum(low, 0) + np.maximum(high, 0)) / 2


def _extremes_in_single_cycle(cycle: Cycle, leg: Leg) -> Extremes:
    """Return the extreme stocks of one phase, under linear demand that does not fall.

    Under such demand, stock never rises again after it starts to fall. If the stock falls at all,
    the closing stock is therefore reported as the lowest stock. Otherwise the phase cannot run out,
    and the lowest stock is reported as infinite.
    """
    phase, n, b, d = leg.phase, leg.net_inflow, cycle.p.demand_growth, leg.length
    is_drawn = n - b * d <= _SOLVER_NOISE_TOLERANCE * cycle.inflow(phase)
    if phase.tops_up_ow:
        is_drawn &= d > _SOLVER_NOISE_TOLERANCE * cycle.run
    elif phase.source is Source.REWORK:  # OW serves demand during rework only once RW is dry
        is_drawn &= (cycle.reworking > 0) & ((d > 0) | (leg.opening[Store.RW] <= 0))
    lowest = np.where(is_drawn, leg.closing[phase.store], np.inf)
    return Extremes(
        lowest,
        peak_stock_in(cycle, leg),
        _positive_inflow_total(n, b, d) if phase.tops_up_ow else 0 * d,
    )


def _extremes_in_dated_cycle(cycle: Any, leg: Leg) -> Extremes:
    """Return the extreme stocks of one phase of a `DatedCycle`, one piece of demand at a time."""
    alpha, b, zero = cycle.decay(leg.phase.store) or 0.0, cycle.demand.growth, 0 * leg.length
    stock, start = leg.opening[leg.phase.store] + zero, cycle.start + leg.start
    lowest, highest, overflowed = zero + np.inf, stock.copy(), zero.copy()
    for rows, _, d, n in segments(cycle.demand, start, leg.length, leg.net_inflow + zero):
        end = Span(alpha, d).end_stock(stock[rows], n, b)
        turn = (
            _stock_at_turning_point(stock[rows], n, b, alpha, d, 1 if b > 0 else -1) if b else end
        )
        is_drawn = (np.minimum(n, n - b * d) <= 0) & (d > _ZERO_SEGMENT_TOLERANCE * start[rows])
        least = np.minimum(end, turn) if b < 0 else end
        lowest[rows] = np.minimum(lowest[rows], np.where(is_drawn, least, np.inf))
        highest[rows] = np.maximum(highest[rows], np.maximum(end, turn))
        if leg.phase.tops_up_ow:
            overflowed[rows] += _positive_inflow_total(n, b, d)
        stock[rows] = end
    return Extremes(lowest, highest, overflowed)


def peaks_of(cycle: Cycle, extremes: Mapping[Phase, Extremes]) -> dict[Store, Array]:
    """Return each warehouse's highest stock in the whole cycle, including its opening stock."""
    at_the_start = next(iter(cycle.legs.values())).opening
    peaks = {store: at_the_start.get(store, 0) for store in WAREHOUSES}
    for phase, reached in extremes.items():
        if phase.store in peaks:
            peaks[phase.store] = np.maximum(peaks[phase.store], reached.highest)
    return peaks


def lowest_of(extremes: Mapping[Phase, Extremes]) -> dict[Phase, Array]:
    """Return the lowest stock of each phase in `extremes`."""
    return {phase: reached.lowest for phase, reached in extremes.items()}


def margins(
    cycle: Cycle,
    lowest: Mapping[Phase, Array],
    peaks: Mapping[Store, Array],
    stock_scale: Callable[[Phase], Array],
    least_capacity: Array | float = 0,
) -> dict[str, Array]:
    """Return the relative margin of each bound on a warehouse; a negative margin is a violation.

    The keys are the names under which results report binding constraints, such as "rw_capacity".
    `lowest` holds the lowest stock in each phase. The function `stock_scale` takes a phase and
    returns a typical number of units for that phase. The margin against running out in a phase is
    `lowest[phase] / stock_scale(phase)`. The margin of a store's capacity is
    `(capacity - peak) / max(capacity, peak, least_capacity)`, where the peak stock comes from
    `peaks`.
    """
    found = {}
    for store, peak in peaks.items():
        if (capacity := store.capacity(cycle.p)) is not None:
            scale = np.maximum(np.maximum(capacity, peak), least_capacity)
            found[f"{store}_capacity"] = np.where(peak > 0, (capacity - peak) / scale, 1)
    for phase, stock in lowest.items():
        if phase.may_run_out:
            scale = stock_scale(phase)
            share = np.where(scale > 0, stock / scale, 1)
            found[phase.requirement] = np.minimum(share, found.get(phase.requirement, np.inf))
    return found


def backlog_margin(cycle: Cycle, stock_scale: Array) -> Array:
    """Return the relative margin of the constraint that production must clear the backlog.

    The margin is 0 if production stops just as the backlog clears, and positive if it goes on. It
    is `max(production time after clearing / whole production time, W / stock_scale)`, where W is
    the stock in OW after filling.
    """
    time_left = (cycle.run - cycle.legs[CLEAR.name].length) / cycle.run
    return np.maximum(time_left, cycle.legs[FILL.name].closing[Store.OW] / stock_scale)
