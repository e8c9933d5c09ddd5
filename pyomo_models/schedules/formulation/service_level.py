"""Safety stock for a service target, by Bookbinder and Tan's static-dynamic strategy (1988).

A replenishment cycle j..k lasts from a lot in period j until the next lot, in period k + 1. The
first cycle starts in period 0, with or without a lot. Each lot is adjusted to restore the planned
stock, so only the forecast errors within a cycle can cause a shortage in it. With a lead time L,
j is the period in which the lot arrives. Its size was decided in j - L, so errors count from there.
A firm lot and a batch on hold cannot be adjusted, so neither starts a cycle.

The model's components call a replenishment cycle a "stretch".
"""

from statistics import NormalDist

import numpy as np
import pyomo.core as pyo

from pyomo_models.formulation.stock import Operand
from pyomo_models.schedules.formulation.components import (
    ScheduleModel,
    in_period_of_making,
    plant_of,
    stock_or_shortfall,
)
from pyomo_models.schedules.formulation.declaring import SKIP, Relation, constraint, expression
from pyomo_models.schedules.formulation.line import is_a_real_lot
from pyomo_models.schedules.inputs.plant import Plant, Product

# The names of the constraints that are added to the model if a product has a service target.
SERVICE_RULES = (
    *("stretch_starts_with_a_lot", "stretch_ends_before_a_lot", "lot_is_not_empty"),
    *("stretch_needs_safety_stock", "service_level_is_kept"),
    *("service_level_is_kept_before_a_fixed_lot", "service_level_is_kept_within_a_stretch"),
)


def safety_factor(product: Product) -> float:
    """Return z, the normal quantile of the service target, or 0 for a target below 50%."""
    return max(NormalDist().inv_cdf(product.service_level or 0.5), 0)


def cycle_deviations(product: Product) -> np.ndarray:
    """Return the standard deviation of the total demand over each replenishment cycle.

    Entry [j, k] of the matrix is for the cycle that lasts from period j to period k. It covers the
    demand of periods j - lead_time to k, because the cycle's lot is decided a lead time before j.
    """
    variances = np.tile(product.deviations**2, (len(product.demand), 1))
    return np.sqrt(np.triu(variances, -product.lead_time).cumsum(axis=1))


def define_cycles(m: ScheduleModel, plant: Plant) -> None:
    """Declare stretch[i, j, k]: 1 if periods j to k are a replenishment cycle of product i.

    Each replenishment cycle starts right after the previous cycle ends. Once the binaries `makes`
    are 0 or 1, the constraints force `stretch` to be 0 or 1 too. So `stretch` can be a continuous
    variable.
    """
    last = m.periods.last()
    m.uncertain = pyo.Set(initialize=[each.name for each in plant.uncertain])
    m.spans = pyo.Set(initialize=[(j, k) for j in m.periods for k in range(j, last + 1)])
    m.stretch = pyo.Var(m.uncertain, m.spans, within=pyo.UnitInterval, initialize=0)

    def adjustable_lot_arrives(i: str, k: int) -> Operand:
        return 0 if k in firm_arrivals[i] else in_period_of_making(m, m.makes, i, k)

    firm_arrivals = {p.name: {k + p.lead_time for k in p.firm or ()} for p in plant.uncertain}

    @constraint(m, m.uncertain, m.periods)
    def stretch_starts_with_a_lot(i: str, j: int) -> Relation:
        starting = pyo.quicksum(m.stretch[i, j, k] for k in range(j, last + 1))
        return starting == (adjustable_lot_arrives(i, j) if j > 0 else 1)

    @constraint(m, m.uncertain, m.periods)
    def stretch_ends_before_a_lot(i: str, k: int) -> Relation:
        ending = pyo.quicksum(m.stretch[i, j, k] for j in range(k + 1))
        return ending == (adjustable_lot_arrives(i, k + 1) if k < last else 1)

    @constraint(m, m.uncertain, m.periods)
    def lot_is_not_empty(i: str, k: int) -> Relation:
        return is_a_real_lot(m, i, k)


def define_safety_stock(m: ScheduleModel, plant: Plant) -> None:
    """Require the safety stock for the service target at the end of each replenishment cycle.

    The rule is ow + rw >= least_stock >= safety_factor * deviation, where `deviation` is the
    standard deviation of the demand over the cycle. `least_stock` is a variable so that the valid
    inequalities can raise it.

    Within a replenishment cycle the deviation grows and the stock falls, so enough stock in the
    cycle's last period implies enough stock in its earlier periods. However, a firm lot or stock
    that comes off hold raises the stock without starting a new cycle. So the period just before
    such an arrival gets its own constraint.
    """
    deviations = {each.name: cycle_deviations(each).tolist() for each in plant.uncertain}
    m.least_stock = pyo.Var(m.uncertain, m.periods, bounds=(0, None), initialize=0)

    @expression(m, m.uncertain, m.periods)
    def deviation(i: str, k: int) -> Operand:
        """Return the standard deviation of demand in the replenishment cycle that ends in k.

        The expression is 0 if product i has no replenishment cycle that ends in period k.
        """
        return pyo.quicksum(deviations[i][j][k] * m.stretch[i, j, k] for j in range(k + 1))

    @constraint(m, m.uncertain, m.periods)
    def stretch_needs_safety_stock(i: str, k: int) -> Relation:
        return m.least_stock[i, k] >= safety_factor(plant.products[i]) * m.deviation[i, k]

    @constraint(m, m.uncertain, m.periods)
    def service_level_is_kept(i: str, k: int) -> Relation:
        return stock_or_shortfall(m, i, k) - m.least_stock[i, k] >= 0

    if any(product.fixed_arrivals for product in plant.uncertain):

        @constraint(m, m.uncertain, m.periods)
        def service_level_is_kept_before_a_fixed_lot(i: str, k: int) -> Relation:
            is_needed = k + 1 in plant.products[i].fixed_arrivals
            return has_safety_stock_so_far(m, i, k) if is_needed else SKIP


def has_safety_stock_so_far(m: ScheduleModel, i: str, k: int) -> Relation:
    """Return the constraint that product i has enough safety stock at the end of period k.

    That stock must cover the forecast errors from the start of the replenishment cycle up to k,
    even if the cycle goes on after k.
    """
    product = plant_of(m).products[i]
    safety = (safety_factor(product) * cycle_deviations(product)[:, k]).tolist()
    cycles = ((j, end) for j in range(k + 1) for end in range(k, len(m.periods)))
    needed = pyo.quicksum(safety[j] * m.stretch[i, j, end] for j, end in cycles)
    return stock_or_shortfall(m, i, k) - needed >= 0
