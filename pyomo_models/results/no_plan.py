"""Give a status and a message to the scenarios for which the scan found no optimum."""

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
from pyomo_models.scan.effort import THOROUGH_EFFORT
from pyomo_models.scan.goals import GoalValues, evaluate_violations
from pyomo_models.scan.rows import Columns, Rows

# The status of a scenario that has no plan, and the message that says why.
Outcome = tuple[Status, str]

# If the user's limits conflict, the message says by how much the least infeasible plan violates
# each limit. These amounts mislead if that plan's cycle length T has shrunk to nearly 0. So the
# amounts are omitted if `T < _COLLAPSED_CYCLE_SHARE * the optimal T without limits`.
_COLLAPSED_CYCLE_SHARE = 1e-3


def without_plan(p: Rows, variant: Variant, goal: Goal, best: Scan, free: Scan) -> Columns:
    """Return the `status` and `message` columns for scenarios that have no optimum.

    `best` is the result of the scan under the user's goal. `free` is the result of the scan for the
    cheapest plan without the user's limits.
    """
    outcomes: dict[int, Outcome] = {}
    for row in range(len(p)):
        direction = best.drift[row]  # 1 if ever longer cycles do better, -1 if ever shorter ones
        if np.isinf(free.score[row]):
            outcomes[row] = Status.INFEASIBLE, why_infeasible(p.take([row]), variant)
        elif direction > 0 and goal.minimises_TRC:
            message = why_unbounded(p.take([row]), best.score[row], best.variables["T"][row])
            outcomes[row] = Status.UNBOUNDED, message
        elif direction != 0:
            outcomes[row] = Status.UNBOUNDED, why_ever_improving(direction)
    # The remaining rows have feasible cycles, but no cycle that meets the user's limits.
    rows = [row for row in range(len(p)) if row not in outcomes]
    if rows:
        unconstrained_T = np.where(free.has_optimum, free.variables["T"], 0)[rows]
        outcomes |= zip(rows, _conflicts(p.take(rows), variant, goal, unconstrained_T), strict=True)
    statuses, messages = zip(*(outcomes[row] for row in range(len(p))), strict=True)
    return {
        "status": np.array([each.value for each in statuses], object),
        "message": np.array(messages, object),
    }


@np.errstate(all="ignore")
def _conflicts(p: Rows, variant: Variant, goal: Goal, unconstrained_T: np.ndarray) -> list[Outcome]:
    """Return a status and a message for each row whose limits no plan can meet.

    A further scan finds the feasible cycle that violates the user's limits least, and the message
    names the limits that this cycle violates. `unconstrained_T` is each row's optimal cycle length
    without those limits, or 0 if there is no such optimum.
    """
    nearest = check(
        p, variant, scan(p, variant, partial(evaluate_violations, goal), THOROUGH_EFFORT).variables
    )
    limits = GoalValues(goal, nearest.plan, p.numbers).limits
    binding = binding_limits(nearest, variant)[0]
    slacks = [each.slack for each in limits]
    excesses = [-np.minimum(*each.margins) for each in limits]

    def outcome(row: int) -> Outcome:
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
        is_collapsed = nearest.plan["T"][row] < _COLLAPSED_CYCLE_SHARE * unconstrained_T[row]
        return Status.INFEASIBLE, why_conflicting(missed, binding[row], with_sizes=not is_collapsed)

    return list(map(outcome, range(len(p))))
