"""`simulate`: how a schedule fares when demand differs from its forecast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyomo_models.results.display import as_html, as_text
from pyomo_models.schedules.inputs.samples import Samples, read_samples
from pyomo_models.schedules.inputs.uncertainty import HOW_TO_GIVE_AN_ERROR
from pyomo_models.schedules.naming import quoted
from pyomo_models.schedules.results.schedule import Schedule
from pyomo_models.schedules.results.service_wording import simulation_headline, simulation_table
from pyomo_models.schedules.service.draws import Demand, random_demand
from pyomo_models.schedules.service.inventory import SimulatedPeriod
from pyomo_models.schedules.service.replay import replay
from pyomo_models.schedules.service.replications import MAX_REPLICATIONS, SEED, default_replications
from pyomo_models.schedules.service.solved import SolvedPlant
from pyomo_models.tables.errors import warn
from pyomo_models.tables.reading.sources import Dialect
from pyomo_models.units import UNKNOWN, Units

# The columns of `Simulation.table` that are averaged over the replications.
_MEAN_COLUMNS = ("demand", "produced", "deteriorated", "expired", "ow", "rw", "backlog", "cost")
_LOW_AND_HIGH = (0.05, 0.95)  # the quantiles in the columns that end in _low and _high


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation:
    """How a schedule fared. Amounts are means over the runs. It prints as a table.

    Attributes:
        runs: The number of runs, or replications.
        total_cost: The mean cost of all products.
        total_cost_sd: The standard deviation of that cost.
        summary: A row for each product.
        table: A row for each product and period.
    """

    runs: int
    total_cost: float
    total_cost_sd: float
    summary: pd.DataFrame = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    # The other fields are internal, for the sentences that describe a simulation.
    units: Units = field(default=UNKNOWN, repr=False)
    planned_cost: float = field(default=math.nan, repr=False)  # for the simulated periods only
    # Whether the user's demand data ends before the schedule's last period.
    is_cut_short: bool = field(default=False, repr=False)

    def __str__(self) -> str:
        return as_text(simulation_headline(self), [simulation_table(self)])

    def _repr_html_(self) -> str:
        return as_html(simulation_headline(self), [simulation_table(self)])


def simulate(
    schedule: Schedule, *, demand: Any = None, runs: int | None = None, seed: int | None = SEED
) -> Simulation:
    """Follow a schedule through random demand, or through demand of your own.

    Args:
        schedule: A result of `plan_schedule` or `solve_schedule`.
        demand: Real demand, in any format that a forecast may have. For many samples, pass a dict
            that maps each product to an array, with a row for each sample and a column for each
            period. Or pass a table with a column `sample` that numbers the samples. By default,
            demand is drawn from the forecast and its error.
        runs: The number of replications to draw. By default 10,000 or more, as many as the
            service levels need.
        seed: The random seed. The same seed gives the same runs.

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
        return simulate_samples(schedule.playbooks, read_samples(demand, plants, Dialect()))
    check_replications(runs)
    products = [p for each in schedule.playbooks for p in each.plant.products.values()]
    if certain := [each.name for each in products if each.demand_sd is None]:
        names = quoted(certain)
        warn(f"The forecast of {names} has no error, so it comes true. {HOW_TO_GIVE_AN_ERROR}")
    return simulate_random_demand(schedule.playbooks, runs, seed)


def simulate_random_demand(
    plants: Sequence[SolvedPlant], replications: int | None = None, seed: int | None = SEED
) -> Simulation:
    """Simulate solved schedules with demand that is drawn from their forecasts."""
    draw = random_demand(replications or default_replications(plants), seed)
    return _simulate([_Experiment(each, draw, len(each.plant.labels)) for each in plants])


def simulate_samples(plants: Sequence[SolvedPlant], samples: list[Samples]) -> Simulation:
    """Simulate solved schedules with the user's own demand.

    `samples` has a dict for each plant in `plants`. The dict maps a product's name to an array with
    a row for each replication and a column for each period.
    """

    def experiment(solved: SolvedPlant, given: Samples) -> _Experiment:
        periods = next(iter(given.values())).shape[1]
        return _Experiment(solved, lambda planned, k: given[planned.product.name][:, k], periods)

    return _simulate(list(map(experiment, plants, samples)))


