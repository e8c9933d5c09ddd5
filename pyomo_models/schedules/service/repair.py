"""Repairing a schedule that misses its service targets because the line is busy.

The model's safety stock assumes that each lot can be raised in full when demand has been high. A
busy line has no time for that, so each schedule is simulated. Where a target is missed, we first
require more stock with the same setups. Then we solve again with a reserve of free line time. The
cheapest candidate that reaches every target is returned.
"""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pyomo.repn import generate_standard_repn

from pyomo_models.formulation.stock import Operand
from pyomo_models.schedules.formulation.components import ScheduleModel, plant_of
from pyomo_models.schedules.formulation.service_level import SERVICE_RULES, cycle_deviations
from pyomo_models.schedules.log import LOG
from pyomo_models.schedules.search.milp import Milp, relative_gap
from pyomo_models.schedules.service.evaluation import (
    ByPeriod,
    Candidate,
    Reserves,
    evaluate,
    load_objective,
)
from pyomo_models.schedules.settings import OPTIMALITY_GAP, SETTINGS
from pyomo_models.solving.linear.highs import Outcome, solve_with_fixed_integers
from pyomo_models.solving.linear.program import Array
from pyomo_models.solving.linear.translation import Row


def solve_for_service(milp: Milp) -> tuple[Outcome, Candidate | None]:
    """Solve a MILP with service targets, and repair its schedule if the simulation misses a target.

    Returns the outcome and the best candidate. The outcome has that candidate's schedule. The
    outcome's bound comes from the solve before the repair. The repair's solves have extra
    constraints, so their bounds are not valid for `milp`. The candidate is None if there is no
    schedule.
    """
    now = time.monotonic()
    deadline = now + SETTINGS.repair_share * (milp.solver.deadline - now)
    first = milp.solve(time_share=SETTINGS.first_solve_share)
    if first.x is None:
        return first, None
    started = time.monotonic()
    candidate = evaluate(milp, first.x, {}, {})
    deadline -= time.monotonic() - started  # the final simulation will take as long as this one
    milp = replace(milp, solver=replace(milp.solver, deadline=deadline))
    best = _repaired(milp, candidate, first.bound)
    return first._replace(x=best.x), replace(best, ran_out_of_time=_is_out_of_time(milp))


def _repaired(milp: Milp, first: Candidate, bound: float) -> Candidate:
    """Try to reach the service targets that `first` misses, and return the best candidate.

    The repair tries more stock, then a reserve of line time, and then setups in other periods.
    `bound` is a lower bound on the objective.
    """
    with_stock = _with_more_stock(milp, first)
    best = _with_more_reserve(milp, first, with_stock, bound)
    # A setup carries over only if the product uses all of a period's open time, which leaves no
    # time for a reserve. `best` may have a reserve, and so may lack a cheap carry-over. Therefore
    # also try other setups starting from `with_stock`, which has no reserve.
    for start in (best, with_stock) if best is not with_stock else (best,):
        if not _is_proven(milp, best, bound):
            best = _with_other_setups(milp, start, best)
    return best


def _with_more_stock(milp: Milp, candidate: Candidate) -> Candidate:
    """Raise the stock where service targets are missed, and return the best schedule found.

    The candidate's setups stay fixed.
    """
    best = candidate
    for _ in range(0 if milp.translation.nonlinear else SETTINGS.max_stock_raises):
        if not candidate.misses or _is_out_of_time(milp):
            break
        x, min_stocks = _raise_stock(milp, candidate)
        if x is None or np.allclose(x, candidate.x, atol=0):
            break
        candidate = evaluate(milp, x, candidate.reserves, min_stocks)
        best = _better(best, candidate)
    return best


def _raise_stock(milp: Milp, candidate: Candidate) -> tuple[Array | None, ByPeriod]:
    """Solve the LP with a candidate's setups fixed, requiring the stocks that its simulation needs.

    If those setups cannot supply all of that stock, the required stocks are lowered to amounts that
    the setups can supply. Returns the solution and the minimum stocks that were required.
    """
    wanted = candidate.next_min_stocks
    translation = milp.translation.restricted(_reserve_rows(candidate.reserves))
    program = translation.with_rows(translation.program, _min_stock_rows(wanted))
    if (x := solve_with_fixed_integers(program, candidate.x)) is not None:
        return x, wanted
    rows, ones = np.arange(len(program.lower))[-len(wanted) :], np.ones(len(wanted))
    elastic = program.with_slacks(rows, ones, ones)
    if (x := solve_with_fixed_integers(elastic, np.append(candidate.x, 0 * ones))) is None:
        return None, wanted
    possible = dict(zip(wanted, [*wanted.values()] - x[-len(wanted) :], strict=True))
    program = translation.with_rows(translation.program, _min_stock_rows(possible))
    return solve_with_fixed_integers(program, candidate.x), possible


def _with_more_reserve(
    milp: Milp, candidate: Candidate, best: Candidate, bound: float
) -> Candidate:
    """Re-solve with a growing reserve on each line whose products miss a service target.

    `best` is the best candidate before this call, and is returned if no new candidate is better.
    The loop stops once the targets are reached. It also stops if `best` reaches every target, and
    the schedule with the larger reserve costs at least as much as `best`.

    The reserves start from `candidate.reserves`. `bound` is a lower bound on the objective.
    """
    step = SETTINGS.reserve_step
    while candidate.misses and not (_is_proven(milp, best, bound) or _is_out_of_time(milp)):
        lines = {(m, plant_of(m).products[i].line) for m, i, _ in candidate.misses}
        if not (lines := {line for line in lines if _can_reserve(milp, *line)}):
            break
        raised = {line: candidate.reserves.get(line, 0) + step for line in lines}
        reserves = candidate.reserves | raised
        if max(reserves.values()) > SETTINGS.max_reserve or step < SETTINGS.min_reserve_step:
            break
        LOG.info("Solving with a reserve of %g standard deviations.", max(reserves.values()))
        if (x := milp.solve(_reserve_rows(reserves), SETTINGS.later_solve_share).x) is None:
            step /= 2
        elif _cannot_beat(milp, x, best):
            break
        else:
            candidate = evaluate(milp, x, reserves, {})
            best = _better(best, _with_more_stock(milp, candidate))
    return best


