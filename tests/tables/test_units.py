import json
import warnings

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from files import RECORD, only, with_cells
from pyomo_models import PAPER_EXAMPLE, plan_batch, sensitivity, solve_batch
from pyomo_models.batches.table import load
from pyomo_models.tables.cells import Percent
from pyomo_models.tables.reading.unit_text import Unit, read_unit
from samples import HEADER, NUMBERS, PAPER_CSV

IN_A_YEAR = {"hour": 8760, "day": 365, "week": 365 / 7, "month": 12, "year": 1}
RATES = ("P", "R", "x", "alpha", "a", "h1", "h2")
times = st.sampled_from(list(IN_A_YEAR))


def stated(**units):
    header = (f"{name} ({units[name]})" if name in units else name for name in RECORD)
    return f"{','.join(header)}\n{NUMBERS}\n"


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("units/day", {"per": ("day",)}),
        ("per week", {"per": ("week",)}),
        ("$/unit/yr", {"per": ("year",), "currency": "$"}),
        ("EUR per unit per month", {"per": ("month",), "currency": "EUR"}),
        ("$/(unit·h)", {"per": ("hour",), "currency": "$"}),
        ("£/unit-week", {"per": ("week",), "currency": "£"}),
        ("% a month", {"per": ("month",), "percent": True}),
        ("% of stock p.a.", {"per": ("year",), "percent": True}),
        ("pct", {"percent": True}),
        ("daily", {"per": ("day",)}),
        ("yr⁻¹", {"per": ("year",)}),
        ("units/year²", {"per": ("year", "year")}),
        ("kg/day/month", {"per": ("day", "month"), "measure": "kg"}),
        ("days", {"lasting": "day"}),
    ],
)
def test_units_as_people_write_them(text, meaning):
    assert read_unit(text) == Unit(**meaning)


@given(
    st.lists(times, min_size=10, max_size=10),
    st.sampled_from(["header", "above", "below", "column", "json"]),
)
@pytest.mark.filterwarnings("ignore")
def test_the_plan_is_the_same_in_any_mix_of_times(tmp_path_factory, chosen, where):
    *of_rates, first, second, wanted = chosen
    units, values = dict.fromkeys(RECORD, "") | {"b": f"units/{first}/{second}"}, dict(RECORD)
    values["b"] /= IN_A_YEAR[first] * IN_A_YEAR[second]
    for name, time in zip(RATES, of_rates, strict=True):
        units[name], values[name] = f"per {time}", values[name] / IN_A_YEAR[time]
    names, row, unit_row = (
        ",".join(map(str, each)) for each in (values, values.values(), units.values())
    )
    content = {
        "header": ",".join(f"{name} [{unit}]" for name, unit in units.items()) + f"\n{row}",
        "above": f"{unit_row}\n{names}\n{row}",
        "below": f"{names}\n{unit_row}\n{row}",
        "column": "".join(f"{name},{values[name]},{unit}\n" for name, unit in units.items()),
        "json": json.dumps(values | {"units": units}),
    }[where]
    (path := tmp_path_factory.getbasetemp() / "mixed").write_text(content)
    for results in (
        first_run := solve_batch(path, "lifo", time_unit=wanted),
        solve_batch(first_run, "lifo"),
    ):
        assert results.TRC.item() * IN_A_YEAR[wanted] == approx(3047.392838)
        assert (results["T"].item() / IN_A_YEAR[wanted], results.produced.item()) == approx(
            (1.13538981, 766.82116)
        )


def test_units_that_agree_change_nothing_and_are_said(cli, write):
    source = write(stated(P="units/day", a="units/day", b="units/day", S="$", h1="USD/unit/day"))
    with warnings.catch_warnings(action="error"):
        assert only(load(source)) == PAPER_EXAMPLE
    text = cli("solve", source).text
    assert "it costs $3,047 a day" in text
    assert "Produce for 0.256 days, a lot of 766.82, in a cycle of 1.14 days." in text
    cli(
        "report",
        "--example",
        "--time-unit",
        "weeks",
        "--currency",
        "<EUR>",
        "-o",
        page := write("", "r.html"),
    )
    for words in ("&lt;EUR&gt;", "a week", "Time (weeks)", "Cost per week"):
        assert words in page.read_text(encoding="utf-8")
    assert "<EUR>" not in page.read_text(encoding="utf-8")


