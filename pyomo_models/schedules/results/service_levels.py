"""Adding the simulated service levels to a Schedule, and judging it by them."""

import math
from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from pyomo_models.results.solution import Status
from pyomo_models.schedules.formulation.components import ScheduleModel
from pyomo_models.schedules.log import LOG
from pyomo_models.schedules.results.schedule import Schedule
from pyomo_models.schedules.results.service_wording import missed, overfull
from pyomo_models.schedules.results.simulation import simulate_random_demand
from pyomo_models.schedules.results.wording import how_near_the_best
from pyomo_models.schedules.service.evaluation import Candidate
from pyomo_models.schedules.service.repair import adjustment_time
from pyomo_models.tables.errors import warn

# The largest share of a simulation's replications in which a warehouse may be overfilled without a
# warning. Stock can exceed a warehouse's capacity when the simulated demand is below the forecast.
_MAX_OVERFULL_SHARE = 0.1


def with_service(schedule: Schedule, blocks: list[ScheduleModel], candidate: Candidate) -> Schedule:
    """Simulate a schedule with fresh random demand, and add the service levels that it reaches.

    `candidate` has the extra stock and the reserves that were added to reach the service targets.
    The status stays optimal only if every target is kept.
    """
    LOG.info("Simulating the final schedule on fresh draws.")
    simulation = simulate_random_demand(schedule.playbooks)
    products = [each for solved in schedule.playbooks for each in solved.products.values()]
    by_formula = np.concatenate([each.safety_stock() for each in products])
    indices = [(m, i, k) for m in blocks for i in m.products for k in m.periods]
    by_repair = [candidate.min_stocks.get(index, 0) for index in indices]
    table = schedule.table.assign(
        safety_stock=np.maximum(schedule.table.safety_stock, np.maximum(by_formula, by_repair)),
        service_target=simulation.table.service_target,
        service_reached=simulation.table.service_level,
    )
    reserve = [
        candidate.reserves.get((m, line), 0.0) * pyo.value(adjustment_time(m, line, k))
        for m in blocks
        for line in m.lines
        for k in m.periods
    ]
    schedule = replace(schedule, table=table, load=schedule.load.assign(reserve=reserve))

    is_repaired = candidate.reserves or candidate.min_stocks
    if not schedule.service_kept:
        message = missed(table, candidate.ran_out_of_time)
        schedule = replace(schedule, status=Status.FEASIBLE, message=message)
    elif schedule.status != Status.OPTIMAL and is_repaired and math.isfinite(schedule.gap):
        how = "Keeping the service levels takes extra stock or free line time."
        schedule = replace(schedule, message=f"{how} {how_near_the_best(schedule)}")
    if sentence := overfull(simulation, more_than=_MAX_OVERFULL_SHARE):
        warn("When demand is low, this schedule often overfills a warehouse.")
        advice = "Lower that capacity to leave some room, or allow overflow."
        schedule = replace(schedule, message=f"{schedule.message} {sentence} {advice}".strip())
    return schedule
