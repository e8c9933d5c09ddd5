"""A plant's rules in the simulation, the diagnosis and the results, on cases worked by hand."""

import math
import pickle
from statistics import NormalDist

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

from pyomo_models import ScheduleBlock, build_schedule, plan_schedule, simulate, solve_schedule
from samples import ROOT

PLAIN = {"P": 1e4, "R": 1e4, "x": 0, "alpha": 0, "c_P": 0, "c_R": 0, "c_D": 0, "h1": 1, "h2": 3}
PLAIN |= {"S": 1}
Z = NormalDist().inv_cdf(0.95)


def lots(schedule, demand):
    return simulate(schedule, demand=demand).table.produced.tolist()


def test_an_adjusted_lot_keeps_its_multiple_and_its_maximum():
    schedule = plan_schedule(PLAIN | {"lot_multiple": 50, "max_lot": 170}, [100] * 4)
    assert lots(schedule, [110, 200, 100, 100]) == approx([100, 150, 150, 150])
    assert lots(schedule, [40, 100, 100, 100]) == approx([100, 50, 100, 100])
    tight = plan_schedule(PLAIN | {"lot_multiple": 50, "P": 140}, [100] * 2)
    assert lots(tight, [110, 100]) == approx([100, 100])  # there is no time for a third multiple


def test_a_lot_under_way_is_not_made_up_for_twice():
    schedule = plan_schedule(PLAIN | {"lead_time": 2, "opening_stock": 200}, [100] * 6)
    assert schedule.table.arrived.tolist() == approx([0, 0, 100, 100, 100, 100])
    table = simulate(schedule, demand=[130, 100, 100, 100, 100, 100]).table
    assert table.produced.tolist() == approx([100, 130, 100, 100, 0, 0])
    assert table.backlog.tolist() == approx([0, 30, 30, 0, 0, 0])


def test_safety_stock_covers_the_errors_since_the_lot_was_decided():
    product = PLAIN | {"lead_time": 1, "opening_stock": 1000 + Z * 100}
    schedule = plan_schedule(product, [1000] * 4, demand_sd=0.1, service_level=0.95)
    assert schedule.table.ow.tolist() == approx([Z * 100, *[Z * 100 * math.sqrt(2)] * 3])
    assert schedule.status == "optimal"
    assert schedule.table.service_reached.tolist() == approx([0.95] * 4, abs=0.005)


def test_unserved_demand_is_lost_at_its_cost():
    schedule = plan_schedule(PLAIN | {"lost_sale_cost": 7}, [100, 100])
    simulation = simulate(schedule, demand=[130, 100])
    table = simulation.table
    assert (table.lost_sales.tolist(), table.produced.tolist()) == ([30, 0], [100, 100])
    assert table.service_level.tolist() == [0, 1] and not table.backlog.any()
    assert simulation.total_cost == approx(2 + 7 * 30)
    assert simulation.summary.fill_rate.item() == approx(200 / 230)


def test_a_raised_lot_takes_overtime_and_pays_for_it():
    schedule = plan_schedule(PLAIN | {"P": 100}, [100, 100], overtime=0.2, overtime_cost=1000)
    simulation = simulate(schedule, demand=[150, 100])
    assert simulation.table.produced.tolist() == approx([100, 120])
    assert simulation.total_cost == approx(schedule.total_cost + 0.2 * 1000)


def two(**columns):
    return [PLAIN | {"scenario": name, "S": 1e4} | columns for name in "ab"]


@pytest.mark.parametrize(("overflow", "ow", "rw"), [(None, 220, 40), (False, 260, 0)])
def test_a_shared_ow_overflows_in_the_simulation_or_is_reported(overflow, ow, rw):
    forecast = {"a": [100, 100], "b": [100, 100]}
    schedule = plan_schedule(two(overflow=overflow), forecast, ow_space=220)
    first = simulate(schedule, demand={"a": [40, 100], "b": [100, 100]}).table.iloc[[0, 2]]
    assert (first.ow.sum(), first.rw.sum()) == approx((ow, rw))
    assert first.over_capacity.tolist() == [overflow is False] * 2


def test_the_space_and_the_costs_are_reported():
    schedule = plan_schedule(two(space=2), {"a": [0, 100], "b": [0, 50]}, ow_space=200, closed="2")
    space, costs = schedule.space, schedule.costs.set_index("scenario").sum()
    assert (space.ow.tolist(), space.rw.tolist()) == (approx([200, 0]), approx([100, 0]))
    assert space.ow_limit.tolist() == [200, 200] and space.rw_limit.isna().all()
    assert costs[costs > 0].to_dict() == approx({"setup": 2e4, "ow_holding": 100, "rw_rent": 150})
    assert "Rented in RW 100 -" in " ".join(str(schedule).split())
    assert pickle.loads(pickle.dumps(schedule)).space.equals(space)