@pytest.mark.filterwarnings("error")
def test_conversion_goes_to_demands_unit_and_settings_are_in_it(write, caplog):
    source = write(
        stated(**dict.fromkeys(RATES, "per year") | {"a": "per month", "b": "units/month^2"})
    )
    with caplog.at_level("INFO", "pyomo_models.notes"):
        found = only(load(source, {"h1": "0.5"}))
    [said] = caplog.messages
    assert said.startswith("Converted to months")
    assert (found.production_rate, found.demand_growth, found.ow_holding_cost) == (
        approx(250),
        200,
        0.5,
    )


@pytest.mark.filterwarnings("error")
def test_a_column_that_a_limit_reads_is_converted_too(caplog):
    frame = pd.DataFrame([RECORD | {"life (months)": 9}])
    with caplog.at_level("INFO", "pyomo_models.notes"):
        assert solve_batch(frame, "lifo", time_unit="year", limits="T <= `life (months)`")[
            "T"
        ].item() == approx(0.75)
    assert "to years for the limits" in caplog.text


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (stated(P="units/day", a="units/year"), r"states none for rework_rate \(R\)"),
        (stated(S="$", c_P="EUR"), "mixes currencies"),
        (stated(**dict.fromkeys(RATES, "per day"), b="units/year"), "needs two units of time"),
        *(
            (stated(S=unit), "multiple")
            for unit in ("MEUR", "$MM", "thousand", "k€", "'000", "x1000", "$ bn", "cents")
        ),
        (stated(h1="$ per 100 units"), "multiple"),
        (stated(P="k units/day"), "multiple"),
        (f",,,,,,,$000\n{PAPER_CSV}", "multiple"),
        (json.dumps(RECORD).replace('"S"', '"setup cost in kEUR"'), "multiple"),
    ],
    ids=lambda each: each[:60],
)
def test_units_that_cannot_be_reconciled_are_refused(write, content, words):
    with pytest.raises(ValueError, match=words):
        load(write(content, "in"))


