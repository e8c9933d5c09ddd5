"""A product's columns, the lines' open times and the periods."""

import warnings

import pandas as pd
import pytest
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, build_schedule, plan_schedule

ITEM = dict(PAPER_EXAMPLE) | {"scenario": "a"}
WEEKS = {"2027-W01": 500, "2027-W02": 400, "2027-W03": 700}
TWO_LINES = [ITEM | {"line": "A"}, ITEM | {"scenario": "b", "line": "B"}]


def plant(scenarios=ITEM, forecast=WEEKS, **more):
    with warnings.catch_warnings(action="ignore"):
        return build_schedule(scenarios, forecast, **more)._plant


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("Safety stock (units)", 30, "safety_stock", 30),
        ("SafetyStock", 30, "safety_stock", 30),
        ("setup time (h)", 21, "setup_time", 0.125),
        ("Set-up time [min]", 1260, "setup_time", 0.125),
        ("setup_time_hours", 21, "setup_time", 0.125),
        ("Shelf life in days", 20, "shelf_life", 2),
        ("shelf_life (weeks)", 3, "shelf_life", 3),
        ("Min. lot", 5, "min_lot", 5),
        ("Closing stock", 5, "closing_stock", 5),
        ("Opening stock (units)", 5, "opening_stock", 5),
        ("LINE", 2, "line", "2"),
    ],
)
def test_a_column_is_understood(header, cell, field, value):
    assert getattr(plant(ITEM | {header: cell}).products["a"], field) == approx(value)


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("saftey_stock", "safety_stock"),
        ("Minimum lot size", "min_lot"),
        ("changeover (h)", "setup_time"),
        ("Production line", "line"),
        ("ending inventory", "closing_stock"),
        ("initial stock", "opening_stock"),
        ("expiry", "shelf_life"),
    ],
)
def test_a_near_miss_is_named(header, meant):
    with pytest.warns(UserWarning, match=f"name it {meant}"):
        build_schedule(ITEM | {header: 1}, WEEKS)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"safety stock (days)": 3}, "must be in units"),
        ({"setup time (shifts)": 3}, "must be in hours"),
        ({"min_lot": 3, "Min lot": 4}, "both give"),
    ],
)
def test_a_column_in_doubt_is_refused(columns, words):
    with pytest.raises(ValueError, match=words):
        plant(ITEM | columns)


def test_hours_need_a_unit_of_time():
    with pytest.raises(ValueError, match="--time-unit"):
        plant(ITEM | {"setup time (h)": 3}, [1, 2])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"min_lot": -1}, "below 0"),
        ({"safety_stock": "some"}, "safety_stock"),
        ({"safety_stock": "10%"}, "percentage"),
        ({"safety_stock": 5, "backorder_cost": 1}, "cannot wait"),
        ({"defect_rate": 4000}, "above production_rate"),
        ({"setup_cost": -1}, "setup_cost"),
        ({"scenario": "a"}, "same name"),
    ],
)
def test_one_invalid_product_stops_all(change, words):
    schedule = plan_schedule([ITEM, ITEM | {"scenario": "b"} | change], WEEKS)
    assert schedule.status == "invalid" and words in schedule.message and schedule.table.empty


def test_products_with_the_same_fault_are_named_together():
    products = [ITEM | {"scenario": name, "min_lot": "x" + name} for name in "abcde"]
    assert plan_schedule(products, WEEKS).message.endswith("So are 2 more.")
    message = plan_schedule(TWO_LINES, WEEKS, service_level=0.9).message
    assert message.startswith("Invalid product 'a', 'b': ") and message.count("--demand-sd") == 1


def test_products_need_the_same_periods():
    rows = [("a", "2027-01", 5), ("a", "2027-02", 5), ("b", "2027-02", 5), ("b", "2027-03", 5)]
    with pytest.raises(ValueError, match="the same periods"):
        plant(TWO_LINES, pd.DataFrame(rows, columns=["product", "month", "demand"]))


