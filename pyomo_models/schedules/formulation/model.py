"""The schedule as Pyomo components, with a named constraint for each rule.

This is the capacitated lot-sizing problem with setup times and setup carry-over, for a product that
deteriorates in two warehouses. Here i is a product, k a period of length d, and w a warehouse.
Output and demand are spread evenly over a period, so stock peaks and runs out only at its ends.
"""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import pyomo.core as pyo

from pyomo_models.formulation.stock import Operand
from pyomo_models.schedules.formulation.components import ScheduleModel, open_time, plant_of
from pyomo_models.schedules.formulation.costs import COSTS, Charged, period_cost
from pyomo_models.schedules.formulation.declaring import SKIP, Relation, constraint, expression
from pyomo_models.schedules.formulation.flow import WAREHOUSES, PeriodFlow, StockFlow
from pyomo_models.schedules.formulation.service_level import define_cycles, define_safety_stock
from pyomo_models.schedules.inputs.plant import Plant, Product

ParentDemand = Mapping[tuple[str, int], Operand]  # a larger model's expressions, by product, period

_AVOIDS_DIVISION_BY_ZERO = 1e-100  # it is lost in round-off when added to any real open share


def add_schedule(
    m: ScheduleModel, plant: Plant, total_cost: type, demand: ParentDemand | None = None
) -> None:
    """Declare a plant's schedule on the empty block `m`.

    `total_cost` is Objective for a whole model, and Expression for a block in a larger one.
    `demand` replaces those entries of the plant's forecast that the larger model decides.
    """
    m._plant = plant
    define_data(m, plant, demand or {})
    define_decisions(m, plant)
    define_stock(m, plant)
    define_demand(m)
    define_stock_limits(m, plant)
    define_shelf_life(m, plant)
    if plant.uncertain:
        define_cycles(m, plant)
        define_safety_stock(m, plant)
    m._decisions = list(m.component_objects(pyo.Var))  # the lines' variables come after this
    define_line(m, plant)
    define_setups(m, plant)
    define_cost(m, plant)
    m.total_cost = total_cost(expr=pyo.quicksum(m.cost.values()))
    # The valid inequalities follow from these rules, so we must know later if a user changed one.
    rules = m.component_data_objects((pyo.Constraint, pyo.Expression))
    m._as_written = [(each, each.expr) for each in rules]


def define_data(m: ScheduleModel, plant: Plant, demand: ParentDemand) -> None:
    """Declare the sets, and a mutable Param by period for demand, open time and each cost."""
    products = plant.products
    m.products = pyo.Set(initialize=list(products))
    m.lines = pyo.Set(initialize=list(plant.available))
    m.periods = pyo.Set(initialize=range(len(plant.labels)))
    m.labels = plant.labels
    m.warehouses = pyo.Set(initialize=WAREHOUSES)

    def by_period(rows: pyo.Set, value: Callable[[str, int], float]) -> pyo.Param:
        values = {(i, k): float(value(i, k)) for i in rows for k in m.periods}
        return pyo.Param(rows, m.periods, initialize=values, mutable=True, within=pyo.Reals)

    def cost_by_period(name: str) -> pyo.Param:
        return by_period(m.products, lambda i, k: getattr(products[i].p, name) or 0)

    if demand:
        given = {(i, k): float(products[i].demand[k]) for i in products for k in m.periods}
        m.demand = pyo.Expression(m.products, m.periods, initialize=given | dict(demand))
    else:
        m.demand = by_period(m.products, lambda i, k: products[i].demand[k])
    m.safety_stock = by_period(m.products, lambda i, k: products[i].safety_stock)
    m.available = by_period(m.lines, lambda line, k: plant.available[line][k])
    for name in COSTS:
        m.add_component(name, cost_by_period(name))


