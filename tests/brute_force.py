"""The cheapest of a dense grid of plans, with feasibility tested plan by plan.

It shares the stock formula with the source, but none of the reasoning about ranges and basins.
"""

from types import SimpleNamespace

import numpy as np

from pyomo_models.formulation.cycle import total_cost
from pyomo_models.formulation.phases import CLEAR, Store, Variant
from pyomo_models.scan.events import follow, peak_stock, time_to_fill, variables_of
from pyomo_models.scan.rows import Rows


@np.errstate(all="ignore")
def cheapest_on_a_grid(parameters, policy, around, points=4000, allowed=None, objective=None):
    """`around` is a time of the order of the production run.

    `allowed` and `objective` are functions of the plans' quantities.
    """
    variant = Variant.of(policy, dict(parameters))
    waits = [0.0]
    if variant.backorder_cost:
        P, a, b = parameters.production_rate, parameters.initial_demand, parameters.demand_growth
        cycle = min(around * P / a if a else np.inf, np.sqrt(2 * around * P / b) if b else np.inf)
        waits, points = [0, *(cycle * np.geomspace(1e-4, 30, 150))], points // 8
    wait, stocking = (
        each.ravel() for each in np.meshgrid(waits, around * np.geomspace(1e-4, 1e4, points))
    )
    p = Rows.of([parameters], variant).take(np.zeros(len(wait), int))
    chosen = {"wait": wait, "fill": stocking, "overflow": 0 * stocking}
    if variant.overflow:
        n = follow(p, variant, chosen).legs["fill"].net_inflow
        full = time_to_fill(p.ow_capacity, n, p.demand_growth, p.deterioration_rate)
        chosen["fill"] = np.minimum(stocking, full)
        chosen["overflow"] = stocking - chosen["fill"]
    cycle = follow(p, variant, chosen)
    feasible = cycle.legs["fill"].net_inflow >= 0
    for name in {
        "fill",
        "overflow",
        "cover" if variant.ow_covers_rework else "rework",
    } & cycle.legs.keys():
        feasible &= cycle.legs[name].closing[cycle.legs[name].phase.store] >= 0
    if variant.backorder_cost:
        left = cycle.legs[CLEAR.name].closing[Store.BACKLOG]
        feasible &= abs(left) <= 1e-9 * abs(cycle.legs[CLEAR.name].opening[Store.BACKLOG])
    if variant.ow_capacity:
        feasible &= peak_stock(cycle, Store.OW) <= p.ow_capacity * (1 + 1e-12)
    if variant.rw_capacity:
        feasible &= peak_stock(cycle, Store.RW) <= p.rw_capacity * (1 + 1e-12)
    totals = cycle.totals()
    plans = SimpleNamespace(
        **{"t0": wait} | totals | variables_of(cycle, variant), TRC=total_cost(totals)
    )
    if allowed:
        feasible &= allowed(plans)
    return np.nanmin(np.where(feasible, objective(plans) if objective else plans.TRC, np.inf))
