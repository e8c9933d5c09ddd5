"""The user's goal, an objective and limits, measured on the quantities of many cycles.

A goal's formulas may hold switches: an "if" or a "floor", whose value jumps as its argument
changes. The branch of a switch is the side that the "if" takes, or the whole number of the "floor".
Its piece is the interval of its argument over which that branch holds.

`Measured` evaluates the formulas. `readings_for` and `misses` turn it into judges for the scan.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.goal import Formula, Goal, evaluate, quantities_in
from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.constraints import evaluate_cost
from pyomo_models.scan.following.walk import variables_of
from pyomo_models.scan.line_search.measurements import ALLOWED, Measurements
from pyomo_models.scan.rows import Columns

Array = np.ndarray

_FINITE_DIFFERENCE_STEP = 1e-6  # of a quantity, to see how much a formula moves with it
_MIN_SCALE_SHARE = 1e-4  # a stock or a time at 0 still has a size: this share of the lot or of t1
_DIVISION_GUARD = 1e-300  # keeps 0/0 away where a margin and its size are both 0
_MAX_MARGIN = 1e300  # stands in for the infinite margin of a limit that is off in some rows
_MAX_SLACK = 1

# A piece includes its lower end, the point where the switch jumps, but not its upper end. These
# are shares of the size of the switch's argument.
_BREAKPOINT_TOLERANCE = 1e-13  # an argument so little below that point is on it, but for rounding
_CLEARANCE_ABOVE_BREAKPOINT = (
    1e-12  # a plan stays so far above it, so that the user's own evaluation agrees with ours
)
CLEAR_OF_THE_POINT = 2e-9  # and so far below the upper end


class LimitValues(NamedTuple):
    """`lower <= value <= upper`, for each cycle."""

    value: Array
    lower: Array
    upper: Array
    size: Array  # how far the value moves when each quantity changes by its own size

    @property
    def margins(self) -> list[Array]:
        return [self.value - self.lower, self.upper - self.value]

    @property
    @np.errstate(all="ignore")
    def slack(self) -> Array:
        """The lesser margin as a share of its size: from -1 to 1, or NaN if it is undefined."""
        margin = np.minimum(*self.margins)
        is_off = (self.lower == -np.inf) & (self.upper == np.inf)
        return np.where(is_off, _MAX_SLACK, margin / (self.size + abs(margin) + _DIVISION_GUARD))


class Measured:
    """A goal's formulas at the quantities of some cycles. Each array is by cycle."""

    objective: Array
    limits: list[LimitValues]
    branches: dict[Formula, Array]  # of each switch
    pieces: list[LimitValues]  # for each switch, that its argument stays in its branch's piece
    arguments: dict[Formula, Array]  # of each switch, which jumps at 0 or at each whole number

    @np.errstate(all="ignore")
    def __init__(
        self, goal: Goal, quantities: Columns, numbers: Array, branches: Mapping | None = None
    ) -> None:
        """`numbers[cycle]` has the constants in the goal's formulas.

        A switch takes the branch in `branches` if it has one, and else goes by its argument.
        """
        self._quantities = quantities
        self._numbers = numbers.T
        self._zero = 0 * quantities["T"]  # adding it makes an array of a constant

        self.branches = dict(branches or {})
        self.pieces = []
        self.arguments = {}
        for switch in goal.switches:  # inner ones come first, for the outer ones need them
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
        """The sum, over the quantities in a formula, of its slope times that quantity's size.

        Tolerances are shares of this, and so do not depend on units. `scales` replaces the own
        size of some quantities.
        """
        value = self._value(formula)
        size = self._zero
        for name in quantities_in(formula):
            scale = scales[name] if scales and name in scales else self._size_of_quantity(name)
            moved = self._value(
                formula, {name: self._quantities[name] + _FINITE_DIFFERENCE_STEP * scale}
            )
            size = size + np.nan_to_num(abs(moved - value) / _FINITE_DIFFERENCE_STEP, posinf=0)
        return size

    def _record_switch(self, switch: Formula) -> None:
        """Record a switch's argument, its branch and the piece of that branch."""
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
        # A plan that already lies nearer to the lower end than _INSIDE may stay where it is.
        inside = np.clip(np.nan_to_num(value - low), 0, _CLEARANCE_ABOVE_BREAKPOINT * size)
        self.pieces.append(LimitValues(value, low + inside, high - CLEAR_OF_THE_POINT * size, size))

    def _value(self, formula: Formula, overrides: Columns | None = None) -> Array:
        quantities = self._quantities | overrides if overrides else self._quantities
        return self._zero + evaluate(formula, quantities, self._numbers, self.branches)

    def _bound(self, position: int | None, if_none: float) -> Array:
        return self._zero + if_none if position is None else self._numbers[position]

    def _size_of_quantity(self, name: str) -> Array:
        size = abs(self._quantities[name])
        if name in ("W", "Q"):
            return np.maximum(size, _MIN_SCALE_SHARE * self._quantities["produced"])
        if name == "t0" or name.endswith("_time"):
            return np.maximum(size, _MIN_SCALE_SHARE * self._quantities["t1"])
        return size


def readings_for(goal: Goal, cycle: Cycle, variant: Variant) -> Measurements:
    """The judge for the user's objective, under their limits and the model's own requirements."""
    built_in, measured = _measure(goal, cycle, variant)

    margins = list(built_in.margins)
    for limit, values in zip(goal.limits, measured.limits, strict=True):
        for bound, margin in zip((limit.lower, limit.upper), values.margins, strict=True):
            if bound is not None:
                margins.append(np.minimum(margin, _MAX_MARGIN))

    slacks = [built_in.slack, *(limit.slack for limit in measured.limits)]
    # A piece only rules out the plans just short of a jump. It takes no slack from any other.
    for piece in measured.pieces:
        slacks.append(np.where(piece.slack < ALLOWED, piece.slack, _MAX_SLACK))

    arguments = measured.arguments.items()
    return Measurements(
        scores=[goal.sense * measured.objective],
        slack=np.minimum.reduce(slacks),
        margins=margins,
        kinks=built_in.kinks,
        jumps=[argument for (kind, *_), argument in arguments if kind == "if"],
        stairs=[argument for (kind, *_), argument in arguments if kind == "floor"],
    )


def misses(goal: Goal, cycle: Cycle, variant: Variant) -> Measurements:
    """The judge for the plan that meets the model's requirements and comes nearest to the limits.

    The misses are squared, which shares a contradiction among all the limits that are part of it.
    A limit that is undefined counts as missed in full.
    """
    built_in, measured = _measure(goal, cycle, variant)
    score = 0 * cycle.now
    for limit in measured.limits:
        score = score + np.nan_to_num(np.minimum(limit.slack, 0), nan=-_MAX_SLACK) ** 2
    return built_in._replace(scores=[score])


def _measure(goal: Goal, cycle: Cycle, variant: Variant) -> tuple[Measurements, Measured]:
    """The model's own readings of these cycles, and the goal at their quantities."""
    totals = cycle.totals()
    built_in = evaluate_cost(cycle, variant, totals)
    [TRC] = built_in.scores
    # Without backorders t0 is no variable, but a limit may still name it.
    quantities = {"t0": 0 * cycle.now, "TRC": TRC} | variables_of(cycle, variant) | totals
    return built_in, Measured(goal, quantities, cycle.p.numbers)
