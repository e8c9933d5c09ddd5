"""A solved schedule as arrays by period, which is all that a simulation needs of the model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_models.schedules.formulation.components import (
    ScheduleModel,
    block_name,
    open_time,
    plant_of,
)
from pyomo_models.schedules.formulation.costs import COSTS
from pyomo_models.schedules.formulation.service_level import cycle_deviations, safety_factor
from pyomo_models.schedules.inputs.plant import Plant, Product

# The components of the model whose solved values the simulation reads.
_AMOUNTS = (
    *("demand", "setup", "produced", "overflowed", "expired"),
    *("ow", "rw", "backlog", "line_time", "cost"),
)


@dataclass(frozen=True, eq=False)
class SolvedProduct:
    """One product's part of a solved schedule.

    `amounts` has the planned values of the model's components and `prices` those of its cost
    Params, each by name and as an array by period.
    """

    product: Product
    amounts: dict[str, np.ndarray]
    prices: dict[str, np.ndarray]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Load a pickle. One from version 0.2 lacks the amounts that overflowed."""
        state["amounts"].setdefault("overflowed", 0 * state["amounts"]["produced"])
        vars(self).update(state)

    @cached_property
    def has_a_lot(self) -> np.ndarray:
        """Whether the schedule has a lot in each period, which the simulation may then adjust."""
        is_made = self.amounts["produced"] > self.product.zero_tolerance
        return (self.amounts["setup"] > 0) | is_made

    def safety_stock(self) -> np.ndarray:
        """Return z times the deviation of demand since the last lot, at the end of each period."""
        if not self.product.service_level:
            return np.zeros(len(self.product.demand))
        periods = np.arange(len(self.product.demand))
        last_lots = np.maximum.accumulate(periods * self.has_a_lot)
        return safety_factor(self.product) * cycle_deviations(self.product)[last_lots, periods]


@dataclass(frozen=True, eq=False)
class SolvedPlant:
    """The solved schedule of one block."""

    block: str | None  # the block's name, if it is part of a larger model
    plant: Plant
    products: dict[str, SolvedProduct]
    free_time: dict[str, np.ndarray]  # by line: the open time in each period that is not used


def solved_plant(m: ScheduleModel) -> SolvedPlant:
    """Copy the values that are on a model now."""
    plant = plant_of(m)

    def by_period(i: str, names: tuple[str, ...]) -> dict[str, np.ndarray]:
        components = {name: m.component(name) for name in names}
        return {
            name: np.array([pyo.value(component[i, k]) for k in m.periods], float)
            for name, component in components.items()
        }

    products = {
        i: SolvedProduct(product, by_period(i, _AMOUNTS), by_period(i, COSTS))
        for i, product in plant.products.items()
    }
    free_time = {}
    for line in m.lines:
        used = sum(products[each.name].amounts["line_time"] for each in plant.products_on(line))
        available = np.array([pyo.value(open_time(m, line, k)) for k in m.periods])
        free_time[line] = np.maximum(available - used, 0)
    return SolvedPlant(block_name(m), plant, products, free_time)
