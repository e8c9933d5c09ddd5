"""The cycles between given times: the run that empties the stock at the end, and what it costs."""

from dataclasses import replace

import numpy as np

from pyomo_models.formulation.cycle import total_cost
from pyomo_models.formulation.demand import DatedCycle
from pyomo_models.formulation.phases import (
    CLEAR,
    FILL,
    OVERFLOW,
    WAIT,
    Source,
    Store,
    Until,
    Variant,
)
from pyomo_models.formulation.stock import Operand
from pyomo_models.horizons.pricing.problem import Cuts, Problem
from pyomo_models.scan.crossings import extremes, time_to_reach
from pyomo_models.scan.events import variables_of
from pyomo_models.scan.goals import Measured
from pyomo_models.scan.roots import root_between

Array = np.ndarray

EXACT, ROUGH = 1e-14, 1e-9  # relative precision of a run: for an answer, and for a grid
_FAR = 10  # times its size: a requirement that is met or missed by more is no further off
_NEARBY = 2e-8  # of a solver's run: the exact one lies within this
_LEFT_OVER = 1e-6  # of a cycle's demand: more than a rough run leaves, so no run empties the stock
ROUNDING = 1e-11  # of a cycle's demand: a requirement that is missed by less is met


class Arcs:
    """`margins` has the room that each requirement leaves, as a share; below 0 it is missed.

    `score` is a cycle's part of the objective, less what an early start saves on the opening stock.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, problem: Problem, cuts: Cuts, precision: float = EXACT, runs: Array | None = None
    ) -> None:
        """`runs` are a solver's. They choose where more than one run would empty the stock."""
        self.problem, self.cuts, self.length = problem, cuts, cuts.ends - cuts.starts
        self.carried = carried = problem.opening.left(cuts.starts)
        self.cycle = _follow(problem, cuts, carried, _run(problem, cuts, carried, precision, runs))
        self.quantities = {
            name: each + 0 * self.length
            for name, each in quantities_of(self.cycle, problem.variant).items()
        }
        numbers = np.broadcast_to(problem.numbers, (len(self.length), len(problem.numbers)))
        self.measured = Measured(problem.goal, self.quantities, numbers)
        self.extremes = {
            leg.phase: extremes(self.cycle, leg)
            for leg in self.cycle.legs.values()
            if leg.phase.source is not Source.NONE and leg.phase.store is not Store.BACKLOG
        }
        self.margins = self._margins()
        self.cost = self.quantities["TRC"] * self.length
        self.score = problem.goal.sense * self.measured.objective * self.length
        self.score -= problem.opening.saved(cuts.starts)
        held = dict(self.margins)
        if problem.variant.overflow:
            # A full OW holds nothing back. But a surplus during the cover does not overflow.
            held["ow_capacity"] = _if_missed(held["ow_capacity"])
        room = np.nan_to_num(np.min(list(held.values()), axis=0), nan=-1).clip(-_FAR, _FAR)
        self.room = np.where(np.isfinite(self.score), room * (abs(room) > ROUNDING), -1)
        self.missed = np.maximum(-self.room, 0)

    def peak(self, store: Store) -> Array:
        peaks = [each.highest for phase, each in self.extremes.items() if phase.store is store]
        return np.maximum(np.max(peaks, axis=0), self.carried.get(store, 0))

    @np.errstate(all="ignore")
    def deepest_backlog(self) -> Array:
        legs = (leg for leg in self.cycle.legs.values() if leg.phase.store is Store.BACKLOG)
        return abs(
            np.min([0 * self.length, *(extremes(self.cycle, leg).lowest for leg in legs)], axis=0)
        )

    def _margins(self) -> dict[str, Array]:
        p, variant, demand = self.problem.p, self.problem.variant, self.quantities["demand"]

        def lowest(source: Source) -> Array:
            legs = (
                each
                for phase, each in self.extremes.items()
                if phase.source is source and phase.until is not Until.DRY
            )
            return np.min([each.lowest for each in legs], axis=0) / demand

        left = sum(self.cycle.stock.values()) / demand
        short = _if_missed(np.where(left > _LEFT_OVER, -left, left))
        is_too_small = (demand > (p.production_rate - p.defect_rate) * self.length) | (
            p.defect_rate == 0
        )
        margins = {
            "production_rate": np.minimum(
                lowest(Source.PRODUCTION), np.where(is_too_small, short, np.inf)
            ),
            "rework_rate": np.minimum(lowest(Source.REWORK), np.where(is_too_small, np.inf, short)),
        }
        for store in (Store.RW, Store.OW):
            if variant.uses(name := f"{store}_capacity"):
                capacity, peak = getattr(p, name), self.peak(store)
                room = (capacity - peak) / np.maximum(np.maximum(capacity, peak), 1e-3 * demand)
                margins = {name: np.where(peak > 0, room, 1)} | margins
        if variant.backorder_cost:
            stocking = self.cycle.run - self.cycle.legs[CLEAR.name].length
            uncleared = _if_missed(self.cycle.stock[Store.BACKLOG] / demand)
            margins["backlog"] = np.minimum(stocking / self.cycle.run, uncleared)
        for name, limit in zip(self.problem.goal.names, self.measured.limits, strict=True):
            share = limit.slack / (1 - abs(limit.slack))
            margins[name] = np.minimum(share, margins.get(name, np.inf))
        return margins


