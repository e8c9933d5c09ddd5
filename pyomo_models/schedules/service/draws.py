"""Random demand, with the forecast as its mean and the forecast's error as its deviation."""

from collections.abc import Callable

import numpy as np

from pyomo_models.schedules.service.solved import SolvedProduct

Demand = Callable[
    [SolvedProduct, int], np.ndarray
]  # a product's demand in a period, by replication

# The largest coefficient of variation for a normal demand. It is then negative in 2 draws of 1,000,
# and cutting those off at 0 moves its mean by 0.02%.
MAX_NORMAL_VARIATION = 0.35


def random_demand(replications: int, seed: int | np.random.SeedSequence | None) -> Demand:
    """Return a function that draws independent demands, which are never negative.

    They are normal where the error is small beside the forecast, and otherwise gamma distributed.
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