def check_replications(runs: int | None) -> None:
    """Raise ValueError unless the argument `runs` is None or a possible number of replications."""
    if runs is not None and not (isinstance(runs, Integral) and 1 <= runs <= MAX_REPLICATIONS):
        raise ValueError(
            f"runs is {runs}, but must be a whole number from 1 to {MAX_REPLICATIONS:,}."
        )


class _Experiment(NamedTuple):
    """One block's schedule, the demand to simulate it with, and how many periods to simulate."""

    solved: SolvedPlant
    demand: Demand
    periods: int


def _simulate(experiments: list[_Experiment]) -> Simulation:
    """Run the experiments, and summarise the results in a single Simulation."""
    statistics: list[_ProductStatistics] = []
    for solved, demand, periods in experiments:
        by_product = {name: _ProductStatistics(solved, name) for name in solved.products}
        for period in replay(solved, demand, periods):
            by_product[period.planned.product.name].add(period)
        statistics += by_product.values()
    costs = np.sum([each.cost for each in statistics], axis=0)
    planned_cost = sum(
        (solved.products[i].amounts["cost"] + overtime)[:periods].sum()
        for solved, _, periods in experiments
        for i, overtime in solved.overtime_costs().items()
    )
    return Simulation(
        runs=len(costs),
        total_cost=float(costs.mean()),
        total_cost_sd=float(costs.std()),
        summary=pd.DataFrame([each.summary() for each in statistics]),
        table=pd.DataFrame([row for each in statistics for row in each.rows]),
        units=experiments[0].solved.plant.units,
        planned_cost=float(planned_cost),
        is_cut_short=any(periods < len(solved.plant.labels) for solved, _, periods in experiments),
    )


class _ProductStatistics:
    """One product's statistics over the replications, collected period by period."""

    def __init__(self, solved: SolvedPlant, name: str) -> None:
        self._product, self._labels = solved.plant.products[name], solved.plant.labels
        self._names = ({"block": solved.block} if solved.block else {}) | {"scenario": name}
        self._target = self._product.service_level or math.nan
        may_lose_sales = solved.plant.has_lost_sales or solved.plant.best_effort
        self._means = (*_MEAN_COLUMNS, *["lost_sales"] * may_lose_sales)
        # The total demand so far that was not served on time, averaged over the replications.
        self._late_demand = 0.0
        # For each replication, whether a warehouse has exceeded its capacity in any period so far.
        self._was_overfull: Any = False
        self.cost: Any = 0.0  # by replication, summed over the periods so far
        self.rows: list[dict[str, Any]] = []

    def add(self, period: SimulatedPeriod) -> None:
        """Record the next period, as a row of the Simulation's table."""
        low, high = np.quantile(period.ow + period.rw - period.backlog, _LOW_AND_HIGH)
        row: dict[str, Any] = self._names | {"period": self._labels[period.k]}
        row |= {"service_target": self._target, "service_level": period.service_level}
        row |= {name: float(np.mean(getattr(period, name))) for name in self._means}
        row |= {"stock_low": low, "stock_high": high, "over_capacity": period.is_overfull.mean()}
        self.rows.append(row)
        # The backlog is served before new demand. If the shortage exceeds this period's demand, the
        # excess is therefore backlog from earlier periods, which was already counted as late.
        self._late_demand += np.minimum(period.shortage, period.demand).mean()
        self._was_overfull = self._was_overfull | period.is_overfull
        self.cost = self.cost + period.cost

    def summary(self) -> dict[str, Any]:
        """Return the product's row of the Simulation's summary."""
        table = pd.DataFrame(self.rows)
        worst, demand = table.service_level.idxmin(), table.demand.sum()
        low, high = np.quantile(self.cost, _LOW_AND_HIGH)
        return self._names | {
            "service_target": self._target,
            "service_level": table.service_level[worst],
            "worst_period": table.period[worst],
            "fill_rate": 1 - self._late_demand / demand if demand else 1.0,
            "mean_stock": (table.ow + table.rw).mean(),
            "lost": (table.deteriorated + table.expired).sum(),
            "cost": self.cost.mean(),
            "cost_sd": self.cost.std(),
            "cost_low": low,
            "cost_high": high,
            "over_capacity": self._was_overfull.mean(),
        }
