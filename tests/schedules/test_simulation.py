"""`simulate`, against the schedule itself, the normal loss function and sums by hand."""

import warnings
from statistics import NormalDist

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

from pyomo_models import build_schedule, plan_schedule, simulate, solve_schedule
from pyomo_models.schedules.service.draws import random_demand
from random_plants import small_plant

PLAIN = {"P": 1e6, "R": 1e6, "x": 0, "alpha": 0, "c_P": 0, "c_R": 0, "c_D": 0, "h1": 1, "h2": 1}
PLAIN |= {"S": 1}
COLUMNS = ["demand", "produced", "ow", "rw", "backlog", "expired", "deteriorated", "cost"]


def assert_as_planned(schedule):
    simulation = simulate(schedule, runs=2)
    for name, planned in schedule.table.groupby("scenario"):
        found = simulation.table[simulation.table.scenario == name]
        for column in COLUMNS:
            room = 1e-6 * planned[["demand", column]].max(axis=None)
            assert found[column].tolist() == approx(planned[column].tolist(), abs=room), column
    assert simulation.total_cost == approx(schedule.total_cost)
    assert not simulation.summary.over_capacity.any()


@pytest.mark.parametrize("seed", range(60))
def test_with_no_error_it_gives_the_schedules_own_stock_and_cost(seed):
    with warnings.catch_warnings(action="ignore"):
        schedule = plan_schedule(**small_plant(seed), demand_sd=0)
    if schedule.status.has_plan:
        assert_as_planned(schedule)
    else:
        with pytest.raises(ValueError, match="no schedule to simulate"):
            simulate(schedule)


def test_it_follows_the_users_changes():
    m = build_schedule(PLAIN | {"c_B": 3, "S": 900}, [100, 200, 300], demand_sd=0)
    m.demand["1", 1], m.ow_holding_cost["1", 0] = 250, 0.5
    m.bought = pyo.Var(bounds=(40, 40))
    m.demand_is_met["1", 2].set_value(m.demand_is_met["1", 2].body + m.bought == 0)
    m.waits_beside_stock = pyo.Constraint(expr=m.backlog["1", 0] >= 30)
    assert_as_planned(solve_schedule(m))


@pytest.mark.parametrize("level", [0.7, 0.95])
def test_one_product_agrees_with_the_normal_loss_function(level):
    schedule = plan_schedule(PLAIN, [1000] * 4, demand_sd=[150] * 4, service_level=level)
    simulation = simulate(schedule, runs=400_000)
    z = NormalDist().inv_cdf(level)
    short = 150 * (NormalDist().pdf(z) - z * (1 - level))
    assert simulation.table.service_level.tolist() == approx([level] * 4, abs=0.003)
    assert simulation.table.backlog.tolist() == approx([short] * 4, rel=0.03)
    [product] = simulation.summary.itertuples()
    assert 1 - product.fill_rate == approx(short / 1000, rel=0.02)
    assert product.mean_stock == approx(150 * z + short, rel=0.005)
    band = simulation.table.stock_high - simulation.table.stock_low
    assert band.tolist() == approx([2 * 1.645 * 150] * 4, rel=0.01)


def test_the_seed_decides_and_the_default_is_what_the_schedule_shows():
    schedule = plan_schedule(PLAIN, [500, 400], demand_sd=0.2, service_level=0.9)
    assert simulate(schedule).table.service_level.equals(schedule.table.service_reached)
    one, again, other = (simulate(schedule, runs=50, seed=s).total_cost for s in (1, 1, 2))
    assert one == again != other


@pytest.fixture(scope="module")
def three():
    """Each period, the line makes 100 of each, and has time for 30 more."""
    products = [PLAIN | {"scenario": name, "P": 330} for name in "abc"]
    return plan_schedule(products, [100, 100, 100])


def test_cuts_free_their_time_and_increases_shrink_alike(three):
    demand = {"a": [160, 100, 100], "b": [130, 100, 100], "c": [85, 100, 100]}
    table = simulate(three, demand=demand).table.set_index(["period", "scenario"])
    assert table.produced["2"].tolist() == approx([130, 115, 85])  # 45 free, of 90 wanted
    assert table.backlog["2"].tolist() == approx([30, 15, 0])
    assert table.produced["3"].tolist() == approx([120, 110, 100])


