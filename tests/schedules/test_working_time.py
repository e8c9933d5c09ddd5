"""Open time and overtime, as shares and in hours."""

import pandas as pd
import pytest
from pytest import approx

from rule_inputs import ITEM, MONTHS, WEEKS, read

TWO_LINES = [ITEM | {"line": "A"}, ITEM | {"scenario": "b", "line": "B"}]
BOTH = {"a": WEEKS, "b": WEEKS}


def rows(*cells, labels=WEEKS):
    return "".join(f"{label},{cell}\n" for label, cell in zip(labels, cells, strict=True))


def hours(shares, per_period=168):
    return (per_period * shares).tolist()


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("0.5", [84] * 3),
        ("50%", [84] * 3),
        ("120h", [120] * 3),
        ("37,5 Hours", [37.5] * 3),
        ("16h/day", [112] * 3),
        ("5 days a week", [120] * 3),
        ("450 min per day", [52.5] * 3),
        (["120h", "50%", 0], [120, 84, 0]),
        (pd.Series([120, 80, 1], list(WEEKS), name="hours"), [120, 80, 1]),
        ({"week": [1, 2, 3], "hours": [120, 80, 1]}, [120, 80, 1]),
        ("week,hours\n" + rows(120, 80, 1), [120, 80, 1]),
        ("hours\n120\n80\n1\n", [120, 80, 1]),
        ("week,open (h)\n" + rows(120, 80, 1), [120, 80, 1]),
        ("week,open_hours\n" + rows(1, 1, 1), [1, 1, 1]),
        ("week,open\n,h\n" + rows(120, 80, 1), [120, 80, 1]),
        ("week,hours per day\n" + rows(16, 8, 1), [112, 56, 7]),
        ("week,daily hours\n" + rows(16, 8, 1), [112, 56, 7]),
        ("week,share of hours\n" + rows(1, 0.5, 0), [168, 84, 0]),
        ("week,open\n" + rows("120 hours", "80 hours", "1 hour"), [120, 80, 1]),
        ("week;open\n2027-W01;7,5h\n2027-W02;8h\n2027-W03;9h\n", [7.5, 8, 9]),
        ("week,2027-W01,2027-W02,2027-W03\nhours,120,80,1\n", [120, 80, 1]),
        ("week,hours,overtime (h)\n" + rows("120,8", "80,0", "1,0"), [120, 80, 1]),
        ("Opening hours\nweek,open\n" + rows(120, 80, 1), [120, 80, 1]),
        ("Opening hours\nweek,open\n" + rows(1, 0.5, 0), [168, 84, 0]),
        ("week,open,remark\n" + rows("0.5,hours cut", "1,2 days", "1,1 day"), [84, 168, 168]),
        ("week,open (seconds)\n" + rows(3600, 0, 1800), [1, 0, 0.5]),
        ("day,hours\n2027-01-12,8\n", [168, 152, 168]),
        ("month,hours\n2027-01,310\n", [70] * 3),
    ],
)
def test_open_time_in_every_form(given, expected, write):
    source = write(given) if isinstance(given, str) and "\n" in given else given
    assert hours(read(available=source)[0].available["line"]) == approx(expected)


@pytest.mark.parametrize("option", ["available", "overtime"])
@pytest.mark.parametrize(
    "given",
    [
        {"a": "12h", "B": ["1h", "2h", "3h"]},
        "week,A (hours),B (h)\n" + rows("12,1", "12,2", "12,3"),
        "Details,Values,\nweek,A (hours),B (hours)\n" + rows("12,1", "12,2", "12,3"),
        "week,A hours,B_h\n" + rows("12,1", "12,2", "12,3"),
        "week,A,B\n,hours,hours\n" + rows("12,1", "12,2", "12,3"),
        "hours,2027-W01,2027-W02,2027-W03\nA,12,12,12\nB,1,2,3\n",
        "week,line,hours\n" + rows("A,12", "A,12", "A,12") + rows("B,1", "B,2", "B,3"),
    ],
)
def test_hours_by_line(option, given, write):
    plant, _ = read(TWO_LINES, BOTH, **{option: write(given) if isinstance(given, str) else given})
    shares = plant.available if option == "available" else plant.overtime.limit
    assert hours(shares["A"]) == approx([12] * 3) and hours(shares["B"]) == approx([1, 2, 3])
    assert plant.hours_per_time == approx(168)


def test_a_file_may_give_each_line_one_value(write):
    plant, _ = read(TWO_LINES, BOTH, available=write("line,hours\nA,120\nB,84\n"))
    assert hours(plant.available["A"]) == approx([120] * 3) and plant.available["B"][2] == 0.5


