"""What can be said of a scenario before any search."""

import numpy as np

from pyomo_models.formulation.cycle import Inputs
from pyomo_models.scan.rows import Rows

Array = np.ndarray


def surplus(rate: Array, p: Rows) -> Array:
    """By how much a rate exceeds initial demand; a difference that is only rounding counts as 0."""
    difference = rate - p.initial_demand
    return np.where(
        abs(difference) < 1e-15 * p.production_rate, np.maximum(difference, 0), difference
    )


def good_rate(p: Rows) -> Array:
    return p.production_rate - p.defect_rate


def unit_cost(p: Inputs) -> Array:
    """What one unit costs to make, with its share of rework."""
    return p.production_cost + p.rework_cost * p.defect_rate / p.production_rate


@np.errstate(all="ignore")
def typical_cycle(p: Rows, holding_cost: Array | None = None) -> Array:
    """The order of magnitude of T, from the economic order quantity."""
    if holding_cost is None:
        reworked = p.defect_rate / p.production_rate
        loss = p.deterioration_rate * (p.deterioration_cost + unit_cost(p))
        holding_cost = p.ow_holding_cost * (1 - reworked) + p.rw_holding_cost * reworked + loss
    linear = holding_cost * p.initial_demand + unit_cost(p) * p.demand_growth
    quadratic = holding_cost * p.demand_growth
    T = np.minimum(np.sqrt(2 * p.setup_cost / linear), np.cbrt(2 * p.setup_cost / quadratic))
    return np.where(np.isfinite(T), T, 1.0)