def test_a_cost_of_the_users_own_is_a_part_too():
    m = build_schedule(PLAIN, [100])
    m.cost["1", 0] = m.cost["1", 0].expr + 2 * m.produced["1", 0]
    assert solve_schedule(m).costs.other.tolist() == approx([200])


def test_free_setups_that_make_nothing_are_not_shown():
    schedule = plan_schedule(PLAIN | {"S": 0}, [0, 100, 0, 0, 50, 0])
    assert schedule.table.setup.tolist() == [0, 1, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"max_lot": 90}, {}, "the max_lot"),
        ({"lot_multiple": 80, "P": 150}, {}, "the lot_multiple and too little time on the line"),
        ({"lead_time": 1}, {}, "the lead_time"),
        ({"overflow": False}, {"ow_space": 50, "closed": "2"}, "the ow_space and the closing"),
        ({}, {"ow_space": 20, "rw_space": 20, "closed": "2"}, "the ow_space, the rw_space and"),
        (
            {"P": 100, "setup_time": 0.1, "opening_stock": 10},
            {"carry_over": False},
            "a setup in every period, without carry-over and too little time",
        ),
        (
            {"P": 50},
            {"overtime": 0.5, "overtime_cost": 1},
            "too little time on the line, even with",
        ),
    ],
)
def test_an_infeasible_plant_names_the_rule(columns, options, cause):
    m = build_schedule(PLAIN | columns, [100, 100], **options)
    schedule = solve_schedule(m)
    assert schedule.status == "infeasible" and f"held back by {cause}" in schedule.message
    assert solve_schedule(m).message == schedule.message  # the diagnosis leaves the model as it was


def test_an_opening_stock_beyond_the_shared_space_is_named():
    schedule = plan_schedule(PLAIN | {"opening_stock": 500}, [100, 100], ow_space=50)
    assert schedule.status == "infeasible" and "within_ow_space[0]" in schedule.message


def test_blocks_may_have_different_rules():
    m = pyo.ConcreteModel()
    m.site = ScheduleBlock(
        ["north", "south"],
        scenarios={"north": PLAIN | {"P": 80, "lost_sale_cost": 9}, "south": PLAIN},
        forecast=[100],
        overtime={"north": 0.1},
        overtime_cost={"north": 10},
        holding={"south": "end"},
    )
    m.cost = pyo.Objective(expr=sum(each.total_cost for each in m.site.values()))
    schedule = solve_schedule(m)
    assert schedule.table.lost_sales.tolist() == approx([12, 0])
    assert schedule.load.overtime.tolist() == approx([0.1, 0])
    assert schedule.costs.block.tolist() == ["site[north]", "site[south]"]
    assert schedule.total_cost == approx(schedule.objective_value) == 2 + 9 * 12 + 1
    assert "Overtime of site[north]: line" in str(schedule)


COLD_STORE = (
    *(ROOT / "data" / "cold_store.csv", "--forecast", ROOT / "data" / "dairy_forecast.csv"),
    *("--time-unit", "week", "--horizon", 6, "--closed", "2027-W28", "--ow-space", 50),
    *("--available", "80h", "--overtime", "16h", "--overtime-cost", "20/h"),
)


def test_the_cold_store_overflows_before_its_shutdown(cli, tmp_path):
    ran = cli("schedule", *COLD_STORE, "-o", "out.xlsx")
    assert ran.code == 0 and "Room must be rented in" in ran.text and "Rent in RW" in ran.text
    assert "Hours open 80 80 80 80 - 80" in ran.text
    sheets = pd.read_excel("out.xlsx", None, engine="calamine")
    space = sheets["space"].set_index("period")
    assert space.ow.max() == approx(50) and space.rw.idxmax() == "2027-W27"
    total = sheets["results"].total_cost[0]
    assert sheets["costs"].drop(columns="scenario").sum(axis=None) == approx(total)
    load = sheets["load"]
    assert load.overtime_hours.tolist() == approx(np.maximum(load.line_hours - 80, 0).tolist())
    assert cli("schedule", *COLD_STORE, "-o", "out.html").code == 0
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    for words in (
        "Own warehouse (OW)",
        "Rented warehouse (RW)",
        ">Limit<",
        ">Overtime<",
        ">Hours<",
    ):
        assert words in page
