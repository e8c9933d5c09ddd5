"""Random demand, with the forecast as its mean and the forecast's error as its deviation."""

from collections.abc import Callable

import numpy as np

from pyomo_models.schedules.service.solved import SolvedProduct

# A function of (product, period) that returns the demand in each replication.
Demand = Callable[[SolvedProduct, int], np.ndarray]

# The largest ratio (standard deviation / mean) at which demand is drawn from a normal distribution.
# Above this ratio, a gamma distribution is used, because too many normal draws would be negative.
# At this ratio, 2 normal draws in 1,000 are negative. Replacing them by 0 raises the mean by 0.02%.
MAX_NORMAL_VARIATION = 0.35


def random_demand(replications: int, seed: int | np.random.SeedSequence | None) -> Demand:
    """Return a function that draws independent demands, which are never negative.

    A demand is normally distributed if its standard deviation is small relative to its mean.
    Otherwise it is gamma distributed.

    The function takes a SolvedProduct and a period's index. It returns an array with that period's
    demand in each replication.
    """
    generator = np.random.default_rng(seed)

    def draw(planned: SolvedProduct, k: int) -> np.ndarray:
        mean, deviation = planned.amounts["demand"][k], planned.product.deviations[k]
        if mean <= 0:
            return np.zeros(replications)
        if deviation <= MAX_NORMAL_VARIATION * mean:
            return np.maximum(generator.normal(mean, deviation, replications), 0)
        return generator.gamma((mean / deviation) ** 2, deviation**2 / mean, replications)

    return draw
