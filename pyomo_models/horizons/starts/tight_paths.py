"""The best path where requirements bind, with cuts that may lie between the grid's times.

On a grid, each cycle stops short of its limit by up to a step, and over many cycles that costs a
whole setup. So here a cycle that slightly misses a requirement ends just where it would meet it,
and the next one starts from there.
"""

import math

import numpy as np

from pyomo_models.horizons.pricing.paths import Paths, Priced
from pyomo_models.horizons.pricing.problem import Cuts, Problem

Array = np.ndarray

_NEAR = 6  # steps' worth of a cycle: a requirement with more room than this cannot come to bind
_AT_A_FIXED_END = 0.02  # of a step: the error of working with slopes


def tight_path(
    problem: Problem, priced: Priced, paths: Paths, steps: Array
) -> tuple[Array, Priced]:
    """Its cycles' positions, and those cycles as shifted. `steps` is the grid's, at each end."""
    starts, ends, _ = priced.cuts
    by_start, by_end = _slopes(problem, priced, steps)
    is_fixed = (ends == problem.horizon) | problem.is_idle(ends, ends)
    reach = np.where(is_fixed, _AT_A_FIXED_END * steps, steps)
    # A shifted cut has used up room that later cycles may need: that much of a setup.
    setup = problem.p.setup_cost if problem.goal.minimises_TRC else abs(priced.score).mean() / 4
    columns = (
        priced.score,
        priced.room,
        by_start,
        by_end,
        reach,
        priced.penalties(),
        setup / (ends - starts),
    )
    idle = len(paths.tails) - len(starts)
    arcs = np.vstack([np.column_stack(columns), np.zeros((idle, len(columns)))]).tolist()

    count, tails, heads = len(paths.nodes), paths.tails.tolist(), paths.heads.tolist()
    cost, rank = [0.0] + [math.inf] * (count - 1), [math.inf] * count
    shift, missed, last_arc = [0.0] * count, [0.0] * count, [0] * count
    for arc in np.argsort(paths.tails, kind="stable").tolist():
        tail, head = tails[arc], heads[arc]
        score, room, start_slope, end_slope, furthest, penalty, price = arcs[arc]
        short, move = max(-room - start_slope * shift[tail], 0), 0.0
        if short and short <= furthest * abs(end_slope):
            short, move = 0, short / end_slope
        total = cost[tail] + score + penalty * short
        if total + price * abs(move) < rank[head]:
            cost[head], rank[head] = total, total + price * abs(move)
            shift[head], missed[head], last_arc[head] = move, short, arc

    rows = paths.best(last_arc)
    shifts = np.array(shift)
    shifts[paths.heads[: len(starts)][is_fixed]] = 0
    starts, ends, waits = priced.cuts.take(rows)
    cuts = Cuts(starts + shifts[paths.tails[rows]], ends + shifts[paths.heads[rows]], waits)
    return rows, Priced(cuts, priced.score[rows], -np.array(missed)[paths.heads[rows]])


def _slopes(problem: Problem, priced: Priced, steps: Array) -> Array:
    """How the room changes with the start and with the end; 0 far from any limit."""
    length = priced.cuts.ends - priced.cuts.starts
    rows = np.flatnonzero(abs(priced.room) * length < _NEAR * steps)
    (starts, ends, waits), nudge = priced.cuts.take(rows), np.minimum(steps, length)[rows] / 3
    waits = waits * (1 - nudge / length[rows])
    shorter = Cuts(
        np.append(starts + nudge, starts), np.append(ends, ends - nudge), np.tile(waits, 2)
    )
    slopes = np.zeros((2, len(length)))
    slopes[:, rows] = (Priced.of(problem, shorter).room.reshape(2, -1) - priced.room[rows]) / nudge
    return slopes * [[1], [-1]]
