"""A solved schedule as arrays by period, which is all that a simulation needs of the model."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from pyomo_models.schedules.formulation.best_effort import GOALS
from pyomo_models.schedules.formulation.components import (
    ScheduleModel,
    block_name,
    max_time,
    open_time,
    plant_of,
    shortfall,
)
from pyomo_models.schedules.formulation.costs import overtime_charges, price_names
from pyomo_models.schedules.formulation.flow import WAREHOUSES
from pyomo_models.schedules.formulation.model import lost_sales
from pyomo_models.schedules.formulation.service_level import cycle_deviations, safety_factor
from pyomo_models.schedules.inputs.plant import Plant, Product

# The components of the model whose solved values the simulation reads.
_AMOUNTS = (
    *("demand", "setup", "produced", "overflowed", "expired", "fills"),
    *("ow", "rw", "backlog", "line_time", "cost"),
)


@dataclass(frozen=True, eq=False)
class SolvedProduct:
    """One product's part of a solved schedule.

    `amounts` maps the name of a model component, such as "produced", to its planned values.
    `prices` maps the name of a cost Param, such as "setup_cost", to its values. The values are
    arrays with an entry for each period.
    """

    product: Product
    amounts: dict[str, np.ndarray]
    prices: dict[str, np.ndarray]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Load a pickle. Amounts that are missing from a version 0.2 pickle are set to 0."""
        for name in ("overflowed", "lost_sales", "fills", "released", *GOALS):
            state["amounts"].setdefault(name, 0 * state["amounts"]["produced"])
        vars(self).update(state)

    @cached_property
    def has_a_lot(self) -> np.ndarray:
        """Whether the schedule has a lot in each period."""
        is_made = self.amounts["produced"] > self.product.zero_tolerance
        return (self.amounts["setup"] > 0) | is_made

    @cached_property
    def is_adjustable(self) -> np.ndarray:
        """Whether each period has a lot that the simulation may resize. A firm lot is fixed."""
        is_open = [self.product.firm_lot(k) is None for k in range(len(self.has_a_lot))]
        return self.has_a_lot & is_open

    def arriving(self, by_period_of_making: np.ndarray) -> np.ndarray:
        """Shift an array by the lead time, so that it is indexed by the period of arrival.

        The argument is indexed by the period in which each lot is made.
        """
        shifted = np.pad(by_period_of_making, (self.product.lead_time, 0))
        return shifted[: len(by_period_of_making)]

    def safety_stock(self) -> np.ndarray:
        """Return the safety stock that the service target needs in each period.

        The safety stock is z * sigma, where z is the target's normal quantile. sigma is the
        standard deviation of the total demand since the most recently arrived lot was decided.
        """
        if not self.product.service_level:
            return np.zeros(len(self.product.demand))
        periods = np.arange(len(self.product.demand))
        last_lots = np.maximum.accumulate(periods * self.arriving(self.is_adjustable))
        return safety_factor(self.product) * cycle_deviations(self.product)[last_lots, periods]


class OvertimeTerms(NamedTuple):
    """When one line's overtime starts, and what it costs. Both are arrays by period."""

    open_time: np.ndarray  # the regular time; whatever is used beyond it is overtime
    price: np.ndarray  # the cost of one unit of overtime


@dataclass(frozen=True, eq=False)
class SolvedPlant:
    """The solved schedule of one block."""

    block: str | None  # the block's name, if it is part of a larger model
    plant: Plant
    products: dict[str, SolvedProduct]
    # The time that is available for raising lots, as an array by period for each line. It includes
    # any overtime that the schedule does not use.
    free_time: dict[str, np.ndarray]
    # The regular time and the price of overtime for each line. Empty if the plant has no overtime.
    overtime: dict[str, OvertimeTerms] = field(default_factory=dict)
    # The space that the products share, as an array by period for each warehouse that has a limit.
    space: dict[str, np.ndarray] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Load a pickle. A version 0.2 pickle has no overtime and no shared space."""
        vars(self).update({"overtime": {}, "space": {}} | state)

    def overtime_costs(self) -> dict[str, np.ndarray]:
        """Return each product's share of its line's planned overtime cost, by period."""
        costs = {i: np.zeros(len(self.plant.labels)) for i in self.products}
        for line, terms in self.overtime.items():
            names = [product.name for product in self.plant.products_on(line)]
            times = [self.products[i].amounts["line_time"] for i in names]
            costs |= zip(names, overtime_charges(times, *terms), strict=True)
        return costs


def solved_plant(m: ScheduleModel) -> SolvedPlant:
    """Copy the current values of the model's variables and Params into a SolvedPlant."""
    plant = plant_of(m)

    def by_period(value: Callable[[int], Any]) -> np.ndarray:
        return np.array([pyo.value(value(k)) for k in m.periods], float)

    def values(name: str, row: str) -> np.ndarray:
        component = m.component(name)
        return by_period(lambda k: component[row, k])

    products = {}
    for i, product in plant.products.items():
        amounts = {name: values(name, i) for name in _AMOUNTS}
        amounts["lost_sales"] = by_period(partial(lost_sales, m, i))
        amounts["released"] = by_period(product.released)
        amounts |= {goal: by_period(partial(shortfall, m, goal, i)) for goal in GOALS}
        prices = {name: values(name, i) for name in price_names(plant)}
        products[i] = SolvedProduct(product, amounts, prices)
    free_time, overtime = {}, {}
    for line in m.lines:
        used = sum(products[each.name].amounts["line_time"] for each in plant.products_on(line))
        free_time[line] = np.maximum(by_period(partial(max_time, m, line)) - used, 0)
        if plant.overtime:
            regular = by_period(partial(open_time, m, line))
            overtime[line] = OvertimeTerms(regular, values("overtime_cost", line))
    limited = [w for w in WAREHOUSES if plant.shared_space(w) is not None]
    space = {w: by_period(m.component(f"{w}_space").__getitem__) for w in limited}
    return SolvedPlant(block_name(m), plant, products, free_time, overtime, space)
