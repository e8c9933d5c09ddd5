"""Find the best plan of equally long cycles, the baseline for a plan's reported saving."""

import math
from dataclasses import replace

import numpy as np

from pyomo_models.horizons.pricing.paths import trimmed_ends
from pyomo_models.horizons.pricing.problem import CycleTimes, Problem
from pyomo_models.horizons.pricing.waits import QUICK_WAIT_ROUNDS, at_best_waits
from pyomo_models.horizons.starting_points.whole_periods import boundaries

Array = np.ndarray


def equal_cycles(problem: Problem, reference: CycleTimes) -> CycleTimes | None:
    """Return the best plan of equally long cycles, or None if no feasible plan is found.

    `reference` is a good plan. The search begins around the number of cycles in `reference`, and
    the equal cycles start as early as `reference` does. The result is also None if the user added
    variables, since cycles cannot then be priced without a solver.
    """
    if problem.user_variables:
        return None
    problem = replace(
        problem, earliest_start=min(reference.starts.item(0), problem.opening.latest_start)
    )
    reference_count = len(reference.starts)
    if problem.period:
        periods = len(boundaries(problem, problem.period)) - 1
        is_whole = math.isclose(periods * problem.period, problem.horizon - problem.earliest_start)
        counts = {
            each
            for each in range(1, periods + 1)
            if periods % each == 0 and (is_whole or each == 1)
        }
    else:
        counts = {
            *np.geomspace(max(1, reference_count / 2), 3 * reference_count, 8)
            .round()
            .astype(int)
            .tolist(),
            reference_count - 1,
            reference_count,
            reference_count + 1,
        }
    # `counts` holds the numbers of cycles to try, and all are priced at once. Then try `best - 1`
    # and `best + 1` cycles, until neither improves on the best number.
    scores: dict[int, float] = {}
    while counts := counts - scores.keys() - {0}:
        cycle_times = [_equal_times(problem, count) for count in counts]
        starts, ends = np.hstack(cycle_times)
        priced = at_best_waits(problem, starts, ends, QUICK_WAIT_ROUNDS)
        firsts = np.cumsum([0, *(each.shape[1] for each in cycle_times)])[:-1]
        each = np.add.reduceat(np.where(priced.violation > 0, np.inf, priced.score), firsts)
        scores |= zip(counts, each, strict=True)
        best = min(scores, key=scores.__getitem__)
        if math.isinf(scores[best]):
            return None
        counts = set() if problem.period else {best - 1, best + 1}
    return at_best_waits(problem, *_equal_times(problem, best)).cycle_times


def _equal_times(problem: Problem, count: int) -> Array:
    """Return the starts and the ends of `count` equally long cycles.

    Cycles that have no demand are left out of the result.
    """
    times = np.linspace(problem.earliest_start, problem.horizon, count + 1)
    if problem.period:
        times = (nodes := boundaries(problem, problem.period))[:: (len(nodes) - 1) // count]
    starts, ends = np.array([times[:-1], times[1:]])[:, ~problem.is_idle(times[:-1], times[1:])]
    return np.array([starts, trimmed_ends(problem, starts, ends)])
