"""What a command says that it read of a forecast file."""

import html
from pathlib import Path

import pytest

from pyomo_models.cli import cycles
from pyomo_models.tables.errors import note, warn
from samples import HEADER, NUMBERS

WEEKS = "2 periods of 1 week, from 2027-W01 to 2027-W02"


@pytest.fixture
def said(cli, write):
    """Runs a command for these products, and returns its lines about the forecast."""

    def run(forecast, products=("milk", "kefir", "quark"), command=("plan", "--policy", "lifo")):
        write(HEADER + "".join(f"\n{name},{NUMBERS}" for name in products))
        write(forecast, "f.csv")
        ran = cli(*command, "in.csv", "--forecast", "f.csv", "--time-unit", "week")
        assert ran.code != 2, ran.err
        return [line for line in ran.err.splitlines() if not line.startswith(("Warning", "Wrote"))]

    return run


def long_table(rows, more_columns=""):
    lines = (f"{name},2027-W0{week},{cells}" for name, week, cells in rows)
    return "\n".join([f"product,week,demand{more_columns}", *lines])


@pytest.mark.parametrize("command", [["plan"], ["schedule"]])
@pytest.mark.parametrize(
    ("forecast", "where"),
    [
        (
            "week,milk,kefir,quark\n2027-W01,100,100,300\n2027-W02,200,200,100",
            "columns 'milk', 'kefir' and 'quark'",
        ),
        (
            long_table(
                (name, week, amount)
                for name, amount in [("milk", 150), ("kefir", 150), ("quark", 200)]
                for week in (1, 2)
            ),
            "column 'demand'",
        ),
    ],
)
def test_a_file_of_several_products_gets_one_sentence(said, forecast, where, command):
    sentence = f"Read f.csv, {where}: 3 series of {WEEKS}, with a total demand of 1,000."
    assert said(forecast, command=[*command, "-o", "out.html"]) == [sentence]
    assert html.unescape(Path("out.html").read_text(encoding="utf-8")).count(sentence) == 1


def test_a_series_is_counted_once_however_many_scenarios_it_serves(said):
    assert said("week,demand\n2027-W01,100\n2027-W02,200") == [
        f"Read f.csv, column 'demand': {WEEKS}, with a total demand of 300."
    ]
    [sentence] = said("week,milk,kefir\n2027-W01,1,2\n2027-W02,3,4", ["milk", "Milk", "kefir"])
    assert sentence.endswith(f"2 series of {WEEKS}, with a total demand of 10.")


def test_many_columns_are_counted(said):
    names = [f"cheese {letter}" for letter in "ABCDEFGH"]
    forecast = f"week,{','.join(names)}\n2027-W01{',50' * 8}\n2027-W02{',50' * 8}"
    [sentence] = said(forecast, names)
    assert "'cheese F' and 2 more: 8 series of" in sentence and "demand of 800." in sentence


def test_only_a_series_with_other_periods_is_named(said):
    rows = [(name, week, 100) for name in ("milk", "kefir", "quark") for week in (1, 2)]
    assert said(long_table([*rows, ("milk", 3, 50)])) == [
        f"Read f.csv, column 'demand': 3 series of {WEEKS}, with a total demand of 650.",
        "Of these series, 'milk' has 3 periods of 1 week, from 2027-W01 to 2027-W03.",
    ]


@pytest.mark.parametrize(
    ("headings", "cells", "error"),
    [
        ("", "", "no standard deviation or interval"),
        (",quark upper 95", ",60", "the 95% interval in 'quark upper 95'"),
    ],
)
def test_only_a_series_with_another_error_is_named(cli, write, headings, cells, error):
    write(f"{HEADER},service_level\nmilk,{NUMBERS},0.9\nkefir,{NUMBERS},0.9\nquark,{NUMBERS},")
    rows = "".join(f"\n2027-W0{week},100,9,200,8,50{cells}" for week in (1, 2))
    write(f"week,milk,milk sd,kefir,kefir sd,quark{headings}{rows}", "f.csv")
    _note, first, second = cli("schedule", "in.csv", "--forecast", "f.csv").err.splitlines()
    assert first.endswith("700, and the standard deviation in 'milk sd' and 'kefir sd'.")
    assert second == f"Of these series, 'quark' has {error}."


@pytest.mark.parametrize("command", ["solve", "plan --horizon 1", "schedule --horizon 1", "report"])
def test_notes_and_warnings_reach_every_page_once(cli, monkeypatch, command):
    read = cycles.Request.__init__

    def read_with_remarks(*arguments, **named):
        for _ in range(2):
            note("A <note>.")
            warn("A <warning>.")
        read(*arguments, **named)

    monkeypatch.setattr(cycles.Request, "__init__", read_with_remarks)
    ran = cli(*command.split(), "--example", "-o", "out.html")
    assert ran.err.splitlines()[:-1] == ["Note: A <note>.", "Warning: A <warning>."]
    _, _, section = Path("out.html").read_text(encoding="utf-8").partition("How the input was read")
    assert section.count("<li>A &lt;note&gt;.</li>") == 1
    assert section.count("<li>A &lt;warning&gt;.</li>") == 1
