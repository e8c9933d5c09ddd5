"""Define the input of a horizon plan, and the times that determine a plan's cycles."""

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

# The maximum number of cycles in a plan, unless cycles must start on period boundaries. It limits
# the time and memory of the grid search.
MAX_CYCLES = 1000


@dataclass(frozen=True)
class Problem:
    """The data for planning one scenario over a horizon, under one policy."""

    p: SimpleNamespace  # the scenario's numeric parameters, such as `p.setup_cost`
    variant: Variant  # the policy and the options that are on, which determine the phases
    demand: Demand
    earliest_start: float  # the first cycle starts between this time and `opening.latest_start`
    horizon: float
    opening: OpeningStock
    # The length of a period if cycles must start on period boundaries, or None if cycles may start
    # at any time.
    period: float | None
    goal: Goal  # the objective and the user's limits, as formulas
    numbers: Array  # the values of the constants in the goal's formulas
    user_variables: UserVariables | None  # the variables that the user's `extend` added, if any

    @property
    def deterioration_rates(self) -> tuple[float, float]:
        """The deterioration rates in OW and in RW."""
        alpha = self.p.deterioration_rate
        return alpha, getattr(self.p, "rw_deterioration_rate", alpha)

    @property
    def time_per_unit(self) -> float:
        """The time that the line needs per unit made, including the rework of defective units."""
        return line_time_per_unit(self.p)

    @property
    def fixed_time(self) -> float:
        """The total length of a cycle's fixed-length phases, such as a changeover."""
        return sum(phase.fixed_length(self.p) for phase in self.variant.phases)

    @property
    def may_outlast_demand(self) -> bool:
        """Whether a cycle may benefit from continuing after demand has stopped.

        Continuing can help a cycle that has a backlog to clear, or that must meet a user's limit
        such as T >= 2.
        """
        return self.variant.backorder_cost or self.goal != CHEAPEST or bool(self.user_variables)

    @property
    def has_equality_limit(self) -> bool:
        """Whether any of the user's limits is an equality."""
        bounds = (each[1:] for each in self.goal.limits if None not in each)
        return any(self.numbers[lower] == self.numbers[upper] for lower, upper in bounds)

    @property
    def has_one_run_per_cycle(self) -> bool:
        """Whether a cycle's start, end and wait determine its production time uniquely.

        Two production times may both let a cycle end empty if OW covers for rework, demand can
        fall, and the warehouses' deterioration rates differ. The longer of the two production runs
        may then send the reworked units to the warehouse that has the higher deterioration rate.
        The extra deterioration can cancel the extra output, so that both runs leave no stock.
        """
        can_fall = self.demand.growth < 0 or bool((np.diff(self.demand.rates) < 0).any())
        return not (
            self.variant.ow_covers_rework and can_fall and len(set(self.deterioration_rates)) > 1
        )

    def last_demand_change(self, ends: Array) -> Array:
        """Return the last time before each of `ends` at which the demand rate jumped, or 0."""
        return self.demand.starts[self.demand.piece(ends, "left")]

    def is_idle(self, starts: Array, ends: Array) -> Array:
        """Return whether each interval from a start to an end needs no production.

        An interval needs no production if the opening stock serves all of the interval's demand, or
        there is no demand.
        """
        piece = self.demand.piece(np.maximum(starts, self.opening.latest_start))
        is_still = (self.demand.rates[piece] == 0) & (not self.demand.growth)
        return (ends <= self.opening.latest_start) | (is_still & (ends <= self.demand.ends[piece]))


def demand_of(parameters: Parameters, forecast: Forecast | None) -> Demand:
    """Return the demand over time, from `forecast` or else from the linear rate a + b*t."""
    if forecast is None:
        return Demand.trend(parameters.initial_demand, parameters.demand_growth)
    return Demand.by_period(forecast.quantities, forecast.period)


def parameter_values(parameters: Parameters, variant: Variant, demand: Demand) -> SimpleNamespace:
    """Return a namespace of the numeric parameters that `variant` uses.

    The parameter `demand_growth` (b) is taken from `demand`, and not from `parameters`.
    """
    used = {name: getattr(parameters, name) for name in filter(variant.uses, NUMERIC)}
    return SimpleNamespace(**used | {"demand_growth": demand.growth})


class CycleTimes(NamedTuple):
    """The start, the end and the backorder wait of each of several cycles.

    The wait is the time t0 from the cycle's start until production begins, and is 0 without
    backorders. The production time is not stored, since it follows from the cycle ending empty.
    """

    starts: Array
    ends: Array
    waits: Array

    def take(self, rows: Array | slice) -> "CycleTimes":
        """Return the times of the cycles with the indices `rows`."""
        return CycleTimes(*(each[rows] for each in self))

    def respaced(self, count: int) -> "CycleTimes":
        """Divide the time span of these cycles into `count` cycles, keeping the relative spacing.

        Where the old cycles are short, the new cycles are short too.
        """
        at, old = np.linspace(0, len(self.starts), count + 1), np.arange(len(self.starts) + 1)
        times = np.interp(at, old, [*self.starts, self.ends[-1]])
        shares = np.interp(at[:-1], old[:-1], self.waits / (self.ends - self.starts))
        return CycleTimes(times[:-1], times[1:], shares * np.diff(times))