def test_an_opening_stock_must_fit():
    schedule = plan_schedule(ITEM | {"opening_stock": 500, "ow_capacity": 400}, WEEKS)
    assert schedule.status == "infeasible" and "ow_capacity of 400" in schedule.message


@pytest.mark.parametrize(
    ("available", "a", "b"),
    [
        ([1, 0.5, 0], [1, 0.5, 0], [1, 0.5, 0]),
        (0.8, [0.8] * 3, [0.8] * 3),
        ({"A": [1, 0, 1], "B": 0.5}, [1, 0, 1], [0.5] * 3),
        ({"b": [1, 0, 1]}, [1, 1, 1], [1, 0, 1]),
        ({"2027-W2": "50%"}, [1, 0.5, 1], [1, 0.5, 1]),
        ("week,open (%)\n2027-W03,20\n2027-W01,50\n", [0.5, 1, 0.2], [0.5, 1, 0.2]),
        ("week,A,B\n2027-W01,1,0\n2027-W02,80%,1\n2027-W03,1,1\n", [1, 0.8, 1], [0, 1, 1]),
        ("line,2027-W01,2027-W02,2027-W03\nA,1,0.8,1\nB,0,1,1\n", [1, 0.8, 1], [0, 1, 1]),
        ("line;week;available\nA;2027-W02;0,8\nB;2027-W01;0\n", [1, 0.8, 1], [0, 1, 1]),
    ],
)
def test_available_time_in_a_forecasts_shapes(available, a, b, write):
    source = write(available) if isinstance(available, str) else available
    shares = plant(TWO_LINES, available=source).available
    assert (shares["A"].tolist(), shares["B"].tolist()) == (a, b)


@pytest.mark.parametrize(
    ("available", "words"),
    [
        ([1, 1], "2 periods"),
        ([1, 80, 1], "from 0 to 1"),
        ([1, None, 1], "is empty"),
        ({"A": [1, 1, 1], "C": [1, 1, 1]}, "'C'"),
        ({"2028-W01": 0}, "none of its periods"),
    ],
)
def test_bad_available_time(available, words):
    with pytest.raises(ValueError, match=words):
        plant(TWO_LINES, available=available)


@pytest.mark.parametrize(
    "text",
    [
        "week,closed\n2027-W02,1\n",
        "week,Downtime (%)\n2027-W02,20\n",
        "line,week,unavailable\nA,2027-W02,1\nB,2027-W01,0.5\n",
        "week,2027-W01,2027-W02\nshutdown,0,1\n",
    ],
)
def test_closed_time_is_not_read_as_open_time(text, write):
    with pytest.raises(ValueError, match="seems to tell when a line is closed"):
        plant(TWO_LINES, available=write(text))


@pytest.mark.parametrize("heading", ["Downtown", "Downtown (%)", "open after maintenance"])
def test_open_time_may_have_such_words(heading, write):
    source = write(f"week,{heading}\n2027-W02,0\n")
    shares = plant(ITEM | {"line": "Downtown"}, available=source).available
    assert shares["Downtown"].tolist() == [1, 0, 1]


DAYS = pd.date_range("2027-04-01", "2027-05-20")


@pytest.mark.parametrize("ours", ["%Y-%m-%d", "%m/%d/%Y", "%d.%m.%y"])
@pytest.mark.parametrize(
    "theirs",
    [
        ("2027-04-05", "2027-04-20"),
        ("04/05/2027", "04/20/2027"),
        ("5/4/27", "20/4/27"),
        ("4/5/2027 0:00", "4/20/2027 0:00"),
        ("46482", "46497"),
    ],
)
def test_closed_days_are_found_however_either_file_writes_them(ours, theirs, write):
    forecast = dict.fromkeys(DAYS.strftime(ours), 5)
    source = write("date,open\n" + "".join(f"{day},0\n" for day in theirs))
    shares = plant(ITEM, forecast, available=source).available["line"]
    assert DAYS[shares == 0].strftime("%d %b").tolist() == ["05 Apr", "20 Apr"]


