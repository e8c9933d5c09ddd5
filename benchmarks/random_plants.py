"""Seeded plants, as the arguments of `plan_schedule`."""

import numpy as np
import pandas as pd


def busy_line(products: int, periods: int, seed: int = 0, load: float = 0.65) -> dict:
    """Seasonal demand takes `load` of the line before setups, and one period is closed."""
    rng = np.random.default_rng(seed)
    rows, forecast = [], {}
    for i, share in enumerate(rng.dirichlet([6] * products)):
        mean, price = 10 ** rng.uniform(3, 4.5), rng.uniform(2, 18)
        season = 1 + 0.25 * np.sin(np.arange(periods) * np.pi / 13 + rng.uniform(0, 7))
        forecast[f"item {i}"] = (mean * season * rng.uniform(0.75, 1.25, periods)).round()
        P, h = 1.1 * mean / (load * share), price * rng.uniform(0.005, 0.01)
        row = {"scenario": f"item {i}", "P": P, "R": P / 2, "x": P / 20}
        row |= {"alpha": rng.uniform(0, 0.02), "S": h * mean * rng.uniform(2, 5) ** 2 / 2}
        row |= {"c_P": price, "c_R": 0.3 * price, "c_D": 0.1 * price, "h1": h, "h2": 2 * h}
        row |= {"setup_time": rng.uniform(0.1, 0.3) / products, "opening_stock": 2 * mean}
        options = [
            {"ow_capacity": 1.5 * mean, "overflow": True},
            {"safety_stock": mean / 2},
            {"shelf_life": 4},
            {"min_lot": 1.2 * mean},
        ]
        rows.append(row | options[i % len(options)])
        forecast[f"item {i}"] = forecast[f"item {i}"].tolist()
    available = [float(k != periods // 3) for k in range(periods)]
    return {"scenarios": pd.DataFrame(rows), "forecast": forecast, "available": available}


def small_plant(seed: int) -> dict:
    """With zeros, closed periods, lines from tight to ample, and every option at random."""
    rng = np.random.default_rng(seed)
    products, periods = rng.integers(1, 4), rng.integers(1, 7)

    def maybe(value: float, chance: float = 0.3, otherwise: float | None = None) -> float | None:
        return value if rng.random() < chance else otherwise

    rows, forecast = [], {}
    for i in range(products):
        mean, price = 10 ** rng.uniform(-1, 6), 10 ** rng.uniform(-2, 3)
        demand = mean * rng.uniform(0.2, 1.8, periods) * (rng.random(periods) > 0.2)
        forecast[f"item {i}"] = demand.tolist()
        P = mean * products * maybe(10 ** rng.uniform(2, 8), 0.2, rng.uniform(1.2, 5))
        h = price * rng.uniform(0.005, 0.2)
        row = {"scenario": f"item {i}", "P": P, "R": P * rng.uniform(0.3, 2)}
        row |= {"x": maybe(P * rng.uniform(0.01, 0.2), 0.7, 0), "S": h * mean * rng.uniform(0.1, 9)}
        row |= {"alpha": maybe(10 ** rng.uniform(-3, 0), 0.7, 0), "alpha_rw": maybe(0.05)}
        for name, cost in {"c_P": price, "c_R": price / 3, "c_D": price / 9, "h1": h}.items():
            row[name] = maybe(cost, 0.85, 0)
        row |= {"h2": h * rng.uniform(0.5, 3), "setup_time": maybe(rng.uniform(0, 0.2), 0.6)}
        row |= {"ow_capacity": maybe(2 * mean), "rw_capacity": maybe(mean, 0.15)}
        row["overflow"] = bool(row["ow_capacity"]) and rng.random() < 0.6
        row["c_B"] = maybe(4 * h, 0.25)
        row["safety_stock"] = None if row["c_B"] else maybe(mean / 3)
        row["opening_stock"] = maybe(mean * rng.uniform(0, 2.2), 0.6)
        row |= {"closing_stock": maybe(mean), "min_lot": maybe(mean * rng.uniform(0.5, 2))}
        rows.append(row | {"shelf_life": maybe(rng.uniform(0.5, 4)), "line": rng.choice([*"AAB"])})
    available = rng.choice([0, 0.5, 1], periods, p=[0.12, 0.13, 0.75]).tolist()
    return {"scenarios": pd.DataFrame(rows), "forecast": forecast, "available": available}
