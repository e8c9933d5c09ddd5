"""Where a forecast's periods lie on the calendar."""

import pytest

from pyomo_models import PAPER_EXAMPLE, plan_horizon
from pyomo_models.tables.forecasts.periods import read_periods


@pytest.mark.parametrize(
    ("labels", "heading", "expected"),
    [
        ("2027-12|2028-01", "month", "2027-12-01 2028-01-01 2028-02-01"),
        ("Mar28|Feb28", "", "2028-02-01 2028-03-01 2028-04-01"),
        ("2027-01|2027-03", "", "2027-01-01 2027-03-01 2027-05-01"),
        ("2027Q4|2028Q1", "", "2027-10-01 2028-01-01 2028-04-01"),
        ("2027|2028", "year", "2027-01-01 2028-01-01 2029-01-01"),
        ("2026-W53|2027-W01", "", "2026-12-28 2027-01-04 2027-01-11"),
        ("2027-01-31|2027-02-28", "", "2027-01-01 2027-02-01 2027-03-01"),
        ("2027-03-31|2027-06-30", "", "2027-01-01 2027-04-01 2027-07-01"),
        ("2027-01-15|2027-02-15", "", "2027-01-15 2027-02-15 2027-03-15"),
        (
            "2027-01-04|2027-02-01|2027-03-01",
            "month",
            "2027-01-01 2027-02-01 2027-03-01 2027-04-01",
        ),
        ("2027-01-04|2027-01-11", "week", "2027-01-04 2027-01-11 2027-01-18"),
        ("2027-01-10|2027-01-17", "week ending", "2027-01-04 2027-01-11 2027-01-18"),
        ("22.03.2027|23.03.2027", "", "2027-03-22 2027-03-23 2027-03-24"),
        ("Jan|Feb", "", None),
        ("22 Mar|23 Mar", "", None),
        ("W5|W6", "", None),
        ("FY27 Q1|FY27 Q2", "", None),
        ("2027/28|2028/29", "", None),
        ("2027-01|2027-02", "fiscal month", None),
        ("Wk 52 2027|Wk 53 2027", "", None),  # that year has 52 ISO weeks
        ("1|2", "month", None),
    ],
)
def test_edges(labels, heading, expected):
    [periods] = read_periods(labels.split("|"), heading)
    found = periods.edges and " ".join(each.date().isoformat() for each in periods.edges)
    assert found == expected


def test_a_row_of_units_that_are_all_dashes_is_no_period(write):
    plan = plan_horizon(PAPER_EXAMPLE, forecast=write("month,demand\n-,-\nJan,500\nFeb,400\n"))
    assert plan.forecast.quantities.tolist() == [500, 400]
