"""Tighter big-M values for `produced <= M*makes`, where a line is far faster than demand.

The model's M is all that the line can make in a period. A solver takes `makes = 1e-6` for 0, so
with a very large M it could make a real lot and skip the setup cost.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_models.schedules.formulation.components import ScheduleModel, plant_of
from pyomo_models.schedules.formulation.valid_inequalities import (
    has_built_domains,
    with_changed_rules,
)
from pyomo_models.schedules.inputs.plant import Product
from pyomo_models.schedules.settings import SETTINGS
from pyomo_models.solving.linear.highs import Highs
from pyomo_models.solving.linear.translation import Row, Translation


def heuristic_big_ms(blocks: list[ScheduleModel]) -> list[Row]:
    """Return constraints `produced <= M*makes` with a small M, to help find a MIP start.

    M is proportional to the product's total requirement. These constraints may cut off the optimum,
    so do not use them in branch and bound.
    """
    return [
        row
        for m, product in _with_a_loose_big_m(blocks)
        for row in _big_m_rows(m, product, SETTINGS.start_lot_limit * product.total_requirement)
    ]


def valid_big_ms(
    blocks: list[ScheduleModel], translation: Translation, cutoff: float, deadline: float
) -> list[Row]:
    """Return big-M constraints that cut off no schedule with an objective of at most `cutoff`.

    Each M is the product's largest total output in the LP relaxation with that objective cutoff.
    This is optimisation-based bound tightening.

    `translation` is the MILP in matrix form. `deadline` is a value of `time.monotonic`.
    """
    if not (loose := _with_a_loose_big_m(blocks)):
        return []
    program = translation.program.relaxed()
    cutoff_row = Row(-math.inf, translation.variables, [*program.costs], cutoff - program.constant)
    program = translation.with_rows(program, [cutoff_row])
    rows: list[Row] = []
    for group in [[each] for each in loose] if len(loose) <= SETTINGS.max_own_big_ms else [loose]:
        lots = translation.columns_of(m.produced[p.name, k] for m, p in group for k in m.periods)
        weights = np.zeros(len(program.costs))
        weights[lots] = 1 / program.column_scales[lots]  # in multiples of usual_quantity
        most = -Highs(replace(program, costs=-weights, constant=0)).run(deadline).bound
        for m, product in group if most < math.inf else ():
            rows += _big_m_rows(m, product, SETTINGS.big_m_margin * most * product.usual_quantity)
    return rows


def _with_a_loose_big_m(blocks: list[ScheduleModel]) -> list[tuple[ScheduleModel, Product]]:
    """Return (block, product) for each product whose big-M is far above its usual demand.

    The big-M is the M in `produced <= M*makes`. A product is left out if the user has changed its
    constraints or the domains of its variables.
    """
    found = []
    for m in blocks:
        plant, changed = plant_of(m), with_changed_rules(m)
        for i, product in plant.products.items():
            big_m = min(plant.period / product.time_per_unit, product.max_lot or math.inf)
            is_loose = big_m > SETTINGS.loose_big_m * product.usual_quantity
            if is_loose and i not in changed and has_built_domains(m, i):
                found.append((m, product))
    return found


def _big_m_rows(m: ScheduleModel, product: Product, big_m: float) -> Iterator[Row]:
    """Yield produced <= big_m*makes for each period whose lot the user has not fixed."""
    for k in m.periods:
        if not (produced := m.produced[product.name, k]).fixed:
            yield Row(0, [m.makes[product.name, k], produced], [big_m, -1])
