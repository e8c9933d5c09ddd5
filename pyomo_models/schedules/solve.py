"""`solve_schedule`: solve a model, check the answer, and claim no more than is proven."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pyomo.core as pyo

from pyomo_models.results.solution import Status
from pyomo_models.schedules.formulation.best_effort import GOALS
from pyomo_models.schedules.formulation.components import plant_of, schedules_in
from pyomo_models.schedules.log import LOG, stages_shown
from pyomo_models.schedules.results.schedule import Schedule
from pyomo_models.schedules.results.service_levels import with_service
from pyomo_models.schedules.results.shortfalls import (
    Shortfall,
    overfull_at_the_start,
    shortfalls_in,
    what_gives_way,
)
from pyomo_models.schedules.results.tables import read_tables
from pyomo_models.schedules.results.wording import how_near_the_best
from pyomo_models.schedules.search.diagnosis import (
    BEST_EFFORT_ADVICE,
    causes_of_shortfall,
    overfull_opening_stock,
    why_no_schedule,
)
from pyomo_models.schedules.search.elastic import Rule
from pyomo_models.schedules.search.goals import (
    forbid_shortfalls,
    least_shortfall,
    shortfalls_set_aside,
    with_best_effort,
)
from pyomo_models.schedules.search.milp import HIGHS, Milp, relative_gap
from pyomo_models.schedules.service.repair import cost_of_service, solve_for_service
from pyomo_models.schedules.service.solved import solved_plant
from pyomo_models.schedules.settings import OPTIMALITY_GAP, SETTINGS
from pyomo_models.solving.linear import highs, others
from pyomo_models.solving.linear.highs import Outcome
from pyomo_models.solving.solvers import Solver

TIME_LIMIT = 60.0  # the default time limit for finding a schedule, in seconds

# The tolerance for round-off in the optimality gap. The gap counts as 0 if objective - bound <=
# _ZERO_GAP_TOLERANCE * scale. Here `scale` is the sum over all variables of abs(cost coefficient) *
# the variable's magnitude.
_ZERO_GAP_TOLERANCE = 1e-9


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
        tee: Whether to show the stages of the search and the solver's log.
        time_limit: The seconds after which the best schedule so far is returned, 60 by default.
        gap: The relative MIP gap at which to stop. With 0.01, the search stops once the schedule is
            proven to be within 1% of the optimum.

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
    """Check the user's solver and its limits, and start the clock of the time limit.

    Raises ValueError for a missing solver, a refused option, or an impossible limit or gap.

    `which` is the user's `solver` argument. The other arguments are as for `solve_schedule`.
    """
    if not time_limit > 0:
        raise ValueError(f"The time limit is {time_limit:g}, but must be above 0 seconds.")
    if gap is not None and not 0 <= gap < 1:
        raise ValueError(f"The gap is {gap:g}, but must be a share below 1, such as 0.01 for 1%.")
    if which == HIGHS:
        highs.require_options(options or {})
    else:
        others.find(which)
    deadline = time.monotonic() + (1 - SETTINGS.overrun_share) * time_limit
    return Solver(which, options, tee, deadline)


def solve_by(model: Any, solver: Solver, gap: float | None) -> Schedule:
    """Solve a model with a chosen solver, and print the search's stages if `solver.tee` is set."""
    with stages_shown(solver.tee):
        return _solve(model, solver, gap)


def _solve(model: Any, solver: Solver, gap: float | None) -> Schedule:
    blocks = schedules_in(model)
    if not blocks:
        raise ValueError("The model has no schedule. Use build_schedule or a ScheduleBlock.")
    if why := overfull_opening_stock([m for m in blocks if not plant_of(m).best_effort]):
        return Schedule(status=Status.INFEASIBLE, message=f"{why} {BEST_EFFORT_ADVICE}")
    forbid_shortfalls(blocks)
    milp = Milp.of(model, solver, gap)
    if solver.which == HIGHS and milp.translation.nonlinear:
        name = milp.translation.nonlinear[0].name
        why = (
            f"{name} is not linear, as HiGHS needs. Rewrite it, or name a solver that can take it."
        )
        return Schedule(status=Status.INVALID, message=why)
    if with_best_effort(blocks):
        return _best_effort(milp)
    schedule, stop = _search(milp)
    return schedule or _without_a_schedule(milp, stop)


def _search(milp: Milp) -> tuple[Schedule | None, str]:
    """Solve the MILP, and return (checked schedule, solver's status).

    The schedule is None if the solver found none.
    """
    blocks, translation = milp.blocks, milp.translation
    has_targets = any(p.service_level for m in blocks for p in plant_of(m).products.values())
    outcome, candidate = solve_for_service(milp) if has_targets else (milp.solve(), None)
    if outcome.x is None:
        return None, outcome.status
    translation.load(outcome.x)
    if violation := translation.first_violation():
        why = f"The solver's schedule did not pass the check: {violation}."
        return Schedule(status=Status.FAILED, message=why), outcome.status
    LOG.info("The schedule passed the check of every constraint.")
    schedule = _schedule_on_the_model(milp, outcome)
    if candidate is not None:
        schedule = with_service(schedule, blocks, candidate)
        schedule = replace(schedule, service_cost=cost_of_service(milp, candidate))
        translation.load(outcome.x)  # finding that cost left another schedule on the model
    return schedule, outcome.status


