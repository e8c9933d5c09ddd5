"""A product's cost in one period, for the model and the simulation alike."""

from collections.abc import Mapping
from typing import NamedTuple

from pyomo_models.formulation.stock import Operand
from pyomo_models.schedules.formulation.flow import ByWarehouse

# The parameters that are prices. Each is a mutable Param of the model, by [product, period].
COSTS = (
    *("setup_cost", "production_cost", "rework_cost", "deterioration_cost"),
    *("ow_holding_cost", "rw_holding_cost", "backorder_cost"),
)


class Charged(NamedTuple):
    """The amounts that a product is charged for in one period."""

    setups: Operand
    produced: Operand
    defective: Operand
    wasted: Operand  # the units that deteriorate or expire
    area: ByWarehouse  # the integral of the stock over the period
    opening_backlog: Operand
    closing_backlog: Operand


def period_cost(price: Mapping[str, Operand], charged: Charged, d: float) -> Operand:
    """Return the cost of a period of length d, given a `price` for each of COSTS.

    The backlog is charged at the mean of its opening and closing values.
    """
    backlog_area = d * (charged.opening_backlog + charged.closing_backlog) / 2
    return (
        price["setup_cost"] * charged.setups
        + price["production_cost"] * charged.produced
        + price["rework_cost"] * charged.defective
        + price["ow_holding_cost"] * charged.area["ow"]
        + price["rw_holding_cost"] * charged.area["rw"]
        + price["deterioration_cost"] * charged.wasted
        + price["backorder_cost"] * backlog_area
    )
