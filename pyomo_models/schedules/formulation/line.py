"""The rules on line time, setups and lot sizes. Here i is a product, and k a period."""

import pyomo.core as pyo

from pyomo_models.formulation.stock import Operand
from pyomo_models.schedules.formulation.components import (
    ScheduleModel,
    is_open,
    max_time,
    open_time,
    plant_of,
)
from pyomo_models.schedules.formulation.declaring import SKIP, Relation, constraint, expression
from pyomo_models.schedules.inputs.plant import Plant


def used_time(m: ScheduleModel, line: str, k: int) -> Operand:
    """Return the time that a line's products take in period k."""
    return sum(m.line_time[product.name, k] for product in plant_of(m).products_on(line))


def define_line(m: ScheduleModel, plant: Plant) -> None:
    """Keep each line's products and its reserve within its open time and possible overtime.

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
        return used_time(m, line, k) + m.reserve[line, k] <= max_time(m, line, k)


def define_setups(m: ScheduleModel, plant: Plant) -> None:
    """Charge a setup for each lot, unless the product filled the line in the period before."""
    products = plant.products

    @constraint(m, m.products, m.periods)
    def only_if_made(i: str, k: int) -> Relation:
        big_m = max_time(m, products[i].line, k) / products[i].time_per_unit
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
        return m.fills[i, k] <= is_open(m, products[i].line, k) * m.makes[i, k]


def define_lot_sizes(m: ScheduleModel, plant: Plant) -> None:
    """Keep each period's lot within its least and largest size, and a whole multiple."""
    products = plant.products

    @constraint(m, m.products, m.periods)
    def min_lot(i: str, k: int) -> Relation:
        least = products[i].min_lot
        return m.produced[i, k] >= least * m.setup[i, k] if least else SKIP

    if any(product.max_lot is not None for product in products.values()):

        @constraint(m, m.products, m.periods)
        def max_lot(i: str, k: int) -> Relation:
            most = products[i].max_lot
            return SKIP if most is None else m.produced[i, k] <= most * m.makes[i, k]

    if any(product.lot_multiple for product in products.values()):

        @constraint(m, m.products, m.periods)
        def lot_multiple(i: str, k: int) -> Relation:
            multiple = products[i].lot_multiple
            return m.produced[i, k] == multiple * m.lot_units[i, k] if multiple else SKIP


def define_overtime(m: ScheduleModel, plant: Plant) -> None:
    """Declare the overtime that each line uses, and what it changes for setup carry-over."""
    m.overtime = pyo.Var(m.lines, m.periods, bounds=(0, None), initialize=0)

    @constraint(m, m.lines, m.periods)
    def overtime_is_paid(line: str, k: int) -> Relation:
        return m.overtime[line, k] >= used_time(m, line, k) - open_time(m, line, k)

    @constraint(m, m.products, m.periods)
    def filling_leaves_no_other_lot(i: str, k: int) -> Relation:
        # Without overtime this is implied, as a product that fills a period leaves no time.
        others = [p.name for p in plant.products_on(plant.products[i].line) if p.name != i]
        return m.makes[i, k] + sum(m.fills[j, k] for j in others) <= 1 if others else SKIP
