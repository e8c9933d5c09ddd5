"""Generate the constraints that keep each store within its bounds throughout a phase.

Stock can be lowest or highest only at the end of a phase, at a step in demand between two periods,
or at a turning point caused by rising or falling demand. Only these moments need constraints.
"""

import math
from collections.abc import Iterator, Mapping

from pyomo_models.formulation.cycle import Cycle, Leg
from pyomo_models.formulation.demand import DatedCycle
from pyomo_models.formulation.phases import FILL, Source, Store
from pyomo_models.formulation.relation import Relation, Relations
from pyomo_models.formulation.stock import Namer, Operand, Span, is_zero, unnamed

# The name of an auxiliary Pyomo variable for OW's capacity constraint. The model bounds OW's peak
# stock by a tangent to the stock curve, because that bound is smooth. The variable says where the
# tangent touches the curve: 0.5 means halfway through the phase that fills OW.
TANGENT_POINT = "peak_tangent"
# A tiny factor that prevents 0/0 under constant demand. The formula for the time of RW's peak stock
# adds `factor * production rate` to its divisor.
_DIVISION_GUARD = 1e-30


def _stock_after(cycle: Cycle, leg: Leg, elapsed: Operand, name: Namer = unnamed) -> Operand:
    """Return the stock at the time `elapsed` after the phase `leg` starts.

    The stock is that of the store which serves demand in the phase. Demand must be linear in time.
    """
    store = leg.phase.store
    span = Span(cycle.decay(store), elapsed, name)
    return span.end_stock(leg.opening[store], leg.net_inflow, cycle.p.demand_growth)


def _slope_at_bound(bound: Operand, cycle: Cycle, leg: Leg, net_inflow: Operand) -> Operand:
    """Return the rate of change dI/dt of the stock I at the phase's start, if I were at `bound`.

    `bound` is a lower or upper bound on the stock of the store that serves demand in the phase
    `leg`. `net_inflow` is inflow minus demand at the phase's start. If the demand rate grows by b
    per unit of time, dI/dt at the bound changes sign at the time `t = result / b`. Take a capacity
    as the bound: before t, a stock above the capacity cannot fall back below the capacity, and
    after t, a stock below the capacity cannot rise above the capacity. One constraint at the time t
    therefore enforces the bound for the whole phase.
    """
    alpha = cycle.decay(leg.phase.store)
    return net_inflow if alpha is None else net_inflow - alpha * bound


def within_stores(cycle: Cycle, v: Mapping[str, Operand]) -> Relations:
    """Return the constraints that keep a single cycle's stocks nonnegative and within capacity.

    `v` holds the cycle's variables by name. The constraints are valid for any plan, wherever in a
    phase the stock peaks.
    """
    relations: Relations = {}
    for leg in cycle.legs.values():
        phase, store = leg.phase, leg.phase.store
        # A phase that closes with the variable W or Q needs no constraint against running out,
        # because both variables have a lower bound of 0.
        if phase.may_run_out and not phase.leaves:
            size = "W" if store is Store.OW else "Q"
            doc = f"{store.label} lasts until {phase.name} ends"
            relations[f"{phase.name}_lasts"] = Relation(0, "<=", leg.closing[store], size, doc)
        if store.capacity(cycle.p) is None or phase.source is Source.NONE:
            continue
        if store is Store.RW:
            relations[f"peak_rw_in_{phase.name}"] = _peak_within_rw(cycle, leg)
        elif phase.name == FILL.name:  # while OW covers demand during rework, its stock only falls
            relations |= _peak_within_ow(cycle, leg, v)
    return relations


def _peak_within_rw(cycle: Cycle, leg: Leg) -> Relation:
    """Return the constraint that RW's stock stays within its capacity during the phase `leg`.

    It suffices to bound the stock at one moment: when growing demand would make the stock of a full
    RW start to fall. That moment is clipped to the duration of the phase.
    """
    p, name = cycle.p, cycle.namer(f"peak_in_{leg.phase.name}")
    spare = name(
        "spare", _max_by_abs(_slope_at_bound(p.rw_capacity, cycle, leg, leg.net_inflow), 0)
    )
    most = _max_by_abs(spare, p.demand_growth * leg.length) + _DIVISION_GUARD * p.production_rate
    stock = _stock_after(cycle, leg, name("d", leg.length * spare / most), name)
    doc = f"RW's peak during {leg.phase.name} fits in it"
    return Relation(stock, "<=", p.rw_capacity, "rw_capacity", doc)


