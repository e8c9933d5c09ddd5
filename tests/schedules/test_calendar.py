"""One calendar for the forecast, --closed and every side file, however each writes its dates."""

import datetime as dt
import json
import random
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from pyomo_models import Schedule, Status, build_schedule, plan_horizon, plan_schedule, simulate
from pyomo_models.cli import schedule as command
from pyomo_models.tables.calendars.amounts import period_means
from pyomo_models.tables.calendars.ranges import read_ranges

ROLLS = {"P": 9000, "R": 4000, "x": 0, "alpha": 0, "S": 1, "c_P": 0.3, "c_R": 0.1, "c_D": 0.05}
ROLLS |= {"h1": 0.5, "h2": 0.6}
DAY = dt.timedelta(1)


def table(heading, labels, values=100, name="demand"):
    labels = labels.split("|") if isinstance(labels, str) else list(labels)
    return pd.DataFrame({heading: labels, name: values})


def stamps(first, count, step="D", form="%Y-%m-%d"):
    return pd.date_range(first, periods=count, freq=step).strftime(form)


def built(forecast, **more):
    """The plant, and the warnings."""
    with warnings.catch_warnings(record=True, action="always") as said:
        plant = build_schedule(ROLLS, forecast, **more)._plant
    return plant, " ".join(str(each.message) for each in said)


def closing(forecast, text, **more):
    calendar = built(forecast, **more)[0].calendar
    with warnings.catch_warnings(record=True, action="always") as said:
        spans = read_ranges([text], calendar, "--closed")
    shares = period_means(spans, [0] * len(spans), calendar.count, otherwise=1)
    return shares.tolist(), " ".join(str(each.message) for each in said)


APRIL = table("day", stamps("2027-04-01", 12, form="%d.%m.%Y"))
JULY = table("day", stamps("2027-07-09", 10))
MONDAYS = table("week", stamps("2027-07-05", 4, "7D"))
FROM_SUNDAY = table("week starting", stamps("2027-07-04", 4, "7D"))
TO_SUNDAY = table("week ending", stamps("2027-07-11", 4, "7D"))
ISO = table("week", "2027-W27|2027-W28|2027-W29|2027-W30")
DAY_FIRST = table("week", stamps("2027-03-01", 10, "7D", "%d/%m/%Y"))
MONTH_FIRST = table("week", stamps("2027-03-01", 10, "7D", "%m/%d/%Y"))
DIGITS = table("week", map(str, range(202704, 202711)))
YEARLESS = table("week", "05 Jul|12 Jul|19 Jul")
MONTHS = table("month", "2027-01|2027-02|2027-03")
IN_UTC = table("month", "2026-12-31T23:00:00Z|2027-01-31T23:00:00Z|2027-02-28T23:00:00Z")
QUARTERS = table("period", "2027-01|2027-04|2027-07")
FISCAL = pd.Series(100, pd.period_range("2027-04-01", periods=3, freq="Q-MAR"))


def hours_from(first, count):
    return [*map(str, pd.date_range(first, periods=count, freq="h", tz="Europe/Berlin"))]


