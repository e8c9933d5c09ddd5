"""State a horizon plan as one nonlinear program (NLP), for IPOPT to improve.

The variables are the time s[i] at which cycle i starts, the time e[i] at which it ends (usually the
same variable as s[i+1]), and the length d[i, j] of each phase j that has no closed formula:

    minimise    sum over i of TRC[i] * (e[i] - s[i])
    such that   s[i] + sum over j of d[i, j] = e[i]
                each phase ends by its rule                         (formulation/relations.py)
                each store stays within its bounds throughout       (formulation/stores.py)
                the user's limits hold in each cycle
                each of these times stays in its piece of the demand

A piece of the demand is an interval in which the demand rate does not jump. The cost has a kink
wherever a time crosses into another piece, or a phase appears. So the NLP is confined to the
*smooth region* of its initial plan: every time stays in its piece, and absent phases stay absent.
"""

import math

import numpy as np
import pyomo.core as pyo

from pyomo_models.formulation.demand import DatedCycle
from pyomo_models.formulation.goal import evaluate
from pyomo_models.formulation.phases import (
    CLEAR,
    COVER,
    FILL,
    OVERFLOW,
    REWORK,
    WAIT,
    Phase,
    Source,
    Store,
    Until,
)
from pyomo_models.formulation.relation import Relation
from pyomo_models.formulation.relations import ends_early, relate_phases
from pyomo_models.formulation.stock import Operand, is_zero
from pyomo_models.formulation.stores import stock_bounds_near_plan
from pyomo_models.horizons.pricing.arcs import Arcs, quantities_of
from pyomo_models.horizons.pricing.paths import trimmed_ends
from pyomo_models.horizons.pricing.problem import CycleTimes
from pyomo_models.solving.scaled_model import INEQUALITY_RELAXATION, ScaledModel

Array = np.ndarray

# The marker for a phase that does not occur in a cycle. `smooth_region` records the index of the
# demand piece in which each phase ends, and records this marker if the phase does not occur.
_ABSENT_PHASE = -1
# A phase is rounding error, and is left out of the NLP, if
# `phase length <= tolerance * phase_time_scale`. That scale is the cycle's production time for a
# production phase, its rework time for a rework phase, and its length for any other phase.
_ZERO_LENGTH_TOLERANCE = 1e-11
# The smallest scale factor for a phase's length, as a share of the cycle's production time, rework
# time or length (see `phase_time_scale`). The variable for the length has the scale factor
# `max(initial length, share * phase_time_scale)`, so that a very short phase does not make the NLP
# badly scaled.
_PHASE_SCALE_SHARE = 1e-3
# A value from the solver counts as on its bound if `|value - bound| < tolerance * scale factor`,
# because the solver meets bounds only approximately.
_BOUND_TOLERANCE = 10 * INEQUALITY_RELAXATION
# The share that keeps the NLP's objective well scaled if the setup cost is tiny. The objective is
# divided by the mean over all cycles of `max(setup cost, share * the cycle's cost)`.
_OBJECTIVE_SCALE_SHARE = 1e-4
# The weight of a regularisation term in the NLP's objective. If a cycle starts or ends where demand
# is 0, moving that time may not change the cost, and IPOPT does not converge on a flat objective.
# Each such time therefore adds `weight * (change in time / cycle length)^2`.
_REGULARISATION_WEIGHT = 1e-6


def phase_time_scale(arcs: Arcs, phase: Phase) -> Array:
    """Return a reference duration for `phase` in each cycle of `arcs`.

    Tolerances on the phase's length are fractions of this duration. It is the whole production time
    for a production phase, the whole rework time for a rework phase, and the cycle's length for any
    other phase.
    """
    times = {Source.PRODUCTION: arcs.cycle.run, Source.REWORK: arcs.cycle.reworking}
    return times.get(phase.source, arcs.length)


