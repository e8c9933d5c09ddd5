"""The schedule as Pyomo components, with a named constraint for each rule.

Here i is a product, k a period of length d, and w a warehouse. Output and demand are spread evenly
over a period, so stock peaks and runs out only at its ends.
"""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import pyomo.core as pyo

from pyomo_models.formulation.stock import Operand, Span
from pyomo_models.schedules.formulation.declaring import constraint, expression
from pyomo_models.schedules.formulation.service_level import define_service, define_stretches
from pyomo_models.schedules.inputs.plant import Plant

WAREHOUSES = ("ow", "rw")
COSTS = (
    *("setup_cost", "production_cost", "rework_cost", "deterioration_cost"),
    *("ow_holding_cost", "rw_holding_cost", "backorder_cost"),
)
SKIP = pyo.Constraint.Skip

_NEGLIGIBLE = 1e-100  # guards a division by 0, and is lost in rounding beside any real share


def add_schedule(
    m: Any, plant: Plant, total_cost: type, demand: Mapping[tuple[str, int], Operand] | None = None
) -> None:
    """Declare it on the block `m`. `demand` has the quantities that are a parent's expressions."""
    m._plant = plant
    define_data(m, plant, demand or {})
    define_decisions(m, plant)
    define_stock(m, plant)
    define_demand(m)
    define_stock_limits(m, plant)
    define_shelf_life(m, plant)
    if plant.uncertain:
        define_stretches(m, plant)
        define_service(m, plant)
    m._decisions = list(m.component_objects(pyo.Var))  # by product, and none that a user adds
    define_line(m, plant)
    define_setups(m, plant)
    define_cost(m, plant)
    m.total_cost = total_cost(expr=pyo.quicksum(m.cost.values()))
    # What the rules said when they were written, to tell later whether the user changed one.
    rules = m.component_data_objects((pyo.Constraint, pyo.Expression))
    m._as_written = [(each, each.expr) for each in rules]


def schedules_in(model: Any) -> list[Any]:
    """The active blocks that hold one, which may be the model itself."""
    return [each for each in model.block_data_objects(active=True) if hasattr(each, "_plant")]


def define_data(m: Any, plant: Plant, demand: Mapping[tuple[str, int], Operand]) -> None:
    """Sets, and mutable Params by period."""
    products = plant.products
    m.products = pyo.Set(initialize=list(products))
    m.lines = pyo.Set(initialize=list(plant.available))
    m.periods = pyo.Set(initialize=range(len(plant.labels)))
    m.labels = plant.labels  # no Set, since a label such as Jan may come again
    m.warehouses = pyo.Set(initialize=WAREHOUSES)

    def by_period(rows: Any, value: Callable[[str, int], float]) -> pyo.Param:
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


def define_decisions(m: Any, plant: Plant) -> None:
    """What an option would allow has an upper bound of 0 where that option is off."""
    products, last = plant.products, m.periods.last()

    def amount(*more: Any, where: Callable[[Any, int], Any] = lambda *_: True) -> pyo.Var:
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
    # A product fills a period if it has all of the time that its line is open.
    m.fills = pyo.Var(m.products, m.periods, within=pyo.Binary, initialize=0)


def stock(m: Any, i: str, k: int, w: str) -> Operand:
    """At the end of period k, which is the opening stock for k = -1."""
    return m.component(w)[i, k] if k >= 0 else m._plant.products[i].opening(w)


def outflow(m: Any, i: str, k: int, w: str) -> Operand:
    return m.sold_from[i, k, w] + m.expired_in[i, k, w]


def spans_of(plant: Plant) -> dict[tuple[str, str], Span]:
    """A period in each warehouse of each product."""
    products, d = plant.products, plant.period
    return {(i, w): Span(float(products[i].decay(w)), d) for i in products for w in WAREHOUSES}


def define_stock(m: Any, plant: Plant) -> None:
    """Each warehouse follows dI/dt = n - alpha*I, with n*d its inflow less its outflow."""
    products, d, spans = plant.products, plant.period, spans_of(plant)

    @expression(m, m.products, m.periods)
    def defective(i: str, k: int) -> Operand:
        return products[i].defect_share * m.produced[i, k]

    def n(i: str, k: int, w: str) -> Operand:
        to_rw = m.defective[i, k] + m.overflowed[i, k]
        inflow = to_rw if w == "rw" else m.produced[i, k] - to_rw
        return (inflow - outflow(m, i, k, w)) / d

    @constraint(m, m.products, m.periods)
    def only_good_units_overflow(i: str, k: int) -> Any:
        good = m.produced[i, k] - m.defective[i, k]
        return m.overflowed[i, k] <= good if products[i].p.overflow else SKIP

    @constraint(m, m.products, m.periods, m.warehouses)
    def stock_balance(i: str, k: int, w: str) -> Any:
        return stock(m, i, k, w) == spans[i, w].end_stock(stock(m, i, k - 1, w), n(i, k, w), 0)

    @expression(m, m.products, m.periods, m.warehouses)
    def area(i: str, k: int, w: str) -> Operand:
        return spans[i, w].area(stock(m, i, k - 1, w), n(i, k, w), 0)

    @expression(m, m.products, m.periods)
    def deteriorated(i: str, k: int) -> Operand:
        return sum(products[i].decay(w) * m.area[i, k, w] for w in WAREHOUSES)

    @expression(m, m.products, m.periods)
    def expired(i: str, k: int) -> Operand:
        return sum(m.expired_in[i, k, w] for w in WAREHOUSES)


