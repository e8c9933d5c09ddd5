"""The status and message of rows for which the scan found no optimum."""

from functools import partial

import numpy as np

from pyomo_models.formulation.goal import Goal
from pyomo_models.formulation.phases import Variant
from pyomo_models.results.binding import binding_limits
from pyomo_models.results.check import check
from pyomo_models.results.diagnosis import (
    why_conflicting,
    why_ever_improving,
    why_infeasible,
    why_unbounded,
)
from pyomo_models.results.solution import Status
from pyomo_models.scan.best_plan import Scan, scan
from pyomo_models.scan.effort import THOROUGH
from pyomo_models.scan.goals import Measured, misses
from pyomo_models.scan.rows import Columns, Rows

Verdict = tuple[Status, str]

_SHRUNK = 1e-3  # of the best cycle's length: in one this short, the size of a miss means nothing


def without_plan(p: Rows, variant: Variant, goal: Goal, best: Scan, free: Scan) -> Columns:
    """`best` is the scan for the goal, and `free` that for the cheapest plan without limits."""
    verdicts: dict[int, Verdict] = {}
    for row in range(len(p)):
        direction = best.drift[row]  # 1 if ever longer cycles do better, -1 if ever shorter ones
        if np.isinf(free.score[row]):
            verdicts[row] = Status.INFEASIBLE, why_infeasible(p.take([row]), variant)
        elif direction > 0 and goal.minimises_TRC:
            message = why_unbounded(p.take([row]), best.score[row], best.variables["T"][row])
            verdicts[row] = Status.UNBOUNDED, message
        elif direction != 0:
            verdicts[row] = Status.UNBOUNDED, why_ever_improving(direction)
    # The other rows have plans, but none that meets the user's limits.
    rows = [row for row in range(len(p)) if row not in verdicts]
    if rows:
        usual_T = np.where(free.has_optimum, free.variables["T"], 0)[rows]
        verdicts |= zip(rows, _conflicts(p.take(rows), variant, goal, usual_T), strict=True)
    statuses, messages = zip(*(verdicts[row] for row in range(len(p))), strict=True)
    return {
        "status": np.array([each.value for each in statuses], object),
        "message": np.array(messages, object),
    }


@np.errstate(all="ignore")
def _conflicts(p: Rows, variant: Variant, goal: Goal, usual_T: np.ndarray) -> list[Verdict]:
    """For each row, name the limits that the nearest true plan misses."""
    nearest = check(p, variant, scan(p, variant, partial(misses, goal), THOROUGH).variables)
    limits = Measured(goal, nearest.plan, p.numbers).limits
    binding = binding_limits(nearest, variant)[0]
    slacks = [each.slack for each in limits]
    excesses = [-np.minimum(*each.margins) for each in limits]

    def verdict(row: int) -> Verdict:
        named = [
            (name, slack[row], excess[row])
            for name, slack, excess in zip(goal.names, slacks, excesses, strict=True)
        ]
        if undefined := [name for name, slack, _ in named if np.isnan(slack)]:
            return Status.FAILED, f"{undefined[0]} has no finite value."
        missed = {name: excess for name, slack, excess in named if slack < 0}
        if not missed:
            return (
                Status.FAILED,
                "No plan that meets the limits gives the objective a finite value.",
            )
        is_shrunk = nearest.plan["T"][row] < _SHRUNK * usual_T[row]
        return Status.INFEASIBLE, why_conflicting(missed, binding[row], with_sizes=not is_shrunk)

    return list(map(verdict, range(len(p))))