def smooth_region(arcs: Arcs) -> Array:
    """Return the demand pieces in which the cycles of the plan `arcs` start and change phase.

    The result is an integer array with a row for each cycle. The plan's cost is a smooth function
    of the cycles' times as long as this array does not change. A row holds the index of the piece
    in which the cycle starts, and then the index of the piece in which each phase ends. A phase of
    length 0 has `_ABSENT_PHASE` instead of an index.
    """
    legs, demand = arcs.cycle.legs, arcs.problem.demand
    is_present = {
        name: leg.length > _ZERO_LENGTH_TOLERANCE * phase_time_scale(arcs, leg.phase)
        for name, leg in legs.items()
    }
    # A phase that fills OW or empties a warehouse counts as present even if its length is nearly 0,
    # provided that the phase's warehouse holds stock at some time in the cycle.
    uses_rw = (arcs.problem.p.defect_rate > 0) | is_present.get(OVERFLOW.name, np.False_)
    uses_rw |= arcs.carried.get(Store.RW, 0) > 0
    holds_stock = {Store.OW: np.True_, Store.RW: uses_rw & ~is_present.get(COVER.name, np.False_)}
    for name, leg in legs.items():
        if name == FILL.name or leg.phase.empties_a_warehouse:
            is_present[name] = holds_stock[leg.phase.store]

    last = demand.piece(arcs.cycle_times.ends)
    ends = [
        np.where(is_present[name], np.minimum(piece, last), _ABSENT_PHASE)
        for name, (_, piece) in arcs.cycle.pieces.items()
    ]
    return np.column_stack([demand.piece(arcs.cycle_times.starts), *ends])


