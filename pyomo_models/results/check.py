"""What a set of variable values amounts to, and whether it is a plan at all."""

import itertools
from dataclasses import dataclass

import numpy as np

from pyomo_models.formulation.cycle import Cycle, total_cost
from pyomo_models.formulation.phases import (
    FILL,
    Phase,
    Source,
    Store,
    Variant,
)
from pyomo_models.formulation.relations import relate
from pyomo_models.formulation.stores import TANGENT_POINT
from pyomo_models.results.stock_columns import stock_columns
from pyomo_models.scan.following.extremes import Extremes, extremes_of
from pyomo_models.scan.rows import Columns, Rows

TOLERANCE = 1e-7  # on each relation, relative to its size; on the cost, relative to `sizes["TRC"]`
_DUST = 1e-11  # what an interior-point method leaves between a value and its bound
ON_THE_EDGE = 1e-6  # a limit binds if it leaves no more than this share of a quantity's size
# No size is less than this share of the terms that its quantity is the difference of.
_LEAST_SIZE = 1e-4
_NO_STOCK = 1e-12  # a warehouse that holds less than this share of all stock has no size of its own
_TRACE_IN_RW = 1e-3  # of all stock: the least size against which errors in RW are judged
_EITHER_OR_WEIGHT = 100  # scales those up, so that a solver with default settings keeps its side
_FINER_FOR_TIMES = 100  # two times that are this much closer than dust are the same


@dataclass
class Checked:
    cycle: Cycle
    extremes: dict[Phase, Extremes]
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
    """`v` has the values of the variables. They first give the sizes, by which dust is removed."""
    cycle, _ = relate(p, variant, v)
    sizes = _sizes(cycle, variant, _plan(cycle, variant, v, extremes_of(cycle)))
    v = _without_dust(p, variant, v, sizes)
    cycle, relations = relate(p, variant, v)
    extremes = extremes_of(cycle)
    plan = _plan(cycle, variant, v, extremes)
    sizes |= {name: sizes[relation.size] for name, relation in relations.items()}

    for name in relations.keys() & {"ow_fills_first", "rw_dries_first", "rework_falls_short"}:
        sizes[name] = sizes[name] / _EITHER_OR_WEIGHT

    # RW may hold next to nothing, and a trace of overflow should not count against it.
    yardstick = sizes | {"Q": np.maximum(sizes["Q"], _TRACE_IN_RW * sizes["stock"])}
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
    return Checked(cycle, extremes, list(relations), plan, sizes, errors)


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
        return np.maximum(peak, _LEAST_SIZE * inflow)

    ow, rw = stock_size(Store.OW, plan["peak_ow"]), stock_size(Store.RW, plan["peak_rw"])
    stock = np.maximum.reduce([ow, rw, plan["max_backlog"], _LEAST_SIZE * plan["demand"]])
    sizes = {
        "W": np.where(ow > _NO_STOCK * stock, ow, stock),
        "Q": np.where((rw > _NO_STOCK * stock) & (p.defect_rate > 0), rw, stock),
        "stock": stock,
        "rate": p.production_rate,
        "TRC": np.maximum(plan["TRC_setup"], _LEAST_SIZE * plan["TRC"]),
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
        sizes["rw_capacity"] = np.maximum(p.rw_capacity, np.where(rw > 0, rw, _LEAST_SIZE * stock))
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
        snap(later, v[earlier], sizes[later] / _FINER_FOR_TIMES)
    return v


def _plan(cycle: Cycle, variant: Variant, v: Columns, extremes: dict[Phase, Extremes]) -> Columns:
    totals, zero = cycle.totals(), np.zeros(len(cycle.p))
    plan = {name: zero + value for name, value in ({"t0": 0} | totals | v).items()}
    plan["TRC"] = total_cost(totals)
    plan["t_full"] = zero + np.nan
    if variant.ow_capacity:
        fill = cycle.legs[FILL.name]
        is_full = v["W"] >= cycle.p.ow_capacity * (1 - ON_THE_EDGE)
        plan["t_full"] = np.where(is_full, fill.start + fill.length, np.nan)
    return plan | stock_columns(cycle, extremes, v["W"], v["Q"])
