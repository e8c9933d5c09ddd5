"""Recompute a cycle's plan from its variable values, and measure its constraint violations.

The check runs in NumPy and does not rely on any solver's status. Each violation is measured
relative to a "size": the order of magnitude of the quantity that the constraint is about.
"""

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

# The relative tolerance for verifying a plan. A constraint holds if
# `violation <= TOLERANCE * magnitude of the constrained quantity`. A plan's cost is compared with
# the best known cost to the same relative tolerance.
TOLERANCE = 1e-7
# The tolerance for rounding a variable onto a bound. An interior-point solver stops slightly inside
# the bounds, so an empty warehouse would otherwise show a tiny stock. The variable is set to the
# bound if `|value - bound| < _SNAP_TOLERANCE * the variable's magnitude`.
_SNAP_TOLERANCE = 1e-11
# The relative tolerance for reporting a constraint as active (binding). The test is `slack <=
# ACTIVE_TOLERANCE * magnitude of the constrained quantity`.
ACTIVE_TOLERANCE = 1e-6
# The floor on a quantity's order of magnitude, as a fraction of a related, larger quantity. For
# example, a stock's magnitude is `max(peak stock, _MIN_RELATIVE_SIZE * units that flowed in)`.
# Tolerances are proportional to magnitudes, so the floor keeps them above rounding error when
# inflow and outflow nearly cancel.
_MIN_RELATIVE_SIZE = 1e-4
# The threshold for treating a warehouse as unused:
# `its peak stock <= _EMPTY_WAREHOUSE_SHARE * the cycle's largest stock or backlog`. Violations of
# that warehouse's constraints are then divided by the largest stock or backlog, not by its peak.
_EMPTY_WAREHOUSE_SHARE = 1e-12
# Errors in RW's stock are divided by RW's peak stock, to make the errors relative. If RW is nearly
# empty, that division would magnify rounding errors. So the divisor is never less than
# `_MIN_RW_SIZE_SHARE * the cycle's largest stock`.
_MIN_RW_SIZE_SHARE = 1e-3
# The extra factor by which the complementarity (either-or) constraints are multiplied when the
# model is scaled. A solver with default tolerances then satisfies these constraints more closely.
_COMPLEMENTARITY_SCALE = 100
# Two consecutive times in a cycle are made equal if they differ only by rounding error. For
# example, t2 is set to t1 if `|t2 - t1| < t2 * _SNAP_TOLERANCE / _TIME_SNAP_DIVISOR`. This divisor
# tightens the tolerance, so that a very short but real phase is not erased.
_TIME_SNAP_DIVISOR = 100


@dataclass
class Checked:
    """The result of `check`: plans recomputed from variable values, and their violations.

    Every array has an entry for each scenario.
    """

    cycle: Cycle  # the cycle's phases, recomputed from the variable values
    extremes: dict[Phase, Extremes]  # the lowest and highest stock in each phase
    relations: list[str]  # the names of the cycle's constraints
    plan: Columns  # the numeric result columns, such as T, TRC and peak_ow
    sizes: Columns  # the order of magnitude of each variable, each constraint and TRC
    errors: Columns  # each constraint's violation, divided by its order of magnitude

    def holds(self, tolerance: float = TOLERANCE) -> np.ndarray:
        """Return, for each row, whether the plan is feasible and has a finite cost and T > 0."""
        within = np.max(list(self.errors.values()), axis=0) <= tolerance
        return within & (self.plan["T"] > 0) & np.isfinite(self.plan["TRC"])

    def costs_at_most(self, cost: np.ndarray) -> np.ndarray:
        """Return, for each row, whether the plan's TRC is at most `cost`, within the tolerance."""
        return self.plan["TRC"] <= cost + TOLERANCE * self.sizes["TRC"]

    def fault(self, row: int = 0) -> str:
        """Describe the largest constraint violation in one row, for a message."""
        name = max(self.errors, key=lambda each: np.nan_to_num(self.errors[each][row], nan=np.inf))
        return f"{name} is off by {self.errors[name][row]:.1e} of its size"


@np.errstate(all="ignore")
def check(p: Rows, variant: Variant, v: Columns) -> Checked:
    """Recompute each row's plan from the variable values `v`, and measure its violations.

    A first pass estimates the order of magnitude of each quantity. Values that are very close to a
    bound, relative to that magnitude, are then rounded onto the bound, and the plan is computed
    again.
    """
    cycle, _ = relate(p, variant, v)
    sizes = _sizes(cycle, variant, _plan_columns(cycle, variant, v, extremes_of(cycle)))
    v = _snapped_to_bounds(p, variant, v, sizes)
    cycle, relations = relate(p, variant, v)
    extremes = extremes_of(cycle)
    plan = _plan_columns(cycle, variant, v, extremes)
    sizes |= {name: sizes[relation.size] for name, relation in relations.items()}

    for name in relations.keys() & {"ow_fills_first", "rw_dries_first", "rework_falls_short"}:
        sizes[name] = sizes[name] / _COMPLEMENTARITY_SCALE

    # Each error is divided by a magnitude. If RW's stock Q is almost 0, a tiny error divided by Q
    # would fail the check. So the magnitude of Q gets a lower limit.
    error_scales = sizes | {"Q": np.maximum(sizes["Q"], _MIN_RW_SIZE_SHARE * sizes["stock"])}
    # The Pyomo model's "peak_" constraints compare each capacity with an upper estimate of the peak
    # stock. This check can compute the exact peak stock, so it skips those constraints and compares
    # each capacity with the exact peak stock.
    errors = {
        name: relation.excess() / error_scales[relation.size]
        for name, relation in relations.items()
        if not name.startswith("peak_")
    }
    if variant.ow_capacity:
        errors["peak_within_capacity"] = (plan["peak_ow"] - p.ow_capacity) / sizes["capacity"]
    if variant.rw_capacity:
        errors["rw_capacity"] = (plan["peak_rw"] - p.rw_capacity) / sizes["rw_capacity"]
    for name in (*variant.times, *variant.stocks, *variant.own_lengths.values()):
        errors[f"the sign of {name}"] = -v[name] / abs(error_scales[name])
    return Checked(cycle, extremes, list(relations), plan, sizes, errors)


