"""The search over the sides of each cycle's either-ors.

A solver stays on the side where it starts: a cycle that overflows there keeps OW full, whatever
that costs the others. So it is run for one choice of sides after another, and held to each.
"""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_models.models.additions import own_constraints, user_constraints, variable_limits
from pyomo_models.models.contents import alike, assign, cycles_in, values_of, variant_of
from pyomo_models.scan.rows import Columns
from pyomo_models.solving.disjunctions import Regime, Restriction, restrict_to_regime
from pyomo_models.solving.searched.candidates import menus_of
from pyomo_models.solving.searched.local_solve import Trial
from pyomo_models.solving.searched.master_problem import Chooser

# The search ends after some choices in a row that gain nothing: as many as hold this many cycles
# between them. So a small model has every choice tried, and a large one only a few.
_CYCLES_IN_VAIN, _LEAST_CHOICES_IN_VAIN = 48, 2
# These two are shares of the objective's size for one cycle.
_MENU_ERROR = 0.02  # a choice may turn out this much better than its estimate
_NO_GAIN = 1e-9  # a smaller gain is rounding


def best_of_all_sides(
    model: Any, attempt: Callable[[], Trial], best: Trial, deadline: float
) -> Trial:
    """`attempt` solves the model from its values. `best`, which they hold, is the trial to beat."""
    blocks = cycles_in(model)
    first_values = values_of(model)
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    limits = user_constraints(model) + [each for one in blocks for each in variable_limits(one)]
    menus = menus_of(blocks, [objective, *(limit.body for limit in limits)])
    if not any(menu.side_count > 1 or variant_of(menu.block).has_either_ors for menu in menus):
        return best

    chooser = Chooser(objective, limits, menus)
    first_sides = [each.present_side() for each in menus]
    first_score = best.score
    lowest_estimate = math.inf
    in_vain = 0  # choices tried since the last gain
    most_in_vain = max(_LEAST_CHOICES_IN_VAIN, _CYCLES_IN_VAIN // len(blocks))
    while in_vain < most_in_vain and time.monotonic() < deadline:
        choice = chooser.next_choice(deadline - time.monotonic())
        if choice is None:
            break
        # Short menus make every estimate too high, so one is also compared with the others.
        lowest_estimate = min(lowest_estimate, choice.estimate)
        worth_trying = max(best.score, lowest_estimate) + _MENU_ERROR * chooser.size
        if chooser.is_exact and choice.estimate > worth_trying:
            break
        if chooser.is_exact and choice.sides == first_sides and choice.estimate > first_score:
            continue  # solved already

        assign([*first_values, *choice.start])
        with _held_to_their_sides(blocks) as dropped:
            trial = attempt()
        in_vain += 1
        if trial.score < best.score - _NO_GAIN * chooser.size:
            best = _with_prices_of_zero(trial, dropped)
            in_vain = 0
    return best


def _with_prices_of_zero(trial: Trial, dropped: list[Any]) -> Trial:
    """A constraint that the solver did not see costs nothing, unless it gave no prices at all."""
    if not trial.duals:
        return trial
    return replace(trial, duals=[*trial.duals, *((constraint, 0.0) for constraint in dropped)])


@contextlib.contextmanager
def _held_to_their_sides(blocks: list[Any]) -> Iterator[list[Any]]:
    """Gives the constraints that the solver does not see meanwhile."""
    with contextlib.ExitStack() as undo:
        dropped = []
        for group in alike(each for each in blocks if variant_of(each).has_either_ors):
            settlement = restrict_to_regime(group.p, group.variant, Regime.of(group.values()))
            for row, block in enumerate(group.blocks):
                dropped += _hold(block, settlement, row, undo)
        yield dropped


def _hold(block: Any, settlement: Restriction, row: int, undo: contextlib.ExitStack) -> list[Any]:
    """Make the settlement's changes for one `row` on its block. Gives the dropped constraints."""

    def named_in(columns: Columns) -> list[str]:
        return [name for name, rows in columns.items() if np.asarray(rows)[row]]

    constraints = {each.local_name: each for each in own_constraints(block)}
    changed = []
    for variable in map(block.component, named_in(settlement.unbounded)):
        if variable.lb == 0:
            undo.callback(variable.setlb, variable.lower)
            variable.setlb(None)
            changed.append(variable)
    # On each side, what is fixed is 0. A bound keeps it in the solver's record of its answer.
    for variable in map(block.component, named_in(settlement.fixed)):
        undo.callback(variable.setub, variable.upper)
        variable.setub(0)
        changed.append(variable)
    tight = [constraints[name] for name in named_in(settlement.tight) if name in constraints]
    for constraint in tight:
        undo.callback(constraint.set_value, constraint.expr)
        constraint.set_value(constraint.body == 0)
    dropped = [constraints[name] for name in named_in(settlement.dropped) if name in constraints]
    for constraint in dropped:
        undo.callback(constraint.activate)
        constraint.deactivate()

    undo.callback(setattr, block._blueprint, "settled", frozenset())
    block._blueprint.settled = frozenset(each.local_name for each in (*changed, *tight))
    return dropped