@pytest.mark.parametrize(
    ("forecast", "text", "shares", "words"),
    [
        (APRIL, "03.04.2027..2027-04-11", [1, 1, *[0] * 9, 1], ""),
        (DAY_FIRST, "03/05/2027", [*[1] * 9, 0], ""),
        (DAY_FIRST, "3/5/27", [*[1] * 9, 0], "Took 3/5/27 for 3 May 2027"),
        (MONTH_FIRST, "5/3/2027", [*[1] * 9, 0], "3 May 2027"),
        (JULY, "2027-W28", [1, 1, 1, *[0] * 7], ""),
        (JULY, "July 10, 2027", [1, 0, *[1] * 8], ""),
        (JULY, "2027-07-09,2027-07-11", [0, 1, 0, *[1] * 7], ""),
        (ISO, "2027-07-12", [1, 0, 1, 1], ""),
        (ISO, "2027-07-12..2027-07-19", [1, 0, 0, 1], ""),
        (ISO, "2027-07-12..2027-07-25", [1, 0, 0, 1], ""),
        (ISO, "2027-07-14..2027-07-14", [1, 6 / 7, 1, 1], "only a part of the period 2027-W28"),
        (ISO, "2027-W30..2027-W40", [1, 1, 1, 0], "beyond the forecast"),
        (TO_SUNDAY, "2027-07-18", [1, 0, 1, 1], ""),
        (TO_SUNDAY, "2027-W28", [1, 0, 1, 1], ""),
        (FROM_SUNDAY, "2027-W28", [1, 1 / 7, 6 / 7, 1], "only a part"),
        (DIGITS, "Feb 2027", [1, 0, 0, 0, 0, 1, 1], ""),
        (DIGITS, "202705", [1, 0, 1, 1, 1, 1, 1], ""),
        (IN_UTC, "2027-02", [1, 0, 1], ""),
        (IN_UTC, "2027-01-31T23:00:00Z", [1, 0, 1], ""),
        (MONTHS, "2027Q1", [0, 0, 0], ""),
        (QUARTERS, "Apr 2027", [1, 0, 1], ""),
        (FISCAL, "2028Q2", [1, 0, 1], ""),
        (FISCAL, "2027-07..2027-09", [1, 0, 1], ""),
        (YEARLESS, "Jul 12", [1, 0, 1], ""),
        (table("month", "Jun|Jul|Aug"), "Jun, August", [0, 1, 0], ""),
        (table("hour", hours_from("2027-03-28", 25)), "2027-03-28", [*[0] * 23, 1, 1], ""),
        (table("hour", hours_from("2027-10-31", 5)), "2027-10-31T01:00Z", [1, 1, 1, 0, 1], ""),
    ],
)
def test_what_closed_closes(forecast, text, shares, words):
    found, said = closing(forecast, text)
    assert found == approx(shares)
    assert words in said and bool(words) == bool(said)


@pytest.mark.parametrize(
    ("forecast", "text", "words"),
    [
        (APRIL, "04.05.2027", "outside the forecast"),
        (DAY_FIRST, "05/03/2027", "no period starts on that day"),
        (MONTH_FIRST, "03/05/2027", "no period starts on that day"),
        (table("week", stamps("2027-03-01", 10, "7D")), "05/03/2027", "5 March 2027 or 3 May"),
        (ISO, "2027-W53", "2027 has no week 53"),
        (ISO, "W28", "no single period"),
        (ISO, "Jul 27", "no single period"),
        (table("day", "26 Mar|27 Mar|28 Mar"), "2027-03", "no single period"),
        (table("week", "202601|202602"), "2026-05", "outside the forecast"),
    ],
)
def test_what_closed_refuses(forecast, text, words):
    with pytest.raises(ValueError, match=words):
        closing(forecast, text)


@pytest.mark.parametrize("forecast", [ISO, table("week", "W27|W28|W29|W30")])
def test_closed_may_run_past_the_horizon(forecast):
    labels = forecast.week
    assert closing(forecast, f"{labels[1]}..{labels[3]}", horizon=2) == ([1, 0], "")
    shares, said = closing(forecast, labels[3], horizon=2)
    assert shares == [1, 1] and "after the horizon" in said


