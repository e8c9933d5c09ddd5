"""`plan_horizon`, and the plan that it gives."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.formulation.phases import Variant
from pyomo_models.parameters import Parameters, require_parameters
from pyomo_models.results.binding import binding_limits
from pyomo_models.results.check import TOLERANCE, Checked
from pyomo_models.results.diagnosis import warn_if_share, why_infeasible
from pyomo_models.results.solution import Status
from pyomo_models.scan.ranges import good_rate
from pyomo_models.scan.rows import Rows
from pyomo_models.solving.solvers import EMBEDDED, Solver
from pyomo_models.studies.horizon.chain import best_chain, size_of, total_of
from pyomo_models.studies.horizon.partition import (
    MAX_CYCLES,
    Partition,
    TooManyCyclesError,
)
from pyomo_models.units import UNKNOWN, Units

_PLAN_COLUMNS = (
    *("t0", "t1", "t2", "t3", "T", "W", "Q", "peak_ow", "peak_rw"),
    *("produced", "defective", "demand", "deteriorated", "overflowed", "max_backlog", "t_dry"),
)
SCHEDULE_COLUMNS = ("cycle", "start", "end", "cost", "demand_at_start", *_PLAN_COLUMNS, "binding")


@dataclass(frozen=True, kw_only=True, eq=False)
class HorizonPlan:
    """`schedule` has a row per cycle, whose times t0 to T count from that cycle's `start`.

    `equal_cycles_cost` is that of the best number of equally long cycles; NaN if none is feasible.
    """

    policy: str
    horizon: float
    status: Status
    message: str = ""
    total_cost: float = math.nan
    equal_cycles_cost: float = math.nan
    schedule: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=SCHEDULE_COLUMNS), repr=False
    )
    units: Units = field(default=UNKNOWN, repr=False)  # for words and charts

    @property
    def cycles(self) -> int:
        return len(self.schedule)

    @property
    def saving(self) -> float:
        """Over equal cycles."""
        saving = self.equal_cycles_cost - self.total_cost
        return 0.0 if abs(saving) < 1e-10 * self.total_cost else saving


def plan_horizon(
    parameters: Parameters,
    horizon: float,
    policy: str = "lifo",
    *,
    solver: Any = EMBEDDED,
    options: Mapping[str, Any] | None = None,
) -> HorizonPlan:
    """Minimise the sum of TRC*T over cycles that cover 0 to `horizon`, choosing their number too.

    >>> from pyomo_models import PAPER_EXAMPLE
    >>> plan = plan_horizon(PAPER_EXAMPLE, 2)
    >>> plan.cycles, round(plan.total_cost, 3)
    (2, 6686.098)
    """
    require_parameters(parameters)
    warn_if_share(parameters)
    return plan_with(parameters, horizon, policy, Solver(solver, options))


def require_horizon(horizon: float) -> None:
    if not 0 < horizon < math.inf:
        raise ValueError(f"horizon is {horizon:g}, but must be a finite number above 0")


def plan_with(parameters: Parameters, horizon: float, policy: str, solver: Solver) -> HorizonPlan:
    require_horizon(horizon)
    solver.require()
    variant = Variant.of(policy, dict(parameters))
    partition = Partition(Rows.of([parameters], variant), variant, horizon)

    def outcome(status: Status, message: str, **plan: Any) -> HorizonPlan:
        message = " ".join(filter(None, [_outgrown(partition), message]))
        return HorizonPlan(
            policy=variant.policy, horizon=horizon, status=status, message=message, **plan
        )

    if not partition.reach > 0:
        return outcome(Status.INFEASIBLE, why_infeasible(partition.p, variant))
    try:
        cuts = partition.best_on_a_grid() if partition.reach >= horizon else None
    except TooManyCyclesError:
        return outcome(
            Status.FAILED,
            f"The plan needs more than the limit of {MAX_CYCLES:,} cycles. Shorten the horizon.",
        )
    if cuts is None:
        reach = (
            f"beyond about {partition.reach:.4g}, short of" if partition.reach < horizon else "to"
        )
        return outcome(Status.INFEASIBLE, f"No schedule lasts {reach} the horizon of {horizon:g}.")

    equal = partition.equal_cycles(near=len(cuts) - 1)
    equal_cost = math.nan if equal is None else partition.cost(equal)
    start_cost = partition.cost(cuts)
    if equal is not None and equal_cost < start_cost:
        cuts, start_cost = equal, equal_cost
    best, status = best_chain(parameters, partition, cuts, solver)
    if best is None or total_of(best) > start_cost + TOLERANCE * size_of(best):
        return outcome(
            Status.FAILED, f"The solver stopped with {status}, and no plan passed the check."
        )
    return outcome(
        Status.OPTIMAL,
        "",
        total_cost=total_of(best),
        equal_cycles_cost=equal_cost,
        schedule=_schedule(best, partition),
    )


def _schedule(checked: Checked, partition: Partition) -> pd.DataFrame:
    plan = checked.plan
    ends = np.append(np.cumsum(plan["T"])[:-1], partition.horizon)
    columns = (
        np.arange(1, len(ends) + 1),
        np.append(0, ends[:-1]),
        ends,
        plan["TRC"] * plan["T"],
        checked.cycle.p.initial_demand,
        *(plan[name] for name in _PLAN_COLUMNS),
        binding_limits(checked, partition.variant)[0],
    )
    return pd.DataFrame(dict(zip(SCHEDULE_COLUMNS, columns, strict=True)))


def _outgrown(partition: Partition) -> str:
    p = partition.p
    rates = {
        "production": f"good output of {good_rate(p).item():.10g}",
        "rework": f"rework_rate {p.rework_rate.item():.10g}",
    }
    events = sorted(
        (time, name) for name, time in partition.overtakes.items() if 0 < time < partition.horizon
    )
    return " ".join(
        f"Demand outgrows {name} ({rates[name]}) at time {time:.6g}." for time, name in events
    )
