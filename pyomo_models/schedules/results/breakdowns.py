"""A schedule's cost by part, and the room that it takes in each warehouse."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from pyomo_models.schedules.formulation.costs import Charged, cost_parts
from pyomo_models.schedules.formulation.flow import WAREHOUSES, StockFlow
from pyomo_models.schedules.inputs.plant import Plant
from pyomo_models.schedules.service.solved import SolvedPlant, SolvedProduct

# Maps each cost column of `Schedule.costs` to the label that is printed for it.
COST_PARTS = {
    "setup": "Setups",
    "production": "Production",
    "rework": "Rework",
    "ow_holding": "Holding in OW",
    "rw_rent": "Rent in RW",
    "waste": "Waste",
    "backorders": "Backorders",
    "lost_sales": "Lost sales",
    "overtime": "Overtime",
}
# The name of the extra cost column that holds whatever a user has added to the model's `cost`.
OTHER = "other"
# The columns of `Schedule.space`.
_SPACE_COLUMNS = ("period", "ow", "ow_limit", "rw", "rw_limit")

# The relative tolerance for checking that a product's cost parts add up to its total cost. A larger
# difference is shown in the column "other".
_COST_ROUND_OFF = 1e-6
# The smallest total cost at which the cost breakdown is printed without cents.
WHOLE_MONEY_FROM = 10_000


def cost_table(plants: Sequence[SolvedPlant]) -> pd.DataFrame:
    """Return a row for each product, with its cost over the horizon in a column for each part."""
    table = joined_by_block(plants, _costs, ["scenario", *COST_PARTS, OTHER])
    return table if table[OTHER].any() else table.drop(columns=OTHER)


def space_table(plants: Sequence[SolvedPlant]) -> pd.DataFrame:
    """Return a row for each period, with the room used in each warehouse and any shared limit."""
    return joined_by_block(plants, _space, list(_SPACE_COLUMNS))


def joined_by_block(
    plants: Sequence[SolvedPlant],
    table_of: Callable[[SolvedPlant], pd.DataFrame],
    columns: list[str],
) -> pd.DataFrame:
    """Concatenate the `columns` of `table_of(solved)` for each solved plant in `plants`.

    If the plants are blocks of a larger model, a first column holds the block's name.

    `table_of` takes a SolvedPlant and returns a DataFrame, such as that plant's costs.
    """
    tables = [table_of(solved)[columns] for solved in plants]
    for solved, table in zip(plants, tables, strict=True):
        if solved.block:
            table.insert(0, "block", solved.block)
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)


def cost_parts_by_period(solved: SolvedPlant) -> dict[str, dict[str, np.ndarray]]:
    """Return each of the COST_PARTS as an array by period, for each product."""
    overtime, plant = solved.overtime_costs(), solved.plant
    return {
        i: cost_parts(planned.prices, _charged(planned, plant), plant) | {"overtime": overtime[i]}
        for i, planned in solved.products.items()
    }


def _costs(solved: SolvedPlant) -> pd.DataFrame:
    rows = []
    for i, by_period in cost_parts_by_period(solved).items():
        parts = {name: float(np.sum(each)) for name, each in by_period.items()}
        total = solved.products[i].amounts["cost"].sum() + parts["overtime"]
        round_off = _COST_ROUND_OFF * max(abs(total), *map(abs, parts.values()))
        parts[OTHER] = other if abs(other := total - sum(parts.values())) > round_off else 0.0
        rows.append({"scenario": i, **parts})
    return pd.DataFrame(rows)


def _charged(planned: SolvedProduct, plant: Plant) -> Charged:
    """Return the amounts that a product is charged for, each as an array by period."""
    amounts, flow = planned.amounts, StockFlow(planned.product, plant.period)
    closing = {w: np.maximum(amounts[w], 0) for w in WAREHOUSES}
    opening = {w: np.append(planned.product.opening(w), closing[w][:-1]) for w in WAREHOUSES}
    net_inflow = {w: flow.warehouses[w].net_inflow(opening[w], closing[w]) for w in WAREHOUSES}
    area = flow.advance(opening, net_inflow).area
    return Charged(
        setups=amounts["setup"],
        produced=amounts["produced"],
        defective=flow.defect_share * amounts["produced"],
        wasted=flow.deteriorated(area) + amounts["expired"],
        area=area,
        closing=closing,
        opening_backlog=np.append(planned.product.opening_backlog, amounts["backlog"][:-1]),
        closing_backlog=amounts["backlog"],
        lost_sales=amounts["lost_sales"],
    )


def _space(solved: SolvedPlant) -> pd.DataFrame:
    columns: dict[str, object] = {"period": solved.plant.labels}
    for w in WAREHOUSES:
        used = np.zeros(len(solved.plant.labels))
        for planned in solved.products.values():
            product, stock = planned.product, planned.amounts[w]
            used += product.space * np.where(stock > product.zero_tolerance, stock, 0)
        columns |= {w: used, f"{w}_limit": solved.space.get(w, math.nan)}
    return pd.DataFrame(columns)