@pytest.mark.parametrize(
    ("forecast", "heading", "labels", "given", "shares", "words"),
    [
        (JULY, "week", "2027-07-12", 0, [1, 1, 1, *[0] * 7], ""),
        (JULY, "period", "w/e 18.07.2027", 0, [1, 1, 1, *[0] * 7], ""),
        (JULY, "period", "2027-07-12/2027-07-18", 0, [1, 1, 1, *[0] * 7], ""),
        (JULY, "date", "2027-07-05|2027-07-12", [1, 0], [1, 1, 1, *[0] * 7], "stand for 1 week"),
        (JULY, "date", "2027-07-10|2027-07-17", 0, [1, 0, *[1] * 6, 0, 1], ""),
        (JULY, "date", "12/07/2027", 0, [1, 1, 1, 0, *[1] * 6], "for 12 July 2027"),
        (MONDAYS, "day", "2027-07-12", 0, [1, 6 / 7, 1, 1], ""),
        (MONDAYS, "date", "2027-07-12", 0, [1, 0, 1, 1], "for a whole period"),
        (MONDAYS, "date", "2027-07-12|2027-07-13", [0, 0.5], [1, 5.5 / 7, 1, 1], "for 1 day"),
        (MONDAYS, "period", "2027-W27|2027-07-19", 0, [0, 1, 0, 1], ""),
        (MONDAYS, "month", "2027-08", 0, [1, 1, 1, 6 / 7], ""),
        (FROM_SUNDAY, "week ending", "2027-07-18", 0, [1, 1 / 7, 6 / 7, 1], ""),
        (TO_SUNDAY, "week", "2027-07-18", 0, [1, 0, 1, 1], ""),
        (TO_SUNDAY, "week starting", "2027-07-18", 0, [1, 6 / 7, 1 / 7, 1], ""),
        (ISO, "week", "2027-07-12", 0, [1, 0, 1, 1], ""),
        (ISO, "week", "2027-07-18", 0, [1, 6 / 7, 1 / 7, 1], "pandas labels a week"),
        (ISO, "week", "202728", 0, [1, 0, 1, 1], ""),
        (ISO, "week", "1|2|3|4", [1, 0, 1, 1], [1, 0, 1, 1], "so week 1 is 2027-W27"),
        (MONTHS, "week", "2027-W05", 0, [1, 0.75, 1], ""),
        (MONTHS, "month", "2027-02-28", 0, [1, 0, 1], ""),
        (YEARLESS, "week", "Jul 12", 0, [1, 0, 1], ""),
    ],
)
def test_open_time_converts_by_overlap(forecast, heading, labels, given, shares, words):
    plant, said = built(forecast, available=table(heading, labels, given, "open"))
    assert plant.available["line"].tolist() == approx(shares)
    assert words in said and (words or "Took" not in said)


@pytest.mark.parametrize(
    ("forecast", "heading", "labels", "words"),
    [
        (YEARLESS, "day", "12 Jul", "last 1 day, but the schedule's last 1 week"),
        (YEARLESS, "date", "12 Jul|13 Jul", "last 1 day, but the schedule's last 1 week"),
        (YEARLESS, "week ending", "12 Jul", "by its last day"),
        (ISO, "day", "1|2|3|4|5|6|7", "last 1 day, but the schedule's last 1 week"),
        (JULY, "week", "2027-07-12|2027-07-13", "overlap"),
        (JULY, "day", "2027-07-12|summer", "'summer' is no date"),
        (JULY, "day", "13/07/2027|07/14/2027", "day first, and others the month"),
    ],
)
def test_open_time_that_cannot_be_matched(forecast, heading, labels, words):
    with pytest.raises(ValueError, match=words):
        built(forecast, available=table(heading, labels, 0, "open"))


def test_a_day_that_both_closed_and_available_close_counts_once(cli, write):
    write(pd.DataFrame([ROLLS]).to_csv(index=False))
    write(MONDAYS.to_csv(index=False), "f.csv")
    write("day,open\n2027-07-12,0\n", "open.csv")
    options = "--available", "open.csv", "--closed", "2027-07-12..2027-07-13", "-o", "out.xlsx"
    assert cli("schedule", "in.csv", "--forecast", "f.csv", *options).code == 0
    load = pd.read_excel("out.xlsx", "load", engine="calamine")
    assert load.available_time.tolist() == approx([1, 5 / 7, 1, 1])


def replayed(forecast, actual):
    with warnings.catch_warnings(action="ignore"):
        return simulate(plan_schedule(ROLLS, forecast), demand=actual).table.demand.tolist()


def test_shorter_periods_are_added_up_and_their_errors_by_squares():
    days = table("day", stamps("2027-07-03", 19), name="actual")
    assert replayed(ISO, days) == [700, 700]  # the third week is not over
    assert replayed(MONTHS, table("day", stamps("2027-01-01", 59), 2)) == [62, 56]
    hours = table("hour", hours_from("2027-10-30", 49), 2)
    assert replayed(table("day", stamps("2027-10-30", 2)), hours) == [48, 50]
    plant, _ = built(ISO, demand_sd=table("day", stamps("2027-07-05", 28), 10))
    assert plant.products["1"].demand_sd.tolist() == approx([10 * 7**0.5] * 4)