def define_decisions(m: ScheduleModel, plant: Plant) -> None:
    """Declare the products' variables.

    A variable that needs an option, as the backlog needs a backorder cost, exists in any case. Its
    upper bound is 0 where that option is off.
    """
    products, last = plant.products, m.periods.last()

    def amount(*more: pyo.Set, where: Callable[[Product, int], Any] = lambda *_: True) -> pyo.Var:
        indices = itertools.product(m.products, m.periods, *more)
        bounds = {at: (0, None if where(products[at[0]], at[1]) else 0) for at in indices}
        return pyo.Var(m.products, m.periods, *more, bounds=bounds, initialize=0)

    m.produced = amount()
    m.overflowed = amount(where=lambda product, k: product.p.overflow)
    m.ow, m.rw = amount(), amount()
    m.backlog = amount(where=lambda product, k: product.p.backorder_cost and k < last)
    m.sold_from = amount(m.warehouses)
    m.expired_in = amount(m.warehouses, where=lambda product, k: product.shelf_life is not None)
    m.makes = pyo.Var(m.products, m.periods, within=pyo.Binary, initialize=0)
    m.setup = pyo.Var(m.products, m.periods, within=pyo.Binary, initialize=0)
    m.fills = pyo.Var(m.products, m.periods, within=pyo.Binary, initialize=0)


def stock(m: ScheduleModel, i: str, k: int, w: str) -> Operand:
    """Return the stock in warehouse w at the end of period k, or the opening stock for k = -1."""
    return m.component(w)[i, k] if k >= 0 else plant_of(m).products[i].opening(w)


def backlog(m: ScheduleModel, i: str, k: int) -> Operand:
    """Return the backlog at the end of period k, which is 0 for k = -1."""
    return m.backlog[i, k] if k >= 0 else 0


def outflow(m: ScheduleModel, i: str, k: int, w: str) -> Operand:
    """Return the units that are sold or written off from warehouse w in period k."""
    return m.sold_from[i, k, w] + m.expired_in[i, k, w]


def define_stock(m: ScheduleModel, plant: Plant) -> None:
    """Declare the stock balance of each warehouse, and the flows that follow from it."""
    products = plant.products
    flows = {i: StockFlow(products[i], plant.period) for i in products}

    @expression(m, m.products, m.periods)
    def defective(i: str, k: int) -> Operand:
        return flows[i].defect_share * m.produced[i, k]

    @constraint(m, m.products, m.periods)
    def only_good_units_overflow(i: str, k: int) -> Relation:
        good = m.produced[i, k] - m.defective[i, k]
        return m.overflowed[i, k] <= good if products[i].p.overflow else SKIP

    def advance(i: str, k: int) -> PeriodFlow:
        inflow = StockFlow.inflows(m.produced[i, k], m.defective[i, k], m.overflowed[i, k])
        opening = {w: stock(m, i, k - 1, w) for w in WAREHOUSES}
        return flows[i].advance(opening, {w: inflow[w] - outflow(m, i, k, w) for w in WAREHOUSES})

    flow = {(i, k): advance(i, k) for i in products for k in m.periods}

    @constraint(m, m.products, m.periods, m.warehouses)
    def stock_balance(i: str, k: int, w: str) -> Relation:
        return stock(m, i, k, w) == flow[i, k].closing[w]

    @expression(m, m.products, m.periods, m.warehouses)
    def area(i: str, k: int, w: str) -> Operand:
        return flow[i, k].area[w]

    @expression(m, m.products, m.periods)
    def deteriorated(i: str, k: int) -> Operand:
        return flows[i].deteriorated({w: m.area[i, k, w] for w in WAREHOUSES})

    @expression(m, m.products, m.periods)
    def expired(i: str, k: int) -> Operand:
        return sum(m.expired_in[i, k, w] for w in WAREHOUSES)


def define_demand(m: ScheduleModel) -> None:
    """Require that demand is sold or waits: sold[k] + backlog[k] = demand[k] + backlog[k-1]."""

    @constraint(m, m.products, m.periods)
    def demand_is_met(i: str, k: int) -> Relation:
        sold = sum(m.sold_from[i, k, w] for w in WAREHOUSES)
        return sold + backlog(m, i, k) - backlog(m, i, k - 1) - m.demand[i, k] == 0


def define_stock_limits(m: ScheduleModel, plant: Plant) -> None:
    """Require the safety stock and the closing stock, and keep each warehouse within capacity."""

    @constraint(m, m.products, m.periods)
    def safety_stock_is_kept(i: str, k: int) -> Relation:
        return m.ow[i, k] + m.rw[i, k] >= m.safety_stock[i, k]

    @constraint(m, m.products)
    def closing_stock_is_left(i: str) -> Relation:
        least, last = plant.products[i].closing_stock, m.periods.last()
        return m.ow[i, last] + m.rw[i, last] >= least if least else SKIP

    @constraint(m, m.products, m.periods, m.warehouses)
    def within_capacity(i: str, k: int, w: str) -> Relation:
        capacity = plant.products[i].capacity(w)
        return SKIP if capacity is None else stock(m, i, k, w) <= capacity


