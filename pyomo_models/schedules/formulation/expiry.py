"""The rules on the age of stock: the shelf life, and the dates of the opening batches.

The units that expire first leave a warehouse first. Each rule therefore follows some of the stock
through the stock equation, with all of the warehouse's outflows, and requires that none is left.
"""

from collections.abc import Sequence

import pyomo.core as pyo

from pyomo_models.formulation.stock import Operand
from pyomo_models.schedules.formulation.components import ScheduleModel, outflow, stock
from pyomo_models.schedules.formulation.declaring import SKIP, Relation, constraint
from pyomo_models.schedules.formulation.flow import StockFlow, Warehouse
from pyomo_models.schedules.inputs.plant import Batch, Plant, Product, released_in


def define_shelf_life(m: ScheduleModel, plant: Plant) -> None:
    """Require that the closing stock of period k has left its warehouse by k + storage_life.

    The index k = -1 is for the opening stock.
    """
    flows = {i: StockFlow(product, plant.period) for i, product in plant.products.items()}

    @constraint(m, m.products, [-1, *m.periods], m.warehouses)
    def within_shelf_life(i: str, k: int, w: str) -> Relation:
        life = plant.products[i].storage_life
        if life is None or k + life > m.periods.last():
            return SKIP
        until = max(k + life, 0)  # the opening stock may be sold in the first period in any case
        due = _due_by(plant.products[i], until, w)
        periods = range(k + 1, until + 1)
        return _left(m, i, w, flows[i].warehouses[w], stock(m, i, k, w), due, periods) <= 0


def define_expiry_dates(m: ScheduleModel, plant: Plant) -> None:
    """Require that the batches which expire by period k, and arrive from j on, have left by k.

    The batches on hand count as arriving in period 0. With the shelf life, these rows are Hall's
    conditions for giving each batch some outflows between its arrival and its date.
    """
    if not any(product.dated_batches for product in plant.products.values()):
        return
    rule = pyo.Constraint(m.products, m.periods, m.periods, m.warehouses)
    m.add_component("within_expiry_date", rule)
    for i, product in plant.products.items():
        for w, store in StockFlow(product, plant.period).warehouses.items():
            dates = {b.last for b in _due_by(product, m.periods.last(), w) if b.last is not None}
            for k in sorted(dates):
                due = _due_by(product, k, w)
                on_hand = sum(batch.quantity for batch in due if batch.arrives is None)
                for j in sorted({batch.arrives or 0 for batch in due}):
                    opening = on_hand if j == 0 else 0
                    rule[i, k, j, w] = _left(m, i, w, store, opening, due, range(j, k + 1)) <= 0


def define_write_offs(m: ScheduleModel, plant: Plant) -> None:
    """Let a product without a shelf life write off no more than is left of its expiring batches."""
    if not any(p.dated_batches and p.shelf_life is None for p in plant.products.values()):
        return

    @constraint(m, m.products, m.periods, m.warehouses)
    def only_dated_stock_expires(i: str, k: int, w: str) -> Relation:
        product = plant.products[i]
        if product.shelf_life is not None or not any(b.last == k for b in product.dated_batches):
            return SKIP
        store = StockFlow(product, plant.period).warehouses[w]
        expiring = [batch for batch in _due_by(product, k, w) if batch.last == k]
        unsold = sum(batch.quantity for batch in expiring if batch.arrives is None)
        for t in range(k + 1):
            unsold = store.closing(unsold, released_in(expiring, t))
        return store.inflow_survival * m.expired_in[i, k, w] <= unsold


def _due_by(product: Product, k: int, w: str) -> list[Batch]:
    """Return the dated batches in warehouse w that may not be sold after period k."""
    dated = product.dated_batches
    return [b for b in dated if b.warehouse == w and b.last is not None and b.last <= k]


def _left(
    m: ScheduleModel,
    i: str,
    w: str,
    store: Warehouse,
    opening: Operand,
    due: Sequence[Batch],
    periods: range,
) -> Operand:
    """Return what some periods' outflows leave of an opening stock and of `due` batches on hold."""
    left = opening
    for t in periods:
        left = store.closing(left, released_in(due, t) - outflow(m, i, t, w))
    return left
