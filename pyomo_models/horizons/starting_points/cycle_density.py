"""Estimate how long the best cycles are at each time of a horizon, to set the grid's spacing."""

from typing import NamedTuple

import numpy as np

from pyomo_models.formulation.rates import unit_cost
from pyomo_models.horizons.pricing.paths import PricedArcs
from pyomo_models.horizons.pricing.problem import MAX_CYCLES, Problem
from pyomo_models.horizons.pricing.waits import with_waits

Array = np.ndarray

# The number of equal intervals into which the horizon is divided to estimate the best cycle length.
# Each interval gets its own estimate, because the best length changes with demand.
_PROBE_COUNT = 24
# The ratio between successive trial lengths when the best cycle length is estimated: the trials are
# `horizon`, `horizon / ratio`, `horizon / ratio^2` and so on. A rough estimate is enough.
_LENGTH_RATIO = 1.4
# The ratio that defines a spike in demand. A piece of demand is a spike if
# `the piece's demand rate > ratio * median demand rate of all pieces`. The best cycle length is
# estimated separately for each spike, since evenly spaced estimates might miss it.
_SPIKE_RATIO = 2
# The best cycle length is estimated separately for at most this many spikes in demand, the highest
# ones. The cap bounds the work.
_MAX_SPIKES = 200
# The `level` argument of `with_waits` for the trial cycles that estimate the best cycle length. The
# level sets how long a cycle builds a backlog before production starts. With holding cost h and
# backorder cost b, `with_waits` turns the level 0.5 into `wait = h / (h + b) * longest possible
# wait`, which is the optimal wait of the classical EPQ model with backorders.
_PROBE_WAIT_LEVEL = 0.5


class CycleDensity(NamedTuple):
    """The estimated number of cycles up to each time, as a piecewise linear function."""

    times: Array  # the breakpoints, in ascending order
    counts: Array  # the cumulative number of cycles at each breakpoint, which may be fractional

    @property
    def total(self) -> float:
        """The estimated number of cycles in the whole horizon."""
        return self.counts[-1]

    def count_at(self, times: Array) -> Array:
        """Return the estimated number of cycles that have passed by each of `times`."""
        return np.interp(times, self.times, self.counts)

    def time_at(self, counts: Array) -> Array:
        """Return the times by which the given numbers of cycles have passed."""
        return np.interp(counts, self.counts, self.times)


def estimate_density(problem: Problem) -> CycleDensity:
    """Estimate how many cycles the best plan has up to each time.

    At each of several times in the horizon, the cost of a single cycle is computed for many trial
    lengths. The feasible length with the least cost per unit of time is taken as the local cycle
    length.
    """
    times = _probe_intervals(problem)
    middles = (times[1:] + times[:-1]) / 2
    powers = np.arange(np.log(4 * MAX_CYCLES) / np.log(_LENGTH_RATIO))
    lengths = (problem.horizon - problem.earliest_start) / _LENGTH_RATIO**powers
    length, middle = np.meshgrid(lengths, middles)
    starts = np.maximum(
        np.minimum(middle - length / 2, problem.horizon - length), problem.earliest_start
    )
    starts, ends = starts.ravel(), (starts + length).ravel()
    priced = PricedArcs.of(problem, with_waits(problem, starts, ends, _PROBE_WAIT_LEVEL))
    # Every plan pays to produce the same total demand. Subtract that production cost, so that trial
    # cycles are compared only on the costs that depend on the cycle length.
    extra = priced.score - unit_cost(problem.p) * problem.demand.between(starts, ends)[0]
    violation = np.where(problem.is_idle(starts, ends), np.inf, priced.violation).reshape(
        length.shape
    )
    best = np.lexsort((extra.reshape(length.shape) / length, violation))[:, 0]
    # Choose the intervals whose estimate of the cycle length is used. An interval qualifies if some
    # trial length is feasible. An interval also qualifies if a feasible length may lie between two
    # trial lengths. That is assumed if the smallest relative violation over all trial lengths is
    # below `_LENGTH_RATIO - 1` (the relative gap between trial lengths), and also below half the
    # violation at the shortest trial length.
    least = violation.min(axis=1)
    is_informative = (least == 0) | ((least < _LENGTH_RATIO - 1) & (2 * least < violation[:, -1]))
    if not is_informative.any():
        return CycleDensity(times[[0, -1]], np.array([0.0, 2.0]))
    natural = np.interp(middles, middles[is_informative], lengths[best][is_informative])
    return CycleDensity(times, np.append(0, np.cumsum(np.diff(times) / natural)))


def _probe_intervals(problem: Problem) -> Array:
    """Return the boundaries of the intervals in which a cycle length is estimated.

    The intervals are equal, except that each spike in demand is an interval of its own.
    """
    demand, rates = problem.demand, problem.demand.rates
    highest = np.argsort(-rates)[:_MAX_SPIKES]
    spikes = highest[rates[highest] > _SPIKE_RATIO * np.median(rates)]
    evenly = np.linspace(problem.earliest_start, problem.horizon, _PROBE_COUNT + 1)
    edges = np.append(demand.starts[spikes], demand.ends[spikes])
    is_apart = (
        abs(evenly[:, None] - edges).min(axis=1, initial=np.inf) > (evenly[1] - evenly[0]) / 10
    )
    return np.unique(np.clip([*evenly[[0, -1]], *evenly[is_apart], *edges], *evenly[[0, -1]]))
