"""A schedule as one Pyomo model.

The cost has a kink wherever a time crosses into another piece of the demand, or a phase appears.
The model keeps each time in the piece, and each phase there or absent, as in the cycles that it
starts from. Within that shape it is smooth.
"""

import itertools
import math
from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_models.formulation.cycle import Leg
from pyomo_models.formulation.demand import DatedCycle
from pyomo_models.formulation.goal import evaluate
from pyomo_models.formulation.phases import (
    CLEAR,
    COVER,
    FILL,
    OVERFLOW,
    WAIT,
    Phase,
    Source,
    Store,
    Until,
)
from pyomo_models.formulation.stock import Operand, is_zero
from pyomo_models.horizons.pricing.arcs import Arcs, quantities_of
from pyomo_models.horizons.pricing.paths import trimmed
from pyomo_models.horizons.pricing.problem import Cuts

Array = np.ndarray

_ROOM = 1e-10  # of its size, by which an inequality is widened: IPOPT needs an interior
_TRACE = 1e-3  # a phase without a length still has a size: this share of its like
_NO_PHASE = 1e-11  # of a cycle: a phase that is shorter is rounding
# Where nothing is demanded, a time may have no effect on the cost, and IPOPT does not come to rest
# on level ground. So moving such a time by a whole cycle costs this share of a setup.
_PULL = 1e-6


def shape_of(arcs: Arcs) -> Array:
    """A row for each cycle: the piece of its start, then of each phase's end, or -1 if absent."""
    cycle, p, last = arcs.cycle, arcs.problem.p, arcs.problem.demand.piece(arcs.cuts.ends)
    lengths = {name: leg.length for name, leg in cycle.legs.items()}
    wholes = {
        Source.NONE: arcs.length,
        Source.PRODUCTION: cycle.run,
        Source.REWORK: cycle.reworking,
    }
    is_there = {
        name: each > _NO_PHASE * wholes[cycle.legs[name].phase.source]
        for name, each in lengths.items()
    }
    uses_rw = (p.defect_rate > 0) | is_there.get(OVERFLOW.name, False)
    uses_rw |= arcs.carried.get(Store.RW, 0) > 0
    is_there |= {FILL.name: True, "empty_ow": True}
    is_there["empty_rw"] = uses_rw & ~is_there.get(COVER.name, np.False_)
    ends = (
        np.where(is_there[name], np.minimum(piece, last), -1)
        for name, (_, piece) in cycle.pieces.items()
    )
    return np.column_stack([arcs.problem.demand.piece(arcs.cuts.starts), *ends])