@pytest.mark.parametrize(
    ("units", "words"),
    [
        ({"P": "units/shift"}, "'units/shift' of production_rate"),
        ({"S": "$/year"}, "not understood as money"),
        ({"P": "t/day", "a": "kg/day"}, "kg and t"),
    ],
)
def test_a_unit_that_is_not_understood_draws_a_warning(write, units, words):
    with pytest.warns(UserWarning, match=words):
        assert only(load(write(stated(**units)))) == PAPER_EXAMPLE


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("x", "5%"),
        ("x (%)", "5"),
        ("Defect %", "5"),
        ("defect_share", "0.05"),
        ("Defect rate [pct]", "5"),
        ("% defective", "5%"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_defects_as_a_share(write, header, cell):
    source = write(with_cells(x=cell).replace(",x,", f",{header},"))
    assert only(load(source)).defect_rate == approx(150)
    assert only(load(source, {"P": "2000"})).defect_rate == approx(100)


def test_a_share_by_setting_and_a_share_beside_the_rate(write):
    assert only(load(write(PAPER_CSV), {"x": "5%"})).defect_rate == 150
    with pytest.warns(UserWarning, match="'Defect %' resembles defect_rate"):
        assert only(load(write(f"{HEADER},Defect %\npaper,{NUMBERS},17"))) == PAPER_EXAMPLE


IN_DAYS = stated(**dict.fromkeys((*RATES, "b"), "per day")).replace("b (per day)", "b (per day^2)")


@pytest.mark.parametrize("kind", ["csv", "xlsx", "json"])
def test_results_keep_their_unit_of_time(cli, write, tmp_path, kind):
    header, numbers = IN_DAYS.splitlines()
    source, out = write(f"{header},life (hours)\n{numbers},18\n"), tmp_path / f"out.{kind}"
    limit = "T <= `life (hours)`"
    assert cli("solve", source, "--limit", limit, "-o", out).code == 0
    with warnings.catch_warnings(action="ignore"):
        again = solve_batch(out, limits=limit)
        in_hours = solve_batch(out, limits=limit, time_unit="hour")
    assert (list(again["T"]), list(again.unit_of_time)) == (approx([0.75] * 2), ["day"] * 2)
    assert (list(in_hours["T"]), list(in_hours.unit_of_time)) == (approx([18] * 2), ["hour"] * 2)
    assert list(in_hours.TRC * 24) == approx(list(again.TRC))


def test_rows_in_different_units_of_time_are_refused():
    with pytest.raises(ValueError, match="unit_of_time holds 'day' and 'week'"):
        load([RECORD | {"unit_of_time": each} for each in ("day", "weeks")])


@pytest.mark.parametrize(
    ("column", "cell", "limit"),
    [
        ("share (%)", 75, "T <= `share (%)`"),
        ("share (%)", "75%", "T <= `share (%)`"),
        ("share (%)", 75, "T <= `share (%)` / 100"),
        ("share (%)", 75, "T <= 0.01 * `share (%)`"),
        ("share (%)", 75, "T + 100 <= `share (%)` + 100"),
        ("life (months)", 9, "T <= `life (months)` / 12"),
        ("life (months)", 9, "T + 12 <= `life (months)` + 12"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_a_column_is_converted_once_by_us_or_by_the_limit(column, cell, limit):
    found = solve_batch([RECORD | {column: cell}], "lifo", time_unit="year", limits=limit)
    assert found["T"].item() == approx(0.75)


def test_a_column_that_keeps_another_unit_of_time_is_named():
    rows = [RECORD | {"life (days)": 200}]
    with pytest.warns(UserWarning, match="not converted, for the parameters state no unit"):
        solve_batch(rows, "lifo", limits="T <= `life (days)`")
    with pytest.warns(UserWarning, match="in years, but extend gets column 'life"):
        solve_batch(rows, "lifo", time_unit="year", extend=lambda model, row: None)


def test_a_warning_about_a_column_is_given_once_for_the_table():
    rows = [RECORD | {"life (days)": 200}] * 3
    with pytest.warns(UserWarning) as by_plan:
        plan_batch(rows, 1, "lifo", time_unit="year", extend=lambda model, row: None)
    with pytest.warns(UserWarning) as by_sensitivity:
        sensitivity(rows, "h2", [-0.5], limits="T <= `life (days)`")
    assert (len(by_plan), len(by_sensitivity)) == (1, 1)


@pytest.mark.parametrize(
    "content", [with_cells(S="$1000", h1="1.5 €"), stated(S="$").replace(",1.5,", ",€1.5,")]
)
def test_a_scenario_that_mixes_currencies_is_invalid(write, content):
    assert "is in €, but other costs are in $" in load(write(content)).problems[0]


def test_scenarios_may_each_have_their_own_currency():
    with pytest.warns(UserWarning, match=r"Scenarios are in \$ and €"):
        assert not load([RECORD | {"S": "$1000"}, RECORD | {"S": "€900"}]).problems


def test_a_deterioration_in_days_is_no_lifetime(write):
    with pytest.warns(UserWarning, match="share lost per day, not as a lifetime"):
        load(write(stated(alpha="days")))


def test_a_column_like_the_opening_stock_is_not_misread():
    with pytest.raises(ValueError, match="in thousands"):
        plan_batch([RECORD | {"opening_stock (thousand)": 1.5}], 1)
    with pytest.warns(UserWarning, match="name it opening_stock"):
        plan_batch([RECORD | {"Opening inventory": 700}], 1, "lifo")


def test_a_workbooks_percent_cell_under_a_percent_heading_is_divided_once():
    rows = pd.DataFrame([RECORD]).assign(**{"share (%)": pd.Series([Percent(0.75)], dtype=object)})
    assert solve_batch(rows, "lifo", limits="T <= `share (%)`")["T"].item() == approx(0.75)
