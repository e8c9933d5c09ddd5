"""Each pattern of the labels' parser, with examples; and what a series of labels tells."""

import subprocess
import sys

import pandas as pd
import pytest
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, plan_horizon
from pyomo_models.tables.forecasts.labels import PATTERNS, read_label
from pyomo_models.tables.forecasts.periods import read_periods
from samples import ROOT

MONTH = 365 / 12
# By shape: a label, one kind that it may be, and its year, number and day as that kind.
EXAMPLES = {
    "Ynn": [
        ("2027-03-22", "date", 2027, 3, 22),
        ("2027/3/22T06:00:00+01:00", "date", 2027, 3, 22),
        ("2027-03-22/2027-03-28", "date", 2027, 3, 22),
    ],
    "nnY": [
        ("22.03.2027", "date", 2027, 3, 22),
        ("3/22/2027 12:00 AM", "date'", 2027, 3, 22),
        ("w/c 22/03/2027", "date", 2027, 3, 22),
        ("Mon 22/03/2027", "date", 2027, 3, 22),
    ],
    "nnn": [("22/03/27", "date", 27, 3, 22)],
    "nMY": [("22nd March 2027", "date", 2027, 3, 22), ("22 de marzo de 2027", "date", 2027, 3, 22)],
    "nMn": [("22-Mar-27", "date", 27, 3, 22)],
    "MnY": [("March 22, 2027", "date", 2027, 3, 22)],
    "Mnn": [("Mar 22 27", "date", 27, 3, 22)],
    "YMn": [("2027 Mar 22", "date", 2027, 3, 22)],
    "nM": [("22 Mar", "date", None, 3, 22), ("27-Mar", "month", 27, 3, 0)],
    "Mn": [("Mar 22", "date", None, 3, 22), ("Mrz27", "month", 27, 3, 0)],
    "M": [
        (name, "month", None, 8, 0)
        for name in ("AUGUST", "août", "ago.", "augusti", "sierpień", "sierpnia", "elokuu", "srp")
    ],
    "YM": [("2027 Okt", "month", 2027, 10, 0)],
    "MY": [("Plan May 2028", "month", 2028, 5, 0), ("févr. 2027", "month", 2027, 2, 0)],
    "Yn": [("2027-05", "month", 2027, 5, 0), ("2027/28", "year", 2027, 0, 0)],
    "nY": [("05.2027", "month", 2027, 5, 0), ("013.2027", "number", 2027, 13, 0)],
    "Y": [("FY28", "year", 28, 0, 0), ("CY 2027", "year", 2027, 0, 0)],
    "Un": [("KW 5", "week", None, 5, 0), ("Day 40", "day", None, 40, 0)],
    "nU": [("3Q", "quarter", None, 3, 0)],
    "YUn": [
        ("2027-W05", "week", 2027, 5, 0),
        ("2027M05", "month", 2027, 5, 0),
        ("FY28 P01", "number", 28, 1, 0),
    ],
    "YnU": [("2027 3Q", "quarter", 2027, 3, 0)],
    "UnY": [("Wk 5 2028", "week", 2028, 5, 0), ("H2 2027", "number", 2027, 2, 0)],
    "nUY": [("1. Quartal 2027", "quarter", 2027, 1, 0)],
    "Unn": [("Q1-27", "quarter", 27, 1, 0)],
    "nUn": [("28 W10", "week", 28, 10, 0), ("3Q27", "quarter'", 27, 3, 0)],
    "nn": [("27-05", "number", 27, 5, 0)],
}
IN_DIGITS = [
    ("2027", "year", 2027, 0, 0),
    ("202705", "month", 2027, 5, 0),
    ("202753", "week", 2027, 53, 0),
    ("20270322", "date", 2027, 3, 22),
    ("46388", "date", 2027, 1, 1),
    ("12", "number", None, 12, 0),
]


def test_every_pattern_has_an_example():
    assert set(EXAMPLES) == set(" ".join(PATTERNS).split())


@pytest.mark.parametrize(
    "example", [*(each for some in EXAMPLES.values() for each in some), *IN_DIGITS], ids=str
)
def test_a_label_is_read(example):
    label, kind, *numbers = example
    assert list(read_label(label).readings[kind][:3]) == numbers


@pytest.mark.parametrize("text", ["Harbour", "may be late", "A-17", "F1", "Forecast 2027", "jui"])
def test_other_text_is_not_surely_a_label(text):
    assert not read_label(text).is_clearly_a_period


@pytest.mark.parametrize(
    ("labels", "heading", "days"),
    [
        ("2027-01-04 2027-02-01 2027-03-01 2027-04-01", "", MONTH),  # first working days
        ("2027-01-29 2027-02-26 2027-03-31", "", MONTH),  # and last ones
        ("2027-01-31 2027-02-28", "", MONTH),
        ("2027-01-04 2027-02-01 2027-03-01", "month", MONTH),
        ("2027-01 2027-04 2027-07", "", 3 * MONTH),
        ("2027-01 2027-02", "week", 7),
        ("22-Feb 1-Mar 8-Mar", "", 7),
        ("22-Feb 29-Feb 7-Mar", "", 7),
        ("2028-P04 2028-P05", "Year Period", None),
        ("P12 P13 P1", "", None),
        ("1 2 3", "Year", 365),
        ("2027-W52 2028-W01", "", 7),
    ],
)
def test_the_length_of_a_period(labels, heading, days):
    [periods] = read_periods(labels.split(), heading)
    assert (periods.labels, periods.days) == (tuple(labels.split()), days and approx(days))


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ("2028-01-03 2028-01-31 2028-02-28 2028-04-03", "differ in length"),
        ("2027-01 2027-02 2027-03 2027-06 2027-09", "differ in length"),
        ("W1 W2 Feb Q3", "differ in length"),
        ("Mar27 Apr27 Jun27", "gap between 'Apr27' and 'Jun27'"),
        ("Jan Feb Mär Mai", "gap between 'Mär' and 'Mai'"),
        ("2026-W52 2027-W01", "gap between '2026-W52'"),  # that year has 53
        ("2028-03-02 2028-03-03 2028-03-07 2028-03-08", "gap between '2028-03-03'"),
        ("1 2 3 1 2 3", "'1' comes twice"),
        ("2027-02-28 2027-02-30", "'2027-02-30' is no date"),
    ],
)
def test_uneven_periods_are_refused(labels, words):
    with pytest.raises(ValueError, match=words):
        read_periods(labels.split(), "")


@pytest.mark.parametrize(
    ("frequency", "unit"),
    [
        ("Y", "year"),
        ("Y-JUN", "year"),
        ("Q-MAR", "quarter"),
        ("3M", "quarter"),
        ("M", "month"),
        ("W", "week"),
        ("7D", "week"),
        ("D", "day"),
        ("h", "hour"),
        ("min", "minute"),
    ],
)
def test_periods_of_pandas(frequency, unit):
    periods = pd.period_range("2027-03-05", periods=3, freq=frequency)
    plan = plan_horizon(PAPER_EXAMPLE, forecast=pd.Series([500, 0, 700], periods))
    assert (plan.horizon, plan.units.time) == (3, unit)


def test_babel_is_imported_only_for_a_word_that_may_be_a_month():
    code = (
        "import sys, pyomo_models as pm\n"
        "pm.plan_batch('data/ice_cream.csv', 1, 'lifo', forecast='data/forecast.csv')\n"
        "assert 'babel' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True, timeout=120)
