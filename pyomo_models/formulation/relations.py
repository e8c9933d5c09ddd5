"""The constraints that tie a cycle's variables together.

The Pyomo model declares these relations, and the check of each answer evaluates them.
"""

from collections.abc import Mapping
from typing import NamedTuple

from pyomo_models.formulation.cycle import Cycle, Inputs
from pyomo_models.formulation.phases import FILL, OVERFLOW, Store, Until, Variant
from pyomo_models.formulation.stock import Namer, Operand, Span, unnamed

# Where the tangent that bounds OW's peak touches the stock curve, as a multiple of the fill time.
TANGENT_POINT = "peak_tangent"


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
        if phase.until is Until.REWORKED:
            length = cycle.rework_time()
        elif phase.name in variant.own_lengths:
            length = v[variant.own_lengths[phase.name]]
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
    return cycle, relations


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
