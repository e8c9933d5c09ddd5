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


def plant_with_rules(
    seed: int, service_level: float | None = None, shape: tuple[int, int] | None = None
) -> dict:
    """A small plant that combines all the rules at random, at values that often bind.

    A period lasts 1. With a service level, no demand may wait or be lost. `shape` is the number
    of products and of periods, which are otherwise random.
    """
    rng = np.random.default_rng(seed)
    products, periods = shape or (int(rng.integers(1, 4)), int(rng.integers(2, 8)))

    def maybe(value, chance=0.3, otherwise=None):
        return value if rng.random() < chance else otherwise

    def series(values, chances):
        return rng.choice(values, periods, p=chances).tolist()

    shares_ow, shares_rw, has_overtime = rng.random(3) < (0.4, 0.25, 0.4)
    rows, forecast, costs, room = [], {}, [], 0.0
    for name in (f"item {i}" for i in range(products)):
        mean, price = 10 ** rng.uniform(1, 4), 10 ** rng.uniform(0, 1.5)
        demand = mean * rng.uniform(0.3, 1.7, periods) * (rng.random(periods) > 0.12)
        forecast[name] = demand.tolist()
        P = mean * maybe(rng.uniform(1, 2), 0.3, rng.uniform(1.6, 4) * products)
        h = price * rng.uniform(0.01, 0.2)
        row = {"scenario": name, "line": str(rng.choice([*"AAB"])), "P": P}
        row |= {"R": P * rng.uniform(0.5, 2), "x": maybe(P * rng.uniform(0.01, 0.15), 0.7, 0)}
        row |= {"alpha": maybe(10 ** rng.uniform(-2.5, -0.7), 0.7, 0), "alpha_rw": maybe(0.05)}
        row |= {"S": maybe(h * mean * rng.uniform(0.3, 9), 0.85, 0)}
        row |= {"c_P": price, "c_R": price / 3, "c_D": maybe(price / 9, 0.8, 0)}
        row |= {"h1": h, "h2": h * rng.uniform(0.7, 3)}
        row |= {"setup_time": maybe(rng.uniform(0, 0.15), 0.6)}
        row |= {"ow_capacity": maybe(mean * rng.uniform(1, 3)), "rw_capacity": maybe(mean, 0.1)}
        row |= {"space": maybe(300 / mean * rng.uniform(0.5, 2), 0.7)}
        room += mean * (row["space"] or 1)
        may_overflow = shares_ow or row["ow_capacity"]
        row["overflow"] = [True, False, None][rng.integers(0 if may_overflow else 1, 3)]
        row["c_B"] = maybe(h * rng.uniform(1, 6), 0 if service_level else 0.25)
        row["lost_sale_cost"] = maybe(price * rng.uniform(0.9, 3), 0 if service_level else 0.3)
        may_fall_short = row["c_B"] or row["lost_sale_cost"]
        row["safety_stock"] = None if may_fall_short else maybe(mean / 3)
        row["closing_stock"] = maybe(mean * rng.uniform(0.2, 1), 0.2)
        row["min_lot"] = maybe(mean * rng.uniform(0.5, 1.5), 0.25)
        row["lot_multiple"] = maybe(mean * rng.uniform(0.2, 0.9))
        row["max_lot"] = maybe(max(mean, row["min_lot"] or 0) + mean * rng.uniform(0.9, 1.5))
        lead = min(maybe(int(rng.choice([1, 1, 2])), 0.4, 0), periods - 1)
        row["lead_time"] = lead - maybe(0.4, otherwise=0) if lead else None
        row["shelf_life"] = maybe(lead + maybe(0.5, 0.1, rng.uniform(max(lead, 1), 4)))
        # Without the stock for the lead time, most plants would be infeasible.
        opening = maybe(1.6 * demand[:lead].sum(), 0.5 if may_fall_short else 1, 0)
        opening += maybe(mean * rng.uniform(0.3, 2), 1 if service_level else 0.7, 0)
        if row["ow_capacity"] and not row["overflow"]:
            row["ow_capacity"] = max(row["ow_capacity"], opening)
        rows.append(row | {"opening_stock": opening})

        by_period = {
            cost: row[cost] * rng.uniform(0.5, 1.5, periods)
            for cost in ("S", "c_P", "c_R", "c_D", "h1", "h2", "c_B", "lost_sale_cost")
            if row[cost] and rng.random() < 0.4
        }
        if not may_fall_short and rng.random() < 0.4:
            by_period["safety_stock"] = mean * rng.uniform(0, 0.6, periods)
        for k in range(periods):
            if by_period and rng.random() < 0.8:
                values = {cost: each[k] for cost, each in by_period.items()}
                costs.append({"period": k + 1, "product": name} | values)

    table = pd.DataFrame(rows)
    lines = sorted(set(table.line))
    plant = {"scenarios": table, "forecast": forecast}
    plant["available"] = {line: series([0, 0.6, 1], [0.08, 0.22, 0.7]) for line in lines}
    if has_overtime:
        by_line = {line: series([0, 0.2, 0.4], [0.2, 0.4, 0.4]) for line in lines}
        plant["overtime"] = maybe(0.3, 0.5, by_line)
        plant["overtime_cost"] = float((table.h1 * table.P).mean() * 10 ** rng.uniform(-1, 0.7))
    if shares_ow:
        plant["ow_space"] = room * rng.uniform(0.3, 2)
    if shares_rw:
        plant["rw_space"] = room * rng.uniform(0.05, 1)
    if costs and rng.random() < 0.4:
        plant["costs"] = pd.DataFrame(costs)
    if service_level:
        plant |= {"service_level": service_level, "demand_sd": 0.15}
    return plant | {"holding": maybe("end", 0.3, "average"), "carry_over": maybe(False, 0.25, True)}


