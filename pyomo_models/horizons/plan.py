"""`plan_horizon` and `plan_batch`."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from pyomo_models.batches.chunks import Method
from pyomo_models.batches.outlook import WITHOUT_A_TREND, Outlook
from pyomo_models.batches.table import load
from pyomo_models.formulation.phases import policy_name, policy_names
from pyomo_models.horizons.batch import (
    plan_scenarios,
    schedule_table,
)
from pyomo_models.horizons.horizon_plan import HorizonPlan
from pyomo_models.models.extension import Extend
from pyomo_models.parameters import Parameters, name_of, require_parameters
from pyomo_models.solving.solvers import EMBEDDED, Solver
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.reading.sources import Dialect


def plan_horizon(
    parameters: Parameters | Mapping[str, Any],
    horizon: float | None = None,
    policy: str = "lifo",
    *,
    forecast: Any = None,
    period_length: float | str | None = None,
    opening_stock: float = 0,
    whole_periods: bool = False,
    limits: Sequence[str] | str = (),
    extend: Extend | None = None,
    solver: Any = EMBEDDED,
    options: Mapping[str, Any] | None = None,
) -> HorizonPlan:
    """Minimise the sum of TRC*T over cycles that cover 0 to `horizon`, choosing their number too.

    A `forecast` replaces the trend a + b*t. It has the quantity demanded in each unit of time, as a
    list, a Series, a DataFrame or a path, and `parameters` may then be a dict without a and b.
    `period_length`, such as "week" or 0.25, says how long its periods are if their labels do not.
    `opening_stock` is on hand at time 0. With `whole_periods`, cycles start only at whole times.
    `limits` and `extend(model, row)` hold for every cycle.

    >>> from pyomo_models import PAPER_EXAMPLE
    >>> plan = plan_horizon(PAPER_EXAMPLE, 2)
    >>> plan.cycles, round(plan.total_cost, 3)
    (2, 6686.098)
    >>> plan = plan_horizon(PAPER_EXAMPLE, forecast=[500, 0, 700], whole_periods=True)
    >>> plan.schedule.start.tolist()
    [0.0, 2.0]
    """
    if forecast is not None and isinstance(parameters, Mapping):
        parameters = Parameters(
            **{name_of(key): value for key, value in parameters.items()} | WITHOUT_A_TREND
        )
    require_parameters(parameters)
    forecasts = _read(forecast, period_length)
    outlook = Outlook(horizon, forecasts, opening_stock, whole_periods)
    method = Method((policy_name(policy),), Solver(solver, options), extend, limits=limits)
    [[plan]] = plan_scenarios(load(parameters), outlook, method)
    return plan


def plan_batch(
    scenarios: Any,
    horizon: float | None = None,
    policy: str = "both",
    *,
    forecast: Any = None,
    period_length: float | str | None = None,
    opening_stock: float | None = None,
    whole_periods: bool = False,
    limits: Sequence[str] | str = (),
    extend: Extend | None = None,
    executor: Executor | None = None,
    jobs: int = 1,
    solver: Any = EMBEDDED,
    options: Mapping[str, Any] | None = None,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """`plan_horizon` for a DataFrame or a file of scenarios: a row per cycle, as `plan` writes.

    A `forecast` of several products is matched to the scenarios by name. Without `opening_stock`,
    a column of that name gives each scenario its own. Plans go to `executor`, or else to `jobs`
    processes.

    >>> from pyomo_models import PAPER_EXAMPLE
    >>> plan_batch([PAPER_EXAMPLE], 2, "lifo").cycle.tolist()
    [1, 2]
    """
    method = Method(
        policy_names(policy), Solver(solver, options), extend, jobs, executor, limits=limits
    )
    forecasts = _read(forecast, period_length)
    outlook = Outlook(horizon, forecasts, opening_stock, whole_periods)
    found = outlook.load(scenarios, {}, Dialect(time_unit=time_unit))
    return schedule_table(found, plan_scenarios(found, outlook, method))


def _read(forecast: Any, period_length: float | str | None) -> Catalogue | None:
    if forecast is None and period_length is not None:
        raise ValueError("period_length needs a forecast.")
    return None if forecast is None else Catalogue.read(forecast, Dialect(), period_length)