@pytest.mark.parametrize(
    ("forecast", "actual", "words"),
    [
        (YEARLESS, table("day", stamps("2027-07-05", 21, form="%d %b")), "1 day, but .* 1 week"),
        (JULY, ISO, "last 1 week, but the schedule's last 1 day"),
        (MONTHS, table("week", stamps("2027-01-01", 13, "7D")), "1 week, but .* 1 month"),
        (ISO, FROM_SUNDAY, "start on other days"),
        (ISO, table("day", stamps("2027-07-06", 27)), "lacks the first"),
        (ISO, table("day", range(1, 29)), "1 day, but .* 1 week"),
    ],
)
def test_amounts_are_never_split_or_shifted(forecast, actual, words):
    with pytest.raises(ValueError, match=words):
        replayed(forecast, actual)


@pytest.mark.parametrize(
    ("forecast", "first", "days", "words"),
    [
        (table("week", stamps("2027-04-05", 4, "7D", "%y-%m-%d")), "2027-04-05", 7, ""),
        (table("date", stamps("2027-04-20", 4, "D", "%y/%m/%d")), "2027-04-20", 1, "come first"),
        (table("date", "27-04-01|27-05-01"), "2027-04-01", 30, "come first"),
        (table("date", "31/12/27|31/12/28"), "2027-01-01", 365, "come last"),
        (table("week", "22/03/27|29/03/27"), "2027-03-22", 7, ""),
        (table("", stamps("2027-01-03", 4, "7D")), "2027-01-03", 7, "pandas labels a week"),
        (TO_SUNDAY, "2027-07-05", 7, ""),
        (FROM_SUNDAY, "2027-07-04", 7, ""),
        (IN_UTC, "2027-01-01", 31, "midnights in your time zone"),
        (table("day", "2027-03-27T23:00Z|2027-03-28T22:00Z"), "2027-03-28", 1, "midnights"),
        (table("day", "2027-03-28T00:00+01:00|2027-03-29T00:00+02:00"), "2027-03-28", 1, ""),
        (table("hour", hours_from("2027-03-28", 5)), "2027-03-28", 1 / 24, ""),
        (table("hour", hours_from("2027-10-31", 5)), "2027-10-31", 1 / 24, ""),
        (FISCAL, "2027-04-01", 91, ""),
        (pd.Series(9, pd.period_range("2027-07", periods=2, freq="Y-JUN")), "2027-07-01", 366, ""),
        (pd.Series(9, pd.period_range("2027-07-04", periods=2, freq="W-SAT")), "2027-07-04", 7, ""),
    ],
)
def test_a_forecasts_own_dates(forecast, first, days, words):
    plant, said = built(forecast)
    start, end, *_ = plant.calendar.edges
    assert (start, (end - start) / DAY) == (pd.Timestamp(first), approx(days))
    assert words in said and (words or "Took" not in said)


def test_a_plan_starts_with_its_fiscal_quarter():
    plan = plan_horizon(ROLLS | {"a": 1, "b": 0}, forecast=FISCAL)
    assert plan.schedule.production_starts[0] == pd.Timestamp("2027-04-01")


@pytest.mark.parametrize("per_second", [1, 10**3, 10**9])
def test_dates_that_are_counted_from_1970(write, per_second):
    times = [(1799020800 + week * 7 * 86400) * per_second for week in range(3)]
    in_a_column = {"ds": dict(enumerate(times)), "yhat": dict(enumerate([5, 6, 7]))}
    as_the_index = {"yhat": dict(zip(times, [5, 6, 7], strict=True))}
    for document in (in_a_column, as_the_index, as_the_index["yhat"]):
        calendar = built(write(json.dumps(document), "f.json"))[0].calendar
        assert (calendar.edges[0], calendar.days) == (dt.datetime(2027, 1, 4), 7)
        assert calendar.labels == ("2027-01-04", "2027-01-11", "2027-01-18")


def test_week_53():
    assert "2026 has a week 53" in built(table("week", "Wk 52 2026|Wk 1 2027"))[1]
    assert built(table("week", "Wk 52 2027|Wk 1 2028"))[1] == ""
    with pytest.raises(ValueError, match="2027 has no week 53"):
        built(table("week", "2027-W52|2027-W53|2028-W01"))