def _sizes(cycle: Cycle, variant: Variant, plan: Columns) -> Columns:
    """Return the order of magnitude of each variable, of TRC and of each kind of constraint.

    Each magnitude has a floor, so that a tolerance relative to the magnitude stays above rounding
    error.
    """
    p = cycle.p

    def stock_size(store: Store, peak: np.ndarray) -> np.ndarray:
        """Return a warehouse's peak stock, but at least a small share of its inflow.

        Rounding errors in the stock grow with the inflow. Older stock has deteriorated, and its
        errors have vanished too. So each phase's inflow is counted for a time of at most
        `1 / deterioration rate`, the mean lifetime of a unit.
        """
        mean_lifetime = 1 / cycle.decay(store)
        rates = {Source.NONE: 0, Source.PRODUCTION: p.production_rate, Source.REWORK: p.rework_rate}
        stores = (Store.OW, Store.BACKLOG) if store is Store.OW else (store,)
        legs = (leg for leg in cycle.legs.values() if leg.phase.store in stores)
        inflow = sum(
            rates[leg.phase.source] * np.minimum(leg.length, mean_lifetime) for leg in legs
        )
        return np.maximum(peak, _MIN_RELATIVE_SIZE * inflow)

    ow, rw = stock_size(Store.OW, plan["peak_ow"]), stock_size(Store.RW, plan["peak_rw"])
    stock = np.maximum.reduce([ow, rw, plan["max_backlog"], _MIN_RELATIVE_SIZE * plan["demand"]])
    sizes = {
        "W": np.where(ow > _EMPTY_WAREHOUSE_SHARE * stock, ow, stock),
        "Q": np.where((rw > _EMPTY_WAREHOUSE_SHARE * stock) & (p.defect_rate > 0), rw, stock),
        "stock": stock,
        "rate": p.production_rate,
        "TRC": np.maximum(plan["TRC_setup"], _MIN_RELATIVE_SIZE * plan["TRC"]),
        TANGENT_POINT: np.ones(len(p)),
    }
    sizes |= dict.fromkeys(variant.times, plan["T"])
    sizes |= {"t0": plan["t1"], "t1": plan["t1"], "t2": plan["t2"]}
    sizes |= dict.fromkeys(variant.own_lengths.values(), cycle.run)
    # With overflow, OW may fill in a tiny part of the run, so `fill_time` is scaled by its own
    # value and not by the length of the run.
    if variant.overflow:
        filling = cycle.legs[FILL.name].length
        sizes["fill_time"] = np.where(plan["overflow_time"] > 0, filling, cycle.run)
    if variant.ow_capacity:
        sizes["capacity"] = p.ow_capacity
        sizes["room_time"] = sizes["capacity"] * cycle.run
    reworking = np.where(p.defect_rate > 0, p.defect_rate / p.rework_rate, 1) * cycle.run
    sizes |= {"reworking": reworking, "rework_time": reworking, "cover_time": reworking}
    sizes |= {"Q_time": sizes["Q"] * reworking, "defective": p.rework_rate * reworking}
    if variant.rw_capacity:
        sizes["rw_capacity"] = np.maximum(
            p.rw_capacity, np.where(rw > 0, rw, _MIN_RELATIVE_SIZE * stock)
        )
    return sizes


def _snapped_to_bounds(p: Rows, variant: Variant, v: Columns, sizes: Columns) -> Columns:
    """Return the variable values `v`, after rounding each value near a bound onto that bound.

    An empty warehouse then shows exactly 0, and a phase that is absent has a length of exactly 0.
    """
    v = dict(v)

    def snap(name: str, bound: np.ndarray | float, size: np.ndarray) -> None:
        v[name] = np.where(abs(v[name] - bound) < _SNAP_TOLERANCE * size, bound, v[name])

    for name in (*variant.stocks, *variant.own_lengths.values(), variant.times[0]):
        snap(name, 0, sizes[name])
    if variant.ow_capacity:
        snap("W", p.ow_capacity, p.ow_capacity)
    for earlier, later in itertools.pairwise(variant.times):
        snap(later, v[earlier], sizes[later] / _TIME_SNAP_DIVISOR)
    return v


def _plan_columns(
    cycle: Cycle, variant: Variant, v: Columns, extremes: dict[Phase, Extremes]
) -> Columns:
    """Return the numeric result columns: the variables, totals, costs and stock figures.

    `v` maps each variable's name to an array with a value per scenario, and `cycle` was computed
    from `v`. `extremes` maps each phase to the lowest and highest stock in that phase.
    """
    totals, zero = cycle.totals(), np.zeros(len(cycle.p))
    plan = {name: zero + value for name, value in ({"t0": 0} | totals | v).items()}
    plan["TRC"] = total_cost(totals)
    plan["t_full"] = zero + np.nan
    if variant.ow_capacity:
        fill = cycle.legs[FILL.name]
        is_full = v["W"] >= cycle.p.ow_capacity * (1 - ACTIVE_TOLERANCE)
        plan["t_full"] = np.where(is_full, fill.start + fill.length, np.nan)
    return plan | stock_columns(cycle, extremes, v["W"], v["Q"])