def test_a_month_has_exactly_its_hours():
    plant, _ = read(forecast=MONTHS, available=["744h", "672h", "100h"])
    assert hours(plant.available["line"], 730) == approx([744, 672, 100])
    for given, expected in ("10h/day", [310, 280, 310]), ("160h/month", [160] * 3):
        assert hours(read(forecast=MONTHS, available=given)[0].available["line"], 730) == approx(
            expected
        )


def test_a_rate_in_units_an_hour_needs_no_restating():
    item = {"P (units/h)": 500, "R (units/h)": 100, "x": 0, "h1 ($/unit/week)": 1.68, "h2": 0}
    item |= {name: ITEM[name] for name in ("scenario", "alpha", "S", "c_P", "c_R", "c_D")}
    for time_unit in None, "week", "year":
        options = {"available": "120h", "overtime": "16h", "overtime_cost": "$80 per hour"}
        plant, said = read(item, time_unit=time_unit, **options)
        rate, extra = plant.products["a"].p.production_rate, plant.overtime.limit["line"][0]
        assert rate * plant.period * plant.available["line"] == approx([500 * 120] * 3)
        assert plant.period * extra * plant.hours_per_time == approx(16)
        assert plant.period * extra * plant.overtime.cost["line"][0] == approx(16 * 80)
        assert not said


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"available": 120}, "write 120h"),
        ({"available": "120"}, "write 120h"),
        ({"available": "169h"}, "period '2027-W01' has only 168 hours"),
        ({"available": "25h/day"}, "a day has only 24 hours"),
        ({"available": "8h/shift"}, "per shift"),
        ({"available": "3 shifts"}, "such as 71%, 120h"),
        ({"available": "700h", "forecast": MONTHS}, "'2027-02' has only 672 hours"),
        ({"available": "120h", "forecast": [1, 2]}, "--time-unit"),
        ({"available": {"line": "9h", "B": "9h"}}, "'B', but the lines are"),
        ({"available": {"week": list(WEEKS), "hours": [9, "x", 9]}}, "'2027-W02' in column"),
        ({"available": {"week": list(WEEKS), "open (1000 h)": [1, 1, 1]}}, "in full"),
        ({"available": {"open": [9, 9, 9], "unit": ["h", "h/day", "h"]}}, "different units"),
        ({"overtime": "-8h"}, "0 or more"),
        ({"overtime_cost": 80}, "needs --overtime"),
        ({"overtime": 0.1, "overtime_cost": "80/shift"}, "such as 80/h"),
        ({"overtime": 0.1, "overtime_cost": -1}, "0 or more"),
        ({"overtime": 0.1, "overtime_cost": {"B": 1}}, "'B', but the lines are"),
        ({"overtime": 0.1, "overtime_cost": "80/h", "forecast": [1, 2]}, "--time-unit"),
    ],
)
def test_wrong_working_time_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        read(**options)


def test_overtime_is_only_where_it_is_listed_and_the_line_is_open(write):
    def limit(**options):
        plant, said = read(overtime_cost=1, **options)
        return plant.overtime.limit["line"].tolist(), said

    assert limit(overtime=write("week,overtime\n2027-W02,150%\n")) == ([0, 1.5, 0], "")
    assert limit(overtime=[0.1, None, 0.2]) == ([0.1, 0, 0.2], "")
    assert limit(overtime=0.2, available=[1, 0, 0.5]) == ([0.2, 0, 0.2], "")
    assert limit(overtime=0.7, closed="2027-01-11..2027-01-12")[0] == approx([0.7, 0.5, 0.7])
    assert "For hours, write 8h" in limit(overtime=8)[1]
    assert "176 hours" in limit(overtime="8h")[1]


def test_overtime_costs_by_line_and_is_said_to_be_free():
    plant, said = read(TWO_LINES, BOTH, overtime=0.1, overtime_cost={"a": "2/h"})
    assert plant.overtime.cost["A"] == approx([336] * 3) and not plant.overtime.cost["B"].any()
    assert "free on line 'B'" in said and plant.hours_per_time is None
    assert not read(overtime=0.1, overtime_cost=0)[1]
    assert "as 80 a week" in read(available="100h", overtime="8h", overtime_cost=80)[1]


def test_the_command_takes_hours(cli):
    options = "--time-unit=week", "--available=120h", "--overtime=2h/day", "--overtime-cost=$80/h"
    ran = cli("schedule", "--example", "--horizon=2", *options, "-o", "out.xlsx")
    load = pd.read_excel("out.xlsx", "load", engine="calamine")
    assert ran.code == 0 and load.available_time.tolist() == approx([120 / 168] * 2)