DATE_FORMS = (
    *("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%y-%m-%d"),
    *("%d-%b-%y", "%B %d, %Y", "%Y%m%d", "%Y-%m-%dT00:00:00+01:00", "%d %b"),
)


def spelling(rng, days):
    """A heading, and a function that labels the week or the day that starts on a date."""
    form = rng.choice(DATE_FORMS)
    by_date = {
        rng.choice(["day", "Tag"] if days == 1 else ["week", "week starting"]): lambda d: d,
        **({"week ending": lambda d: d + 6 * DAY} if days == 7 else {}),
    }
    heading, shift = rng.choice(list(by_date.items()))
    options = [(heading, lambda d: shift(d).strftime(form))] * 4
    options += [(heading, lambda d: str((shift(d) - dt.date(1899, 12, 30)).days))]
    options += [(heading, lambda d: f"{shift(d) - DAY}T23:00:00Z")]
    if days == 7:
        weeks = rng.choice(["%G-W%V", "Wk %V %G", "%G%V", "%G-%V", "W%V"])
        options += [("week", lambda d: d.strftime(weeks))] * 2
    return rng.choice(options)


def spelt_calendar(seed, write):
    """The options of one run, and what its results must be."""
    rng = random.Random(seed)
    first = dt.date(2027, 1, 4) + 7 * DAY * rng.randrange(100)
    days = [first + n * DAY for n in range(28)]
    step = rng.choice([1, 7])
    closed, short = rng.sample([1, 2, 3], 2)

    def file(name, column, length, value, weeks=range(4)):
        heading, label = spelling(rng, length)
        starts = [day for day in days[::length] if (day - first).days // 7 in weeks]
        rows = table(heading, map(label, starts), [value(day, length) for day in starts], column)
        write(rows.to_csv(index=False), name)
        return label

    def total(day, length):
        return sum(10 + (day - first).days + n for n in range(length))

    own_label = file("f.csv", "demand", step, lambda _, length: 20 * length)
    file("open.csv", "open", rng.choice([1, 7]), lambda *_: 0.5, [short])
    file("real.csv", "actual", rng.choice([1, step]), total)
    file("sd.csv", "sd", rng.choice([1, step]), lambda _, length: 3 * length**0.5)
    week = days[7 * closed : 7 * closed + 7]
    form = rng.choice(["%Y-%m-%d", "%d.%m.%Y", "%d %b %Y"])
    text = rng.choice(
        [
            week[0].strftime("%G-W%V"),
            f"{week[0]:{form}}..{week[-1]:{form}}",
            f"{own_label(week[0])}..{own_label(week[-step])}",
        ]
    )
    shares = np.repeat([{closed: 0, short: 0.5}.get(n, 1) for n in range(4)], 7 // step)
    return text, shares, [total(day, step) for day in days[::step]], 3 * step**0.5


def test_any_spelling_gives_the_same_schedule_or_a_refusal(cli, write, monkeypatch):
    read = {}

    def keep(plant, *_):  # the schedule follows from the plant, so there is no need to solve it
        read["plant"] = plant
        return Schedule(status=Status.FAILED)

    def keep_samples(*arguments, read_samples=command.read_samples):
        read["actual"] = read_samples(*arguments)
        return read["actual"]

    monkeypatch.setattr(command, "schedule_plant", keep)
    monkeypatch.setattr(command, "read_samples", keep_samples)
    write(pd.DataFrame([ROLLS]).to_csv(index=False))
    files = "--forecast=f.csv", "--available=open.csv", "--actual=real.csv", "--demand-sd=sd.csv"
    accepted = 0
    for seed in range(300):
        text, shares, actual, deviation = spelt_calendar(seed, write)
        ran = cli("schedule", "in.csv", *files, "--closed", text)
        if ran.code == 2:
            assert "Error: Cannot use" in ran.err, seed
            continue
        accepted += 1
        assert read["plant"].available["line"] == approx(shares), seed
        assert read["plant"].products["1"].demand_sd == approx(deviation), seed
        assert read["actual"][0]["1"].tolist() == [actual], seed
    assert accepted > 180  # the rest mix labels with and without a year, or leave a date open
