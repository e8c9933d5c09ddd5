"""The schedule as Pyomo components, with a named constraint for each rule.

This is the capacitated lot-sizing problem with setup times and setup carry-over, for a product that
deteriorates in two warehouses. Here i is a product, k a period of length d, and w a warehouse.
Output and demand are spread evenly over a period, so stock peaks and runs out only at its ends.
This file has the rules on stock, `expiry.py` those on its age, and `line.py` those on line time,
setups and lots.
"""

import itertools
from collections.abc import Callable, Mapping

import pyomo.core as pyo

from pyomo_models.formulation.stock import Operand
from pyomo_models.schedules.formulation.best_effort import GOALS, Stocks, unavoidable_stocks
from pyomo_models.schedules.formulation.components import (
    ScheduleModel,
    in_period_of_making,
    outflow,
    plant_of,
    shortfall,
    stock,
    stock_or_shortfall,
)
from pyomo_models.schedules.formulation.costs import Charged, cost_parts, price_names
from pyomo_models.schedules.formulation.declaring import SKIP, Relation, constraint, expression
from pyomo_models.schedules.formulation.expiry import (
    define_expiry_dates,
    define_shelf_life,
    define_write_offs,
)
from pyomo_models.schedules.formulation.flow import WAREHOUSES, PeriodFlow, StockFlow
from pyomo_models.schedules.formulation.line import (
    define_change_cost,
    define_firm_lots,
    define_line,
    define_lot_sizes,
    define_overtime,
    define_setups,
)
from pyomo_models.schedules.formulation.service_level import define_cycles, define_safety_stock
from pyomo_models.schedules.inputs.plant import Plant, released_in

# The demands that a larger model decides: a dict of Pyomo expressions, keyed by (product, period).
ParentDemand = Mapping[tuple[str, int], Operand]


def add_schedule(
    m: ScheduleModel, plant: Plant, total_cost: type, demand: ParentDemand | None = None
) -> None:
    """Declare a plant's schedule on the empty block `m`.

    `total_cost` is the Pyomo class of the total cost: Objective if `m` is a whole model, and
    Expression if `m` is a block in a larger model. `demand` has the demands that the larger model
    decides. These demands replace the plant's forecast for the same products and periods.
    """
    m._plant = plant
    define_data(m, plant, demand or {})
    define_decisions(m, plant)
    define_stock(m, plant)
    define_demand(m, plant)
    unavoidable = unavoidable_stocks(plant, decided_by_parent=demand or {})
    define_stock_limits(m, plant, unavoidable)
    define_shared_space(m, plant, unavoidable)
    define_shelf_life(m, plant)
    define_expiry_dates(m, plant)
    define_write_offs(m, plant)
    if plant.uncertain:
        define_cycles(m, plant)
        define_safety_stock(m, plant)
    # `_decisions` must hold only the variables that are indexed by product. So record them before
    # `define_line` adds variables that are indexed by production line.
    m._decisions = list(m.component_objects(pyo.Var))
    define_line(m, plant)
    define_setups(m, plant)
    define_lot_sizes(m, plant)
    define_firm_lots(m, plant)
    define_cost(m, plant)
    costs = list(m.cost.values())
    if plant.overtime:
        define_overtime(m, plant)
        costs += [m.overtime_cost[at] * m.overtime[at] for at in m.overtime]
    if plant.change_cost:
        define_change_cost(m, plant)
        costs.append(m.change_cost)
    m.total_cost = total_cost(expr=pyo.quicksum(costs))
    # Record each rule as built, to detect later whether the user has changed it. The valid
    # inequalities hold only for the original rules.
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

    def by_product(name: str) -> pyo.Param:
        values = {i: product.by_period(name) for i, product in products.items()}
        return by_period(m.products, lambda i, k: values[i][k])

    if demand:
        given = {(i, k): float(products[i].demand[k]) for i in products for k in m.periods}
        m.demand = pyo.Expression(m.products, m.periods, initialize=given | dict(demand))
    else:
        m.demand = by_period(m.products, lambda i, k: products[i].demand[k])
    m.safety_stock = by_product("safety_stock")
    m.available = by_period(m.lines, lambda line, k: plant.available[line][k])
    for name in price_names(plant):
        m.add_component(name, by_product(name))
    if overtime := plant.overtime:
        m.max_overtime = by_period(m.lines, lambda line, k: overtime.limit[line][k])
        m.overtime_cost = by_period(m.lines, lambda line, k: overtime.cost[line][k])
    for w in WAREHOUSES:
        if (space := plant.shared_space(w)) is not None:
            limit = pyo.Param(m.periods, initialize=space, mutable=True, within=pyo.Reals)
            m.add_component(f"{w}_space", limit)


