"""The arguments of `plan_schedule` as plain numbers, read without the source. A period lasts 1."""

import math
from statistics import NormalDist
from types import SimpleNamespace

import numpy as np
import pandas as pd

WAREHOUSES = ("ow", "rw")
BY_PERIOD = ("S", "c_P", "c_R", "c_D", "h1", "h2", "c_B", "lost_sale_cost", "safety_stock")
DEFAULTS = {"line": "line", "space": 1, "lot_multiple": None, "shelf_life": None}
DEFAULTS |= dict.fromkeys(("ow_capacity", "rw_capacity", "max_lot"), math.inf)
DEFAULTS |= dict.fromkeys(("setup_time", "opening_stock", "closing_stock", "min_lot"), 0)
DEFAULTS |= dict.fromkeys(("lead_time", *BY_PERIOD), 0)


def read_plant(arguments):
    products = [_read_product(row, arguments) for row in arguments["scenarios"].to_dict("records")]
    periods = len(products[0].demand)

    def by_line(given):
        return {
            p.line: np.broadcast_to(given[p.line] if isinstance(given, dict) else given, periods)
            for p in products
        }

    available, overtime = by_line(arguments["available"]), by_line(arguments.get("overtime", 0))
    return SimpleNamespace(
        products=products,
        periods=range(periods),
        lines={line: [p for p in products if p.line == line] for line in available},
        available=available,
        overtime={line: overtime[line] * (available[line] > 0) for line in available},
        overtime_cost=arguments.get("overtime_cost", 0),
        space={w: arguments.get(f"{w}_space", math.inf) for w in WAREHOUSES},
        holds_at_end=arguments.get("holding") == "end",
        carry_over=arguments.get("carry_over", True),
        z=NormalDist().inv_cdf(arguments.get("service_level", 0.5)),
    )


def _read_product(row, arguments):
    given = {column: value for column, value in row.items() if pd.notna(value)}
    p = SimpleNamespace(**DEFAULTS | given, name=row["scenario"])
    p.demand = np.array(arguments["forecast"][p.name], float)
    p.sd = arguments.get("demand_sd", 0) * p.demand
    for column in BY_PERIOD:
        setattr(p, column, np.full(len(p.demand), getattr(p, column), float))
    for change in arguments.get("costs", pd.DataFrame()).to_dict("records"):
        for column in BY_PERIOD:
            if change["product"] == p.name and pd.notna(change.get(column)):
                getattr(p, column)[change["period"] - 1] = change[column]

    p.may_wait, p.may_be_lost = "c_B" in given, "lost_sale_cost" in given
    p.may_overflow = given.get("overflow", "ow_space" in arguments)
    p.defect_share, p.time_per_unit = p.x / p.P, (1 + p.x / p.R) / p.P
    p.lead = math.ceil(p.lead_time)
    p.max_stay = math.inf if p.shelf_life is None else math.floor(p.shelf_life) - p.lead
    p.decay = {"ow": p.alpha, "rw": given.get("alpha_rw", p.alpha)}
    p.holding_cost = {"ow": p.h1, "rw": p.h2}
    p.capacity = {"ow": p.ow_capacity, "rw": p.rw_capacity}
    in_ow = min(p.opening_stock, p.ow_capacity)
    p.opening = {"ow": in_ow, "rw": p.opening_stock - in_ow}
    return p
