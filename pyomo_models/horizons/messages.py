"""Write the messages that explain why a horizon has no plan, or what is unusual about its plan."""

import math

import numpy as np

from pyomo_models.formulation.phases import Store
from pyomo_models.formulation.rates import good_rate
from pyomo_models.formulation.stock import Span
from pyomo_models.horizons.calendar import describe_time
from pyomo_models.horizons.pricing.arcs import Arcs
from pyomo_models.horizons.pricing.paths import PricedArcs, ShortestPaths
from pyomo_models.horizons.pricing.problem import Problem
from pyomo_models.horizons.pricing.waits import QUICK_WAIT_ROUNDS, at_best_waits
from pyomo_models.results.diagnosis import TRY_COVERING, why_infeasible
from pyomo_models.scan.rows import Rows
from pyomo_models.tables.forecasts.forecast import Forecast

Array = np.ndarray

# If no plan covers the horizon, the error message says how far a feasible plan gets. To find that
# time, many start times are tried for the last cycle. They come in two sets: one is spread over all
# reachable times, and the other is concentrated near the latest reachable time. This constant is
# the maximum number of start times in each set.
_TRIAL_STARTS = 48
# The number of equal intervals between the trial end times of a plan's last cycle. If no plan
# covers the horizon, a search tries these end times in each round, to find the latest time that a
# feasible plan can reach.
_TRIAL_ENDS = 12
# If no plan covers the horizon, a search finds the latest time that a feasible plan can reach. This
# is the number of rounds in that search. The time appears only in a message, so a few digits are
# enough.
_REFINEMENT_ROUNDS = 3
# `_could_keep_up` simulates the stock while the line produces nonstop. This is the number of evenly
# spaced time points in that simulation. The simulation averages demand between two points, so it
# needs many points to follow a rising or falling demand rate.
_SIMULATION_STEPS = 50
# The rounding error, in periods, that is added to a time before the time's period is looked up. For
# example, the time 2.9999999 periods counts as 3, the start of the fourth period.
_BOUNDARY_TOLERANCE = 1e-6


def outgrown_note(problem: Problem) -> str:
    """Return sentences that say when rising demand overtakes the production or the rework rate.

    The result is empty if neither happens within the horizon.
    """
    p, b = problem.p, problem.demand.growth
    rates = {"production (good output of": good_rate(p)}
    if p.defect_rate > 0:
        rates["rework (rework_rate"] = p.rework_rate
    events = sorted(((rate - p.initial_demand) / b, name) for name, rate in rates.items() if b > 0)
    return " ".join(
        f"Demand outgrows {name} {rates[name]:.10g}) at time {time:.6g}."
        for time, name in events
        if 0 < time < problem.horizon
    )


def why_no_plan(problem: Problem, grid: PricedArcs, forecast: Forecast | None) -> str:
    """Return the message for an infeasible horizon: how far a plan gets, and what stops it.

    `grid` holds all the cycles that the search priced. The message suggests the `schedule` command
    if carrying stock from one cycle to the next might help.
    """
    latest_end, constraint = _latest_feasible_end(problem, grid)
    why = _describe_infeasibility(problem, latest_end, constraint, forecast) + _first_start_note(
        problem, forecast
    )
    # If a user's limit rules out every possible first cycle, then carrying stock from one cycle to
    # the next cannot help, so the `schedule` command is not suggested.
    is_the_limit_itself = latest_end == 0 and constraint in problem.goal.names
    if is_the_limit_itself or TRY_COVERING in why or not _could_keep_up(problem):
        return why
    return f"{why} Every cycle ends empty; `two-warehouse schedule` lets stock carry over instead."


def _describe_infeasibility(
    problem: Problem, latest_end: float, constraint: str, forecast: Forecast | None
) -> str:
    """Return a sentence saying that `constraint` stops every plan at the time `latest_end`."""
    if problem.has_equality_limit and constraint in problem.goal.names:
        return f"No plan meets {constraint} in every cycle and also ends empty at the horizon."
    cause = _describe_violation(problem, constraint)
    if forecast is not None:
        at = min(int(latest_end / forecast.period + _BOUNDARY_TOLERANCE), len(forecast.labels) - 1)
        return (
            f"{forecast.name_of(at)}, with demand of "
            f"{forecast.quantities[at]:,.10g}, cannot be met: {cause}"
        )
    if latest_end == 0 and not problem.goal.limits and problem.demand.growth >= 0:
        p = Rows(**{name: np.array([value]) for name, value in vars(problem.p).items()})
        return why_infeasible(p, problem.variant)
    if latest_end == 0:
        return f"No first cycle is possible: {cause}"
    return (
        f"No plan lasts beyond about {latest_end:.4g}, short of the horizon of "
        f"{problem.horizon:g}: {cause}"
    )


def why_opening_stock_does_not_fit(problem: Problem) -> str:
    """Return an error message if the opening stock exceeds a warehouse's capacity.

    Return "" if the stock fits.
    """
    for store, amount in problem.opening.stock.items():
        if amount > (capacity := getattr(problem.p, f"{store}_capacity", math.inf)):
            stock = "opening stock" if store is Store.OW else "opening stock's overflow"
            return (
                f"The {stock} of {amount:,.10g} exceeds the {store}_capacity of {capacity:,.10g}."
            )
    return ""


def nothing_to_make_note(problem: Problem) -> str:
    """Return the message for a horizon that needs no production.

    If some opening stock is left at the end, the message says how many units.
    """
    if left := problem.opening.total_left(np.array([problem.opening.latest_start])).item():
        return f"Nothing needs to be made. The opening stock lasts, with {left:,.6g} left."
    return "Nothing needs to be made."