def two_mondays(seed: int, service_level: float | None = None) -> tuple[dict | None, dict]:
    """Return last week's plant, if any, and this week's, with batches and firm lots at random.

    The caller solves the first, and passes that schedule to the second as `previous`.
    """
    rng = np.random.default_rng([seed, 1])
    periods, has_previous = int(rng.integers(4, 6)), rng.random() < 0.5
    start = 2 if has_previous else 1
    plant = plant_with_rules(seed, service_level, (2, periods + start - 1))
    labels = range(start, start + periods)
    last_week = _last_week(rng, plant, periods) if has_previous else None

    week = {"start": start, "best_effort": bool(rng.random() < 0.6)}
    if has_previous:
        week["freeze"] = int(rng.choice([0, 0, 1, 2]))
        week["change_cost"] = float(rng.choice([0, 0.25, 0.9]))
    stock, firm = [], []
    for product in plant["scenarios"].itertuples():
        name = product.scenario
        mean = float(np.mean(plant["forecast"][name])) or 1
        stock += [{"product": name} | batch for batch in _batches(rng, mean, labels)]
        for label in labels[week.get("freeze", 0) :]:
            if rng.random() < 0.15:
                quantity = mean * rng.uniform(0.2, 2.5) * (rng.random() < 0.75)
                firm.append({"product": name, "period": label, "quantity": quantity})
    if firm:
        week["firm"] = firm
    week |= {"stock": stock, "scenarios": plant["scenarios"].drop(columns="opening_stock")}
    if rng.random() < 0.85:
        week |= _room_for(stock, plant | week)
    return last_week, plant | week


def _last_week(rng: np.random.Generator, plant: dict, periods: int) -> dict:
    """Return the plant with another forecast, and often with a run that fills the first period."""
    forecast = {
        name: (demand * rng.uniform(0.6, 1.4, len(demand))).tolist()
        for name, demand in plant["forecast"].items()
    }
    last_week = plant | {"forecast": forecast, "horizon": periods, "best_effort": True}
    if rng.random() < 0.6:
        first = plant["scenarios"].iloc[0]
        last_week["firm"] = [{"product": first.scenario, "period": 1, "quantity": 2 * first.P}]
    return last_week


def _batches(rng: np.random.Generator, mean_demand: float, labels: range) -> list[dict]:
    """Return one product's rows of stock: on hand, on hold, dated, or an opening backlog."""
    rows = []
    for number in range(rng.integers(1, 5)):
        row = {"quantity": mean_demand * rng.uniform(0.3, 1.8)}
        row["warehouse"] = "rw" if rng.random() < 0.3 else "ow"
        if number and rng.random() < 0.4:
            row["available_from"] = int(rng.choice(labels[:3]))
        if rng.random() < 0.5:
            row["expires"] = int(rng.integers(row.get("available_from", labels[0]), labels.stop))
        rows.append(row)
    if rng.random() < 0.2:
        rows.append({"quantity": -mean_demand * rng.uniform(0.1, 1)})
    return rows


def _room_for(stock: list[dict], plant: dict) -> dict:
    """Return the capacities, raised where the batches would not fit."""
    table, shared = plant["scenarios"].copy(), {}
    for w in ("ow", "rw"):
        held = table.scenario.map(
            lambda name, w=w: sum(
                b["quantity"] for b in stock if (b["product"], b.get("warehouse")) == (name, w)
            )
        )
        table[f"{w}_capacity"] = np.maximum(table[f"{w}_capacity"].astype(float), 1.01 * held)
        if f"{w}_space" in plant:
            room = float(held @ table.space.astype(float).fillna(1))
            shared[f"{w}_space"] = max(plant[f"{w}_space"], 1.01 * room)
    return shared | {"scenarios": table}
