"""A MIP start from a diving heuristic, which rounds the LP's setups one period after another.

The dive allows no setup carry-over, and no backlog if it can do without. The LP relaxation is then
close to integral. Branch and bound lifts both restrictions afterwards.
"""

import itertools
import math
import time

import numpy as np

from pyomo_models.schedules.formulation.components import ScheduleModel, decisions_of, plant_of
from pyomo_models.schedules.settings import SETTINGS
from pyomo_models.solving.linear.highs import Highs, solve_with_fixed_integers
from pyomo_models.solving.linear.program import Array, Program
from pyomo_models.solving.linear.translation import Translation

# The tolerance within which a setup variable's LP value counts as 0 or 1, and needs no rounding.
_INTEGRALITY_TOLERANCE = 1e-6
# The marker for "none" in the diving heuristic's arrays. In `group_of`, it marks a variable that
# belongs to no product. In `step_of`, it marks a variable that is not a setup.
_NONE = -1


def size_of(blocks: list[ScheduleModel]) -> int:
    """Return the number of products times periods, over all blocks."""
    return sum(len(m.products) * len(m.periods) for m in blocks)


def best_of(program: Program, *candidates: Array | None) -> Array | None:
    """Return the candidate with the least objective, or None if all are None.

    Each candidate is None, or a solution with a value for each variable of `program`.
    """
    return min((x for x in candidates if x is not None), key=program.objective, default=None)


def start_from_previous(
    blocks: list[ScheduleModel], translation: Translation, program: Program, deadline: float
) -> Array | None:
    """Return a MIP start with lots in the same periods as the previous schedule's lots.

    The lot sizes may change. If lots in only these periods cannot meet the demand, for example
    after high sales, lots may also be added in other periods. Returns None if no schedule is found
    quickly.

    `program` is `translation.program` with any valid inequalities and big-M constraints added.
    """
    makes, had_a_lot = [], []
    for m in blocks:
        for i, product in plant_of(m).products.items():
            for k, lot in (product.previous_lots or {}).items():
                if product.firm_lot(k) is None and len(
                    at := translation.columns_of([m.makes[i, k]])
                ):
                    makes.append(at[0])
                    had_a_lot.append(lot > 0 and program.x_upper[at[0]] > 0)
    if not makes:
        return None
    columns, is_made, now = np.array(makes), np.array(had_a_lot), time.monotonic()
    deadline = now + SETTINGS.previous_start_share * (deadline - now)
    for kept in (program.fixing(columns, is_made), program.fixing(columns[is_made], 1)):
        if (x := _quick_milp(kept, deadline)) is not None:
            return solve_with_fixed_integers(translation.program, x)
    return None


def mip_start(
    blocks: list[ScheduleModel],
    translation: Translation,
    program: Program,
    x: Array,
    deadline: float,
) -> Array | None:
    """Return a feasible schedule from a diving heuristic, or None if none is found in time.

    `program` is `translation.program` with any valid inequalities added. `x` is a solution of the
    LP relaxation of `program`.
    """
    fills = translation.columns_of(
        m.fills[i, k]
        for m in blocks
        for i, k in m.fills
        if not plant_of(m).products[i].firm_lot(k + 1)  # a firm lot may fit only without a setup
    )
    program = program.fixing(fills, program.x_lower[fills])
    backlogs = translation.columns_of(each for m in blocks for each in m.backlog.values())
    if program.x_upper[backlogs].any():
        without_backlog = program.fixing(backlogs, 0)
        found = _dive_by_groups(blocks, translation, without_backlog, x, deadline)
        if found is not None:
            return found
    return _dive_by_groups(blocks, translation, program, x, deadline)


def _group_count(blocks: list[ScheduleModel]) -> int:
    """Return the number of groups into which the diving heuristic splits the products.

    A small model has one group.
    """
    if (size := size_of(blocks)) <= SETTINGS.max_size_at_once:
        return 1
    return min(math.ceil(size / SETTINGS.group_size), sum(len(m.products) for m in blocks))


