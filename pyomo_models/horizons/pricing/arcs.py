"""Evaluate cycles between given times: each one's production time, cost and slacks."""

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
from pyomo_models.scan.goals import GoalValues
from pyomo_models.scan.roots import root_between

Array = np.ndarray

# A root search finds the production time with which a cycle ends empty. This is the relative
# precision of that search for plans that may be reported to the user.
FULL_PRECISION = 1e-14
# A root search finds the production time with which a cycle ends empty. This is the relative
# precision of that search for the many candidate cycles on a grid, where speed matters more.
GRID_PRECISION = 1e-9
# A relative slack or cost difference smaller than this is rounding error, and counts as 0.
ZERO_SLACK_TOLERANCE = 1e-11
# A cycle's relative constraint slack is clipped to `[-this value, this value]`, so that the penalty
# for a violation and the derivatives of the slack stay finite.
_MAX_SLACK = 10
# IPOPT's production time leaves a cycle only nearly empty, so a root search refines that time. The
# search uses the bracket `IPOPT's time * (1 ± this value)`.
_SOLVER_RUN_BRACKET = 2e-8
# A cycle has failed to end empty if `final stock > tolerance * the cycle's demand`. A smaller final
# stock may be due to the root search for the production time, which is not exact.
_LEFTOVER_TOLERANCE = 1e-6
# The share of a cycle's demand that replaces a tiny warehouse capacity as a divisor, because a tiny
# divisor would magnify rounding error. A warehouse's relative slack is `(capacity - peak stock) /
# max(capacity, peak stock, share * the cycle's demand)`.
_MIN_CAPACITY_SCALE = 1e-3


class Arcs:
    """A set of cycles with given start and end times, each evaluated in full.

    The cycles are the arcs of the shortest-path graph, and need not follow each other. Each cycle
    produces just enough to end with no stock. Every array has an entry for each cycle.

    Attributes:
        carried: The opening stock that the cycle takes over, by warehouse.
        cycle: A `DatedCycle` of arrays, with the length and the stocks of every phase.
        quantities: The times, stocks and totals that a user's limit may refer to, by name.
        measured: The user's objective and limits, evaluated at `quantities`.
        cost: The cycle's whole cost, TRC times its length.
        score: The cycle's term of the objective to minimise. If the cycle takes over opening stock,
            the cost of holding that stock until it would have run out is deducted.
        margins: A dict from a constraint's name to its relative slack. A negative slack means that
            the constraint is violated.
        slack: The cycle's smallest slack in `margins`.
        violation: How far `slack` is below 0, or 0 for a feasible cycle.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        problem: Problem,
        cycle_times: CycleTimes,
        precision: float = FULL_PRECISION,
        runs: Array | None = None,
    ) -> None:
        """Evaluate the cycles, finding their production times to the relative `precision`.

        `runs` are production times from a solver. If several production times would let a cycle end
        empty, the time that is nearest to the cycle's entry in `runs` is taken.
        """
        self.problem, self.cycle_times = problem, cycle_times
        self.length = cycle_times.ends - cycle_times.starts
        self.carried = problem.opening.left(cycle_times.starts)
        run = _run_that_ends_empty(problem, cycle_times, self.carried, precision, runs)
        self.cycle = _follow_phases(problem, cycle_times, self.carried, run)

        quantities = quantities_of(self.cycle, problem.variant)
        self.quantities = {name: each + 0 * self.length for name, each in quantities.items()}
        numbers = np.broadcast_to(problem.numbers, (len(run), len(problem.numbers)))
        self.measured = GoalValues(problem.goal, self.quantities, numbers)
        self.cost = self.quantities["TRC"] * self.length
        self.score = problem.goal.sense * self.measured.objective * self.length
        self.score -= problem.opening.cost_saved(cycle_times.starts)

        self.margins = self._margins()
        self.slack = self._least_slack()
        self.violation = np.maximum(-self.slack, 0)

    def _margins(self) -> dict[str, Array]:
        """Return the relative slack of each constraint in each cycle, by the constraint's name."""
        cycle, p, demand = self.cycle, self.problem.p, self.quantities["demand"]
        extremes = extremes_of(cycle, WAREHOUSES)
        lowest, peaks = lowest_of(extremes), peaks_of(cycle, extremes)
        slacks = margins(cycle, lowest, peaks, lambda _: demand, _MIN_CAPACITY_SCALE * demand)

        # A cycle that cannot end empty violates `production_rate` if nonstop production would fall
        # short of its demand, or if there is no rework. Otherwise it violates `rework_rate`.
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
            # `limit.slack` is scaled into the range -1 to 1: it is s / (1 + |s|), where s is the
            # relative slack. The other entries of `slacks` are not scaled, so solve for s.
            share = limit.slack / (1 - abs(limit.slack))
            slacks[name] = np.minimum(share, slacks.get(name, np.inf))
        return slacks

    def _least_slack(self) -> Array:
        """Return the smallest relative constraint slack of each cycle.

        A cycle whose slack or score could not be computed gets -1, and so counts as infeasible.
        """
        slacks = dict(self.margins)
        # With overflow, production continues into RW when OW is full. A full OW therefore does not
        # count as an active constraint.
        if self.problem.variant.overflow:
            slacks["ow_capacity"] = _only_if_violated(slacks["ow_capacity"])
        slack = np.nan_to_num(np.min(list(slacks.values()), axis=0), nan=-1)
        slack = np.where(abs(slack) > ZERO_SLACK_TOLERANCE, slack.clip(-_MAX_SLACK, _MAX_SLACK), 0)
        return np.where(np.isfinite(self.score), slack, -1)


