"""Reading a schedule's tables from the values on its solved model."""

import math

import pandas as pd
import pyomo.core as pyo

from pyomo_models.schedules.formulation.components import (
    ScheduleModel,
    block_name,
    open_time,
    plant_of,
)

# The columns of `table` that are components of the model, by [product, period].
_COMPONENTS = (
    *("demand", "setup", "produced", "defective", "overflowed", "deteriorated", "expired"),
    *("ow", "rw", "backlog", "safety_stock", "line_time", "cost"),
)
TABLE_COLUMNS = ("scenario", "period", *_COMPONENTS)
LOAD_COLUMNS = ("line", "period", "available_time", "line_time", "utilisation")

_SHOWN_AS_ZERO = 1e-9  # share of a product's usual quantity; a smaller amount is only round-off


def read_tables(blocks: list[ScheduleModel]) -> dict[str, pd.DataFrame]:
    """Return a Schedule's tables by name. In a larger model, a first column names the block."""
    by_block = []
    for m in blocks:
        table = _product_table(m)
        tables = {"table": table, "load": _load_table(m, table)}
        for each in tables.values() if block_name(m) else ():
            each.insert(0, "block", block_name(m))
        by_block.append(tables)
    return {
        name: pd.concat([tables[name] for tables in by_block], ignore_index=True)
        for name in by_block[0]
    }


def _product_table(m: ScheduleModel) -> pd.DataFrame:
    """Return a row for each product and period."""
    plant, indices = plant_of(m), [(i, k) for i in m.products for k in m.periods]
    table = pd.DataFrame([(i, plant.labels[k]) for i, k in indices], columns=TABLE_COLUMNS[:2])
    usual = {i: product.usual_quantity for i, product in plant.products.items()}
    round_off = [_SHOWN_AS_ZERO * usual[i] for i, _ in indices]
    for name in _COMPONENTS:
        component = m.component(name)
        column = pd.Series([pyo.value(component[index]) for index in indices], dtype=float)
        is_quantity = name not in ("setup", "line_time", "cost")
        table[name] = column.mask(column.abs() < round_off, 0) if is_quantity else column
    return table.astype({"setup": int})


def _load_table(m: ScheduleModel, table: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each line and period, given the products' `table`."""
    plant, rows = plant_of(m), []
    times = table.line_time.to_numpy().reshape(len(m.products), -1)
    for line in m.lines:
        used = times[[plant.products[i].line == line for i in m.products]].sum(axis=0)
        for k, label in enumerate(plant.labels):
            available = pyo.value(open_time(m, line, k))
            utilisation = used[k] / available if available else math.nan
            rows.append((line, label, available, used[k], utilisation))
    return pd.DataFrame(rows, columns=LOAD_COLUMNS)
