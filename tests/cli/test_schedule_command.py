"""`two-warehouse schedule`."""

import calendar
import re

import highspy
import pandas as pd
import pytest
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, plan_schedule
from samples import HEADER, NUMBERS, ROOT

NAME = "=<b>$a^$ [/x] é"
FORECAST = "week,demand\n2027-W29,500\n2027-W30,400\n2027-W31,300\n2027-W32,700\n"


@pytest.fixture
def schedule(cli, write):
    write(f"{HEADER},code\n{NAME},{NUMBERS},007\n")
    write(FORECAST, "f.csv")
    return lambda *more: cli("schedule", "in.csv", "--forecast", "f.csv", *more)


@pytest.mark.parametrize("closed", ["2027-W30..2027-W31", "2027-w30, 2027 W31"])
def test_closed_periods_make_nothing(schedule, closed):
    ran = schedule("--closed", closed, "--format", "json")
    assert ran.code == 0 and "total demand of 1,900" in ran.err
    assert [row["produced"] > 0 for row in ran.records] == [True, False, False, True]
    assert {(row["status"], row["code"]) for row in ran.records} == {("optimal", "007")}
    assert "closed closed" in schedule("--closed", closed).text


def test_a_week_is_closed_by_its_number_where_the_forecast_has_its_monday(schedule, write):
    write("week,demand\n2027-07-19,500\n2027-07-26,400\n2027-08-02,300\n", "f.csv")
    rows = schedule("--closed", "2027-W30..Week 31 2027", "--format", "json").records
    assert [row["produced"] > 0 for row in rows] == [True, False, False]
    assert schedule("--closed", "2027-W30 - 2027-W31").code == 2


def test_no_schedule_exits_with_1_and_keeps_the_products(schedule):
    ran = schedule("--closed", "2027-W29", "--format", "csv")
    assert ran.code == 1 and "500.00 short" in ran.err
    assert [row["status"] for row in ran.rows] == ["infeasible"]
    assert schedule("--closed", "2027-W29", "-o", "none.html").code == 1


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (["--closed", "2027-W40"], "2027-W29 to 2027-W32"),
        (["--closed", "2027-W31..2027-W30"], "ends before"),
        (["--closed", "2027-W30 - 2027-W31"], "the periods are"),
        (["--closed", "2027-W30 - 2027-W31"], "a range as FIRST..LAST"),
        (["--closed", "2027-07-28"], "no period starts on that day, which is in 2027-W30"),
        (["--closed", "2027-07-18"], "as the forecast does"),
        (["--closed", "2027-08-16"], "as the forecast does"),
        (["--gap", "5"], "0.01 for 1%"),
        (["--time-limit", "0"], "above 0"),
        (["--solver", "nothing"], "was not found"),
        (["--solver-option", "nothing=1"], "refused the option"),
        (["--write-model", "m.txt"], ".lp or .mps"),
        (["-o", "f.csv"], "it is the input"),
    ],
)
def test_bad_options(schedule, more, words):
    ran = schedule(*more)
    assert ran.code == 2 and words in ran.err


def test_the_workbook_has_the_grid_too(schedule):
    assert schedule("-o", "out.xlsx").code == 0
    sheets = pd.read_excel("out.xlsx", None, engine="calamine")
    assert list(sheets)[:3] == ["results", "grid", "load"]
    assert sheets["grid"].iloc[0].tolist() == [NAME, *sheets["results"].produced]
    assert sheets["grid"].iloc[1, 1:].tolist() == approx(
        (100 * sheets["load"].utilisation).tolist()
    )


def test_names_stay_text(schedule, tmp_path):
    assert NAME in schedule("-o", "out.html").out
    page = (tmp_path / "out.html").read_text()
    assert page.count("<svg") == 3 and "<b>" not in page and page.count("&lt;b&gt;$a^$") >= 2
    shown = plan_schedule(dict(PAPER_EXAMPLE) | {"scenario": NAME}, [5, 6])._repr_html_()
    assert "=&lt;b&gt;" in shown and "Line load" in shown


@pytest.mark.parametrize("name", ["m.lp", "m.mps"])
def test_the_written_model_has_the_same_optimum(schedule, write, name):
    write("def more(m):\n    return m.produced[m.products.first(), 0] >= 1500\n", "mine.py")
    ran = schedule("--extend", "mine.py:more", "--write-model", name, "--format", "json")
    highs = highspy.Highs()
    highs.readModel(name)
    highs.run()
    assert ran.records[0]["produced"] == approx(1500)
    assert highs.getObjectiveValue() == approx(ran.records[0]["total_cost"])


def test_products_without_a_trend_are_pointed_to_a_forecast(cli, write):
    write("P,R,x,alpha,S,c_P,c_R,c_D,h1,h2\n9,9,0,0,1,1,1,1,1,1\n")
    assert "take a --forecast in their place" in cli("schedule", "in.csv").err


