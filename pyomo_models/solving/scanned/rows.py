"""Rows whose whole problem the scan can see: it finds each optimum, and a solver confirms it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pyomo_models.formulation.goal import CHEAPEST, Goal, plain_bounds
from pyomo_models.formulation.phases import Variant
from pyomo_models.results.check import TOLERANCE, check
from pyomo_models.results.columns import blank, put, with_goal, with_plan
from pyomo_models.results.no_plan import without_plan
from pyomo_models.scan.best_plan import Scan, scan
from pyomo_models.scan.effort import THOROUGH
from pyomo_models.scan.goals import CLEAR_OF_THE_POINT, Measured, readings_for
from pyomo_models.scan.line_search.measurements import ALLOWED
from pyomo_models.scan.rows import Columns, Rows, by_variant, take
from pyomo_models.solving.scanned.open_model import objective_size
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
    free = scan(p, variant)
    best = free if goal == CHEAPEST else _best_for(goal, p, variant, free)
    solved = Solved(blank(len(p), variant.policy), {}, {})
    if len(rows := np.flatnonzero(~best.has_optimum)):
        put(
            solved.columns,
            rows,
            without_plan(p.take(rows), variant, goal, best.take(rows), free.take(rows)),
        )
    if best.has_optimum.any():
        _confirm(solved, p, variant, goal, best, solver)
    # The scan's own cost of the free optimum is not quite the solver's.
    extra = np.where(best.score == free.score, 0, np.maximum(solved.columns["TRC"] - free.score, 0))
    solved.columns["cost_of_limits"] = np.where(
        free.has_optimum, extra + 0 * solved.columns["TRC"], np.nan
    )
    return solved


def _best_for(goal: Goal, p: Rows, variant: Variant, free: Scan) -> Scan:
    """Where the cheapest plan of all meets the limits, there is no need to look further."""
    is_settled = np.isinf(free.score)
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
    method = stacks_for(variant, goal) if solver.is_default else OneByOne(variant, goal, solver)
    start = check(p, variant, best.variables)
    at_start = Measured(goal, start.plan, p.numbers)
    to_do, given = best.has_optimum, method.open.instances(p, start, at_start)
    x, duals = given.start.copy(), given.g_multipliers.copy()
    for found in method.rounds(given, to_do):
        rows, (variables, prices) = found.rows, method.open.by_name(found.x, found.duals)
        checked = check(p.take(rows), variant, _on_their_bounds(variables, goal, p.numbers[rows]))
        measured = Measured(goal, checked.plan, p.numbers[rows], take(at_start.branches, rows))
        allowance = TOLERANCE * objective_size(goal, checked, measured)
        good = (
            found.solved
            & checked.holds()
            & (goal.sense * measured.objective <= best.score[rows] + allowance)
        )
        good &= np.all([each.slack >= -TOLERANCE for each in measured.limits], axis=0)
        good &= np.all([each.slack >= -CLEAR_OF_THE_POINT / 2 for each in measured.pieces], axis=0)

        columns = with_plan(checked, variant, prices, "global")
        if goal != CHEAPEST:
            columns = with_goal(columns, goal, measured, prices)
        put(solved.columns, rows[good], take(columns, good))
        solved.columns["message"][rows[~good]] = list(
            map(_rejection, found.solved[~good], found.status[~good])
        )
        x[rows], duals[rows], to_do[rows[good]] = found.x, found.duals, False
    solved.variables, solved.duals = method.open.by_name(x, duals)


def _on_their_bounds(variables: Columns, goal: Goal, numbers: np.ndarray) -> Columns:
    """A cycle that may last 0.75 should not read 0.7500000000001."""
    for name, bounds in (plain_bounds(limit, numbers.T) for limit in goal.limits):
        for bound in bounds if name in variables else ():
            is_on_it = abs(variables[name] - bound) < -ALLOWED * variables[name]
            variables[name] = np.where(is_on_it, bound, variables[name])
    return variables


def _rejection(solved: bool, status: str) -> str:
    if solved:
        return f"The solver reported {status}, but its plan did not pass the check."
    return f"The solver stopped with {status}."
