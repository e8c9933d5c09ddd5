"""The best schedule whose cycles start on the boundaries of periods. None is overlooked."""

import math

import numpy as np

from pyomo_models.formulation.rates import unit_cost
from pyomo_models.horizons.pricing.paths import ShortestPaths, are_valid_cycles
from pyomo_models.horizons.pricing.problem import Problem
from pyomo_models.horizons.pricing.waits import at_best_waits, effective_holding_cost
from pyomo_models.horizons.starting_points.grid import StartingPoints

Array = np.ndarray

_INITIAL_MAX_PERIODS = 8
_LENGTH_GROWTH_FACTOR = 3  # the longest cycle at first, in periods; its growth in each round
_ROUNDING_TOLERANCE = 1e-9  # of a period


def boundaries(problem: Problem, period: float) -> Array:
    first, last = (
        round(problem.earliest_start / period),
        math.ceil(problem.horizon / period - _ROUNDING_TOLERANCE),
    )
    return np.append(np.arange(first, last) * period, problem.horizon)


def search_boundaries(problem: Problem, period: float) -> StartingPoints:
    """Ever longer cycles are priced, but for those that cannot beat the best way to their end."""
    nodes = boundaries(problem, period)
    priced = at_best_waits(problem, nodes[:0], nodes[:0])
    cost_to_node, shortest, longest = np.append(0, nodes[1:] + np.inf), 1, _INITIAL_MAX_PERIODS
    while shortest < len(nodes):
        pairs = []
        for stride in range(shortest, min(longest + 1, len(nodes))):
            starts, ends, before = nodes[:-stride], nodes[stride:], cost_to_node[:-stride]
            with np.errstate(all="ignore"):
                # Until a start is known to be in reach, nothing can be ruled out.
                allowed = np.where(np.isfinite(before), cost_to_node[stride:] - before, np.inf)
                is_open = are_valid_cycles(problem, starts, ends) & ~_can_be_pruned(
                    problem, starts, ends, allowed
                )
            pairs.append([starts[is_open], ends[is_open]])
        priced += at_best_waits(problem, *np.hstack(pairs))
        costs = np.where(priced.violation > 0, np.inf, priced.score)
        paths = ShortestPaths(problem, priced.cycle_times, costs, nodes)
        cost_to_node, shortest, longest = (
            paths.cost_to_node,
            longest + 1,
            longest * _LENGTH_GROWTH_FACTOR,
        )
    best = priced.take(paths.best())
    return StartingPoints(best, best, priced)


def _can_be_pruned(problem: Problem, starts: Array, ends: Array, allowed: Array) -> Array:
    """Whether a bound shows that the cycle would cost more than `allowed`, or is impossible.

    Once rework ends, the stock is at least the demand to come. Before production starts, the
    backlog is the demand so far. And within `allowed` only so much can be lost and made again.
    """
    p, demand = problem.p, problem.demand
    deterioration_rates = problem.deterioration_rates
    holding_costs = p.ow_holding_cost, p.rw_holding_cost
    holding = min(
        effective_holding_cost(problem, *each)
        for each in zip(holding_costs, deterioration_rates, strict=True)
    )
    carried = problem.opening.total_left(starts)
    needed = demand.between(starts, ends)[0] - carried
    is_too_much = needed * problem.time_per_unit > (ends - starts) * (1 + _ROUNDING_TOLERANCE)
    if not (problem.goal.minimises_TRC and holding):
        return is_too_much
    # `spare` is what is left for holding and backlog, `lot` the most that can be made within it,
    # and `quiet` the least time in which the plant then neither produces nor reworks.
    spare = allowed + problem.opening.cost_saved(starts) - p.setup_cost - unit_cost(p) * needed
    lot = needed + carried + max(deterioration_rates) * np.maximum(spare, 0) / holding
    busy = problem.fixed_time + lot * problem.time_per_unit
    quiet = np.fmax(ends - starts - busy, 0)
    if problem.variant.backorder_cost:  # at least half of that is before the run, or after rework
        quiet = quiet / 2
    total, area = demand.between(ends - quiet, ends)
    least = holding * (total * quiet - area)
    if problem.variant.backorder_cost:
        least = np.minimum(least, p.backorder_cost * demand.between(starts, starts + quiet)[1])
    return is_too_much | (least > spare)
