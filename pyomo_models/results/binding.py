"""Which of the cycle's own limits hold a plan back, and from which side."""

from collections.abc import Iterable

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.phases import COVER, FILL, OVERFLOW, Phase, Store, Variant
from pyomo_models.results.check import Checked
from pyomo_models.results.diagnosis import TRY_COVERING
from pyomo_models.scan.events import follow
from pyomo_models.scan.rows import Columns

ON_THE_EDGE = 1e-6  # of a quantity's size
_LONGER = 1e-4  # by this share a run is lengthened, to see on which side a limit lies

# A limit rules out longer runs or shorter ones, or has no bearing on the run, or does not bind.
_UPPER, _LOWER, _NEITHER, _SLACK = 1, -1, 0, 2

_TOO_SMALL = "the plant is too small for this demand."
_SENTENCES = {
    ("production_rate", _UPPER): "Production runs until demand has overtaken its good output and "
    "used up what it had stored: " + _TOO_SMALL,
    ("production_rate", _NEITHER): "Good output only just meets demand, so it builds no stock.",
    ("rework_rate", _UPPER): "The run is as long as rework allows, for demand overtakes rework "
    "and uses up the stock: " + _TOO_SMALL,
    ("rework_rate", _NEITHER): "Rework only just meets demand, so it leaves no stock.",
    ("rework_rate", _LOWER): "The run is as short as rework allows: a shorter one would leave too "
    "little in store to meet demand until rework ends.",
    ("backlog", _LOWER): "Production stops as soon as the backlog is cleared, and builds no stock.",
}


def binding_limits(checked: Checked, variant: Variant) -> tuple[np.ndarray, np.ndarray]:
    """Per row, the names of the limits that bind and a message on them."""
    binds = _binds(checked, variant)
    sides = {name: np.where(flags, _UPPER, _SLACK) for name, flags in binds.items()}
    sides["backlog"][binds["backlog"]] = _LOWER
    if len(rows := np.flatnonzero(binds["production_rate"] | binds["rework_rate"])):
        for name, side in _sides(checked.cycle, variant, rows).items():
            sides[name][rows] = np.where(binds[name][rows], side, _SLACK)

    codes = sum(side * 4**digit for digit, side in enumerate(sides.values()))
    _, examples, kind = np.unique(codes, return_index=True, return_inverse=True)
    names, messages = np.empty((2, len(examples)), object)
    for i, row in enumerate(examples):
        found = {name: side[row] for name, side in sides.items() if side[row] != _SLACK}
        sentences = list(map(_SENTENCES.get, found.items()))
        if found.get("rework_rate") in (_UPPER, _LOWER) and not variant.ow_covers_rework:
            sentences.append(TRY_COVERING)
        names[i], messages[i] = "; ".join(found), " ".join(filter(None, sentences))
    return names[kind], messages[kind]


def _binds(checked: Checked, variant: Variant) -> Columns:
    cycle, plan, p = checked.cycle, checked.plan, checked.cycle.p
    no_ow, no_rw = (ON_THE_EDGE * checked.sizes[name] for name in ("W", "Q"))
    stocks_up = cycle.legs[FILL.name].length > ON_THE_EDGE * cycle.run
    last = cycle.legs[_last_of_production(variant).name]
    overtaken = last.net_inflow - p.demand_growth * last.length <= ON_THE_EDGE * p.production_rate
    used_up = plan["W"] <= no_ow
    if variant.overflow:
        used_up |= (last.length > ON_THE_EDGE * cycle.run) & (last.closing[Store.RW] <= no_rw)
    demand_at_t2 = p.initial_demand + p.demand_growth * plan["t2"]
    runs_out = (p.rework_rate <= demand_at_t2 * (1 + 1e-9)) & (plan["Q"] <= no_rw)
    if variant.ow_covers_rework:
        runs_out &= cycle.legs[COVER.name].closing[Store.OW] <= no_ow

    def is_full(store: Store) -> np.ndarray:
        capacity, peak = getattr(p, f"{store}_capacity", np.inf), plan[f"peak_{store}"]
        return (peak >= capacity * (1 - ON_THE_EDGE)) & (peak > 0)

    return {
        "ow_capacity": is_full(Store.OW),
        "rw_capacity": is_full(Store.RW),
        "production_rate": overtaken & used_up,
        "rework_rate": runs_out & (p.defect_rate > 0),
        "backlog": variant.backorder_cost & ~stocks_up & (plan["W"] <= no_ow),
    }


def _last_of_production(variant: Variant) -> Phase:
    return OVERFLOW if variant.overflow else FILL


@np.errstate(all="ignore")
def _sides(cycle: Cycle, variant: Variant, rows: np.ndarray) -> Columns:
    """Whether a longer run would leave less of the stock that ran out, or more."""
    p, more = cycle.p.take(rows), _LONGER * cycle.run[rows]
    chosen = {OVERFLOW.name: 0 * more} | {
        name: leg.length[rows] for name, leg in cycle.legs.items()
    }
    overflows = chosen[OVERFLOW.name] > 0
    longer = chosen | {
        FILL.name: chosen[FILL.name] + more * ~overflows,
        OVERFLOW.name: chosen[OVERFLOW.name] + more * overflows,
    }
    rework = variant.end_of_rework
    before, after = (follow(p, variant, lengths, rework).legs for lengths in (chosen, longer))

    def side(phase: Phase, stores: Iterable[Store], rate: np.ndarray) -> np.ndarray:
        one, other = before[phase.name], after[phase.name]
        loss = sum(one.closing.get(store, 0) - other.closing.get(store, 0) for store in stores)
        return np.sign(loss) * (abs(loss) > ON_THE_EDGE**2 * rate * more)

    return {
        "production_rate": side(_last_of_production(variant), Store, p.production_rate),
        "rework_rate": side(rework, [rework.store], p.defect_rate),
    }