def test_a_label_that_fits_two_periods_is_refused():
    with pytest.raises(ValueError, match="may be 4 May 2027 or 5 April 2027"):
        plant(ITEM, pd.Series(5, DAYS), available={"04/05/2027": 0})
    months = pd.Series(5, pd.date_range("2027", periods=13, freq="MS").strftime("%b"))
    with pytest.raises(ValueError, match="'Jan' may be period 1"):
        plant(ITEM, months, available={"Jan": 0})
    assert plant(ITEM, months, available=months / 10).available["line"].tolist() == [0.5] * 13


def test_rows_after_the_schedules_own_periods_are_not_dropped_in_silence(write):
    rows = "week,open\n2027-W01,1\n2027-W02,1\n2027-W03,1\n"
    with pytest.raises(ValueError, match="'2027-W02' twice"):
        build_schedule(ITEM, WEEKS, available=write(rows + "2027-W02,0\n"))
    with pytest.warns(UserWarning, match="has no period 2027-W04"):
        build_schedule(ITEM, WEEKS, available=write(rows + "2027-W04,0\n"))


def test_one_series_under_another_name_is_said_to_hold_for_all():
    with pytest.warns(UserWarning, match="No line is named 'C'"):
        build_schedule(TWO_LINES, WEEKS, available={"C": [1, 1, 0]})


def test_one_forecast_for_several_products_is_said_to_hold_for_each():
    with pytest.warns(UserWarning, match="each of the 2 has all of its demand"):
        build_schedule(TWO_LINES, WEEKS)
    with warnings.catch_warnings(action="error"):
        build_schedule(TWO_LINES, {"a": [5, 6], "b": [5, 6]})


def test_a_trend_by_period():
    assert plant(ITEM, None, horizon=2).products["a"].demand.tolist() == [650, 850]
    falling = plant(ITEM | {"initial_demand": 300, "demand_growth": -200}, None)
    assert falling.products["a"].demand.tolist() == [200, 25]
    with pytest.raises(ValueError, match="no whole number"):
        plant(ITEM, None, horizon=2.5)
    with pytest.raises(ValueError, match="limit of 20,000"):
        plant(ITEM, None, horizon=1e12)


def test_shares_of_1_are_not_the_name_of_line_1():
    shares = plant(ITEM | {"line": 1}, available=dict(zip(WEEKS, [1, 0, 1], strict=True))).available
    assert shares["1"].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    "closed",
    ["2027-W02", ["2027-W02"], "2027-01-11..2027-01-17", pd.Timestamp("2027-01-11"), {"2027 W2"}],
)
def test_python_closes_periods_as_the_command_does(closed):
    assert plant(closed=closed).available["line"].tolist() == [1, 0, 1]
    assert plan_schedule(ITEM, WEEKS, closed=closed).table.produced[1] == 0


def test_python_gives_the_opening_stock_for_all_or_by_product():
    def stocks(given):
        products = [each | {"opening_stock": 7} for each in TWO_LINES]
        return [p.opening_stock for p in plant(products, opening_stock=given).products.values()]

    assert (stocks(None), stocks(30), stocks({"B": 30})) == ([7, 7], [30, 30], [7, 30])
    assert plan_schedule(ITEM, WEEKS, opening_stock=2000).table.setup.sum() == 0
    for wrong, words in [
        (-1, "0 or more"),
        ({"a": -1}, "0 or more"),
        ({"c": 1}, "'c'"),
        ("9", "dict"),
    ]:
        with pytest.raises(ValueError, match=words):
            stocks(wrong)


def test_python_chooses_the_forecasts_column():
    forecast = pd.DataFrame({"week": list(WEEKS), "ets": [1, 2, 3], "arima": [4, 5, 6]})
    chosen = plant(forecast=forecast, forecast_columns={"quantity": "arima"})
    assert chosen.products["a"].demand.tolist() == [4, 5, 6]
    with pytest.raises(ValueError, match="needs a forecast"):
        plant(forecast=None, horizon=2, forecast_columns={"quantity": "arima"})
