"""Schedules against reference optima, the differential equation, `plan`, and other units."""

import json
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from pyomo_models import (
    PAPER_EXAMPLE,
    build_schedule,
    plan_horizon,
    plan_schedule,
    solve,
    solve_schedule,
)
from pyomo_models.schedules.search import with_highs
from pyomo_models.schedules.settings import SETTINGS
from random_plants import busy_line, small_plant
from samples import CASES

REFERENCES = json.loads((CASES / "schedules.json").read_text())
BIKES = {"x": 0, "alpha": 0, "c_R": 0, "c_D": 0, "S": 5000, "c_P": 100, "h1": 5, "h2": 5}
BIKES |= {"opening_stock": 200}
BIKES_DEMAND = [400, 400, 800, 800, 1200, 1200, 1200, 1200]


def arguments(case):
    table = pd.DataFrame([{"scenario": name} | row for name, row in case["products"].items()])
    forecast = dict(zip(table.scenario, table.pop("demand"), strict=True))
    return {"scenarios": table, "forecast": forecast, "available": case["available"]}


def integrated_cost(m):
    """From the decisions alone, with every rule asserted on the way. A period lasts 1."""
    total, used = 0, {}
    for name, product in m._plant.products.items():
        p, room = product.p, 1e-5 * product.usual_quantity
        in_ow = min(product.opening_stock, p.ow_capacity or math.inf)
        stock = {"ow": in_ow, "rw": product.opening_stock - in_ow}
        backlog, is_running = 0, False
        for k in m.periods:
            made, setup = m.produced[name, k].value, m.setup[name, k].value
            defective = made * p.defect_rate / p.production_rate
            to_rw = defective + m.overflowed[name, k].value
            total += p.setup_cost * setup + p.production_cost * made + p.rework_cost * defective
            for w, inflow in {"ow": made - to_rw, "rw": to_rw}.items():
                alpha = p.deterioration_rate
                if w == "rw" and p.rw_deterioration_rate is not None:
                    alpha = p.rw_deterioration_rate
                expired = m.expired_in[name, k, w].value
                n = inflow - m.sold_from[name, k, w].value - expired
                stock[w], area = solve_ivp(
                    lambda t, y, n=n, alpha=alpha: [n - alpha * y[0], y[0]],
                    (0, 1), [stock[w], 0], rtol=1e-10, atol=1e-6 * room,
                ).y[:, -1]  # fmt: skip
                capacity = getattr(p, f"{w}_capacity")
                assert -room <= stock[w] <= (math.inf if capacity is None else capacity + room)
                total += getattr(p, f"{w}_holding_cost") * area
                total += p.deterioration_cost * (alpha * area + expired)
            before = backlog
            backlog += product.demand[k] - sum(m.sold_from[name, k, w].value for w in stock)
            assert p.backorder_cost or abs(backlog) <= room
            total += (p.backorder_cost or 0) * (before + backlog) / 2
            assert sum(stock.values()) >= product.safety_stock - room
            assert setup or is_running or made <= room
            assert not setup or made >= product.min_lot - room
            time = product.setup_time * setup + made / p.production_rate + defective / p.rework_rate
            available = m._plant.available[product.line][k]
            used[product.line, k] = used.get((product.line, k), 0) + time
            assert used[product.line, k] <= available + 1e-6
            is_running = available > 0 and time >= available - 1e-6
        assert abs(backlog) <= room and sum(stock.values()) >= product.closing_stock - room
    return total


@pytest.mark.parametrize("case", [c for c in REFERENCES if c["cost"]], ids=lambda c: c["name"])
def test_reference_optima(case):
    model = build_schedule(**arguments(case))
    schedule = solve_schedule(model)
    assert schedule.status == "optimal"
    assert case["bound"] - 0.01 <= schedule.total_cost <= case["cost"] * (1 + 1e-4)
    assert schedule.bound <= case["cost"] + 0.01
    assert integrated_cost(model) == approx(schedule.total_cost, rel=1e-7)


def test_without_a_schedule_it_says_who_falls_short_and_why():
    busy, shut = (plan_schedule(**arguments(c)) for c in REFERENCES if not c["cost"])
    assert busy.status == shut.status == "infeasible"
    assert "too little time on the line" in busy.message
    assert shut.message.startswith("In period 7, 'item 1' falls 39,989.00 short of its demand.")
    assert "shelf_life and the closing of the line in 5, 6, 7" in shut.message
    assert shut.table.empty and math.isnan(shut.total_cost)


@pytest.mark.parametrize("seed", range(40))
def test_random_plants_keep_the_rules_and_the_tightenings_cut_nothing_off(seed, monkeypatch):
    with warnings.catch_warnings(action="ignore"):
        model = build_schedule(**small_plant(seed))
    schedule = solve_schedule(model)
    assert schedule.status in ("optimal", "infeasible")
    if schedule.status == "optimal":
        assert integrated_cost(model) == approx(schedule.total_cost, rel=1e-6, abs=1e-6)
    monkeypatch.setattr(with_highs, "valid_inequalities", lambda m: [])
    assert solve_schedule(model).total_cost == approx(schedule.total_cost, rel=1e-4, nan_ok=True)


