"""The run list: its order, its times, and what it says of stock within a period."""

import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

from pyomo_models import ScheduleBlock, plan_schedule, solve_schedule
from pyomo_models.schedules.results import sequencing
from pyomo_models.schedules.results.peaks import peaks_above_capacity
from pyomo_models.schedules.results.runs import RUN_COLUMNS, run_warnings, runs_table
from samples import ROOT

PLAIN = {"P": 1000, "R": 1000, "x": 0, "alpha": 0, "c_P": 0, "c_R": 0, "c_D": 0}
PLAIN |= {"h1": 1, "h2": 3, "S": 1}
STEPS = 20_000  # of the replay, in each period


def two_products(a=None, b=None, forecast=None, **options):
    products = [PLAIN | {"scenario": "a"} | (a or {}), PLAIN | {"scenario": "b"} | (b or {})]
    return plan_schedule(products, forecast or {"a": [400], "b": [200]}, **options)


def runs_of(schedule):
    return runs_table(schedule.playbooks)


@pytest.fixture(scope="module")
def dairy():
    files = ROOT / "data/dairy.csv", ROOT / "data/dairy_forecast.csv"
    return plan_schedule(*files, horizon=6, closed="2027-W28")


def test_in_the_dairy_kefir_runs_out_first_and_so_yoghurt_falls_short(dairy):
    runs = runs_of(dairy)
    assert tuple(runs) == RUN_COLUMNS and len(runs) == 7
    week = runs[runs.period == "2027-W27"]
    assert week["product"].tolist() == ["kefir", "yoghurt"]
    assert week.start.astype(str).tolist() == ["2027-07-05 00:00:00", "2027-07-08 03:38:00"]
    # 11,900 a week for the 0.4859 weeks of kefir's run and a setup, less 2,000, plus 3 that decay.
    assert runs.short[runs.short > 0].tolist() == approx([3786], abs=0.5)
    shortage, capacity = run_warnings(dairy.playbooks)
    assert "'yoghurt' falls 3,786 units short in 2027-W27" in shortage
    assert "'quark' reaches 10,793 units in OW in 2027-W26" in capacity
    assert all("lead_time" in each and "shorter periods" in each for each in (shortage, capacity))


def test_in_the_only_other_order_kefir_falls_1939_units_short(dairy, monkeypatch):
    monkeypatch.setattr(sequencing._Stock, "run_out_time", lambda *_: 0)  # the products' order
    short = runs_of(dairy).query("short > 0")
    assert short[["product", "period"]].to_numpy().tolist() == [["kefir", "2027-W27"]]
    assert short.short.item() == approx(1939, abs=0.5)


def test_open_time_is_spread_over_the_period_and_a_setup_makes_nothing():
    a, b = {"opening_stock": 100, "setup_time": 0.04}, {"opening_stock": 40, "setup_time": 0.08}
    runs = runs_of(two_products(a, b, available=0.8))
    assert runs["product"].tolist() == ["b", "a"]  # b lasts 0.2 periods, and a 0.25
    assert runs.start.tolist() == approx([0, 0.3])
    assert runs.end.tolist() == approx([0.3, 0.725])
    assert runs.short.tolist() == approx([0, 400 * 0.35 - 100])


def test_only_the_overtime_that_is_used_counts():
    runs = runs_of(two_products(available=0.5, overtime=0.4, overtime_cost=1))
    assert runs.end.tolist() == approx([2 / 3, 1])


def test_a_run_that_carries_over_comes_first():
    forecast = {"a": [900, 300], "b": [0, 200]}
    a = {"setup_time": 0.05, "S": 1000}
    runs = runs_of(two_products(a, forecast=forecast))  # a has 50 left, and b none
    assert runs["product"].tolist() == ["a", "a", "b"]
    assert runs.end.tolist() == approx([1, 1.25, 1.45])


def test_runs_that_are_safe_in_this_period_go_by_later_demand():
    stocked = {"opening_stock": 100, "safety_stock": 100}
    runs = runs_of(two_products(stocked, stocked, {"a": [50, 10], "b": [10, 300]}))
    assert runs["product"].tolist()[:2] == ["b", "a"]


def test_times_without_dates_count_from_the_start():
    runs = runs_of(plan_schedule(PLAIN, [100, 250], period_length=0.5))
    assert runs.start.tolist() == approx([0, 0.5]) and runs.end.tolist() == approx([0.1, 0.75])


def test_a_lead_time_makes_any_order_safe():
    late = {"lead_time": 1, "setup_time": 0.1, "ow_capacity": 1}
    schedule = two_products(late, late, {"a": [0, 400], "b": [0, 200]})
    assert runs_of(schedule).short.tolist() == [0, 0] and not run_warnings(schedule.playbooks)


def test_a_shortage_that_the_table_shows_is_not_counted_again():
    product = PLAIN | {"setup_time": 0.5, "P": 120, "lost_sale_cost": 9}
    schedule = plan_schedule(product, [100])
    assert schedule.table.lost_sales.item() == approx(40)
    assert runs_of(schedule).short.item() == approx(50 - 40)


def test_shared_space_is_passed_within_a_period():
    schedule = two_products({"space": 2}, forecast={"a": [400, 300], "b": [0, 0]}, ow_space=100)
    [warning] = run_warnings(schedule.playbooks)
    assert "take 480 of room in OW in period 1, against an ow_space of 100" in warning
    assert "1 more case" in warning


