"""Estimate a scenario's spare capacity and cycle length from its parameters, before any search."""

import numpy as np

from pyomo_models.formulation.rates import defect_share, unit_cost
from pyomo_models.scan.rows import Rows

Array = np.ndarray

# The relative tolerance for deciding that production or rework keeps up with demand. A deficit is
# rounding error if `initial demand - supply rate < tolerance * production rate`.
_ZERO_SURPLUS_TOLERANCE = 1e-15


def surplus(rate: Array, p: Rows) -> Array:
    """Return `rate - initial demand`, or 0 if that is negative only by rounding error."""
    difference = rate - p.initial_demand
    is_rounding = abs(difference) < _ZERO_SURPLUS_TOLERANCE * p.production_rate
    return np.where(is_rounding, np.maximum(difference, 0), difference)


@np.errstate(all="ignore")
def typical_cycle(p: Rows, holding_cost: Array | None = None) -> Array:
    """Return an EOQ-style estimate of the order of magnitude of the optimal cycle length T.

    Apart from a constant, TRC is roughly `S/T + linear*T/2 + quadratic*T^2/2`, where S is the setup
    cost. The estimate is the smallest T at which either rising term equals S/T, or 1 if neither
    ever does. `holding_cost`, per unit and unit of time, defaults to the cost of storage plus
    deterioration.
    """
    if holding_cost is None:
        holding_cost = _cost_of_holding_a_unit(p)
    linear = holding_cost * p.initial_demand + unit_cost(p) * p.demand_growth
    quadratic = holding_cost * p.demand_growth
    T = np.minimum(np.sqrt(2 * p.setup_cost / linear), np.cbrt(2 * p.setup_cost / quadratic))
    return np.where(np.isfinite(T), T, 1.0)


def _cost_of_holding_a_unit(p: Rows) -> Array:
    """Return the cost of holding a unit for a unit of time, including its loss by deterioration.

    The holding cost is a weighted average. Defective units go to RW once reworked, so RW's cost has
    the weight x/P, the defective share of the output, and OW's cost has the rest.
    """
    share_in_rw = defect_share(p)
    loss = p.deterioration_rate * (p.deterioration_cost + unit_cost(p))
    return p.ow_holding_cost * (1 - share_in_rw) + p.rw_holding_cost * share_in_rw + loss
