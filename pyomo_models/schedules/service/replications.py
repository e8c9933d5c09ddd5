"""How near a simulated service level must be to its target, and how many replications tell."""

import math
from collections.abc import Sequence

import numpy as np

from pyomo_models.schedules.service.solved import Playbook

SEED = 0  # of the replications that are reported
TUNING_SEED = np.random.SeedSequence(SEED, spawn_key=[1])  # no seed of a user's gives these draws
MAX_RUNS = 1_000_000

_EXTRA_RISK = 0.2  # a kept target's risk of a shortage may be higher by this share
_MAX_TOLERANCE = 0.01  # one point, so that a low target is not kept too loosely
_ERRORS_PER_TOLERANCE = 10  # standard errors: with so many, chance alone misses no target
_MIN_RUNS, _RUNS_ROUNDED_TO = 10_000, 5_000
_MAX_DRAWS = 20_000_000  # replications times products times periods; they take about two seconds


def tolerance(target: float) -> float:
    """Return how far a simulated level may be below its target: 1 point at 95%, 0.02 at 99.9%."""
    return min(_EXTRA_RISK * (1 - target), _MAX_TOLERANCE)


def standard_error(level: float, replications: int) -> float:
    """Return the standard error of a simulated service level."""
    return math.sqrt(level * (1 - level) / replications)


def enough_runs(playbooks: Sequence[Playbook]) -> int:
    """Return the number of replications that the service targets need, as far as time allows."""
    products = [product for each in playbooks for product in each.plant.products.values()]
    targets = [each.service_level for each in products if each.service_level]
    needed = [(_ERRORS_PER_TOLERANCE * standard_error(t, 1) / tolerance(t)) ** 2 for t in targets]
    affordable = _MAX_DRAWS / sum(len(each.demand) for each in products)
    runs = min(max(needed, default=0), affordable, MAX_RUNS)
    return max(math.ceil(runs / _RUNS_ROUNDED_TO) * _RUNS_ROUNDED_TO, _MIN_RUNS)
