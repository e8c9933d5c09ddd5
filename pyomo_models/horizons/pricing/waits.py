"""How long demand waits at the start of a cycle, where there are backorders."""

import numpy as np

from pyomo_models.formulation.rates import unit_cost
from pyomo_models.horizons.pricing.arcs import FULL_PRECISION
from pyomo_models.horizons.pricing.paths import PricedArcs
from pyomo_models.horizons.pricing.problem import CycleTimes, Problem

Array = np.ndarray

_INITIAL_STEPS = 8
_REFINEMENT_FACTOR = 3  # from no wait to the longest; then so many times finer in each round
FULL_WAIT_ROUNDS = 11
QUICK_WAIT_ROUNDS = 4  # rounds


def effective_holding_cost(problem: Problem, holding_cost: float, decay: float) -> float:
    """For a unit and a unit of time: its rent, and making good what is lost."""
    return holding_cost + decay * (problem.p.deterioration_cost + unit_cost(problem.p))


@np.errstate(all="ignore")
def with_waits(problem: Problem, starts: Array, ends: Array, level: Array | float) -> CycleTimes:
    """A `level` of waiting runs from 0, no wait, to 1, the longest that the plant can catch up on.

    At one half the wait is that of the economic order quantity, however dear a backlog is.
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
    """Each cycle with its cheapest wait, found on ever finer grids of levels."""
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
