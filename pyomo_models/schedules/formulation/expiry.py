"""The rules on the age of stock: the shelf life, and the dates of the opening batches.

The units that expire first leave a warehouse first. Each rule therefore follows some of the stock
through the stock equation, with all of the warehouse's outflows, and requires that none is left.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence

import pyomo.core as pyo

from pyomo_models.formulation.stock import Operand
from pyomo_models.schedules.formulation.components import ScheduleModel, outflow, stock
from pyomo_models.schedules.formulation.declaring import SKIP, Relation, constraint
from pyomo_models.schedules.formulation.flow import StockFlow, Warehouse
from pyomo_models.schedules.inputs.plant import Batch, Plant, Product, released_in


def define_shelf_life(m: ScheduleModel, plant: Plant) -> None:
    """Require that stock is sold or written off before its shelf life ends.

    The closing stock of period k must leave its warehouse by the end of period k + storage_life,
    where `storage_life` is the number of periods for which the product may be stored.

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
    """Require that each batch of opening stock leaves its warehouse by its date of expiry.

    The constraint for periods j and k covers the batches that become available in j or later, and
    expire in k or earlier. The warehouse's sales and write-offs in periods j to k must use up these
    batches. Batches on hand count as available in period 0. Together with the shelf life
    constraints, this ensures that each unit can be matched to a sale or write-off in time (Hall's
    marriage theorem).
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
    """Limit the write-offs of each product that has dates of expiry but no shelf life.

    Such a product may write off only the unsold part of a batch that expires. unsold[i, k, last, w]
    is the part of warehouse w's stock at the end of period k that expires in period `last`. This
    variable follows the stock equation, minus any sales, and is 0 after expiry.
    """
    products = {i: p for i, p in plant.products.items() if p.dated_batches and p.shelf_life is None}
    if not products:
        return
    unsold = pyo.Var(
        m.products, m.periods, m.periods, m.warehouses, bounds=(0, None), initialize=0, dense=False
    )
    balance = pyo.Constraint(m.products, m.periods, m.periods, m.warehouses)
    m.add_component("unsold", unsold)
    m.add_component("only_dated_stock_expires", balance)
    dates = {i: sorted({b.last or 0 for b in p.dated_batches}) for i, p in products.items()}
    # The units sold from batches that have a date of expiry, keyed by (product, period, warehouse).
    # Each list has one expression for each date of expiry.
    sold: dict[tuple[str, int, str], list[Operand]] = defaultdict(list)
    for i, product in products.items():
        stores = StockFlow(product, plant.period).warehouses
        for last, w in itertools.product(dates[i], stores):
            expiring = [batch for batch in _due_by(product, last, w) if batch.last == last]
            opening = sum(batch.quantity for batch in expiring if batch.arrives is None)
            for k in range(last + 1):
                closing, expired = (
                    (unsold[i, k, last, w], 0) if k < last else (0, m.expired_in[i, k, w])
                )
                without_sales = stores[w].closing(opening, released_in(expiring, k) - expired)
                balance[i, k, last, w] = closing <= without_sales
                opening = closing
                sold[i, k, w].append((without_sales - closing) / stores[w].inflow_survival)

    @constraint(m, m.products, m.periods, m.warehouses)
    def batches_share_the_sales(i: str, k: int, w: str) -> Relation:
        return sum(sold[i, k, w]) <= m.sold_from[i, k, w] if (i, k, w) in sold else SKIP

    @constraint(m, m.products, m.periods, m.warehouses)
    def unsold_is_in_stock(i: str, k: int, w: str) -> Relation:
        parts = [unsold[i, k, last, w] for last in dates.get(i, ()) if k < last]
        return sum(parts) <= stock(m, i, k, w) if parts else SKIP


def _due_by(product: Product, k: int, w: str) -> list[Batch]:
    """Return the product's batches in warehouse w that expire in period k or earlier."""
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
    """Return how much of some stock of product i remains in warehouse w after `periods`.

    The stock starts at `opening`. In each period, the batches in `due` that come off hold are
    added, and decay and all outflows are subtracted. A result of 0 or less means that nothing
    remains.

    `store` is the stock equation of warehouse w.
    """
    left = opening
    for t in periods:
        left = store.closing(left, released_in(due, t) - outflow(m, i, t, w))
    return left