def _best_effort(strict: Milp) -> Schedule:
    """Return a schedule without shortfalls, or else the schedule with the smallest shortfalls.

    `strict` is the MILP that allows no shortfall. It is tried first.
    """
    now, deadline = time.monotonic(), strict.solver.deadline
    schedule, stop = _search(
        replace(strict, give_up=now + SETTINGS.strict_share * (deadline - now))
    )
    is_proven = True
    if schedule is None and stop != highs.UNBOUNDED:
        LOG.info("No schedule keeps every requirement. Looking for the one that gives up least.")
        earlier = deadline - SETTINGS.explanation_share * (deadline - now)
        with least_shortfall(
            replace(strict, solver=replace(strict.solver, deadline=earlier))
        ) as least:
            schedule, stop = _search(least.milp) if least.milp else (None, least.stop)
            is_proven = least.is_proven
    if schedule is None:
        forbid_shortfalls(strict.blocks)
        return _without_a_schedule(strict, stop)

    sentences, status = [], schedule.status
    if shortfalls := shortfalls_in(schedule.playbooks):
        status = Status.SHORT
        sentences.append(what_gives_way(shortfalls, _why_short(strict, schedule, shortfalls)))
        if not is_proven:
            sentences.append("Time ran out, so a schedule that gives up less may exist.")
    sentences += [*overfull_at_the_start(schedule.playbooks), schedule.message]
    return replace(schedule, status=status, message=" ".join(filter(None, sentences)))


def _why_short(strict: Milp, schedule: Schedule, shortfalls: list[Shortfall]) -> dict[str, str]:
    """Return a text for each missed goal that names the causes, keyed by the goal.

    Only the first of each goal's `shortfalls` is analysed. `strict` is the MILP that allows no
    shortfall.
    """
    causes: dict[str, str] = {}
    for goal, solved, product, period, _ in shortfalls:
        if goal not in causes:
            m = strict.blocks[schedule.playbooks.index(solved)]
            with shortfalls_set_aside(strict.blocks, goal):
                causes[goal] = causes_of_shortfall(
                    strict, Rule(GOALS[goal], None, m, product, period)
                )
    return causes


def _schedule_on_the_model(milp: Milp, outcome: Outcome) -> Schedule:
    """Read the schedule from the model's variables, and check it.

    The status is optimal only if the solver's bound in `outcome` proves optimality.
    """
    translation = milp.translation
    program, sense = translation.program, translation.sense
    objective = sense * float(pyo.value(translation.objective))
    round_off = _ZERO_GAP_TOLERANCE * float(abs(program.costs) @ program.column_scales)
    bound, stop = min(float(outcome.bound), objective), outcome.status
    if outcome.bound > objective + OPTIMALITY_GAP * abs(objective) + round_off:
        bound, stop = -math.inf, "a bound that its own schedule beats"
    gap = relative_gap(objective, bound, round_off)
    plants = list(map(solved_plant, milp.blocks))
    tables = read_tables(milp.blocks, plants)
    schedule = Schedule(
        status=Status.OPTIMAL,
        total_cost=float(tables["table"].cost.sum()),
        objective_value=sense * objective,
        bound=sense * bound,
        gap=gap,
        units=plant_of(milp.blocks[0]).units,
        playbooks=tuple(plants),
        **tables,
    )
    if gap <= OPTIMALITY_GAP:
        return schedule
    if milp.gap is not None and gap <= milp.gap:
        stop = "the gap that you asked for"
    elif stop.casefold() == "optimal":
        stop = "what the solver took for the optimum"
    message = f"{how_near_the_best(schedule)} The search stopped at {stop}."
    return replace(schedule, status=Status.FEASIBLE, message=message)


def _without_a_schedule(milp: Milp, stop: str) -> Schedule:
    """Return a result that says why there is no schedule, given the solver's status `stop`."""
    translation = milp.translation
    if stop == highs.UNBOUNDED:
        return Schedule(status=Status.UNBOUNDED, message="Your objective improves without end.")
    if stop == highs.OUT_OF_TIME:
        why = "No schedule was found within the time limit, though one may exist. Allow more time."
        return Schedule(status=Status.FAILED, message=why)
    if stop == highs.INFEASIBLE:
        if why := why_no_schedule(milp):
            return Schedule(status=Status.INFEASIBLE, message=why)
        if translation.nonlinear:
            why = f"The solver found none that meets {translation.nonlinear[0].name}."
            return Schedule(status=Status.INFEASIBLE, message=why)
        if highs.Highs(translation.program.relaxed()).run(math.inf).status == highs.UNBOUNDED:
            return _without_a_schedule(milp, highs.UNBOUNDED)
    why = f"The solver stopped with {stop!r}, and gave no valid schedule."
    return Schedule(status=Status.FAILED, message=why)
