"""Best effort as lexicographic goal programming: minimise each goal, and hold it at its least."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from pyomo_models.schedules.formulation.best_effort import (
    GOALS,
    shortfalls_allowed,
    unit_values,
    valued_units,
)
from pyomo_models.schedules.formulation.components import ScheduleModel, plant_of
from pyomo_models.schedules.log import LOG
from pyomo_models.schedules.search.milp import Milp, relative_gap
from pyomo_models.schedules.settings import OPTIMALITY_GAP, SETTINGS
from pyomo_models.solving.linear.highs import Highs, Outcome, solve_with_fixed_integers
from pyomo_models.solving.linear.program import Array

# The name of a Pyomo block that is added to the user's model while the goals are minimised. The
# block holds the current goal's objective and the limits on the earlier goals.
_TEMPORARY_BLOCK = "best_effort_goals"


class LeastShortfall(NamedTuple):
    """The outcome of minimising the shortfalls under best effort."""

    # The MILP to solve next. It has the user's objective, and limits each goal to the minimum that
    # was found. It is None if no schedule was found.
    milp: Milp | None
    stop: str  # the solver's last status
    is_proven: bool  # whether the shortfalls are proven to be minimal


def with_best_effort(blocks: list[ScheduleModel]) -> list[ScheduleModel]:
    """Return the blocks that have best effort turned on, and so may have shortfalls."""
    return [m for m in blocks if plant_of(m).best_effort]


def forbid_shortfalls(blocks: list[ScheduleModel]) -> None:
    """Fix all shortfall variables at 0, since an earlier solve may have left other values."""
    for m in with_best_effort(blocks):
        for goal in GOALS:
            m.component(goal).fix(0)


@contextlib.contextmanager
def shortfalls_set_aside(blocks: list[ScheduleModel], goal: str) -> Iterator[None]:
    """Fix one goal's variables at 0 within a `with` block, and restore their values afterwards."""
    variables = [each for m in with_best_effort(blocks) for each in m.component(goal).values()]
    values = [each.value for each in variables]
    for variable in variables:
        variable.fix(0)
    try:
        yield
    finally:
        for variable, value in zip(variables, values, strict=True):
            variable.fix(value, skip_validation=True)


@contextlib.contextmanager
def least_shortfall(strict: Milp) -> Iterator[LeastShortfall]:
    """Minimise the goals in order, and limit each goal to its minimum inside a `with` block.

    `strict` is the MILP that allows no shortfall.
    """
    model, blocks = strict.model, with_best_effort(strict.blocks)
    with contextlib.ExitStack() as undo:
        for m in blocks:
            undo.enter_context(shortfalls_allowed(m))
        goals = pyo.Block(concrete=True)
        model.add_component(_TEMPORARY_BLOCK, goals)
        undo.callback(model.del_component, goals)
        goals.held = pyo.ConstraintList()
        goals.slack = pyo.Param(initialize=0, mutable=True)

        users_objective = strict.translation.objective
        users_objective.deactivate()
        try:
            outcome, is_proven = _minimise_goals(strict, blocks, goals)
        finally:
            goals.del_component("objective")
            users_objective.activate()
        milp = None if outcome.x is None else _with_the_last_schedule(strict, goals)
        yield LeastShortfall(milp, outcome.status, is_proven)