def test_a_lot_is_not_cut_below_its_minimum_and_a_full_warehouse_is_reported():
    schedule = plan_schedule(PLAIN | {"min_lot": 80, "ow_capacity": 90}, [100, 100])
    simulation = simulate(schedule, demand=np.array([[5, 100], [100, 100]]))
    assert simulation.table.produced.tolist() == approx([100, 90])
    assert simulation.table.over_capacity.tolist() == [0.5, 0]
    assert "over its capacity for &#x27;1&#x27; in 50% of the runs" in simulation._repr_html_()


def test_what_is_not_sold_in_time_expires():
    schedule = plan_schedule(PLAIN | {"S": 1e4, "shelf_life": 1, "c_D": 2}, [100] * 4)
    simulation = simulate(schedule, demand=[70, 100, 100, 100])
    assert simulation.table.expired.tolist() == approx([0, 30, 0, 0])
    assert simulation.summary.lost.tolist() == approx([30])


WEEKS = ["2027-W01", "2027-W02", "2027-W03"]


@pytest.fixture(scope="module")
def two():
    products = [PLAIN | {"scenario": name} for name in ("Milk", "Cream")]
    return plan_schedule(products, pd.DataFrame({"Milk": 100, "Cream": 10}, WEEKS))


def test_real_demand_is_matched_by_label_and_may_end_early(two, write):
    rows = "2026 W53,9,1\n2027 W01,12,90\n2027 W02,8,130\n2027 W03,,\n"
    with pytest.warns(UserWarning) as said:
        table = simulate(two, demand=write(f"week,cream,milk\n{rows}")).table
    assert table.demand.tolist() == [90, 130, 12, 8]
    assert "ends with 2027-W02" in str(said[-1].message)


@pytest.mark.parametrize(
    "labels", ["01/01/2027 02/01/2027", "46388 46419", "2027-01-31 2027-02-28"]
)
def test_dates_are_matched_however_they_are_written(labels):
    schedule = plan_schedule(PLAIN, {"Jan 2027": 100, "Feb 2027": 100})
    real = dict(zip(labels.split(), [90, 130], strict=True))
    assert simulate(schedule, demand=real).table.demand.tolist() == [90, 130]


def test_weeks_are_not_taken_for_months():
    schedule = plan_schedule(PLAIN, {"2027-02-01": 100, "2027-03-01": 100, "2027-04-01": 100})
    with pytest.raises(ValueError, match=r"lacks the first .* Its 2 are 2027-02-01 to 2027-02-08"):
        simulate(schedule, demand={"2027-02-01": 25, "2027-02-08": 25})


def test_samples_come_as_arrays_or_as_a_table_whose_actuals_are_taken(two):
    arrays = {"milk": np.arange(6).reshape(2, 3) + 99, "cream": [[9, 9, 9], [11, 11, 12]]}
    rows = [
        {"sample": run, "product": name, "week": week, "forecast": 1, "actual": each[run][k]}
        for name, each in arrays.items()
        for run in (0, 1)
        for k, week in enumerate(WEEKS)
    ]
    with pytest.warns(UserWarning, match="Did not use the forecast's column 'forecast'"):
        from_a_table = simulate(two, demand=pd.DataFrame(rows))
    assert from_a_table.runs == 2
    assert from_a_table.table.equals(simulate(two, demand=arrays).table)
    assert from_a_table.table.demand.tolist() == [100.5, 101.5, 102.5, 10, 10, 10.5]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"demand": {"Milk": [1, 2, 3]}}, "nothing for 'Cream'"),
        ({"demand": {"Milk": [1, -2, 3], "Cream": [1, 2, 3]}}, "0 or more"),
        ({"demand": {"Milk": [[1, 2]], "Cream": [[1, 2]]}}, "row of 3 periods"),
        ({"demand": {"Milk": [[1, 2, np.nan]], "Cream": [[1, 2, 3]]}}, "finite"),
        ({"demand": {"Milk": np.ones((2, 3)), "Cream": np.ones((3, 3))}}, "same number"),
        ({"demand": np.ones((2, 3))}, "dict by product"),
        ({"demand": pd.DataFrame({"Milk": 1, "Cream": 1}, WEEKS[1:])}, "lacks the first"),
        ({"demand": [1, 2, 3], "runs": 5}, "leave runs out"),
        ({"runs": 0}, "whole number from 1"),
        ({"runs": 2.5}, "whole number from 1"),
    ],
)
def test_what_is_refused(two, settings, words):
    with pytest.raises(ValueError, match=words):
        simulate(two, **settings)


