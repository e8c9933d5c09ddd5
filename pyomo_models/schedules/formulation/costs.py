"""A product's cost in one period, for the model, the simulation and the results alike."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pyomo_models.formulation.stock import Operand
from pyomo_models.schedules.formulation.flow import ByWarehouse
from pyomo_models.schedules.inputs.plant import Plant

# The names of a product's cost parameters. The model has a mutable Param of each name, indexed by
# [product, period].
_PRICES = (
    *("setup_cost", "production_cost", "rework_cost", "deterioration_cost"),
    *("ow_holding_cost", "rw_holding_cost", "backorder_cost"),
)


class Charged(NamedTuple):
    """The quantities that cause a product's cost in one period, such as setups and stock."""

    setups: Operand
    produced: Operand
    defective: Operand
    wasted: Operand  # the units that deteriorate or expire
    area: ByWarehouse  # the integral of the stock over the period
    closing: ByWarehouse  # the stock at the period's end
    opening_backlog: Operand
    closing_backlog: Operand
    lost_sales: Operand


def price_names(plant: Plant) -> tuple[str, ...]:
    """Return the names of the products' prices that a plant's model has."""
    return (*_PRICES, "lost_sale_cost") if plant.has_lost_sales else _PRICES


def cost_parts(price: Mapping[str, Operand], charged: Charged, plant: Plant) -> dict[str, Operand]:
    """Return a product's cost in one period, split into parts such as setup and holding.

    `price` gives the price for each name in `price_names`, and `charged` has the amounts that are
    paid for. Overtime is not included, because it is a cost of the production line.
    """
    d = plant.period
    if plant.holding == "end":
        held = {w: d * stock for w, stock in charged.closing.items()}
        waiting = d * charged.closing_backlog
    else:
        held = dict(charged.area)
        waiting = d * (charged.opening_backlog + charged.closing_backlog) / 2
    return {
        "setup": price["setup_cost"] * charged.setups,
        "production": price["production_cost"] * charged.produced,
        "rework": price["rework_cost"] * charged.defective,
        "ow_holding": price["ow_holding_cost"] * held["ow"],
        "rw_rent": price["rw_holding_cost"] * held["rw"],
        "waste": price["deterioration_cost"] * charged.wasted,
        "backorders": price["backorder_cost"] * waiting,
        "lost_sales": price.get("lost_sale_cost", 0) * charged.lost_sales,
    }


def overtime_charges(
    line_times: Sequence[Operand], open_time: Operand, price: Operand
) -> list[Operand]:
    """Divide the cost of a line's overtime among its products, in proportion to their line times.

    The arguments are numbers or NumPy arrays, such as one value for each period.

    `line_times` has the time that each product takes, and the result has each product's charge.
    Time beyond `open_time` is overtime, and costs `price` per unit of time.
    """
    used = sum(line_times)
    cost_per_time = price * np.maximum(used - open_time, 0) / np.where(used > 0, used, 1)
    return [cost_per_time * time for time in line_times]