def _max_by_abs(one: Operand, other: Operand) -> Operand:
    """Return max(one, other), written with abs, which more solvers accept than max or a branch."""
    return (one + other + abs(one - other)) / 2


def _peak_within_ow(cycle: Cycle, fill: Leg, v: Mapping[str, Operand]) -> Relations:
    """Return the constraints that keep OW's stock within its capacity during the phase `fill`.

    The capacity often binds exactly at the peak, so these constraints must be smooth there and
    cannot use abs. The stock curve is concave while it rises, so any rising tangent lies above the
    curve. The solver chooses the point of contact, and the tangent's value at the end of the phase
    must fit in OW. The tangent's slope is doubled so that, if the stock is still rising at the end,
    this constraint is slack and only W <= capacity is active.
    """
    p, name = cycle.p, cycle.namer("tangent")
    s = name("d", v[TANGENT_POINT] * fill.length)
    stock = name("stock", _stock_after(cycle, fill, s, name))
    slope = name("slope", fill.net_inflow - p.demand_growth * s - p.deterioration_rate * stock)
    tangent = stock + 2 * slope * (fill.length - s)
    return {
        "W_within_capacity": Relation(v["W"], "<=", p.ow_capacity, "capacity", "W fits in OW"),
        "peak_within_capacity": Relation(
            tangent, "<=", p.ow_capacity, "capacity", "a tangent above OW's stock fits in OW"
        ),
        "peak_tangent_rises": Relation(
            0, "<=", slope, "rate", "that tangent touches before the peak"
        ),
    }


def stock_bounds_near_plan(
    cycle: DatedCycle, leg: Leg, net_inflow: float, length: float
) -> Iterator[Relation]:
    """Yield the stock bounds for one phase of a horizon's cycle, valid near a reference plan.

    `net_inflow` and `length` are the phase's numeric values in the reference plan. These values
    show where the stock rises and where it falls. A rising stock can violate only its upper bound,
    and a falling stock only its lower bound. One bound is therefore enough at each time when the
    demand rate jumps.
    """
    phase, store, demand = leg.phase, leg.phase.store, cycle.demand
    if phase.source is Source.NONE and not phase.may_run_out:
        return
    (low, high), (first, last) = store.bounds(cycle.p), cycle.pieces[phase.name]
    net_by_piece = net_inflow + demand.rates[first] - demand.rates
    # Some phases end as soon as their store becomes full or empty. In such a phase, the stock must
    # stay strictly between its bounds until the phase's end.
    on_the_way = "<=" if phase.level(cycle.p) is None else "<"

    def is_bounded(slope: float) -> bool:
        """Return whether a stock that changes at the rate `slope` heads for a finite bound."""
        return slope != 0 and math.isfinite(high if slope > 0 else low)

    def bound_ahead(stock: Operand, slope: float, sense: str) -> Relation:
        """Return the upper bound on `stock` if `slope` is positive, and else the lower bound."""
        left, right = (stock, high) if slope > 0 else (low, stock)
        return Relation(left, sense, right, f"{store}_capacity")

    for piece in range(first, last):
        if is_bounded(net_by_piece[piece]):
            elapsed = float(demand.ends[piece]) - cycle.start - leg.start
            stock = cycle.partway(leg, elapsed, piece).closing[store]
            yield bound_ahead(stock, net_by_piece[piece], on_the_way)

    b = demand.growth
    for slope in filter(is_bounded, [1, -1] if b else [net_by_piece[last]]):
        yield bound_ahead(leg.closing[store], slope, "<=")

    # If demand changes linearly (b != 0), the stock can also turn inside the phase: it peaks under
    # rising demand, and has a trough under falling demand.
    if b < 0 and is_zero(leg.opening[store]):
        yield Relation(0, "<", leg.net_inflow, "rate")
    elif is_bounded(b):
        bound = high if b > 0 else low
        if 0 < _slope_at_bound(bound, cycle, leg, net_inflow) / b < length:
            turn = _slope_at_bound(bound, cycle, leg, leg.net_inflow) / b
            yield bound_ahead(_stock_after(cycle, leg, turn, cycle.name), b, on_the_way)
