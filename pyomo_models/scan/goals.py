"""The user's goal, measured on the quantities of many cycles."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.goal import Formula, Goal, evaluate, quantities_in
from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.events import variables_of
from pyomo_models.scan.line_search.measurements import ALLOWED, Measurements
from pyomo_models.scan.requirements import readings
from pyomo_models.scan.rows import Columns

Array = np.ndarray

_NUDGE = 1e-6  # of a quantity, to see how much a formula moves with it
_TRACE = 1e-4  # a stock or a time at 0 still has a size: this share of the lot or of the run
# A switch holds its own point, give or take rounding. On its other side, keep clear of that point.
ON_THE_POINT, CLEAR_OF_THE_POINT = 1e-13, 2e-9
_INSIDE = 1e-12  # so that the user's own evaluation of a plan on that point takes the same branch


class Requirement(NamedTuple):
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
        return np.where(is_off, 1, margin / (self.size + abs(margin) + 1e-300))


class Measured:
    """`numbers` has a row for each cycle. Switches go by their values, or else by `branches`."""

    @np.errstate(all="ignore")
    def __init__(
        self, goal: Goal, quantities: Columns, numbers: Array, branches: Mapping | None = None
    ) -> None:
        self._quantities, self._numbers, self._zero = quantities, numbers.T, 0 * quantities["T"]
        self._goal = goal
        self.branches: dict[Formula, Array] = dict(branches or {})
        self.switches: list[Array] = []  # each passes 0, or a whole number, where it switches
        self.pieces: list[Requirement] = []  # that each switch stays as it is
        for switch in goal.switches:
            self._settle(switch)
        self.objective = self._value(goal.objective)
        self.limits = [
            Requirement(
                self._value(body), self._bound(lower, -1), self._bound(upper, 1), self.size(body)
            )
            for body, lower, upper in goal.limits
        ]

    def size(self, formula: Formula, scales: Columns | None = None) -> Array:
        """`scales` replaces the own size of some quantities."""
        now, size = self._value(formula), self._zero
        for name in quantities_in(formula):
            scale = scales[name] if scales and name in scales else self._scale(name)
            moved = self._value(formula, {name: self._quantities[name] + _NUDGE * scale})
            size = size + np.nan_to_num(abs(moved - now) / _NUDGE, posinf=0)
        return size

    def _settle(self, switch: Formula) -> None:
        u, size = self._value(switch[1]), self.size(switch[1])
        self.switches.append(level := u + ON_THE_POINT * size)
        if switch[0] == "floor":
            low = self.branches.setdefault(switch, np.floor(level))
            high = low + 1
        else:
            holds = self.branches.setdefault(switch, 1.0 * (level >= 0)) == 1
            low, high = np.where(holds, 0, -np.inf), np.where(holds, np.inf, 0)
        low = low + np.clip(np.nan_to_num(u - low), 0, _INSIDE * size)
        self.pieces.append(Requirement(u, low, high - CLEAR_OF_THE_POINT * size, size))

    def _value(self, formula: Formula, instead: Columns | None = None) -> Array:
        quantities = self._quantities | instead if instead else self._quantities
        return self._zero + evaluate(formula, quantities, self._numbers, self.branches)

    def _bound(self, position: int | None, side: int) -> Array:
        return self._zero + side * np.inf if position is None else self._numbers[position]

    def _scale(self, name: str) -> Array:
        q = self._quantities
        whole = (
            q["produced"]
            if name in ("W", "Q")
            else q["t1"]
            if name == "t0" or name.endswith("_time")
            else 0
        )
        return np.maximum(abs(q[name]), _TRACE * whole)


def _measured(goal: Goal, cycle: Cycle, variant: Variant) -> tuple[Measurements, Measured]:
    own = readings(cycle, variant, totals := cycle.totals())
    quantities = {"t0": 0 * cycle.now, "TRC": own.scores[0]} | variables_of(cycle, variant) | totals
    return own, Measured(goal, quantities, cycle.p.numbers)


def readings_for(goal: Goal, cycle: Cycle, variant: Variant) -> Measurements:
    own, measured = _measured(goal, cycle, variant)
    margins = [
        np.minimum(margin, 1e300)  # a limit that is off
        for limit, (_, *bounds) in zip(measured.limits, goal.limits, strict=True)
        for margin, bound in zip(limit.margins, bounds, strict=True)
        if bound is not None
    ]
    slacks = [own.slack, *(each.slack for each in measured.limits)]
    slacks += [np.where(each.slack < ALLOWED, each.slack, 1) for each in measured.pieces]
    by_kind = {
        kind: [
            u
            for u, switch in zip(measured.switches, goal.switches, strict=True)
            if switch[0] == kind
        ]
        for kind in ("if", "floor")
    }
    return Measurements(
        [goal.sense * measured.objective],
        np.minimum.reduce(slacks),
        [*own.margins, *margins],
        own.kinks,
        by_kind["if"],
        by_kind["floor"],
    )


def misses(goal: Goal, cycle: Cycle, variant: Variant) -> Measurements:
    """For the true plan that comes nearest to the limits.

    The misses are squared, which shares a contradiction among all the limits that are part of it.
    """
    own, measured = _measured(goal, cycle, variant)
    squares = (np.nan_to_num(np.minimum(each.slack, 0), nan=1) ** 2 for each in measured.limits)
    return own._replace(scores=[sum(squares, 0 * cycle.now)])
