"""Generate the constraints that link a cycle's variables.

The Pyomo models of one cycle and of a horizon declare these constraints, and `results/check.py`
evaluates them on the answer for a single cycle.
"""

from collections.abc import Mapping, Sequence

from pyomo_models.formulation.cycle import Cycle, Inputs, Leg
from pyomo_models.formulation.phases import COVER, FILL, Phase, Until, Variant
from pyomo_models.formulation.relation import Relation, Relations
from pyomo_models.formulation.stock import Namer, Operand, is_zero, unnamed
from pyomo_models.formulation.stores import TANGENT_POINT, within_stores


def variable_names(variant: Variant) -> list[str]:
    """Return the names of all the variables in the model of one cycle of this variant."""
    tangent = [TANGENT_POINT] if variant.ow_capacity else []
    return [*variant.times, *variant.stocks, *variant.own_lengths.values(), *tangent]


def relate(
    p: Inputs, variant: Variant, v: Mapping[str, Operand], name: Namer = unnamed
) -> tuple[Cycle, Relations]:
    """Return the `Cycle` that the variables `v` describe, and a dict of its constraints.

    `p` holds the parameters, and `v` maps each variable's name to a number, an array or a Pyomo
    variable. `name` is a function that takes (symbol, subexpression) and returns the subexpression,
    which a Pyomo model stores under that symbol.
    """
    cycle = Cycle(p, name)
    relations = relate_phases(cycle, variant.phases, v)
    if variant.backorder_cost:
        # The equation `backlog = 0` has two roots in time. At the first root, production has just
        # cleared the backlog. At the second root, growing demand has overtaken production and used
        # up the stock. Requiring `good output >= demand` at the root excludes the second root.
        surplus = cycle.legs[FILL.name].net_inflow
        doc = "good output exceeds demand as the backlog clears"
        relations["backlog_clears"] = Relation(0, "<=", surplus, "rate", doc)
    if variant.ow_covers_rework:
        cover = cycle.legs[COVER.name]
        doc = "OW covers only a rework that is slower than demand"
        gain = cover.net_inflow * cover.length
        relations["rework_falls_short"] = Relation(gain, "<=", 0, "defective", doc)
    return cycle, relations | within_stores(cycle, v)


def relate_phases(
    cycle: Cycle, phases: Sequence[Phase], v: Mapping[str, Operand], is_settled: bool = False
) -> Relations:
    """Advance `cycle` through the phases, and return the constraints that define each phase's end.

    `v` holds the variables by name: for any phase, possibly its length, its end time and its
    closing stock. `is_settled` means that the caller has already decided which optional phases
    occur, and has put a length of 0 in `v` for each phase that does not occur. Otherwise
    complementarity constraints leave that choice to the solver.
    """
    relations: Relations = {}
    for place, phase in enumerate(phases):
        if is_zero(v.get(phase.length_variable)):
            cycle.advance(phase, 0)
            continue
        previous = phases[place - 1] if place else None
        leg = _advance(cycle, phase, previous, v, relations)

        if phase.leaves in v:
            stock, store = v[str(phase.leaves)], phase.store
            doc = f"{phase.leaves} is what {store.label} holds when {phase.name} ends"
            definition = Relation(stock, "==", cycle.stock[store], str(phase.leaves), doc)
            relations[f"{phase.leaves}_definition"] = definition
            cycle.stock[store] = stock

        if phase.until is Until.EMPTY:
            relations[f"{phase.store}_balance"] = _ending_at_its_level(cycle, leg)
        elif is_settled and ends_early(phases, place, v):
            relations[f"{phase.name}_ends_early"] = _ending_at_its_level(cycle, leg)
        if not is_settled and previous is not None and previous.may_end_early:
            relations |= _complementarity(cycle, previous, leg, v)
    return relations


def ends_early(phases: Sequence[Phase], place: int, v: Mapping[str, Operand]) -> bool:
    """Return whether `phases[place]` is cut short because its store fills up or runs dry.

    The phase is cut short exactly if the optional phase after it, overflow or covering, occurs. `v`
    holds the cycle's variables by name, with a length of 0 for each phase that does not occur.
    """
    return phases[place].may_end_early and not is_zero(v.get(phases[place + 1].length_variable))


def _advance(
    cycle: Cycle,
    phase: Phase,
    previous: Phase | None,
    v: Mapping[str, Operand],
    relations: Relations,
) -> Leg:
    """Advance `cycle` through one phase, and add the constraints on its timing to `relations`.

    The phase's length is the first of these that exists: its length variable in `v`; the length
    that its rule prescribes, such as the remaining rework time; or `end time - cycle.now`, with the
    end time from `v`.
    """
    end, by_rule = str(phase.ends_at), phase.length_by_rule(cycle)
    lasts_until_a_variable = phase.length_variable not in v and by_rule is None
    if lasts_until_a_variable:
        length = v[end] - cycle.now
        if previous is not None:
            doc = f"{phase.name} does not end before it starts"
            order = Relation(cycle.now, "<=", v[end], "T", doc)
            relations[f"{previous.ends_at}_before_{end}"] = order
    elif phase.length_variable in v:
        length = v[phase.length_variable]
        if phase.until is Until.REWORKED:
            doc = f"no defective unit is left when {phase.name} ends"
            relations["all_reworked"] = Relation(length, "==", by_rule, "reworking", doc)
        elif phase.until is Until.ELAPSED:
            doc = f"{phase.name} takes a fixed time"
            relations[f"{phase.name}_length"] = Relation(length, "==", by_rule, "T", doc)
    else:
        length = by_rule

    leg = cycle.advance(phase, length)
    if end in v:
        if not lasts_until_a_variable:
            doc = f"{end} is when {phase.name} ends"
            relations[f"{end}_definition"] = Relation(v[end], "==", cycle.now, end, doc)
        cycle.now = v[end]
    return leg


def _ending_at_its_level(cycle: Cycle, leg: Leg) -> Relation:
    """Return the constraint that the phase `leg` ends with its store exactly empty or full.

    The store's stock in `cycle` and `leg` is also replaced by 0 or the capacity, which keeps the
    Pyomo expressions of later phases short.
    """
    store, level = leg.phase.store, leg.phase.level(cycle.p)
    stock, leg.closing[store] = cycle.stock.pop(store), level
    if is_zero(level):
        return Relation(stock, "==", 0, "stock", f"{store.label} ends empty")
    cycle.stock[store] = level
    return Relation(stock, "==", level, f"{store}_capacity", f"{store.label} ends full")


def _complementarity(
    cycle: Cycle, phase: Phase, following: Leg, v: Mapping[str, Operand]
) -> Relations:
    """Return the constraint that the optional phase `following` occurs only if `phase` ends early.

    Overflow requires a full OW, and OW covers demand only if RW is dry. The constraints are
    `(OW's capacity - W) * overflow time <= 0` and `Q * covering time <= 0`, where W is OW's stock
    after filling and Q is RW's stock after rework.
    """
    stock = v[str(phase.leaves)]
    if phase.until is Until.FULL:
        room, doc = phase.level(cycle.p) - stock, "only a full OW overflows"
        return {"ow_fills_first": Relation(room * following.length, "<=", 0, "room_time", doc)}
    doc = "OW covers only once RW is dry"
    return {"rw_dries_first": Relation(stock * following.length, "<=", 0, "Q_time", doc)}
