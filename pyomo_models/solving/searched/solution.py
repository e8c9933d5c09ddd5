"""Each cycle's plan and the shadow prices, read off a model that holds its best answer."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_models.models.additions import Limit
from pyomo_models.models.block_solution import no_plan, solutions_of, with_objective
from pyomo_models.models.contents import Alike, alike, cycles_in
from pyomo_models.models.start_values import initialise
from pyomo_models.results.check import Checked, check
from pyomo_models.results.joint_solution import IDLE, JointSolution
from pyomo_models.results.solution import Status


def with_cycles(
    whole: JointSolution, model: Any, limits: list[Limit], busy: list[Any]
) -> JointSolution:
    """A cycle that is not `busy` gets the plan that it would have by itself."""
    blocks = cycles_in(model)
    busy_ids = set(map(id, busy))
    initialise(block for block in blocks if id(block) not in busy_ids)
    binding = [limit for limit in limits if limit.binds()]
    plans = {}
    for group in alike(blocks):
        checked = check(group.p, group.variant, group.values())
        extras = _costs_of_limits(group, checked)
        found = solutions_of(model, group, checked, binding, whole.optimum)
        for block, plan, extra in zip(group.blocks, found, extras, strict=True):
            is_idle = id(block) not in busy_ids
            if is_idle and math.isnan(extra):  # it has no plan by itself
                plans[block.name] = no_plan(block, Status.INFEASIBLE, IDLE, plan.parameters)
                continue
            message = IDLE if is_idle else f"{whole.message} {plan.message}".strip()
            plan = replace(plan, status=whole.status, message=message, cost_of_limits=extra)
            plans[block.name] = with_objective(plan, whole.objective_value)
    prices = {each.name: model.dual.get(each.component, math.nan) for each in binding}
    in_order = {block.name: plans[block.name] for block in blocks}
    return replace(whole, shadow_prices=prices, cycles=in_order)


def _costs_of_limits(group: Alike, checked: Checked) -> list[float]:
    """How much more each cycle costs than it would by itself; NaN if it then has no optimum."""
    free = group.own_optima()
    extras = np.where(checked.no_dearer_than(free.score), 0, checked.plan["TRC"] - free.score)
    return np.where(free.has_optimum, extras, np.nan).tolist()
