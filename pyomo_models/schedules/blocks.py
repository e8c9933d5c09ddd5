"""Schedules as Pyomo models and blocks.

Usage::

    model = build_schedule("data/dairy.csv", "data/dairy_forecast.csv")
    chain.north = ScheduleBlock(scenarios=products, forecast={"milk": chain.sent})
"""

import inspect
import math
from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base.block import BlockData, IndexedBlock

from ipopt_embedded.garbage import gc_paused
from pyomo_models.models.block_base import ModelBlock, make_scalar
from pyomo_models.schedules.formulation.model import ParentDemand, add_schedule
from pyomo_models.schedules.inputs.plant import Plant
from pyomo_models.schedules.inputs.reading import read_arguments, read_plant
from pyomo_models.tables.errors import warn
from pyomo_models.tables.forecasts.labels import name_key


def build_schedule(
    scenarios: Any,
    forecast: Any = None,
    *,
    horizon: float | None = None,
    available: Any = None,
    period_length: float | str | None = None,
    time_unit: str | None = None,
    service_level: float | str | None = None,
    demand_sd: Any = None,
    closed: Any = None,
    opening_stock: float | Mapping[str, float] | None = None,
    forecast_columns: Mapping[str, str | int] | None = None,
    ow_space: float | None = None,
    rw_space: float | None = None,
    overtime: Any = None,
    overtime_cost: Any = None,
    costs: Any = None,
    holding: str = "average",
    carry_over: bool = True,
    start: Any = None,
    stock: Any = None,
    firm: Any = None,
    previous: Any = None,
    freeze: int = 0,
    change_cost: float | str = 0,
    best_effort: bool = False,
) -> pyo.ConcreteModel:
    """Build the Pyomo model of a schedule, for you to extend and give to `solve_schedule`.

    Args:
        scenarios: The products: a DataFrame or a file with a row for each product, a Parameters
            object, a dict, or a list of Parameters or dicts. A workbook may also have the sheets
            `forecast`, `available`, `stock`, `firm`, `costs` and `overtime` beside `products`.
        forecast: The quantity demanded in each period, as a list, a dict, a Series, a DataFrame or
            a path. Several series are matched to the products by name. Without it, demand is the
            trend a + b*t.
        horizon: The time to cover, in whole periods. By default, the whole forecast.
        available: The time for which a line is open in each period, as a share of the period or in
            hours such as "120h". Give one value, or a series with a value for each period. Each
            line may also have its own value or series.
        period_length: How long a period is, such as "week" or 0.25, if the labels do not tell.
        time_unit: The unit, such as "week", to which stated units of time are converted.
        service_level: The least probability of no shortage at each period's end, such as 0.95. It
            overrides the column of that name.
        demand_sd: The standard deviation of demand. Give one share of each period's demand, such as
            0.2, or give standard deviations in units, in the same format as `forecast`.
        closed: Periods in which every line is closed: a label, a range "FIRST..LAST", or a list.
        opening_stock: The units on hand at the start: one number for each product, or a dict by
            product. It overrides the column of that name.
        forecast_columns: A dict that says which column of the forecast holds the "period", the
            "product" or the "quantity", such as {"quantity": "Sales"}. Give a column's heading or
            number. It is needed only if the file is ambiguous.
        ow_space: The room in OW that all products share, each unit taking its product's `space`.
            Good units may then overflow into RW, unless a product's `overflow` is false.
        rw_space: The room in RW that all products share.
        overtime: The further time that a line may work, in the same forms as `available`.
        overtime_cost: The cost of overtime for each unit of time, or a text such as "80/h".
        costs: A table of the costs or safety stocks that differ by period. It has the columns
            `period`, perhaps `product`, and a column for each value that differs, such as
            `setup_cost`.
        holding: "average" charges holding and backorder costs on the mean over each period, and
            "end" on the closing stock and backlog.
        carry_over: Whether a product that takes all of its line's open time in a period may
            continue in the next period without a setup.
        start: The first period, by label or date. Earlier rows of any table are history.
        stock: A table of the batches on hand, in place of `opening_stock`. It has the columns
            `product`, `quantity`, and perhaps `warehouse`, `expires` and `available_from`.
        firm: A table of the lots that must be made as stated: `product`, `period`, `quantity`.
        previous: An earlier Schedule or its results file, to start from and to compare with.
        freeze: The number of first periods in which the lots of `previous` are firm. It turns
            `best_effort` on.
        change_cost: A share of the setup cost, such as "25%". It is added to the objective for each
            lot that is added or dropped, compared with `previous`.
        best_effort: Whether to return the schedule that gives up least, with the status "short",
            if the firm lots, the demand and the safety stocks cannot all be had.

    Returns:
        A model with the sets `products` and `periods`, which count from 0. The tuple `labels`
        has each period's label. The columns of a Schedule's table are its components by
        [product, period], and `total_cost` is its objective.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE
        >>> list(build_schedule(PAPER_EXAMPLE, [500, 0, 700]).periods)
        [0, 1, 2]
        >>> build_schedule(PAPER_EXAMPLE, {"Jul": 500, "Aug": 700}).labels.index("Aug")
        1
    """
    return model_of(read_plant(*read_arguments(**plant_arguments(locals()))))


