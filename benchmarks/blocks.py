"""100 and 1,000 products that share one warehouse: python benchmarks/blocks.py"""

import sys
import time

import numpy as np
import pyomo.environ as pyo

from measure import run
from pyomo_models import PAPER_EXAMPLE, CycleBlock

COUNTS = (100, 1000)


def share_a_warehouse(count: int) -> None:
    started, rng = time.perf_counter(), np.random.default_rng(0)
    varied = (
        "setup_cost",
        "ow_holding_cost",
        "demand_growth",
        "production_rate",
        "deterioration_rate",
    )
    products = [
        PAPER_EXAMPLE.replace(
            **{name: getattr(PAPER_EXAMPLE, name) * rng.uniform(0.5, 2) for name in varied}
        )
        for _ in range(count)
    ]
    m = pyo.ConcreteModel()
    m.item = CycleBlock(range(count), parameters=products, policy="lifo")
    space = 0.6 * sum(item.W.value for item in m.item.values())
    m.shared = pyo.Constraint(expr=sum(item.W for item in m.item.values()) <= space)
    m.cost = pyo.Objective(expr=sum(item.TRC for item in m.item.values()))
    results = pyo.SolverFactory("ipopt_embedded").solve(m)
    pyo.assert_optimal_termination(results)
    print(time.perf_counter() - started, results.solver.iterations)


def main() -> None:
    idle = run(sys.executable, __file__, 1).megabytes
    # Rounds of both, so that a slow spell of the machine does not fall on one alone.
    rounds = [[run(sys.executable, __file__, count) for count in COUNTS] for _ in range(3)]
    figures = []
    for count, usage in zip(COUNTS, map(min, zip(*rounds, strict=True)), strict=True):
        seconds, iterations = usage.output.split()
        figures.append(np.array([float(seconds), usage.megabytes - idle]))
        used = "{:.1f} s, {:.0f} MB more than one product".format(*figures[-1])
        print(f"{count:>5} products: optimal in {iterations} iterations, {used}")
    print("growth: {:.1f} times the time, {:.1f} times the memory".format(*figures[1] / figures[0]))


if __name__ == "__main__":
    share_a_warehouse(int(sys.argv[1])) if sys.argv[1:] else main()
