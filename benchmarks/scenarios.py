"""Seeded random scenarios, from years to hours and from hundreds to millions of units a year."""

import numpy as np
import pandas as pd


def draw(count: int, seed: int = 0, options: bool = False) -> pd.DataFrame:
    """A third of them are tight and a seventh have a capacity. With `options`, each uses some."""
    rng = np.random.default_rng(seed)

    def spread(low: float, high: float) -> np.ndarray:
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    def chance(share: float) -> np.ndarray:
        return rng.random(count) < share

    year = rng.choice([1, 12, 52, 365, 8760], count)  # in the scenario's unit of time
    tight = chance(1 / 3)
    a = spread(1e2, 1e6) / year
    good = a * np.where(tight, 1 + spread(0.01, 0.8), spread(1.3, 10))
    price = spread(0.5, 200)
    h1 = price * rng.uniform(0.05, 0.4, count) / year
    cycle = spread(0.02, 2) * year
    scenarios = pd.DataFrame(
        {
            "scenario": [f"draw-{i}" for i in range(count)],
            "production_rate": good + (x := good * spread(0.01, 2) * ~chance(0.1)),
            "rework_rate": a * np.where(tight, 0.99 + spread(0.005, 1), spread(1.1, 10)),
            "defect_rate": x,
            "deterioration_rate": spread(1e-7, 1) / year * ~chance(0.1),
            "initial_demand": a,
            "demand_growth": a * spread(0.01, 2) / year * ~chance(0.15),
            "setup_cost": h1 * a * cycle**2 / 2 * np.where(tight, spread(1, 10), 1),
            "production_cost": price,
            "rework_cost": price * spread(0.1, 2),
            "deterioration_cost": price * spread(0.1, 2),
            "ow_holding_cost": h1,
            "rw_holding_cost": h1 * spread(0.5, 4),
        }
    )
    capacity = a * cycle * (1 - a / good) * spread(0.1, 1.5)
    if not options:
        return scenarios.assign(ow_capacity=np.where(chance(1 / 7), capacity, np.nan))
    used = rng.integers(1, 8, count)  # a bit for each option
    return scenarios.assign(
        ow_capacity=np.where((used & 1) | chance(0.3), capacity, np.nan),
        overflow=(used & 1) > 0,
        rw_deterioration_rate=np.where(
            used & 2, scenarios.deterioration_rate * spread(0.02, 3), np.nan
        ),
        backorder_cost=np.where(used & 4, h1 * spread(0.3, 30), np.nan),
    )


def draw_extreme(count: int, seed: int = 0, options: bool = False) -> pd.DataFrame:
    """The same, pushed to the degenerate cases, several at a time."""
    scenarios, rng = draw(count, seed, options), np.random.default_rng([seed, 1])

    def sometimes(share: float, name: str, value: object) -> None:
        scenarios[name] = scenarios[name].mask(rng.random(count) < share, value)

    def times(name: str, low: float, high: float) -> pd.Series:
        return scenarios[name] * 10 ** rng.uniform(np.log10(low), np.log10(high), count)

    sometimes(0.1, "production_rate", times("production_rate", 1e3, 1e7))
    sometimes(0.1, "rework_rate", times("rework_rate", 1e3, 1e7))
    sometimes(0.1, "rework_rate", times("initial_demand", 0.3, 1))
    sometimes(0.1, "defect_rate", times("defect_rate", 1e-6, 1))
    sometimes(0.3, "deterioration_rate", times("deterioration_rate", 10, 1e4))
    sometimes(0.1, "demand_growth", times("demand_growth", 1e-6, 1e2))
    sometimes(0.1, "initial_demand", scenarios.initial_demand * (scenarios.demand_growth == 0))
    sometimes(0.3, "setup_cost", times("setup_cost", 1e-3, 1e4))
    for name in ("production", "rework", "deterioration", "ow_holding", "rw_holding"):
        sometimes(0.15, f"{name}_cost", 0.0)
    if options:
        sometimes(0.3, "backorder_cost", times("backorder_cost", 1e-3, 1e4))
        sometimes(0.3, "rw_deterioration_rate", times("rw_deterioration_rate", 1e-3, 1e3))
    return scenarios


def as_plants(scenarios: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """With ow_covers_rework, rw_capacity or both. Half have few defects and slow rework."""
    count, rng = len(scenarios), np.random.default_rng([seed, 2])
    a, P = scenarios.initial_demand, scenarios.production_rate
    used, is_slow = rng.integers(1, 4, count), (rng.random(count) < 0.5) & (a > 0)
    x = scenarios.defect_rate.mask(
        is_slow, np.minimum(P * rng.uniform(0.01, 0.12, count), scenarios.defect_rate)
    )
    R = scenarios.rework_rate.mask(is_slow, a * 10 ** rng.uniform(-1.3, 0.1, count))
    holding = scenarios.ow_holding_cost + scenarios.rw_holding_cost
    lot = np.sqrt(
        2 * scenarios.setup_cost * (a + scenarios.demand_growth) / holding.mask(holding == 0, 1)
    )
    capacity = lot * 10 ** rng.uniform(-3, 0, count)
    return scenarios.assign(
        defect_rate=x,
        rework_rate=R,
        ow_covers_rework=(used & 1) > 0,
        rw_capacity=capacity.where((used & 2) > 0),
    )
