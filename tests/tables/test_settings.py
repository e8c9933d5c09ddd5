"""`--set`: for one scenario, relative to the file's value, and for a schedule's columns."""

import pandas as pd
import pytest
from pytest import approx

from pyomo_models.batches.table import load
from pyomo_models.schedules.inputs.columns import read_columns
from pyomo_models.tables.reading.settings.syntax import parse_setting
from samples import HEADER, NUMBERS

PLANT = (
    "scenario,P (units/week),R,Defect %,alpha,a,b,S,c_P,c_R,c_D,h1,h2,"
    "Setup time (h),Safety Stock,service level (%),ow_capacity\n"
    "yoghurt,3000,1000,10,0.04,550,0,1000,2,3,2.5,1.5,2.5,6,200,,\n"
    "St. Ivel 1.5,4000,1000,5,0.04,550,0,1000,2,3,2.5,1.5,2.5,12,,90,5000\n"
)


@pytest.fixture
def changed(write):
    def run(*settings, content=PLANT):
        return load(write(content), list(map(parse_setting, settings)))

    return run


@pytest.mark.parametrize(
    ("settings", "name", "expected"),
    [
        (["yoghurt.P=7000"], "production_rate", [7000, 4000]),
        (["st. ivel  1.5.P=7000"], "production_rate", [3000, 7000]),
        (["P*=1.2", "yoghurt.P-=100"], "production_rate", [3500, 4800]),
        (["P+=1000", "production rate /= 2"], "production_rate", [2000, 2500]),
        (["P=1000", "P*=2"], "production_rate", [2000, 2000]),
        (["P*=2", "P=1000"], "production_rate", [1000, 1000]),
        (["P=1", "production_rate=2000"], "production_rate", [2000, 2000]),
        (["c.P=9"], "production_cost", [9, 9]),
        (["St. Ivel 1.5.overflow=yes"], "overflow", [float("nan"), 1]),
        (["St. Ivel 1.5.ow_capacity="], "ow_capacity", [float("nan")] * 2),
        (["P*=2"], "defect_rate", [600, 400]),
        (["yoghurt.x=100", "P*=2"], "defect_rate", [100, 400]),
        (["x=100", "yoghurt.x=1%", "P*=2"], "defect_rate", [60, 100]),
        (["x*=2", "P=1000"], "defect_rate", [200, 100]),
        (["x+=50", "P=9000"], "defect_rate", [350, 250]),
        (["x+=1%"], "defect_rate", [330, 240]),
    ],
)
def test_parameters_change_in_the_order_given(changed, settings, name, expected):
    found = changed(*settings)
    assert not found.problems and found.values[name].tolist() == approx(expected, nan_ok=True)


def test_a_products_name_comes_before_the_spelling_of_a_symbol(changed):
    found = changed("C.P=7000", content=PLANT.replace("yoghurt", "C"))
    assert found.values["production_rate"].tolist() == [7000, 4000]
    assert found.values["production_cost"].tolist() == [2, 2]


@pytest.mark.filterwarnings("ignore:Took")
@pytest.mark.parametrize(
    ("settings", "name", "expected"),
    [
        (["safety_stock=500"], "safety_stock", [500, 500]),
        (["yoghurt.safety stock*=1.5"], "safety_stock", [300, None]),
        (["safety_stock="], "safety_stock", [None, None]),
        (["yoghurt.setup_time=0.25"], "setup_time", [0.25, 12 / 168]),
        (["setup_time+=2h"], "setup_time", [8 / 168, 14 / 168]),
        (["setup time (days)=1", "setup_time/=2"], "setup_time", [1 / 14, 1 / 14]),
        (["shelf_life=21 days", "yoghurt.shelf_life=2"], "shelf_life", [2, 3]),
        (["yoghurt.service_level=0.97"], "service_level", [0.97, 0.9]),
        (["service_level=95%", "service_level+=2%"], "service_level", [0.97, 0.97]),
        (["demand_sd=150%"], "demand_sd", [1.5, 1.5]),
        (["line=A", "yoghurt.line=B"], "line", ["B", "A"]),
    ],
)
def test_a_schedules_columns_change_in_any_spelling_and_unit(changed, settings, name, expected):
    found = changed(*settings)
    fields, problems = read_columns(found, found.units, period=1)
    assert not problems and [each.get(name) for each in fields] == approx(expected)


