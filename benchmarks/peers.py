"""What an analyst would write from the paper: its printed formulas, started from its numbers."""

import math
import warnings
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo
from scipy.optimize import minimize

import ipopt_embedded  # noqa: F401

START = {
    "lifo": {"t1": 0.2556, "t2": 0.3834, "t3": 0.4609, "T": 1.1354, "W": 489.0, "Q": 49.0},
    "fifo": {"t1": 0.2516, "t2": 0.3774, "t3": 1.0588, "T": 1.1203, "W": 482.0, "Q": 49.0},
}


def printed(p: Any, v: Any, policy: str, exp: Any) -> tuple[Any, list[Any], list[Any]]:
    """TRC, the expressions that must be 0, and those that must not be negative."""
    P, R, x = p.production_rate, p.rework_rate, p.defect_rate
    a, b, alpha = p.initial_demand, p.demand_growth, p.deterioration_rate

    def sold(start: Any, end: Any) -> Any:
        return a * (end - start) + b / 2 * (end**2 - start**2)

    def filling(rate: Any, start: Any, end: Any) -> tuple[Any, Any]:
        level = (rate - a - b * start) / alpha + b / alpha**2
        fade = exp(alpha * (start - end))
        area = (rate / alpha + b / alpha**2) * (end - start) - sold(start, end) / alpha
        return level * (1 - fade) - b * (end - start) / alpha, area + level / alpha * (fade - 1)

    def draining(start: Any, end: Any) -> tuple[Any, Any]:
        level = (a + b * end) / alpha - b / alpha**2
        growth = exp(alpha * (end - start))
        area = b / alpha**2 * (end - start) - sold(start, end) / alpha
        return level * growth - (a + b * start) / alpha + b / alpha**2, area + level / alpha * (
            growth - 1
        )

    def idling(stock: Any, start: Any, end: Any) -> tuple[Any, Any]:
        fade = exp(alpha * (start - end))
        return stock * fade, stock / alpha * (1 - fade)

    W, ow = filling(P - x, 0, v.t1)
    Q, rw = filling(R, v.t1, v.t2)
    first, first_area = draining(v.t2, v.t3)
    second, second_area = draining(v.t3, v.T)
    in_ow, ow_idle = idling(v.W, v.t1, v.t3 if policy == "lifo" else v.t2)
    if policy == "lifo":
        balances = [v.Q - first, in_ow - second]
        ow, rw = ow + ow_idle + second_area, rw + first_area
    else:
        in_rw, rw_idle = idling(v.Q, v.t2, v.t3)
        balances = [in_ow - first, in_rw - second]
        ow, rw = ow + ow_idle + first_area, rw + rw_idle + second_area
    cost = p.setup_cost + (p.production_cost * P + p.rework_cost * x) * v.t1
    cost += (
        p.ow_holding_cost * ow + p.rw_holding_cost * rw + p.deterioration_cost * alpha * (ow + rw)
    )
    capacity = [] if p.ow_capacity is None else [p.ow_capacity - v.W]
    definitions = [v.W - W, v.Q - Q, v.t2 - (R + x) * v.t1 / R]
    return cost / v.T, [*definitions, *balances], [v.t3 - v.t2, v.T - v.t3, *capacity]


def pyomo_loop(p: Any, policy: str) -> float | None:
    """TRC if IPOPT reports success."""
    m = pyo.ConcreteModel()
    for name, start in START[policy].items():
        m.add_component(name, pyo.Var(initialize=start, within=pyo.NonNegativeReals))
    cost, zeros, nonnegatives = printed(p, m, policy, pyo.exp)
    m.TRC = pyo.Objective(expr=cost)
    m.zeros = pyo.ConstraintList(rule=[each == 0 for each in zeros])
    m.nonnegatives = pyo.ConstraintList(rule=[each >= 0 for each in nonnegatives])
    results = pyo.SolverFactory("ipopt_embedded").solve(m, options={"max_iter": 300})
    return pyo.value(m.TRC) if pyo.check_optimal_termination(results) else None


def slsqp_loop(p: Any, policy: str) -> float | None:
    """TRC if SLSQP reports success."""

    def part(i: int) -> Any:
        return lambda x: printed(
            p,
            SimpleNamespace(**dict(zip(START[policy], x.tolist(), strict=True))),
            policy,
            math.exp,
        )[i]

    with warnings.catch_warnings(action="ignore"):
        result = minimize(
            part(0),
            list(START[policy].values()),
            method="SLSQP",
            bounds=[(0, None)] * 6,
            constraints=[{"type": "eq", "fun": part(1)}, {"type": "ineq", "fun": part(2)}],
        )
    return result.fun if result.success else None
