"""The table of firm lots, as it is read. The weeks start on Monday 4 January 2027."""

import datetime as dt

import pandas as pd
import pytest

from rule_inputs import ITEM, MONTHS, WEEKS, read

TWO = [ITEM, ITEM | {"scenario": "b"}]
BOTH = {"a": WEEKS, "b": WEEKS}
DAYS = {f"2027-01-{day:02}": 5 for day in range(4, 14)}


def firm(plant):
    return {name: product.firm for name, product in plant.products.items()}


@pytest.mark.parametrize(
    "text",
    [
        "product,period,quantity\na,2027-W01,1200.5\na,2027-W03,0\n",
        "Orders\n\nOrder;Material;Start date;Order qty\n7;A;06.01.2027;1.200,5\n8;a;24.01.2027;0\n",
        "SKU,Year,Week,Lot size\na,2027,1,1200.5\na,2027,3,0\n",
        "product,2027-W01,2027-W02,2027-W03\na,1200.5,,0\nb,,,\n",
        ",2027-01-04,2027-01-11,2027-01-18\na,1200.5,-,0\n",
    ],
)
def test_every_layout_gives_the_same_lots(text, write):
    plant, said = read(TWO, BOTH, firm=write(text))
    assert firm(plant) == {"a": {0: 1200.5, 2: 0}, "b": None} and not said


def test_a_pivoted_frame_is_read():
    grid = pd.DataFrame({"2027-W02": {"a": 5, "b": None}, "2027-W03": {"a": None, "b": 0}})
    assert firm(read(TWO, BOTH, firm=grid)[0]) == {"a": {1: 5}, "b": {2: 0}}


@pytest.mark.parametrize(
    ("forecast", "heading", "cell", "period"),
    [
        (WEEKS, "period", "2027-W02", 1),
        (WEEKS, "period", dt.datetime(2027, 1, 17, 22), 1),
        (WEEKS, "period", pd.Period("2027-01-11", "W"), 1),
        (WEEKS, "period", 2, 1),
        (WEEKS, "week", "2027-01-14", 1),
        (WEEKS, "week", 2, 1),
        (WEEKS, "week", 202702, 1),
        (WEEKS, "week ending", "2027-01-17", 1),
        (WEEKS, "week starting", "2027-01-10", 1),
        (MONTHS, "month", "Feb", 1),
        (MONTHS, "week", "2027-W06", 1),
        (DAYS, "date", "2027-01-06", 2),
        ({"W52": 5, "W01": 5}, "week", 1, 1),
        ({"spring": 5, "summer": 5}, "period", "Summer", 1),
        ([5, 5, 5], "period", 3, 2),
    ],
)
def test_a_period_is_a_label_or_a_date_within_it(forecast, heading, cell, period):
    plant, _ = read(ITEM, forecast, firm=[{heading: cell, "quantity": 7}])
    assert firm(plant) == {"a": {period: 7}}


def test_lots_in_one_period_are_added_up_aloud():
    rows = [{"period": "2027-W02", "qty": 700}, {"period": "2027-01-13", "qty": 500}]
    plant, said = read(firm=rows)
    assert firm(plant) == {"a": {1: 1200}} and "1,200 of 'a' in 2027-W02" in said


@pytest.mark.parametrize(
    ("forecast", "period"),
    [
        (WEEKS, "2026-W53"),
        (WEEKS, "2027-01-03"),
        (WEEKS, "2027-01-25"),
        (WEEKS, "W52"),
        ({"W02": 5, "W03": 5}, "W01"),
        ([5, 5, 5], "4"),
    ],
)
def test_a_lot_outside_the_horizon_is_named(forecast, period):
    plant, said = read(ITEM, forecast, firm=[{"period": period, "quantity": 7}])
    assert firm(plant) == {"a": None} and f"7 of 'a' ({period})" in said


@pytest.mark.parametrize("forecast", [WEEKS, {"x": 5, "y": 5, "z": 5}, {1: 5, 2: 5, 3: 5}])
def test_a_lot_before_the_start_is_named(forecast):
    past, start, later = forecast
    rows = [{"period": past, "qty": 7}, {"period": later, "qty": 8}]
    plant, said = read(ITEM, pd.Series(forecast), firm=rows, start=start)
    assert firm(plant) == {"a": {1: 8}} and f"7 of 'a' ({past})" in said


def test_an_unknown_product_is_named():
    rows = [{"item": name, "week": "2027-W01", "qty": 7} for name in "ac"]
    plant, said = read(firm=rows)
    assert firm(plant) == {"a": {0: 7}} and "7 of 'c'" in said


@pytest.mark.parametrize(
    ("forecast", "row", "words"),
    [
        (WEEKS, {"period": "2027-W01", "qty": None}, "row 1, column 'qty' is empty"),
        (WEEKS, {"period": "2027-W01", "qty": -1}, "row 1, column 'qty' is below 0"),
        (WEEKS, {"period": None, "qty": 1}, "row 1, column 'period' is empty"),
        (WEEKS, {"period": "next", "qty": 1}, "row 1, column 'period' is 'next'"),
        (WEEKS, {"period": "2027-01", "qty": 1}, "spans several periods"),
        (WEEKS, {"period": "2027-W01..2027-W02", "qty": 1}, "spans several periods"),
        (WEEKS, {"period": "2027-01-05 - 2027-01-12", "qty": 1}, "spans several periods"),
        (DAYS, {"week": "2027-01-04", "qty": 1}, "spans several periods"),
        ([5, 5], {"period": "2027-01-04", "qty": 1}, "They have no dates"),
        (WEEKS, {"start date": "2027-01-04", "due date": "2027-01-12", "qty": 1}, "both give"),
        (WEEKS, {"product": "a", "qty": 1}, "no column for the period"),
        (WEEKS, {"product": "a", "2027-W01": "x"}, "row 1, column '2027-W01' is 'x'"),
    ],
)
def test_a_bad_lot_is_refused(forecast, row, words):
    with pytest.raises(ValueError, match=words):
        read(ITEM, forecast, firm=[row])


def test_a_table_without_rows_has_no_firm_lots(write):
    for source in ([], write("product,period,quantity\n")):
        plant, said = read(firm=source)
        assert firm(plant) == {"a": None} and not said
