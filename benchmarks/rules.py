"""The gap of a plant of 10 products by 26 periods, plain and with each rule on in turn.

An argument sets the time limit of each solve, in seconds.
"""

import math
import sys
import time

import numpy as np
import pandas as pd

from pyomo_models import plan_schedule
from random_plants import busy_line
from schedule import unavoidable

DEFAULT_SECONDS = 20


def variants(plant: dict) -> dict[str, dict]:
    """The arguments that turn each rule on, at values that bind."""
    table, demand = plant["scenarios"], np.array([*plant["forecast"].values()])
    mean = demand.mean(axis=1)

    def columns(**values) -> dict:
        return {"scenarios": table.assign(**values)}

    # A period's demand takes one unit of room, so the opening stock takes about 2 a product.
    shared_ow = columns(space=1 / mean) | {"ow_space": 1.2 * len(table)}
    short_weeks = [0.7 * share for share in plant["available"]]
    # Overtime costs 3% of the value that the line makes in that time.
    overtime = {"overtime": 0.3, "overtime_cost": 0.03 * (table.c_P * table.P).mean()}
    prices = [
        {"period": k + 1, "product": p.scenario, "c_P": 1.05 * p.c_P}
        for p in table.itertuples()
        for k in range(demand.shape[1] // 2, demand.shape[1])
    ]
    return {
        "plain": {},
        "ow_space": shared_ow,
        "ow_space and rw_space": shared_ow | {"rw_space": 0.3 * len(table)},
        "overtime": {"available": short_weeks} | overtime,
        "lot_multiple": columns(lot_multiple=(0.8 * mean).round()),
        "max_lot": columns(max_lot=2 * mean),
        "lead_time": columns(lead_time=1),
        # So thin a margin makes it cheaper to lose some demand than to hold stock for it.
        "lost_sale_cost": columns(lost_sale_cost=1.04 * table.c_P.where(table.safety_stock.isna())),
        "costs by period": {"costs": pd.DataFrame(prices)},
        "S = 0": columns(S=0),
        'holding="end"': {"holding": "end"},
        "carry_over=False": {"carry_over": False},
    }


def main(seconds: float) -> None:
    plant = busy_line(10, 26)
    print(f"| {'rule':21} | {'status':10} | {'cost':>12} | gap of the avoidable | seconds |")
    print(f"|{'-' * 23}|{'-' * 12}|{'-' * 13}:|{'-' * 21}:|{'-' * 8}:|")
    for rule, changes in variants(plant).items():
        start = time.perf_counter()
        schedule = plan_schedule(**plant | changes, time_limit=seconds)
        taken, cost = time.perf_counter() - start, schedule.total_cost
        gap = (cost - schedule.bound) / (cost - unavoidable(plant))
        figures = (
            f"{cost:12,.0f} | {gap:20.2%}" if math.isfinite(cost) else f"{'-':>12} | {'-':>20}"
        )
        print(f"| {rule:21} | {schedule.status!s:10} | {figures} | {taken:7.0f} |", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_SECONDS)
