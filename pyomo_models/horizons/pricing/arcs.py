"""Cycles between given times: the run that leaves each empty at its end, and what it costs."""

from dataclasses import replace

import numpy as np

from pyomo_models.formulation.cycle import total_cost
from pyomo_models.formulation.demand import DatedCycle
from pyomo_models.formulation.phases import WAIT, WAREHOUSES, Store, Variant
from pyomo_models.formulation.rates import good_rate
from pyomo_models.formulation.stock import Operand
from pyomo_models.horizons.pricing.problem import CycleTimes, Problem
from pyomo_models.scan.following.extremes import (
    backlog_margin,
    extremes_of,
    lowest_of,
    margins,
    peaks_of,
)
from pyomo_models.scan.following.walk import variables_of, walk
from pyomo_models.scan.goals import Measured
from pyomo_models.scan.roots import root_between

Array = np.ndarray

FULL_PRECISION = 1e-14
GRID_PRECISION = 1e-9  # relative precision of a run: for an answer, and for a grid
ZERO_SLACK_TOLERANCE = 1e-11  # a margin that is nearer to 0 is 0
_MAX_SLACK = 10  # a requirement that is met or missed by more counts as no further off
_SOLVER_RUN_BRACKET = 2e-8  # of a solver's run: the exact one lies within this
_LEFTOVER_TOLERANCE = (
    1e-6  # of a cycle's demand: more than a rough run leaves, so no run empties the stock
)
_MIN_CAPACITY_SCALE = 1e-3  # of a cycle's demand: the room in a smaller store is a share of this


class Arcs:
    """Any number of cycles, which need not follow each other. Each attribute has a row for each.

    `margins` has the room that each requirement leaves, as a share; below 0 it is missed. `room`
    is the least of them, and `missed` how far that is below 0. `score` is a cycle's part of what
    is minimised, less what an early start saves on the opening stock.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        problem: Problem,
        cycle_times: CycleTimes,
        precision: float = FULL_PRECISION,
        runs: Array | None = None,
    ) -> None:
        """`runs` are a solver's. They decide where more than one run would empty the stock."""
        self.problem, self.cycle_times = problem, cycle_times
        self.length = cycle_times.ends - cycle_times.starts
        self.carried = problem.opening.left(cycle_times.starts)
        run = _run_that_ends_empty(problem, cycle_times, self.carried, precision, runs)
        self.cycle = _follow_phases(problem, cycle_times, self.carried, run)

        quantities = quantities_of(self.cycle, problem.variant)
        self.quantities = {name: each + 0 * self.length for name, each in quantities.items()}
        numbers = np.broadcast_to(problem.numbers, (len(run), len(problem.numbers)))
        self.measured = Measured(problem.goal, self.quantities, numbers)
        self.cost = self.quantities["TRC"] * self.length
        self.score = problem.goal.sense * self.measured.objective * self.length
        self.score -= problem.opening.cost_saved(cycle_times.starts)

        self.margins = self._margins()
        self.slack = self._least_slack()
        self.violation = np.maximum(-self.slack, 0)

    def _margins(self) -> dict[str, Array]:
        cycle, p, demand = self.cycle, self.problem.p, self.quantities["demand"]
        extremes = extremes_of(cycle, WAREHOUSES)
        lowest, peaks = lowest_of(extremes), peaks_of(cycle, extremes)
        slacks = margins(cycle, lowest, peaks, lambda _: demand, _MIN_CAPACITY_SCALE * demand)

        # A cycle that cannot end empty blames production if that could never do, or else rework.
        left = sum(cycle.stock.values()) / demand
        not_empty = _only_if_violated(np.where(left > _LEFTOVER_TOLERANCE, -left, left))
        output = good_rate(p) * self.length
        is_too_small = (output < demand) | (p.defect_rate == 0)
        for name, is_to_blame in ("production_rate", is_too_small), ("rework_rate", ~is_too_small):
            slacks[name] = np.minimum(slacks[name], np.where(is_to_blame, not_empty, np.inf))

        if self.problem.variant.backorder_cost:
            uncleared = _only_if_violated(cycle.stock[Store.BACKLOG] / demand)
            slacks["backlog"] = np.minimum(backlog_margin(cycle, demand), uncleared)
        for name, limit in zip(self.problem.goal.names, self.measured.limits, strict=True):
            share = limit.slack / (1 - abs(limit.slack))  # `slack` is squeezed into -1 to 1
            slacks[name] = np.minimum(share, slacks.get(name, np.inf))
        return slacks

    def _least_slack(self) -> Array:
        slacks = dict(self.margins)
        if self.problem.variant.overflow:  # then a full OW does not prevent a longer run
            slacks["ow_capacity"] = _only_if_violated(slacks["ow_capacity"])
        slack = np.nan_to_num(np.min(list(slacks.values()), axis=0), nan=-1)
        slack = np.where(abs(slack) > ZERO_SLACK_TOLERANCE, slack.clip(-_MAX_SLACK, _MAX_SLACK), 0)
        return np.where(np.isfinite(self.score), slack, -1)


