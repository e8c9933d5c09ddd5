"""What a set of variable values amounts to, and whether it is a plan at all."""

from dataclasses import dataclass

import numpy as np

from pyomo_models.formulation.cycle import Cycle, total_cost
from pyomo_models.formulation.phases import FILL, OVERFLOW, WAIT, Store, Variant
from pyomo_models.formulation.relations import TANGENT_POINT, relate
from pyomo_models.optimise.events import peak_stock
from pyomo_models.optimise.rows import Columns, Rows

TOLERANCE = 1e-7  # on each relation, relative to its size; on the cost, relative to `sizes["TRC"]`
_DUST = 1e-11  # what an interior-point method leaves between a value and its bound


@dataclass
class Checked:
    cycle: Cycle
    plan: Columns  # the result columns
    sizes: Columns  # the order of magnitude of each variable, each relation and TRC
    errors: Columns  # by how much each requirement is missed, relative to its size

    def holds(self, tolerance: float = TOLERANCE) -> np.ndarray:
        within = np.max(list(self.errors.values()), axis=0) <= tolerance
        return within & (self.plan["T"] > 0) & np.isfinite(self.plan["TRC"])

    def no_dearer_than(self, cost: np.ndarray) -> np.ndarray:
        return self.plan["TRC"] <= cost + TOLERANCE * self.sizes["TRC"]

    def fault(self) -> str:
        """The worst error of the first row, in words."""
        name = max(self.errors, key=lambda each: np.nan_to_num(self.errors[each][0], nan=np.inf))
        return f"{name} is off by {self.errors[name][0]:.1e} of its size"


@np.errstate(all="ignore")
def check(p: Rows, variant: Variant, v: Columns) -> Checked:
    v = _without_dust(p, variant, v)
    cycle, relations = relate(p, variant, v)
    plan = _plan(cycle, variant, v)

    # The floors keep a tolerance on these sizes above the rounding error of the sums behind them.
    stocks = [plan[name] for name in ("peak_ow", "peak_rw", "max_backlog")]
    sizes = {
        "stock": np.maximum.reduce([*stocks, 1e-4 * plan["produced"]]),
        "rate": p.production_rate,
        "TRC": np.maximum(plan["TRC_setup"], 1e-4 * plan["TRC"]),
        TANGENT_POINT: np.ones(len(p)),
    }
    sizes |= dict.fromkeys(variant.stocks, sizes["stock"])
    sizes |= dict.fromkeys(variant.times, v["T"]) | {"t0": v["t1"], "t1": v["t1"], "t2": v["t2"]}
    sizes |= dict.fromkeys(variant.own_lengths.values(), cycle.run)
    if variant.ow_capacity:
        sizes["capacity"] = np.maximum(p.ow_capacity, 1e-5 * plan["produced"])
        sizes["room_time"] = sizes["capacity"] * cycle.run
    sizes |= {name: sizes[relation.size] for name, relation in relations.items()}

    # The true peak is at hand here, so the solver's bound on it does not need checking.
    errors = {
        name: relation.excess() / sizes[name]
        for name, relation in relations.items()
        if not name.startswith("peak_")
    }
    if variant.ow_capacity:
        errors["peak_within_capacity"] = (plan["peak_ow"] - p.ow_capacity) / sizes["capacity"]
    for name in (*variant.times, *variant.stocks, *variant.own_lengths.values()):
        errors[f"the sign of {name}"] = -v[name] / abs(sizes[name])
    return Checked(cycle, plan, sizes, errors)


def _without_dust(p: Rows, variant: Variant, v: Columns) -> Columns:
    """Put values that lie a hair off a bound onto it, so that an empty store reads 0."""

    def snap(value: np.ndarray, bound: np.ndarray | float, size: np.ndarray) -> np.ndarray:
        return np.where(abs(value - bound) < _DUST * size, bound, value)

    v = dict(v)
    stock = sum(abs(v[name]) for name in variant.stocks) + 1e-3 * p.initial_demand * v["T"]
    for name in variant.stocks:
        v[name] = snap(v[name], 0, stock)
    if variant.ow_capacity:
        v["W"] = snap(v["W"], p.ow_capacity, p.ow_capacity)
    run = v["t1"] - v.get("t0", 0)
    for name in variant.own_lengths.values():
        v[name] = snap(v[name], 0, run)
    for earlier, name in zip([None, *variant.times], variant.times, strict=False):
        v[name] = snap(v[name], v[earlier], v[name]) if earlier else snap(v[name], 0, v["t1"])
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