def _minimise_goals(strict: Milp, blocks: list[ScheduleModel], goals: Any) -> tuple[Outcome, bool]:
    """Minimise each goal in turn, and add a constraint that keeps the goal at its minimum.

    `goals` is the temporary Pyomo block for these constraints. Returns the last solve's outcome,
    and whether every minimum is proven.
    """
    goals.objective = pyo.Objective(expr=0)
    outcome, is_proven = Outcome(), True
    for goal in GOALS:
        if not _can_give_way(blocks, goal):
            _fix_at_0(blocks, goal)
            continue
        goals.objective.expr = valued_units(blocks, goal)
        if outcome.x is None:
            milp = _translated(strict)
            milp = replace(milp, incumbent=_with_firm_lots_only(milp))
        else:
            milp = _with_the_last_schedule(strict, goals)
        found = replace(milp, gap=SETTINGS.goal_gap).solve(time_share=SETTINGS.goal_share)
        if found.x is None and outcome.x is None:
            return found, False
        if found.x is not None:  # if round-off made this solve fail, keep the last schedule
            outcome = found
            milp.translation.load(found.x)
        least = pyo.value(goals.objective)
        LOG.info("The least value of the goal %s is %.10g.", goal, least)
        if least <= 0:
            _fix_at_0(blocks, goal)
        else:
            goals.held.add(valued_units(blocks, goal) <= least + goals.slack * _usual_value(blocks))
        is_least = relative_gap(least, found.bound) <= OPTIMALITY_GAP
        is_proven &= is_least or _is_round_off(blocks, goal)
    return outcome, is_proven


def _translated(strict: Milp) -> Milp:
    """Translate the model as it is now, to be solved by the same solver."""
    return Milp.of(strict.model, strict.solver, strict.gap)


def _with_the_last_schedule(strict: Milp, goals: Any) -> Milp:
    """Translate the model to a Milp whose incumbent is the variables' current values.

    `goals` is the temporary Pyomo block that limits each goal that has already been minimised. Its
    Param `slack` is the relative tolerance on these limits. This function raises `goals.slack`
    until the incumbent is feasible, and leaves the Param at the raised value.
    """
    for slack in SETTINGS.goal_slacks:
        goals.slack.value = max(slack, goals.slack.value)
        milp = _translated(strict)
        program = milp.translation.program
        values = np.nan_to_num(milp.translation.current_values())  # an unused variable has no value
        values = np.clip(values, program.x_lower, program.x_upper)
        if (incumbent := solve_with_fixed_integers(program, values)) is not None:
            break
    return replace(milp, incumbent=incumbent)


def _usual_value(blocks: list[ScheduleModel]) -> float:
    """Return a typical magnitude for the goals, by which their tolerances are scaled.

    The result is the sum over all products of (weight from `unit_values`) * (usual demand in a
    period).
    """
    values = unit_values(blocks).items()
    return sum(value * plant_of(m).products[i].usual_quantity for (m, i), value in values)


def _with_firm_lots_only(milp: Milp) -> Array | None:
    """Return a schedule that makes no lots except the firm lots, or None if none is found.

    Only constraints that the user has added can make such a schedule infeasible.
    """
    translation, program = milp.translation, milp.translation.program
    makes = {(m, i, k): m.makes[i, k] for m in milp.blocks for i, k in m.makes}
    not_firm = (v for (m, i, k), v in makes.items() if not plant_of(m).products[i].firm_lot(k))
    for idle in (translation.columns_of(not_firm), translation.columns_of(makes.values())):
        deadline = time.monotonic() + SETTINGS.first_incumbent_seconds
        if (x := Highs(program.fixing(idle, program.x_lower[idle])).run(deadline).x) is not None:
            return x
    return None


def _can_give_way(blocks: list[ScheduleModel], goal: str) -> bool:
    """Tell whether any block can have a shortfall in the goal named `goal`.

    For example, the goal "firm_missed" can have a shortfall only if some product has a firm lot.
    """
    products = [product for m in blocks for product in plant_of(m).products.values()]
    if goal == "firm_missed":
        return any(any((product.firm or {}).values()) for product in products)
    if goal == "below_safety":
        has_safety_stock = any(pyo.value(each) for m in blocks for each in m.safety_stock.values())
        return has_safety_stock or any(p.closing_stock or p.service_level for p in products)
    return True


def _is_round_off(blocks: list[ScheduleModel], goal: str) -> bool:
    return all(
        units.value <= plant_of(m).products[i].zero_tolerance
        for m in blocks
        for (i, _), units in m.component(goal).items()
    )


def _fix_at_0(blocks: list[ScheduleModel], goal: str) -> None:
    for m in blocks:
        m.component(goal).fix(0)
