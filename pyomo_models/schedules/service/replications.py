"""How near a simulated service level must be to its target, and how many replications tell."""

import math
from collections.abc import Sequence

import numpy as np

from pyomo_models.schedules.service.solved import SolvedPlant

SEED = 0  # the default random seed for the simulation whose results the user sees
# The seed of the simulations that decide how much stock and reserve to add for a service target.
# Its random demands differ from the demands of any integer seed that the user can give. So the
# service levels that the user sees never come from the demands that were used to tune the schedule.
TUNING_SEED = np.random.SeedSequence(SEED, spawn_key=[1])
# The maximum number of replications, which limits memory use. An array with a value for each
# replication then takes 8 MB, and simulating one product needs dozens of such arrays.
MAX_REPLICATIONS = 1_000_000

# The share by which the simulated risk of a shortage may exceed the target's risk, `1 - target`,
# while the target still counts as reached. For example, a target of 99% has a risk of 1%. With 0.2,
# the risk may be 1.2%, so a simulated service level of 98.8% is accepted.
_MAX_EXTRA_RISK = 0.2
# The largest allowed value of `target - simulated service level`: one percentage point.
_MAX_TOLERANCE = 0.01
# The number of standard errors of the simulated service level that must fit into
# `tolerance(target)`. The default number of replications is chosen to achieve this, so that
# sampling error rarely decides whether a target counts as reached.
_ERRORS_PER_TOLERANCE = 10
# The minimum default number of replications. It is enough to estimate mean costs and stocks.
_MIN_REPLICATIONS = 10_000
# The step to which the default number of replications is rounded up: 12,300 becomes 15,000.
_REPLICATION_STEP = 5_000
# The maximum number of random demands to draw by default: replications * products * periods.
# Simulating that many demands takes about two seconds.
_MAX_DRAWS = 20_000_000


def tolerance(target: float) -> float:
    """Return how far a simulated service level may be below its target and still count as kept.

    For example, that is 0.01 for a target of 0.95, and 0.0002 for a target of 0.999.
    """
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