def _only_if_violated(margin: Array) -> Array:
    """For a requirement that may be missed, but is never said to bind."""
    return np.where(margin < -ZERO_SLACK_TOLERANCE, margin, np.inf)


def quantities_of(cycle: DatedCycle, variant: Variant) -> dict[str, Operand]:
    """All that a user's limit may read."""
    totals = cycle.totals(cycle.name)
    variables = variables_of(cycle, replace(variant, ow_capacity=False))  # without the tangent
    return {"t0": 0, "TRC": total_cost(totals)} | variables | totals


def _follow_phases(
    problem: Problem, cycle_times: CycleTimes, carried: dict[Store, Array], run: Array
) -> DatedCycle:
    demand, starts = problem.demand, cycle_times.starts
    cycle = DatedCycle(
        problem.p, stock=dict(carried), demand=demand, start=starts, piece=demand.piece(starts)
    )
    walk(
        cycle,
        problem.variant.phases,
        {WAIT.name: cycle_times.waits},
        run,
        cycle_times.ends - starts,
    )
    return cycle


def _run_that_ends_empty(
    problem: Problem,
    cycle_times: CycleTimes,
    carried: dict[Store, Array],
    precision: float,
    solver_runs: Array | None,
) -> Array:
    """The time of production; if none would do, the nearest that fits into the cycle."""
    p, length = problem.p, cycle_times.ends - cycle_times.starts
    demand = problem.demand.between(cycle_times.starts, cycle_times.ends)[0]
    max_lot = np.maximum(length - cycle_times.waits - problem.fixed_time, 0) / problem.time_per_unit
    # The lot is at least the demand, and at most what would do if all were made at the start.
    decay = max(problem.deterioration_rates)
    lots = demand - sum(carried.values()), demand * np.exp(decay * length)
    shortest, longest = (np.clip(lot, 0, max_lot) / p.production_rate for lot in lots)
    if not decay:
        return shortest

    def left(rows: Array, run: Array) -> Array:
        stock = {store: each[rows] for store, each in carried.items()}
        return sum(
            _follow_phases(problem, cycle_times.take(rows), stock, run).stock.values(), 0 * run
        )

    def left_after_each(*runs: Array) -> list[Array]:
        return np.split(left(np.tile(np.arange(len(length)), 2), np.hstack(runs)), 2)

    if solver_runs is not None:
        below = solver_runs * (1 - _SOLVER_RUN_BRACKET)
        above = np.minimum(solver_runs * (1 + _SOLVER_RUN_BRACKET), max_lot / p.production_rate)
        too_little, too_much = left_after_each(below, above)
        is_between = (too_little < 0) & (too_much > 0)
        shortest, longest = np.where(is_between, (below, above), (shortest, longest))
    too_little, too_much = left_after_each(shortest, longest)
    run = np.where(too_little >= 0, shortest, longest)
    rows = np.flatnonzero((too_little < 0) & (too_much > 0))
    ends = (longest[rows], too_much[rows]), (shortest[rows], too_little[rows])
    run[rows] = root_between(left, rows, *ends, precision)
    return run
