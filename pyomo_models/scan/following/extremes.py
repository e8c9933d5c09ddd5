"""How low and how high a store gets during a phase, and how much room that leaves to its bounds."""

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

_ZERO_SEGMENT_TOLERANCE = (
    1e-12  # of the time on the clock: a stretch this short is rounding at a boundary
)
# A single cycle comes straight from a solver. There, a net inflow or an overflow that is within
# this share of the inflow or of the run counts as none.
_SOLVER_NOISE_TOLERANCE = 1e-6


class Extremes(NamedTuple):
    lowest: Array  # while demand draws on the store; infinite if it never does
    highest: Array
    overflowed: Array  # in an overflow, the net inflow summed over the time when it is positive


def extremes_of(cycle: Cycle, stores: tuple[Store, ...] = tuple(Store)) -> dict[Phase, Extremes]:
    """For each phase in which one of `stores` may reach a bound, other than by being emptied."""
    extremes = (
        _extremes_in_dated_cycle if isinstance(cycle, DatedCycle) else _extremes_in_single_cycle
    )
    return {
        leg.phase: extremes(cycle, leg)
        for leg in cycle.legs.values()
        if leg.phase.store in stores and not leg.phase.empties_a_warehouse
    }


def peak_stock_in(cycle: Cycle, leg: Leg) -> Array:
    """The most that the phase's store holds, in a single cycle."""
    opening, b = leg.opening[leg.phase.store], cycle.p.demand_growth
    alpha = cycle.decay(leg.phase.store)
    return _stock_at_turning_point(
        opening, leg.net_inflow, b, 0 * b if alpha is None else alpha, leg.length
    )


def _stock_at_turning_point(
    stock: Array, n: Array, b: Any, alpha: Any, d: Array, sign: int = 1
) -> Array:
    """The stock at its peak within `d`; with a `sign` of -1, at its trough as demand falls."""
    turn = time_to_peak(sign * (n - alpha * stock), sign * b, alpha)
    return Span(alpha, np.minimum(turn, d)).end_stock(stock, n, b)


def _positive_inflow_total(n: Array, b: Any, d: Array) -> Array:
    low, high = np.minimum(n, n - b * d), np.maximum(n, n - b * d)
    share_of_the_time = np.where(low >= 0, 1, np.where(high > 0, high / (high - low), 0))
    return share_of_the_time * d * (np.maximum(low, 0) + np.maximum(high, 0)) / 2


def _extremes_in_single_cycle(cycle: Cycle, leg: Leg) -> Extremes:
    """Stock then rises at most once, so it is lowest at the end."""
    phase, n, b, d = leg.phase, leg.net_inflow, cycle.p.demand_growth, leg.length
    is_drawn = n - b * d <= _SOLVER_NOISE_TOLERANCE * cycle.inflow(phase)
    if phase.tops_up_ow:
        is_drawn &= d > _SOLVER_NOISE_TOLERANCE * cycle.run
    elif phase.source is Source.REWORK:  # a cover counts from the moment when RW is dry
        is_drawn &= (cycle.reworking > 0) & ((d > 0) | (leg.opening[Store.RW] <= 0))
    lowest = np.where(is_drawn, leg.closing[phase.store], np.inf)
    return Extremes(
        lowest,
        peak_stock_in(cycle, leg),
        _positive_inflow_total(n, b, d) if phase.tops_up_ow else 0 * d,
    )


def _extremes_in_dated_cycle(cycle: Any, leg: Leg) -> Extremes:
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
    """The most that each warehouse holds in the whole cycle."""
    at_the_start = next(iter(cycle.legs.values())).opening
    peaks = {store: at_the_start.get(store, 0) for store in WAREHOUSES}
    for phase, reached in extremes.items():
        if phase.store in peaks:
            peaks[phase.store] = np.maximum(peaks[phase.store], reached.highest)
    return peaks


def lowest_of(extremes: Mapping[Phase, Extremes]) -> dict[Phase, Array]:
    return {phase: reached.lowest for phase, reached in extremes.items()}


def margins(
    cycle: Cycle,
    lowest: Mapping[Phase, Array],
    peaks: Mapping[Store, Array],
    size: Callable[[Phase], Array],
    least_capacity: Array | float = 0,
) -> dict[str, Array]:
    """The room that each bound on a warehouse leaves, as a share. Below 0, it is missed.

    They have the names that results give to limits that bind. A `lowest` stock is a share of its
    phase's `size`, and the room above one of the `peaks` a share of the capacity.
    """
    found = {}
    for store, peak in peaks.items():
        if (capacity := store.capacity(cycle.p)) is not None:
            scale = np.maximum(np.maximum(capacity, peak), least_capacity)
            found[f"{store}_capacity"] = np.where(peak > 0, (capacity - peak) / scale, 1)
    for phase, stock in lowest.items():
        if phase.may_run_out:
            scale = size(phase)
            share = np.where(scale > 0, stock / scale, 1)
            found[phase.requirement] = np.minimum(share, found.get(phase.requirement, np.inf))
    return found


def backlog_margin(cycle: Cycle, size: Array) -> Array:
    """0 where production stops as the backlog clears: no time is left, and OW gets no stock."""
    time_left = (cycle.run - cycle.legs[CLEAR.name].length) / cycle.run
    return np.maximum(time_left, cycle.legs[FILL.name].closing[Store.OW] / size)