def define_decisions(m: ScheduleModel, plant: Plant) -> None:
    """Declare the products' variables.

    A variable gets an upper bound of 0 for each product and period where `is_allowed` is false.
    """

    def declare(name: str, *more: pyo.Set, within: pyo.Set = pyo.Reals) -> None:
        indices = itertools.product(m.products, m.periods, *more)
        bounds = {at: (0, None if is_allowed(plant, name, *at[:2]) else 0) for at in indices}
        variable = pyo.Var(m.products, m.periods, *more, within=within, bounds=bounds, initialize=0)
        m.add_component(name, variable)

    for name in ("produced", "overflowed", "ow", "rw", "backlog"):
        declare(name)
    for name in ("sold_from", "expired_in"):
        declare(name, m.warehouses)
    for name in ("makes", "setup", "fills"):
        declare(name, within=pyo.Binary)
    if plant.has_lost_sales:
        declare("lost_sales")
    if any(product.lot_multiple for product in plant.products.values()):
        declare("lot_units", within=pyo.Integers)
    for name in GOALS if plant.best_effort else ():
        declare(name)
        m.component(name).fix(0)


def is_allowed(plant: Plant, variable: str, i: str, k: int) -> bool:
    """Tell whether a variable of product i may be above 0 in period k, given the plant's rules."""
    product, last = plant.products[i], len(plant.labels) - 1
    match variable:
        case "produced" | "makes" | "setup":
            # A lot must arrive within the horizon, unless it is firm.
            return k + product.lead_time <= last or bool(product.firm_lot(k))
        case "fills":
            return plant.carry_over
        case "overflowed":
            return product.p.overflow
        case "backlog":
            return bool(product.p.backorder_cost) and k < last
        case "expired_in":
            is_a_last_period = any(batch.last == k for batch in product.dated_batches)
            return product.shelf_life is not None or is_a_last_period
        case "lost_sales":
            return product.lost_sale_cost is not None
        case "lot_units":
            return bool(product.lot_multiple)
        case "firm_missed":
            return bool(product.firm_lot(k))
        case "unmet":
            # With backorders, unserved demand waits in the backlog. It can become unmet demand only
            # in the last period, where no backlog is allowed.
            return not product.p.backorder_cost or k == last
    return True


def backlog(m: ScheduleModel, i: str, k: int) -> Operand:
    """Return the backlog at the end of period k, or the opening backlog for k = -1."""
    return m.backlog[i, k] if k >= 0 else plant_of(m).products[i].opening_backlog


def lost_sales(m: ScheduleModel, i: str, k: int) -> Operand:
    """Return the demand that is lost in period k, which is 0 in a plant without lost sales."""
    return m.lost_sales[i, k] if plant_of(m).has_lost_sales else 0


def define_stock(m: ScheduleModel, plant: Plant) -> None:
    """Declare each warehouse's stock balance, and the flows that are derived from that balance."""
    products = plant.products
    flows = {i: StockFlow(products[i], plant.period) for i in products}

    @expression(m, m.products, m.periods)
    def defective(i: str, k: int) -> Operand:
        return flows[i].defect_share * m.produced[i, k]

    if plant.has_lead_times:

        @expression(m, m.products, m.periods)
        def arrived(i: str, k: int) -> Operand:
            return in_period_of_making(m, m.produced, i, k)

    if plant.has_held_stock:

        @expression(m, m.products, m.periods)
        def released(i: str, k: int) -> Operand:
            return products[i].released(k)

    def arriving(i: str, k: int) -> tuple[Operand, Operand]:
        """Return two amounts for product i: all output that arrives in k, and the reworked part."""
        if products[i].lead_time:
            return m.arrived[i, k], flows[i].defect_share * m.arrived[i, k]
        return m.produced[i, k], m.defective[i, k]

    @constraint(m, m.products, m.periods)
    def only_good_units_overflow(i: str, k: int) -> Relation:
        output, reworked = arriving(i, k)
        # Opening stock that comes off hold in OW may overflow into RW too, unless its batch has a
        # date of expiry. Such a batch must stay in OW, because the constraints on dates of expiry
        # assume that a batch never changes warehouse.
        undated = products[i].released(k, "ow") - released_in(products[i].dated_batches, k, "ow")
        return m.overflowed[i, k] <= output - reworked + undated if products[i].p.overflow else SKIP

    def advance(i: str, k: int) -> PeriodFlow:
        inflow = StockFlow.inflows(*arriving(i, k), m.overflowed[i, k])
        opening = {w: stock(m, i, k - 1, w) for w in WAREHOUSES}
        net_inflow = {
            w: inflow[w] + products[i].released(k, w) - outflow(m, i, k, w) for w in WAREHOUSES
        }
        return flows[i].advance(opening, net_inflow)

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


