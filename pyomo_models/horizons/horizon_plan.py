"""Define `HorizonPlan`, the result of planning a horizon."""

from dataclasses import dataclass

import pandas as pd

from pyomo_models.horizons.by_period import period_table
from pyomo_models.horizons.plan_data import BY_PERIOD_COLUMNS, PlanData, saving_of
from pyomo_models.horizons.words import display_parts
from pyomo_models.results.display import as_html, as_text


@dataclass(frozen=True, kw_only=True, eq=False)
class HorizonPlan(PlanData):
    """The production cycles that meet the demand over a horizon, under one policy.

    `print` and notebooks show the plan as a table.

    Attributes:
        policy: "lifo" or "fifo".
        horizon: The length of time that the plan covers, from 0.
        status: How the solve ended.
        message: Why no plan was found, or remarks on the plan that was found.
        optimum: "global" if the plan is proven to be the best, or else "local".
        schedule: A table with a row for each cycle. The times t0, t1, t2, t3 and T are measured
            from the cycle's `start`.
        by_period: A table with a row for each period.
        cycles: The number of cycles.
        total_cost: The cost of all cycles, plus `opening_cost`.
        opening_cost: The holding and deterioration cost of the opening stock, until the first cycle
            starts.
        objective_value: The total cost, unless you replaced the objective.
        equal_cycles_cost: The total cost of the best plan whose cycles are all equally long. It is
            NaN if no such plan is feasible.
        saving: `equal_cycles_cost` minus `total_cost`.
    """

    @property
    def cycles(self) -> int:
        """The number of cycles."""
        return len(self.schedule)

    @property
    def saving(self) -> float:
        """The cost of equally long cycles minus the plan's cost.

        The saving is NaN if no plan of equally long cycles is feasible.
        """
        return saving_of(self)

    @property
    def by_period(self) -> pd.DataFrame:
        """A table of the demand, production, losses and closing stock in each period.

        The table is empty if no plan was found.
        """
        return (
            period_table(self) if self.status.has_plan else pd.DataFrame(columns=BY_PERIOD_COLUMNS)
        )

    def __str__(self) -> str:
        return as_text(*display_parts(self))

    def _repr_html_(self) -> str:
        return as_html(*display_parts(self))