class HorizonNLP(ScaledModel):
    """The scaled Pyomo model of a horizon plan, restricted to plans near the `initial` plan.

    To keep the cost smooth, each start or end of a phase stays in its initial piece of demand, and
    absent phases stay absent. With overflow, backorders or covering, the cost jumps where a stock
    just touches 0 or a capacity, because a phase appears or vanishes. The constraints that keep the
    plan away from such points are tightened by `clearance * the constraint's scale factor`.

    Attributes:
        cycles: The cycles, whose times and stocks are Pyomo expressions.
        scores: A Pyomo expression for each cycle's contribution to the objective, before scaling.
    """

    def __init__(self, initial: Arcs, clearance: float) -> None:
        super().__init__()
        self._initial, self._problem = initial, initial.problem
        self._clearance = clearance if initial.problem.variant.has_disjunctions else 0
        self._idle_moves: list[Operand] = []
        self._times = self._boundary_variables()

        carried, cost_saved = self._opening_stock_terms()
        self.cycles = [
            self._add_cycle(row, region, carried if row == 0 else {})
            for row, region in enumerate(smooth_region(initial).tolist())
        ]
        self.scores = [self._add_goal(row, cycle) for row, cycle in enumerate(self.cycles)]
        self.scores[0] -= cost_saved

        scales = abs(initial.score)
        if self._problem.goal.minimises_TRC:
            scales = np.maximum(self._problem.p.setup_cost, _OBJECTIVE_SCALE_SHARE * initial.cost)
        regularisation = _REGULARISATION_WEIGHT * sum(move**2 for move in self._idle_moves)
        self.model.cost = pyo.Objective(
            expr=sum(self.scores) / (float(scales.mean()) or 1) + regularisation
        )

    def cycle_times(self) -> CycleTimes:
        """Read the cycles' starts, ends and backorder waits from the model's variables."""
        problem, demand, initial = self._problem, self._problem.demand, self._initial

        def current(times: Array) -> Array:
            """Return the values that the NLP now has for some cycle starts or ends.

            `self._times` is a dict from a time in the initial plan to the Pyomo expression for that
            time. `times` is an array of keys of this dict.

            If a value is within the solver's tolerance of a bound, the bound is returned.
            """
            low, high = demand.starts[demand.piece(times)], demand.ends[demand.piece(times)]
            values = np.clip([pyo.value(self._times[each]) for each in times.tolist()], low, high)
            for edge in (low, high, problem.opening.latest_start):
                values = np.where(
                    abs(values - edge) < _BOUND_TOLERANCE * initial.length.min(), edge, values
                )
            return values

        starts, ends = current(initial.cycle_times.starts), current(initial.cycle_times.ends)
        waits = self.lengths(WAIT.name) if problem.variant.backorder_cost else 0 * starts
        return CycleTimes(starts, trimmed_ends(problem, starts, ends), np.maximum(waits, 0))

    def lengths(self, phase: str) -> Array:
        """Return the current length of the named phase in each cycle."""
        return np.array([pyo.value(each.legs[phase].length) for each in self.cycles], float)

    def _boundary_variables(self) -> dict[float, Operand]:
        """Create a Pyomo expression for each time at which a cycle starts or ends.

        The result is a dict from the time in the initial plan to the expression. If a cycle starts
        when the previous cycle ends, both cycles use the same variable. Two cycles with idle time
        in between get a constraint that prevents an overlap.
        """
        starts = self._initial.cycle_times.starts.tolist()
        ends = self._initial.cycle_times.ends.tolist()
        times: dict[float, Operand] = {}
        for time, scale in zip(starts + ends, 2 * self._initial.length.tolist(), strict=True):
            if time not in times:
                times[time] = self._boundary_variable(time, scale, time in starts and time in ends)
        for end, start in zip(ends[:-1], starts[1:], strict=True):
            if end < start:
                self.require(0, times[start] - times[end], math.inf, start - end)
        return times

    def _boundary_variable(self, time: float, scale: float, joins_two_cycles: bool) -> Operand:
        """Return the expression for a cycle's start or end, or the number `time` if it is fixed.

        `time` is the initial value, and `scale` the scale factor. The bounds keep the variable
        within its piece of the demand. `joins_two_cycles` says whether one cycle ends and the next
        cycle starts at `time`.
        """
        problem, demand, opening = self._problem, self._problem.demand, self._problem.opening
        low = max(demand.starts[demand.piece(time)], problem.earliest_start)
        high = min(demand.ends[demand.piece(time)], problem.horizon)
        if problem.period or time in (opening.latest_start, problem.horizon):
            return time
        if time < opening.latest_start:
            # The first cycle starts while some opening stock is left. The formula for that stock
            # changes when a warehouse runs empty. The NLP uses only one formula, so the start may
            # not cross a time at which a warehouse runs empty.
            low = max([low, *(end for end in opening.ends.values() if end <= time)])
            high = min([high, *(end for end in opening.ends.values() if end > time)])
        elif time == low and not joins_two_cycles:
            # `time` is where a demand piece begins, and no other cycle starts or ends there. So
            # demand resumes or stops at `time`, and the cycle's start or end stays fixed.
            return time
        move = self.variable(0, scale, low - time, high - time)
        if time > opening.latest_start and problem.is_idle(np.array(time), np.array(time)):
            self._idle_moves.append(move / scale)
        return time + move

    def _opening_stock_terms(self) -> tuple[dict[Store, Operand], Operand]:
        """Return the opening stock that is left at the first cycle's start, and the cost saved.

        The stock is a dict by warehouse. The first cycle takes this stock over and pays for it from
        then on. The saving compares the first cycle's actual start with its latest possible start.
        It is the holding and deterioration cost that the opening stock would incur between these
        two times if nothing were produced.
        """
        opening, starts = self._problem.opening, self._initial.cycle_times.starts
        carried = {store: each.item(0) for store, each in self._initial.carried.items() if each[0]}
        start = self._times[starts.item(0)]
        if isinstance(start, float) or not carried:
            return carried, opening.cost_saved(starts).item(0)
        before = opening.at_variable(start, near=starts.item(0))
        carried = {store: self.name("carried", before.stock[store]) for store in carried}
        return carried, opening.cost(opening.latest_start) - opening.cost_of(before)

    def _add_cycle(self, row: int, region: list[int], carried: dict[Store, Operand]) -> DatedCycle:
        """Add the phase lengths and the constraints of cycle number `row`, and return the cycle.

        `region` lists indices of demand pieces: first the piece in which the cycle starts, and then
        the piece in which each phase ends. For example, [2, 2, 3, ...] means that the cycle starts
        in piece 2, its first phase ends in piece 2, and its second phase ends in piece 3. A phase
        that does not occur has the entry `_ABSENT_PHASE`. `carried` is a dict from a warehouse to
        the units in that warehouse when the cycle starts.
        """
        problem, initial = self._problem, self._initial
        phases, demand = problem.variant.phases, problem.demand
        start, end = initial.cycle_times.starts.item(row), initial.cycle_times.ends.item(row)
        is_end_fixed = isinstance(self._times[end], float)

        # The last phase must end in the same demand piece as the cycle. The cycle may end on the
        # boundary of two pieces. If the end time is a variable of the NLP, it then belongs to the
        # later piece, as the next cycle's start does. If the end time is a constant, it belongs to
        # the earlier piece.
        pieces = {
            p.name: at for p, at in zip(phases, region[1:], strict=True) if at != _ABSENT_PHASE
        }
        last = int(demand.piece(end, "left" if is_end_fixed else "right"))
        pieces = {name: min(at, last) for name, at in pieces.items()} | {list(pieces)[-1]: last}
        cycle = DatedCycle(
            problem.p, self.name, stock=dict(carried),
            demand=demand, start=self._times[start], piece=region[0], settled=pieces,
        )  # fmt: skip
        lengths = self._phase_lengths(row, pieces)
        relations = list(relate_phases(cycle, phases, lengths, is_settled=True).values())
        relations.append(Relation(cycle.start + cycle.now, "==", self._times[end], "T"))
        if is_end_fixed:
            cycle.now = end - cycle.start

        for name in pieces:
            # `near` is this phase in the initial plan. If the phase starts near the boundary of two
            # demand pieces, the initial plan and the NLP may assign the start to different pieces.
            # The net inflow is inflow minus demand, so add back the demand rate of the initial
            # plan's piece, and subtract the demand rate of the NLP's piece.
            near = initial.cycle.legs[name]
            rate_there = demand.rates[initial.cycle.pieces[name][0][row]]
            net_inflow = (
                near.net_inflow.item(row) + rate_there - demand.rates[cycle.pieces[name][0]]
            )
            relations += stock_bounds_near_plan(
                cycle, cycle.legs[name], net_inflow, near.length[row]
            )
        if COVER.name in pieces:
            relations.append(Relation(0, "<=", cycle.legs[COVER.name].length, "reworking"))
            # If OW covers for all of the rework, then RW must stay empty from the start of rework:
            # the rework rate has to be below the demand rate.
            if REWORK.name not in pieces and demand.growth:
                relations.append(Relation(cycle.legs[REWORK.name].net_inflow, "<", 0, "rate"))
        self._add_relations(row, [*relations, *self._piece_constraints(cycle)])
        return cycle

    def _phase_lengths(self, row: int, present: dict[str, int]) -> dict[str, Operand]:
        """Create the variables for the phase lengths of cycle `row`, and return them by name.

        `present` is a dict whose keys are the names of the phases that occur in the cycle. A phase
        that is not in `present` gets the length 0. A phase whose length follows from a formula gets
        no entry.
        """
        initial, phases = self._initial, self._problem.variant.phases
        lengths: dict[str, Operand] = {
            p.length_variable: 0 for p in phases if p.name not in present
        }
        for place, phase in enumerate(phases):
            is_open = phase.is_decided or phase.until is Until.EMPTY
            if phase.name in present and (is_open or ends_early(phases, place, lengths)):
                value = initial.cycle.legs[phase.name].length.item(row)
                scale = max(value, _PHASE_SCALE_SHARE * phase_time_scale(initial, phase).item(row))
                # A cycle without a wait has no backlog, and must meet demand from its first moment.
                # That is impossible if the good output rate is below the demand rate, so in that
                # case the wait must stay above 0.
                must_wait = phase is WAIT and initial.cycle.legs[CLEAR.name].net_inflow[row] <= 0
                least = self._clearance * initial.length.item(row) if must_wait else 0
                lengths[phase.length_variable] = self.variable(value, scale, least)
        return lengths

    def _piece_constraints(self, cycle: DatedCycle) -> list[Relation]:
        """Return the constraints that keep each phase's start and end in their demand pieces.

        Only a phase that spans several pieces needs these constraints. Any other phase lies between
        two times that are already kept in its piece, and cannot leave the piece because no phase
        has a negative length.
        """
        demand, relations = cycle.demand, []
        for name, (first, last) in cycle.pieces.items():
            leg = cycle.legs[name]
            start = cycle.start + leg.start
            if first < last and not is_zero(leg.start):
                relations.append(Relation(start, "<", float(demand.ends[first]), "T"))
            if first < last and name != list(cycle.settled or ())[-1]:
                relations.append(Relation(float(demand.starts[last]), "<", start + leg.length, "T"))
        return relations

    def _add_relations(self, row: int, relations: list[Relation]) -> None:
        """Add `relations` as constraints, scaled by the initial values of cycle number `row`.

        A strict inequality `left < right` becomes `left <= right - self._clearance * scale factor`.
        """
        T, lot = self._initial.length.item(row), self._initial.quantities["demand"].item(row)
        scales = {"T": T, "stock": lot, "rate": lot / T}
        scales["reworking"] = self._initial.cycle.reworking.item(row)
        for store in Store:
            scales[f"{store}_capacity"] = min(store.capacity(self._problem.p) or lot, lot)
        for left, sense, right, scale_name, _ in relations:
            low = 0 if sense == "==" else -math.inf
            high = -self._clearance * scales[scale_name] if sense == "<" else 0
            self.require(low, left - right, high, scales[scale_name])

    def _add_goal(self, row: int, cycle: DatedCycle) -> Operand:
        """Add the user's limits on `cycle`, and return the cycle's term of the objective.

        `row` is the cycle's index in the plan. The term is the score per unit of time, multiplied
        by the cycle's length.
        """
        problem, goal, measured = self._problem, self._problem.goal, self._initial.measured
        quantities = quantities_of(cycle, problem.variant)
        branches = {switch: each.item(row) for switch, each in measured.branches.items()}

        def value(formula: tuple) -> Operand:
            return evaluate(formula, quantities, problem.numbers.tolist(), branches)

        for limit, near in zip(goal.limits, measured.limits, strict=True):
            lower = near.lower.item(row)
            upper = near.upper.item(row)
            scale = near.size.item(row) or 1
            # IPOPT refuses a model with more equalities than variables. An equality in every cycle
            # could cause that, so replace the user's equality by a narrow range.
            if lower == upper:
                upper += INEQUALITY_RELAXATION * scale
            self.require(lower, value(limit.body), upper, scale)
        # The user's formulas jump at each `if` or `floor`. To keep the NLP smooth, bound the
        # argument of each `if` or `floor` so that the outcome cannot change: `floor(u) == 3` needs
        # `3 <= u < 4`.
        for switch, near in zip(goal.switches, measured.pieces, strict=True):
            lower, upper, scale = near.lower.item(row), near.upper.item(row), near.size.item(row)
            self.require(
                lower + _BOUND_TOLERANCE * scale,
                value(switch[1]),
                upper - _BOUND_TOLERANCE * scale,
                scale or 1,
            )

        if problem.user_variables:
            return problem.user_variables.copy_into(self.model, quantities) * cycle.now
        return goal.sense * value(goal.objective) * cycle.now
