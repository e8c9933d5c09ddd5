"""The stages of solving a schedule with HiGHS: LP relaxation, MIP start, branch and bound."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from pyomo_models.formulation.rates import unit_cost
from pyomo_models.schedules.formulation.components import ScheduleModel, plant_of
from pyomo_models.schedules.formulation.valid_inequalities import valid_inequalities
from pyomo_models.schedules.log import LOG
from pyomo_models.schedules.search.big_m import heuristic_big_ms, valid_big_ms
from pyomo_models.schedules.search.mip_start import best_of, mip_start, size_of, start_from_previous
from pyomo_models.schedules.settings import OPTIMALITY_GAP, SETTINGS
from pyomo_models.solving.linear.highs import (
    OUT_OF_TIME,
    Highs,
    OnProgress,
    Outcome,
    solve_with_fixed_integers,
)
from pyomo_models.solving.linear.program import Array, Program
from pyomo_models.solving.linear.translation import Row, Translation
from pyomo_models.solving.solvers import Solver

# The names of the constraints that link several products. Without these constraints, the LP
# relaxation separates into a small LP for each product, and gives a lower bound quickly.
_LINKING_RULES = (
    *("line_capacity", "overtime_is_paid", "filling_leaves_no_other_lot"),
    *("within_ow_space", "within_rw_space"),
)


class Stops(NamedTuple):
    """The criteria for stopping a search.

    `with_a_schedule` is the deadline once a feasible schedule is known, and `without_a_schedule`
    the deadline until then. Both are values of `time.monotonic`.
    """

    with_a_schedule: float
    without_a_schedule: float
    gap: float | None  # the relative MIP gap at which to stop, or None for the default gap


def solve_with_highs(
    blocks: list[ScheduleModel],
    translation: Translation,
    solver: Solver,
    stops: Stops,
    on_progress: OnProgress,
    known: Array | None,
) -> Outcome:
    """Solve the MILP with HiGHS, starting from the best available schedule.

    The candidates for that MIP start are the heuristics' schedules and the schedule `known`.

    `known` has a value for each variable of the MILP, or is None. During the search,
    `on_progress(best, bound)` is called with the best objective so far and the lower bound.
    """
    soft_deadline, give_up, gap = stops
    plain, deadline, sense = translation.program, solver.deadline, translation.sense
    tight = _tightened(blocks, translation)
    relaxed = Highs(plain.relaxed()).run(deadline, on_progress=on_progress)
    start, bound = known, relaxed.bound
    LOG.info("LP relaxation without valid inequalities: bound %.10g.", sense * bound)
    if relaxed.x is not None:
        restricted = translation.with_rows(tight, heuristic_big_ms(blocks))
        start = best_of(plain, start, start_from_previous(blocks, translation, restricted, give_up))
        until = give_up if start is None else (time.monotonic() + soft_deadline) / 2
        start = best_of(plain, start, mip_start(blocks, translation, restricted, relaxed.x, until))
    start_cost = math.inf if start is None else plain.objective(start)
    LOG.info("MIP start: %s.", "none" if start is None else f"objective {sense * start_cost:.10g}")

    def show(best: float, proven: float) -> None:
        on_progress(min(best, start_cost), max(proven, bound))

    if start is not None:
        big_ms = valid_big_ms(blocks, translation, start_cost, deadline)
        tight = translation.with_rows(tight, big_ms)
    if start is not None and size_of(blocks) > SETTINGS.large_size:
        # HiGHS may not finish its root node in time, so get a bound from two LP relaxations first.
        # The first LP omits the constraints that link products, so it separates into a small LP for
        # each product. It solves faster than the second LP, which has all constraints, but gives a
        # weaker bound.
        for program in (tight.without_rows(_linking_rows(blocks, translation)), tight):
            started = time.monotonic()
            bound = max(bound, Highs(program.relaxed()).run(deadline, on_progress=show).bound)
        root_seconds = time.monotonic() - started
        LOG.info("LP relaxation with valid inequalities: bound %.10g.", sense * bound)
        soft_deadline -= root_seconds  # HiGHS may not check its clock while it solves the root LP
        if soft_deadline - time.monotonic() < SETTINGS.min_search_per_root_lp * root_seconds:
            LOG.info("Too little time is left for branch and bound.")
            return Outcome(start, bound, OUT_OF_TIME)

    gap = _default_gap(blocks, start_cost) if gap is None else gap
    options: dict[str, Any] = {"mip_rel_gap": SETTINGS.gap_safety_factor * gap, "mip_abs_gap": 0.0}
    options = {**options, "output_flag": solver.tee, **(solver.options or {})}
    highs = Highs(tight, sense, **options)
    found = highs.run(min(soft_deadline, give_up) if start is None else soft_deadline, start, show)
    rest = give_up if found.x is None else soft_deadline
    if start is None and found.status == OUT_OF_TIME and rest > time.monotonic():
        bound, more = max(bound, found.bound), highs.run(rest, found.x, show)
        found = more._replace(x=best_of(plain, more.x, found.x))
    bound = max(bound, found.bound)
    LOG.info("Branch and bound stopped (%s): bound %.10g.", found.status, sense * bound)
    exact = _with_whole_integers(plain, found.x, start)
    if exact is None and found.x is not None:
        LOG.info("That schedule holds only within HiGHS's tolerance. Solving with a tighter one.")
        options["mip_feasibility_tolerance"] = SETTINGS.tight_feasibility_tolerance
        found = Highs(tight, sense, **options).run(soft_deadline, start, show)
        exact = _with_whole_integers(plain, found.x, start)
    return Outcome(best_of(plain, exact, start), bound, found.status)


def big_ms_from_a_heuristic(
    blocks: list[ScheduleModel], translation: Translation, deadline: float
) -> list[Row]:
    """Return valid big-M constraints for a solver other than HiGHS.

    Such a solver gets no MIP start. The MIP start heuristic is still run, because the cost of its
    schedule is the objective cutoff from which the big-M values are derived.
    """
    if translation.nonlinear or not (heuristic_rows := heuristic_big_ms(blocks)):
        return []
    plain = translation.program
    if (relaxed := Highs(plain.relaxed()).run(deadline).x) is None:
        return []
    restricted = translation.with_rows(_tightened(blocks, translation), heuristic_rows)
    if (start := mip_start(blocks, translation, restricted, relaxed, deadline)) is None:
        return []
    return valid_big_ms(blocks, translation, plain.objective(start), deadline)


def _tightened(blocks: list[ScheduleModel], translation: Translation) -> Program:
    """Return the program with the valid inequalities of every block."""
    rows = [row for m in blocks for row in valid_inequalities(m)]
    LOG.info("Added %d valid inequalities.", len(rows))
    return translation.with_rows(translation.program, rows)


def _with_whole_integers(
    program: Program, found: Array | None, start: Array | None
) -> Array | None:
    """Round the integer variables of HiGHS's solution `found`, and solve for the other variables.

    Returns None if the rounded values are infeasible. If they equal the integer values of the MIP
    start `start`, then `start` is returned without another solve.
    """
    if found is not None and start is not None and _same_integers(program, found, start):
        return start
    return solve_with_fixed_integers(program, found)


def _same_integers(program: Program, one: Array, other: Array) -> bool:
    return np.array_equal(one[program.is_integer].round(), other[program.is_integer])


def _default_gap(blocks: list[ScheduleModel], cost: float) -> float:
    """Return the relative gap at which to stop, given the `cost` of some schedule.

    Every schedule must pay for producing `demand - opening stock`. The rest of `cost` is the
    avoidable cost. The gap is a small share of the avoidable cost, kept between `SETTINGS.min_gap`
    and OPTIMALITY_GAP.
    """
    unavoidable = sum(
        max(product.demand.sum() - product.opening_stock, 0) * unit_cost(product.p)
        for m in blocks
        for product in plant_of(m).products.values()
    )
    avoidable_share = 1 - unavoidable / cost if cost > unavoidable else 1
    return min(max(SETTINGS.avoidable_cost_gap * avoidable_share, SETTINGS.min_gap), OPTIMALITY_GAP)


def _linking_rows(blocks: list[ScheduleModel], translation: Translation) -> Array:
    """Return the matrix row indices of the constraints on a shared line or a shared warehouse."""
    linking = {id(m.component(name)) for m in blocks for name in _LINKING_RULES}
    return np.flatnonzero([id(c.parent_component()) in linking for c in translation.constraints])
