"""Advance cycles through their phases numerically, and compute how long each phase lasts."""

from collections.abc import Mapping, Sequence

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.demand import DatedCycle
from pyomo_models.formulation.phases import FILL, Phase, Source, Variant
from pyomo_models.formulation.stores import TANGENT_POINT
from pyomo_models.scan.following import crossings, events
from pyomo_models.scan.rows import Columns, Rows

Array = np.ndarray


def walk(
    cycle: Cycle,
    phases: Sequence[Phase],
    known: Mapping[str, Array],
    run: Array | None = None,
    T: Array | None = None,
) -> None:
    """Advance `cycle` in place through `phases`, computing how long each phase lasts.

    Each phase is added to `cycle.legs`, and the time and the stocks of `cycle` are updated.

    `known` fixes the lengths of some phases, by name. The other production phases use up what
    remains of `run`, the total production time, in order. Without the cycle length `T`, the cycle
    ends when its warehouses are empty. With `T`, the cycle ends at that time, and the warehouse
    that serves demand last may close with a positive or a negative stock.
    """
    for place, phase in enumerate(phases):
        if phase.name in known:
            cycle.advance(phase, known[phase.name])
            continue
        longest = _max_length(cycle, phase, run, T)
        level = phase.level(cycle.p)
        if level is None or (T is not None and phase is phases[-1]):
            cycle.advance(phase, longest)
            continue

        demand_kind = crossings if isinstance(cycle, DatedCycle) else events
        length = demand_kind.time_to_level(cycle, phase, longest)
        if T is not None and phase.source is Source.NONE:
            nothing_follows = cycle.stock[phases[place + 1].store] == 0
            length = np.where(nothing_follows, longest, length)
        leg = cycle.advance(phase, length)

        # Where the phase ended early, set the stock exactly to the value that ended the phase (0 or
        # the capacity), to remove rounding error.
        if phase.may_end_early:
            stock = np.where(length < longest, level, cycle.stock[phase.store])
            cycle.stock[phase.store] = leg.closing[phase.store] = stock
        elif T is None:
            del cycle.stock[phase.store]


def _max_length(cycle: Cycle, phase: Phase, run: Array | None, T: Array | None) -> Array:
    """Return how long the phase lasts unless its store becomes full or empty first.

    Some phases have a formula for their length, `phase.length_by_rule`. Any other production phase
    gets what remains of the total production time `run`, and a phase without production gets what
    remains of the cycle length `T`. The result is infinite if the `run` or `T` that is needed is
    None.
    """
    by_rule = phase.length_by_rule(cycle)
    if by_rule is not None:
        return np.maximum(by_rule + 0 * cycle.now, 0)
    whole, so_far = (run, cycle.run) if phase.source is Source.PRODUCTION else (T, cycle.now)
    return np.array(np.inf) if whole is None else np.maximum(whole - so_far, 0)


def follow(
    p: Rows, variant: Variant, chosen: Mapping[str, Array], until: Phase | None = None
) -> Cycle:
    """Return the cycle of each scenario in `p`, for the given decisions.

    `chosen` gives the lengths of the phases that are decisions, by phase name; a missing length is
    0. If `until` is given, the cycle is followed only to the end of that phase.
    """
    phases = variant.phases
    if until is not None:
        phases = phases[: [each.name for each in phases].index(until.name) + 1]
    decided = (each.name for each in phases if each.is_decided)
    known = {name: chosen[name] if name in chosen else np.zeros(len(p)) for name in decided}
    walk(cycle := Cycle(p), phases, known)
    return cycle


def variables_of(cycle: Cycle, variant: Variant) -> Columns:
    """Return the values of the Pyomo model's variables, by name, that describe `cycle`."""
    values = {name: cycle.legs[phase].length for phase, name in variant.own_lengths.items()}
    for leg in cycle.legs.values():
        if leg.phase.ends_at:
            values[leg.phase.ends_at] = leg.start + leg.length
        if leg.phase.leaves:
            values[leg.phase.leaves] = leg.closing[leg.phase.store]
    if variant.ow_capacity:
        fill, p = cycle.legs[FILL.name], cycle.p
        peak = (
            events.time_to_peak(fill.net_inflow, p.demand_growth, p.deterioration_rate)
            / fill.length
        )
        # The model bounds OW's peak stock by a tangent to the curve of stock against time. The
        # tangent may touch wherever the stock still rises. Times here are in units of the fill
        # time, so filling ends at 1. If the stock peaks before 1, touch at the peak. Otherwise
        # touch halfway between 1 and `min(peak, 2)`, since 2 is the variable's upper bound.
        values[TANGENT_POINT] = np.where(peak < 1, peak, (1 + np.fmin(peak, 2)) / 2)
    return values
