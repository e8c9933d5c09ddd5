"""The rules on line time, setups and lot sizes. Here i is a product, and k a period."""

import pyomo.core as pyo

from pyomo_models.formulation.stock import Operand
from pyomo_models.schedules.formulation.components import (
    ScheduleModel,
    is_open,
    max_time,
    open_time,
    plant_of,
    shortfall,
)
from pyomo_models.schedules.formulation.declaring import SKIP, Relation, constraint, expression
from pyomo_models.schedules.inputs.plant import Plant

# The smallest lot that counts as production: lot >= _MIN_LOT_SHARE * usual demand in a period.
# Without this minimum, the binary `makes` could be 1 while nothing is produced.
_MIN_LOT_SHARE = 1e-4


def used_time(m: ScheduleModel, line: str, k: int) -> Operand:
    """Return the time that a line's products take in period k."""
    return sum(m.line_time[product.name, k] for product in plant_of(m).products_on(line))


def define_line(m: ScheduleModel, plant: Plant) -> None:
    """Limit the time that each production line uses in each period.

    The products' line times plus the reserve must fit into the open time plus possible overtime. A
    product takes line_time = setup_time*setup + produced*(1 + x/R)/P.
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
        return used_time(m, line, k) + m.reserve[line, k] <= max_time(m, line, k)


def define_setups(m: ScheduleModel, plant: Plant) -> None:
    """Require a setup for each lot, unless the setup carries over from the previous period.

    A setup carries over if the product used all of the line's open time in the previous period.
    """
    products = plant.products

    @constraint(m, m.products, m.periods)
    def only_if_made(i: str, k: int) -> Relation:
        big_m = max_time(m, products[i].line, k) / products[i].time_per_unit
        return m.produced[i, k] <= big_m * m.makes[i, k]

    @constraint(m, m.products, m.periods)
    def setup_is_paid(i: str, k: int) -> Relation:
        carried_over = m.fills[i, k - 1] if k > 0 else int(products[i].carries_over)
        return m.makes[i, k] <= m.setup[i, k] + carried_over

    @constraint(m, m.products, m.periods)
    def setup_starts_a_run(i: str, k: int) -> Relation:
        return m.setup[i, k] <= m.makes[i, k]

    @constraint(m, m.products, m.periods)
    def filling_takes_all_the_time(i: str, k: int) -> Relation:
        return m.line_time[i, k] >= open_time(m, products[i].line, k) * m.fills[i, k]

    @constraint(m, m.products, m.periods)
    def closing_ends_a_run(i: str, k: int) -> Relation:
        return m.fills[i, k] <= is_open(m, products[i].line, k) * m.makes[i, k]


def define_lot_sizes(m: ScheduleModel, plant: Plant) -> None:
    """Keep each lot between `min_lot` and `max_lot`, and a whole multiple of `lot_multiple`.

    A firm lot is exempt from `min_lot` and `lot_multiple`.
    """
    products = plant.products

    @constraint(m, m.products, m.periods)
    def min_lot(i: str, k: int) -> Relation:
        least = products[i].min_lot if products[i].firm_lot(k) is None else 0
        return m.produced[i, k] >= least * m.setup[i, k] if least else SKIP

    if any(product.max_lot is not None for product in products.values()):

        @constraint(m, m.products, m.periods)
        def max_lot(i: str, k: int) -> Relation:
            most = products[i].max_lot
            return SKIP if most is None else m.produced[i, k] <= most * m.makes[i, k]

    if any(product.lot_multiple for product in products.values()):

        @constraint(m, m.products, m.periods)
        def lot_multiple(i: str, k: int) -> Relation:
            multiple = products[i].lot_multiple if products[i].firm_lot(k) is None else 0
            return m.produced[i, k] == multiple * m.lot_units[i, k] if multiple else SKIP


def is_a_real_lot(m: ScheduleModel, i: str, k: int) -> Relation:
    """Return the condition that `makes` is 1 only if something is produced."""
    product = plant_of(m).products[i]
    least = _MIN_LOT_SHARE * product.usual_quantity
    return m.produced[i, k] >= min(least, product.firm_lot(k) or least) * m.makes[i, k]


def define_firm_lots(m: ScheduleModel, plant: Plant) -> None:
    """Require that each firm lot is made exactly."""
    if any(product.firm for product in plant.products.values()):

        @constraint(m, m.products, m.periods)
        def firm_lot(i: str, k: int) -> Relation:
            if (lot := plant.products[i].firm_lot(k)) is None:
                return SKIP
            return m.produced[i, k] + shortfall(m, "firm_missed", i, k) == lot


def define_change_cost(m: ScheduleModel, plant: Plant) -> None:
    """Charge a share of the setup cost for each lot that is added or dropped.

    change_cost = share * sum of S * (1 - makes if the previous schedule had a lot, else makes)
    """
    had_a_lot = {
        (i, k): lot > 0
        for i, product in plant.products.items()
        for k, lot in (product.previous_lots or {}).items()
    }

    @constraint(m, m.products, m.periods)
    def kept_lot_is_not_empty(i: str, k: int) -> Relation:
        return is_a_real_lot(m, i, k) if had_a_lot.get((i, k)) else SKIP

    changed = {at: 1 - m.makes[at] if had else m.makes[at] for at, had in had_a_lot.items()}
    setup_costs = pyo.quicksum(m.setup_cost[at] * each for at, each in changed.items())
    m.change_cost = pyo.Expression(expr=plant.change_cost * setup_costs)


def define_overtime(m: ScheduleModel, plant: Plant) -> None:
    """Declare each line's overtime in each period.

    If one product uses all of a line's open time in a period, so that its setup carries over, then
    no other product may be made in that period's overtime.
    """
    m.overtime = pyo.Var(m.lines, m.periods, bounds=(0, None), initialize=0)

    @constraint(m, m.lines, m.periods)
    def overtime_is_paid(line: str, k: int) -> Relation:
        return m.overtime[line, k] >= used_time(m, line, k) - open_time(m, line, k)

    @constraint(m, m.products, m.periods)
    def filling_leaves_no_other_lot(i: str, k: int) -> Relation:
        # A product that fills a period uses all of the line's open time. Other products could still
        # be made in overtime, so this constraint forbids their lots.
        others = [p.name for p in plant.products_on(plant.products[i].line) if p.name != i]
        return m.makes[i, k] + sum(m.fills[j, k] for j in others) <= 1 if others else SKIP
