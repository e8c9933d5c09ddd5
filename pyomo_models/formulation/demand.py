"""Demand over a horizon, and a cycle that starts at a given time in it.

Demand is f(t) = rates[k] + b*t in piece k. A trend is one piece, and a forecast has a flat piece
for each period. The stock equation is linear, so a phase that crosses into other pieces is the
phase under its first piece's demand, less the stock that the steps in demand would have taken.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from pyomo_models.formulation.cycle import Cycle, Leg
from pyomo_models.formulation.phases import Phase
from pyomo_models.formulation.stock import Namer, Operand, Span, is_zero, times, unnamed

Array = np.ndarray


class Demand:
    """Piece k lasts from `starts[k]` to `ends[k]`; the last one has no end."""

    def __init__(self, starts: Array, rates: Array, growth: float = 0) -> None:
        self.starts, self.rates, self.growth = starts, rates, growth or 0
        self.ends = np.append(starts[1:], np.inf)
        self._tables: dict[float | None, tuple[Array, Array]] = {}

    @classmethod
    def trend(cls, a: float, b: float) -> Self:
        return cls(np.zeros(1), np.array([a]), b)

    @classmethod
    def by_period(cls, quantities: Array, period: float) -> Self:
        """Equal neighbours make one piece, so a flat forecast is the trend with b = 0."""
        changes = np.flatnonzero(np.diff(quantities, prepend=np.nan))
        return cls(changes * float(period), quantities[changes] / period)

    def piece(self, t: Any, side: Any = "right") -> Any:
        """On a boundary, the piece to that side."""
        return np.maximum(np.searchsorted(self.starts, t, side) - 1, 0)

    def rate(self, piece: Any, t: Operand) -> Operand:
        return _as_python_float(self.rates[piece]) + times(self.growth, t)

    def total(
        self, start: Operand, length: Operand, first: Any, last: Any
    ) -> tuple[Operand, Operand]:
        """All that is demanded in a time from piece `first` to `last`; and the area under that."""
        span, rate = Span(None, length), self.rate(first, start)
        area, total = self.steps(None, first, last, start + length)
        return span.end_stock(0, rate, -self.growth) + total, span.area(
            0, rate, -self.growth
        ) + area

    def between(self, start: Any, end: Any) -> tuple[Array, Array]:
        """`total`, for times that are numbers."""
        first = self.piece(start)
        return self.total(start, end - start, first, np.maximum(first, self.piece(end, "left")))

    def steps(
        self, alpha: float | None, first: Any, last: Any, end: Operand, name: Namer = unnamed
    ) -> tuple[Operand, Operand]:
        """The area and the stock that the steps in demand since piece `first` take by `end`."""
        if np.all(first == last):
            return 0, 0
        (stock, area), base = self._cumulative_demand(alpha), self.rates[first]
        second = np.minimum(first + 1, last)
        whole = Span(alpha, self.starts[last] - self.starts[second])
        taken = _as_python_float(stock[last] - whole.end_stock(stock[second], base, 0))
        held = _as_python_float(area[last] - area[second] - whole.area(stock[second], base, 0))
        rest = Span(alpha, name("d", end - _as_python_float(self.starts[last])), name)
        step = _as_python_float(self.rates[last] - base)
        return held + rest.area(taken, step, 0), rest.end_stock(taken, step, 0)

    def _cumulative_demand(self, alpha: float | None) -> tuple[Array, Array]:
        """At each piece's start, the stock and the area of a store that took in all demand."""
        if alpha not in self._tables:
            span, rates = Span(alpha, np.diff(self.starts)), self.rates[:-1]
            stock = [0.0]
            for kept, added in zip(
                span.end_stock(1 + 0 * rates), span.end_stock(0, rates, 0), strict=True
            ):
                stock.append(kept * stock[-1] + added)
            areas = span.area(np.array(stock[:-1]), rates, 0)
            self._tables[alpha] = np.array(stock), np.append(0, np.cumsum(areas))
        return self._tables[alpha]


def _as_python_float(number: Any) -> Any:
    """Pyomo is slow with NumPy's own floats."""
    return float(number) if np.ndim(number) == 0 else number


@dataclass(kw_only=True)
class DatedCycle(Cycle):
    """A cycle from the time `start`, which is now in `piece` of the demand.

    A model's times are variables, so it is told in which piece each phase ends: `settled`.
    """

    demand: Demand
    start: Operand
    piece: Any
    settled: Mapping[str, int] | None = None
    pieces: dict[str, tuple[Any, Any]] = field(default_factory=dict)  # each leg's first and last

    def demand_now(self) -> Operand:
        return self.demand.rate(self.piece, self.start + self.now)

    def demand_so_far(self) -> Operand:
        (first, _), *_ = self.pieces.values()
        return self.demand.total(self.start, self.now, first, self.piece)[0]

    def advance(self, phase: Phase, length: Operand) -> Leg:
        """Go through `phase` for `length` of time, and note the pieces of demand that it spans."""
        if is_zero(length):
            stock = {phase.store: 0} | self.stock
            self.legs[phase.name] = Leg(phase, self.now, 0, self.net_inflow(phase), stock, stock)
            self.pieces[phase.name] = self.piece, self.piece
            return self.legs[phase.name]
        end = self.start + self.now + length
        if self.settled:
            last = self.settled[phase.name]
        else:  # on a boundary, rounding may put `end` in the piece before the one it started in
            last = np.maximum(self.demand.piece(end), self.piece)
        self.pieces[phase.name] = self.piece, last
        leg, self.piece = super().advance(phase, length), last
        return leg

    def partway(self, leg: Leg, elapsed: Operand, piece: int | None = None) -> Leg:
        """The leg, had it ended after `elapsed` of its time, in `piece`."""
        first, _ = self.pieces[leg.phase.name]
        settled = None if piece is None else {leg.phase.name: piece}
        return DatedCycle(
            self.p, self.name, leg.start, stock=dict(leg.opening),
            demand=self.demand, start=self.start, piece=first, settled=settled,
        ).advance(leg.phase, elapsed)  # fmt: skip

    def followed_to(self, elapsed: Array) -> "DatedCycle":
        """This one cycle, as it stood after each of these times."""
        first, *_ = self.legs.values()
        starts = self.start + 0 * elapsed
        so_far = DatedCycle(
            self.p, stock=dict(first.opening),
            demand=self.demand, start=starts, piece=self.demand.piece(starts),
        )  # fmt: skip
        for leg in self.legs.values():
            so_far.advance(leg.phase, np.clip(elapsed - leg.start, 0, leg.length))
        return so_far

    def _serve(
        self, phase: Phase, span: Span, level: Operand, net: Operand, length: Operand
    ) -> tuple[Operand, Operand]:
        area, stock = super()._serve(phase, span, level, net, length)
        end, name = self.start + self.now + length, self.namer(f"steps_in_{phase.name}")
        less_area, less = self.demand.steps(
            self.decay(phase.store), *self.pieces[phase.name], end, name
        )
        return area - less_area, stock - less
