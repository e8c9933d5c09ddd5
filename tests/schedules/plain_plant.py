"""The arguments of `plan_schedule` as plain numbers, read without the source.

A period lasts 1. The arguments number the periods from 1, and the result from 0 at `start`.
"""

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
TIME_TOLERANCE = 2e-6  # of a period: a solution is checked to a millionth of the largest term


def read_plant(arguments):
    products = [_read_product(row, arguments) for row in arguments["scenarios"].to_dict("records")]
    history, periods = arguments.get("start", 1) - 1, len(products[0].demand)
    values_are_known = all(p.unit_value for p in products)
    for p in products:
        p.unit_value = p.unit_value if values_are_known else 1

    def by_line(given):
        series = {p.line: given[p.line] if isinstance(given, dict) else given for p in products}
        return {
            line: np.broadcast_to(each, history + periods)[history:]
            for line, each in series.items()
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
        best_effort=bool(arguments.get("best_effort") or arguments.get("freeze")),
        change_cost=arguments.get("change_cost", 0),
    )


def _read_product(row, arguments):
    given = {column: value for column, value in row.items() if pd.notna(value)}
    p = SimpleNamespace(**DEFAULTS | given, name=row["scenario"])
    p.demand = np.array(arguments["forecast"][p.name], float)
    p.unit_value = p.c_P
    for column in BY_PERIOD:
        setattr(p, column, np.full(len(p.demand), getattr(p, column), float))
    for change in arguments.get("costs", pd.DataFrame()).to_dict("records"):
        for column in BY_PERIOD:
            if change["product"] == p.name and pd.notna(change.get(column)):
                getattr(p, column)[change["period"] - 1] = change[column]
    start = arguments.get("start", 1)
    for column in ("demand", *BY_PERIOD):
        setattr(p, column, getattr(p, column)[start - 1 :])
    p.sd = arguments.get("demand_sd", 0) * p.demand

    p.may_wait, p.may_be_lost = "c_B" in given, "lost_sale_cost" in given
    p.may_overflow = given.get("overflow", "ow_space" in arguments)
    p.defect_share, p.time_per_unit = p.x / p.P, (1 + p.x / p.R) / p.P
    p.lead = math.ceil(p.lead_time)
    p.max_stay = math.inf if p.shelf_life is None else math.floor(p.shelf_life) - p.lead
    p.decay = {"ow": p.alpha, "rw": given.get("alpha_rw", p.alpha)}
    p.holding_cost = {"ow": p.h1, "rw": p.h2}
    p.capacity = {"ow": p.ow_capacity, "rw": p.rw_capacity}
    _read_stock(p, arguments, start)
    _read_previous(p, arguments.get("previous"), start)
    p.firm = {k: lot for k, lot in p.previous_lots.items() if k < arguments.get("freeze", 0)}
    for lot in arguments.get("firm", []):
        if lot["product"] == p.name:
            p.firm[lot["period"] - start] = lot["quantity"]
    return p


def _read_stock(p, arguments, start):
    """A batch that is on hand counts as having arrived in period -1."""
    if "stock" in arguments:
        rows = [row for row in arguments["stock"] if row["product"] == p.name]
    else:
        in_ow = min(p.opening_stock, p.ow_capacity)
        rows = [{"quantity": in_ow}, {"quantity": p.opening_stock - in_ow, "warehouse": "rw"}]
    p.opening_backlog = -sum(min(row["quantity"], 0) for row in rows)
    p.batches = [
        SimpleNamespace(
            quantity=row["quantity"],
            warehouse=row.get("warehouse", "ow"),
            arrives=row.get("available_from", start - 1) - start,
            expires=row.get("expires", math.inf) - start,
        )
        for row in rows
        if row["quantity"] > 0
    ]
    p.opening = {
        w: sum(b.quantity for b in p.batches if b.warehouse == w and b.arrives < 0)
        for w in WAREHOUSES
    }


def _read_previous(p, previous, start):
    p.previous_lots, p.is_running = {}, False
    if previous is None:
        return
    rows = previous.table[previous.table.scenario == p.name]
    p.previous_lots = {
        int(row.period) - start: row.produced
        for row in rows.itertuples()
        if int(row.period) >= start
    }
    own_time = rows.line_time[rows.period.astype(int) == start - 1].sum()
    for load in previous.load.itertuples():
        if (load.line, int(load.period)) == (p.line, start - 1) and load.available_time > 0:
            p.is_running = own_time >= max(load.available_time, load.line_time) - TIME_TOLERANCE
