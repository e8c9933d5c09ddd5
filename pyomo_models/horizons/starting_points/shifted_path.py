"""The best path where requirements bind, with cuts that may lie between the grid's times.

On a grid, each cycle stops short of its limit by up to a step, and over many cycles that costs a
whole setup. So here a cycle that slightly misses a requirement ends just where it would meet it,
and the next one starts from there. Otherwise this is the shortest path of `Paths`.
"""

import math
from typing import NamedTuple

import numpy as np

from pyomo_models.horizons.pricing.paths import Paths, Priced
from pyomo_models.horizons.pricing.problem import Cuts, Problem

Array = np.ndarray

_NEAR = 6  # steps' worth of a cycle: a requirement with more room than this cannot come to bind
_AT_A_FIXED_END = 0.02  # of a step: the error of working with slopes


class _Arrival(NamedTuple):
    """The best way so far to a node of the grid."""

    rank: float = math.inf  # its cost, with a charge for the shift
    cost: float = math.inf
    shift: float = 0.0  # of this cut, away from the node
    missed: float = 0.0  # by the last cycle, in spite of that
    arc: int = 0  # that cycle


def tight_path(
    problem: Problem, priced: Priced, paths: Paths, spacing: Array
) -> tuple[Array, Priced]:
    """Its cycles' positions; and those cycles as shifted, at their prices on the grid.

    `spacing` is the grid's, at each cycle's end.
    """
    starts, ends, _ = priced.cuts
    is_fixed = (ends == problem.horizon) | problem.is_idle(ends, ends)
    furthest = np.where(is_fixed, _AT_A_FIXED_END * spacing, spacing)
    # A shift uses up room that later cycles may need. By a whole cycle, it would cost a setup.
    setup = problem.p.setup_cost if problem.goal.minimises_TRC else abs(priced.score).mean() / 4
    table = np.zeros((len(paths.tails), 7))  # the rows beyond the cycles are idle times
    slopes, charges = _slopes(problem, priced, spacing), setup / (ends - starts)
    columns = priced.score, priced.room, *slopes, furthest, priced.penalties(), charges
    table[: len(starts)] = np.column_stack(columns)

    arcs, tails, heads = table.tolist(), paths.tails.tolist(), paths.heads.tolist()
    best = [_Arrival(0, 0)] + [_Arrival()] * (len(paths.nodes) - 1)
    for arc in np.argsort(paths.tails, kind="stable").tolist():
        score, room, by_start, by_end, reach, penalty, charge = arcs[arc]
        before, shift = best[tails[arc]], 0.0
        missed = max(-room - by_start * before.shift, 0)
        if 0 < missed <= reach * abs(by_end):
            missed, shift = 0, missed / by_end
        cost = before.cost + score + penalty * missed
        if (rank := cost + charge * abs(shift)) < best[heads[arc]].rank:
            best[heads[arc]] = _Arrival(rank, cost, shift, missed, arc)

    rows = paths.best([each.arc for each in best])
    _, _, shifts, misses, _ = np.array(best).T
    shifts[paths.heads[: len(starts)][is_fixed]] = 0
    starts, ends, waits = priced.cuts.take(rows)
    cuts = Cuts(starts + shifts[paths.tails[rows]], ends + shifts[paths.heads[rows]], waits)
    return rows, Priced(cuts, priced.score[rows], -misses[paths.heads[rows]])


def _slopes(problem: Problem, priced: Priced, spacing: Array) -> Array:
    """How the room changes with the start and with the end; 0 far from any limit."""
    length = priced.cuts.ends - priced.cuts.starts
    rows = np.flatnonzero(abs(priced.room) * length < _NEAR * spacing)
    starts, ends, waits = priced.cuts.take(rows)
    nudge = np.minimum(spacing, length)[rows] / 3
    waits = waits * (1 - nudge / length[rows])
    shorter = Cuts(
        np.append(starts + nudge, starts), np.append(ends, ends - nudge), np.tile(waits, 2)
    )
    slopes = np.zeros((2, len(length)))
    slopes[:, rows] = (Priced.of(problem, shorter).room.reshape(2, -1) - priced.room[rows]) / nudge
    return slopes * [[1], [-1]]