def _only_if_violated(margin: Array) -> Array:
    """Return `margin` where it is violated (negative), and infinity elsewhere.

    A constraint whose margin is passed through this function can be reported as violated, but never
    as binding.
    """
    return np.where(margin < -ZERO_SLACK_TOLERANCE, margin, np.inf)


def quantities_of(cycle: DatedCycle, variant: Variant) -> dict[str, Operand]:
    """Return the cycle's times, stocks and totals that a user's limit may refer to, by name."""
    totals = cycle.totals(cycle.name)
    # The single-cycle model has an auxiliary variable for its constraint on OW's capacity. A
    # horizon plan does not need that variable, and `ow_capacity=False` leaves it out.
    variables = variables_of(cycle, replace(variant, ow_capacity=False))
    return {"t0": 0, "TRC": total_cost(totals)} | variables | totals


def _follow_phases(
    problem: Problem, cycle_times: CycleTimes, carried: dict[Store, Array], run: Array
) -> DatedCycle:
    """Simulate the cycles phase by phase, and return their phase lengths and stocks.

    `carried[warehouse][i]` is the stock in that warehouse when cycle i starts, and `run` is each
    cycle's production time.
    """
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
    """Return the production time with which each cycle ends with no stock, by a root search.

    If no production time leaves the cycle empty, return the nearest production time that fits into
    the cycle. `carried` is each warehouse's stock at the start of each cycle. `solver_runs`, if
    given, are a solver's production times, and the root search then looks near these times first.
    """
    p, length = problem.p, cycle_times.ends - cycle_times.starts
    demand = problem.demand.between(cycle_times.starts, cycle_times.ends)[0]
    max_lot = np.maximum(length - cycle_times.waits - problem.fixed_time, 0) / problem.time_per_unit
    # Bracket the lot size: `demand - carried stock <= lot <= demand * exp(decay * length)`. The
    # upper bound would suffice even if every unit deteriorated for the whole cycle.
    decay = max(problem.deterioration_rates)
    lots = demand - sum(carried.values()), demand * np.exp(decay * length)
    shortest, longest = (np.clip(lot, 0, max_lot) / p.production_rate for lot in lots)
    if not decay:
        return shortest

    def left(rows: Array, run: Array) -> Array:
        """Return the stock at the end of the cycles `rows`, given their production times."""
        stock = {store: each[rows] for store, each in carried.items()}
        return sum(
            _follow_phases(problem, cycle_times.take(rows), stock, run).stock.values(), 0 * run
        )

    def left_after_each(*runs: Array) -> list[Array]:
        """Return the stock that is left at each cycle's end, for two trial production times.

        `runs` holds two arrays of production times, and the result holds two arrays of stocks.
        """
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
