"""The result of a model with any number of cycles."""

from dataclasses import dataclass, field
from math import nan
from typing import TYPE_CHECKING

from pyomo_models.parameters import SPECS
from pyomo_models.results.display import TextTable, as_html, as_text
from pyomo_models.results.solution import BLANK_ROW, Solution, Status
from pyomo_models.results.wording import LOCAL, number

if TYPE_CHECKING:
    import pandas as pd

# The message for an idle cycle. A cycle is idle if neither the objective nor a user's constraint
# depends on the cycle.
IDLE = "Idle: nothing in the model depends on this cycle, as when its plant is closed."
# The maximum number of cycles or shadow prices in a displayed table, so that the table fits on a
# screen.
_MAX_ROWS_SHOWN = 12
# The column headers of the displayed table that has a row for each cycle.
_CYCLE_HEADERS = ["Cycle", "Policy", "Cost/time", "Run time", "Lot size", "Length"]
# The column headers of the displayed table of shadow prices.
_PRICE_HEADERS = ["Binding constraint", "Shadow price"]


@dataclass(frozen=True, kw_only=True, repr=False)
class JointSolution:
    """The plan for a model with any number of cycles.

    Attributes:
        status: How the solve ended.
        message: Why there is no plan, or what limits the plan.
        objective_value: The value of the model's objective.
        optimum: "global" or "local".
        cycles: A dict from each cycle block's name to that cycle's Solution.
        table: The cycles' results as a DataFrame, with a row for each cycle.
        shadow_prices: A dict from the name of each binding constraint that you added to its shadow
            price. The price is the change in the objective if the constraint's bound rises by one
            unit, while integer variables keep their values.
    """

    status: Status
    message: str = ""
    objective_value: float = nan
    optimum: str = ""
    shadow_prices: dict[str, float] = field(default_factory=dict)
    cycles: dict[str, Solution] = field(default_factory=dict)

    @property
    def table(self) -> "pd.DataFrame":
        """A DataFrame of the results, with a row for each cycle.

        The column `scenario` holds the name of the cycle's block.
        """
        import pandas as pd

        rows = [
            [name, *(getattr(plan, column, None) for column in (*BLANK_ROW, *SPECS))]
            for name, plan in self.cycles.items()
        ]
        table = pd.DataFrame(rows, columns=["scenario", *BLANK_ROW, *SPECS])
        return table.assign(status=table.status.map(str))

    def __repr__(self) -> str:
        return as_text(self._heading(), self._tables(), self._remarks())

    def _repr_html_(self) -> str:
        return as_html(self._heading(), self._tables(), self._remarks())

    def _heading(self) -> str:
        """Return the status, and the objective's value if there is a plan."""
        status = f"{self.status.capitalize()}."
        if not self.status.has_plan:
            return status
        return f"{status} The objective is {number(self.objective_value)}."

    def _remarks(self) -> str:
        """Return the message, and a caveat if the optimum is only local."""
        return f"{self.message} {LOCAL}".strip() if self.optimum == "local" else self.message

    def _tables(self) -> list[TextTable]:
        """Return the tables of cycles and of shadow prices, leaving out any that is empty."""
        tables = []
        if self.status.has_plan and self.cycles:
            cycles = [_cycle_line(name, plan) for name, plan in self.cycles.items()]
            tables.append(_shortened(_CYCLE_HEADERS, cycles))
        if self.shadow_prices:
            prices = [[name, number(price)] for name, price in self.shadow_prices.items()]
            tables.append(_shortened(_PRICE_HEADERS, prices))
        return tables


def _cycle_line(name: str, plan: Solution) -> list[str]:
    """Return one cycle's cells for the displayed table, in the order of its headers."""
    if plan.message == IDLE:
        return [name, "idle", "-", "-", "-", "-"]
    figures = (plan.TRC, plan.t1 - plan.t0, plan.produced, plan.T)
    return [name, plan.policy.upper(), *map(number, figures)]


def _shortened(headers: list[str], lines: list[list[str]]) -> TextTable:
    """Return a table for display, shortened if `lines` has too many rows.

    A shortened table has the first rows, and then a row that says how many rows were omitted.
    """
    rows = lines[:_MAX_ROWS_SHOWN]
    if len(lines) > _MAX_ROWS_SHOWN:
        blanks = ["" for _ in headers[1:]]
        rows.append([f"... and {len(lines) - _MAX_ROWS_SHOWN:,} more", *blanks])
    return TextTable(headers, rows)
