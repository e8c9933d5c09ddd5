"""Solve a table of scenarios: the scan finds each optimum, and a solver confirms it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pyomo_models.formulation.goal import CHEAPEST, Goal, simple_bounds
from pyomo_models.formulation.phases import Variant
from pyomo_models.results.check import TOLERANCE, Checked, check
from pyomo_models.results.columns import blank, put, with_goal, with_plan
from pyomo_models.results.no_plan import without_plan
from pyomo_models.scan.best_plan import Scan, scan
from pyomo_models.scan.effort import THOROUGH_EFFORT
from pyomo_models.scan.goals import CLEARANCE_BELOW_BREAKPOINT, GoalValues, evaluate_goal
from pyomo_models.scan.line_search.measurements import MIN_FEASIBLE_SLACK
from pyomo_models.scan.rows import Columns, Rows, by_variant, take
from pyomo_models.solving.scanned.parametric_model import objective_size
from pyomo_models.solving.scanned.stacks import SequentialSolver, stacked_solver_for
from pyomo_models.solving.solvers import DEFAULT, Solver


@dataclass
class Solved:
    """The results of `solve_rows`. Each field maps a name to an array by scenario."""

    columns: Columns  # the result columns that the user sees
    variables: Columns  # the solver's value of each model variable
    # The duals by constraint name. The user's limits are named "user_limits[0]", "user_limits[1]"
    # and so on.
    duals: Columns


def solve_columns(
    columns: Columns, policy: str, goal: Goal = CHEAPEST, solver: Solver = DEFAULT
) -> Columns:
    """Solve valid scenarios, given as an array per parameter, and return the result columns."""
    results = blank(len(columns["setup_cost"]), policy)
    for variant, rows, p in by_variant(columns, policy):
        put(results, rows, solve_rows(p, variant, goal, solver).columns)
    return results


def solve_rows(p: Rows, variant: Variant, goal: Goal, solver: Solver) -> Solved:
    """Solve scenarios of one variant: scan for each optimum, then confirm it with `solver`.

    `p.numbers` holds each scenario's values for the constants in the formulas of `goal`. A scenario
    without an optimum gets a status and a message that say why.
    """
    unconstrained = scan(p, variant)  # The cheapest plans, ignoring the user's limits and objective
    best = unconstrained if goal == CHEAPEST else _scan_with_goal(goal, p, variant, unconstrained)
    solved = Solved(blank(len(p), variant.policy), {}, {})
    rows = np.flatnonzero(~best.has_optimum)
    if len(rows):
        reasons = without_plan(
            p.take(rows), variant, goal, best.take(rows), unconstrained.take(rows)
        )
        put(solved.columns, rows, reasons)
    if best.has_optimum.any():
        _confirm(solved, p, variant, goal, best, solver)
    solved.columns["cost_of_limits"] = _cost_of_limits(solved.columns["TRC"], best, unconstrained)
    return solved


def _cost_of_limits(TRC: np.ndarray, best: Scan, unconstrained: Scan) -> np.ndarray:
    """Return how much more each plan costs than the optimum without the user's goal.

    `TRC` is the cost of the solver's plan. `best` and `unconstrained` are the scans with and
    without the goal. The result is NaN where either plan does not exist.
    """
    # If `best` and `unconstrained` have the same score, the limits changed nothing, so their cost
    # is set to exactly 0. Subtracting would leave a small error, because the solver's cost differs
    # slightly from the scan's cost even for the same plan.
    extra = np.where(best.score == unconstrained.score, 0, np.maximum(TRC - unconstrained.score, 0))
    return np.where(unconstrained.has_optimum & np.isfinite(TRC), extra, np.nan)


def _scan_with_goal(goal: Goal, p: Rows, variant: Variant, unconstrained: Scan) -> Scan:
    """Return the scan's best plans under the user's objective and limits.

    If the objective is the cost, a scenario whose `unconstrained` optimum already meets the limits
    keeps that plan, and is not scanned again.
    """
    # A scenario that is infeasible without the limits is also infeasible with them.
    needs_no_scan = np.isinf(unconstrained.score)
    if goal.minimises_TRC:
        measured = GoalValues(goal, check(p, variant, unconstrained.variables).plan, p.numbers)
        slacks = [each.slack >= MIN_FEASIBLE_SLACK for each in (*measured.limits, *measured.pieces)]
        needs_no_scan |= unconstrained.has_optimum & np.all(slacks, axis=0)
    if needs_no_scan.all():
        return unconstrained
    rows = np.flatnonzero(~needs_no_scan)
    return unconstrained.with_rows(
        rows, scan(p.take(rows), variant, partial(evaluate_goal, goal), THOROUGH_EFFORT)
    )


def _confirm(
    solved: Solved, p: Rows, variant: Variant, goal: Goal, best: Scan, solver: Solver
) -> None:
    """Warm-start the solver at the scan's plans `best`, and store the answers in `solved`.

    An answer is accepted if it is feasible and scores as well as the scan's plan. A scenario whose
    answer is rejected is solved again, for example with other IPOPT options. If every attempt
    fails, the scenario's `message` column says why the last answer was rejected.
    """
    method = (
        stacked_solver_for(variant, goal)
        if solver.is_default
        else SequentialSolver(variant, goal, solver)
    )
    start = check(p, variant, best.variables)
    at_start = GoalValues(goal, start.plan, p.numbers)
    instances = method.parametric.instances(p, start, at_start)
    x = instances.start.copy()
    duals = instances.g_multipliers.copy()
    pending = best.has_optimum
    for found in method.rounds(instances, pending):
        rows = found.rows
        x[rows] = found.x
        duals[rows] = found.duals
        variables, prices = method.parametric.by_name(found.x, found.duals)
        checked = check(p.take(rows), variant, _snap_to_bounds(variables, goal, p.numbers[rows]))
        measured = GoalValues(goal, checked.plan, p.numbers[rows], take(at_start.branches, rows))
        accepted = found.solved & _is_optimal(goal, checked, measured, best.score[rows])

        columns = with_plan(checked, variant, prices, "global")
        if goal != CHEAPEST:
            columns = with_goal(columns, goal, measured, prices)
        put(solved.columns, rows[accepted], take(columns, accepted))
        rejections = map(_rejection_message, found.solved[~accepted], found.status[~accepted])
        solved.columns["message"][rows[~accepted]] = list(rejections)
        pending[rows[accepted]] = False
    solved.variables, solved.duals = method.parametric.by_name(x, duals)


def _is_optimal(
    goal: Goal, checked: Checked, measured: GoalValues, scanned_score: np.ndarray
) -> np.ndarray:
    """Return, for each scenario, whether the solver's answer can be accepted as optimal.

    The plan must satisfy the cycle's constraints and the user's limits, and score as well as the
    scan's plan. Where a user's formula jumps, as at a price break, the plan must also lie on the
    same side of the jump as the scan's plan.

    `checked` holds the solver's plans, and `measured` holds the objective and limits of `goal`
    evaluated at these plans. `scanned_score` is the score of the scan's plan for each scenario.
    """
    allowance = TOLERANCE * objective_size(goal, checked, measured)
    is_as_good = goal.sense * measured.objective <= scanned_score + allowance
    meets_limits = np.all([each.slack >= -TOLERANCE for each in measured.limits], axis=0)
    keeps_branches = np.all(
        [each.slack >= -CLEARANCE_BELOW_BREAKPOINT / 2 for each in measured.pieces], axis=0
    )
    return checked.holds() & is_as_good & meets_limits & keeps_branches


def _snap_to_bounds(variables: Columns, goal: Goal, numbers: np.ndarray) -> Columns:
    """Snap each variable that is within rounding error of a user's bound onto that bound.

    Under the limit T <= 0.75, for example, the result then shows 0.75 and not 0.7500000000001.

    `numbers` has a row for each scenario, with the values of the constants in the limits of `goal`.
    """
    for limit in goal.limits:
        name, bounds = simple_bounds(limit, numbers.T)
        if name not in variables:
            continue
        for bound in bounds:
            is_on_it = abs(variables[name] - bound) < -MIN_FEASIBLE_SLACK * variables[name]
            variables[name] = np.where(is_on_it, bound, variables[name])
    return variables


def _rejection_message(solved: bool, status: str) -> str:
    """Return the message for a scenario whose solve failed, or whose answer failed the check."""
    if solved:
        return f"The solver reported {status}, but its plan did not pass the check."
    return f"The solver stopped with {status}."