def plant_arguments(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entries of `given` that are arguments of `build_schedule`.

    `given` is the `locals()` of a function that has all of those arguments.
    """
    return {name: given[name] for name in inspect.signature(build_schedule).parameters}


def model_of(plant: Plant) -> pyo.ConcreteModel:
    """Build a plant's schedule as a model of its own, with the total cost as its objective."""
    model = pyo.ConcreteModel(name="two_warehouse_schedule")
    with gc_paused():
        add_schedule(model, plant, pyo.Objective)
    return model


class ScheduleBlock(ModelBlock):
    """A plant's schedule, or a schedule for each index, in a larger model.

    It has the components of `build_schedule`, but `total_cost` is an expression. In an indexed
    block, each argument may be a function of the index, or a dict by index. Such a dict may leave
    an index out, except for `scenarios` and `forecast`.

    Args:
        *indices: Any index sets, as for a Pyomo Block.
        scenarios: The products: a DataFrame or a file with a row for each product, a Parameters
            object, a dict, or a list of Parameters or dicts. A workbook may also have the sheets
            `forecast`, `available`, `stock`, `firm`, `costs` and `overtime` beside `products`.
        forecast: As for `build_schedule`. In a list, or a dict of lists by product, any entry may
            be a bounded variable or expression of the parent.
        horizon: The time to cover, in whole periods. By default, the whole forecast.
        available: The time for which a line is open in each period, as a share of the period or in
            hours such as "120h". Give one value, or a series with a value for each period. Each
            line may also have its own value or series.
        period_length: How long a period is, such as "week" or 0.25, if the labels do not tell.
        time_unit: The unit, such as "week", to which stated units of time are converted.
        service_level: The least probability of no shortage at each period's end, such as 0.95. It
            overrides the column of that name.
        demand_sd: The standard deviation of demand. Give one share of each period's demand, such as
            0.2, or give standard deviations in units, in the same format as `forecast`.
        closed: Periods in which every line is closed: a label, a range "FIRST..LAST", or a list.
        opening_stock: The units on hand at the start: one number for each product, or a dict by
            product. It overrides the column of that name.
        forecast_columns: A dict that says which column of the forecast holds the "period", the
            "product" or the "quantity", such as {"quantity": "Sales"}. Give a column's heading or
            number. It is needed only if the file is ambiguous.
        ow_space: The room in OW that all products share, each unit taking its product's `space`.
            Good units may then overflow into RW, unless a product's `overflow` is false.
        rw_space: The room in RW that all products share.
        overtime: The further time that a line may work, in the same forms as `available`.
        overtime_cost: The cost of overtime for each unit of time, or a text such as "80/h".
        costs: A table of the costs or safety stocks that differ by period. It has the columns
            `period`, perhaps `product`, and a column for each value that differs, such as
            `setup_cost`.
        holding: "average" charges holding and backorder costs on the mean over each period, and
            "end" on the closing stock and backlog.
        carry_over: Whether a product that takes all of its line's open time in a period may
            continue in the next period without a setup.
        start: The first period, by label or date. Earlier rows of any table are history.
        stock: A table of the batches on hand, in place of `opening_stock`. It has the columns
            `product`, `quantity`, and perhaps `warehouse`, `expires` and `available_from`.
        firm: A table of the lots that must be made as stated: `product`, `period`, `quantity`.
        previous: An earlier Schedule or its results file, to start from and to compare with.
        freeze: The number of first periods in which the lots of `previous` are firm. It turns
            `best_effort` on.
        change_cost: A share of the setup cost, such as "25%". It is added to the objective for each
            lot that is added or dropped, compared with `previous`.
        best_effort: Whether to return the schedule that gives up least, with the status "short",
            if the firm lots, the demand and the safety stocks cannot all be had.
        **settings: Those of a Pyomo Block. A `rule` runs once the schedule exists.

    Examples:
        >>> import pyomo.environ as pyo
        >>> from pyomo_models import PAPER_EXAMPLE, solve_schedule
        >>> m = pyo.ConcreteModel()
        >>> m.extra = pyo.Var(bounds=(0, 300))
        >>> m.plant = ScheduleBlock(scenarios=PAPER_EXAMPLE, forecast=[500, 400 + m.extra])
        >>> m.loss = pyo.Objective(expr=m.plant.total_cost - 9 * m.extra)
        >>> solve_schedule(m).table.demand.round().tolist()
        [500.0, 700.0]
    """

    def __init__(
        self,
        *indices: Any,
        scenarios: Any,
        forecast: Any = None,
        horizon: Any = None,
        available: Any = None,
        period_length: Any = None,
        time_unit: Any = None,
        service_level: Any = None,
        demand_sd: Any = None,
        closed: Any = None,
        opening_stock: Any = None,
        forecast_columns: Any = None,
        ow_space: Any = None,
        rw_space: Any = None,
        overtime: Any = None,
        overtime_cost: Any = None,
        costs: Any = None,
        holding: Any = "average",
        carry_over: Any = True,
        start: Any = None,
        stock: Any = None,
        firm: Any = None,
        previous: Any = None,
        freeze: Any = 0,
        change_cost: Any = 0,
        best_effort: Any = False,
        **settings: Any,
    ) -> None:
        super().__init__(*indices, arguments=plant_arguments(locals()), **settings)

    def construct(self, data: Any = None) -> None:
        """Build each schedule, with the garbage collector paused for speed."""
        with gc_paused():
            super().construct(data)

    def _build(self, block: BlockData, arguments: dict[str, Any]) -> None:
        numbers, expressions = _split_forecast(arguments["forecast"])
        plant = read_plant(*read_arguments(**arguments | {"forecast": numbers}))
        demand = _parent_demand(expressions, numbers, plant)
        if any(plant.products[i].deviations[k] for i, k in demand):
            warn("A demand that is an expression has a fixed error: a share is of its bound.")
        add_schedule(block, plant, pyo.Expression, demand)

    def _entry(self, given: Any, index: Any, name: str) -> Any:
        """Return one block's value of the argument `given`, whose name is `name`.

        `index` is the block's index. If `given` is a dict by block index, the value is
        `given[index]`. Otherwise the value is `given` itself. If the dict lacks `index` and the
        argument is optional, the value is None.
        """
        indices = self.index_set()
        if not isinstance(given, Mapping) or not any(each in given for each in indices):
            return given
        if index in given:
            return given[index]
        has_other_keys = any(key not in indices for key in given)  # such as a misspelt index
        if has_other_keys or name in ("scenarios", "forecast"):
            raise self._no_entry(name, index)
        return None


class ScalarScheduleBlock(BlockData, ScheduleBlock):
    """A ScheduleBlock without an index."""

    def __init__(self, **settings: Any) -> None:
        make_scalar(self, ScheduleBlock, settings)


class IndexedScheduleBlock(ScheduleBlock, IndexedBlock):
    """A ScheduleBlock with a schedule for each index."""


ScheduleBlock._forms = ScalarScheduleBlock, IndexedScheduleBlock


def _is_from_pyomo(given: Any) -> bool:
    return hasattr(given, "is_expression_type")


# The Pyomo expressions in a forecast, as a dict keyed by (product, period index). The product is
# None if the forecast is a single list, which applies to all products.
Expressions = dict[tuple[Any, int], Any]


def _split_forecast(forecast: Any) -> tuple[Any, Expressions]:
    """Separate a forecast's Pyomo expressions from its numbers.

    Returns the forecast with each expression replaced by its upper bound, and the expressions.
    """
    expressions: Expressions = {}

    def bounded(product: Any, series: Any) -> Any:
        if _is_from_pyomo(series) and series.is_indexed():
            series = list(series.values())
        if not isinstance(series, list | tuple):
            return series
        found = {(product, k): each for k, each in enumerate(series) if _is_from_pyomo(each)}
        expressions.update(found)
        return [(_upper_bound(each) or 0) if _is_from_pyomo(each) else each for each in series]

    if isinstance(forecast, Mapping):
        return {product: bounded(product, each) for product, each in forecast.items()}, expressions
    return bounded(None, forecast), expressions


def _upper_bound(demand: Any) -> float | None:
    """Return the upper bound of a demand expression, or None if it has no finite bound."""
    _, most = compute_bounds_on_expr(demand)
    return most if most is not None and math.isfinite(most) else None


def _parent_demand(expressions: Expressions, forecast: Any, plant: Plant) -> ParentDemand:
    """Return the demand expressions, keyed by the plant's product names and period indices.

    `expressions` are the Pyomo expressions in `forecast`. An expression is dropped if its product
    or period is not in the plant. A forecast with a single series applies to every product.

    Raises ValueError for an expression that has no upper bound, unless its period is before the
    schedule's start.
    """
    history = len(plant.calendar.history)
    ahead = {(i, k - history): each for (i, k), each in expressions.items() if k >= history}
    for demand in ahead.values():
        if _upper_bound(demand) is None:
            raise ValueError(f"The demand {demand} has no upper bound. Give its variables bounds.")
    names = {name_key(name): [name] for name in plant.products}
    is_for_all = not isinstance(forecast, Mapping) or len(forecast) == 1
    return {
        (name, k): expression
        for (product, k), expression in ahead.items()
        for name in (plant.products if is_for_all else names.get(name_key(product), ()))
        if k < len(plant.labels)
    }
