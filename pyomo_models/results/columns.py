"""Build the result columns of a batch: a NumPy array for each column, with a row per scenario."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from pyomo_models.formulation.goal import Goal
from pyomo_models.formulation.phases import Variant
from pyomo_models.parameters import Parameters
from pyomo_models.results.binding import binding_limits
from pyomo_models.results.check import ACTIVE_TOLERANCE, Checked
from pyomo_models.results.solution import BLANK_ROW, Solution, Status
from pyomo_models.results.wording import PRICE_COLUMNS
from pyomo_models.scan.goals import GoalValues
from pyomo_models.scan.rows import Columns

# The name of an internal result column. It holds the objective value, negated if the objective is
# maximised, so that lower is better.
SCORE = "score"


def blank(count: int, policy: str) -> Columns:
    """Return result columns for `count` rows, each with the status "failed" and no plan yet."""
    values = BLANK_ROW | {
        SCORE: np.nan,
        "shadow_prices": None,
        "policy": policy,
        "status": Status.FAILED.value,
    }
    return {
        name: np.full(count, value, object if isinstance(value, str) else None)
        for name, value in values.items()
    }


def put(columns: Columns, rows: Any, values: Mapping[str, Any]) -> None:
    """Write `values` into the given `rows` of the result arrays `columns`.

    `values` maps a column's name to the new entries for these rows. A name that is not in `columns`
    is ignored.
    """
    for name in columns.keys() & values.keys():
        columns[name][rows] = values[name]


def with_plan(checked: Checked, variant: Variant, duals: Columns, optimum: str) -> Columns:
    """Return the result columns for rows whose checked plans are optimal.

    `duals` has the duals of the cycle's own constraints by name, which give the shadow prices of
    the capacities. `optimum` is "global" or "local".
    """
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


def with_goal(columns: Columns, goal: Goal, measured: GoalValues, duals: Columns) -> Columns:
    """Return `columns` with the user's objective value, active limits and shadow prices added.

    `measured` is the goal evaluated at each row's plan. `duals` has the duals of the goal's limits
    under the keys "user_limits[0]", "user_limits[1]" and so on.
    """
    columns = columns | {
        "objective_value": measured.objective,
        SCORE: goal.sense * measured.objective,
    }
    columns["shadow_prices"] = np.array([{} for _ in measured.objective])
    for i, (name, limit) in enumerate(zip(goal.names, measured.limits, strict=True)):
        binds = (limit.slack <= ACTIVE_TOLERANCE) & (limit.size > 0)
        prices = duals[f"user_limits[{i}]"][binds].tolist()
        for found, price in zip(columns["shadow_prices"][binds], prices, strict=True):
            found[name] = found.get(name, 0) + price
    for row, found in enumerate(columns["shadow_prices"]):
        if found:
            add_active_limits(columns, row, found, goal.unpriced)
    return columns


def add_active_limits(
    columns: Columns, row: int, prices: dict[str, float], unpriced: Collection[str]
) -> None:
    """Add the user's active limits to one row's `binding`, `shadow_prices` and `message` columns.

    `prices` maps the name of each active limit to its shadow price. `unpriced` names the limits
    that are bounds on variables. These bounds are listed in `binding`, but get no shadow price or
    message.
    """
    own = columns["binding"][row]
    columns["binding"][row] = "; ".join(
        dict.fromkeys([*own.split("; "), *prices] if own else prices)
    )
    columns["shadow_prices"][row] = {
        name: price for name, price in prices.items() if name not in unpriced
    }
    notes = (
        f"{name} binds."
        if math.isnan(price)
        else f"{name} binds, with a shadow price of {price:.6g}."
        for name, price in columns["shadow_prices"][row].items()
    )
    columns["message"][row] = " ".join(filter(None, [columns["message"][row], *notes]))


def as_solution(
    columns: Columns, parameters: Parameters | None, row: int = 0, **changes: Any
) -> Solution:
    """Return one row of the result columns as a Solution, with any fields replaced by `changes`."""
    values = {name: columns[name].item(row) for name in BLANK_ROW if name in columns} | changes
    if Status(values["status"]).has_plan:
        prices = {name: values.get(column, 0) for name, column in PRICE_COLUMNS.items()}
        of_user_limits = columns["shadow_prices"][row] if "shadow_prices" in columns else None
        own = {name: price for name, price in prices.items() if abs(price) > 0}
        values["shadow_prices"] = own | (of_user_limits or {})
    values["status"] = Status(values["status"])
    return Solution(**values, parameters=parameters)
