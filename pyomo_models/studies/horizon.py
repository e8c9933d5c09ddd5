"""The cycles that cover a horizon at least total cost."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from pyomo_models.formulation.phases import Variant
from pyomo_models.optimise.blocks import CycleBlock
from pyomo_models.optimise.check import TOLERANCE, Checked, check
from pyomo_models.optimise.diagnosis import binding_limits, warn_if_share, why_infeasible
from pyomo_models.optimise.ipopt_options import DISTANCES, near
from pyomo_models.optimise.ranges import good_rate
from pyomo_models.optimise.rows import Rows
from pyomo_models.optimise.solution import Status
from pyomo_models.optimise.solvers import EMBEDDED, Solver
from pyomo_models.optimise.start import current_values, start_all
from pyomo_models.parameters import Parameters, require_parameters
from pyomo_models.studies.partition import MAX_CYCLES, Partition, TooManyCyclesError, respace

_PLAN_COLUMNS = (
    *("t0", "t1", "t2", "t3", "T", "W", "Q", "peak_ow", "peak_rw"),
    *("produced", "defective", "demand", "deteriorated", "overflowed", "max_backlog"),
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
    best, status = _best_chain(parameters, partition, cuts, solver)
    if best is None or _total(best) > start_cost + TOLERANCE * _size(best):
        return outcome(
            Status.FAILED, f"The solver stopped with {status}, and no plan passed the check."
        )
    return outcome(
        Status.OPTIMAL,
        "",
        total_cost=_total(best),
        equal_cycles_cost=equal_cost,
        schedule=_schedule(best, partition),
    )


def _best_chain(
    parameters: Parameters, partition: Partition, cuts: np.ndarray, solver: Solver
) -> tuple[Checked | None, str]:
    """Solve with the grid's number of cycles, then with more or fewer for as long as that pays."""
    count = len(cuts) - 1
    best, status = _solve_chain(parameters, partition, cuts, solver, DISTANCES)
    for direction in (-1, 1):
        tried = count + direction
        while tried > 0:
            rival, _ = _solve_chain(parameters, partition, respace(cuts, tried), solver, (1e-5,))
            if _total(rival) >= _total(best):
                break
            best, tried = rival, tried + direction
        if tried != count + direction:
            break
    return best, status


def _solve_chain(
    parameters: Parameters,
    partition: Partition,
    cuts: np.ndarray,
    solver: Solver,
    distances: tuple[float, ...],
) -> tuple[Checked | None, str]:
    count, horizon = len(cuts) - 1, partition.horizon
    a, b = parameters.initial_demand, parameters.demand_growth
    chain = pyo.ConcreteModel()
    chain.cycles = pyo.RangeSet(0, count - 1)
    chain.start = pyo.Var(range(count + 1), initialize=dict(enumerate(cuts)))
    chain.start[0].fix(0)
    chain.start[count].fix(horizon)
    chain.cycle = CycleBlock(
        chain.cycles,
        parameters=parameters,
        policy=partition.variant.policy,
        overrides={"initial_demand": lambda k: a + b * chain.start[k]},
    )
    chain.follows = pyo.Constraint(
        chain.cycles, rule=lambda m, k: m.start[k + 1] == m.start[k] + m.cycle[k].T
    )
    chain.cost = pyo.Objective(expr=sum(cycle.TRC * cycle.T for cycle in chain.cycle.values()))

    blocks, p = list(chain.cycle.values()), partition.starting_at(cuts[:-1])
    start = partition.cycles(cuts[:-1], cuts[1:]).variables
    chain.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    chain.scaling_factor[chain.start] = chain.scaling_factor[chain.follows] = count / horizon
    chain.scaling_factor[chain.cost] = count / _size(check(p, partition.variant, start))
    for distance in distances:
        start_all(blocks, p, start)
        chain.start.set_values(dict(enumerate(cuts)))
        solved, status = solver.prepare(chain, near(distance))()
        values = [current_values(block) for block in blocks]
        v = {name: np.concatenate([each[name] for each in values]) for name in values[0]}
        checked = check(partition.starting_at(np.cumsum(v["T"]) - v["T"]), partition.variant, v)
        if solved and checked.holds().all() and math.isclose(v["T"].sum(), horizon, rel_tol=1e-8):
            return checked, status
    return None, status


def _total(checked: Checked | None) -> float:
    return math.inf if checked is None else float(checked.plan["TRC"] @ checked.plan["T"])


def _size(checked: Checked) -> float:
    return float(checked.sizes["TRC"] @ checked.plan["T"])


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