def test_where_demand_may_wait_the_first_schedule_is_as_good_as_where_it_may_not():
    plant, first_only = busy_line(4, 12), {"mip_max_nodes": 0}
    punctual = plan_schedule(**plant, options=first_only)
    table = plant["scenarios"]
    plant["scenarios"] = table.assign(c_B=4 * table.h1.where(table.safety_stock.isna()))
    assert plan_schedule(**plant, options=first_only).total_cost < punctual.total_cost * 1.001


@pytest.mark.parametrize("rate", [1e4, 1e7, 1e9, 1e12, 1e15])
@pytest.mark.parametrize("waiting", [None, 1e6])
def test_pochet_and_wolseys_bikes_at_any_ample_rate(rate, waiting):
    schedule = plan_schedule(BIKES | {"P": rate, "R": rate, "c_B": waiting}, BIKES_DEMAND)
    assert schedule.status == "optimal"
    assert schedule.total_cost == approx(736_500)


@pytest.mark.parametrize(("periods", "cost"), [(4, 5961.97), (12, 5993.39), (24, 5998.47)])
def test_shorter_periods_approach_the_plan_in_continuous_time(periods, cost):
    flawless = PAPER_EXAMPLE.replace(x=0)
    schedule = plan_schedule(flawless, horizon=2, period_length=1 / periods, gap=1e-7)
    assert schedule.total_cost == approx(cost, abs=0.01)
    assert schedule.total_cost < plan_horizon(flawless, 2).total_cost == approx(6000.62, abs=0.01)


@pytest.mark.parametrize(
    ("units", "time", "money"), [(1e-6, 1, 1), (1e6, 365, 1), (1, 1 / 365, 1e-6)]
)
def test_the_same_schedule_in_any_units(units, time, money):
    plant = busy_line(4, 6)
    table = plant["scenarios"].copy()
    table[["P", "R", "x"]] *= units / time
    table[["opening_stock", "ow_capacity", "safety_stock", "min_lot"]] *= units
    table[["setup_time", "shelf_life"]] *= time
    table[["c_P", "c_R", "c_D"]] *= money / units
    table[["h1", "h2"]] *= money / units / time
    table = table.assign(alpha=table.alpha / time, S=table.S * money)
    forecast = {name: np.multiply(each, units) for name, each in plant["forecast"].items()}
    expected = plan_schedule(**plant)
    with warnings.catch_warnings(action="ignore"):  # so small a defect rate looks like a share
        other = plan_schedule(table, forecast, available=plant["available"], period_length=time)
    assert other.total_cost == approx(expected.total_cost * money, rel=1e-7)
    assert other.table.produced.tolist() == approx((expected.table.produced * units).tolist())


def test_a_schedule_differs_from_the_papers_cycle_as_the_manual_says():
    assert plan_schedule(PAPER_EXAMPLE, horizon=2, period_length=1 / 24).total_cost == approx(
        6582, abs=0.7
    )
    assert plan_horizon(PAPER_EXAMPLE, 2).total_cost == approx(6686, abs=0.5)
    without_rw = PAPER_EXAMPLE.replace(rw_capacity=0)
    assert solve(without_rw).status == "infeasible"
    assert plan_schedule(without_rw, horizon=2).status == "optimal"


def test_products_get_their_first_schedule_in_groups(monkeypatch):
    plant = busy_line(6, 8)
    best = plan_schedule(**plant)
    monkeypatch.setattr(SETTINGS, "max_size_at_once", 16)
    monkeypatch.setattr(SETTINGS, "group_size", 16)
    monkeypatch.setattr(SETTINGS, "large_size", 16)
    first = plan_schedule(**plant, options={"mip_max_nodes": 0})
    assert first.bound <= best.total_cost <= first.total_cost * (1 + 1e-4) < 1.01 * best.total_cost


def test_a_schedule_that_is_not_proven_is_only_feasible():
    schedule = plan_schedule(**busy_line(6, 12), gap=0.05)
    assert schedule.status == "feasible"
    assert 1e-4 < schedule.gap == approx(1 - schedule.bound / schedule.total_cost)
    assert "the gap that you asked for" in schedule.message and "within" in schedule.message


def test_no_time_is_no_proof_that_there_is_no_schedule():
    schedule = plan_schedule(**busy_line(6, 12), time_limit=1e-6)
    assert schedule.status == "failed" and "time limit" in schedule.message


def test_plan_points_here_only_where_a_schedule_would_help():
    plant = PAPER_EXAMPLE.replace(x=0)
    ahead = plan_horizon(plant, forecast=[500, 500, 6000], limits="T <= 1")
    assert "two-warehouse schedule" in ahead.message
    assert plan_schedule(plant, [500, 500, 6000]).status == "optimal"
    assert "two-warehouse schedule" not in plan_horizon(plant, forecast=[500, 9000]).message
    never = plan_horizon(plant, forecast=[500, 500], limits="produced <= -1")
    assert never.status == "infeasible" and "two-warehouse schedule" not in never.message
    assert plan_schedule(plant, [500, 9000]).status == "infeasible"


def test_a_large_plant_that_gets_no_search_has_only_the_bound_of_its_relaxation(monkeypatch):
    plant = busy_line(6, 8)
    best = plan_schedule(**plant, gap=0)
    monkeypatch.setattr(SETTINGS, "large_size", 16)
    monkeypatch.setattr(SETTINGS, "min_search_per_root_lp", math.inf)
    first = plan_schedule(**plant)
    assert first.bound < best.total_cost * (1 - 1e-4) and first.status == "feasible"
