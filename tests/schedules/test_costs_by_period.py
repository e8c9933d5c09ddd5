"""The table of costs and safety stocks that differ by period."""

import json
import logging

import pandas as pd
import pytest
from pytest import approx

from rule_inputs import ITEM, WEEKS, read

TWO = [ITEM, ITEM | {"scenario": "b", "S": 7}]
BOTH = {"a": WEEKS, "b": WEEKS}
RECORDS = [{"period": "2027-W02", "product": "B", "S": 5, "c_P": None}]
RECORDS += [{"period": "2027-W03", "product": "a", "S": 0, "c_P": 2.5}]


def varying(plant):
    return {
        (name, cost): each.tolist()
        for name, product in plant.products.items()
        for cost, each in (product.varying or {}).items()
    }


@pytest.mark.parametrize(
    "form", ["records", "columns", "frame", "indexed", "csv", "untidy", "json", "toml", "xlsx"]
)
def test_every_form_gives_the_same_costs(form, write, tmp_path):
    frame = pd.DataFrame(RECORDS)
    frame.to_excel(tmp_path / "costs.xlsx", index=False)
    untidy = (
        "Prices for 2027\n\nSKU;Week;Setup cost;c_P\n;;$;$/unit\nb;2027-W02;5;-\na;2027 W3;0;2,5\n"
        ";;-;-\nTotal;;5;2,5\nSource: purchasing\n"
    )
    toml = '[[costs]]\nperiod="2027-W02"\nproduct="b"\nS=5\n'
    toml += '[[costs]]\nperiod="2027-W03"\nproduct="a"\nS=0\nc_P=2.5\n'
    source = {
        "records": RECORDS,
        "columns": frame.to_dict("list"),
        "frame": frame.set_axis([7, 3]),
        "indexed": frame.set_index(["product", "period"]),
        "csv": write(frame.to_csv(index=False)),
        "untidy": write(untidy, "untidy.csv"),
        "json": write(json.dumps(RECORDS), "in.json"),
        "toml": write(toml, "in.toml"),
        "xlsx": tmp_path / "costs.xlsx",
    }[form]
    plant, said = read(TWO, BOTH, costs=source)
    assert varying(plant) == {
        ("a", "setup_cost"): [1000, 1000, 0],
        ("a", "production_cost"): [2, 2, 2.5],
        ("b", "setup_cost"): [7, 5, 7],
    }
    assert ("totals" in said and "a note" in said) if form == "untidy" else not said


def test_a_products_own_row_wins_over_a_row_for_all(write):
    text = "period,product,S,c_P\n2027-W01,a,1,\n2027-W01,,2,9\n"
    plant, said = read(TWO, BOTH, costs=write(text))
    assert [each.by_period("setup_cost")[0] for each in plant.products.values()] == [1, 2]
    assert plant.products["a"].by_period("production_cost")[0] == 9 and "for all products" in said


@pytest.mark.parametrize(
    "periods",
    [
        {"month": ["2027-01", "2027-02"]},
        {"period": ["Jan 2027", "Feb 2027"]},
        {"date": ["2027-01-01", "2027-02-01"]},
        {"year": [2027, 2027], "month": [1, 2]},
        {"period": pd.period_range("2027-01", periods=2, freq="M")},
    ],
)
def test_a_months_values_hold_for_its_weeks(periods, caplog):
    caplog.set_level(logging.INFO, "pyomo_models.notes")
    thursdays = pd.Series(5, pd.date_range("2027-01-21", periods=3, freq="7D"))
    costs = periods | {"c_P": [7, 14], "safety_stock": [10, 20]}
    found = varying(read(forecast=thursdays, costs=costs)[0])
    assert found["a", "production_cost"] == approx([7, 10, 14])
    assert found["a", "safety_stock"] == [10, 20, 20] and "mean over time" in caplog.text


