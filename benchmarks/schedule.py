"""Schedules against the textbook's model, then a large plant, then seeded random ones.

The textbook's model is ours as built, with `produced <= M*makes` alone, given straight to HiGHS.
An argument sets the time limit of that comparison, in seconds.
"""

import gc
import math
import resource
import statistics
import sys
import time
import warnings
from collections import Counter

import pyomo.environ as pyo

from pyomo_models import build_schedule, plan_schedule
from pyomo_models.solving.linear.translation import Translation
from random_plants import busy_line, small_plant

DRAWS = 200


def unavoidable(plant: dict) -> float:
    """The cost of making and reworking the net demand."""
    return sum(
        (sum(plant["forecast"][p.scenario]) - p.opening_stock) * (p.c_P + p.c_R * p.x / p.P)
        for p in plant["scenarios"].itertuples()
    )


def textbook(plant: dict, seconds: float) -> tuple[float, float]:
    """Its cost and bound."""
    model, solver = build_schedule(**plant), pyo.SolverFactory("appsi_highs")
    problem = solver.solve(model, timelimit=seconds, load_solutions=False).problem
    return problem.upper_bound or math.inf, problem.lower_bound


def compare(seconds: float) -> None:
    gaps: dict[str, list[float]] = {"ours": [], "textbook": []}
    for size in ((6, 26), (10, 52), (30, 26)):
        plant = busy_line(*size)
        ours = plan_schedule(**plant, time_limit=seconds)
        results = {"ours": (ours.total_cost, ours.bound), "textbook": textbook(plant, seconds)}
        for name, (cost, bound) in results.items():
            gap = (cost - bound) / (cost - unavoidable(plant)) if cost < math.inf else 1
            gaps[name].append(gap)
            print(f"{size} {name:8} {cost:16,.0f}, gap {gap:.2%} of the avoidable", flush=True)
    ratio = statistics.median(gaps["ours"]) / statistics.median(gaps["textbook"])
    print(f"ratio of the median gaps {ratio:.3f}")


def build_and_check(products: int) -> float:
    plant = busy_line(products, 52)
    gc.collect()
    start = time.perf_counter()
    Translation(build_schedule(**plant), {}).first_violation()
    return time.perf_counter() - start


def large() -> None:
    plant = busy_line(100, 52)
    start = time.perf_counter()
    schedule = plan_schedule(**plant)
    seconds = time.perf_counter() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    gap = (schedule.total_cost - schedule.bound) / (schedule.total_cost - unavoidable(plant))
    print(f"100 by 52: {schedule.status}, gap {gap:.2%}, {seconds:.0f} s, {megabytes:.0f} MB")
    few, many = build_and_check(10), build_and_check(100)
    print(f"building and checking: {many:.1f} s, {many / few:.1f} times as long as 10 by 52")


def random_plants() -> None:
    warnings.simplefilter("ignore")
    statuses = Counter(str(plan_schedule(**small_plant(seed)).status) for seed in range(DRAWS))
    print(f"{DRAWS} random plants: {dict(statuses)}")


if __name__ == "__main__":
    compare(float(sys.argv[1]) if len(sys.argv) > 1 else 60)
    large()
    random_plants()
