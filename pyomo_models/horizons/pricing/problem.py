"""What a horizon plan is asked to do, and a schedule as the times that decide it."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from pyomo_models.formulation.demand import Demand
from pyomo_models.formulation.goal import CHEAPEST, Goal
from pyomo_models.formulation.phases import Variant
from pyomo_models.formulation.rates import line_time_per_unit
from pyomo_models.horizons.opening import OpeningStock
from pyomo_models.horizons.pricing.user_variables import UserVariables
from pyomo_models.parameters import NUMERIC, Parameters
from pyomo_models.tables.forecasts.forecast import Forecast

Array = np.ndarray

MAX_CYCLES = 1000


@dataclass(frozen=True)
class Problem:
    p: SimpleNamespace  # the parameters in use, as floats
    variant: Variant
    demand: Demand
    earliest_start: float  # the first cycle starts between this time and `opening.latest_start`
    horizon: float
    opening: OpeningStock
    period: float | None  # its length, if cycles start only on boundaries
    goal: Goal
    numbers: Array  # the constants in the goal's formulas
    user_variables: UserVariables | None  # what the user added that the goal cannot say

    @property
    def deterioration_rates(self) -> tuple[float, float]:
        """In OW and in RW."""
        alpha = self.p.deterioration_rate
        return alpha, getattr(self.p, "rw_deterioration_rate", alpha)

    @property
    def time_per_unit(self) -> float:
        return line_time_per_unit(self.p)

    @property
    def fixed_time(self) -> float:
        """Of the phases that take the same time in every cycle."""
        return sum(phase.fixed_length(self.p) for phase in self.variant.phases)

    @property
    def may_outlast_demand(self) -> bool:
        """Whether a cycle may have a reason to: a backlog to clear, or a limit such as T >= 2."""
        return self.variant.backorder_cost or self.goal != CHEAPEST or bool(self.user_variables)

    @property
    def has_equality_limit(self) -> bool:
        bounds = (each[1:] for each in self.goal.limits if None not in each)
        return any(self.numbers[lower] == self.numbers[upper] for lower, upper in bounds)

    @property
    def has_one_run_per_cycle(self) -> bool:
        """Two runs may fit where a longer one moves rework into a store that loses more."""
        can_fall = self.demand.growth < 0 or bool((np.diff(self.demand.rates) < 0).any())
        return not (
            self.variant.ow_covers_rework and can_fall and len(set(self.deterioration_rates)) > 1
        )

    def last_demand_change(self, ends: Array) -> Array:
        """When demand last changed before each of these times."""
        return self.demand.starts[self.demand.piece(ends, "left")]

    def is_idle(self, starts: Array, ends: Array) -> Array:
        """Whether these times need no cycle: the opening stock serves, or nothing is demanded."""
        piece = self.demand.piece(np.maximum(starts, self.opening.latest_start))
        is_still = (self.demand.rates[piece] == 0) & (not self.demand.growth)
        return (ends <= self.opening.latest_start) | (is_still & (ends <= self.demand.ends[piece]))


def demand_of(parameters: Parameters, forecast: Forecast | None) -> Demand:
    if forecast is None:
        return Demand.trend(parameters.initial_demand, parameters.demand_growth)
    return Demand.by_period(forecast.quantities, forecast.period)


def parameter_values(parameters: Parameters, variant: Variant, demand: Demand) -> SimpleNamespace:
    used = {name: getattr(parameters, name) for name in filter(variant.uses, NUMERIC)}
    return SimpleNamespace(**used | {"demand_growth": demand.growth})


class CycleTimes(NamedTuple):
    """How cycles cut up time: when each starts and ends, and how long demand first waits in it.

    Its run is then the one with which it ends empty.
    """

    starts: Array
    ends: Array
    waits: Array

    def take(self, rows: Array | slice) -> "CycleTimes":
        return CycleTimes(*(each[rows] for each in self))

    def respaced(self, count: int) -> "CycleTimes":
        """As `count` cycles, which are dense where these are dense."""
        at, old = np.linspace(0, len(self.starts), count + 1), np.arange(len(self.starts) + 1)
        times = np.interp(at, old, [*self.starts, self.ends[-1]])
        shares = np.interp(at[:-1], old[:-1], self.waits / (self.ends - self.starts))
        return CycleTimes(times[:-1], times[1:], shares * np.diff(times))