def waiting(m: Any, i: str, k: int) -> Operand:
    """The backlog at the end of period k."""
    return m.backlog[i, k] if k >= 0 else 0


def define_demand(m: Any) -> None:
    """sold[k] + backlog[k] = demand[k] + backlog[k-1]"""

    @constraint(m, m.products, m.periods)
    def demand_is_met(i: str, k: int) -> Any:
        sold = sum(m.sold_from[i, k, w] for w in WAREHOUSES)
        return sold + waiting(m, i, k) - waiting(m, i, k - 1) - m.demand[i, k] == 0


def define_stock_limits(m: Any, plant: Plant) -> None:
    """safety_stock <= ow + rw, and each warehouse within its capacity."""

    @constraint(m, m.products, m.periods)
    def safety_stock_is_kept(i: str, k: int) -> Any:
        return m.ow[i, k] + m.rw[i, k] >= m.safety_stock[i, k]

    @constraint(m, m.products)
    def closing_stock_is_left(i: str) -> Any:
        least, last = plant.products[i].closing_stock, m.periods.last()
        return m.ow[i, last] + m.rw[i, last] >= least if least else SKIP

    @constraint(m, m.products, m.periods, m.warehouses)
    def within_capacity(i: str, k: int, w: str) -> Any:
        capacity = getattr(plant.products[i].p, f"{w}_capacity")
        return SKIP if capacity is None else stock(m, i, k, w) <= capacity


def define_shelf_life(m: Any, plant: Plant) -> None:
    """Nothing is left of stock[k] at k + L, if the oldest units leave first and all decay alike.

    The opening stock is that of k = -1.
    """
    spans = spans_of(plant)

    @constraint(m, m.products, [-1, *m.periods], m.warehouses)
    def within_shelf_life(i: str, k: int, w: str) -> Any:
        life = plant.products[i].shelf_life
        if life is None or k + life > m.periods.last():
            return SKIP
        until = max(k + life, 0)  # the opening stock has the first period at least
        left = stock(m, i, k, w)
        for t in range(k + 1, until + 1):
            left = spans[i, w].end_stock(left, -outflow(m, i, t, w) / plant.period, 0)
        return left <= 0


def open_time(m: Any, line: str, k: int) -> Operand:
    return m.available[line, k] * m._plant.period


def define_line(m: Any, plant: Plant) -> None:
    """line_time = setup_time*setup + produced*(1 + x/R)/P, and a line's products share its time.

    The `reserve` is time that stays free for topping lots up.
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
    def line_capacity(line: str, k: int) -> Any:
        used = sum(m.line_time[i, k] for i in products if products[i].line == line)
        return used + m.reserve[line, k] <= open_time(m, line, k)


def define_setups(m: Any, plant: Plant) -> None:
    """A product that is made pays a setup, unless it filled the line in the period before."""
    products = plant.products

    @constraint(m, m.products, m.periods)
    def only_if_made(i: str, k: int) -> Any:
        most = open_time(m, products[i].line, k) / products[i].time_per_unit
        return m.produced[i, k] <= most * m.makes[i, k]

    @constraint(m, m.products, m.periods)
    def setup_is_paid(i: str, k: int) -> Any:
        return m.makes[i, k] <= m.setup[i, k] + (m.fills[i, k - 1] if k > 0 else 0)

    @constraint(m, m.products, m.periods)
    def setup_starts_a_run(i: str, k: int) -> Any:
        return m.setup[i, k] <= m.makes[i, k]

    @constraint(m, m.products, m.periods)
    def filling_takes_all_the_time(i: str, k: int) -> Any:
        return m.line_time[i, k] >= open_time(m, products[i].line, k) * m.fills[i, k]

    @constraint(m, m.products, m.periods)
    def closing_ends_a_run(i: str, k: int) -> Any:
        # Exactly 1 if the line is open at all, and else 0. Several solver interfaces lack `ceil`.
        available = m.available[products[i].line, k]
        is_open = available / (available + _NEGLIGIBLE)
        return m.fills[i, k] <= is_open * m.makes[i, k]

    @constraint(m, m.products, m.periods)
    def min_lot(i: str, k: int) -> Any:
        least = products[i].min_lot
        return m.produced[i, k] >= least * m.setup[i, k] if least else SKIP


def period_cost(price: Mapping[str, Operand], amount: Mapping[str, Operand]) -> Operand:
    """The paper's costs. `price` has each of COSTS, and `amount` what they are paid for."""
    return (
        price["setup_cost"] * amount["setup"]
        + price["production_cost"] * amount["produced"]
        + price["rework_cost"] * amount["defective"]
        + price["ow_holding_cost"] * amount["ow_area"]
        + price["rw_holding_cost"] * amount["rw_area"]
        + price["deterioration_cost"] * (amount["deteriorated"] + amount["expired"])
        + price["backorder_cost"] * amount["backlog_area"]
    )


def define_cost(m: Any, plant: Plant) -> None:
    """A backlog counts at the mean of its two ends."""

    @expression(m, m.products, m.periods)
    def cost(i: str, k: int) -> Operand:
        flows = ("setup", "produced", "defective", "deteriorated", "expired")
        amount = {name: m.component(name)[i, k] for name in flows}
        amount |= {f"{w}_area": m.area[i, k, w] for w in WAREHOUSES}
        amount["backlog_area"] = plant.period * (waiting(m, i, k - 1) + waiting(m, i, k)) / 2
        return period_cost({name: m.component(name)[i, k] for name in COSTS}, amount)
