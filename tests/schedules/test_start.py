"""`start`: the first period of a schedule, before which the rows of every table are history."""

import datetime as dt
import io
import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

from pyomo_models import ScheduleBlock, build_schedule, plan_schedule, simulate, solve_schedule

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROLLS = {"P": 9000, "R": 4000, "x": 0, "alpha": 0, "S": 1, "c_P": 0.3, "c_R": 0.1, "c_D": 0.05}
ROLLS |= {"h1": 0.5, "h2": 0.6, "scenario": "rolls"}
BOTH = [ROLLS, ROLLS | {"scenario": "buns"}]
WEEKS = [f"2027-W{week}" for week in range(24, 30)]  # the first starts on Monday, 14 June
AMOUNTS = [100, 200, 300, 400, 500, 600]
FORECAST = dict(zip(WEEKS, AMOUNTS, strict=True))


def plant_of(forecast=FORECAST, products=ROLLS, start="2027-W26", **more):
    return build_schedule(products, forecast, start=start, **more)._plant


def demand_of(plant):
    return {name: each.demand.tolist() for name, each in plant.products.items()}


def frame(text):
    return pd.read_csv(io.StringIO(text.replace("|", "\n")))


@pytest.mark.parametrize(
    "start",
    [
        *("2027-W26", "2027w26", "week 26 2027", "2027-06-28", "28.06.2027", "June 28, 2027"),
        *(dt.date(2027, 6, 28), pd.Timestamp("2027-06-28 08:30"), np.datetime64("2027-06-28")),
        pd.Period("2027-06-28", "W"),
    ],
    ids=str,
)
def test_a_start_may_be_a_label_or_a_date(start):
    plant = plant_of(start=start)
    assert plant.labels == tuple(WEEKS[2:])
    assert demand_of(plant) == {"rolls": AMOUNTS[2:]}
    assert plant.calendar.edges[0] == dt.datetime(2027, 6, 28)
    assert plant.calendar.position(dt.datetime(2027, 7, 5)) == 1


def test_a_date_within_a_period_names_the_period_taken():
    with pytest.warns(UserWarning, match="within the period 2027-W26"):
        assert plant_of(start="2027-07-01").labels[0] == "2027-W26"


@pytest.mark.parametrize("start", ["2027-W23", "2027-W30", "2026-07-01", "soon", 3, ""])
def test_a_start_outside_the_forecast_is_refused_with_its_span(start):
    with pytest.raises(ValueError, match=r"--start.*2027-W24 to 2027-W29"):
        plant_of(start=start)


def test_the_horizon_counts_from_the_start():
    assert plant_of(horizon=2).labels == ("2027-W26", "2027-W27")
    with pytest.raises(ValueError, match="ends at 4, counted from the start in 2027-W26"):
        plant_of(horizon=5)


def test_the_last_period_keeps_its_length_and_order_of_day_and_month():
    forecast = {"21/06/2027": 1, "28/06/2027": 2, "05/07/2027": 3}
    with pytest.warns(UserWarning, match="only a part|for 6 July"):
        plant = plant_of(forecast, start="05/07/2027", closed="06/07/2027..06/07/2027")
    assert plant.available["line"] == approx([6 / 7])


@pytest.mark.parametrize(
    ("forecast", "start"),
    [
        (AMOUNTS, 3),
        (AMOUNTS, "3"),
        (dict(zip(["Jan", "Feb", "Mar", "Apr", "May", "Jun"], AMOUNTS, strict=True)), "march"),
        (dict(reversed(FORECAST.items())), "2027-W26"),
    ],
)
def test_an_undated_or_reversed_forecast_is_cut_in_order_of_time(forecast, start):
    assert demand_of(plant_of(forecast, start=start)) == {"rolls": AMOUNTS[2:]}


