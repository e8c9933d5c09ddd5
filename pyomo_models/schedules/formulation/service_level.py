"""A service level as Pyomo components, after Bookbinder and Tan.

A stretch j..k lasts from a lot in period j until the next one, in k + 1. The first starts in period
0, with or without a lot. Each lot is adjusted to restore the planned stock, so only the errors of
its own stretch can cause a shortage.
"""

from statistics import NormalDist
from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_models.formulation.stock import Operand
from pyomo_models.schedules.formulation.declaring import constraint, expression
from pyomo_models.schedules.inputs.plant import Plant, Product

RULES = (
    *("stretch_starts_with_a_lot", "stretch_ends_before_a_lot", "lot_is_not_empty"),
    *("stretch_needs_safety_stock", "service_level_is_kept"),
)
_LEAST_LOT = 1e-4  # of a period's usual demand, so that the table shows every lot that is adjusted


def safety_factor(product: Product) -> float:
    """z. Stock is never planned below 0, which serves half of the time."""
    return max(NormalDist().inv_cdf(product.service_level or 0.5), 0)


def stretch_deviations(product: Product) -> np.ndarray:
    """At [j, k]: sqrt(sd[j]^2 + ... + sd[k]^2)."""
    variances = np.tile(product.deviations**2, (len(product.demand), 1))
    return np.sqrt(np.triu(variances).cumsum(axis=1))


def define_stretches(m: Any, plant: Plant) -> None:
    """The stretches form a path through the horizon, which the lots decide."""
    last = m.periods.last()
    spans = [(j, k) for j in m.periods for k in range(j, last + 1)]
    m.uncertain = pyo.Set(initialize=[each.name for each in plant.uncertain])
    m.spans = pyo.Set(initialize=spans)
    m.stretch = pyo.Var(m.uncertain, m.spans, within=pyo.UnitInterval, initialize=0)

    @constraint(m, m.uncertain, m.periods)
    def stretch_starts_with_a_lot(i: str, j: int) -> Any:
        starting = pyo.quicksum(m.stretch[i, j, k] for k in range(j, last + 1))
        return starting == (m.makes[i, j] if j > 0 else 1)

    @constraint(m, m.uncertain, m.periods)
    def stretch_ends_before_a_lot(i: str, k: int) -> Any:
        ending = pyo.quicksum(m.stretch[i, j, k] for j in range(k + 1))
        return ending == (m.makes[i, k + 1] if k < last else 1)

    @constraint(m, m.uncertain, m.periods)
    def lot_is_not_empty(i: str, k: int) -> Any:
        return m.produced[i, k] >= _LEAST_LOT * plant.products[i].usual_quantity * m.makes[i, k]


def define_service(m: Any, plant: Plant) -> None:
    """ow + rw >= z*sqrt(sd[j]^2 + ... + sd[k]^2), at the end of a stretch j..k.

    Within a stretch the stock only falls and the deviation only grows, so its end is enough.
    """
    deviations = {each.name: stretch_deviations(each).tolist() for each in plant.uncertain}
    m.least_stock = pyo.Var(m.uncertain, m.periods, bounds=(0, None), initialize=0)

    @expression(m, m.uncertain, m.periods)
    def deviation(i: str, k: int) -> Operand:
        """That of the stock, if a stretch ends in k, and so that of the next lot. Otherwise 0."""
        return pyo.quicksum(deviations[i][j][k] * m.stretch[i, j, k] for j in range(k + 1))

    @constraint(m, m.uncertain, m.periods)
    def stretch_needs_safety_stock(i: str, k: int) -> Any:
        return m.least_stock[i, k] >= safety_factor(plant.products[i]) * m.deviation[i, k]

    @constraint(m, m.uncertain, m.periods)
    def service_level_is_kept(i: str, k: int) -> Any:
        return m.ow[i, k] + m.rw[i, k] - m.least_stock[i, k] >= 0