def test_units_that_a_solver_passes_through_rw_do_not_hide_a_peak():
    schedule = plan_schedule(PLAIN | {"ow_capacity": 100, "overflow": True}, [400])
    schedule.playbooks[0].products["1"].amounts["overflowed"][:] = 400
    [warning] = run_warnings(schedule.playbooks)
    assert "reaches 240 units in OW" in warning and "room in RW" in warning


def test_without_lots_there_are_no_runs():
    for plants in ((), plan_schedule(PLAIN, [0, 0]).playbooks):
        assert tuple(runs_table(plants)) == RUN_COLUMNS
        assert runs_table(plants).empty and not run_warnings(plants)


def test_a_larger_model_names_its_blocks():
    model = pyo.ConcreteModel()
    model.site = ScheduleBlock(
        ["north", "south"], scenarios=PLAIN | {"setup_time": 0.1}, forecast=[100]
    )
    model.cost = pyo.Objective(expr=sum(each.total_cost for each in model.site.values()))
    schedule = solve_schedule(model)
    assert tuple(runs_of(schedule)) == ("block", *RUN_COLUMNS)
    assert runs_of(schedule).block.tolist() == ["site[north]", "site[south]"]
    assert "at site[north]" in run_warnings(schedule.playbooks)[0]


@pytest.mark.parametrize("name", ["schedule", "schedule_with_service"])
def test_a_released_pickle_has_runs(name):
    schedule = pickle.loads((ROOT / f"tests/releases/fd1e2c2/{name}.pickle").read_bytes())
    runs = runs_of(schedule)
    assert runs.quantity.sum() == approx(schedule.table.produced.sum())
    assert runs.start[0] == pd.Timestamp("2027-01-01") and run_warnings(schedule.playbooks)


def random_plant(rng, alpha):
    products = [
        PLAIN
        | {"scenario": name, "alpha": alpha, "S": rng.uniform(20, 300), "P": rng.uniform(900, 2e3)}
        | {"setup_time": rng.uniform(0, 0.08), "opening_stock": rng.uniform(0, 150)}
        | {"ow_capacity": rng.uniform(150, 300), "space": rng.uniform(0.5, 2)}
        | more
        for name, more in zip("abc", [{}, {"c_B": 0.8}, {"lost_sale_cost": 1.5}], strict=True)
    ]
    forecast = {name: rng.uniform(40, 220, 5).tolist() for name in "abc"}
    return {each["scenario"]: each for each in products}, forecast, rng.uniform(0.6, 1, 5).tolist()


def replayed(product, row, opening, run, open_share):
    """Step one product's stock less its backlog through a period."""
    times = np.arange(STEPS + 1) / STEPS
    made = np.zeros(STEPS + 1)
    if run is not None:
        first = run.start % 1 + row.setup * product["setup_time"] / open_share
        made = np.clip((times - first) * open_share * product["P"], 0, row.produced)
    path = [opening]
    for output in np.diff(made).tolist():
        path.append(path[-1] + output - (row.demand + product["alpha"] * max(path[-1], 0)) / STEPS)
    return np.array(path)


@pytest.mark.parametrize("seed", range(6))
def test_shortages_agree_with_a_replay_in_small_steps(seed):
    products, forecast, available = random_plant(np.random.default_rng(seed), 0.1 * (seed % 2))
    schedule = plan_schedule(list(products.values()), forecast, available=available)
    runs, checked = runs_of(schedule), []
    for name, rows in schedule.table.groupby("scenario"):
        opening = products[name]["opening_stock"]
        for k, row in enumerate(rows.itertuples()):
            for run in runs[(runs["product"] == name) & (runs.period == row.period)].itertuples():
                assert run.end - run.start == approx(row.line_time / available[k])
                path = replayed(products[name], row, opening, run, available[k])
                lowest = path[: round((run.end - k) * STEPS) + 1].min()
                shown = max(-opening, row.backlog + row.lost_sales)
                assert run.short == approx(max(-lowest - shown, 0), abs=0.05)
                checked.append(run.short)
            opening = row.ow + row.rw - row.backlog
    assert len(checked) == len(runs) and max(checked) > 0


@pytest.mark.parametrize("seed", range(4))
def test_peaks_agree_with_a_replay_in_small_steps(seed):
    products, forecast, available = random_plant(np.random.default_rng(seed), 0)
    products["b"]["c_B"] = products["c"]["lost_sale_cost"] = None
    in_ow = [each | {"overflow": False} for each in products.values()]
    schedule = plan_schedule(in_ow, forecast, available=available, ow_space=400)
    runs, room, expected = runs_of(schedule), np.zeros((5, STEPS + 1)), {}
    for name, rows in schedule.table.groupby("scenario"):
        product, opening = products[name], products[name]["opening_stock"]
        for k, row in enumerate(rows.itertuples()):
            own = runs[(runs["product"] == name) & (runs.period == row.period)]
            path = replayed(product, row, opening, next(own.itertuples(), None), available[k])
            room[k] += product["space"] * np.maximum(path, 0)
            if path.max() > product["ow_capacity"] + 0.01:
                expected[name, k] = path.max()
            opening = row.ow
    expected |= {(None, k): max(r) for k, r in enumerate(room) if max(r) > max(400, r[0]) + 0.01}
    [solved] = schedule.playbooks
    peaks = peaks_above_capacity(solved, sequencing.sequence_runs(solved))
    assert expected
    assert {(p.product, p.period): p.height for p in peaks} == approx(expected, abs=0.2)
