"""100 and 1,000 products that share one warehouse: python benchmarks/blocks.py"""

import itertools
import sys
import time

import numpy as np
import pyomo.environ as pyo

from measure import run
from pyomo_models import PAPER_EXAMPLE, CycleBlock, solve_cycles

COUNTS, PALLET_COUNTS = (100, 1000), (3, 10, 15, 20, 100)


def sharing_a_warehouse(count: int) -> pyo.ConcreteModel:
    rng = np.random.default_rng(0)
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
    return m


def solve_one(how: str, count: int) -> None:
    """Prints the seconds for building and for solving."""
    started, m = time.perf_counter(), sharing_a_warehouse(count)
    built = time.perf_counter()
    if how == "raw":
        pyo.assert_optimal_termination(pyo.SolverFactory("ipopt_embedded").solve(m))
    else:
        assert solve_cycles(m).status == "optimal"
    print(built - started, time.perf_counter() - built)


def in_pallets(count: int) -> str:
    m = sharing_a_warehouse(count)
    bound = solve_cycles(m).objective_value
    m.n = pyo.Var(range(count), within=pyo.PositiveIntegers)
    m.whole = pyo.Constraint(range(count), rule=lambda m, k: m.item[k].produced == 120 * m.n[k])
    started, found = time.perf_counter(), solve_cycles(m)
    above = f"{found.objective_value / bound - 1:.2%} above the continuous optimum"
    return f"{found.status} in {time.perf_counter() - started:.1f} s, {above}"


def main() -> None:
    idle = run(sys.executable, __file__, "raw", 1).megabytes
    # Rounds of all, so that a slow spell of the machine does not fall on one alone.
    cases = list(itertools.product(("raw", "solve_cycles"), COUNTS))
    rounds = [[run(sys.executable, __file__, *case) for case in cases] for _ in range(3)]
    seconds = {}
    for case, usages in zip(cases, zip(*rounds, strict=True), strict=True):
        building, seconds[case] = np.min(
            [[*map(float, each.output.split())] for each in usages], axis=0
        )
        used = f"{building:.1f} s to build, {seconds[case]:.2f} s to solve"
        print(f"{case[0]}, {case[1]:,} products: {used}, {usages[0].megabytes - idle:.0f} MB")
    few, many = (seconds["solve_cycles", count] for count in COUNTS)
    print(f"solve_cycles: {many / seconds['raw', COUNTS[1]]:.2f} times the raw call")
    print(f"growth: {many / few:.1f} times the time")
    for count in PALLET_COUNTS:
        print(f"{count} products in whole pallets: {in_pallets(count)}")


if __name__ == "__main__":
    solve_one(sys.argv[1], int(sys.argv[2])) if sys.argv[1:] else main()
