import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

from integration import assert_true_schedule
from pyomo_models import Parameters, plan_horizon, stock_curves
from samples import ROOT

PLANT = Parameters(
    P=1000, R=1000, x=50, alpha=0.01, S=500, c_P=2, c_R=0.5, c_D=0.2, h1=0.05, h2=0.08,
    a=1, b=0, ow_covers_rework=True,
)  # fmt: skip
SEASON = [300, 400, 600, 1200, 1500, 1300, 700, 400]
ICE_CREAM = Parameters(
    P=45000, R=25000, x=2700, alpha=0.015, S=3500, c_P=1.1, c_R=0.4, c_D=0.2, h1=0.09, h2=0.16,
    a=1, b=0, ow_capacity=15000, overflow=True, ow_covers_rework=True,
)  # fmt: skip
TUBS = pd.read_csv(ROOT / "data" / "forecast.csv", comment="#").demand.tolist()


def true_plan(p, forecast, stock, **more):
    plan = plan_horizon(p, forecast=forecast, opening_stock=stock, **more)
    assert plan.status == "optimal", plan.message
    assert_true_schedule(p, plan, forecast, stock)
    assert not plan.saving < 0
    return plan


def seasonal(seed):
    """A plant whose peak is above its output, its forecast, and a way to plan it."""
    rng = np.random.default_rng(seed)
    months = np.arange(12) + rng.uniform(-1, 1)
    forecast = 1000 * (1 - rng.uniform(0.4, 0.8) * np.cos(months * np.pi / 6))
    overflow = bool(rng.random() < 0.5)
    p = PLANT.replace(
        P=forecast.max() * rng.uniform(0.75, 1.05),
        R=rng.uniform(800, 3000),
        x=rng.choice([0, 30, 80]),
        alpha=rng.choice([0, 0.01, 0.04]),
        S=rng.uniform(100, 1500),
        ow_capacity=rng.uniform(300, 1500) if overflow else None,
        overflow=overflow,
        alpha_rw=rng.choice([None, 0.03]),
        c_B=rng.choice([None, None, None, 0.5]),
    )
    way = {"policy": rng.choice(["lifo", "fifo"]), "whole_periods": bool(rng.random() < 0.3)}
    return p, forecast.tolist(), way


@pytest.mark.parametrize(
    ("stock", "whole", "cost", "start"),
    [(300, False, 13135.9, 0.699), (1000, False, 11771.7, 1.428), (1000, True, 11935.2, 1)],
)
def test_the_first_cycle_starts_on_top_of_the_stock_if_it_must(stock, whole, cost, start):
    plan = true_plan(PLANT, SEASON, stock, whole_periods=whole)
    assert plan.total_cost == approx(cost, abs=0.05)
    assert plan.schedule.start[0] == approx(start, abs=1e-3)
    assert (plan.objective_value, plan.saving) == (approx(plan.total_cost), 0)
    assert plan.optimum == ("global" if whole else "local")
    assert "on top of the" in plan.message


def test_it_waits_for_the_stock_to_go_where_it_can():
    plan = true_plan(PLANT.replace(P=2000, alpha=0), SEASON, 1000)
    assert (plan.schedule.start[0], plan.message) == (approx(2.5), "")


@pytest.mark.parametrize("seed", [3, 4, 6, 11, 12, 18, 29])
def test_more_stock_does_not_lose_the_plan(seed):
    p, forecast, way = seasonal(seed)
    for months in (0, 4 if way["whole_periods"] else 2):
        true_plan(p, forecast, sum(forecast[:months]), **way)


@pytest.mark.parametrize("whole", [False, True])
def test_the_ice_cream_plant_is_planned_afresh_from_its_own_month_ends(whole):
    curves = stock_curves(true_plan(ICE_CREAM, TUBS, 0, whole_periods=whole))
    stocks = np.interp(range(12), curves.time, curves.ow + curves.rw)
    assert stocks.max() > ICE_CREAM.ow_capacity
    for month in np.argsort(stocks)[-3:]:
        true_plan(ICE_CREAM, TUBS[month:], stocks[month], whole_periods=whole)


@pytest.mark.parametrize(
    ("policy", "after_a_period", "areas"),
    [("lifo", [200, 0], (400, 50)), ("fifo", [100, 100], (200, 250))],
)
def test_stock_that_overflows_lies_in_rw(policy, after_a_period, areas):
    p = PLANT.replace(alpha=0, ow_capacity=200, overflow=True)
    plan = pickle.loads(pickle.dumps(true_plan(p, [100] * 5, 300, policy=policy)))
    assert plan.opening_cost == approx(np.dot([0.05, 0.08], areas))
    curves = stock_curves(plan, points=4)[["time", "ow", "rw"]].to_numpy()
    assert curves[:2] == approx(np.array([[0, 200, 100], [1, *after_a_period]]))


@pytest.mark.parametrize("policy", ["lifo", "fifo"])
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("options", [{"alpha_rw": 0.05}, {"x": 0}], ids=str)
def test_an_early_cycle_takes_over_both_warehouses(options, whole, policy):
    p = PLANT.replace(ow_capacity=300, overflow=True, **options)
    plan = true_plan(p, SEASON, 1000, policy=policy, whole_periods=whole)
    curves = stock_curves(plan)
    before, after = curves[curves.cycle == 0].iloc[-1], curves[curves.cycle == 1].iloc[0]
    assert before.rw > 0
    assert (before.time, before.ow, before.rw) == approx((after.time, after.ow, after.rw))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "stock of 300 exceeds the ow_capacity of 200"),
        ({"overflow": True, "rw_capacity": 99}, "overflow of 100 exceeds the rw_capacity of 99"),
    ],
)
def test_stock_that_does_not_fit_is_named(options, words):
    plan = plan_horizon(PLANT.replace(ow_capacity=200, **options), 5, opening_stock=300)
    assert (plan.status, words in plan.message) == ("infeasible", True)


def test_a_trend_that_outgrows_production_is_built_ahead_on_top_of_the_stock():
    p = PLANT.replace(a=400, b=150)
    plan = plan_horizon(p, 7, opening_stock=2500)
    assert "on top of the" in plan.message
    assert_true_schedule(p, plan, opening_stock=2500)


def test_limits_and_own_variables_hold_for_an_early_cycle():
    def with_a_variable(model, row):
        model.least = pyo.Var(bounds=(7, 9))
        model.long = pyo.Constraint(expr=model.T >= model.least)

    limited = true_plan(PLANT, SEASON, 1000, limits="T >= 7")
    extended = true_plan(PLANT, SEASON, 1000, extend=with_a_variable)
    assert (limited.schedule.start[0], extended.schedule.start[0]) == approx((1, 1))
    assert (limited.objective_value, extended.objective_value) == approx((11935.2018, 11935.2018))


def test_no_demand_waits_while_opening_stock_is_left():
    plan = true_plan(PLANT.replace(c_B=0.01), SEASON[:6], 1000)
    assert ("on top of the" in plan.message, plan.schedule.t0[0]) == (True, 0)


def test_without_a_plan_the_starts_that_were_open_are_named():
    plan = plan_horizon(PLANT.replace(alpha=0), forecast=[300, 300, 9000], opening_stock=450)
    assert (plan.status, plan.message[:8]) == ("infeasible", "Period 3")
    assert "may start from time 0 to 1.5," in plan.message