def define_shelf_life(m: ScheduleModel, plant: Plant) -> None:
    """Require that the closing stock of period k has left its warehouse by k + shelf_life.

    The oldest units leave first, so what is left of that stock follows the stock equation with all
    later outflows and no inflow. The index k = -1 is for the opening stock.
    """
    flows = {i: StockFlow(product, plant.period) for i, product in plant.products.items()}

    @constraint(m, m.products, [-1, *m.periods], m.warehouses)
    def within_shelf_life(i: str, k: int, w: str) -> Relation:
        life = plant.products[i].shelf_life
        if life is None or k + life > m.periods.last():
            return SKIP
        until = max(k + life, 0)  # the opening stock may be sold in the first period in any case
        left = stock(m, i, k, w)
        for t in range(k + 1, until + 1):
            left = flows[i].warehouses[w].closing(left, -outflow(m, i, t, w))
        return left <= 0


def define_line(m: ScheduleModel, plant: Plant) -> None:
    """Keep each line's products and its reserve within its open time.

    A product takes line_time = setup_time*setup + produced*(1 + x/R)/P.
    """
    products = plant.products
    m.reserve = pyo.Var(
        m.lines, m.periods, bounds=(0, None if plant.uncertain else 0), initialize=0
    )

    @expression(m, m.products, m.periods)
    def line_time(i: str, k: int) -> Operand:
        product = products[i]
        return product.setup_time * m.setup[i, k] + product.time_per_unit * m.produced[i, k]

    @constraint(m, m.lines, m.periods)
    def line_capacity(line: str, k: int) -> Relation:
        used = sum(m.line_time[product.name, k] for product in plant.products_on(line))
        return used + m.reserve[line, k] <= open_time(m, line, k)


def define_setups(m: ScheduleModel, plant: Plant) -> None:
    """Charge a setup for each lot, unless the product filled the line in the period before."""
    products = plant.products

    @constraint(m, m.products, m.periods)
    def only_if_made(i: str, k: int) -> Relation:
        big_m = open_time(m, products[i].line, k) / products[i].time_per_unit
        return m.produced[i, k] <= big_m * m.makes[i, k]

    @constraint(m, m.products, m.periods)
    def setup_is_paid(i: str, k: int) -> Relation:
        return m.makes[i, k] <= m.setup[i, k] + (m.fills[i, k - 1] if k > 0 else 0)

    @constraint(m, m.products, m.periods)
    def setup_starts_a_run(i: str, k: int) -> Relation:
        return m.setup[i, k] <= m.makes[i, k]

    @constraint(m, m.products, m.periods)
    def filling_takes_all_the_time(i: str, k: int) -> Relation:
        return m.line_time[i, k] >= open_time(m, products[i].line, k) * m.fills[i, k]

    @constraint(m, m.products, m.periods)
    def closing_ends_a_run(i: str, k: int) -> Relation:
        # is_open is 1 if the line is open at all, and else 0. Several solvers cannot take `ceil`.
        available = m.available[products[i].line, k]
        is_open = available / (available + _AVOIDS_DIVISION_BY_ZERO)
        return m.fills[i, k] <= is_open * m.makes[i, k]

    @constraint(m, m.products, m.periods)
    def min_lot(i: str, k: int) -> Relation:
        least = products[i].min_lot
        return m.produced[i, k] >= least * m.setup[i, k] if least else SKIP


def define_cost(m: ScheduleModel, plant: Plant) -> None:
    """Declare each product's cost in each period."""

    @expression(m, m.products, m.periods)
    def cost(i: str, k: int) -> Operand:
        charged = Charged(
            setups=m.setup[i, k],
            produced=m.produced[i, k],
            defective=m.defective[i, k],
            wasted=m.deteriorated[i, k] + m.expired[i, k],
            area={w: m.area[i, k, w] for w in WAREHOUSES},
            opening_backlog=backlog(m, i, k - 1),
            closing_backlog=backlog(m, i, k),
        )
        prices = {name: m.component(name)[i, k] for name in COSTS}
        return period_cost(prices, charged, plant.period)