def define_demand(m: ScheduleModel, plant: Plant) -> None:
    """Require that each period's demand is served from stock, lost or backordered.

    sold[k] + lost_sales[k] + unmet[k] + backlog[k] = demand[k] + backlog[k-1]
    """

    @constraint(m, m.products, m.periods)
    def demand_is_met(i: str, k: int) -> Relation:
        served = sum(m.sold_from[i, k, w] for w in WAREHOUSES) + lost_sales(m, i, k)
        served += shortfall(m, "unmet", i, k)
        return served + backlog(m, i, k) - backlog(m, i, k - 1) - m.demand[i, k] == 0

    if plant.has_lost_sales:

        @constraint(m, m.products, m.periods)
        def only_new_demand_is_lost(i: str, k: int) -> Relation:
            may_be_lost = plant.products[i].lost_sale_cost is not None
            return m.lost_sales[i, k] <= m.demand[i, k] if may_be_lost else SKIP


def define_stock_limits(m: ScheduleModel, plant: Plant, unavoidable: Stocks) -> None:
    """Require the safety stock and the closing stock, and keep each warehouse within capacity.

    Under best effort, the opening stock alone may exceed a warehouse's capacity. `unavoidable` has
    the opening stock that must still remain, by (product, period, warehouse). A capacity that is
    smaller than this amount is raised to this amount.
    """

    @constraint(m, m.products, m.periods)
    def safety_stock_is_kept(i: str, k: int) -> Relation:
        return stock_or_shortfall(m, i, k) >= m.safety_stock[i, k]

    @constraint(m, m.products)
    def closing_stock_is_left(i: str) -> Relation:
        least, last = plant.products[i].closing_stock, m.periods.last()
        return stock_or_shortfall(m, i, last) >= least if least else SKIP

    @constraint(m, m.products, m.periods, m.warehouses)
    def within_capacity(i: str, k: int, w: str) -> Relation:
        capacity = plant.products[i].capacity(w)
        if capacity is None:
            return SKIP
        return stock(m, i, k, w) <= max(capacity, unavoidable.get((i, k, w), 0))


def define_shared_space(m: ScheduleModel, plant: Plant, unavoidable: Stocks) -> None:
    """Limit the total space that the products take in each warehouse, at each period's end.

    `unavoidable` has the opening stock that must still remain, by (product, period, warehouse). A
    limit is raised if that stock alone exceeds the limit.
    """

    def room_used(k: int, w: str) -> Operand:
        return sum(product.space * stock(m, i, k, w) for i, product in plant.products.items())

    def excess(k: int, w: str, limit: float) -> float:
        """Return the extra space that warehouse w needs in period k, beyond `limit`.

        Extra space is needed only if the remaining opening stock alone exceeds `limit`.
        """
        rooms = (p.space * unavoidable.get((i, k, w), 0) for i, p in plant.products.items())
        return max(sum(rooms) - limit, 0)

    if (ow_space := plant.ow_space) is not None:

        @constraint(m, m.periods)
        def within_ow_space(k: int) -> Relation:
            return room_used(k, "ow") <= m.ow_space[k] + excess(k, "ow", ow_space)

    if (rw_space := plant.rw_space) is not None:

        @constraint(m, m.periods)
        def within_rw_space(k: int) -> Relation:
            return room_used(k, "rw") <= m.rw_space[k] + excess(k, "rw", rw_space)


def define_cost(m: ScheduleModel, plant: Plant) -> None:
    """Declare each product's cost in each period, apart from overtime."""
    names = price_names(plant)

    @expression(m, m.products, m.periods)
    def cost(i: str, k: int) -> Operand:
        charged = Charged(
            setups=m.setup[i, k],
            produced=m.produced[i, k],
            defective=m.defective[i, k],
            wasted=m.deteriorated[i, k] + m.expired[i, k],
            area={w: m.area[i, k, w] for w in WAREHOUSES},
            closing={w: stock(m, i, k, w) for w in WAREHOUSES},
            opening_backlog=backlog(m, i, k - 1),
            closing_backlog=backlog(m, i, k),
            lost_sales=lost_sales(m, i, k),
        )
        prices = {name: m.component(name)[i, k] for name in names}
        return sum(cost_parts(prices, charged, plant).values())
