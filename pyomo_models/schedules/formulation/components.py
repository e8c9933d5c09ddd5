"""The type of a schedule's Pyomo model, and what we record on it as it is built."""

from collections.abc import Iterator
from typing import Any, Protocol

import pyomo.core as pyo

from pyomo_models.formulation.stock import Operand
from pyomo_models.schedules.inputs.plant import Plant

# A tiny number that prevents a division by zero. `is_open` computes available / (available + this
# number). The result is 0 in a closed period, and rounds to exactly 1 in an open period.
_AVOIDS_DIVISION_BY_ZERO = 1e-100


class ScheduleModel(Protocol):
    """A Pyomo model or block that holds a schedule.

    The components are indexed by [product, period], unless a comment says otherwise. Pyomo finds
    components by name at run time, so this class only declares their names and types for mypy and
    for readers. The constraints are not declared here: docs/schedules.md lists them.
    """

    products: pyo.Set
    lines: pyo.Set
    periods: pyo.Set  # 0, 1, 2 and so on
    warehouses: pyo.Set  # "ow" and "rw"
    # Each period's label. This is a tuple and not a Set, because a label such as Jan may repeat.
    labels: tuple[str, ...]

    # The demand to serve. It is an Expression if a parent model decides some of the demand.
    demand: pyo.Param
    safety_stock: pyo.Param
    setup_cost: pyo.Param  # the cost of a setup; other prices are Params in the same way
    available: pyo.Param  # by [line, period]: the share of the period for which the line is open

    produced: pyo.Var
    overflowed: pyo.Var  # good units that are sent to RW
    ow: pyo.Var  # the stock in the own warehouse at the period's end
    rw: pyo.Var  # the stock in the rented warehouse at the period's end
    backlog: pyo.Var
    sold_from: pyo.Var  # by [product, period, warehouse]
    expired_in: pyo.Var  # by [product, period, warehouse]
    makes: pyo.Var  # binary: the product is made in the period
    setup: pyo.Var  # binary: a production run starts in the period
    fills: pyo.Var  # binary: the product takes all open time, so its setup may carry over
    reserve: pyo.Var  # by [line, period]: time that is kept free, to raise lots if demand is high

    defective: pyo.Expression
    deteriorated: pyo.Expression
    expired: pyo.Expression
    area: pyo.Expression  # by [product, period, warehouse]: the integral of the stock over time
    line_time: pyo.Expression
    cost: pyo.Expression
    total_cost: pyo.Objective  # the cost of the schedule; an Expression in a ScheduleBlock

    # Each of the following components exists only if the plant uses that feature, such as overtime.
    lost_sales: pyo.Var
    lot_units: pyo.Var  # integer: the lot in multiples of the product's lot_multiple
    arrived: pyo.Expression  # the output that enters the warehouses, after its lead time
    ow_space: pyo.Param  # by [period]: the room that all products share in OW
    rw_space: pyo.Param  # by [period]: the room that all products share in RW
    max_overtime: pyo.Param  # by [line, period], as a share of the period
    overtime_cost: pyo.Param  # by [line, period], for each unit of time
    overtime: pyo.Var  # by [line, period]: the time that is used beyond the open time

    released: pyo.Expression  # the stock that comes off hold
    # The cost of adding or dropping lots, compared with the previous schedule. It has no index, and
    # is included in `total_cost`.
    change_cost: pyo.Expression

    # These exist only with best effort. They are fixed at 0 unless `solve_schedule` needs them.
    firm_missed: pyo.Var  # the units by which a firm lot is not made
    unmet: pyo.Var  # the demand that is given up
    below_safety: pyo.Var  # the units by which the stock is below its safety or closing stock

    # These exist only with a service target. `service_level.py` explains them.
    uncertain: pyo.Set
    spans: pyo.Set
    stretch: pyo.Var
    least_stock: pyo.Var
    deviation: pyo.Expression

    # Our own records. Their underscore keeps them from clashing with a user's components.
    _plant: Plant
    # The built-in variables whose first two indices are product and period.
    _decisions: list[pyo.Var]
    # A pair (constraint or expression, its original `expr`) for each built-in rule. `built_rules`
    # uses these pairs to detect the rules that the user has changed.
    _as_written: list[tuple[Any, Any]]

    name: str

    def component(self, name: str) -> Any:
        """Return the component of that name, or None."""

    def add_component(self, name: str, component: Any) -> None:
        """Add a component under a name."""

    def del_component(self, name: str) -> None:
        """Remove the component of that name."""

    def component_objects(self, kind: type | tuple[type, ...]) -> Iterator[Any]:
        """Yield the components of the Pyomo class `kind`, such as Var."""

    def component_data_objects(self, kinds: tuple[type, ...]) -> Iterator[Any]:
        """Yield the data objects of the types `kinds`, as Pyomo's method of this name does."""

    def parent_block(self) -> Any:
        """Return the block that holds this one, or None for a whole model."""


