"""Choose each cycle's wait: the time for which it builds a backlog before production starts."""

import numpy as np

from pyomo_models.formulation.rates import unit_cost
from pyomo_models.horizons.pricing.arcs import FULL_PRECISION
from pyomo_models.horizons.pricing.paths import PricedArcs
from pyomo_models.horizons.pricing.problem import CycleTimes, Problem

Array = np.ndarray

# The search for a cycle's best wait starts on a grid from 0 to the longest possible wait. This is
# the number of intervals in that grid.
_INITIAL_STEPS = 8
# A grid search finds each cycle's best backorder wait. After each round, the spacing of the trial
# waits is divided by this factor.
_REFINEMENT_FACTOR = 3
# A grid search finds each cycle's best backorder wait. The grid is refined this number of times if
# the cycle's cost will be reported to the user, and so must be precise.
FULL_WAIT_ROUNDS = 11
# A grid search finds each cycle's best backorder wait. The grid is refined only this number of
# times if a rough cost is enough, as when candidate cycles are compared.
QUICK_WAIT_ROUNDS = 4


def effective_holding_cost(problem: Problem, holding_cost: float, decay: float) -> float:
    """Return the cost of holding a unit for a unit of time, including deterioration.

    `decay` is the deterioration rate. Each lost unit incurs its disposal cost and must be made
    again.
    """
    return holding_cost + decay * (problem.p.deterioration_cost + unit_cost(problem.p))


@np.errstate(all="ignore")
def with_waits(problem: Problem, starts: Array, ends: Array, level: Array | float) -> CycleTimes:
    """Return the cycles from `starts` to `ends`, with backorder waits set by `level`.

    `level` is a relative measure of the wait, not a stock level. It runs from 0 (no wait) to 1 (the
    longest wait after which production can still meet the cycle's demand). With holding cost h and
    backorder cost b, the level 0.5 gives `h / (h + b) * longest wait`, which is the optimal wait of
    the classical EPQ model with backorders. The same trial levels therefore suit any h and b.
    """
    p = problem.p
    if not problem.variant.backorder_cost:
        return CycleTimes(starts, ends, 0 * starts)
    busy = problem.fixed_time + problem.demand.between(starts, ends)[0] * problem.time_per_unit
    holding = effective_holding_cost(problem, p.ow_holding_cost, p.deterioration_rate)
    odds = (holding or p.backorder_cost) / p.backorder_cost * level
    share = np.where(problem.opening.total_left(starts) > 0, 0, odds / (odds + 1 - level))
    return CycleTimes(starts, ends, share * np.maximum(ends - starts - busy, 0))


def at_best_waits(
    problem: Problem, starts: Array, ends: Array, rounds: int = FULL_WAIT_ROUNDS
) -> PricedArcs:
    """Price the cycles from `starts` to `ends`, each with its best backorder wait.

    The wait is found by a grid search, which is refined `rounds` times around the best point.
    """
    if not problem.variant.backorder_cost or not len(starts):
        return PricedArcs.of(problem, with_waits(problem, starts, ends, 0), FULL_PRECISION)
    rows, step = np.arange(len(starts)), 1 / _INITIAL_STEPS
    tried = np.tile(np.linspace(0, 1, _INITIAL_STEPS + 1), (len(rows), 1))
    for _ in range(rounds + 1):
        each = np.repeat(rows, tried.shape[1])
        priced = PricedArcs.of(
            problem, with_waits(problem, starts[each], ends[each], tried.ravel()), FULL_PRECISION
        )
        best = priced.penalised_score().reshape(tried.shape).argmin(axis=1)
        found, step = priced.take(rows * tried.shape[1] + best), step / _REFINEMENT_FACTOR
        tried = np.clip(
            tried[rows, best, None] + step * np.arange(1 - _REFINEMENT_FACTOR, _REFINEMENT_FACTOR),
            0,
            1,
        )
    return found
