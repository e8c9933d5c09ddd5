"""Find the best plan whose cycles start on period boundaries, by an exact shortest-path search.

This is the dynamic program of Wagner and Whitin (1958), with the cost of a cycle as an arc's cost.
"""

import math

import numpy as np

from pyomo_models.formulation.rates import unit_cost
from pyomo_models.horizons.pricing.paths import ShortestPaths, are_valid_cycles
from pyomo_models.horizons.pricing.problem import Problem
from pyomo_models.horizons.pricing.waits import at_best_waits, effective_holding_cost
from pyomo_models.horizons.starting_points.grid import StartingPoints

Array = np.ndarray

# The search over period boundaries prices short cycles first. Its first round prices the cycles of
# up to this number of periods. The costs from that round then rule out many longer cycles, which
# need not be priced.
_INITIAL_MAX_PERIODS = 8
# The search over period boundaries prices longer cycles in each round. Each round multiplies the
# maximum cycle length by this factor: 8 periods, then 24, then 72.
_LENGTH_GROWTH_FACTOR = 3
# The relative rounding error that is ignored when times are compared. For example, a horizon of
# 12.0000000001 periods has 12 periods, not 13.
_ROUNDING_TOLERANCE = 1e-9


def boundaries(problem: Problem, period: float) -> Array:
    """Return the times at which a cycle may start or end, if cycles last whole periods.

    These times are the period boundaries from the earliest start onward, and then the horizon.
    """
    first = round(problem.earliest_start / period)
    last = math.ceil(problem.horizon / period - _ROUNDING_TOLERANCE)
    return np.append(np.arange(first, last) * period, problem.horizon)


def search_boundaries(problem: Problem, period: float) -> StartingPoints:
    """Return the best plan whose cycles start on period boundaries, as a starting point.

    `period` is the length of a period. The plan is a shortest path in a graph whose nodes are the
    period boundaries and whose arcs are cycles. Short cycles are priced first, and each later round
    adds longer cycles. A cycle is skipped if a lower bound on its cost shows that it cannot give a
    cheaper plan up to its end time than the best plan found so far.
    """
    nodes = boundaries(problem, period)
    priced = at_best_waits(problem, nodes[:0], nodes[:0])
    cost_to_node, shortest, longest = np.append(0, nodes[1:] + np.inf), 1, _INITIAL_MAX_PERIODS
    while shortest < len(nodes):
        pairs = []
        for stride in range(shortest, min(longest + 1, len(nodes))):
            starts, ends, before = nodes[:-stride], nodes[stride:], cost_to_node[:-stride]
            with np.errstate(all="ignore"):
                # A cycle is useful only if it costs at most `allowed`: the cost of the best known
                # plan up to the cycle's end, minus the cost of the best known plan up to its start.
                # If no known plan reaches the start, any cost is allowed.
                allowed = np.where(np.isfinite(before), cost_to_node[stride:] - before, np.inf)
                is_open = are_valid_cycles(problem, starts, ends) & ~_can_be_pruned(
                    problem, starts, ends, allowed
                )
            pairs.append([starts[is_open], ends[is_open]])
        priced += at_best_waits(problem, *np.hstack(pairs))
        costs = np.where(priced.violation > 0, np.inf, priced.score)
        paths = ShortestPaths(problem, priced.cycle_times, costs, nodes)
        cost_to_node = paths.cost_to_node
        shortest = longest + 1
        longest = longest * _LENGTH_GROWTH_FACTOR
    best = priced.take(paths.best())
    return StartingPoints(best, best, priced)


def _can_be_pruned(problem: Problem, starts: Array, ends: Array, allowed: Array) -> Array:
    """Return whether each cycle is provably infeasible, or provably costs more than `allowed`.

    Cycle i lasts from `starts[i]` to `ends[i]`, and is useful only if it costs at most
    `allowed[i]`. A cycle is infeasible if the line cannot make its demand in time. The lower bound
    on its cost is the setup, the production of its demand, and the holding or backorder cost while
    the line stands still. After rework ends, the stock is at least the cycle's remaining demand.
    Before production starts, the backlog is the demand so far.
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
    # `spare` is the part of `allowed` that is left for holding and backorder costs. Deterioration
    # is proportional to the stock held, and holding stock costs money, so `spare` bounds the number
    # of units that can deteriorate. `lot` includes that number, and is the largest possible lot
    # size. `quiet` is then the least time in which the line neither produces nor reworks.
    spare = allowed + problem.opening.cost_saved(starts) - p.setup_cost - unit_cost(p) * needed
    lot = needed + carried + max(deterioration_rates) * np.maximum(spare, 0) / holding
    busy = problem.fixed_time + lot * problem.time_per_unit
    quiet = np.fmax(ends - starts - busy, 0)
    if problem.variant.backorder_cost:
        # The time without production or rework (`quiet`) is split between the wait before
        # production and the time after rework. One of the two lasts at least `quiet / 2`, so the
        # cheaper of the two cases gives a lower bound on the cost.
        quiet = quiet / 2
    total, area = demand.between(ends - quiet, ends)
    least = holding * (total * quiet - area)
    if problem.variant.backorder_cost:
        least = np.minimum(least, p.backorder_cost * demand.between(starts, starts + quiet)[1])
    return is_too_much | (least > spare)