def schedules_in(model: Any) -> list[ScheduleModel]:
    """Return the active blocks that hold a schedule. The model itself may be one."""
    return [each for each in model.block_data_objects(active=True) if hasattr(each, "_plant")]


def plant_of(m: ScheduleModel) -> Plant:
    """Return the Plant from which the model `m` was built.

    The Plant does not reflect any later changes to the model's mutable Params.
    """
    return m._plant


def block_name(m: ScheduleModel) -> str | None:
    """Return the name of a schedule's block within a larger model, or None if it stands alone."""
    return None if m.parent_block() is None else m.name


def decisions_of(m: ScheduleModel) -> Iterator[tuple[str, int, Any]]:
    """Yield (product, period, variable) for each variable that belongs to a product and period."""
    for component in m._decisions:
        for (i, k, *_), variable in component.items():
            yield i, k, variable


def built_rules(m: ScheduleModel) -> Iterator[tuple[Any, bool]]:
    """Yield each original constraint and expression, and whether it is unchanged.

    A constraint or expression counts as changed if the user has rewritten, deactivated or deleted
    it.
    """
    for rule, written in m._as_written:
        is_off = rule.parent_component() is None or rule.parent_block() is not m
        is_off = is_off or (rule.ctype is pyo.Constraint and not rule.active)
        yield rule, not is_off and rule.expr is written


def stock(m: ScheduleModel, i: str, k: int, w: str) -> Operand:
    """Return the stock in warehouse w at the end of period k, or the opening stock for k = -1."""
    return m.component(w)[i, k] if k >= 0 else plant_of(m).products[i].opening(w)


def outflow(m: ScheduleModel, i: str, k: int, w: str) -> Operand:
    """Return the units that are sold or written off from warehouse w in period k."""
    return m.sold_from[i, k, w] + m.expired_in[i, k, w]


def shortfall(m: ScheduleModel, name: str, i: str, k: int) -> Operand:
    """Return the shortfall variable called `name`, such as "unmet", for product i in period k.

    A plant without best effort has no such variables, so the result is then 0.
    """
    return m.component(name)[i, k] if plant_of(m).best_effort else 0


def stock_or_shortfall(m: ScheduleModel, i: str, k: int) -> Operand:
    """Return product i's closing stock in period k, plus any shortfall `below_safety`.

    This sum is compared with the required safety stock.
    """
    return m.ow[i, k] + m.rw[i, k] + shortfall(m, "below_safety", i, k)


def open_time(m: ScheduleModel, line: str, k: int) -> Operand:
    """Return the regular time for which a line is open in period k."""
    return m.available[line, k] * plant_of(m).period


def is_open(m: ScheduleModel, line: str, k: int) -> Operand:
    """Return an expression that is 1 if a line is open at all in period k, and 0 if it is closed.

    The expression follows later changes to the Param `available`. It avoids `ceil`, which several
    solvers do not support.
    """
    available = m.available[line, k]
    return available / (available + _AVOIDS_DIVISION_BY_ZERO)


def max_time(m: ScheduleModel, line: str, k: int) -> Operand:
    """Return a line's regular time plus its maximum overtime in period k.

    The result is 0 if the line is closed in that period.
    """
    plant = plant_of(m)
    if plant.overtime is None:
        return open_time(m, line, k)
    return open_time(m, line, k) + is_open(m, line, k) * m.max_overtime[line, k] * plant.period


def in_period_of_making(m: ScheduleModel, component: pyo.Var, i: str, k: int) -> Operand:
    """Return `component[i, k - lead_time]`, the entry for the lot that arrives in period k.

    `component` is a variable such as `makes`. The result is 0 if k - lead_time < 0.
    """
    made_in = k - plant_of(m).products[i].lead_time
    return component[i, made_in] if made_in >= 0 else 0
