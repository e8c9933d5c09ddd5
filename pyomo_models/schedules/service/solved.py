"""A solved schedule as arrays by period: all that a simulation needs of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_models.schedules.formulation.model import COSTS, open_time
from pyomo_models.schedules.formulation.service_level import safety_factor, stretch_deviations
from pyomo_models.schedules.inputs.plant import Plant, Product

_AMOUNTS = (
    *("demand", "setup", "produced", "overflowed", "expired"),
    *("ow", "rw", "backlog", "line_time", "cost"),
)


@dataclass(frozen=True, eq=False)
class Planned:
    """One product. Each of `amounts` and `prices` has a value for each period."""

    product: Product
    amounts: dict[str, np.ndarray]
    prices: dict[str, np.ndarray]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Load a pickle. Those of version 0.2 do not say what overflowed."""
        state["amounts"].setdefault("overflowed", 0 * state["amounts"]["produced"])
        vars(self).update(state)

    @cached_property
    def has_a_lot(self) -> np.ndarray:
        return (self.amounts["setup"] > 0) | (self.amounts["produced"] > self.product.rounding)

    def safety_stock(self) -> np.ndarray:
        """What its service level asks for at the end of each period, given the lots."""
        if not self.product.service_level:
            return np.zeros(len(self.product.demand))
        periods = np.arange(len(self.product.demand))
        last_lots = np.maximum.accumulate(periods * self.has_a_lot)
        return safety_factor(self.product) * stretch_deviations(self.product)[last_lots, periods]


@dataclass(frozen=True, eq=False)
class Playbook:
    block: str | None  # its name, in a larger model
    plant: Plant
    products: dict[str, Planned]
    free_time: dict[str, np.ndarray]  # by line


def playbook_of(m: Any) -> Playbook:
    def by_period(i: str, names: tuple[str, ...]) -> dict[str, np.ndarray]:
        components = {name: m.component(name) for name in names}
        return {
            name: np.array([pyo.value(component[i, k]) for k in m.periods], float)
            for name, component in components.items()
        }

    products = {
        i: Planned(product, by_period(i, _AMOUNTS), by_period(i, COSTS))
        for i, product in m._plant.products.items()
    }
    free_time = {}
    for line in m.lines:
        used = sum(p.amounts["line_time"] for p in products.values() if p.product.line == line)
        available = np.array([pyo.value(open_time(m, line, k)) for k in m.periods])
        free_time[line] = np.maximum(available - used, 0)
    return Playbook(None if m.parent_block() is None else m.name, m._plant, products, free_time)
