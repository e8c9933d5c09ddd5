"""What a Schedule says of its service levels."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_models.results.solution import Status
from pyomo_models.schedules.results import service_wording as words
from pyomo_models.schedules.results.schedule import Schedule
from pyomo_models.schedules.results.simulation import with_random_demand
from pyomo_models.schedules.service.repair import Trial, top_up_time
from pyomo_models.tables.errors import warn

_OFTEN_OVERFULL = 0.1  # the share of replications with an overfull warehouse that draws a warning


def with_service(schedule: Schedule, blocks: list[Any], trial: Trial) -> Schedule:
    """Add the service levels that a schedule reaches, on draws that it was not tuned on.

    It stays optimal only if it keeps every target.
    """
    simulation = with_random_demand(schedule.playbooks)
    places = [(m, i, k) for m in blocks for i in m.products for k in m.periods]
    planned = [each for playbook in schedule.playbooks for each in playbook.products.values()]
    by_formula = np.concatenate([each.safety_stock() for each in planned])
    raised = [trial.floors.get(place, 0) for place in places]
    table = schedule.table.assign(
        safety_stock=np.maximum(schedule.table.safety_stock, np.maximum(by_formula, raised)),
        service_target=simulation.table.service_target,
        service_reached=simulation.table.service_level,
    )
    reserve = [
        trial.reserves.get((m, line), 0.0) * pyo.value(top_up_time(m, line, k))
        for m in blocks
        for line in m.lines
        for k in m.periods
    ]
    schedule = replace(schedule, table=table, load=schedule.load.assign(reserve=reserve))

    is_repaired = trial.reserves or trial.floors
    if not schedule.service_kept:
        message = words.missed(table, trial.is_cut_short)
        schedule = replace(schedule, status=Status.FEASIBLE, message=message)
    elif schedule.status != Status.OPTIMAL and is_repaired and math.isfinite(schedule.gap):
        schedule = replace(schedule, message=words.kept_at_a_price(schedule.bound, schedule.gap))
    if overfull := words.overfull(simulation, more_than=_OFTEN_OVERFULL):
        warn("When demand is low, this schedule often overfills a warehouse.")
        advice = "Lower that capacity to leave some room, or allow overflow."
        schedule = replace(schedule, message=f"{schedule.message} {overfull} {advice}".strip())
    return schedule