def test_without_an_error_it_says_so(two):
    with pytest.warns(UserWarning, match="'Milk', 'Cream' has no error"):
        assert simulate(two).total_cost_sd == approx(0, abs=1e-9)


def test_a_schedule_and_its_simulation_print_as_tables(two):
    assert "Milk 100 100 100" in " ".join(str(two).split())
    replayed = simulate(two, demand={"Milk": [130, 100, 100], "Cream": [10, 10, 10]})
    assert "Milk 1 of 3 30" in " ".join(str(replayed).split())
    assert str(plan_schedule(PLAIN, [5], available=0)).startswith("No schedule (infeasible). ")


def test_old_backlog_counts_once_in_the_fill_rate():
    schedule = plan_schedule(PLAIN | {"P": 100}, [100] * 3)  # no time to catch up
    summary = simulate(schedule, demand=[130, 100, 100]).summary
    assert summary.fill_rate.item() == approx(1 - 90 / 330)  # the last 30 of each period wait
    schedule = plan_schedule(PLAIN | {"P": 100}, [100, 0, 0])
    summary = simulate(schedule, demand=[130, 0, 10]).summary
    assert summary.fill_rate.item() == approx(1 - 40 / 140)


def test_what_a_full_ow_cannot_take_spills_into_rw():
    product = PLAIN | {"S": 1e4, "h2": 2, "ow_capacity": 120, "overflow": True}
    table = simulate(plan_schedule(product, [100, 100]), demand=[50, 100]).table
    assert (table.ow[0], table.rw[0], table.over_capacity[0]) == approx((120, 30, 0))


def test_an_empty_rw_changes_nothing():
    product, demand = PLAIN | {"S": 300, "shelf_life": 2}, [100] * 8
    plain, with_rw = (
        simulate(plan_schedule(product | more, demand, demand_sd=0.5)).table
        for more in ({}, {"alpha_rw": 0.3})
    )
    assert plain.expired.sum() > 1
    pd.testing.assert_frame_equal(with_rw, plain)


def test_old_stock_ages_at_its_own_warehouses_rate():
    product = PLAIN | {"opening_stock": 200, "ow_capacity": 120, "overflow": True, "shelf_life": 2}
    schedule = plan_schedule(product | {"alpha_rw": 0.3, "c_D": 1}, [100, 100, 0])
    table = simulate(schedule, demand=[0, 0, 0]).table
    assert table.ow[0] + table.rw[0] < 200 - 10  # some is in RW, and decays
    assert table.ow[1] + table.rw[1] == approx(0, abs=1e-6)  # yet none outlives its two periods


@pytest.mark.parametrize(("mean", "sd"), [(1, 3), (100, 100), (100, 50), (100, 35), (100, 10)])
def test_simulated_demand_has_the_forecasts_mean_and_deviation(mean, sd):
    schedule = plan_schedule(PLAIN, [mean], demand_sd=[sd])
    demand = random_demand(1_000_000, 1)(schedule.playbooks[0].products["1"], 0)
    assert (demand.mean(), demand.std()) == approx((mean, sd), rel=0.01)
    assert demand.min() >= 0
    assert simulate(schedule, runs=200_000).table.demand.item() == approx(mean, rel=0.02)


def test_a_forecast_of_0_has_no_demand_whatever_its_error():
    with pytest.warns(UserWarning, match="is 0 in a period for which it has an error"):
        schedule = plan_schedule(PLAIN, [0, 100], demand_sd=[20, 20])
    assert simulate(schedule).table.demand[0] == 0


@pytest.mark.parametrize(
    ("more", "demand", "lots", "setups"),
    [
        ({}, [50, 100, 100], [100, 50, 100], 1),
        ({}, [0, 100, 100], [100, 0, 100], 2),
        ({}, [0, 0, 100], [100, 0, 0], 1),
        ({"setup_time": 0.2, "opening_stock": 20}, [0, 100, 100], [80, 0, 80], 2),
        ({"min_lot": 60}, [0, 10, 100], [100, 0, 60], 2),
    ],
)
def test_a_run_that_was_cut_to_0_pays_a_setup_to_restart(more, demand, lots, setups):
    schedule = plan_schedule(PLAIN | {"P": 100, "S": 1e4, "h1": 0} | more, [100] * 3)
    assert schedule.table.setup.tolist() == [1, 0, 0]
    simulation = simulate(schedule, demand=demand)
    assert simulation.table.produced.tolist() == approx(lots, abs=1e-6)
    assert simulation.total_cost == approx(1e4 * setups)
