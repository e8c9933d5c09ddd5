"""Result columns, filled in as rows are settled."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.parameters import Parameters
from pyomo_models.results.check import Checked
from pyomo_models.results.diagnosis import binding_limits, why_infeasible, why_unbounded
from pyomo_models.results.solution import BLANK_ROW, Solution, Status
from pyomo_models.scan.best_plan import Scan
from pyomo_models.scan.rows import Columns, Rows

# Beside the result columns: the objective, signed so that lower is better.
SCORE = "score"


def blank(count: int, policy: str) -> Columns:
    """Columns for rows that have no plan yet."""
    values = BLANK_ROW | {SCORE: np.nan, "policy": policy, "status": Status.FAILED.value}
    return {
        name: np.full(count, value, object if isinstance(value, str) else None)
        for name, value in values.items()
    }


def put(columns: Columns, rows: Any, values: Mapping[str, Any]) -> None:
    for name in columns.keys() & values.keys():
        columns[name][rows] = values[name]


def without_plan(p: Rows, variant: Variant, scanned: Scan, row: int) -> dict[str, str]:
    """Status and message for a row that the scan found infeasible or unbounded."""
    one = p.take([row])
    if scanned.endless[row]:
        message = why_unbounded(one, scanned.cost[row], scanned.variables["T"][row])
        return {"status": Status.UNBOUNDED.value, "message": message}
    return {"status": Status.INFEASIBLE.value, "message": why_infeasible(one, variant)}


def with_plan(checked: Checked, variant: Variant, duals: Columns, optimum: str) -> Columns:
    """The columns of optimal rows. `duals` holds those of the cycle's own constraints."""
    count = len(checked.cycle.p)
    binding, message = binding_limits(checked, variant)
    columns = checked.plan | {"binding": binding, "message": message}
    columns["objective_value"] = columns[SCORE] = columns["TRC"]
    columns["status"] = np.full(count, Status.OPTIMAL.value, object)
    columns["optimum"] = np.full(count, optimum, object)
    columns["policy"] = np.full(count, variant.policy, object)
    columns["cheapest"] = np.full(count, True)
    if variant.ow_capacity:
        price = duals["W_within_capacity"] + duals["peak_within_capacity"]
        if variant.overflow:
            price = price - duals["ow_fills_first"] * checked.plan["overflow_time"]
        binds = np.array([names.startswith("ow_capacity") for names in binding], bool)
        columns["capacity_shadow_price"] = np.where(binds, price, 0)
    return columns


def as_solution(
    columns: Columns, parameters: Parameters | None, row: int = 0, **changes: Any
) -> Solution:
    values = {name: columns[name].item(row) for name in BLANK_ROW if name in columns} | changes
    if values["status"] == Status.OPTIMAL and "shadow_prices" not in changes:
        price = values.get("capacity_shadow_price", 0)
        values["shadow_prices"] = {"ow_capacity": price} if abs(price) > 0 else {}
    values["status"] = Status(values["status"])
    return Solution(**values, parameters=parameters)