def test_a_trend_goes_on_from_the_start():
    rising = ROLLS | {"a": 100, "b": 40}
    shares = [0, 0, 0.5, 1]
    plant = plant_of(None, rising, start=3, horizon=1, period_length=0.5, available=shares)
    assert plant.labels == ("3", "4")
    assert demand_of(plant) == {"rolls": approx([75, 85])}
    assert plant.available["line"].tolist() == [0.5, 1]
    falling = ROLLS | {"a": 100, "b": -25}
    assert demand_of(plant_of(None, falling, start=3)) == {"rolls": approx([37.5, 12.5])}
    with pytest.raises(ValueError, match="periods 1 to 4"):
        plant_of(None, falling, start=5)
    with pytest.raises(ValueError, match="numbered from 1"):
        plant_of(None, rising, horizon=2)


@pytest.mark.parametrize(
    "text",
    [
        "week,rolls,buns|2027-W24,,|2027-W25,-3,|2027-W26,10,20|2027-W27,11,21|2027-W28,,",
        "product,2027-W24,2027-W25,2027-W26,2027-W27|rolls,sold,,10,11|buns,,,20,21|whey,5,,,",
        "product,week,demand|old,2027-W23,1|old,2027-W24,1|rolls,2027-W23,1|rolls,2027-W25,1|"
        "rolls,2027-W26,10|rolls,2027-W27,11|buns,2027-W26,20|buns,2027-W27,21",
        "product,week,type,demand|rolls,2027-W25,actual,1|rolls,2027-W26,forecast,10|"
        "rolls,2027-W27,forecast,11|buns,2027-W26,forecast,20|buns,2027-W27,forecast,21",
    ],
)
def test_history_in_the_forecast_is_not_read(text, write):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Did not use the forecast's column 'type'")
        plant = plant_of(write(text.replace("|", "\n")), BOTH)
    assert demand_of(plant) == {"rolls": [10, 11], "buns": [20, 21]}


def test_products_come_and_go_with_a_warning():
    rows = "rolls,2027-W25,1|rolls,2027-W26,2|rolls,2027-W27,3|buns,2027-W27,4|buns,2027-W28,5"
    products = pd.DataFrame(BOTH).rename(columns={"scenario": "product"})
    with pytest.warns(UserWarning, match="'rolls' in 2027-W28, 'buns' in 2027-W26"):
        plant = plant_of(frame(f"product,week,demand|{rows}"), products)
    assert demand_of(plant) == {"rolls": [2, 3, 0], "buns": [0, 4, 5]}


def test_a_blank_within_a_series_is_still_refused():
    with pytest.raises(ValueError, match="'2027-W26' is empty"):
        plant_of(FORECAST | {"2027-W26": None})


@pytest.mark.parametrize(
    "text",
    [
        "week,demand,sd|2027-W25,90,|2027-W26,100,10|2027-W27,100,20",
        "week,demand,lo-95,hi-95|2027-W25,90,,|2027-W26,100,80.4,119.6|2027-W27,100,60.8,139.2",
    ],
)
def test_the_forecasts_error_needs_no_history(text):
    assert plant_of(frame(text)).products["rolls"].demand_sd == approx([10, 20], rel=1e-3)


def test_earlier_rows_of_the_other_tables_are_history():
    earlier = {"2027-W22": 7, "2027-W23": None, "2027-W24": 0, "2027-W25": None}
    plant = plant_of(
        horizon=2,
        available=earlier | {"2027-W26": 0.5, "2027-W27": 1},
        overtime=earlier | {"2027-W27": 0.1},
        overtime_cost=5,
        demand_sd=earlier | {"2027-W26": 30, "2027-W27": 40},
        costs=frame("week,product,S|2027-W20,old,9|2027-W25,rolls,8|2027-W27,rolls,7"),
        closed=["2027-W10", "2027-06-16", "2027-W24..2027-W25"],
    )
    assert plant.available["line"].tolist() == [0.5, 1]
    assert plant.overtime.limit["line"].tolist() == [0, 0.1]
    assert plant.products["rolls"].demand_sd.tolist() == [30, 40]
    assert plant.products["rolls"].by_period("setup_cost").tolist() == [1, 7]


def test_a_table_may_be_all_history():
    plant = plant_of(overtime={"2027-W24": 0.1}, costs=frame("week,S|2027-W25,8"))
    assert not plant.overtime.limit["line"].any()
    assert plant.products["rolls"].by_period("setup_cost").tolist() == [1] * 4


