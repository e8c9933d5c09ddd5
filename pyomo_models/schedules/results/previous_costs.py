"""The cost by part of a schedule and of the previous one, over the periods that both have."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pyomo_models.schedules.formulation.flow import WAREHOUSES
from pyomo_models.schedules.inputs.plant import Batch, Product
from pyomo_models.schedules.inputs.previous import PreviousSchedule
from pyomo_models.schedules.inputs.previous_stock import net_opening_stock
from pyomo_models.schedules.results.breakdowns import COST_PARTS, OTHER, cost_parts_by_period
from pyomo_models.schedules.service.solved import OvertimeTerms, SolvedPlant, SolvedProduct

# The label of the row that sums all parts of the cost.
TOTAL = "total"

# The columns that the previous schedule's table needs, for its cost to be split into parts.
_NEEDED = {"demand", "setup", "deteriorated", "expired", "ow", "rw", "backlog", "line_time", "cost"}
# The relative tolerance for solver round-off when two schedules' costs are compared. A cost or a
# difference is shown as 0 if its absolute value is at most `_COST_ROUND_OFF * total cost`.
_COST_ROUND_OFF = 1e-7

Amounts = Mapping[str, np.ndarray]


def compared_costs(solved: SolvedPlant, previous: PreviousSchedule) -> pd.DataFrame:
    """Return the `previous` and the `new` cost and their `difference`, by part and in TOTAL.

    The table has no rows if the previous schedule was given without its stocks and costs.
    """
    if previous.solved:
        before = _exact_parts(previous.solved, previous.theirs)
    elif all(amounts.keys() >= _NEEDED for amounts in previous.amounts.values()):
        before = _repriced_parts(solved, previous)
    else:
        return pd.DataFrame(columns=["previous", "new", "difference"], dtype=float)
    costs = pd.DataFrame({"previous": before, "new": _exact_parts(solved, previous.ours)})
    costs.loc[TOTAL] = costs.sum()
    round_off = _COST_ROUND_OFF * costs.abs().to_numpy().max()
    costs["difference"] = costs.new - costs.previous
    costs = costs.where(costs.abs() > round_off, 0.0)
    return costs if costs.loc[OTHER].any() else costs.drop(OTHER)


def _exact_parts(solved: SolvedPlant, periods: slice) -> dict[str, float]:
    """Add up each part of a solved schedule's cost over some of its periods."""
    by_product = cost_parts_by_period(solved).values()
    parts = {name: sum(each[name][periods].sum() for each in by_product) for name in COST_PARTS}
    charged = sum(each.amounts["cost"][periods].sum() for each in solved.products.values())
    return parts | {OTHER: charged + parts["overtime"] - sum(parts.values())}


def _repriced_parts(solved: SolvedPlant, previous: PreviousSchedule) -> dict[str, float]:
    """Return the previous schedule's cost by part, from its quantities at the current prices.

    Only the periods that both schedules have count. Any difference from the previous table's own
    `cost` goes under OTHER. So does all the cost of a product that is no longer scheduled.
    """
    ours, overtime = previous.ours, solved.overtime_costs()
    products = {
        name: _as_solved(planned, overtime[name], previous)
        for name, planned in solved.products.items()
        if name in previous.amounts
    }
    plant = replace(
        solved.plant,
        products={name: each.product for name, each in products.items()},
        labels=solved.plant.labels[ours],
    )
    terms = {
        line: OvertimeTerms(each.open_time[ours], each.price[ours])
        for line, each in solved.overtime.items()
        if plant.products_on(line)
    }
    priced = cost_parts_by_period(replace(solved, plant=plant, products=products, overtime=terms))
    for name, by_part in priced.items():
        # The previous lots were priced with the current open times. If a line was open longer in
        # the previous schedule, that pricing charges overtime that was never worked. So limit the
        # overtime cost to the previous table's `cost` minus all the other cost parts.
        others = sum(cost for part, cost in by_part.items() if part != "overtime")
        unexplained = np.maximum(products[name].amounts["cost"] - others, 0)
        by_part["overtime"] = np.minimum(by_part["overtime"], unexplained)
    parts = {name: sum(each[name].sum() for each in priced.values()) for name in COST_PARTS}
    gone = [each for name, each in previous.amounts.items() if name not in products]
    total = sum(each.amounts["cost"].sum() for each in products.values())
    total += sum(each["cost"][previous.theirs].sum() for each in gone)
    return parts | {OTHER: total - sum(parts.values())}


def _as_solved(
    planned: SolvedProduct, overtime: np.ndarray, previous: PreviousSchedule
) -> SolvedProduct:
    """Return a product with its previous amounts in the common periods, and with today's prices.

    The product's `cost` includes overtime, as in a results file. `overtime` is the product's
    overtime cost by period in the current schedule.
    """
    recorded, rounding = (x[planned.product.name] for x in (previous.amounts, previous.rounding))
    theirs, ours = previous.theirs, previous.ours
    today = planned.amounts | {"cost": planned.amounts["cost"] + overtime}
    amounts = {name: np.zeros_like(values[ours]) for name, values in today.items()}
    for name in today.keys() & recorded.keys():
        # If a previous and a current amount differ only by a spreadsheet's rounding, use the
        # current amount. Otherwise the rounding would show as a change in cost.
        then, now = recorded[name][theirs], today[name][ours]
        amounts[name] = np.where(abs(then - now) <= rounding[name][theirs], now, then)
    prices = {name: each[ours] for name, each in planned.prices.items()}
    return SolvedProduct(_with_previous_opening(planned, previous), amounts, prices)


def _with_previous_opening(planned: SolvedProduct, previous: PreviousSchedule) -> Product:
    """Return a product with the previous stock and backlog at the start of the common periods."""
    product, start = planned.product, previous.theirs.start
    recorded = previous.amounts[product.name]
    if start > 0:
        stocks = tuple(Batch(recorded[w][start - 1], w) for w in WAREHOUSES)
        return replace(product, batches=stocks, opening_backlog=recorded["backlog"][start - 1])
    # The previous table has no opening stock, so derive that stock from the first period's stock
    # balance. The result also includes any batch that is released from hold in that period.
    net_stock = net_opening_stock(recorded)
    if previous.ours.start == 0:
        held = sum(batch.quantity for batch in product.batches if batch.arrives == 0)
        net_stock -= held
        rounding = previous.rounding[product.name]
        round_off = product.zero_tolerance + sum(rounding[c][0] for c in rounding if c != "cost")
        if abs(net_stock - product.opening_stock + product.opening_backlog) <= round_off:
            return product  # same stock; this keeps each batch's warehouse
    stock, backlog = max(net_stock, 0), max(-net_stock, 0)
    return replace(product, batches=(), opening_stock=stock, opening_backlog=backlog)
