"""A service level of 95% beside a fixed safety stock and the textbook's formula; then the speed.

The fixed stock is z standard deviations of a mean period's demand. The textbook's is that of the
stretch since the last lot, with no line time kept free. Each schedule is judged by a simulation
with another seed than the one that it was made with.
"""

import time
import warnings
from statistics import NormalDist, mean
from unittest import mock

from pyomo_models import plan_schedule, simulate
from pyomo_models.schedules.service import repair
from random_plants import busy_line
from schedule import unavoidable

LEVEL, ERROR, SECONDS = 0.95, 0.2, 15
LOADS, SEEDS = (0.5, 0.6, 0.72), (1, 2, 3)  # setups and the safety stock add to the load


def three_ways(plant: dict) -> dict:
    settings = {"demand_sd": ERROR, "time_limit": SECONDS}
    stocks = [NormalDist().inv_cdf(LEVEL) * ERROR * mean(d) for d in plant["forecast"].values()]
    fixed = plant | {"scenarios": plant["scenarios"].assign(safety_stock=stocks)}
    with mock.patch.object(repair, "_repaired", lambda milp, first, bound: first):
        textbook = plan_schedule(**plant, service_level=LEVEL, **settings)
    return {
        "fixed": plan_schedule(**fixed, **settings),
        "textbook": textbook,
        "ours": plan_schedule(**plant, service_level=LEVEL, **settings),
    }


def compare() -> None:
    for load in LOADS:
        for seed in SEEDS:
            plant = busy_line(4, 14, seed, load)
            plant["scenarios"] = plant["scenarios"].drop(columns="safety_stock")
            schedules = three_ways(plant)
            base = schedules["textbook"].total_cost - unavoidable(plant)
            print(f"line {schedules['ours'].load.utilisation.mean():.0%} busy:", end="")
            for name, schedule in schedules.items():
                lowest = simulate(schedule, runs=100_000, seed=1).table.service_level.min()
                ratio = (schedule.total_cost - unavoidable(plant)) / base
                print(f"  {name} {lowest:.1%} at {ratio:.3f}", end="")
            print(flush=True)


def speed(products: int, time_limit: float) -> None:
    plant, start = busy_line(products, 52), time.perf_counter()
    schedule = plan_schedule(**plant, service_level=LEVEL, demand_sd=ERROR, time_limit=time_limit)
    solved = time.perf_counter()
    lowest = simulate(schedule, runs=10_000, seed=1).table.service_level.min()
    seconds = time.perf_counter() - solved
    gap = (schedule.total_cost - schedule.bound) / (schedule.total_cost - unavoidable(plant))
    print(f"{products} by 52, in {solved - start:.0f} s:", end=" ")
    print(f"gap {gap:.2%} of the avoidable, lowest level {lowest:.1%}")
    print(f"10,000 runs: {seconds:.2f} s, {seconds / (solved - start):.3f} of the solve")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    compare()
    speed(10, time_limit=60)
    speed(100, time_limit=480)
