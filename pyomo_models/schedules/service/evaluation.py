"""Simulating a candidate schedule, to see which service targets it misses."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyomo.core as pyo

from pyomo_models.schedules.formulation.components import ScheduleModel
from pyomo_models.schedules.log import LOG
from pyomo_models.schedules.search.milp import Milp
from pyomo_models.schedules.service.draws import random_demand
from pyomo_models.schedules.service.replay import replay
from pyomo_models.schedules.service.replications import (
    TUNING_SEED,
    default_replications,
    standard_error,
    tolerance,
)
from pyomo_models.schedules.service.solved import solved_plant
from pyomo_models.schedules.settings import SETTINGS
from pyomo_models.solving.linear.program import Array

# The line time to keep free, as a dict keyed by (block, line). A reserve of 1 is enough time to
# raise every lot by one standard deviation. This is the standard deviation of the product's total
# demand since the product's previous lot was decided.
Reserves = dict[tuple[ScheduleModel, str], float]
ByPeriod = dict[tuple[ScheduleModel, str, int], float]  # a number for each (block, product, period)


@dataclass(frozen=True)
class Candidate:
    """A schedule that is tried for the service targets, with the outcome of its simulation.

    Attributes:
        x: The values of the MILP's variables.
        objective: The schedule's objective value, negated if the objective is maximised.
        reserves: The line time that the MILP had to keep free, so that lots can be raised.
        min_stocks: The lower bounds on closing stocks that the repair added to the MILP.
        misses: (required service level - simulated service level) / tolerance(target), for each
            (block, product, period) in which the simulated service level is too low.
        needed_stocks: The closing stocks with which the simulated service levels would have been
            slightly above their targets. The next candidate must hold these stocks.
        ran_out_of_time: Whether the repair stopped at its deadline.
    """

    x: Array
    objective: float
    reserves: Reserves
    min_stocks: ByPeriod
    misses: ByPeriod = field(default_factory=dict)
    needed_stocks: ByPeriod = field(default_factory=dict)
    ran_out_of_time: bool = False

    @property
    def next_min_stocks(self) -> ByPeriod:
        """The closing stocks to require of the next candidate."""
        return self.min_stocks | self.needed_stocks

    @property
    def rank(self) -> tuple[float, float]:
        """The sort key: first the largest miss of a service target, and then the objective."""
        return max(self.misses.values(), default=0), self.objective


def evaluate(milp: Milp, x: Array, reserves: Reserves, min_stocks: ByPeriod) -> Candidate:
    """Simulate the schedule x, and find the stock that each missed service target needs.

    `reserves` and `min_stocks` are the extra line time and stock that were required when x was
    found. If both are empty, no repair has started. Missed targets are then reported only if some
    service level is too low by more than sampling error. Once a repair has started, every missed
    target is reported.

    `x` has a value for each variable of `milp`.
    """
    candidate = Candidate(x, load_objective(milp, x), reserves, min_stocks)
    plants = list(map(solved_plant, milp.blocks))
    replications = default_replications(plants)
    demand = random_demand(replications, TUNING_SEED)
    needs_repair = bool(reserves or min_stocks)
    for m, solved in zip(milp.blocks, plants, strict=True):
        for period in replay(solved, demand, len(m.periods)):
            product, k, level = period.planned.product, period.k, period.service_level
            is_given_up = period.planned.amounts["below_safety"][k] > product.zero_tolerance
            if not (target := product.service_level) or is_given_up:
                continue
            error = standard_error(target, replications)
            chance = SETTINGS.chance_errors * error
            # This simulation tunes the schedule. A final simulation, with other random demands,
            # reports the service level to the user. The final level may be lower than this
            # simulation's `level` by up to `chance`, and must still be at least `target -
            # tolerance(target)`. So `level` must be at least `lowest_safe_level`, which exceeds the
            # target if there are few replications.
            lowest_safe_level = target - tolerance(target) + chance
            required = min(max(target, lowest_safe_level), 1)
            needs_repair |= level < max(target - chance, lowest_safe_level)
            if level < required:
                candidate.misses[m, product.name, k] = (required - level) / tolerance(target)
            if level < (aim := min(required + SETTINGS.repair_margin * error, 1)):
                stock = period.planned.amounts["ow"][k] + period.planned.amounts["rw"][k]
                lacking = np.quantile(period.backlog, aim)
                candidate.needed_stocks[m, product.name, k] = float(stock + lacking)
    if not needs_repair:
        candidate = replace(candidate, misses={}, needed_stocks={})
    figures = milp.translation.sense * candidate.objective, len(candidate.misses)
    LOG.info("Simulated a schedule of objective %.10g: %d periods miss their target.", *figures)
    return candidate


def load_objective(milp: Milp, x: Array) -> float:
    """Load the values x into the Pyomo model, and return the objective, negated if maximised.

    `x` has a value for each variable of `milp`.
    """
    milp.translation.load(x)
    return milp.translation.sense * float(pyo.value(milp.translation.objective))
