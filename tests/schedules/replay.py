"""Follow a solved model's decisions without the source, and assert every rule on the way."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from plain_plant import TIME_TOLERANCE, WAREHOUSES, read_plant
from pytest import approx
from scipy.integrate import solve_ivp

QUANTITY_TOLERANCE = 1e-5  # of a product's largest quantity
COST_PARTS = ["setup", "production", "rework", "ow_holding", "rw_rent", "waste", "backorders"]
COST_PARTS += ["lost_sales", "overtime"]


def replay(model, arguments):
    """The expected `table`, `load` and `space`, and the cost by part in each row of the table."""
    plant = read_plant(arguments)
    rows, parts = [], []
    for p in plant.products:
        p.tolerance = QUANTITY_TOLERANCE * max(*p.demand, p.opening_stock, p.min_lot, 1)
        for row, cost in follow_product(model, plant, p):
            rows.append(row)
            parts.append(cost)
    table, parts = pd.DataFrame(rows), pd.DataFrame(parts, columns=COST_PARTS).fillna(0)
    load = []
    for (line, k), on_line in table.groupby(["line", "k"]):
        time, regular = on_line.line_time.sum(), plant.available[line][k]
        overtime = max(time - regular, 0)
        assert overtime <= plant.overtime[line][k] + TIME_TOLERANCE
        if overtime:
            shares = on_line.line_time / time
            parts.loc[on_line.index, "overtime"] = plant.overtime_cost * overtime * shares
        for row in on_line[on_line.is_carried_over].itertuples():
            assert plant.carry_over and k > 0
            assert_filled(table[(table.line == line) & (table.k == k - 1)], row.scenario, plant)
        load.append({"line": line, "line_time": time, "overtime": overtime})
    room = table.scenario.map({p.name: p.space for p in plant.products})
    space = table[[*WAREHOUSES]].mul(room, axis=0).groupby(table.k).sum()
    for w in WAREHOUSES:
        assert space[w].max() <= plant.space[w] * (1 + QUANTITY_TOLERANCE)
    table["cost"] = parts.sum(axis=1)
    return table, pd.DataFrame(load), space, parts


def assert_filled(on_line, product, plant):
    """The product had all the regular time of this line and period, and no other was made."""
    (row,) = on_line[on_line.line_time > TIME_TOLERANCE].itertuples()
    regular = plant.available[row.line][row.k]
    assert row.scenario == product and regular > 0
    assert row.line_time >= regular - TIME_TOLERANCE


def follow_product(model, plant, p):
    def decided(name, *index):
        value = pyo.value(getattr(model, name)[p.name, *index])
        assert value >= -p.tolerance
        return value

    stock, backlog = dict(p.opening), 0
    inflows = {w: [] for w in WAREHOUSES}
    for k in plant.periods:
        produced, setup = decided("produced", k), decided("setup", k)
        assert_lot_is_allowed(p, produced, setup, arrives=k + p.lead in plant.periods)
        defective = p.defect_share * produced
        cost = {"setup": p.S[k] * setup, "production": p.c_P[k] * produced}
        cost["rework"] = p.c_R[k] * defective

        arrived = decided("produced", k - p.lead) if k >= p.lead else 0
        good, overflowed = arrived * (1 - p.defect_share), decided("overflowed", k)
        assert overflowed <= good * p.may_overflow + p.tolerance
        inflows["ow"].append(good - overflowed)
        inflows["rw"].append(arrived - good + overflowed)
        sold = expired = deteriorated = 0
        for w, part in {"ow": "ow_holding", "rw": "rw_rent"}.items():
            sale, write_off = decided("sold_from", k, w), decided("expired_in", k, w)
            stock[w], area = integrate(stock[w], inflows[w][-1] - sale - write_off, p.decay[w])
            assert -p.tolerance <= stock[w] <= p.capacity[w] + p.tolerance
            if k + 1 >= p.max_stay:  # by now the opening stock must be gone
                fresh = 0
                for inflow in inflows[w][k + 1 - p.max_stay :]:
                    fresh, _ = integrate(fresh, inflow, p.decay[w])
                assert stock[w] <= fresh + p.tolerance
            cost[part] = p.holding_cost[w][k] * (stock[w] if plant.holds_at_end else area)
            sold, expired = sold + sale, expired + write_off
            deteriorated += p.decay[w] * area
        assert p.shelf_life is not None or expired <= p.tolerance
        cost["waste"] = p.c_D[k] * (deteriorated + expired)

        lost = decided("lost_sales", k) if hasattr(model, "lost_sales") else 0
        assert lost <= p.demand[k] * p.may_be_lost + p.tolerance
        before, backlog = backlog, backlog + p.demand[k] - lost - sold
        assert -p.tolerance <= backlog <= (math.inf if p.may_wait else p.tolerance)
        cost["backorders"] = p.c_B[k] * (backlog if plant.holds_at_end else (before + backlog) / 2)
        cost["lost_sales"] = p.lost_sale_cost[k] * lost
        assert sum(stock.values()) >= p.safety_stock[k] - p.tolerance

        row = {"scenario": p.name, "line": p.line, "k": k, "produced": produced, "setup": setup}
        row |= {"line_time": p.setup_time * setup + p.time_per_unit * produced}
        row |= {"is_carried_over": produced > p.tolerance and not setup}
        row |= {"arrived": arrived, "overflowed": overflowed, "lost_sales": lost}
        row |= {"deteriorated": deteriorated, "expired": expired, "backlog": backlog}
        yield row | stock, cost
    assert backlog <= p.tolerance and sum(stock.values()) >= p.closing_stock - p.tolerance


def assert_lot_is_allowed(p, produced, setup, arrives):
    assert setup in (0, 1)
    assert p.min_lot * setup - p.tolerance <= produced <= p.max_lot + p.tolerance
    assert arrives or produced <= p.tolerance
    if p.lot_multiple:
        assert math.remainder(produced, p.lot_multiple) == approx(0, abs=p.tolerance)


def integrate(start, net_inflow, decay):
    """The stock at the end of a period, and the area under it."""
    return solve_ivp(
        lambda t, y: [net_inflow - decay * y[0], y[0]], (0, 1), [start, 0], rtol=1e-10, atol=1e-10
    ).y[:, -1]


def service_levels(schedule, arguments, replications=40_000):
    """The share of replications without a shortage, by product and period.

    It follows how far each stock and each lot is from its plan, which holds for plants without
    shelf lives, lot multiples, overtime or a decay of RW's own.
    """
    plant, rng = read_plant(arguments), np.random.default_rng(7)
    for p in plant.products:
        rows = schedule.table[schedule.table.scenario == p.name]
        p.lots, p.planned_stock = rows.produced.to_numpy(), (rows.ow + rows.rw).to_numpy()
        p.least_lots, p.line_time = p.min_lot * rows.setup.to_numpy(), rows.line_time.to_numpy()
        p.survival, p.mean_survival = integrate(1, 0, p.alpha)
        p.surplus, p.levels = np.zeros(replications), []
        p.changes_under_way = [0] * p.lead
    for k in plant.periods:
        for line, products in plant.lines.items():
            wanted = np.array([wanted_change(p, k) for p in products])
            per_unit = np.array([p.time_per_unit for p in products])
            increases, cuts = np.maximum(wanted, 0), np.minimum(wanted, 0)
            free = plant.available[line][k] - sum(p.line_time[k] for p in products)
            needed = np.maximum(per_unit @ increases, 1e-12)
            share = np.clip((free - per_unit @ cuts) / needed, 0, 1)
            for p, change in zip(products, cuts + share * increases, strict=True):
                p.changes_under_way.append(change)
                net_inflow = p.changes_under_way.pop(0) - rng.normal(0, p.sd[k], replications)
                p.surplus = p.survival * p.surplus + p.mean_survival * net_inflow
                p.levels.append(np.mean(p.planned_stock[k] + p.surplus >= -1e-6))
    return np.array([p.levels for p in plant.products])


def wanted_change(p, k):
    """The change to the lot of period k that restores the planned stock when the lot arrives."""
    if not p.lots[k] > 0:
        return 0 * p.surplus
    expected = p.surplus
    for change in p.changes_under_way:
        expected = p.survival * expected + p.mean_survival * change
    lot = p.lots[k] - p.survival * expected / p.mean_survival
    return np.clip(lot, p.least_lots[k], p.max_lot) - p.lots[k]
