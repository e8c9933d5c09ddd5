"""Read each cycle's plan and the shadow prices from a model that holds its best answer."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_models.models.additions import Limit
from pyomo_models.models.block_solution import no_plan, solutions_of, with_objective
from pyomo_models.models.contents import CycleGroup, cycles_in, group_by_variant
from pyomo_models.models.start_values import initialise
from pyomo_models.results.check import Checked, check
from pyomo_models.results.joint_solution import IDLE, JointSolution
from pyomo_models.results.solution import Status


def with_cycle_solutions(
    summary: JointSolution, model: Any, limits: list[Limit], cycles_used: list[Any]
) -> JointSolution:
    """Return `summary` with each cycle's plan and the shadow prices of the active `limits` added.

    `cycles_used` lists the cycles that the objective or a constraint depends on. Every other cycle
    is idle, and is reported with the plan that would be optimal for it alone.
    """
    blocks = cycles_in(model)
    used_ids = set(map(id, cycles_used))
    initialise(block for block in blocks if id(block) not in used_ids)
    binding = [limit for limit in limits if limit.binds()]
    plans = {}
    for group in group_by_variant(blocks):
        checked = check(group.p, group.variant, group.values())
        extras = _costs_of_limits(group, checked)
        found = solutions_of(model, group, checked, binding, summary.optimum)
        for block, plan, extra in zip(group.blocks, found, extras, strict=True):
            is_idle = id(block) not in used_ids
            # `extra` is NaN if the cycle has no optimum on its own. An idle cycle then has no plan.
            if is_idle and math.isnan(extra):
                plans[block.name] = no_plan(block, Status.INFEASIBLE, IDLE, plan.parameters)
                continue
            message = IDLE if is_idle else f"{summary.message} {plan.message}".strip()
            plan = replace(plan, status=summary.status, message=message, cost_of_limits=extra)
            plans[block.name] = with_objective(plan, summary.objective_value)
    prices = {each.name: model.dual.get(each.component, math.nan) for each in binding}
    in_order = {block.name: plans[block.name] for block in blocks}
    return replace(summary, shadow_prices=prices, cycles=in_order)


def _costs_of_limits(group: CycleGroup, checked: Checked) -> list[float]:
    """Return how much more each cycle costs than its optimum without the user's constraints.

    The entry is NaN for a cycle that has no such optimum.
    """
    standalone = group.unconstrained_optima()
    extras = np.where(
        checked.costs_at_most(standalone.score), 0, checked.plan["TRC"] - standalone.score
    )
    return np.where(standalone.has_optimum, extras, np.nan).tolist()