def test_a_long_trend_wraps(cli):
    ran = cli("schedule", "--example", "--horizon", 2, "--period-length", 0.125, "--gap", "1%")
    assert ran.code == 0 and ran.out.count("Line load") > 1
    assert max(map(len, ran.out.splitlines())) <= 80


def test_a_label_that_comes_again_is_another_period(cli, write):
    months = [*calendar.month_abbr[1:], "Jan"]
    write("month,demand\n" + "".join(f"{month},500\n" for month in months), "f.csv")
    ran = cli("schedule", "--example", "--forecast", "f.csv", "-o", "out.xlsx")
    assert ran.code == 0 and ran.out.count("Jan") == 2


def test_the_solvers_log_stays_out_of_the_results(schedule, capfd):
    ran = schedule("--solver-log", "--format", "json")
    assert "Solving report" in ran.err and len(ran.records) == 4
    assert capfd.readouterr().out == ""


SERVICE = ("--service-level", "90%", "--demand-sd", "20%")


def test_the_simulated_level_always_stands_beside_the_target(schedule):
    text = schedule(*SERVICE).text
    assert "The service level costs" in text and "Target Simulated" in text and "90.0%" in text
    rows = schedule(*SERVICE, "--format", "json").records
    assert {row["service_target"] for row in rows} == {0.9} and rows[0]["service_cost"] > 0
    assert min(row["service_reached"] for row in rows) >= 0.89
    assert [row["service_kept"] for row in rows] == [True] * 4
    refused = schedule("--service-level", "90%")
    assert refused.code == 1 and "--demand-sd 20%" in refused.text


def test_a_simulation_adds_columns_a_sheet_and_charts(schedule, tmp_path):
    assert "Over 300 runs" in schedule(*SERVICE, "--simulate", "--runs", 300).text
    assert schedule(*SERVICE, "--simulate", "-o", "out.xlsx").code == 0
    sheets = pd.read_excel("out.xlsx", None)
    assert sheets["simulation"].scenario.tolist() == [NAME]
    assert sheets["results"].simulated_service_level.equals(sheets["results"].service_reached)
    assert schedule(*SERVICE, "-o", "out.html").code == 0
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 5 and "Fill rate" in page and "<b>$a" not in page


def test_actual_demand_is_replayed_as_far_as_it_goes(schedule, write, tmp_path):
    write("week,actual\n2027-W29,650\n2027-W30,100\n", "real.csv")
    rows = schedule("--actual", "real.csv", "--format", "json").records
    assert [row["simulated_demand"] for row in rows] == [650, 100, None, None]
    assert rows[0]["simulated_backlog"] == approx(150)
    ran = schedule("--actual", "real.csv", "--simulate", "-o", "real.html")
    assert ran.code == 0 and "none is drawn at random" in ran.err
    said = "Read the actual demand in real.csv: from 2027-W29 to 2027-W30, with a total of 750."
    assert said in ran.err and said in (tmp_path / "real.html").read_text(encoding="utf-8")
    assert schedule("--actual", "real.csv", "-o", "real.csv").code == 2


def test_a_partial_replay_is_set_against_the_plan_for_the_same_periods(schedule, write):
    planned = sum(row["cost"] for row in schedule("--format", "json").records[:2])
    write("week,actual\n2027-W29,500\n2027-W30,400\n", "real.csv")
    text = schedule("--actual", "real.csv").text
    assert f"up to period 2027-W30 costs {planned:,.2f}, against {planned:,.2f} as planned" in text
    assert "0 of 2 - 100.0%" in text
    write("week,actual\n2027-W29,650\n2027-W30,100\n", "real.csv")
    assert "1 of 2 150 80.0%" in schedule("--actual", "real.csv").text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--runs", 5), "need --simulate"),
        (("--simulate", "--runs", 0), "whole number"),
        (("--actual", "f.csv", "--seed", 3), "no use"),
        (("--actual", "absent.csv"), "absent.csv"),
        (("--demand-sd", "20"), "20%"),
    ],
)
def test_a_simulations_options_are_checked_first(schedule, options, words):
    ran = schedule(*options)
    assert ran.code == 2 and words in ran.err


def test_the_solvers_log_names_each_stage(schedule):
    log = schedule(*SERVICE, "--solver-log").err
    stages = ("valid inequalities", "MIP start", "Branch and bound", "Simulated", "fresh draws")
    assert all(stage in log for stage in stages)
    assert "MIP start" not in schedule(*SERVICE).err


def test_a_manager_is_told_the_cost_the_service_and_the_distance_from_the_best(cli):
    dairy = ROOT / "data" / "dairy.csv", "--forecast", ROOT / "data" / "dairy_forecast.csv"
    text = cli("schedule", *dairy, "--horizon", 5, "--gap", "5%", *SERVICE).text
    assert re.match(r"This schedule costs \$[\d,]+ in total.* It keeps every service level", text)
    assert re.search(
        r"proven to be within [\d.]+% of the best: another could save at most \$", text
    )