class Chain:
    """`clearance` keeps a plan from the points where a rule switches phases, and the cost jumps."""

    def __init__(self, arcs: Arcs, clearance: float) -> None:
        self._arcs, self._problem = arcs, arcs.problem
        problem, variant = arcs.problem, arcs.problem.variant
        self._clearance = clearance * (
            variant.overflow or variant.ow_covers_rework or variant.backorder_cost
        )
        self.model = model = pyo.ConcreteModel()
        model.scaled, model.rules = pyo.VarList(), pyo.ConstraintList()
        model.terms, self._term_numbers = pyo.Expression(pyo.NonNegativeIntegers), itertools.count()
        self.is_possible = True  # false if a requirement on constants alone is missed
        self._idle_moves: list[Operand] = []
        self._times = self._cut_times()
        carried, saved = self._opening()
        self.cycles = [
            self._cycle(row, shape, carried if row == 0 else {})
            for row, shape in enumerate(shape_of(arcs).tolist())
        ]
        self.scores = [self._apply_goal(row, cycle) for row, cycle in enumerate(self.cycles)]
        self.scores[0] -= saved
        size = (
            np.maximum(problem.p.setup_cost, 1e-4 * arcs.cost)
            if problem.goal.minimises_TRC
            else abs(arcs.score)
        )
        pull = _PULL * sum(move**2 for move in self._idle_moves)
        model.cost = pyo.Objective(expr=sum(self.scores) / (float(size.mean()) or 1) + pull)

    def cuts(self) -> Cuts:
        """Where the model's variables now put the cycles."""
        demand, (starts, ends, _) = self._problem.demand, self._arcs.cuts
        dust = 10 * _ROOM * self._arcs.length.min()

        def now(times: Array) -> Array:
            piece = demand.piece(times)
            values = np.array([pyo.value(self._times[each]) for each in times.tolist()])
            values = np.clip(values, demand.starts[piece], demand.ends[piece])
            edges = demand.starts[piece], demand.ends[piece], self._problem.opening.until
            for edge in edges:  # without a solver's dust
                values = np.where(abs(values - edge) < dust, edge, values)
            return values

        waits = self.lengths(WAIT.name) if self._problem.variant.backorder_cost else 0 * starts
        starts, ends = now(starts), now(ends)
        return Cuts(starts, trimmed(self._problem, starts, ends), np.maximum(waits, 0))

    def lengths(self, phase: str) -> Array:
        return np.array([pyo.value(each.legs[phase].length) for each in self.cycles], float)

    def _cut_times(self) -> dict[float, Operand]:
        """A variable for each time at which a cycle starts or ends, unless it has no choice."""
        problem, (starts, ends, _) = self._problem, self._arcs.cuts
        demand, times = problem.demand, {}
        for time, size in zip(
            [*starts.tolist(), *ends.tolist()], 2 * self._arcs.length.tolist(), strict=True
        ):
            if time in times:
                continue
            piece = demand.piece(time)
            low, high = (
                max(demand.starts[piece], problem.first),
                min(demand.ends[piece], problem.horizon),
            )
            is_beside_idle = time == low and (time not in starts or time not in ends)
            times[time] = time
            if problem.period:
                continue
            if time < problem.opening.until:  # an early start, while one warehouse is emptied
                edges = [low, high, *problem.opening.ends.values()]
                low = max(each for each in edges if each <= time)
                high = min(each for each in edges if each > time)
                times[time] += self._variable(0, size, low - time, high - time)
            elif not (time in (problem.opening.until, problem.horizon) or is_beside_idle):
                move = self._variable(0, size, low - time, high - time)
                times[time] += move
                if problem.is_idle(np.array(time), np.array(time)):
                    self._idle_moves.append(move / size)
        for end, start in zip(ends[:-1].tolist(), starts[1:].tolist(), strict=True):
            if end < start:
                self._keep(0, times[start] - times[end], math.inf, start - end)
        return times

    def _opening(self) -> tuple[dict[Store, Operand], Operand]:
        """What the first cycle takes over of the opening stock, and what that saves on its cost."""
        opening, starts = self._problem.opening, self._arcs.cuts.starts
        carried = {store: each.item(0) for store, each in self._arcs.carried.items() if each[0]}
        start = self._times[starts.item(0)]
        if isinstance(start, float) or not carried:
            return carried, opening.saved(starts).item(0)
        before = opening.at_variable(start, near=starts.item(0))
        carried = {store: self._name("carried", before.stock[store]) for store in carried}
        return carried, opening.cost(opening.until) - opening.cost_of(before)

    def _cycle(self, row: int, shape: list[int], carried: dict[Store, Operand]) -> DatedCycle:
        problem, given = self._problem, self._arcs
        start, end, _ = (each.item(row) for each in given.cuts)
        phases, (first, *pieces) = problem.variant.phases, shape
        settled = {
            phase.name: piece for phase, piece in zip(phases, pieces, strict=True) if piece >= 0
        }
        final = list(settled)[-1]
        is_free = not isinstance(self._times[end], float)
        settled[final] = int(problem.demand.piece(end, "right" if is_free else "left"))
        settled = {name: min(piece, settled[final]) for name, piece in settled.items()}
        cycle = DatedCycle(
            problem.p,
            self._name,
            stock=dict(carried),
            demand=problem.demand,
            start=self._times[start],
            piece=first,
            settled=settled,
        )
        T, lot = end - start, given.quantities["demand"].item(row)
        for phase in phases:
            if phase.name not in settled:
                cycle.advance(phase, 0)
                if phase.until is Until.DRY and COVER.name in settled and problem.demand.growth:
                    rate = problem.p.rework_rate
                    self._keep(-math.inf, cycle.net_inflow(phase), -self._clearance * rate, rate)
                continue
            level = self._level_that_ends(phase, settled)
            if phase.source is Source.REWORK and level is None:
                length = cycle.rework_left()
                if phase.name == COVER.name:
                    self._keep(0, length, math.inf, given.cycle.reworking.item(row))
            else:
                value = given.cycle.legs[phase.name].length.item(row)
                like = {Source.PRODUCTION: given.cycle.run, Source.REWORK: given.cycle.reworking}
                size = max(value, _TRACE * like.get(phase.source, given.length).item(row))
                # Without a backlog, production could not start while it is behind demand.
                is_needed = phase is WAIT and given.cycle.legs[CLEAR.name].net_inflow.item(row) <= 0
                length = self._variable(value, size, self._clearance * T * is_needed, None)
            leg = cycle.advance(phase, length)
            self._keep_stock(cycle, leg, row, level)
            if level is not None:
                self._keep(level, leg.closing[phase.store], level, min(level, lot) or lot)
                cycle.stock[phase.store] = leg.closing[phase.store] = level
        self._keep(0, cycle.start + cycle.now - self._times[end], 0, T)
        cycle.now = cycle.now if is_free else self._times[end] - cycle.start
        self._keep_times(cycle, T)
        return cycle

    def _level_that_ends(self, phase: Phase, settled: dict[str, int]) -> float | None:
        if phase.name == FILL.name and OVERFLOW.name in settled:
            return self._problem.p.ow_capacity
        runs_dry = phase.until is Until.DRY and COVER.name in settled
        return 0 if phase.until is Until.EMPTY or runs_dry else None

    def _keep_times(self, cycle: DatedCycle, T: float) -> None:
        """In their pieces. Times that share a piece keep each other in it."""
        demand, margin = self._problem.demand, self._clearance * T
        for name, (first, last) in cycle.pieces.items():
            if first < last:
                leg = cycle.legs[name]
                before, after = cycle.start + leg.start, cycle.start + leg.start + leg.length
                if not is_zero(leg.start):
                    self._keep(-math.inf, before, demand.ends[first] - margin, T)
                if last < cycle.piece or name != list(cycle.settled or ())[-1]:
                    self._keep(demand.starts[last] + margin, after, math.inf, T)

    def _keep_stock(self, cycle: DatedCycle, leg: Leg, row: int, level: float | None) -> None:
        """Within its store at every moment. It turns only at a boundary, or under a trend."""
        phase, p, demand = leg.phase, self._problem.p, self._problem.demand
        if phase.source is Source.NONE:
            return
        store, b, lot = phase.store, demand.growth, self._arcs.quantities["demand"].item(row)
        low, high = (
            (-math.inf, 0)
            if store is Store.BACKLOG
            else (0, getattr(p, f"{store}_capacity", math.inf))
        )
        size, given = min(high, lot) or lot, self._arcs.cycle.legs[phase.name]
        first, last = cycle.pieces[phase.name]
        net = (
            given.net_inflow.item(row)
            + demand.rates[self._arcs.cycle.pieces[phase.name][0][row]]
            - demand.rates
        )
        may_overflow = phase.name == FILL.name and self._problem.variant.overflow
        ends_at_a_bound = may_overflow or phase.until in (Until.DRY, Until.EMPTY)
        margin = self._clearance * size * ends_at_a_bound
        for piece in range(first, last):
            bounds = (
                (low + margin if net[piece] < 0 else -math.inf),
                (high - margin if net[piece] > 0 else math.inf),
            )
            if np.isfinite(bounds).any():
                elapsed = float(demand.ends[piece]) - cycle.start - leg.start
                self._keep(
                    bounds[0], cycle.partway(leg, elapsed, piece).closing[store], bounds[1], size
                )
        if level is None:
            falls, rises = b or net[last] < 0, b or net[last] > 0
            self._keep(
                low if falls else -math.inf, leg.closing[store], high if rises else math.inf, size
            )

        # Stock that passes a bound stays beyond it until the time when it would turn at that bound.
        if b < 0 and is_zero(leg.opening[store]):
            self._keep(self._clearance * p.rework_rate, leg.net_inflow, math.inf, demand.rates[0])
        elif b and math.isfinite(bound := high if b > 0 else low):
            loss = (cycle.decay(store) or 0) * bound
            if 0 < (given.net_inflow.item(row) - loss) / b < given.length.item(row):
                stock = cycle.partway(leg, (leg.net_inflow - loss) / b, first).closing[store]
                self._keep(
                    low + margin if b < 0 else -math.inf, stock, high if b > 0 else math.inf, size
                )

    def _apply_goal(self, row: int, cycle: DatedCycle) -> Operand:
        """Add the user's limits, and give the cycle's part of the objective."""
        problem, measured = self._problem, self._arcs.measured
        goal, quantities = problem.goal, quantities_of(cycle, problem.variant)
        branches = {switch: each.item(row) for switch, each in measured.branches.items()}

        def value(formula: Any) -> Operand:
            return evaluate(formula, quantities, problem.numbers.tolist(), branches)

        bodies = [*(limit.body for limit in goal.limits), *(switch[1] for switch in goal.switches)]
        for i, (body, each) in enumerate(
            zip(bodies, [*measured.limits, *measured.pieces], strict=True)
        ):
            lower, upper, size = (column.item(row) for column in each[1:])
            if lower == upper:  # a sliver, as IPOPT refuses more equations than there are times
                upper += _ROOM * (size or 1)
            inside = 10 * _ROOM * size * (i >= len(goal.limits))  # a switch must not flip
            self._keep(lower + inside, value(body), upper - inside, size or 1)
        score = goal.sense * value(goal.objective)
        if problem.own_variables:
            score = problem.own_variables.copy_into(self.model, quantities)
        return score * cycle.now

    def _variable(self, value: float, size: float, low: float, high: float | None) -> Operand:
        variable = self.model.scaled.add()
        variable.bounds = float(low / size), None if high is None else float(high / size)
        variable.set_value(value / size, skip_validation=True)
        return size * variable

    def _keep(self, low: float, term: Operand, high: float, size: float) -> None:
        room = _ROOM * (low < high)
        lower, upper = float(low / size - room), float(high / size + room)
        if pyo.is_constant(term):
            self.is_possible &= lower - _ROOM <= pyo.value(term) / size <= upper + _ROOM
        elif math.isfinite(lower) or math.isfinite(upper):
            scaled = term / float(size)
            bounds = [each if math.isfinite(each) else None for each in (lower, upper)]
            self.model.rules.add((bounds[0], scaled, bounds[1]) if room else (scaled, lower))

    def _name(self, symbol: str, term: Operand) -> Operand:
        """A named term is translated once, however often it is used."""
        if not getattr(term, "is_expression_type", bool)() or term.is_named_expression_type():
            return term
        return self.model.terms.add(next(self._term_numbers), term)