def test_a_bare_time_beside_a_column_in_another_unit_draws_a_warning(changed):
    with pytest.warns(UserWarning, match="in the parameters' weeks.*write '6 hours'"):
        assert changed("setup_time=6").others["Setup time (h)"].tolist() == [1008, 1008]


@pytest.mark.filterwarnings("ignore:Took")
def test_a_column_that_cannot_be_converted_is_replaced_whole_or_refused(changed):
    content = PLANT.replace(" (units/week)", "")
    assert changed("setup_time=0.1", content=content).others["setup_time"].tolist() == [0.1, 0.1]
    with pytest.raises(ValueError, match="Write the time in hours"):
        changed("yoghurt.setup_time=0.1", content=content)


def test_a_relative_change_leaves_an_empty_cell_empty_and_says_so(changed):
    with pytest.warns(UserWarning, match="does not change 'yoghurt'"):
        capacities = changed("ow_capacity+=100").values["ow_capacity"]
    assert capacities.tolist() == approx([float("nan"), 5100], nan_ok=True)


def test_one_scenarios_setting_mends_its_cell_or_fills_a_missing_column(changed):
    assert not changed("yoghurt.P=3000", content=PLANT.replace("3000", "oops")).problems
    problems = changed("yoghurt.S=5", content=PLANT.replace(",S,", ",note,")).problems
    assert list(problems) == [1] and "setup_cost (S) is missing" in problems[1]


def test_a_result_out_of_range_makes_its_row_invalid(changed):
    problems = changed("P-=3500").problems
    assert list(problems) == [0] and problems[0].startswith("After --set, production_rate (P)")
    found = changed("yoghurt.safety_stock-=300")
    assert "below 0" in read_columns(found, found.units, period=1)[1][0]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("skyr.P=1", "only 'yoghurt', 'St. Ivel 1.5'"),
        ("yoghurt.safty_stock=1", "did you mean safety_stock"),
        ("yoghurt.P=-1", "above 0"),
        ("P/=0", "divides by 0"),
        ("P*=", "needs a number"),
        ("P*=1,500", "ambiguous"),
        ("P+=10%", "must be an amount"),
        ("x*=20", "more than 100%"),
        ("c_B*=2", "no value to change"),
        ("min_lot*=2", "no value to change"),
        ("overflow*=2", "plain ="),
        ("line+=1", "plain ="),
        ("safety_stock=-1", "below 0"),
        ("safety_stock=3 days", "must be in units"),
        ("service_level=95", "must be a share"),
    ],
)
def test_what_is_refused(changed, setting, words):
    with pytest.raises(ValueError, match=words):
        changed(setting)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_a_schedule_obeys_the_settings_and_its_results_show_them(cli, write, ending):
    write(f"{HEADER.replace('scenario', 'SKU')},min lot\nm.1,{NUMBERS},5\nk,{NUMBERS},5\n")
    settings = ["m.1.safety_stock=500", "k.min_lot*=2", "opening_stock=50"]
    options = [word for each in settings for word in ("--set", each)]
    assert cli("schedule", "in.csv", "--horizon", 2, *options, "-o", f"o.{ending}").code == 0
    read = {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}[ending]
    table = read(f"o.{ending}")
    assert list(map(float, table["min lot"])) == [5, 5, 10, 10]
    assert (table.ow + table.rw)[table.scenario == "m.1"].min() >= 500 - 1e-6


def test_other_commands_take_the_same_settings(cli, write):
    write(f"{HEADER}\nlow,{NUMBERS}\nhigh,{NUMBERS}\n")
    write("week,demand\n1,500\n2,400\n", "f.csv")
    solve = ["solve", "in.csv", "--policy", "lifo", "--format", "json"]
    limited = ["--set", "high.S*=2", "--set", "low.shelf_life=0.5", "--limit", "T <= shelf_life"]
    low, high = cli(*solve, *limited).records
    assert (low["T"], low["shelf_life"], high["setup_cost"]) == (approx(0.5), 0.5, 2000)
    assert "'line' does not limit" in cli(*solve, "--set", "line=A").err
    plan = ["plan", "in.csv", "--forecast", "f.csv"]
    assert "Warning" not in cli(*plan, "--set", "low.opening_stock=50").err
    assert "cannot be set" in cli(*plan, "--set", "low.a*=2").err
    assert "not by both" in cli(*plan, "--set", "opening_stock=5", "--opening-stock", 9).err
