"""What may give way under best effort, and the rules that hold while it does.

The variables of the three goals are in the model from the start, fixed at 0. The search frees them
only if there is no schedule otherwise, and then minimises one goal after another.
"""

import contextlib
from collections.abc import Collection, Iterator

import numpy as np
import pyomo.core as pyo

from pyomo_models.formulation.stock import Operand
from pyomo_models.schedules.formulation.components import ScheduleModel, max_time, plant_of
from pyomo_models.schedules.formulation.declaring import SKIP, Relation, constraint
from pyomo_models.schedules.formulation.flow import WAREHOUSES, StockFlow
from pyomo_models.schedules.formulation.service_level import has_safety_stock_so_far
from pyomo_models.schedules.inputs.plant import Plant, Product

# The goals of best effort, in the order in which they are minimised. Each key names a shortfall
# variable, and its value names the main constraint that this variable relaxes.
GOALS = {
    "firm_missed": "firm_lot",
    "unmet": "demand_is_met",
    "below_safety": "safety_stock_is_kept",
}

# The closing stocks of a schedule, as a dict keyed by (product, period, warehouse).
Stocks = dict[tuple[str, int, str], float]


def unit_values(blocks: list[ScheduleModel]) -> dict[tuple[ScheduleModel, str], float]:
    """Return the weight of one unit of shortfall, for each (block, product).

    The weight is the product's unit production cost. If any product's cost is 0, that product's
    shortfall would not count, so all weights are 1 instead.
    """
    values = {(m, i): p.p.production_cost for m in blocks for i, p in plant_of(m).products.items()}
    return values if all(values.values()) else dict.fromkeys(values, 1)


def valued_units(blocks: list[ScheduleModel], goal: str) -> Operand:
    """Return the weighted sum of one goal's shortfalls, over all blocks, products and periods.

    `goal` names a shortfall variable, such as "unmet". The weights come from `unit_values`.
    """
    return pyo.quicksum(
        value * m.component(goal)[i, k]
        for (m, i), value in unit_values(blocks).items()
        for k in m.periods
    )


@contextlib.contextmanager
def shortfalls_allowed(m: ScheduleModel) -> Iterator[None]:
    """Unfix the shortfall variables inside a `with` block, and add the constraints that they need.

    Afterwards the constraints are removed, and the variables are fixed at their current values.
    """
    before = {each.local_name for each in m.component_objects((pyo.Var, pyo.Constraint))}
    try:
        for goal in GOALS:
            m.component(goal).unfix()
        _define_no_unmet_demand_beside_stock(m, plant_of(m))
        if plant_of(m).uncertain:
            # Without shortfalls, the service target's safety stock is checked only in the last
            # period of each replenishment cycle. With shortfalls, `below_safety` could satisfy that
            # check and hide missing stock in the earlier periods. So check every period.
            @constraint(m, m.uncertain, m.periods)
            def service_level_is_kept_within_a_stretch(i: str, k: int) -> Relation:
                return has_safety_stock_so_far(m, i, k)

        yield
    finally:
        for goal in GOALS:
            m.component(goal).fix()
        for each in list(m.component_objects((pyo.Var, pyo.Constraint))):
            if each.parent_block() is m and each.local_name not in before:
                m.del_component(each.local_name)


def _define_no_unmet_demand_beside_stock(m: ScheduleModel, plant: Plant) -> None:
    """Require that a product with unmet demand ends the period without any stock.

    `below_safety` is the amount of safety stock that is missing. Without this rule, the solver
    could reduce `below_safety` by leaving demand unmet and keeping the units in stock.
    """
    m.add_component(
        "runs_out", runs_out := pyo.Var(m.products, m.periods, within=pyo.Binary, initialize=0)
    )
    most_stock = {i: _most_stock(m, product) for i, product in plant.products.items()}

    @constraint(m, m.products, m.periods)
    def unmet_only_if_run_out(i: str, k: int) -> Relation:
        product = plant.products[i]
        if m.unmet[i, k].ub == 0:
            return SKIP
        waiting = range(k + 1) if product.p.backorder_cost else [k]
        big_m = product.opening_backlog + sum(_most_demand(m, product, t) for t in waiting)
        return m.unmet[i, k] <= big_m * runs_out[i, k]

    @constraint(m, m.products, m.periods)
    def no_stock_if_run_out(i: str, k: int) -> Relation:
        if m.unmet[i, k].ub == 0:
            return SKIP
        return m.ow[i, k] + m.rw[i, k] <= most_stock[i][k] * (1 - runs_out[i, k])


def _most_demand(m: ScheduleModel, product: Product, k: int) -> float:
    """Return the demand of period k, or its upper bound if a parent model decides it."""
    demand = m.demand[product.name, k]
    return float(pyo.value(demand) if pyo.is_fixed(demand) else product.demand[k])


def _most_stock(m: ScheduleModel, product: Product) -> list[float]:
    """Return an upper bound on the product's closing stock in each period.

    The bound is the largest total supply that is possible up to that period.
    """
    times = [pyo.value(max_time(m, product.line, k)) for k in m.periods]
    most_lots = np.minimum(np.array(times) / product.time_per_unit, product.max_lot or np.inf)
    on_hold = sum(product.released(k) for k in m.periods)
    return (product.opening_stock + on_hold + most_lots.cumsum()).tolist()


def unavoidable_stocks(plant: Plant, decided_by_parent: Collection[tuple[str, int]]) -> Stocks:
    """Return the closing stocks that best effort must allow, even if they exceed a capacity.

    The opening stock alone may exceed a warehouse's capacity. The result is the part of the opening
    stock that remains at each period's end if nothing is made. Demand is served first from any
    stock above a capacity. `decided_by_parent` has the (product, period) pairs whose demand a
    parent model decides. That demand is taken as 0. Without best effort, the result is empty.
    """
    stocks: Stocks = {}
    for i, product in plant.products.items() if plant.best_effort else ():
        stores = StockFlow(product, plant.period).warehouses
        closing = {w: product.opening(w) for w in WAREHOUSES}
        to_serve = product.opening_backlog
        for k, demand in enumerate(product.demand):
            to_serve += 0 if (i, k) in decided_by_parent else demand
            left = {w: stores[w].usable(closing[w]) + product.released(k, w) for w in WAREHOUSES}
            for w, kept in _order_of_selling(product, plant):
                sold = min(max(left[w] - kept / stores[w].inflow_survival, 0), to_serve)
                left[w], to_serve = left[w] - sold, to_serve - sold
            closing = {w: float(stores[w].closing(0, left[w])) for w in WAREHOUSES}
            stocks |= {(i, k, w): closing[w] for w in WAREHOUSES}
            to_serve = to_serve if product.p.backorder_cost else 0
    return stocks


def _order_of_selling(product: Product, plant: Plant) -> list[tuple[str, float]]:
    """Return (warehouse, stock to leave in it) pairs, in the order in which to sell.

    First, stock above the product's own capacity in each warehouse is sold. Then the warehouses are
    emptied. If the opening stocks of all products together exceed a warehouse's shared space, that
    warehouse is emptied before the other warehouse.
    """

    def is_within_shared_space(w: str) -> bool:
        room = sum(each.space * each.opening(w) for each in plant.products.values())
        return (limit := plant.shared_space(w)) is None or room <= limit

    excesses = [(w, most) for w in WAREHOUSES if (most := product.capacity(w)) is not None]
    return excesses + [(w, 0) for w in sorted(WAREHOUSES, key=is_within_shared_space)]