def _if_missed(share: Array) -> Array:
    return np.where(share < -ROUNDING, share, np.inf)


def quantities_of(cycle: DatedCycle, variant: Variant) -> dict[str, Operand]:
    """All that a limit may read."""
    totals = cycle.totals(cycle.name)
    return (
        {"t0": 0, "TRC": total_cost(totals)}
        | variables_of(cycle, replace(variant, ow_capacity=False))
        | totals
    )


def _run(
    problem: Problem, cuts: Cuts, carried: dict[Store, Array], precision: float, near: Array | None
) -> Array:
    """The time of production that leaves nothing at the end; failing that, the longest there is."""
    p, length = problem.p, cuts.ends - cuts.starts
    demand = problem.demand.between(cuts.starts, cuts.ends)[0]
    longest = (length - cuts.waits) / (1 + p.defect_rate / p.rework_rate)
    # The lot is at least the demand, and at most what would do if all were made at the start.
    decay = max(p.deterioration_rate, getattr(p, "rw_deterioration_rate", 0))
    lots = demand - sum(carried.values()), demand * np.exp(decay * length)
    low, run = (np.clip(lot / p.production_rate, 0, longest) for lot in lots)
    if not decay:
        return low

    def left(rows: Array, run: Array) -> Array:
        stock = {store: each[rows] for store, each in carried.items()}
        return sum(_follow(problem, cuts.take(rows), stock, run).stock.values(), 0 * run)

    def after(*runs: Array) -> list[Array]:
        return np.split(left(np.tile(np.arange(len(run)), 2), np.hstack(runs)), 2)

    if near is not None:
        bracket = near * (1 - _NEARBY), np.minimum(near * (1 + _NEARBY), longest)
        below, above = after(*bracket)
        low, run = np.where((below < 0) & (above > 0), bracket, (low, run))
    after_low, after_high = after(low, run)
    rows = np.flatnonzero((after_low < 0) & (after_high > 0))
    run[rows] = root_between(
        left, rows, (run[rows], after_high[rows]), (low[rows], after_low[rows]), precision
    )
    return np.where(after_low >= 0, low, run)


def _follow(problem: Problem, cuts: Cuts, carried: dict[Store, Array], run: Array) -> DatedCycle:
    """Through the phases up to each end. A store that runs out goes on below 0."""
    demand, phases = problem.demand, problem.variant.phases
    cycle = DatedCycle(problem.p, demand=demand, start=cuts.starts, piece=demand.piece(cuts.starts))
    cycle.stock.update(carried)
    for phase in phases:
        left = {
            Source.PRODUCTION: run - cycle.run,
            Source.REWORK: cycle.rework_left(),
            Source.NONE: cuts.ends - cuts.starts - cycle.now,
        }[phase.source]
        length = np.maximum(left, 0)
        if phase.name == WAIT.name:
            length = cuts.waits
        elif phase.store is Store.BACKLOG:
            length = time_to_reach(cycle, phase, 0, -1, length) * (cycle.stock[phase.store] < 0)
        elif phase.name == FILL.name and any(each.name == OVERFLOW.name for each in phases):
            length = time_to_reach(cycle, phase, problem.p.ow_capacity, -1, length)
        elif phase.until is Until.DRY:
            length = time_to_reach(cycle, phase, 0, 1, length)
        elif phase.until is Until.EMPTY and phase is not phases[-1]:
            lasts = time_to_reach(cycle, phase, 0, 1, length) * (cycle.stock[phase.store] > 0)
            length = np.where(cycle.stock[phases[-1].store] == 0, length, lasts)
        cycle.advance(phase, length)
        if phase.until is Until.DRY:
            cycle.stock[phase.store] = cycle.stock[phase.store] * (length >= left)
            cycle.legs[phase.name].closing[phase.store] = cycle.stock[phase.store]
    return cycle