def solver_failure_message(problem: Problem, status: str) -> str:
    """Return the message for a solve that ended with `status` and gave no valid plan."""
    stopped = f"The solver stopped with {status}, and no plan passed the check."
    if problem.user_variables:
        return f"{stopped} Your constraints may have no plan that ends empty at the horizon."
    return stopped


def early_start_note(problem: Problem, start: float, forecast: Forecast | None) -> str:
    """Return a sentence saying that the first cycle starts before the opening stock runs out.

    `start` is the first cycle's start time. Return "" if the cycle does not start early.
    """
    if start >= problem.opening.latest_start:
        return ""
    latest = describe_time(problem.opening.latest_start, forecast)
    return (
        f"No plan was found that waits until {latest}, so the "
        f"first cycle starts at {describe_time(start, forecast)}, on top of the "
        f"{problem.opening.total_left(np.array([start])).item():,.6g} left of the opening stock."
    )


def _first_start_note(problem: Problem, forecast: Forecast | None) -> str:
    """Return a sentence that gives the earliest and the latest start of the first cycle.

    Return "" if there is no opening stock.
    """
    if not problem.opening.stock:
        return ""
    first, last = describe_time(0, forecast), describe_time(problem.opening.latest_start, forecast)
    when = f"only at {first}" if first == last else f"from {first} to {last.removeprefix('time ')}"
    return f" The first cycle may start {when}, on top of the opening stock, and must end empty."


def _could_keep_up(problem: Problem) -> bool:
    """Return whether the line could meet all demand if cycles did not have to end empty.

    The stock is simulated with the line producing all the time, and pausing only while the
    warehouses are full.
    """
    p, demand = problem.p, problem.demand
    times = np.union1d(np.linspace(0, problem.horizon, _SIMULATION_STEPS), demand.starts)
    times = times[times <= problem.horizon]
    total_capacity = getattr(p, "ow_capacity", math.inf)
    total_capacity += getattr(p, "rw_capacity", math.inf) if problem.variant.overflow else 0
    stock = sum(problem.opening.stock.values())
    needs, _ = demand.between(times[:-1], times[1:])
    for d, need in zip(np.diff(times).tolist(), needs.tolist(), strict=True):
        span = Span(float(max(problem.deterioration_rates)) if stock >= 0 else None, d)
        stock = min(span.end_stock(stock, 1 / problem.time_per_unit - need / d, 0), total_capacity)
        if stock < 0 and not problem.variant.backorder_cost:
            return False
    return stock >= 0


def _latest_feasible_end(problem: Problem, grid: PricedArcs) -> tuple[float, str]:
    """Return the latest time that a feasible plan can reach, and the limiting constraint.

    This is for a horizon that no plan covers. The candidate cycles in `grid` give a bracket for
    that time, and trial cycles then narrow the bracket.

    To name the constraint, several cycles are priced that all end at the bracket's upper end. The
    least infeasible of these cycles is chosen, and the name of its most violated constraint is
    returned.
    """
    paths = ShortestPaths(problem, grid.cycle_times, np.where(grid.violation > 0, np.inf, 0))
    reached = paths.nodes[np.isfinite(paths.cost_to_node) & (paths.nodes < problem.horizon)]
    # Feasible cycles reach the grid time `latest_end`, but not the next grid time, `beyond`. The
    # true latest end lies in between. The last cycle may start at any grid time that feasible
    # cycles reach.
    latest_end = reached[-1]
    beyond = paths.nodes[np.searchsorted(paths.nodes, latest_end) + 1]
    back = np.unique(np.geomspace(1, len(reached), _TRIAL_STARTS).round().astype(int))
    starts = np.unique([*reached[-back], *reached[:: len(reached) // _TRIAL_STARTS + 1]])
    for _ in range(0 if problem.period else _REFINEMENT_ROUNDS):
        ends = np.linspace(latest_end, beyond, _TRIAL_ENDS + 1)
        tails, heads = (each.ravel() for each in np.meshgrid(starts, ends[1:-1]))
        violation = at_best_waits(problem, tails, heads, 0).violation
        latest_end = max([latest_end, *heads[violation == 0]])
        beyond = ends[ends > latest_end][0]
        # Refine the start times too, around the start whose cycle comes closest to `beyond`.
        best = np.searchsorted(starts, tails[np.lexsort((violation, abs(heads - beyond)))[0]])
        around = np.linspace(
            starts[max(best - 1, 0)], starts[min(best + 1, len(starts) - 1)], _TRIAL_ENDS
        )
        starts = starts if problem.goal.limits else np.unique([*starts, *around])
    priced = at_best_waits(problem, starts, beyond + 0 * starts, QUICK_WAIT_ROUNDS)
    nearest = Arcs(problem, priced.cycle_times.take(np.argsort(priced.violation)[:1]))
    return float(latest_end), min(nearest.margins, key=lambda name: nearest.margins[name].item())


def _describe_violation(problem: Problem, constraint: str) -> str:
    """Return the end of an error message, which says in plain words why `constraint` is violated.

    `constraint` is a name such as "ow_capacity", or the text of a user's limit.
    """
    p = problem.p
    output = f"good output of {good_rate(p):,.10g}"
    if constraint in ("production_rate", "backlog"):
        return f"{output} falls behind demand, and no cycle can build enough ahead."
    if constraint == "rework_rate":
        advice = "" if problem.variant.ow_covers_rework else f" {TRY_COVERING}"
        return (
            f"stock runs out before rework at {p.rework_rate:,.10g} "
            f"(rework_rate) has ended.{advice}"
        )
    if constraint in ("ow_capacity", "rw_capacity"):
        return (
            f"the stock that it needs exceeds the {constraint} of {getattr(p, constraint):,.10g}."
        )
    return f"no cycle that would cover it meets {constraint}."
