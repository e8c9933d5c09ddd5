"""Time of horizon plans: a forecast against a trend, and a long forecast against a short one.

Then the statuses of seeded random forecasts.
"""

import time
import warnings
from collections import Counter

import numpy as np

from pyomo_models import Parameters, plan_horizon
from random_forecasts import draw

PLANT = Parameters(
    P=900, R=400, x=45, alpha=0.02, a=170, b=2, S=400, c_P=2, c_R=3, c_D=2.5, h1=0.4, h2=0.7
)
DRAWS = 300


def seasonal(count: int) -> np.ndarray:
    noise = np.random.default_rng(0).uniform(0.85, 1.15, count)
    return (200 + 100 * np.sin(np.arange(count) * np.pi / 6)) * noise


def timed(name: str, **problem: object) -> float:
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        plan = plan_horizon(PLANT, **problem)
        seconds.append(time.perf_counter() - start)
    print(f"{name:32} {plan.status:8} {plan.cycles:4} cycles {min(seconds):6.2f} s")
    return min(seconds)


def main() -> None:
    trend, forecast = (
        timed("a trend over 36", horizon=36),
        timed("36 periods", forecast=seasonal(36)),
    )
    print(f"ratio {forecast / trend:.1f}")
    for name, more in {
        "": {},
        ", whole": {"whole_periods": True},
        ", T <= 2.5": {"limits": "T <= 2.5"},
    }.items():
        short, long = (timed(f"{n} periods{name}", forecast=seasonal(n), **more) for n in (52, 520))
        print(f"ratio {long / short:.1f}")
    warnings.filterwarnings("ignore", message=".*looks like a share")
    statuses = Counter(str(plan_horizon(**draw(seed)).status) for seed in range(DRAWS))
    print(f"{DRAWS} random forecasts: {dict(statuses)}")


if __name__ == "__main__":
    main()
