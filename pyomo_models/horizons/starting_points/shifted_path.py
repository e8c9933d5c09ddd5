"""Find a shortest path whose times may shift off the grid to meet active constraints exactly.

On a grid of times, a cycle may be up to one step shorter than its constraints allow. Over many
cycles, these losses can add up to a whole extra setup. So here the end of a slightly infeasible
cycle moves to where a linear estimate says that the cycle is feasible, and the next cycle starts
from there.
"""

import math
from typing import NamedTuple

import numpy as np

from pyomo_models.horizons.pricing.paths import PricedArcs, ShortestPaths
from pyomo_models.horizons.pricing.problem import CycleTimes, Problem

Array = np.ndarray

# A cycle has a nearly active constraint if
# `|relative slack| * cycle length < this value * grid spacing`. Derivatives of the slack are
# computed only for such cycles. Any other cycle stays feasible, or stays infeasible, when its start
# or end moves by one grid step.
_NEARLY_ACTIVE_STEPS = 6
# Some cycles have an end that cannot move, such as the end of the horizon. Such a cycle still
# counts as feasible if moving its end by at most `tolerance * grid spacing` would satisfy its
# constraints. The required move is only a linear estimate, and the tolerance allows for the error
# of that estimate.
_FIXED_END_TOLERANCE = 0.02


class _Label(NamedTuple):
    """The best path found so far to one node, in the shortest-path search."""

    # The value by which two paths to the same node are compared: `cost` plus a penalty in
    # proportion to `|shift|`.
    rank: float = math.inf
    cost: float = math.inf  # the path's cost, including penalties
    shift: float = 0.0  # the end time of the path's last cycle, minus the node's time
    violation: float = 0.0  # the violation that remains in the path's last cycle after the shift
    arc: int = 0  # the index of the path's last arc


def shifted_path(
    problem: Problem, priced: PricedArcs, paths: ShortestPaths, spacing: Array
) -> tuple[Array, PricedArcs]:
    """Return the shortest path through the horizon, allowing small shifts of the cycles' ends.

    The cycles in `priced` start and end on a grid of times. `paths` holds the graph whose nodes are
    those times and whose arcs are those cycles. An infeasible cycle may become feasible if its end
    is shifted away from the grid.

    `spacing[i]` is the distance between neighbouring grid times near the end of cycle i. That end
    may be shifted by at most `spacing[i]`. Return a pair: the indices in `priced` of the path's
    cycles, and a `PricedArcs` of these cycles. The `PricedArcs` has the shifted times, but the
    scores from before the shift.
    """
    starts, ends, _ = priced.cycle_times
    is_fixed = (ends == problem.horizon) | problem.is_idle(ends, ends)
    furthest = np.where(is_fixed, _FIXED_END_TOLERANCE * spacing, spacing)
    # Shifting a cycle's end also shifts the next cycle's start, which may make that next cycle
    # infeasible. To prefer small shifts, each shift gets the penalty
    # `setup cost * |shift| / cycle length`.
    setup = problem.p.setup_cost if problem.goal.minimises_TRC else abs(priced.score).mean() / 4
    # The table has a row for each arc of the graph. The cycles come first. The remaining arcs span
    # times that need no production, and their rows stay 0.
    table = np.zeros((len(paths.tails), 7))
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
    """Return d(slack)/d(start) in row 0 and d(slack)/d(end) in row 1, with a column per cycle.

    `spacing[i]` is the distance between neighbouring grid times near the end of cycle i in
    `priced`. The slack is the cycle's smallest relative constraint slack. The derivatives are
    finite differences, and are left at 0 for cycles with no nearly active constraint.
    """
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
