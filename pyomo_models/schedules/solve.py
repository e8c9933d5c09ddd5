"""`solve_schedule`: run a solver, check what it gives, and say no more than is proven."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from ipopt_embedded.garbage import uncollected
from pyomo_models.results.solution import Status
from pyomo_models.results.wording import number, percent
from pyomo_models.schedules.diagnosis import overfull, why_no_schedule
from pyomo_models.schedules.model import schedules_in
from pyomo_models.schedules.schedule import Schedule, tables_of
from pyomo_models.schedules.search import PROVEN, search
from pyomo_models.schedules.tightening import tightenings
from pyomo_models.schedules.words import how_good
from pyomo_models.solving.linear import highs, others
from pyomo_models.solving.linear.highs import Outcome
from pyomo_models.solving.linear.translation import Translation
from pyomo_models.solving.progress import progress_line
from pyomo_models.solving.solvers import Solver

HIGHS, TIME_LIMIT = "highs", 60.0

_TO_FINISH = 2  # times as long as the translation took: kept back to settle and check an answer
_OVERRUN = 0.02  # of the time limit: kept back too, for a solver looks at the clock only at times
_ROUNDING = 1e-9  # of the objective's terms: an objective or a gap so small is 0


def solve_schedule(
    model: Any,
    *,
    solver: Any = HIGHS,
    options: Mapping[str, Any] | None = None,
    tee: bool = False,
    time_limit: float = TIME_LIMIT,
    gap: float | None = None,
) -> Schedule:
    """Solve a model from `build_schedule`, or one with ScheduleBlocks, and leave the values on it.

    The search ends after `time_limit` seconds, or once the schedule is proven to be within the
    share `gap` of the best. The status is "optimal" only within 0.0001.
    """
    return solve_by(model, chosen_solver(solver, options, tee, time_limit, gap), gap)


def chosen_solver(
    which: Any, options: Mapping[str, Any] | None, tee: bool, time_limit: float, gap: float | None
) -> Solver:
    """Raises ValueError for what would stop it later. Its time runs from now."""
    if not time_limit > 0:
        raise ValueError(f"The time limit is {time_limit:g}, but must be above 0 seconds.")
    if gap is not None and not 0 <= gap < 1:
        raise ValueError(f"The gap is {gap:g}, but must be a share below 1, such as 0.01 for 1%.")
    if which == HIGHS:
        highs.require_options(options or {})
    else:
        others.find(which)
    return Solver(which, options, tee, time.monotonic() + (1 - _OVERRUN) * time_limit)


def solve_by(model: Any, solver: Solver, gap: float | None) -> Schedule:
    blocks = schedules_in(model)
    if not blocks:
        raise ValueError("The model has no schedule. Use build_schedule or a ScheduleBlock.")
    if why := overfull(blocks):
        return Schedule(status=Status.INFEASIBLE, message=why)
    started = time.monotonic()
    with uncollected():
        translation = Translation(model, _sizes(blocks))
    solver = replace(solver, deadline=solver.deadline - _TO_FINISH * (time.monotonic() - started))
    if solver.which != HIGHS:
        outcome = _by_another_solver(model, translation, solver, gap)
    elif translation.nonlinear:
        name = translation.nonlinear[0].name
        why = (
            f"{name} is not linear, as HiGHS needs. Rewrite it, or name a solver that can take it."
        )
        return Schedule(status=Status.INVALID, message=why)
    else:
        outcome = _by_highs(blocks, translation, solver, gap)
    if outcome.x is None:
        return _without_a_schedule(blocks, translation, outcome.status)
    translation.put(outcome.x)
    if fault := translation.fault():
        why = f"The solver's schedule did not pass the check: {fault}."
        return Schedule(status=Status.FAILED, message=why)
    return _judged(blocks, translation, outcome, gap)


def _sizes(blocks: list[Any]) -> dict[int, float]:
    sizes: dict[int, float] = {}
    for m in blocks:
        usual = {i: product.usual_quantity for i, product in m._plant.products.items()}
        for component in m._decisions:
            sizes |= {id(v): usual[i] for (i, *_), v in component.items() if v.is_continuous()}
    return sizes


def _by_highs(
    blocks: list[Any], translation: Translation, solver: Solver, gap: float | None
) -> Outcome:
    with progress_line() as show, uncollected():

        def watch(best: float, bound: float) -> None:
            if best == math.inf:
                show("Looking for a first schedule")
            else:
                left = percent(_gap(best, bound, 0)) if bound > -math.inf else "not known yet"
                show(f"Scheduling: cost {number(translation.sense * best)}, gap {left}")

        return search(blocks, translation, solver, gap, watch)


def _by_another_solver(
    model: Any, translation: Translation, solver: Solver, gap: float | None
) -> Outcome:
    extra = [row for m in schedules_in(model) for row in tightenings(m)]
    outcome = others.solve_by(solver, model, translation, extra, PROVEN / 2 if gap is None else gap)
    if outcome.x is None:
        return outcome
    x = np.where(translation.program.is_integer, outcome.x.round(), outcome.x)
    better = None if translation.nonlinear else highs.settled(translation.program, x)
    return outcome._replace(x=x if better is None else better)


def _gap(objective: float, bound: float, rounding: float) -> float:
    if objective - bound <= rounding:
        return 0.0
    return (objective - bound) / abs(objective) if objective else math.inf


def _judged(
    blocks: list[Any], translation: Translation, outcome: Outcome, asked: float | None
) -> Schedule:
    program, sense = translation.program, translation.sense
    objective = sense * float(pyo.value(translation.objective))
    rounding = _ROUNDING * float(abs(program.costs) @ program.x_sizes)
    bound, stop = min(float(outcome.bound), objective), outcome.status
    if outcome.bound > objective + PROVEN * abs(objective) + rounding:
        bound, stop = -math.inf, "a bound that its own schedule beats"
    gap = _gap(objective, bound, rounding)
    if asked is not None and gap <= asked:
        stop = "the gap that you asked for"
    elif stop.casefold() == "optimal":
        stop = "what the solver took for the optimum"
    table, load = tables_of(blocks)
    return Schedule(
        status=Status.OPTIMAL if gap <= PROVEN else Status.FEASIBLE,
        message="" if gap <= PROVEN else how_good(sense * bound, gap, stop),
        total_cost=float(table.cost.sum()),
        objective_value=sense * objective,
        bound=sense * bound,
        gap=gap,
        table=table,
        load=load,
        units=blocks[0]._plant.units,
    )


def _without_a_schedule(blocks: list[Any], translation: Translation, stop: str) -> Schedule:
    if stop == highs.UNBOUNDED:
        return Schedule(status=Status.UNBOUNDED, message="Your objective improves without end.")
    if stop == highs.OUT_OF_TIME:
        why = "No schedule was found within the time limit, though one may exist. Allow more time."
        return Schedule(status=Status.FAILED, message=why)
    if stop == highs.INFEASIBLE:
        if why := why_no_schedule(blocks, translation):
            return Schedule(status=Status.INFEASIBLE, message=why)
        if translation.nonlinear:
            why = f"The solver found none that meets {translation.nonlinear[0].name}."
            return Schedule(status=Status.INFEASIBLE, message=why)
        if highs.Highs(translation.program.relaxed()).run(math.inf).status == highs.UNBOUNDED:
            return _without_a_schedule(blocks, translation, highs.UNBOUNDED)
    why = f"The solver stopped with {stop!r}, and no schedule passed the check."
    return Schedule(status=Status.FAILED, message=why)
