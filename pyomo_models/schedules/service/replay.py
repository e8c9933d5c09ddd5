"""Following a schedule through many replications of demand at once.

The periods of the lots are fixed, and their sizes are adjusted to restore the planned stock. Each
array has one value for each replication.
"""

from collections.abc import Iterator

import numpy as np

from pyomo_models.formulation.stock import Operand
from pyomo_models.schedules.formulation.costs import overtime_charges
from pyomo_models.schedules.service.draws import Demand
from pyomo_models.schedules.service.inventory import Inventory, Sales, SimulatedPeriod
from pyomo_models.schedules.service.lots import Lot, adjusted_lots
from pyomo_models.schedules.service.solved import SolvedPlant


def replay(solved: SolvedPlant, demand: Demand, periods: int) -> Iterator[SimulatedPeriod]:
    """Simulate the first `periods` periods, and yield the outcome for each product and period.

    `demand(product, k)` takes a SolvedProduct and a period's index, and returns an array with the
    demand in each replication.
    """
    plant = solved.plant
    inventories = {i: Inventory(planned, plant) for i, planned in solved.products.items()}
    # Products that share no warehouse are advanced one at a time, which takes less memory.
    groups = [inventories] if solved.space else [{i: each} for i, each in inventories.items()]
    lots: dict[str, Lot] = {}
    for k in range(periods):
        overtime_costs: dict[str, Operand] = {}
        for line, free_time in solved.free_time.items():
            names = [product.name for product in plant.products_on(line)]
            previous = [lots[i] for i in names] if k else None
            made = adjusted_lots([inventories[i] for i in names], previous, k, free_time[k])
            lots |= zip(names, made, strict=True)
            if terms := solved.overtime.get(line):
                times = [lot.line_time for lot in made]
                charges = overtime_charges(times, terms.open_time[k], terms.price[k])
                overtime_costs |= zip(names, charges, strict=True)

        for group in groups:
            for outcome in _advance(solved, k, group, lots, demand):
                overtime = overtime_costs.get(outcome.planned.product.name, 0)
                yield outcome._replace(cost=outcome.cost + overtime)


def _advance(
    solved: SolvedPlant,
    k: int,
    inventories: dict[str, Inventory],
    lots: dict[str, Lot],
    demand: Demand,
) -> list[SimulatedPeriod]:
    """Simulate period k for the products in `inventories`, respecting any shared space limit.

    `inventories` and `lots` are keyed by product name. `demand(product, k)` takes a SolvedProduct,
    and returns an array with its demand in each replication.
    """
    sales = {
        i: each.serve(k, lots[i].size, demand(each.planned, k)) for i, each in inventories.items()
    }
    moved = _share_moved_to_rw(solved, k, inventories, sales)
    outcomes = [
        each.close(k, lots[i].size, lots[i].setups, sales[i], moved)
        for i, each in inventories.items()
    ]
    return _with_shared_space_checked(solved, k, outcomes)


def _share_moved_to_rw(
    solved: SolvedPlant, k: int, inventories: dict[str, Inventory], sales: dict[str, Sales]
) -> Operand:
    """Return the share of stock that must move from OW to RW, for the shared space in OW to fit.

    The share is the same for every product, and applies to the part of its stock that may be stored
    in RW, `sales[i].movable`.
    """
    if "ow" not in solved.space:
        return 0.0
    room_per_unit = {
        i: each.product.space * each.flow.warehouses["ow"].inflow_survival
        for i, each in inventories.items()
    }
    excess = sum(room * sales[i].left["ow"] for i, room in room_per_unit.items())
    excess -= solved.space["ow"][k]
    movable = sum(room * sales[i].movable for i, room in room_per_unit.items())
    return np.clip(excess, 0, movable) / np.where(movable > 0, movable, 1)


def _with_shared_space_checked(
    solved: SolvedPlant, k: int, outcomes: list[SimulatedPeriod]
) -> list[SimulatedPeriod]:
    """Return the outcomes, with products marked as overfull where shared space is exceeded.

    A product is marked if it has stock in a warehouse whose shared space limit is exceeded.
    """
    for w, limit in solved.space.items():
        rooms = [each.planned.product.space * getattr(each, w) for each in outcomes]
        round_off = sum(p.space * p.zero_tolerance for p in solved.plant.products.values())
        is_over = sum(rooms) > limit[k] + round_off
        outcomes = [
            each._replace(is_overfull=each.is_overfull | (is_over & (room > 0)))
            for each, room in zip(outcomes, rooms, strict=True)
        ]
    return outcomes
