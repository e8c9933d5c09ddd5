"""What a set of variable values amounts to, and whether it is a plan at all."""

import itertools
from dataclasses import dataclass

import numpy as np

from pyomo_models.formulation.cycle import Cycle, total_cost
from pyomo_models.formulation.phases import COVER, FILL, OVERFLOW, WAIT, Source, Store, Variant
from pyomo_models.formulation.relations import TANGENT_POINT, relate
from pyomo_models.scan.events import peak_stock
from pyomo_models.scan.rows import Columns, Rows

TOLERANCE = 1e-7  # on each relation, relative to its size; on the cost, relative to `sizes["TRC"]`
_DUST = 1e-11  # what an interior-point method leaves between a value and its bound


@dataclass
class Checked:
    cycle: Cycle
    relations: list[str]
    plan: Columns  # the result columns
    sizes: Columns  # the order of magnitude of each variable, each relation and TRC
    errors: Columns  # by how much each requirement is missed, relative to its size

    def holds(self, tolerance: float = TOLERANCE) -> np.ndarray:
        within = np.max(list(self.errors.values()), axis=0) <= tolerance
        return within & (self.plan["T"] > 0) & np.isfinite(self.plan["TRC"])

    def no_dearer_than(self, cost: np.ndarray) -> np.ndarray:
        return self.plan["TRC"] <= cost + TOLERANCE * self.sizes["TRC"]

    def fault(self, row: int = 0) -> str:
        """The worst error of a row, in words."""
        name = max(self.errors, key=lambda each: np.nan_to_num(self.errors[each][row], nan=np.inf))
        return f"{name} is off by {self.errors[name][row]:.1e} of its size"


@np.errstate(all="ignore")
def check(p: Rows, variant: Variant, v: Columns) -> Checked:
    cycle, _ = relate(p, variant, v)
    sizes = _sizes(cycle, variant, _plan(cycle, variant, v))
    v = _without_dust(p, variant, v, sizes)
    cycle, relations = relate(p, variant, v)
    plan = _plan(cycle, variant, v)
    sizes |= {name: sizes[relation.size] for name, relation in relations.items()}

    if variant.overflow:  # scaled up, so that a solver with default settings keeps to its regime
        sizes["ow_fills_first"] = sizes["room_time"] / 100
    if variant.ow_covers_rework:
        sizes |= {name: sizes[name] / 100 for name in ("rw_dries_first", "rework_falls_short")}

    # RW may hold next to nothing, and a trace of overflow should not count against it.
    yardstick = sizes | {"Q": np.maximum(sizes["Q"], 1e-3 * sizes["stock"])}
    # The true peaks are at hand here, so the solver's bounds on them do not need checking.
    errors = {
        name: relation.excess() / yardstick[relation.size]
        for name, relation in relations.items()
        if not name.startswith("peak_")
    }
    if variant.ow_capacity:
        errors["peak_within_capacity"] = (plan["peak_ow"] - p.ow_capacity) / sizes["capacity"]
    if variant.rw_capacity:
        errors["rw_capacity"] = (plan["peak_rw"] - p.rw_capacity) / sizes["rw_capacity"]
    for name in (*variant.times, *variant.stocks, *variant.own_lengths.values()):
        errors[f"the sign of {name}"] = -v[name] / abs(yardstick[name])
    return Checked(cycle, list(relations), plan, sizes, errors)


