"""What a Schedule says of its service levels."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_models.results.solution import Status
from pyomo_models.schedules.schedule import Schedule
from pyomo_models.schedules.uncertain import words
from pyomo_models.schedules.uncertain.promise import Trial, top_up_time

ONE_POINT = 0.01  # by which a simulated level may be below its target


def with_service(schedule: Schedule, blocks: list[Any], trial: Trial, cost: float) -> Schedule:
    """It stays optimal only if the simulation keeps every level."""
    places = [(m, i, k) for m in blocks for i in m.products for k in m.periods]
    planned = [each for playbook in schedule.playbooks for each in playbook.products.values()]
    by_formula = np.concatenate([each.safety_stock() for each in planned])
    raised = [trial.floors.get(place, 0) for place in places]
    table = schedule.table.assign(
        safety_stock=np.maximum(schedule.table.safety_stock, np.maximum(by_formula, raised)),
        service_target=[m._plant.products[i].service_level or math.nan for m, i, _ in places],
        service_reached=[trial.levels[place] for place in places],
    )
    reserve = [
        trial.reserves.get((m, line), 0.0) * pyo.value(top_up_time(m, line, k))
        for m in blocks
        for line in m.lines
        for k in m.periods
    ]
    load = schedule.load.assign(reserve=reserve)
    schedule = replace(schedule, table=table, load=load, service_cost=cost)

    if message := words.missed(table, ONE_POINT, trial.is_cut_short):
        return replace(schedule, status=Status.FEASIBLE, message=message)
    has_a_reserve = trial.reserves or trial.floors
    if schedule.status != Status.OPTIMAL and has_a_reserve and math.isfinite(schedule.gap):
        return replace(schedule, message=words.kept_at_a_price(schedule.bound, schedule.gap))
    return schedule
