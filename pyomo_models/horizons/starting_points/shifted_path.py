"""The best path where requirements bind, with cuts that may lie between the grid's times.

On a grid, each cycle stops short of its limit by up to a step, and over many cycles that costs a
whole setup. So here a cycle that slightly misses a requirement ends just where it would meet it,
and the next one starts from there. Otherwise this is the shortest path of `Paths`.
"""

import math
from typing import NamedTuple

import numpy as np

from pyomo_models.horizons.pricing.paths import PricedArcs, ShortestPaths
from pyomo_models.horizons.pricing.problem import CycleTimes, Problem

Array = np.ndarray

_NEARLY_ACTIVE_STEPS = (
    6  # steps' worth of a cycle: a requirement with more room than this cannot come to bind
)
_FIXED_END_TOLERANCE = 0.02  # of a step: the error of working with slopes


class _Label(NamedTuple):
    """The best way so far to a node of the grid."""

    rank: float = math.inf  # its cost, with a charge for the shift
    cost: float = math.inf
    shift: float = 0.0  # of this cut, away from the node
    violation: float = 0.0  # by the last cycle, in spite of that
    arc: int = 0  # that cycle


def shifted_path(
    problem: Problem, priced: PricedArcs, paths: ShortestPaths, spacing: Array
) -> tuple[Array, PricedArcs]:
    """Its cycles' positions; and those cycles as shifted, at their prices on the grid.

    `spacing` is the grid's, at each cycle's end.
    """
    starts, ends, _ = priced.cycle_times
    is_fixed = (ends == problem.horizon) | problem.is_idle(ends, ends)
    furthest = np.where(is_fixed, _FIXED_END_TOLERANCE * spacing, spacing)
    # A shift uses up room that later cycles may need. By a whole cycle, it would cost a setup.
    setup = problem.p.setup_cost if problem.goal.minimises_TRC else abs(priced.score).mean() / 4
    table = np.zeros((len(paths.tails), 7))  # the rows beyond the cycles are idle times
    slopes, charges = _slack_slopes(problem, priced, spacing), setup / (ends - starts)
    columns = priced.score, priced.slack, *slopes, furthest, priced.penalty_weights(), charges
    table[: len(starts)] = np.column_stack(columns)

    arcs, tails, heads = table.tolist(), paths.tails.tolist(), paths.heads.tolist()
    best = [_Label(0, 0)] + [_Label()] * (len(paths.nodes) - 1)
    for arc in np.argsort(paths.tails, kind="stable").tolist():
        score, slack, by_start, by_end, max_shift, penalty, charge = arcs[arc]
        before, shift = best[tails[arc]], 0.0
        violation = max(-slack - by_start * before.shift, 0)
        if 0 < violation <= max_shift * abs(by_end):
            violation, shift = 0, violation / by_end
        cost = before.cost + score + penalty * violation
        if (rank := cost + charge * abs(shift)) < best[heads[arc]].rank:
            best[heads[arc]] = _Label(rank, cost, shift, violation, arc)

    rows = paths.best([each.arc for each in best])
    _, _, shifts, misses, _ = np.array(best).T
    shifts[paths.heads[: len(starts)][is_fixed]] = 0
    starts, ends, waits = priced.cycle_times.take(rows)
    cycle_times = CycleTimes(
        starts + shifts[paths.tails[rows]], ends + shifts[paths.heads[rows]], waits
    )
    return rows, PricedArcs(cycle_times, priced.score[rows], -misses[paths.heads[rows]])


def _slack_slopes(problem: Problem, priced: PricedArcs, spacing: Array) -> Array:
    """How the room changes with the start and with the end; 0 far from any limit."""
    length = priced.cycle_times.ends - priced.cycle_times.starts
    rows = np.flatnonzero(abs(priced.slack) * length < _NEARLY_ACTIVE_STEPS * spacing)
    starts, ends, waits = priced.cycle_times.take(rows)
    nudge = np.minimum(spacing, length)[rows] / 3
    waits = waits * (1 - nudge / length[rows])
    shorter = CycleTimes(
        np.append(starts + nudge, starts), np.append(ends, ends - nudge), np.tile(waits, 2)
    )
    slopes = np.zeros((2, len(length)))
    slopes[:, rows] = (
        PricedArcs.of(problem, shorter).slack.reshape(2, -1) - priced.slack[rows]
    ) / nudge
    return slopes * [[1], [-1]]
