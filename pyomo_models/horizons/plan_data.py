"""Define the fields of a horizon plan, and the columns of its tables.

`HorizonPlan` calls the modules that tabulate and describe a plan. To avoid an import cycle, those
modules take its base class, `PlanData`.
"""

import math
from dataclasses import dataclass, field

import pandas as pd

from pyomo_models.parameters import Parameters
from pyomo_models.results.solution import Status
from pyomo_models.tables.forecasts.forecast import Forecast
from pyomo_models.units import UNKNOWN, Units

# The columns that `HorizonPlan.schedule` shares with the results of `solve`. They have the same
# meaning in both.
_SINGLE_CYCLE_COLUMNS = (
    *("t0", "t1", "t2", "t3", "T", "W", "Q", "peak_ow", "peak_rw"),
    *("produced", "defective", "demand", "deteriorated", "overflowed", "max_backlog", "t_dry"),
)
# The columns of `HorizonPlan.schedule`, the table with a row for each cycle.
SCHEDULE_COLUMNS = (
    "cycle",
    "start",
    "end",
    "cost",
    "demand_at_start",
    *_SINGLE_CYCLE_COLUMNS,
    "binding",
)
# The columns that `HorizonPlan.schedule` gains if the demand comes from a forecast. They hold the
# labels of the periods in which a cycle starts and ends, such as "2027-03".
PERIOD_COLUMNS = ("start_period", "end_period")
# The columns of `HorizonPlan.by_period`, the table with a row for each period.
BY_PERIOD_COLUMNS = (
    *("period", "demand", "setup", "produced", "defective", "deteriorated"),
    *("ow", "rw", "backlog", "awaiting_rework"),
)
# A plan's saving over equally long cycles is reported as 0 if `|saving| < tolerance * total cost`,
# which is rounding error.
_ZERO_SAVING_TOLERANCE = 1e-9


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanData:
    """The fields of a `HorizonPlan`. See `HorizonPlan` for the meaning of the public fields."""

    policy: str
    horizon: float
    status: Status
    message: str = ""
    total_cost: float = math.nan
    equal_cycles_cost: float = math.nan
    schedule: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=SCHEDULE_COLUMNS), repr=False
    )
    optimum: str = ""
    opening_cost: float = 0.0
    objective_value: float = math.nan
    # The remaining fields are internal. `score` is the objective value, negated if it is maximised,
    # so that a lower score is always better. The other internal fields let tables and charts be
    # drawn later.
    score: float = field(default=math.nan, repr=False)
    units: Units = field(default=UNKNOWN, repr=False)
    parameters: Parameters | None = field(default=None, repr=False)
    forecast: Forecast | None = field(default=None, repr=False)
    opening_stock: float = field(default=0.0, repr=False)


def saving_of(plan: PlanData) -> float:
    """Return the cost of equally long cycles minus the cost of `plan`.

    The result is NaN if no plan of equally long cycles is feasible.
    """
    saving = plan.equal_cycles_cost - plan.total_cost
    return 0.0 if abs(saving) < _ZERO_SAVING_TOLERANCE * plan.total_cost else saving
