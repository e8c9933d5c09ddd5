"""`solve_schedule`: run a solver, check what it gives, and say no more than is proven."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pyomo.core as pyo

from pyomo_models.results.solution import Status
from pyomo_models.schedules.formulation.model import schedules_in
from pyomo_models.schedules.results.schedule import Schedule, tables_of
from pyomo_models.schedules.results.service_levels import with_service
from pyomo_models.schedules.results.wording import how_good
from pyomo_models.schedules.search.diagnosis import overfull, why_no_schedule
from pyomo_models.schedules.search.milp import HIGHS, Finder, gap_of
from pyomo_models.schedules.search.with_highs import PROVEN
from pyomo_models.schedules.service.repair import cost_of_service, keep_promise
from pyomo_models.schedules.service.solved import playbook_of
from pyomo_models.solving.linear import highs, others
from pyomo_models.solving.linear.highs import Outcome
from pyomo_models.solving.linear.translation import Translation
from pyomo_models.solving.solvers import Solver

TIME_LIMIT = 60.0

_OVERRUN = 0.02  # of the time limit: kept back, for a solver looks at the clock only at times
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
    """Solve a schedule's model, check the answer, and leave the values on the model.

    Args:
        model: A model from `build_schedule`, or one with ScheduleBlocks and an objective.
        solver: Any Pyomo solver of linear models with integers. By default, HiGHS.
        options: Options for that solver.
        tee: Whether to show the solver's log.
        time_limit: The seconds after which the best schedule so far is returned, 60 by default.
        gap: A share of the objective, such as 0.01. The search stops once it has proven the
            schedule to be so near the best.

    Returns:
        The schedule. It is "optimal" only if it is proven to be within 0.01% of the best.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE, build_schedule
        >>> m = build_schedule(PAPER_EXAMPLE, [500, 400, 700])
        >>> m.available["line", 2] = 0
        >>> solve_schedule(m).table.setup.tolist()
        [1, 1, 0]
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
    finder = Finder.of(model, solver, gap)
    translation = finder.translation
    if solver.which == HIGHS and translation.nonlinear:
        name = translation.nonlinear[0].name
        why = (
            f"{name} is not linear, as HiGHS needs. Rewrite it, or name a solver that can take it."
        )
        return Schedule(status=Status.INVALID, message=why)
    has_levels = any(p.service_level for m in blocks for p in m._plant.products.values())
    outcome, trial = keep_promise(finder) if has_levels else (finder.find(), None)
    if outcome.x is None:
        return _without_a_schedule(finder, outcome.status)
    translation.put(outcome.x)
    if fault := translation.fault():
        why = f"The solver's schedule did not pass the check: {fault}."
        return Schedule(status=Status.FAILED, message=why)
    schedule = _judged(blocks, translation, outcome, gap)
    if trial is None:
        return schedule
    schedule = with_service(schedule, blocks, trial)
    schedule = replace(schedule, service_cost=cost_of_service(finder, trial))
    translation.put(outcome.x)  # finding that cost left another schedule on the model
    return schedule


def _judged(
    blocks: list[Any], translation: Translation, outcome: Outcome, asked: float | None
) -> Schedule:
    program, sense = translation.program, translation.sense
    objective = sense * float(pyo.value(translation.objective))
    rounding = _ROUNDING * float(abs(program.costs) @ program.x_sizes)
    bound, stop = min(float(outcome.bound), objective), outcome.status
    if outcome.bound > objective + PROVEN * abs(objective) + rounding:
        bound, stop = -math.inf, "a bound that its own schedule beats"
    gap = gap_of(objective, bound, rounding)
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
        playbooks=tuple(map(playbook_of, blocks)),
    )


def _without_a_schedule(finder: Finder, stop: str) -> Schedule:
    translation = finder.translation
    if stop == highs.UNBOUNDED:
        return Schedule(status=Status.UNBOUNDED, message="Your objective improves without end.")
    if stop == highs.OUT_OF_TIME:
        why = "No schedule was found within the time limit, though one may exist. Allow more time."
        return Schedule(status=Status.FAILED, message=why)
    if stop == highs.INFEASIBLE:
        if why := why_no_schedule(finder):
            return Schedule(status=Status.INFEASIBLE, message=why)
        if translation.nonlinear:
            why = f"The solver found none that meets {translation.nonlinear[0].name}."
            return Schedule(status=Status.INFEASIBLE, message=why)
        if highs.Highs(translation.program.relaxed()).run(math.inf).status == highs.UNBOUNDED:
            return _without_a_schedule(finder, highs.UNBOUNDED)
    why = f"The solver stopped with {stop!r}, and gave no valid schedule."
    return Schedule(status=Status.FAILED, message=why)
