"""`simulate`: how a schedule fares when demand differs from its forecast."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.schedules.formulation.model import WAREHOUSES
from pyomo_models.schedules.inputs.samples import read_samples
from pyomo_models.schedules.inputs.uncertainty import WAYS_TO_GIVE_AN_ERROR
from pyomo_models.schedules.results import service_wording as words
from pyomo_models.schedules.results.schedule import Schedule
from pyomo_models.schedules.service.draws import Demand, random_demand
from pyomo_models.schedules.service.replay import Period, replay
from pyomo_models.schedules.service.replications import MAX_RUNS, SEED, enough_runs
from pyomo_models.schedules.service.solved import Playbook
from pyomo_models.tables.errors import first_few, warn
from pyomo_models.tables.reading.sources import Dialect
from pyomo_models.units import UNKNOWN, Units

_MEANS = ("demand", "produced", "deteriorated", "expired", "ow", "rw", "backlog", "cost")
_BAND = (0.05, 0.95)  # the quantiles that `low` and `high` are
_NAMED = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation:
    """How a schedule fared. Amounts are means over the runs. It prints as a table.

    Attributes:
        runs: Their number.
        total_cost: The mean cost of all products.
        total_cost_sd: Its standard deviation.
        summary: A row for each product.
        table: A row for each product and period.
    """

    runs: int
    total_cost: float
    total_cost_sd: float
    summary: pd.DataFrame = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    # The rest are internal, for words.
    units: Units = field(default=UNKNOWN, repr=False)
    planned_cost: float = field(default=math.nan, repr=False)  # of the periods that it covers
    is_cut_short: bool = field(default=False, repr=False)  # the demand ends before the schedule

    def __str__(self) -> str:
        grid = words.as_plain_table(words.simulation_lines(self))
        return f"{words.simulation_headline(self)}\n\n{grid}"

    def _repr_html_(self) -> str:
        grid = words.as_table(words.simulation_lines(self))
        return f"<p>{html.escape(words.simulation_headline(self))}</p>{grid}"


def simulate(
    schedule: Schedule, *, demand: Any = None, runs: int | None = None, seed: int | None = SEED
) -> Simulation:
    """Follow a schedule through random demand, or through demand of your own.

    Args:
        schedule: A result of `plan_schedule` or `solve_schedule`.
        demand: Real demand, in any shape of a forecast. For many samples, give each product an
            array with a row for each, or give a table a column `sample`. By default, demand is
            drawn from the forecast and its error.
        runs: How many to draw. By default 10,000 or more, as many as the service levels need.
        seed: The same one gives the same runs.

    Returns:
        The service level by product and period, and each product's fill rate, stock and cost.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE, plan_schedule
        >>> schedule = plan_schedule(PAPER_EXAMPLE, [500, 400], demand_sd=0.2, service_level=0.9)
        >>> simulate(schedule).table.service_level.round(1).tolist()
        [1.0, 0.9]
        >>> simulate(schedule, demand=[500, 900]).table.service_level.tolist()
        [1.0, 0.0]
    """
    if not isinstance(schedule, Schedule):
        raise TypeError("simulate takes a Schedule, as plan_schedule and solve_schedule return.")
    if not schedule.playbooks:
        raise ValueError(f"There is no schedule to simulate: its status is {schedule.status}.")
    if demand is not None:
        if runs is not None:
            raise ValueError("Your own demand sets the number of runs, so leave runs out.")
        plants = {each.block: each.plant for each in schedule.playbooks}
        return with_samples(schedule.playbooks, read_samples(demand, plants, Dialect()))
    require_runs(runs)
    products = [p for each in schedule.playbooks for p in each.plant.products.values()]
    if certain := [repr(each.name) for each in products if each.demand_sd is None]:
        names = first_few(certain, _NAMED)
        warn(f"The forecast of {names} has no error, so it comes true. {WAYS_TO_GIVE_AN_ERROR}")
    return with_random_demand(schedule.playbooks, runs, seed)


def with_random_demand(
    playbooks: Sequence[Playbook], runs: int | None = None, seed: int | None = SEED
) -> Simulation:
    """Simulate solved schedules with demand that is drawn from their forecasts."""
    draw = random_demand(runs or enough_runs(playbooks), seed)
    return _summed_up([(each, draw, len(each.plant.labels)) for each in playbooks])


def require_runs(runs: int | None) -> None:
    if runs is not None and not (isinstance(runs, Integral) and 1 <= runs <= MAX_RUNS):
        raise ValueError(f"runs is {runs}, but must be a whole number from 1 to {MAX_RUNS:,}.")


def with_samples(playbooks: Sequence[Playbook], samples: list[dict[str, np.ndarray]]) -> Simulation:
    """For each playbook and product, `samples` has a row for each run."""

    def case(playbook: Playbook, given: dict[str, np.ndarray]) -> tuple[Playbook, Demand, int]:
        periods = next(iter(given.values())).shape[1]
        return playbook, lambda planned, k: given[planned.product.name][:, k], periods

    return _summed_up(list(map(case, playbooks, samples)))


def _summed_up(cases: list[tuple[Playbook, Demand, int]]) -> Simulation:
    tallies: list[_Tally] = []
    for playbook, demand, periods in cases:
        own = {name: _Tally(playbook, name) for name in playbook.products}
        for period in replay(playbook, demand, periods):
            own[period.planned.product.name].add(period)
        tallies += own.values()
    costs = np.sum([each.cost for each in tallies], axis=0)
    planned_cost = sum(
        planned.amounts["cost"][:periods].sum()
        for playbook, _, periods in cases
        for planned in playbook.products.values()
    )
    return Simulation(
        runs=len(costs),
        total_cost=float(costs.mean()),
        total_cost_sd=float(costs.std()),
        summary=pd.DataFrame([each.summary() for each in tallies]),
        table=pd.DataFrame([row for each in tallies for row in each.rows]),
        units=cases[0][0].plant.units,
        planned_cost=float(planned_cost),
        is_cut_short=any(periods < len(playbook.plant.labels) for playbook, _, periods in cases),
    )


class _Tally:
    """One product's figures, as its periods come in."""

    def __init__(self, playbook: Playbook, name: str) -> None:
        self._product, self._labels = playbook.plant.products[name], playbook.plant.labels
        self._names = ({"block": playbook.block} if playbook.block else {}) | {"scenario": name}
        self._target = self._product.service_level or math.nan
        self._unmet = 0.0
        self._was_overfull: Any = False  # by run
        self.cost: Any = 0.0  # by run
        self.rows: list[dict[str, Any]] = []

    def add(self, period: Period) -> None:
        is_overfull = np.zeros(len(period.demand), bool)
        for w in WAREHOUSES:
            if (capacity := getattr(self._product.p, f"{w}_capacity")) is not None:
                is_overfull |= getattr(period, w) > capacity + self._product.rounding
        low, high = np.quantile(period.ow + period.rw - period.backlog, _BAND)
        row: dict[str, Any] = self._names | {"period": self._labels[period.k]}
        row |= {"service_target": self._target, "service_level": period.service_level}
        row |= {name: float(np.mean(getattr(period, name))) for name in _MEANS}
        row |= {"stock_low": low, "stock_high": high, "over_capacity": is_overfull.mean()}
        self.rows.append(row)
        self._unmet += np.minimum(period.backlog, period.demand).mean()  # older demand goes first
        self._was_overfull = self._was_overfull | is_overfull
        self.cost = self.cost + period.cost

    def summary(self) -> dict[str, Any]:
        table = pd.DataFrame(self.rows)
        worst, demand = table.service_level.idxmin(), table.demand.sum()
        low, high = np.quantile(self.cost, _BAND)
        return self._names | {
            "service_target": self._target,
            "service_level": table.service_level[worst],
            "worst_period": table.period[worst],
            "fill_rate": 1 - self._unmet / demand if demand else 1.0,
            "mean_stock": (table.ow + table.rw).mean(),
            "lost": (table.deteriorated + table.expired).sum(),
            "cost": self.cost.mean(),
            "cost_sd": self.cost.std(),
            "cost_low": low,
            "cost_high": high,
            "over_capacity": self._was_overfull.mean(),
        }
