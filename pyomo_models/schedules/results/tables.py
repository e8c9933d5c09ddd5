"""Reading a schedule's tables from the values on its solved model."""

import math

import numpy as np
import pandas as pd
import pyomo.core as pyo

from pyomo_models.schedules.formulation.best_effort import GOALS
from pyomo_models.schedules.formulation.components import (
    ScheduleModel,
    block_name,
    open_time,
    plant_of,
)
from pyomo_models.schedules.service.solved import SolvedPlant

# The columns of `table` that are components of the model, by [product, period].
_COMPONENTS = (
    *("demand", "setup", "produced", "defective", "overflowed", "deteriorated", "expired"),
    *("ow", "rw", "backlog", "safety_stock", "line_time", "cost"),
)
# The columns that `Schedule.table` always has.
TABLE_COLUMNS = ("scenario", "period", *_COMPONENTS)
# The columns that `Schedule.load` always has.
LOAD_COLUMNS = ("line", "period", "available_time", "line_time", "utilisation")
# Maps each time column of `Schedule.load` to the column that has the same time in hours. The
# columns in hours are added only if the user gave open time or overtime in hours.
HOURS_COLUMNS = {
    "available_time": "available_hours",
    "line_time": "line_hours",
    "overtime": "overtime_hours",
}

# The tolerance for round-off in overtime. Overtime is shown as 0 if it is at most
# `_OVERTIME_TOLERANCE * the length of a period`.
_OVERTIME_TOLERANCE = 1e-6
# The tolerance for round-off in a results table. A quantity is shown as 0 if its absolute value is
# at most `_QUANTITY_TOLERANCE * product.usual_quantity`.
_QUANTITY_TOLERANCE = 1e-9


def read_tables(blocks: list[ScheduleModel], plants: list[SolvedPlant]) -> dict[str, pd.DataFrame]:
    """Return a Schedule's tables by name. In a larger model, a first column names the block.

    `plants` has the solved arrays of each of the `blocks`.
    """
    by_block = []
    for m, solved in zip(blocks, plants, strict=True):
        table = _product_table(m)
        table["cost"] += np.concatenate(list(solved.overtime_costs().values()))
        tables = {"table": table, "load": _load_table(m, table)}
        for each in tables.values() if block_name(m) else ():
            each.insert(0, "block", block_name(m))
        by_block.append(tables)
    return {name: _stacked([tables[name] for tables in by_block]) for name in by_block[0]}


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate the results tables of a model's blocks.

    A block may lack an optional column. For that block's rows, `arrived` is set to `produced`, and
    columns such as `lost_sales` and `overtime` are set to 0.
    """
    table = pd.concat(tables, ignore_index=True)
    if "arrived" in table:
        table["arrived"] = table.arrived.fillna(table.produced)
    optional = ("lost_sales", "overtime", "released", *GOALS)
    return table.fillna({name: 0 for name in optional if name in table})


def _product_table(m: ScheduleModel) -> pd.DataFrame:
    """Return a row for each product and period."""
    plant, indices = plant_of(m), [(i, k) for i in m.products for k in m.periods]
    table = pd.DataFrame([(i, plant.labels[k]) for i, k in indices], columns=TABLE_COLUMNS[:2])
    usual = {i: product.usual_quantity for i, product in plant.products.items()}
    round_off = [_QUANTITY_TOLERANCE * usual[i] for i, _ in indices]
    no_shortfall = [plant.products[i].zero_tolerance for i, _ in indices]
    optional = {"arrived": plant.has_lead_times, "lost_sales": plant.has_lost_sales}
    optional |= {"released": plant.has_held_stock}
    optional |= dict.fromkeys(("unmet", "below_safety"), plant.best_effort)
    optional |= {"firm_missed": plant.best_effort and any(p.firm for p in plant.products.values())}
    for name in (*_COMPONENTS, *(name for name, is_used in optional.items() if is_used)):
        component = m.component(name)
        column = pd.Series([pyo.value(component[index]) for index in indices], dtype=float)
        is_quantity = name not in ("setup", "line_time", "cost")
        tolerance = no_shortfall if name in GOALS else round_off
        table[name] = column.mask(column.abs() <= tolerance, 0) if is_quantity else column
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
    load = pd.DataFrame(rows, columns=LOAD_COLUMNS)
    if plant.overtime:
        overtime = load.line_time - load.available_time
        load["overtime"] = overtime.where(overtime > _OVERTIME_TOLERANCE * plant.period, 0.0)
    if plant.hours_per_time:
        in_hours = {name: hours for name, hours in HOURS_COLUMNS.items() if name in load}
        load[list(in_hours.values())] = load[list(in_hours)] * plant.hours_per_time
    return load
