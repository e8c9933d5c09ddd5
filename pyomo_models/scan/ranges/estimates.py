"""What is known of a scenario before any search: its rates, and about how long its cycle is."""

import numpy as np

from pyomo_models.formulation.rates import defect_share, unit_cost
from pyomo_models.scan.rows import Rows

Array = np.ndarray

_ZERO_SURPLUS_TOLERANCE = (
    1e-15  # of the production rate: the error in a difference such as P - x - a
)


def surplus(rate: Array, p: Rows) -> Array:
    """By how much a rate exceeds initial demand; a shortfall that is only rounding counts as 0."""
    difference = rate - p.initial_demand
    is_rounding = abs(difference) < _ZERO_SURPLUS_TOLERANCE * p.production_rate
    return np.where(is_rounding, np.maximum(difference, 0), difference)


@np.errstate(all="ignore")
def typical_cycle(p: Rows, holding_cost: Array | None = None) -> Array:
    """The order of magnitude of T, as for the economic order quantity.

    Besides a constant, TRC is roughly S/T + linear*T/2 + quadratic*T^2/2. We take the T at which
    the first of the two rising terms reaches S/T, or 1 if neither ever does.
    """
    if holding_cost is None:
        holding_cost = _cost_of_holding_a_unit(p)
    linear = holding_cost * p.initial_demand + unit_cost(p) * p.demand_growth
    quadratic = holding_cost * p.demand_growth
    T = np.minimum(np.sqrt(2 * p.setup_cost / linear), np.cbrt(2 * p.setup_cost / quadratic))
    return np.where(np.isfinite(T), T, 1.0)


def _cost_of_holding_a_unit(p: Rows) -> Array:
    """Per unit of time: the mean over both warehouses, and the value that deteriorates."""
    share_in_rw = defect_share(p)
    loss = p.deterioration_rate * (p.deterioration_cost + unit_cost(p))
    return p.ow_holding_cost * (1 - share_in_rw) + p.rw_holding_cost * share_in_rw + loss
