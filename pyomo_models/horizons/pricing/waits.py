"""How long demand waits at the start of a cycle, where there are backorders."""

import numpy as np

from pyomo_models.formulation.rates import unit_cost
from pyomo_models.horizons.pricing.arcs import EXACT
from pyomo_models.horizons.pricing.paths import Priced
from pyomo_models.horizons.pricing.problem import Cuts, Problem

Array = np.ndarray

_FIRST_STEPS, _FINER = 8, 3  # from no wait to the longest; then so many times finer in each round
THOROUGH, GLANCE = 11, 4  # rounds


def extra_cost_of_stock(problem: Problem, rent: float, decay: float) -> float:
    """For a unit and a unit of time: its rent, and making good what is lost."""
    return rent + decay * (problem.p.deterioration_cost + unit_cost(problem.p))


@np.errstate(all="ignore")
def with_waits(problem: Problem, starts: Array, ends: Array, level: Array | float) -> Cuts:
    """A `level` of waiting runs from 0, no wait, to 1, the longest that the plant can catch up on.

    At one half the wait is that of the economic order quantity, however dear a backlog is.
    """
    p = problem.p
    if not problem.variant.backorder_cost:
        return Cuts(starts, ends, 0 * starts)
    busy = problem.fixed_time + problem.demand.between(starts, ends)[0] * problem.time_per_unit
    holding = extra_cost_of_stock(problem, p.ow_holding_cost, p.deterioration_rate)
    odds = (holding or p.backorder_cost) / p.backorder_cost * level
    share = np.where(problem.opening.total_left(starts) > 0, 0, odds / (odds + 1 - level))
    return Cuts(starts, ends, share * np.maximum(ends - starts - busy, 0))


def at_best_waits(problem: Problem, starts: Array, ends: Array, rounds: int = THOROUGH) -> Priced:
    """Each cycle with its cheapest wait, found on ever finer grids of levels."""
    if not problem.variant.backorder_cost or not len(starts):
        return Priced.of(problem, with_waits(problem, starts, ends, 0), EXACT)
    rows, step = np.arange(len(starts)), 1 / _FIRST_STEPS
    tried = np.tile(np.linspace(0, 1, _FIRST_STEPS + 1), (len(rows), 1))
    for _ in range(rounds + 1):
        each = np.repeat(rows, tried.shape[1])
        priced = Priced.of(
            problem, with_waits(problem, starts[each], ends[each], tried.ravel()), EXACT
        )
        best = priced.penalised().reshape(tried.shape).argmin(axis=1)
        found, step = priced.take(rows * tried.shape[1] + best), step / _FINER
        tried = np.clip(tried[rows, best, None] + step * np.arange(1 - _FINER, _FINER), 0, 1)
    return found
