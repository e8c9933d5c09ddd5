"""Evaluate the user's objective and limits (a `Goal`) on many cycles at once.

A goal's formulas may contain switches: an "if" or a "floor", whose value jumps at breakpoints of
its argument. The branch of a switch is the side that the "if" takes, or the integer value of the
"floor". A branch holds over an interval of the argument: `floor(u)` has the branch 3 for
`3 <= u < 4`.

`GoalValues` evaluates the formulas. `evaluate_goal` and `evaluate_violations` are evaluators for
the scan.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.goal import Formula, Goal, evaluate, quantities_in
from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.constraints import evaluate_cost
from pyomo_models.scan.following.walk import variables_of
from pyomo_models.scan.line_search.measurements import MIN_FEASIBLE_SLACK, Measurements
from pyomo_models.scan.rows import Columns

Array = np.ndarray

# The relative step for finite differences of a user's formula. To estimate the derivative with
# respect to T, for example, T is increased by `step * |T|`.
_FINITE_DIFFERENCE_STEP = 1e-6
# The share that keeps the scale of a stock or a duration above 0. The tolerance on a user's limit
# is proportional to the scales of the limit's quantities, and must not vanish when a quantity is 0.
# So the stock W has the scale `max(|W|, share * lot size)`, and the wait t0 has the scale
# `max(|t0|, share * t1)`.
_MIN_SCALE_SHARE = 1e-4
_DIVISION_GUARD = 1e-300  # added to a divisor, to avoid 0/0 where margin and scale are both 0
# The margin of a user's limit, such as `upper bound - value`, is capped at this number. A limit
# that is switched off in a scenario has an infinite margin, which the line search cannot work with.
_MAX_MARGIN = 1e300
# The upper end of the range -1 to 1 in which a constraint's relative slack lies. A constraint that
# cannot bind, such as a limit that is switched off, gets this slack.
_MAX_SLACK = 1

# The relative tolerance for rounding error where a user's formula jumps. For example, `floor(u)`
# jumps at u = 3, and u counts as 3 if `3 - u < tolerance * magnitude of u`. The condition of an
# "if" gets the same tolerance.
_BREAKPOINT_TOLERANCE = 1e-13
# A relative safety margin above a point where a user's formula jumps. For example, `floor(u) == 3`
# needs `u >= 3`, which is enforced as `u >= 3 + clearance * magnitude of u`. The floor is then
# still 3 when the user recomputes u with other rounding errors.
_CLEARANCE_ABOVE_BREAKPOINT = 1e-12
# A relative safety margin below a point where a user's formula jumps. For example, `floor(u) == 3`
# needs `u < 4`. A solver cannot enforce a strict inequality, so it gets
# `u <= 4 - clearance * magnitude of u` instead.
CLEARANCE_BELOW_BREAKPOINT = 2e-9


class LimitValues(NamedTuple):
    """A constraint `lower <= value <= upper`, evaluated for each of many cycles."""

    value: Array
    lower: Array
    upper: Array
    # The order of magnitude of `value`. A violation is divided by this magnitude to make it
    # relative. `GoalValues.size` computes it.
    size: Array

    @property
    def margins(self) -> list[Array]:
        """The distances of the value from its lower and upper bound; negative where violated."""
        return [self.value - self.lower, self.upper - self.value]

    @property
    @np.errstate(all="ignore")
    def slack(self) -> Array:
        """The smaller of the two margins, mapped to the range -1 to 1; NaN if it is undefined.

        The slack is `margin / (scale of the value + |margin|)`, or 1 if both bounds are infinite.
        """
        margin = np.minimum(*self.margins)
        is_off = (self.lower == -np.inf) & (self.upper == np.inf)
        return np.where(is_off, _MAX_SLACK, margin / (self.size + abs(margin) + _DIVISION_GUARD))


class GoalValues:
    """The values of a goal's objective and limits for many cycles, with one array entry per cycle.

    A switch is an "if" or a "floor" in one of the goal's formulas.
    """

    objective: Array
    limits: list[LimitValues]
    branches: dict[Formula, Array]  # by switch: 1 or 0 for an "if", the integer for a "floor"
    # For each switch, the interval of the switch's argument in which the outcome stays the same.
    # For `floor(u) == 3`, the interval is `3 <= u < 4`. These are not pieces of demand.
    pieces: list[LimitValues]
    # Each switch's argument. An "if" jumps where its argument passes 0, and a "floor" at each
    # integer.
    arguments: dict[Formula, Array]

    @np.errstate(all="ignore")
    def __init__(
        self, goal: Goal, quantities: Columns, numbers: Array, branches: Mapping | None = None
    ) -> None:
        """Evaluate `goal` at `quantities`, which holds T, W, TRC and so on by name.

        `numbers[cycle]` holds the values of the goal's numeric parameters for that cycle.
        `branches` fixes the outcome of some "if" or "floor" expressions in the goal: 1 or 0 for the
        condition of an "if", and an integer for a "floor". The other outcomes are computed from the
        quantities.
        """
        self._quantities = quantities
        self._numbers = numbers.T
        # Added to a constant to broadcast it to one entry per cycle.
        self._zero = 0 * quantities["T"]

        self.branches = dict(branches or {})
        self.pieces = []
        self.arguments = {}
        # A switch is an "if" or a "floor". Nested switches are listed innermost first, so an outer
        # switch can use the recorded outcomes of the inner ones.
        for switch in goal.switches:
            self._record_switch(switch)

        self.objective = self._value(goal.objective)
        self.limits = [
            LimitValues(
                self._value(limit.body),
                self._bound(limit.lower, if_none=-np.inf),
                self._bound(limit.upper, if_none=np.inf),
                self.size(limit.body),
            )
            for limit in goal.limits
        ]

    def size(self, formula: Formula, scales: Columns | None = None) -> Array:
        """Return the scale of a formula, to which the tolerances on that formula are relative.

        The scale is the sum of `|d formula / d q| * scale of q` over the formula's quantities q,
        such as T or W. For example, `2*T - W` has the scale `2*|T| + |W|`. The derivatives are
        finite differences. The scale of q is about `|q|`, unless `scales` has an entry for q.
        """
        value = self._value(formula)
        size = self._zero
        for name in quantities_in(formula):
            scale = scales[name] if scales and name in scales else self._scale_of_quantity(name)
            moved = self._value(
                formula, {name: self._quantities[name] + _FINITE_DIFFERENCE_STEP * scale}
            )
            size = size + np.nan_to_num(abs(moved - value) / _FINITE_DIFFERENCE_STEP, posinf=0)
        return size

    def _record_switch(self, switch: Formula) -> None:
        """Evaluate one "if" or "floor" of the goal, and record the results on this object.

        For `floor(u)` at u = 3.4, the argument 3.4 goes into `arguments`, the outcome 3 into
        `branches`, and the bounds `3 <= u < 4` that preserve the outcome into `pieces`. An "if" has
        the outcome 1 where its argument is at least 0, and otherwise 0.
        """
        kind, argument, *_ = switch
        value = self._value(argument)
        size = self.size(argument)
        rounded_up = self.arguments[switch] = value + _BREAKPOINT_TOLERANCE * size
        if kind == "floor":
            low = self.branches.setdefault(switch, np.floor(rounded_up))
            high = low + 1
        else:
            branch = self.branches.setdefault(switch, np.where(rounded_up >= 0, 1.0, 0.0))
            low = np.where(branch == 1, 0, -np.inf)
            high = np.where(branch == 1, np.inf, 0)
        # Keep the argument slightly above `low`, so that rounding cannot change the branch. The
        # added distance is at most `value - low`, so a plan right on the breakpoint stays feasible.
        inside = np.clip(np.nan_to_num(value - low), 0, _CLEARANCE_ABOVE_BREAKPOINT * size)
        self.pieces.append(
            LimitValues(value, low + inside, high - CLEARANCE_BELOW_BREAKPOINT * size, size)
        )

    def _value(self, formula: Formula, replacements: Columns | None = None) -> Array:
        """Evaluate a formula for each cycle, with some quantities taken from `replacements`."""
        quantities = self._quantities | replacements if replacements else self._quantities
        return self._zero + evaluate(formula, quantities, self._numbers, self.branches)

    def _bound(self, position: int | None, if_none: float) -> Array:
        """Return the lower or upper bound of a user's limit, with an entry per cycle.

        `position` is the index of the bound among the goal's constants, such as the 3 in `T <= 3`.
        It is None if the limit has no such bound, and the result is then `if_none`.
        """
        return self._zero + if_none if position is None else self._numbers[position]

    def _scale_of_quantity(self, name: str) -> Array:
        """Return the order of magnitude of the cycle's quantity `name`, such as T or W.

        The result is the quantity's absolute value. A stock or a duration may be 0, so its result
        is raised to a small share of the lot size or of t1.
        """
        size = abs(self._quantities[name])
        if name in ("W", "Q"):
            return np.maximum(size, _MIN_SCALE_SHARE * self._quantities["produced"])
        if name == "t0" or name.endswith("_time"):
            return np.maximum(size, _MIN_SCALE_SHARE * self._quantities["t1"])
        return size


def evaluate_goal(goal: Goal, cycle: Cycle, variant: Variant) -> Measurements:
    """Evaluate trial cycles for the scan, scoring by the user's objective.

    The margins and the slack cover both the user's limits and the model's own constraints. The
    result also holds the argument u of each `floor(u)` or `if u >= 0` in the user's formulas, so
    that the line search can locate their jumps.
    """
    built_in, measured = _measure(goal, cycle, variant)

    margins = list(built_in.margins)
    for limit, values in zip(goal.limits, measured.limits, strict=True):
        for bound, margin in zip((limit.lower, limit.upper), values.margins, strict=True):
            if bound is not None:
                margins.append(np.minimum(margin, _MAX_MARGIN))

    slacks = [built_in.slack, *(limit.slack for limit in measured.limits)]
    # `measured.pieces` holds bounds that keep a plan clear of the jumps in the user's formulas,
    # such as `u <= 4 - clearance` for `floor(u) == 3`. The user did not set these bounds, so a plan
    # that is merely close to such a bound must not look tightly constrained. The bounds therefore
    # affect the slack only if they are violated.
    for piece in measured.pieces:
        slacks.append(np.where(piece.slack < MIN_FEASIBLE_SLACK, piece.slack, _MAX_SLACK))

    arguments = measured.arguments.items()
    return Measurements(
        scores=[goal.sense * measured.objective],
        slack=np.minimum.reduce(slacks),
        margins=margins,
        kinks=built_in.kinks,
        jumps=[argument for (kind, *_), argument in arguments if kind == "if"],
        stairs=[argument for (kind, *_), argument in arguments if kind == "floor"],
    )


def evaluate_violations(goal: Goal, cycle: Cycle, variant: Variant) -> Measurements:
    """Evaluate trial cycles for the scan, scoring by how much they violate the user's limits.

    The score is the sum of the squared relative violations, and only the model's own constraints
    are enforced. If several limits conflict, squaring makes the best plan violate each conflicting
    limit a little. The violated limits then show the user which limits conflict. A limit whose
    value is undefined counts as fully violated.
    """
    built_in, measured = _measure(goal, cycle, variant)
    score = 0 * cycle.now
    for limit in measured.limits:
        score = score + np.nan_to_num(np.minimum(limit.slack, 0), nan=-_MAX_SLACK) ** 2
    return built_in._replace(scores=[score])


def _measure(goal: Goal, cycle: Cycle, variant: Variant) -> tuple[Measurements, GoalValues]:
    """Evaluate the cycles, and return the pair (built-in results, results of the user's goal).

    The first holds TRC and the margins of the model's own constraints. The second holds the values
    of the user's objective and limits.
    """
    totals = cycle.totals()
    built_in = evaluate_cost(cycle, variant, totals)
    [TRC] = built_in.scores
    # Without backorders the model has no variable t0, but a limit may still refer to t0.
    quantities = {"t0": 0 * cycle.now, "TRC": TRC} | variables_of(cycle, variant) | totals
    return built_in, GoalValues(goal, quantities, cycle.p.numbers)
