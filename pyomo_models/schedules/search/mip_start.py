"""A good first schedule, from rounding the linear program's setups one period after another.

No run continues into the next period here, and demand waits only if it must. The linear program is
then close to a schedule, and the search that follows lifts both restrictions.
"""

import itertools
import math
import time
from typing import Any

import numpy as np

from pyomo_models.solving.linear.highs import Highs, settled
from pyomo_models.solving.linear.program import Array, Program
from pyomo_models.solving.linear.translation import Translation

# In products times periods. A linear program's time grows with about the square of that, so a large
# plant is scheduled in groups of products, which adds about 1% to the avoidable cost.
_AT_ONCE, _IN_A_GROUP = 2000, 800
_WHOLE = 1e-6  # a value this near to 0 or 1 is that
_ROUND_UP_FROM = 0.4  # a setup too many costs a little, but one too few may leave no schedule
_ROUGHLY = {"mip_max_improving_sols": 3, "mip_rel_gap": 1e-3}  # for a search that only starts one


def size_of(blocks: list[Any]) -> int:
    return sum(len(m.products) * len(m.periods) for m in blocks)


def _group_count(blocks: list[Any]) -> int:
    if (size := size_of(blocks)) <= _AT_ONCE:
        return 1
    return min(math.ceil(size / _IN_A_GROUP), sum(len(m.products) for m in blocks))


def first_schedule(
    blocks: list[Any], translation: Translation, program: Program, x: Array, deadline: float
) -> Array | None:
    """`x` is a point that would be a schedule but for its setups."""
    fills = translation.places(each for m in blocks for each in m.fills.values())
    program = program.fixing(fills, program.x_lower[fills])
    backlogs = translation.places(each for m in blocks for each in m.backlog.values())
    if program.x_upper[backlogs].any():
        punctual = program.fixing(backlogs, 0)
        if (found := _by_groups(blocks, translation, punctual, x, deadline)) is not None:
            return found
    return _by_groups(blocks, translation, program, x, deadline)


def _by_groups(
    blocks: list[Any], translation: Translation, program: Program, x: Array, deadline: float
) -> Array | None:
    """While one group of products is scheduled, the others stay as they are in `x`."""
    group_of, step_of = _groups_and_steps(blocks, translation)
    x = x.copy()
    for group in range(_group_count(blocks)):
        is_free = np.isin(group_of, (group, -1))
        found = _schedule_of(program.part(is_free, x), step_of[is_free], deadline)
        if found is None:
            return None
        x[is_free] = found
    if (program.is_integer & (group_of < 0)).any():  # the user's own integers are still to settle
        setups = np.flatnonzero(step_of >= 0)
        rest = program.fixing(setups, x[setups].round())
        found = Highs(rest, **_ROUGHLY).run(_halfway_to(deadline)).x
        return settled(translation.program, found)
    return settled(translation.program, x)


def _groups_and_steps(blocks: list[Any], translation: Translation) -> tuple[Array, Array]:
    """For each variable: its product's group, and if it is a setup, the step that rounds it.

    Either is -1 for any other. With more groups, a step takes more periods, to save time.
    """
    count = _group_count(blocks)
    turns = itertools.cycle(range(count))
    groups = {(id(m), i): next(turns) for m in blocks for i in m.products}
    group_of, step_of = np.full((2, len(translation.variables)), -1)
    for m in blocks:
        for component in m._decisions:
            for (i, k, *_), variable in component.items():
                at = translation.places([variable])
                group_of[at] = groups[id(m), i]
                if component is m.setup:
                    step_of[at] = k // count
    return group_of, step_of


def _schedule_of(program: Program, step_of: Array, deadline: float) -> Array | None:
    x = _rounded(program.relaxed(), step_of, deadline)
    if x is None:  # the rounding came to a dead end, so search
        setups_only = program.relaxed()
        setups_only.is_integer[step_of >= 0] = program.is_integer[step_of >= 0]
        x = Highs(setups_only, **_ROUGHLY).run(_halfway_to(deadline)).x
    return x


def _rounded(program: Program, step_of: Array, deadline: float) -> Array | None:
    highs = Highs(program)
    x = highs.run(deadline).x
    for step in range(step_of.max(initial=-1) + 1):
        setups = np.flatnonzero(step_of == step)
        while x is not None and (choices := _roundings(setups, x)):
            for chosen, values in choices:
                highs.change_bounds(tried := program.fixing(chosen, values))
                if (x := highs.run(deadline).x) is not None:
                    program = tried
                    break
        if x is None:
            return None
        program = program.fixing(setups, x[setups].round())
    return x


def _roundings(setups: Array, x: Array) -> list[tuple[Array, Array]]:
    """To try in turn: the clearer half of the open setups; the clearest; that one the other way."""
    still_open = setups[abs(x[setups] - x[setups].round()) > _WHOLE]
    if not len(still_open):
        return []
    clearest = still_open[np.argsort(-abs(x[still_open] - _ROUND_UP_FROM), kind="stable")]
    values, half = x[clearest] > _ROUND_UP_FROM, math.ceil(len(clearest) / 2)
    return [
        (clearest[:half], values[:half]),
        (clearest[:1], values[:1]),
        (clearest[:1], ~values[:1]),
    ]


def _halfway_to(deadline: float) -> float:
    return (time.monotonic() + deadline) / 2
