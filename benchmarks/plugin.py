"""The plugin on a model with a dense row and a dense column: python benchmarks/plugin.py"""

import time

import pyomo.environ as pyo

import ipopt_embedded  # noqa: F401

SIZES = (1000, 10_000)


def seconds(n: int) -> float:
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(range(n), initialize=1), pyo.Var(initialize=2)
    m.below = pyo.Constraint(range(n), rule=lambda m, i: m.x[i] ** 2 <= m.t)
    m.enough = pyo.Constraint(expr=sum(m.x.values()) >= n / 3)
    m.least = pyo.Objective(expr=m.t)
    started = time.perf_counter()
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt_embedded").solve(m))
    assert abs(m.t.value - 1 / 9) < 1e-4
    return time.perf_counter() - started


if __name__ == "__main__":
    small, large = map(min, zip(*([*map(seconds, SIZES)] for _ in range(3)), strict=True))
    print(f"n = {SIZES[0]:,}: {small:.2f} s; n = {SIZES[1]:,}: {large:.2f} s")
    print(f"growth: {large / small:.1f} times the time")