def _dive_by_groups(
    blocks: list[ScheduleModel],
    translation: Translation,
    program: Program,
    x: Array,
    deadline: float,
) -> Array | None:
    """Run the diving heuristic for one group of products at a time.

    Meanwhile, the variables of the other products are fixed at their values in x.

    `x` starts as a solution of the LP relaxation. Returns a value for each variable of `program`,
    or None if no feasible schedule is found.
    """
    group_of, step_of = _groups_and_steps(blocks, translation)
    x = x.copy()
    for group in range(_group_count(blocks)):
        is_free = np.isin(group_of, (group, _NONE))
        found = _integral_setups(program.subproblem(is_free, x), step_of[is_free], deadline)
        if found is None:
            return None
        x[is_free] = found
    binaries = (each for m in blocks for v in (m.makes, m.setup, m.fills) for each in v.values())
    is_left = program.is_integer.copy()
    is_left[translation.columns_of(binaries)] = False
    if (
        not is_left.any()
        and (found := solve_with_fixed_integers(translation.program, x)) is not None
    ):
        return found
    # The setups are now integral, but other integer variables may be fractional, such as
    # `lot_units`, `fills` or the user's variables. Solve a MILP with the setups fixed.
    setups = np.flatnonzero(step_of != _NONE)
    found = _quick_milp(program.fixing(setups, x[setups].round()), deadline)
    return solve_with_fixed_integers(translation.program, found)


def _groups_and_steps(blocks: list[ScheduleModel], translation: Translation) -> tuple[Array, Array]:
    """Return two arrays that have an entry for each variable.

    The first array has the group of the variable's product. The second array has the step of the
    diving heuristic in which the variable is rounded. Only setups have a step. Each group needs its
    own dive, so with n groups, a step rounds the setups of n periods at once to save time.
    """
    count = _group_count(blocks)
    turns = itertools.cycle(range(count))
    group_of, step_of = np.full((2, len(translation.variables)), _NONE)
    for m in blocks:
        groups = {i: next(turns) for i in m.products}
        for i, k, variable in decisions_of(m):
            column = translation.columns_of([variable])
            group_of[column] = groups[i]
            if variable.parent_component() is m.setup:
                step_of[column] = k // count
    return group_of, step_of


def _integral_setups(program: Program, step_of: Array, deadline: float) -> Array | None:
    """Return a solution of `program` in which every setup is 0 or 1, or None if none is found.

    The diving heuristic is tried first. If it fails, a MILP is solved in which only the setups are
    integer. `step_of` gives the step of the dive in which each variable is rounded.
    """
    if (x := _dive(program.relaxed(), step_of, deadline)) is not None:
        return x
    setups_only = program.relaxed()
    setups_only.is_integer[step_of != _NONE] = program.is_integer[step_of != _NONE]
    return _quick_milp(setups_only, deadline)


def _dive(program: Program, step_of: Array, deadline: float) -> Array | None:
    """Fix the setups of each step in turn, and re-solve the LP after each step.

    Returns the last LP solution, or None if no rounding of a step gives a solution.

    `step_of` has an entry for each variable of `program`: the step in which that variable is
    rounded, or `_NONE` if it is not a setup.
    """
    highs = Highs(program)
    x = highs.run(deadline).x
    for step in range(step_of.max(initial=-1) + 1):
        setups = np.flatnonzero(step_of == step)
        while x is not None and (roundings := _roundings(setups, x)):
            for columns, values in roundings:
                highs.change_bounds(tried := program.fixing(columns, values))
                if (x := highs.run(deadline).x) is not None:
                    program = tried
                    break
        if x is None:
            return None
        program = program.fixing(setups, x[setups].round())
    return x


def _roundings(setups: Array, x: Array) -> list[tuple[Array, Array]]:
    """Return the ways to round the fractional setups, as (columns, values) to try in this order.

    The fractional setups are ranked by the distance of their LP values from the rounding threshold,
    `SETTINGS.round_up_from`, largest distance first. The first way rounds the first half of the
    ranked setups. The second way rounds only the first setup. The third way rounds the first setup
    in the opposite direction.

    `x` is the LP solution, and `setups` has the indices in `x` of the setup variables to round.
    """
    fractional = setups[abs(x[setups] - x[setups].round()) > _INTEGRALITY_TOLERANCE]
    if not len(fractional):
        return []
    threshold = SETTINGS.round_up_from
    ranked = fractional[np.argsort(-abs(x[fractional] - threshold), kind="stable")]
    values, half = x[ranked] > threshold, math.ceil(len(ranked) / 2)
    return [(ranked[:half], values[:half]), (ranked[:1], values[:1]), (ranked[:1], ~values[:1])]


def _quick_milp(program: Program, deadline: float) -> Array | None:
    """Return an early incumbent of a MILP, in at most half of the time that is left."""
    highs = Highs(
        program,
        mip_max_improving_sols=SETTINGS.fallback_max_solutions,
        mip_rel_gap=SETTINGS.fallback_gap,
    )
    return highs.run((time.monotonic() + deadline) / 2).x
