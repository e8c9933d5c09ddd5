"""The result of one scenario under one policy."""

from dataclasses import dataclass, field, fields
from enum import StrEnum
from math import nan
from typing import Any

from pyomo_models.parameters import SPECS, Parameters
from pyomo_models.results.display import as_html, as_text
from pyomo_models.results.wording import describe
from pyomo_models.units import UNKNOWN, Units


class Status(StrEnum):
    """How a solve ended. Only OPTIMAL, FEASIBLE and SHORT come with a plan."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INVALID = "invalid"
    FAILED = "failed"
    # A search over integer variables found a plan, but ran out of time to prove it optimal.
    FEASIBLE = "feasible"
    # The user asked for best effort, and no schedule can meet every requirement. The returned
    # schedule misses a firm lot, some demand or a safety stock.
    SHORT = "short"

    @property
    def has_plan(self) -> bool:
        """Whether a result with this status contains a plan."""
        return self in (Status.OPTIMAL, Status.FEASIBLE, Status.SHORT)


@dataclass(frozen=True, kw_only=True, repr=False)
class Solution:
    """The plan for one scenario under one policy.

    Every result column is an attribute, the inputs included. Without a plan, the numbers are NaN.
    A Solution displays as a table in a terminal or a notebook.

    Attributes:
        status: How the solve ended.
        message: Why there is no plan, or what limits the plan.
        TRC: The total relevant cost per unit of time.
        produced: The lot size.
        T: The cycle's length.
        binding: The names of the binding constraints, joined by "; ".
        parameters: The scenario that was solved.
        shadow_prices: A dict from each binding constraint's name to its shadow price. The price is
            the change in the objective if the constraint's bound rises by one unit.
    """

    scenario: str = ""
    policy: str
    status: Status
    message: str = ""
    cheapest: bool = False
    TRC: float = nan
    t0: float = nan
    t1: float = nan
    t2: float = nan
    t3: float = nan
    T: float = nan
    W: float = nan
    Q: float = nan
    peak_ow: float = nan
    produced: float = nan
    defective: float = nan
    demand: float = nan
    deteriorated: float = nan
    TRC_setup: float = nan
    TRC_production: float = nan
    TRC_rework: float = nan
    TRC_holding_ow: float = nan
    TRC_holding_rw: float = nan
    TRC_deterioration: float = nan
    TRC_backorder: float = nan
    binding: str = ""
    capacity_shadow_price: float = nan
    optimum: str = ""
    peak_rw: float = nan
    t_full: float = nan
    overflowed: float = nan
    max_backlog: float = nan
    objective_value: float = nan
    rw_capacity_shadow_price: float = nan
    t_dry: float = nan
    cost_of_limits: float = nan
    shadow_prices: dict[str, float] = field(default_factory=dict)
    parameters: Parameters | None = None
    # The currency and the unit of time, for labels in text and charts. The units are known only if
    # the input file stated them.
    units: Units = UNKNOWN

    def __getattr__(self, name: str) -> Any:
        """Look up an input column, such as `setup_cost`, in the scenario's parameters."""
        if name in SPECS and self.parameters is not None:
            return getattr(self.parameters, name)
        raise AttributeError(f"'Solution' object has no attribute {name!r}")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a Solution from a pickle.

        A pickle from an old release has no `objective_value`, so that field is set to TRC.
        """
        vars(self).update({"objective_value": state["TRC"]} | state)

    def __repr__(self) -> str:
        return as_text(*describe(self))

    def _repr_html_(self) -> str:
        return as_html(*describe(self))


# The fields of a Solution that are left out of `BLANK_ROW`, the template for a row of results.
_NOT_COLUMNS = ("scenario", "shadow_prices", "parameters", "units")
# The template for a row of results. It maps each result column's name to the value that the column
# has if the scenario has no plan.
BLANK_ROW = {"policy": "", "status": ""} | {
    each.name: each.default
    for each in fields(Solution)
    if each.name not in ("policy", "status", *_NOT_COLUMNS)
}
