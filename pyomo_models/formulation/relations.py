"""The constraints that tie a cycle's variables together.

The Pyomo model declares these relations, and the check of each answer evaluates them.
"""

from collections.abc import Mapping
from typing import NamedTuple

from pyomo_models.formulation.cycle import Cycle, Inputs, Leg
from pyomo_models.formulation.phases import COVER, FILL, OVERFLOW, Source, Store, Until, Variant
from pyomo_models.formulation.stock import Namer, Operand, Span, unnamed

# Where the tangent that bounds OW's peak touches the stock curve, as a multiple of the fill time.
TANGENT_POINT = "peak_tangent"
_NOT_ZERO = 1e-30  # of the production rate: keeps 0/0 away under flat demand


class Relation(NamedTuple):
    """`left == right` or `left <= right`. `size` names the quantity that sets its scale."""

    left: Operand
    sense: str
    right: Operand
    size: str
    doc: str

    def excess(self) -> Operand:
        """By how much numbers break the relation."""
        difference = self.left - self.right
        return abs(difference) if self.sense == "==" else difference


def variable_names(variant: Variant) -> list[str]:
    tangent = [TANGENT_POINT] if variant.ow_capacity else []
    return [*variant.times, *variant.stocks, *variant.own_lengths.values(), *tangent]


def relate(
    p: Inputs, variant: Variant, v: Mapping[str, Operand], name: Namer = unnamed
) -> tuple[Cycle, dict[str, Relation]]:
    """The cycle that the variables `v` describe, and the relations that they must satisfy."""
    cycle, relations = Cycle(p, name), {}
    previous_end = None
    for phase in variant.phases:
        end = phase.ends_at
        if phase.name in variant.own_lengths:
            length = v[variant.own_lengths[phase.name]]
            if phase.until is Until.REWORKED:
                doc = f"no defective unit is left when {phase.name} ends"
                relations["all_reworked"] = Relation(
                    length, "==", cycle.rework_left(), "reworking", doc
                )
        elif phase.until is Until.REWORKED:
            length = cycle.rework_left()
        else:
            length, end = v[str(end)] - cycle.now, None
            if previous_end:
                order = Relation(
                    cycle.now,
                    "<=",
                    v[str(phase.ends_at)],
                    "T",
                    f"{phase.name} does not end before it starts",
                )
                relations[f"{previous_end}_before_{phase.ends_at}"] = order

        cycle.advance(phase, length)
        store = phase.store.label

        if end:
            relations[f"{end}_definition"] = Relation(
                v[end], "==", cycle.now, end, f"{end} is when {phase.name} ends"
            )
        if phase.ends_at:
            cycle.now = v[phase.ends_at]
        if phase.leaves:
            doc = f"{phase.leaves} is what {store} holds when {phase.name} ends"
            definition = Relation(
                v[phase.leaves], "==", cycle.stock[phase.store], phase.leaves, doc
            )
            relations[f"{phase.leaves}_definition"] = definition
            cycle.stock[phase.store] = v[phase.leaves]
        if phase.until is Until.EMPTY:
            balance = Relation(
                cycle.stock.pop(phase.store), "==", 0, "stock", f"{store} ends empty"
            )
            relations[f"{phase.store}_balance"] = balance
        previous_end = phase.ends_at

    if variant.backorder_cost:
        # The backlog's balance has a second, later root, where the backlog is growing again.
        relations["backlog_clears"] = Relation(
            0,
            "<=",
            cycle.legs[FILL.name].net_inflow,
            "rate",
            "good output exceeds demand as the backlog clears",
        )
    if variant.ow_capacity:
        relations |= _capacity(cycle, v)
    if variant.overflow:
        overflow = cycle.legs[OVERFLOW.name]
        room = p.ow_capacity - v["W"]
        relations["ow_fills_first"] = Relation(
            room * overflow.length, "<=", 0, "room_time", "only a full OW overflows"
        )
        relations["overflow_lasts"] = Relation(
            0, "<=", overflow.closing[Store.RW], "Q", "RW does not go negative during the overflow"
        )
    if variant.ow_covers_rework:
        relations |= _cover(cycle, v)
    if variant.rw_capacity:
        for leg in cycle.legs.values():
            if leg.phase.store is Store.RW and leg.phase.source is not Source.NONE:
                relations[f"peak_rw_in_{leg.phase.name}"] = _rw_capacity(cycle, leg)
    return cycle, relations


def _cover(cycle: Cycle, v: Mapping[str, Operand]) -> dict[str, Relation]:
    cover = cycle.legs[COVER.name]
    return {
        "rw_dries_first": Relation(
            v["Q"] * cover.length, "<=", 0, "Q_time", "OW covers only once RW is dry"
        ),
        "rework_falls_short": Relation(
            cover.net_inflow * cover.length,
            "<=",
            0,
            "defective",
            "OW covers only a rework that is slower than demand",
        ),
        "cover_lasts": Relation(
            0, "<=", cover.closing[Store.OW], "W", "OW lasts until rework ends"
        ),
    }


def _rw_capacity(cycle: Cycle, leg: Leg) -> Relation:
    """Hold RW's peak in one phase, by its stock at a single time s.

    A full RW would go on rising until demand has grown by `spare`. Stock that passes the capacity
    before then stays above it until then, and none can pass it later. So s is that time, or the
    nearest one in the phase.
    """
    p, alpha, name = cycle.p, cycle.decay(Store.RW), cycle.namer(f"peak_in_{leg.phase.name}")
    spare = name("spare", _larger(leg.net_inflow - alpha * p.rw_capacity, 0))
    most = _larger(spare, p.demand_growth * leg.length) + _NOT_ZERO * p.production_rate
    s = name("d", leg.length * spare / most)
    stock = Span(alpha, s, name).end_stock(leg.opening[Store.RW], leg.net_inflow, p.demand_growth)
    doc = f"RW's peak during {leg.phase.name} fits in it"
    return Relation(stock, "<=", p.rw_capacity, "rw_capacity", doc)


def _larger(one: Operand, other: Operand) -> Operand:
    """By way of abs, which more solvers take than max or a branch."""
    return (one + other + abs(one - other)) / 2


def _capacity(cycle: Cycle, v: Mapping[str, Operand]) -> dict[str, Relation]:
    """Hold OW's peak, which comes before W where demand overtakes production.

    While OW fills its stock is concave, so any rising tangent lies above it, and the solver may
    choose where that tangent touches. Doubling its slope leaves the peak's constraint slack while
    the stock is still rising, when W's alone should bind.
    """
    p, fill = cycle.p, cycle.legs[FILL.name]
    name = cycle.namer("tangent")
    s = name("d", v[TANGENT_POINT] * fill.length)
    span = Span(p.deterioration_rate, s, name)
    stock = name("stock", span.end_stock(0, fill.net_inflow, p.demand_growth))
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
