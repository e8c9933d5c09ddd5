"""The answer for a plant."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyomo.core as pyo

from pyomo_models.results.solution import Status
from pyomo_models.schedules.formulation.model import open_time
from pyomo_models.schedules.results import wording as words
from pyomo_models.schedules.results.service_wording import missed_targets
from pyomo_models.schedules.service.solved import Playbook
from pyomo_models.units import UNKNOWN, Units

_AMOUNTS = (
    *("demand", "setup", "produced", "defective", "overflowed", "deteriorated", "expired"),
    *("ow", "rw", "backlog", "safety_stock", "line_time", "cost"),
)
TABLE_COLUMNS = ("scenario", "period", *_AMOUNTS)
LOAD_COLUMNS = ("line", "period", "available_time", "line_time", "utilisation")
_EMPTY = 1e-9  # of a product's usual quantity: less is rounding, and reads 0


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule:
    """What the lines make in each period. It prints as a grid.

    Without a schedule, the tables are empty and the numbers are NaN.

    Attributes:
        status: How the solve ended.
        message: Why there is no schedule, or why it is not optimal.
        total_cost: The cost of all products in all periods.
        objective_value: The same, unless you replaced the objective.
        bound: No schedule has a better objective than this.
        gap: The distance from `objective_value` to `bound`, as a share of the former.
        service_cost: What the service levels add to the objective, if there are any.
        table: A row for each product and period, with the stocks at that period's end.
        load: A row for each line and period.
    """

    status: Status
    message: str = ""
    total_cost: float = math.nan
    objective_value: float = math.nan
    bound: float = math.nan
    gap: float = math.nan
    service_cost: float = math.nan
    table: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=TABLE_COLUMNS), repr=False
    )
    load: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=LOAD_COLUMNS), repr=False
    )
    units: Units = field(default=UNKNOWN, repr=False)  # internal, for words and charts
    playbooks: tuple[Playbook, ...] = field(default=(), repr=False)  # internal, for simulations

    @property
    def has_service_levels(self) -> bool:
        return "service_target" in self.table

    @property
    def service_kept(self) -> bool | None:
        """Whether the simulation keeps every service level, or None if there is none to keep."""
        return missed_targets(self.table).empty if self.has_service_levels else None

    def __str__(self) -> str:
        return words.as_text(self)

    def _repr_html_(self) -> str:
        return words.as_html(self)


def tables_of(blocks: list[Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`table` and `load`. In a larger model, their first column names the block."""
    tables, loads = [], []
    for m in blocks:
        tables.append(table := _table(m))
        loads.append(load := _load(m, table))
        if m.parent_block() is not None:
            table.insert(0, "block", m.name)
            load.insert(0, "block", m.name)
    return pd.concat(tables, ignore_index=True), pd.concat(loads, ignore_index=True)


def _table(m: Any) -> pd.DataFrame:
    places = [(i, k) for i in m.products for k in m.periods]
    table = pd.DataFrame([(i, m._plant.labels[k]) for i, k in places], columns=TABLE_COLUMNS[:2])
    rounding = [_EMPTY * m._plant.products[i].usual_quantity for i, _ in places]
    for name in _AMOUNTS:
        component = m.component(name)
        column = pd.Series([pyo.value(component[place]) for place in places], dtype=float)
        is_quantity = name not in ("setup", "line_time", "cost")
        table[name] = column.mask(column.abs() < rounding, 0) if is_quantity else column
    return table.astype({"setup": int})


def _load(m: Any, table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    times = table.line_time.to_numpy().reshape(len(m.products), -1)
    for line in m.lines:
        used = times[[m._plant.products[i].line == line for i in m.products]].sum(axis=0)
        for k, label in enumerate(m._plant.labels):
            available = pyo.value(open_time(m, line, k))
            share = used[k] / available if available else math.nan
            rows.append((line, label, available, used[k], share))
    return pd.DataFrame(rows, columns=LOAD_COLUMNS)