def test_undated_rows_that_lead_up_to_the_forecast_are_history():
    shares = {"W22": 0, "W23": 0, "W24": 0, "W25": 0.5}
    plant = plant_of({"W24": 1, "W25": 2}, start="W25", available=shares)
    assert plant.available["line"].tolist() == [0.5]


def test_a_shutdown_may_reach_over_the_start():
    assert plant_of(closed="2027-W22..2027-W26").available["line"].tolist() == [0, 1, 1, 1]


def test_a_bad_cell_after_the_start_is_still_refused():
    with pytest.raises(ValueError, match=r"'2027-W27'.* is 7"):
        plant_of(available={"2027-W25": 9, "2027-W27": 7})


def test_a_plain_list_begins_with_the_forecast():
    plant = plant_of(available=[0, 0, 0.1, 0.2, 0.3, 0.4], demand_sd=[1, 2, 30, 40, 50, 60])
    assert plant.available["line"].tolist() == [0.1, 0.2, 0.3, 0.4]
    assert plant.products["rolls"].demand_sd.tolist() == [30, 40, 50, 60]


@pytest.mark.parametrize("name", ["available", "overtime", "demand_sd"])
@pytest.mark.parametrize(("values", "horizon"), [(4, 4), (4, 2), (2, 2)])
def test_a_list_that_may_begin_at_the_start_is_refused(name, values, horizon):
    with pytest.raises(ValueError, match="first period, 2027-W24, or with the start, 2027-W26"):
        plant_of(horizon=horizon, **{name: [1] * values})


def test_numbered_costs_match_labels_but_do_not_count_from_the_start():
    costs = frame("period,S|1,8|4,7")
    setup_costs = plant_of(AMOUNTS, start=3, costs=costs).products["rolls"].by_period("setup_cost")
    assert setup_costs.tolist() == [1, 7, 1, 1]
    with pytest.raises(ValueError, match="or from --start"):
        plant_of(costs=costs)


def test_a_block_takes_its_expressions_from_the_start():
    m = pyo.ConcreteModel()
    m.past, m.extra = pyo.Var(), pyo.Var(bounds=(0, 300))
    m.plant = ScheduleBlock(scenarios=ROLLS, forecast=[m.past, 500, 400 + m.extra, 50], start=2)
    m.loss = pyo.Objective(expr=m.plant.total_cost + 9 * m.extra)
    assert solve_schedule(m).table.demand.tolist() == approx([500, 400, 50])


def test_the_actual_demand_may_have_history():
    schedule = plan_schedule(ROLLS, FORECAST, start="2027-W26")
    higher = [*AMOUNTS[:5], 700]
    expected = simulate(schedule, demand=np.array([higher[2:]])).table
    dated = dict(zip(WEEKS, higher, strict=True)) | {"2027-W24": None, "2027-W23": 5}
    for actual in higher, np.array([higher]), dict(sorted(dated.items())):
        pd.testing.assert_frame_equal(simulate(schedule, demand=actual).table, expected)
    assert not expected.equals(simulate(schedule, demand=AMOUNTS).table)
    with pytest.raises(ValueError, match="or with the start"):
        simulate(schedule, demand=higher[2:])


def test_the_command_takes_a_start_and_keeps_its_inputs(cli, write):
    pd.DataFrame([ROLLS]).to_csv("rolls.csv", index=False)
    write("week,demand\n2027-W25,\n2027-W26,10\n2027-W27,20\n", "f.csv")
    command = "schedule", "rolls.csv", "--forecast", "f.csv", "--start", "2027-W26"
    ran = cli(*command, "--format", "csv")
    assert [row["period"] for row in ran.rows] == ["2027-W26", "2027-W27"]
    kept = write("precious", "week.csv")
    for option in "--stock", "--firm", "--previous":
        ran = cli(*command, option, "week.csv", "-o", "./week.csv")
        assert (ran.code, kept.read_text()) == (2, "precious")
        assert "Cannot write" in ran.err
    assert "-o week-new.csv" in ran.err