def test_numbers_count_the_periods_from_1_unless_they_are_the_forecasts_labels():
    def setups(forecast, periods):
        plant, said = read(forecast=forecast, costs={"period": periods, "S": [1, 2]})
        return plant.products["a"].by_period("setup_cost").tolist(), said

    assert setups([5, 5, 5], [3, 1]) == ([2, 1000, 1], "")
    assert setups({2: 5, 3: 5, 4: 5}, [2, 3]) == ([1, 2, 1000], "")
    found, said = setups(WEEKS, [3, 1])
    assert found == [2, 1000, 1] and "1 is 2027-W01" in said
    with pytest.raises(ValueError, match="count from 1"):
        setups([5, 5, 5], [0, 1])


def test_units_are_converted_or_said():
    costs = {"week": ["2027-W01"], "h1 ($/unit/day)": [1], "overtime cost ($/h)": [2]}
    plant, said = read(costs=costs, overtime=0.1, overtime_cost=5)
    assert varying(plant)["a", "ow_holding_cost"] == [7, 1.5, 1.5] and not said
    assert plant.overtime.cost["line"] == approx([336, 5, 5])
    item = {"P (units/week)": 9, "R (units/week)": 9, "h1 ($/unit/yr)": 365, "h2": 0}
    item |= {name: ITEM[name] for name in ("scenario", "x", "alpha", "S", "c_P", "c_R", "c_D")}
    plant, said = read(item, costs={"week": ["2027-W01"], "h1": [1]})
    assert varying(plant)["a", "ow_holding_cost"] == approx([1, 7, 7]) and "as per week" in said
    with pytest.raises(ValueError, match="--time-unit"):
        read(forecast=[5], costs={"period": [1], "h1 per day": [1]})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("week,product,S\n2027-W01,a,1\n2027-W01,c,1\n", "no product 'c'"),
        ("week,S,P,colour\n2027-W01,1,2,red\n", "columns 'P', 'colour'"),
        ("week,S\n2027-W01,1\n2027-W09,1\n", "no period 2027-W09"),
        ("week,S,c_B\n2027-W01,1,1\n", "Did not use the backorder_cost"),
        ("week,S,lost sale cost\n2027-W01,1,1\n", "Did not use the lost_sale_cost"),
        ("week,S,overtime_cost\n2027-W01,1,1\n", "no --overtime"),
    ],
)
def test_what_is_left_out_is_named(text, words, write):
    plant, said = read(costs=write(text))
    assert varying(plant) == {("a", "setup_cost"): [1, 1000, 1000]} and words in said


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("week,S\n2027-W01,1\n2027-W02,lots\n", "line 3, column 'S' is 'lots'"),
        ("week,S\n2027-W01,-1\n", "line 2, column 'S' is below 0"),
        ("week,h1\n2027-W01,5%\n", "line 2, column 'h1' is 5%"),
        ("week,S\n2027-W01,inf\n", "line 2, column 'S' is infinite"),
        ("week,S ($)\n2027-W01,5 €\n", "line 2, column .* is in €"),
        ("week,S\n2027-W01,1\n,2\n", "line 3, column 'week' is empty"),
        ("week,S\n2027-W01,1\n2027-W1,1\n", "line 3 repeats .* line 2"),
        ("period,S\n2027-W01,1\nJan 2027,1\n", "overlaps in time"),
        ("week,S\n2027-W01,1,200\n", "line 2 has 3 cells"),
        ("Costs in $000\nweek,S\n2027-W01,1\n", "in full"),
        ("week,S,setup cost\n2027-W01,1,1\n", "both give"),
        ("product,S\na,1\n", "no column for the period"),
        ("week,price\n2027-W01,1\n", "no column of costs"),
        ("week,S\n2028-W01,1\n", "none of its periods"),
        ("week,product,S\n2027-W01,c,1\n", "but the products are 'a'"),
        ("week,product,overtime_cost\n2027-W01,a,1\n", "without a product"),
        ("week,safety stock (days)\n2027-W01,1\n", "must be in units"),
        ("week,safety_stock\n2027-W02,1\n", "safety_stock and a lost_sale_cost"),
    ],
)
def test_a_wrong_table_is_refused(text, words, write):
    with pytest.raises(ValueError, match=words):
        read(ITEM | {"lost_sale_cost": 3}, costs=write(text))
