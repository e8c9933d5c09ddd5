"""Rows whose whole problem the scan can see: it finds each optimum, and a solver confirms it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pyomo_models.formulation.goal import CHEAPEST, Goal, plain_bounds
from pyomo_models.formulation.phases import Variant
from pyomo_models.results.check import TOLERANCE, Checked, check
from pyomo_models.results.columns import blank, put, with_goal, with_plan
from pyomo_models.results.no_plan import without_plan
from pyomo_models.scan.best_plan import Scan, scan
from pyomo_models.scan.effort import THOROUGH
from pyomo_models.scan.goals import CLEAR_OF_THE_POINT, Measured, readings_for
from pyomo_models.scan.line_search.measurements import ALLOWED
from pyomo_models.scan.rows import Columns, Rows, by_variant, take
from pyomo_models.solving.scanned.parametric_model import objective_size
from pyomo_models.solving.scanned.stacks import OneByOne, stacks_for
from pyomo_models.solving.solvers import DEFAULT, Solver


@dataclass
class Solved:
    columns: Columns
    variables: Columns
    duals: Columns  # of the cycle's own constraints, and of the goal's limits as "users[0]" and on


def solve_columns(
    columns: Columns, policy: str, goal: Goal = CHEAPEST, solver: Solver = DEFAULT
) -> Columns:
    """The result columns of valid scenarios, given as an array per parameter."""
    results = blank(len(columns["setup_cost"]), policy)
    for variant, rows, p in by_variant(columns, policy):
        put(results, rows, solve_rows(p, variant, goal, solver).columns)
    return results


def solve_rows(p: Rows, variant: Variant, goal: Goal, solver: Solver) -> Solved:
    """`p.numbers` holds each row's numbers for the goal."""
    free = scan(p, variant)  # the cheapest plans, without the user's limits and objective
    best = free if goal == CHEAPEST else _best_for(goal, p, variant, free)
    solved = Solved(blank(len(p), variant.policy), {}, {})
    rows = np.flatnonzero(~best.has_optimum)
    if len(rows):
        reasons = without_plan(p.take(rows), variant, goal, best.take(rows), free.take(rows))
        put(solved.columns, rows, reasons)
    if best.has_optimum.any():
        _confirm(solved, p, variant, goal, best, solver)
    solved.columns["cost_of_limits"] = _cost_of_limits(solved.columns["TRC"], best, free)
    return solved


def _cost_of_limits(TRC: np.ndarray, best: Scan, free: Scan) -> np.ndarray:
    """How much dearer each plan is than the cheapest of all. NaN if either does not exist."""
    # The scan's cost of a plan is not quite the solver's, so the same plan is told by its score.
    extra = np.where(best.score == free.score, 0, np.maximum(TRC - free.score, 0))
    return np.where(free.has_optimum & np.isfinite(TRC), extra, np.nan)


def _best_for(goal: Goal, p: Rows, variant: Variant, free: Scan) -> Scan:
    """Where the cheapest plan of all meets the limits, there is no need to look further."""
    is_settled = np.isinf(free.score)  # no plan at all, so none under limits either
    if goal.minimises_TRC:
        measured = Measured(goal, check(p, variant, free.variables).plan, p.numbers)
        slacks = [each.slack >= ALLOWED for each in (*measured.limits, *measured.pieces)]
        is_settled |= free.has_optimum & np.all(slacks, axis=0)
    if is_settled.all():
        return free
    rows = np.flatnonzero(~is_settled)
    return free.with_rows(rows, scan(p.take(rows), variant, partial(readings_for, goal), THOROUGH))


def _confirm(
    solved: Solved, p: Rows, variant: Variant, goal: Goal, best: Scan, solver: Solver
) -> None:
    """Run the solver from the scan's plans, and fill `solved` with the answers that pass."""
    method = stacks_for(variant, goal) if solver.is_default else OneByOne(variant, goal, solver)
    start = check(p, variant, best.variables)
    at_start = Measured(goal, start.plan, p.numbers)
    given = method.open.instances(p, start, at_start)
    x = given.start.copy()
    duals = given.g_multipliers.copy()
    to_do = best.has_optimum
    for found in method.rounds(given, to_do):
        rows = found.rows
        x[rows] = found.x
        duals[rows] = found.duals
        variables, prices = method.open.by_name(found.x, found.duals)
        checked = check(p.take(rows), variant, _on_their_bounds(variables, goal, p.numbers[rows]))
        measured = Measured(goal, checked.plan, p.numbers[rows], take(at_start.branches, rows))
        good = found.solved & _is_optimal(goal, checked, measured, best.score[rows])

        columns = with_plan(checked, variant, prices, "global")
        if goal != CHEAPEST:
            columns = with_goal(columns, goal, measured, prices)
        put(solved.columns, rows[good], take(columns, good))
        rejections = map(_rejection, found.solved[~good], found.status[~good])
        solved.columns["message"][rows[~good]] = list(rejections)
        to_do[rows[good]] = False
    solved.variables, solved.duals = method.open.by_name(x, duals)


def _is_optimal(
    goal: Goal, checked: Checked, measured: Measured, scanned_score: np.ndarray
) -> np.ndarray:
    """Whether each answer is a true plan, within the limits, and as good as the scan's."""
    allowance = TOLERANCE * objective_size(goal, checked, measured)
    is_as_good = goal.sense * measured.objective <= scanned_score + allowance
    meets_limits = np.all([each.slack >= -TOLERANCE for each in measured.limits], axis=0)
    keeps_branches = np.all(
        [each.slack >= -CLEAR_OF_THE_POINT / 2 for each in measured.pieces], axis=0
    )
    return checked.holds() & is_as_good & meets_limits & keeps_branches


def _on_their_bounds(variables: Columns, goal: Goal, numbers: np.ndarray) -> Columns:
    """A cycle that may last 0.75 should not read 0.7500000000001."""
    for limit in goal.limits:
        name, bounds = plain_bounds(limit, numbers.T)
        if name not in variables:
            continue
        for bound in bounds:
            is_on_it = abs(variables[name] - bound) < -ALLOWED * variables[name]
            variables[name] = np.where(is_on_it, bound, variables[name])
    return variables


def _rejection(solved: bool, status: str) -> str:
    if solved:
        return f"The solver reported {status}, but its plan did not pass the check."
    return f"The solver stopped with {status}."
