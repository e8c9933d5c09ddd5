"""`plan_schedule`: from the products and their forecast to a schedule, in one call."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.models.extension import add_returned, describe_error
from pyomo_models.results.solution import Status
from pyomo_models.schedules.blocks import model_of, plant_arguments
from pyomo_models.schedules.inputs.plant import InvalidProductError, Plant
from pyomo_models.schedules.inputs.reading import read_arguments, read_plant
from pyomo_models.schedules.results.schedule import Origin, Schedule
from pyomo_models.schedules.search.milp import HIGHS
from pyomo_models.schedules.solve import TIME_LIMIT, chosen_solver, solve_by
from pyomo_models.solving.solvers import Solver
from pyomo_models.tables.reading.scenarios import Scenarios

# A user's function that changes the model before the solve. It is called as extend(model) or as
# extend(model, rows), where `rows` is the table of products.
Extend = Callable[..., object]


def plan_schedule(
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
    extend: Extend | None = None,
    solver: Any = HIGHS,
    options: Mapping[str, Any] | None = None,
    tee: bool = False,
    time_limit: float = TIME_LIMIT,
    gap: float | None = None,
) -> Schedule:
    """Find what to make of each product in each period, at least total cost.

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
        extend: A function of (model), or of (model, rows), which may change the model of
            `build_schedule` before it is solved.
        solver: Any Pyomo solver of linear models with integers. By default, HiGHS.
        options: Options for that solver.
        tee: Whether to show the stages of the search and the solver's log.
        time_limit: The seconds after which the best schedule so far is returned, 60 by default.
        gap: The relative MIP gap at which to stop. With 0.01, the search stops once the schedule is
            proven to be within 1% of the optimum.

    Returns:
        The schedule, or a status and a message that say why there is none.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE
        >>> schedule = plan_schedule(PAPER_EXAMPLE, [500, 400, 700], available=[1, 1, 0])
        >>> schedule.table.setup.tolist()
        [1, 1, 0]
    """
    arguments = plant_arguments(locals())
    chosen = chosen_solver(solver, options, tee, time_limit, gap)
    rows, outlook, plant_options = read_arguments(**arguments)
    try:
        plant = read_plant(rows, outlook, plant_options)
    except InvalidProductError as error:
        invalid = Schedule(status=Status.INVALID, message=str(error))
        return with_origin(invalid, rows, None, arguments.values())
    schedule = schedule_plant(plant, rows, extend, chosen, gap)
    return with_origin(schedule, rows, plant, arguments.values())


def with_origin(
    schedule: Schedule, scenarios: Scenarios, plant: Plant | None, arguments: Iterable[Any] = ()
) -> Schedule:
    """Return the schedule with a record of its inputs.

    The record includes the input files that are named in `arguments`.
    """
    paths = (os.path.expanduser(each) for each in arguments if isinstance(each, str | os.PathLike))
    files = tuple(Path(each).absolute() for each in paths if os.path.isfile(each))
    own_columns = scenarios.others.set_axis(pd.Index(scenarios.names, object))
    return replace(schedule, origin=Origin(own_columns, plant, files))


def schedule_plant(
    plant: Plant,
    scenarios: Scenarios,
    extend: Extend | None,
    solver: Solver,
    gap: float | None,
    before_solving: Callable[[Any], None] | None = None,
) -> Schedule:
    """Build a plant's model, let the user's function `extend` change the model, and solve it.

    The function `before_solving` is called with the finished model, for example to write the model
    to a file.

    `extend` is called as extend(model) or extend(model, rows), where `rows` is a DataFrame with a
    row for each product in `scenarios`.
    """
    model = model_of(plant)
    if extend is not None:
        rows = [_rows(scenarios, plant)] if takes_rows(extend) else []
        try:
            add_returned(model, extend(model, *rows))
        except Exception as error:  # the user's code may raise anything
            return Schedule(status=Status.FAILED, message=describe_error(error))
    if before_solving:
        before_solving(model)
    return solve_by(model, solver, gap)


def takes_rows(extend: Extend) -> bool:
    """Tell whether the user's function takes the products' rows as a second argument.

    Raises ValueError if it takes neither (model) nor (model, rows).
    """
    for arguments in (("model", "rows"), ("model",)):
        try:
            inspect.signature(extend).bind(*arguments)
        except TypeError:
            continue
        return "rows" in arguments
    raise ValueError("extend must be a function of (model), or of (model, rows).")


def _rows(scenarios: Scenarios, plant: Plant) -> pd.DataFrame:
    """Return the products' rows for the user's function, indexed by product."""
    records = scenarios.records(np.arange(len(scenarios)))
    return pd.DataFrame(records, list(plant.products), dtype=object)
