"""Model the demand over a horizon, and a cycle that starts at a given time in the horizon.

The demand rate is f(t) = rates[k] + b*t in piece k. A linear trend is a single piece, and a
forecast has a constant piece for each period. The stock equation is linear, so a phase that spans
several pieces is solved by superposition: take the stock under the first piece's demand, and
subtract what the later steps in demand consume.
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
    """A demand rate over a horizon: either constant within each piece, or linear in time.

    Piece k lasts from `starts[k]` to `ends[k]`, and has the rate `rates[k] + growth*t`. The last
    piece never ends.
    """

    def __init__(self, starts: Array, rates: Array, growth: float = 0) -> None:
        self.starts, self.rates, self.growth = starts, rates, growth or 0
        self.ends = np.append(starts[1:], np.inf)
        self._tables: dict[float | None, tuple[Array, Array]] = {}

    @classmethod
    def trend(cls, a: float, b: float) -> Self:
        """Return the linear demand a + b*t, as a single piece."""
        return cls(np.zeros(1), np.array([a]), b)

    @classmethod
    def by_period(cls, quantities: Array, period: float) -> Self:
        """Return the stepwise demand for a forecast of `quantities` in periods of length `period`.

        Consecutive periods with equal demand are merged into one piece, so a constant forecast is
        the same as the linear demand a + b*t with b = 0.
        """
        changes = np.flatnonzero(np.diff(quantities, prepend=np.nan))
        return cls(changes * float(period), quantities[changes] / period)

    def piece(self, t: Any, side: Any = "right") -> Any:
        """Return the index of the piece of demand that contains the time `t`.

        A time on a boundary belongs to the later piece, or with `side="left"` to the earlier piece.
        """
        return np.maximum(np.searchsorted(self.starts, t, side) - 1, 0)

    def rate(self, piece: Any, t: Operand) -> Operand:
        """Return the demand rate at the time `t`, which must lie in the given piece."""
        return _as_python_float(self.rates[piece]) + times(self.growth, t)

    def total(
        self, start: Operand, length: Operand, first: Any, last: Any
    ) -> tuple[Operand, Operand]:
        """Return the units demanded in an interval, and the integral of the cumulative demand.

        The interval begins at `start`, in the piece `first`, and ends after `length`, in the piece
        `last`. The pieces are passed in because the times may be Pyomo expressions.
        """
        span, rate = Span(None, length), self.rate(first, start)
        area, total = self.steps(None, first, last, start + length)
        return span.end_stock(0, rate, -self.growth) + total, span.area(
            0, rate, -self.growth
        ) + area

    def between(self, start: Any, end: Any) -> tuple[Array, Array]:
        """Return the units demanded from `start` to `end`, and the integral of cumulative demand.

        The times must be numbers or arrays. For Pyomo expressions, use `total`.
        """
        first = self.piece(start)
        return self.total(start, end - start, first, np.maximum(first, self.piece(end, "left")))

    def steps(
        self, alpha: float | None, first: Any, last: Any, end: Operand, name: Namer = unnamed
    ) -> tuple[Operand, Operand]:
        """Return how much the jumps in the demand rate reduce a store's stock and its integral.

        Two cases are compared. In one, the demand rate stays at the rate of the piece `first`. In
        the other, the demand rate jumps at the start of each later piece, up to the piece `last`,
        which contains the time `end`. The result is the first case minus the second at `end`, as
        the pair (integral of stock over time, stock). For example, if the demand rate jumps up by
        10 at the time `end - 2` and nothing deteriorates, the stock at `end` is 20 units lower than
        without the jump. `alpha` is the deterioration rate, or None for no deterioration.
        """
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
        """Return the cumulative demand and its integral at the start of each piece, with decay.

        Demand is accumulated like a stock that deteriorates at the rate `alpha`. These cached
        prefix sums let `steps` handle any number of whole pieces in constant time.
        """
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
    """Convert a NumPy scalar to a float, which Pyomo handles faster; leave arrays unchanged."""
    return float(number) if np.ndim(number) == 0 else number


@dataclass(kw_only=True)
class DatedCycle(Cycle):
    """A cycle that starts at the time `start` of a horizon, and faces the horizon's `demand`.

    In a Pyomo model the times are variables, so the piece of demand in which a phase ends cannot be
    looked up. The field `settled` then gives that piece for each phase.
    """

    demand: Demand
    start: Operand
    piece: Any  # the index of the piece of demand that the cycle has reached
    # Maps each phase's name to the index of the piece of demand in which the phase ends. It is None
    # if the times are numbers, because the piece is then looked up from the end time.
    settled: Mapping[str, int] | None = None
    # The first and the last piece of demand that each completed phase spans, by phase name.
    pieces: dict[str, tuple[Any, Any]] = field(default_factory=dict)

    def demand_now(self) -> Operand:
        """Return the horizon's demand rate at the time that the cycle has reached."""
        return self.demand.rate(self.piece, self.start + self.now)

    def demand_so_far(self) -> Operand:
        """Return the units demanded from the start of the cycle until `now`."""
        (first, _), *_ = self.pieces.values()
        return self.demand.total(self.start, self.now, first, self.piece)[0]

    def advance(self, phase: Phase, length: Operand) -> Leg:
        """Advance through `phase` for the time `length`, and record the demand pieces it spans."""
        if is_zero(length):
            stock = {phase.store: 0} | self.stock
            self.legs[phase.name] = Leg(phase, self.now, 0, self.net_inflow(phase), stock, stock)
            self.pieces[phase.name] = self.piece, self.piece
            return self.legs[phase.name]
        end = self.start + self.now + length
        if self.settled:
            last = self.settled[phase.name]
        else:  # on a boundary, rounding could put `end` in an earlier piece than the phase's start
            last = np.maximum(self.demand.piece(end), self.piece)
        self.pieces[phase.name] = self.piece, last
        leg, self.piece = super().advance(phase, length), last
        return leg

    def partway(self, leg: Leg, elapsed: Operand, piece: int | None = None) -> Leg:
        """Return the record that the phase `leg` would have had if it had ended after `elapsed`.

        `piece` is the piece of demand at that moment. It must be given if the times are Pyomo
        expressions.
        """
        first, _ = self.pieces[leg.phase.name]
        settled = None if piece is None else {leg.phase.name: piece}
        return DatedCycle(
            self.p, self.name, leg.start, stock=dict(leg.opening),
            demand=self.demand, start=self.start, piece=first, settled=settled,
        ).advance(leg.phase, elapsed)  # fmt: skip

    def followed_to(self, elapsed: Array) -> "DatedCycle":
        """Return the state of this single cycle at each of the times `elapsed` after its start.

        The result is a `DatedCycle` whose arrays have an entry per time.
        """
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
        """Return the stock integral and the closing stock of the store that serves the demand.

        Unlike `Cycle._serve`, this method includes the effect of any jumps in the demand rate
        during the phase. `level` is the store's opening stock, and `net` is the initial inflow
        minus demand.
        """
        area, stock = super()._serve(phase, span, level, net, length)
        end, name = self.start + self.now + length, self.namer(f"steps_in_{phase.name}")
        less_area, less = self.demand.steps(
            self.decay(phase.store), *self.pieces[phase.name], end, name
        )
        return area - less_area, stock - less
