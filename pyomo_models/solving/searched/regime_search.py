"""Improve on the multistart's best plan by trying other regimes for the cycles.

A local solver stays in the regime where it starts. For example, a cycle that overflows at the start
keeps OW full, whatever that costs the other cycles. So a master problem proposes one assignment of
regimes to cycles after another, and the NLP is solved under each assignment.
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
from pyomo_models.models.contents import assign, cycles_in, group_by_variant, values_of, variant_of
from pyomo_models.scan.rows import Columns
from pyomo_models.solving.disjunctions import Regime, Restriction, restrict_to_regime
from pyomo_models.solving.searched.candidates import candidate_plans
from pyomo_models.solving.searched.local_solve import Trial
from pyomo_models.solving.searched.master_problem import MasterProblem

# The search over regimes stops after `patience` consecutive solves that find no better plan, where
# `patience = _PATIENCE_TIMES_CYCLES // number of cycles`. A model with more cycles gets fewer
# attempts, because each solve is slower.
_PATIENCE_TIMES_CYCLES = 48
# The search over regimes stops after `patience` consecutive solves that find no better plan. A
# model with more cycles gets a lower `patience`. This is the minimum value of `patience`.
_MIN_PATIENCE = 2
# A MILP proposes a regime for each cycle, and estimates the resulting score. The search stops when
# the estimate is worse than the incumbent's score. The estimate may be higher than the score that a
# solve would reach, so this tolerance adds a margin: the search continues while `estimate <=
# incumbent's score + _ESTIMATE_TOLERANCE * objective's magnitude / number of cycles`.
_ESTIMATE_TOLERANCE = 0.02
# A plan replaces the incumbent only if it lowers the score by more than
# `_MIN_IMPROVEMENT * objective's magnitude per cycle`. A smaller gain is rounding error.
_MIN_IMPROVEMENT = 1e-9


def search_regimes(model: Any, attempt: Callable[[], Trial], best: Trial, deadline: float) -> Trial:
    """Solve the model under other assignments of regimes to cycles, and return the best trial.

    A regime is one alternative for each of a cycle's disjunctions, such as "OW overflows". A local
    solver stays in the regime of its start point, so other regimes need other starts. `best` is the
    best trial so far, and the model's variables must hold that trial's values. `attempt` solves the
    model from its current values. `deadline` is a value of `time.monotonic()`.
    """
    blocks = cycles_in(model)
    first_values = values_of(model)
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    limits = user_constraints(model) + [each for block in blocks for each in variable_limits(block)]
    all_candidates = candidate_plans(blocks, [objective, *(limit.body for limit in limits)])
    if not any(
        candidates.regime_count > 1 or variant_of(candidates.block).has_disjunctions
        for candidates in all_candidates
    ):
        return best

    master = MasterProblem(objective, limits, all_candidates)
    first_regimes = [each.current_regime() for each in all_candidates]
    first_score = best.score
    lowest_estimate = math.inf
    failures = 0  # solves since the incumbent last improved
    patience = max(_MIN_PATIENCE, _PATIENCE_TIMES_CYCLES // len(blocks))
    while failures < patience and time.monotonic() < deadline:
        assignment = master.next_assignment(deadline - time.monotonic())
        if assignment is None:
            break
        # The master problem estimates scores from sampled plans, so even its lowest estimate may
        # exceed the incumbent's score. A cutoff at that score would then reject every assignment.
        # So the cutoff is at least the lowest estimate.
        lowest_estimate = min(lowest_estimate, assignment.estimate)
        cutoff = max(best.score, lowest_estimate) + _ESTIMATE_TOLERANCE * master.size
        if master.is_exact and assignment.estimate > cutoff:
            break
        if (
            master.is_exact
            and assignment.regimes == first_regimes
            and assignment.estimate > first_score
        ):
            continue  # the multistart has already solved this assignment

        assign([*first_values, *assignment.start])
        with _restricted_to_current_regimes(blocks) as dropped:
            trial = attempt()
        failures += 1
        if trial.score < best.score - _MIN_IMPROVEMENT * master.size:
            best = _with_zero_duals(trial, dropped)
            failures = 0
    return best


def _with_zero_duals(trial: Trial, dropped: list[Any]) -> Trial:
    """Return `trial` with a dual of 0 for each constraint that was `dropped` from the solve.

    If the solver returned no duals at all, the trial is returned unchanged.
    """
    if not trial.duals:
        return trial
    return replace(trial, duals=[*trial.duals, *((constraint, 0.0) for constraint in dropped)])


@contextlib.contextmanager
def _restricted_to_current_regimes(blocks: list[Any]) -> Iterator[list[Any]]:
    """Restrict each cycle to the regime of its current values, within the `with` block.

    Yields the constraints that are deactivated because the restriction makes them redundant.
    """
    with contextlib.ExitStack() as undo:
        dropped = []
        for group in group_by_variant(each for each in blocks if variant_of(each).has_disjunctions):
            restriction = restrict_to_regime(group.p, group.variant, Regime.of(group.values()))
            for row, block in enumerate(group.blocks):
                dropped += _restrict_block(block, restriction, row, undo)
        yield dropped


def _restrict_block(
    block: Any, restriction: Restriction, row: int, undo: contextlib.ExitStack
) -> list[Any]:
    """Restrict the cycle `block` to one regime, and return the constraints that this drops.

    `row` is the index of this cycle's entry in the arrays of `restriction`.

    A callback that reverses each change is pushed onto `undo`.
    """

    def named_in(columns: Columns) -> list[str]:
        return [name for name, rows in columns.items() if np.asarray(rows)[row]]

    constraints = {each.local_name: each for each in own_constraints(block)}
    changed = []
    for variable in map(block.component, named_in(restriction.unbounded)):
        if variable.lb == 0:
            undo.callback(variable.setlb, variable.lower)
            variable.setlb(None)
            changed.append(variable)
    # Every variable that a regime fixes has the value 0. Set the variable's upper bound to 0
    # instead of calling `fix`, because a fixed variable would be missing from the solver's results.
    for variable in map(block.component, named_in(restriction.fixed)):
        undo.callback(variable.setub, variable.upper)
        variable.setub(0)
        changed.append(variable)
    tight = [constraints[name] for name in named_in(restriction.tight) if name in constraints]
    for constraint in tight:
        undo.callback(constraint.set_value, constraint.expr)
        constraint.set_value(constraint.body == 0)
    dropped = [constraints[name] for name in named_in(restriction.dropped) if name in constraints]
    for constraint in dropped:
        undo.callback(constraint.activate)
        constraint.deactivate()

    # Record which components were changed here, so that these changes are not mistaken for the
    # user's changes.
    undo.callback(setattr, block._blueprint, "settled", frozenset())
    block._blueprint.settled = frozenset(each.local_name for each in (*changed, *tight))
    return dropped