def _with_other_setups(milp: Milp, candidate: Candidate, best: Candidate) -> Candidate:
    """Re-solve with the setups free, requiring the stocks that a candidate's simulation needs.

    Returns the best schedule so far, which may still be `best`.
    """
    for _ in range(SETTINGS.max_stock_raises):
        if not candidate.misses or _is_out_of_time(milp):
            break
        reserves, min_stocks = candidate.reserves, candidate.next_min_stocks
        LOG.info("Solving with more stock in %d periods.", len(min_stocks))
        rows = [*_reserve_rows(reserves), *_min_stock_rows(min_stocks)]
        x = milp.solve(rows, SETTINGS.later_solve_share).x
        if x is None or _cannot_beat(milp, x, best):
            break
        candidate = _with_more_stock(milp, evaluate(milp, x, reserves, min_stocks))
        best = _better(best, candidate)
    return best


def _better(one: Candidate, other: Candidate) -> Candidate:
    return min(one, other, key=lambda each: each.rank)


def _is_out_of_time(milp: Milp) -> bool:
    return time.monotonic() > milp.solver.deadline


def _cannot_beat(milp: Milp, x: Array, best: Candidate) -> bool:
    """Tell whether `best` reaches every service target, and costs no more than the schedule x.

    `x` has a value for each variable of `milp`. These values may be loaded into the model.
    """
    return not best.misses and load_objective(milp, x) >= best.objective


def _is_proven(milp: Milp, candidate: Candidate, bound: float) -> bool:
    """Tell whether a candidate reaches every service target, and is close enough to optimal.

    `bound` is a lower bound on the objective. The relative gap to `bound` must be at most the
    user's gap, or OPTIMALITY_GAP if the user gave no gap.
    """
    gap = relative_gap(candidate.objective, bound)
    return not candidate.misses and gap <= (milp.gap or OPTIMALITY_GAP)


def _can_reserve(milp: Milp, m: ScheduleModel, line: str) -> bool:
    """Tell whether the line's `reserve` variables appear in any active constraint.

    The built-in constraint `line_capacity` contains these variables. If the user has replaced that
    constraint, the variables may be unused, and a reserve would have no effect.
    """
    return bool(len(milp.translation.columns_of(m.reserve[line, k] for k in m.periods)))


def _min_stock_rows(min_stocks: ByPeriod) -> list[Row]:
    return [Row(least, [m.ow[i, k], m.rw[i, k]], [1, 1]) for (m, i, k), least in min_stocks.items()]


def adjustment_time(m: ScheduleModel, line: str, k: int) -> Operand:
    """Return the line time for raising each lot of period k by one standard deviation.

    A lot is raised to compensate for the forecast errors since the product's previous lot was
    decided. The standard deviation is that of the sum of these errors.
    """
    time: Operand = 0
    for product in plant_of(m).uncertain if k > 0 else ():
        # A lot made in period k arrives in period k + lead_time. `end` is the period before that
        # arrival, which is the last period of the previous replenishment cycle.
        end = k + product.lead_time - 1
        if product.line == line and end < m.periods.last():
            errors = cycle_deviations(product)[:, k - 1].tolist()
            deviation = sum(errors[j] * m.stretch[product.name, j, end] for j in range(end + 1))
            time += product.time_per_unit * deviation
    return time


def _reserve_rows(reserves: Reserves) -> list[Row]:
    """Return the constraints that keep each line's reserve free in every period.

    Each constraint is reserve[line, k] >= deviations * adjustment_time(m, line, k), where
    `deviations` is the line's entry in `reserves`.
    """
    rows = []
    for (m, line), deviations in reserves.items():
        for k in m.periods if plant_of(m).uncertain else ():
            slack = m.reserve[line, k] - deviations * adjustment_time(m, line, k)
            terms = generate_standard_repn(slack)
            rows.append(Row(-terms.constant, terms.linear_vars, terms.linear_coefs))
    return rows


def cost_of_service(milp: Milp, candidate: Candidate) -> float:
    """Solve without the service targets, and return by how much the objective improves.

    Returns NaN if time runs out first. Afterwards, the model's variables hold the schedule without
    service targets.
    """
    if _is_out_of_time(milp):
        return math.nan
    LOG.info("Solving without the service targets, to find what they cost.")
    with _service_rules_deactivated(milp.blocks):
        plain = Milp.of(milp.model, milp.solver, milp.gap)
        x = plain.solve().x
    return math.nan if x is None else max(candidate.objective - load_objective(plain, x), 0)


@contextlib.contextmanager
def _service_rules_deactivated(blocks: list[ScheduleModel]) -> Iterator[None]:
    components = [m.component(name) for m in blocks for name in SERVICE_RULES]
    rules = [rule for each in components if each is not None for rule in each.values()]
    active = [rule for rule in rules if rule.active]
    for rule in active:
        rule.deactivate()
    try:
        yield
    finally:
        for rule in active:
            rule.activate()
