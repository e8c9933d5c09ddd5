"""Why a scenario has no plan, or what limits its plan, in the user's own numbers."""

import warnings
from collections.abc import Iterable

import numpy as np

from pyomo_models.formulation.phases import FILL, OVERFLOW, REWORK, Phase, Store, Variant
from pyomo_models.parameters import Parameters
from pyomo_models.results.check import Checked
from pyomo_models.scan.events import follow
from pyomo_models.scan.ranges import good_rate, surplus
from pyomo_models.scan.rows import Columns, Rows

_ON_THE_EDGE = 1e-6
_SLACK = 2  # in place of the side of a limit that does not bind
_LONGER = 1e-4  # by this share a run is lengthened, to see on which side a limit lies

_TOO_SMALL = "the plant is too small for this demand."
# By limit and side: it rules out longer runs (1), shorter ones (-1), or neither.
_LIMIT_SENTENCES = {
    ("production_rate", 1): "Production runs until demand has overtaken its good output and used "
    "up what it had stored: " + _TOO_SMALL,
    ("production_rate", 0): "Good output only just meets demand, so it builds no stock.",
    ("rework_rate", 1): "The run is as long as rework allows, for demand overtakes rework and "
    "empties RW: " + _TOO_SMALL,
    ("rework_rate", 0): "Rework only just meets demand, so it builds no stock.",
    ("rework_rate", -1): "The run is as short as rework allows: a shorter one would leave too "
    "little in store to meet demand until rework ends.",
    ("backlog", -1): "Production stops as soon as the backlog is cleared, and builds no stock.",
}


def why_infeasible(p: Rows, variant: Variant) -> str:
    """For a single row."""
    P, R, x, a = (
        each.item() for each in (p.production_rate, p.rework_rate, p.defect_rate, p.initial_demand)
    )

    def falls_short(rate: float) -> str:
        return f"cannot cover demand of {a:.10g}" + (
            " once it grows" if rate > a * (1 - 1e-12) else ""
        )

    spare = surplus(good_rate(p), p).item()
    if spare < 0 or (spare <= 1e-15 * P and p.demand_growth.item() > 0):
        return (
            f"Good output of {P - x:.10g} (production_rate {P:.10g} less defect_rate {x:.10g}) "
            f"{falls_short(P - x)}."
        )
    overflow = ", and no run overflows enough into RW to make up for it" if variant.overflow else ""
    return f"Rework at {R:.10g} (rework_rate) {falls_short(R)}{overflow}."


def why_unbounded(p: Rows, cost: float, T: float) -> str:
    """For a single row, given a very long cycle and its cost."""
    limit = cost if cost > 1e3 * p.setup_cost.item() / T else 0
    return (
        f"Stopping never pays: with flat demand of {p.initial_demand.item():.10g} and a setup_cost "
        f"of {p.setup_cost.item():.10g}, the cost keeps falling towards {limit:.6g} "
        "as the cycle lengthens."
    )


def looks_like_a_share(
    defect_rate: np.ndarray | float, production_rate: np.ndarray | float
) -> np.ndarray:
    return np.asarray((defect_rate > 0) & (defect_rate < 1) & (production_rate > 100))


def share_warning(defect_rate: float, production_rate: float) -> str:
    return (
        f"defect_rate {defect_rate:.10g} looks like a share, but is read as units per time. "
        f"For {100 * defect_rate:.10g}% of production_rate {production_rate:.10g}, "
        f"write {defect_rate * production_rate:.10g}."
    )


def warn_if_share(parameters: Parameters) -> None:
    rates = parameters.defect_rate, parameters.production_rate
    if looks_like_a_share(*rates):
        warnings.warn(share_warning(*rates), stacklevel=3)


def binding_limits(checked: Checked, variant: Variant) -> tuple[np.ndarray, np.ndarray]:
    """Per row, the names of the limits that bind and a message on them."""
    cycle, plan, p = checked.cycle, checked.plan, checked.cycle.p
    no_ow, no_rw = (_ON_THE_EDGE * checked.sizes[name] for name in ("W", "Q"))
    stocks_up = cycle.legs[FILL.name].length > _ON_THE_EDGE * cycle.run
    last = cycle.legs[OVERFLOW.name if variant.overflow else FILL.name]
    overtaken = last.net_inflow - p.demand_growth * last.length <= _ON_THE_EDGE * p.production_rate
    used_up = plan["W"] <= no_ow
    if variant.overflow:
        used_up |= (last.length > _ON_THE_EDGE * cycle.run) & (last.closing[Store.RW] <= no_rw)
    rework_is_slower = p.rework_rate <= (p.initial_demand + p.demand_growth * plan["t2"]) * (
        1 + 1e-9
    )
    binds = {
        "ow_capacity": plan["peak_ow"] >= getattr(p, "ow_capacity", np.inf) * (1 - _ON_THE_EDGE),
        "production_rate": overtaken & used_up,
        "rework_rate": rework_is_slower & (p.defect_rate > 0) & (plan["Q"] <= no_rw),
        "backlog": variant.backorder_cost & ~stocks_up & (plan["W"] <= no_ow),
    }
    sides = np.full((len(p), len(binds)), np.nan)
    rows = np.flatnonzero(np.any(list(binds.values()), axis=0))
    sides[rows] = np.column_stack([*map(_sides(checked, variant, rows).__getitem__, binds)])
    sides[~np.column_stack(list(binds.values()))] = _SLACK
    kinds, kind_of_row = np.unique(sides @ 4.0 ** np.arange(len(binds)), True, True)[1:]
    found = [
        [each for each in zip(binds, sides[row], strict=True) if each[1] != _SLACK] for row in kinds
    ]
    names = ["; ".join(name for name, _ in each) for each in found]
    messages = [" ".join(filter(None, map(_LIMIT_SENTENCES.get, each))) for each in found]
    return np.array(names, object)[kind_of_row], np.array(messages, object)[kind_of_row]


@np.errstate(all="ignore")
def _sides(checked: Checked, variant: Variant, rows: np.ndarray) -> Columns:
    """For each limit, 1 if a longer run would break it, -1 if it would ease it, and else 0."""
    legs, p = checked.cycle.legs, checked.cycle.p.take(rows)
    chosen = {name: leg.length[rows] for name, leg in legs.items()}
    last = OVERFLOW if variant.overflow else FILL
    more = _LONGER * checked.cycle.run[rows]
    overflows = chosen.get(OVERFLOW.name, 0 * more) > 0
    longer = chosen | {FILL.name: chosen[FILL.name] + more * ~overflows}
    longer[OVERFLOW.name] = chosen.get(OVERFLOW.name, 0) + more * overflows
    before, after = (follow(p, variant, lengths, REWORK).legs for lengths in (chosen, longer))

    def side(phase: Phase, stores: Iterable[Store]) -> np.ndarray:
        loss = sum(
            before[phase.name].closing.get(each, 0) - after[phase.name].closing.get(each, 0)
            for each in stores
        )
        return np.sign(loss) * (abs(loss) > _ON_THE_EDGE**2 * checked.plan["demand"][rows])

    return {
        "ow_capacity": np.ones(len(rows)),
        "production_rate": side(last, (Store.OW, Store.RW)),
        "rework_rate": side(REWORK, [Store.RW]),
        "backlog": -np.ones(len(rows)),
    }
