"""Relations that keep each store within its bounds at every moment of a phase.

Stock can be at its lowest or highest only at three kinds of moment: where the phase ends, where
demand steps from one period to the next, and where a trend makes the stock turn.
"""

import math
from collections.abc import Iterator, Mapping

from pyomo_models.formulation.cycle import Cycle, Leg
from pyomo_models.formulation.demand import DatedCycle
from pyomo_models.formulation.phases import FILL, Source, Store
from pyomo_models.formulation.relation import Relation, Relations
from pyomo_models.formulation.stock import Namer, Operand, Span, is_zero, unnamed

# Where the tangent that bounds OW's peak touches the stock curve, as a multiple of the fill time.
TANGENT_POINT = "peak_tangent"
_DIVISION_GUARD = 1e-30  # of the production rate: keeps 0/0 away under flat demand


def _stock_after(cycle: Cycle, leg: Leg, elapsed: Operand, name: Namer = unnamed) -> Operand:
    """Under a trend."""
    store = leg.phase.store
    span = Span(cycle.decay(store), elapsed, name)
    return span.end_stock(leg.opening[store], leg.net_inflow, cycle.p.demand_growth)


def _slope_at_bound(bound: Operand, cycle: Cycle, leg: Leg, net_inflow: Operand) -> Operand:
    """How fast a stock that stood at `bound` would rise, as the phase starts.

    Under a trend b, such a stock turns after slope/b. Stock that passes the bound before then is
    still beyond it then, and none can pass it later. So that is the one moment to look at.
    """
    alpha = cycle.decay(leg.phase.store)
    return net_inflow if alpha is None else net_inflow - alpha * bound


def within_stores(cycle: Cycle, v: Mapping[str, Operand]) -> Relations:
    """For a single cycle with the variables `v`. These hold wherever its stock may turn."""
    relations: Relations = {}
    for leg in cycle.legs.values():
        phase, store = leg.phase, leg.phase.store
        if phase.may_run_out and not phase.leaves:  # W and Q have 0 as their own bound
            size = "W" if store is Store.OW else "Q"
            doc = f"{store.label} lasts until {phase.name} ends"
            relations[f"{phase.name}_lasts"] = Relation(0, "<=", leg.closing[store], size, doc)
        if store.capacity(cycle.p) is None or phase.source is Source.NONE:
            continue
        if store is Store.RW:
            relations[f"peak_rw_in_{phase.name}"] = _peak_within_rw(cycle, leg)
        elif phase.name == FILL.name:  # while OW covers, its stock only falls
            relations |= _peak_within_ow(cycle, leg, v)
    return relations


def _peak_within_rw(cycle: Cycle, leg: Leg) -> Relation:
    """At the moment when a full RW would turn, or the nearest one in the phase."""
    p, name = cycle.p, cycle.namer(f"peak_in_{leg.phase.name}")
    spare = name(
        "spare", _max_by_abs(_slope_at_bound(p.rw_capacity, cycle, leg, leg.net_inflow), 0)
    )
    most = _max_by_abs(spare, p.demand_growth * leg.length) + _DIVISION_GUARD * p.production_rate
    stock = _stock_after(cycle, leg, name("d", leg.length * spare / most), name)
    doc = f"RW's peak during {leg.phase.name} fits in it"
    return Relation(stock, "<=", p.rw_capacity, "rw_capacity", doc)


def _max_by_abs(one: Operand, other: Operand) -> Operand:
    """By way of abs, which more solvers take than max or a branch."""
    return (one + other + abs(one - other)) / 2


def _peak_within_ow(cycle: Cycle, fill: Leg, v: Mapping[str, Operand]) -> Relations:
    """Without abs, for OW's capacity often binds just where the stock turns.

    While OW fills its stock is concave, so any rising tangent lies above it, and the solver may
    choose where that tangent touches. Doubling its slope leaves the peak's constraint slack while
    the stock is still rising, when W's alone should bind.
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


def within_store_near(
    cycle: DatedCycle, leg: Leg, net_inflow: float, length: float
) -> Iterator[Relation]:
    """For a phase of a horizon, near a plan in which it has this `net_inflow` and `length`.

    That plan tells where the stock rises and falls, so only the bound ahead of it is stated.
    """
    phase, store, demand = leg.phase, leg.phase.store, cycle.demand
    if phase.source is Source.NONE and not phase.may_run_out:
        return
    (low, high), (first, last) = store.bounds(cycle.p), cycle.pieces[phase.name]
    net_by_piece = net_inflow + demand.rates[first] - demand.rates
    # On the way, stock must stay clear of a level that would end the phase.
    on_the_way = "<=" if phase.level(cycle.p) is None else "<"

    def is_bounded(slope: float) -> bool:
        return slope != 0 and math.isfinite(high if slope > 0 else low)

    def bound_ahead(stock: Operand, slope: float, sense: str) -> Relation:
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

    # Rising demand turns the stock at a peak, and falling demand at a trough.
    if b < 0 and is_zero(leg.opening[store]):
        yield Relation(0, "<", leg.net_inflow, "rate")
    elif is_bounded(b):
        bound = high if b > 0 else low
        if 0 < _slope_at_bound(bound, cycle, leg, net_inflow) / b < length:
            turn = _slope_at_bound(bound, cycle, leg, leg.net_inflow) / b
            yield bound_ahead(_stock_after(cycle, leg, turn, cycle.name), b, on_the_way)
