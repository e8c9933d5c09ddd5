"""How near a simulated service level must be to its target, and how many replications tell."""

import math
from collections.abc import Sequence

import numpy as np

from pyomo_models.schedules.service.solved import SolvedPlant

SEED = 0  # the default seed of the simulation that is reported
# The seed of the simulations that guide a repair. It gives other draws than any integer seed does,
# so a schedule is never judged on the draws that it was tuned on.
TUNING_SEED = np.random.SeedSequence(SEED, spawn_key=[1])
MAX_REPLICATIONS = 1_000_000  # each array then takes 8 MB, and a product needs dozens

_MAX_EXTRA_RISK = 0.2  # a target counts as kept if shortages are up to 20% likelier than it allows
_MAX_TOLERANCE = 0.01  # but a level may never be more than one percentage point below its target
_ERRORS_PER_TOLERANCE = 10  # standard errors within the tolerance, so that chance fails no target
_MIN_REPLICATIONS = 10_000  # enough for mean costs and stocks, where there is no target
_REPLICATION_STEP = 5_000  # the count is rounded up to a multiple of this, to read well
_MAX_DRAWS = 20_000_000  # replications times products times periods; they take about two seconds


def tolerance(target: float) -> float:
    """Return how far a simulated level may be below its target: 1 point at 95%, 0.02 at 99.9%."""
    return min(_MAX_EXTRA_RISK * (1 - target), _MAX_TOLERANCE)


def standard_error(level: float, replications: int) -> float:
    """Return the standard error of a simulated service level."""
    return math.sqrt(level * (1 - level) / replications)


def default_replications(plants: Sequence[SolvedPlant]) -> int:
    """Return the number of replications that the service targets need, as far as time allows."""
    products = [product for each in plants for product in each.plant.products.values()]
    targets = [each.service_level for each in products if each.service_level]
    needed = [(_ERRORS_PER_TOLERANCE * standard_error(t, 1) / tolerance(t)) ** 2 for t in targets]
    affordable = _MAX_DRAWS / sum(len(each.demand) for each in products)
    count = min(max(needed, default=0), affordable, MAX_REPLICATIONS)
    return max(math.ceil(count / _REPLICATION_STEP) * _REPLICATION_STEP, _MIN_REPLICATIONS)
