"""How long cycles tend to be, at each time of a horizon: the scale for its grid."""

from typing import NamedTuple

import numpy as np

from pyomo_models.formulation.rates import unit_cost
from pyomo_models.horizons.pricing.paths import PricedArcs
from pyomo_models.horizons.pricing.problem import MAX_CYCLES, Problem
from pyomo_models.horizons.pricing.waits import with_waits

Array = np.ndarray

_PROBE_COUNT = 24
_LENGTH_RATIO = 1.4  # times that are probed, with lengths so many times apart
_SPIKE_RATIO = 2
_MAX_SPIKES = 200  # a period with this many times the usual demand gets its own probe
_PROBE_WAIT_LEVEL = 0.5  # the level of waiting in the probes


class CycleDensity(NamedTuple):
    """Some times, and how many cycles go by before each. Between them, cycles are spread evenly."""

    times: Array
    counts: Array

    @property
    def total(self) -> float:
        return self.counts[-1]

    def count_at(self, times: Array) -> Array:
        return np.interp(times, self.times, self.counts)

    def time_at(self, counts: Array) -> Array:
        return np.interp(counts, self.counts, self.times)


def estimate_density(problem: Problem) -> CycleDensity:
    """Around each of some times, cycles of many lengths are priced, and the cheapest is kept."""
    times = _probe_intervals(problem)
    middles = (times[1:] + times[:-1]) / 2
    powers = np.arange(np.log(4 * MAX_CYCLES) / np.log(_LENGTH_RATIO))
    lengths = (problem.horizon - problem.earliest_start) / _LENGTH_RATIO**powers
    length, middle = np.meshgrid(lengths, middles)  # a row for each time
    starts = np.maximum(
        np.minimum(middle - length / 2, problem.horizon - length), problem.earliest_start
    )
    starts, ends = starts.ravel(), (starts + length).ravel()
    priced = PricedArcs.of(problem, with_waits(problem, starts, ends, _PROBE_WAIT_LEVEL))
    # Over the horizon the demand is fixed, so making it is no reason for any length.
    extra = priced.score - unit_cost(problem.p) * problem.demand.between(starts, ends)[0]
    violation = np.where(problem.is_idle(starts, ends), np.inf, priced.violation).reshape(
        length.shape
    )
    best = np.lexsort((extra.reshape(length.shape) / length, violation))[:, 0]
    # Where no length meets the requirements, the nearest tells only if a length between two of
    # those tried could mend its miss, and the shortest misses by far more.
    least = violation.min(axis=1)
    is_informative = (least == 0) | ((least < _LENGTH_RATIO - 1) & (2 * least < violation[:, -1]))
    if not is_informative.any():
        return CycleDensity(times[[0, -1]], np.array([0.0, 2.0]))
    natural = np.interp(middles, middles[is_informative], lengths[best][is_informative])
    return CycleDensity(times, np.append(0, np.cumsum(np.diff(times) / natural)))


def _probe_intervals(problem: Problem) -> Array:
    """Their edges: even ones, and those of the spikes in demand."""
    demand, rates = problem.demand, problem.demand.rates
    highest = np.argsort(-rates)[:_MAX_SPIKES]
    spikes = highest[rates[highest] > _SPIKE_RATIO * np.median(rates)]
    evenly = np.linspace(problem.earliest_start, problem.horizon, _PROBE_COUNT + 1)
    edges = np.append(demand.starts[spikes], demand.ends[spikes])
    is_apart = (
        abs(evenly[:, None] - edges).min(axis=1, initial=np.inf) > (evenly[1] - evenly[0]) / 10
    )
    return np.unique(np.clip([*evenly[[0, -1]], *evenly[is_apart], *edges], *evenly[[0, -1]]))
