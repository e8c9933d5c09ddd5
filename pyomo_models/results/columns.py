"""Result columns, filled in as rows are settled."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.parameters import Parameters
from pyomo_models.results.binding import binding_limits
from pyomo_models.results.check import Checked
from pyomo_models.results.diagnosis import why_infeasible, why_unbounded
from pyomo_models.results.solution import BLANK_ROW, Solution, Status
from pyomo_models.results.wording import PRICE_COLUMNS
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
    if scanned.drift[row]:
        message = why_unbounded(one, scanned.score[row], scanned.variables["T"][row])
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
    prices: dict[str, Any] = {}
    if variant.ow_capacity:
        prices["ow_capacity"] = duals["W_within_capacity"] + duals["peak_within_capacity"]
    if variant.overflow:
        prices["ow_capacity"] -= duals["ow_fills_first"] * checked.plan["overflow_time"]
    if variant.rw_capacity:
        prices["rw_capacity"] = sum(duals[name] for name in duals if name.startswith("peak_rw"))
    for name, price in prices.items():
        binds = np.array([name in names for names in binding], bool)
        columns[PRICE_COLUMNS[name]] = np.where(binds, price, 0)
    return columns


def as_solution(
    columns: Columns, parameters: Parameters | None, row: int = 0, **changes: Any
) -> Solution:
    values = {name: columns[name].item(row) for name in BLANK_ROW if name in columns} | changes
    if values["status"] == Status.OPTIMAL and "shadow_prices" not in changes:
        prices = {name: values.get(column, 0) for name, column in PRICE_COLUMNS.items()}
        values["shadow_prices"] = {name: price for name, price in prices.items() if abs(price) > 0}
    values["status"] = Status(values["status"])
    return Solution(**values, parameters=parameters)
