"""How many runs it takes to tell whether a service level is kept."""

import math
from collections.abc import Sequence

from pyomo_models.schedules.uncertain.playbook import Playbook

SEED = 0

_FEWEST, _IN_STEPS_OF = 10_000, 5_000
_STANDARD_ERROR = 0.0015  # of a simulated level: far less than the point by which it may miss
_MOST_DRAWS = 30_000_000  # runs times products times periods; they take a few seconds


def enough_runs(playbooks: Sequence[Playbook]) -> int:
    products = [product for each in playbooks for product in each.plant.products.values()]
    levels = [each.service_level or 1 for each in products]
    wanted = max(level * (1 - level) for level in levels) / _STANDARD_ERROR**2
    affordable = _MOST_DRAWS / sum(len(each.demand) for each in products)
    return max(math.ceil(min(wanted, affordable) / _IN_STEPS_OF) * _IN_STEPS_OF, _FEWEST)