def _sizes(cycle: Cycle, variant: Variant, plan: Columns) -> Columns:
    """Each size has a floor, which keeps a tolerance on it above the rounding of its terms."""
    p = cycle.p

    def stock_size(store: Store, peak: np.ndarray) -> np.ndarray:
        """Deterioration wipes out what flowed in long ago, and its rounding errors with it."""
        memory = 1 / cycle.decay(store)
        rates = {Source.NONE: 0, Source.PRODUCTION: p.production_rate, Source.REWORK: p.rework_rate}
        stores = (Store.OW, Store.BACKLOG) if store is Store.OW else (store,)
        legs = (leg for leg in cycle.legs.values() if leg.phase.store in stores)
        inflow = sum(rates[leg.phase.source] * np.minimum(leg.length, memory) for leg in legs)
        return np.maximum(peak, 1e-4 * inflow)

    ow, rw = stock_size(Store.OW, plan["peak_ow"]), stock_size(Store.RW, plan["peak_rw"])
    stock = np.maximum.reduce([ow, rw, plan["max_backlog"], 1e-4 * plan["demand"]])
    sizes = {
        "W": np.where(ow > 1e-12 * stock, ow, stock),
        "Q": np.where((rw > 1e-12 * stock) & (p.defect_rate > 0), rw, stock),
        "stock": stock,
        "rate": p.production_rate,
        "TRC": np.maximum(plan["TRC_setup"], 1e-4 * plan["TRC"]),
        TANGENT_POINT: np.ones(len(p)),
    }
    sizes |= dict.fromkeys(variant.times, plan["T"])
    sizes |= {"t0": plan["t1"], "t1": plan["t1"], "t2": plan["t2"]}
    sizes |= dict.fromkeys(variant.own_lengths.values(), cycle.run)
    if variant.overflow:  # OW may fill in a sliver of the run
        filling = cycle.legs[FILL.name].length
        sizes["fill_time"] = np.where(plan["overflow_time"] > 0, filling, cycle.run)
    if variant.ow_capacity:
        sizes["capacity"] = p.ow_capacity
        sizes["room_time"] = sizes["capacity"] * cycle.run
    reworking = np.where(p.defect_rate > 0, p.defect_rate / p.rework_rate, 1) * cycle.run
    sizes |= {"reworking": reworking, "rework_time": reworking, "cover_time": reworking}
    sizes |= {"Q_time": sizes["Q"] * reworking, "defective": p.rework_rate * reworking}
    if variant.rw_capacity:
        sizes["rw_capacity"] = np.maximum(p.rw_capacity, np.where(rw > 0, rw, 1e-4 * stock))
    return sizes


def _without_dust(p: Rows, variant: Variant, v: Columns, sizes: Columns) -> Columns:
    """Put values that lie a hair off a bound onto it, so that an empty store reads 0."""
    v = dict(v)

    def snap(name: str, bound: np.ndarray | float, size: np.ndarray) -> None:
        v[name] = np.where(abs(v[name] - bound) < _DUST * size, bound, v[name])

    for name in (*variant.stocks, *variant.own_lengths.values(), variant.times[0]):
        snap(name, 0, sizes[name])
    if variant.ow_capacity:
        snap("W", p.ow_capacity, p.ow_capacity)
    for earlier, later in itertools.pairwise(variant.times):
        snap(later, v[earlier], sizes[later] / 100)
    return v


def _plan(cycle: Cycle, variant: Variant, v: Columns) -> Columns:
    p, totals = cycle.p, cycle.totals()
    zero = np.zeros(len(p))
    plan = {name: zero + value for name, value in ({"t0": 0} | totals | v).items()}
    plan["TRC"] = total_cost(totals)
    plan["peak_rw"] = np.maximum(peak_stock(cycle, Store.RW), v["Q"])
    peak = peak_stock(cycle, Store.OW)
    plan["peak_ow"] = np.where(peak > v["W"] * (1 + 10 * _DUST), peak, v["W"])
    plan["max_backlog"], plan["overflowed"], plan["t_full"] = zero, zero, zero + np.nan
    plan["t_dry"] = zero + np.nan
    if variant.ow_covers_rework:
        cover = cycle.legs[COVER.name]
        plan["t_dry"] = np.where(cover.length > 0, cover.start, np.nan)
    if variant.backorder_cost:
        plan["max_backlog"] = abs(cycle.legs[WAIT.name].closing[Store.BACKLOG])
    if variant.ow_capacity:
        fill = cycle.legs[FILL.name]
        full = v["W"] >= p.ow_capacity * (1 - 1e-6)
        plan["t_full"] = np.where(full, fill.start + fill.length, np.nan)
    if variant.overflow:
        leg = cycle.legs[OVERFLOW.name]
        spare = np.maximum(leg.net_inflow, 0)
        sending = np.fmin(leg.length, spare / p.demand_growth)  # later, RW only gives back
        plan["overflowed"] = (spare - p.demand_growth * sending / 2) * sending
    return plan
