"""Compute the calendar dates on which periods start and end, from their labels."""

import datetime as dt
import itertools
import re
from collections.abc import Sequence

from pyomo_models.tables.forecasts.labels import Point, read_label
from pyomo_models.tables.forecasts.messages import Message

# The boundaries of consecutive periods: each period's start, followed by the last period's end.
Edges = tuple[dt.datetime, ...]
Interval = tuple[dt.datetime, dt.datetime]  # a start, which is included, and an end, which is not

MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}  # the number of months in each unit
# Matches a word for a fiscal year; "GJ" is the German Geschäftsjahr.
_FISCAL = re.compile(r"(?i)(?<![a-z])(fy|fiscal|gj)(?![a-z])")
# Matches a fiscal year that spans two calendar years, such as 2027/28.
_TWO_YEARS = re.compile(r"\d\W\d")
# Matches words that say that a date is the last day of its period, such as "week ending".
_ENDING = re.compile(r"(?i)(?<![a-z])(end|ending|ended|w/e|w\.e)(?![a-z])")
# Matches words that say that a date is the first day of its period, such as "w/c".
_STARTING = re.compile(r"(?i)(?<![a-z])(start|begin|commenc|from|w/c|w\.c|w/b)")
_DAY = dt.timedelta(1)
# The length of the shortest day, on which daylight saving time starts. If two time labels are
# closer together than this, their periods are taken to be parts of a day, such as hours.
SHORTEST_DAY = dt.timedelta(hours=23)
# The earliest hour at which a UTC timestamp is moved to the next date. East of Greenwich, a local
# midnight that was exported in UTC falls on the previous date, as in 23:00Z. The earliest case
# allowed for is New Zealand's summer time, UTC+13, whose midnight is 11:00 UTC.
_NEXT_DAY_FROM_UTC_HOUR = 11
# The value of `datetime.weekday()` for a Sunday.
_SUNDAY = 6


def is_fiscal(texts: Sequence[str], unit: str) -> bool:
    """Return whether a heading or label indicates a fiscal year, as FY27 or 2027/28 does.

    A fiscal year may start in any month, so the dates of a fiscal year's periods are unknown.
    `unit` is the labels' unit of time; a form such as 2027/28 indicates a fiscal year only if
    `unit` is "year".
    """
    return any(
        _FISCAL.search(text) or (unit == "year" and _TWO_YEARS.search(text)) for text in texts
    )


def says_ending(texts: Sequence[str]) -> bool:
    """Return whether a heading or label says that dates are last days, as "week ending" does."""
    return any(map(_ENDING.search, texts))


def says_starting(texts: Sequence[str]) -> bool:
    """Return whether a heading or label says that dates are first days, as "w/c" does."""
    return any(map(_STARTING.search, texts))


def sunday_note(first_day: dt.datetime, label: str, heading: str) -> tuple[Message, ...]:
    """Return a warning if a week is labelled by a Sunday that may be its first or its last day.

    `first_day` is the date in the week's `label`, and `heading` is the heading of the column of
    labels. The tuple is empty for any other weekday, or if the heading or the label says which is
    meant.
    """
    texts = [heading, label]
    is_settled = says_starting(texts) or says_ending(texts) or read_label(label).last
    if first_day.weekday() != _SUNDAY or is_settled:
        return ()
    wording = (
        "Took each week to start on its Sunday, such as {}. But pandas labels a week by its last "
        "day: head the column 'week ending' or 'week starting' to settle it."
    )
    return (Message(wording, str(first_day.date())),)


def on_one_clock(
    times: list[dt.datetime], labels: Sequence[str]
) -> tuple[list[dt.datetime], tuple[Message, ...]]:
    """Adjust the labels' `times` so that a daylight saving change leaves no gap between them.

    `times` are the datetimes that were parsed from `labels`. If periods are shorter than a day, all
    times are converted to the UTC offset of the earliest label. Longer periods keep their local
    dates. If such dates were exported in UTC, as in 23:00Z, each time is taken for a local
    midnight. Returns the times, and a warning if that assumption was made.
    """
    offsets = [offset for label in labels if (offset := read_label(label).utc_offset) is not None]
    if len(offsets) < len(labels):
        return times, ()
    in_utc = [time - offset for time, offset in zip(times, offsets, strict=True)]
    if shortest_step(in_utc) < SHORTEST_DAY:
        first_offset = offsets[in_utc.index(min(in_utc))]
        return [time + first_offset for time in in_utc], ()
    may_be_midnights = all(time.minute % 15 == time.second == 0 for time in times)
    if any(offsets) or not may_be_midnights or all(time == midnight(time) for time in times):
        return times, ()
    days = [midnight(time) + (time.hour >= _NEXT_DAY_FROM_UTC_HOUR) * _DAY for time in times]
    note = Message(
        "Took times in UTC for midnights in your time zone, so {}. If that is wrong, write local "
        "dates.",
        f"{labels[0]} is {days[0].date()}",
    )
    return days, (note,)


def with_iso_dates(labels: tuple[str, ...]) -> tuple[str, ...]:
    """Return the labels as ISO dates if all are Unix times, and otherwise unchanged."""
    if not all(label.isdigit() and read_label(label).has_a_time for label in labels):
        return labels
    points = [read_label(label).readings["date"] for label in labels]
    form = "%Y-%m-%dT%H:%MZ" if any(point.seconds for point in points) else "%Y-%m-%d"
    return tuple(moment_in(point.year or 0, point).strftime(form) for point in points)


def midnight(time: dt.datetime) -> dt.datetime:
    """Return the start of the day that contains `time`."""
    return dt.datetime(time.year, time.month, time.day)


def shortest_step(times: Sequence[dt.datetime]) -> dt.timedelta:
    """Return the shortest interval between two distinct `times`.

    Returns `timedelta.max` if there are fewer than two distinct times.
    """
    steps = (late - early for early, late in itertools.pairwise(sorted(set(times))))
    return min(steps, default=dt.timedelta.max)


def iso_weeks_in(year: int) -> int:
    """Return the number of ISO weeks in a year, which is 52 or 53."""
    return dt.date(year, 12, 28).isocalendar().week


def full_year(year: int) -> int:
    """Expand a two-digit year such as 27 to 2027, and leave any other year unchanged."""
    return year + 2000 if year < 100 else year


def moment_in(year: int, date: Point) -> dt.datetime:
    """Return the datetime of a parsed month, day and time in the given year.

    A day that the month lacks, such as 30 February, runs on into the next month.
    """
    return dt.datetime(year, date.number, 1) + dt.timedelta(date.day - 1, date.seconds)


def moment_of(date: Point) -> dt.datetime | None:
    """Return a parsed date as a datetime, or None if it has no year or does not exist."""
    if date.year is None or not full_year(date.year) < 9000:
        return None
    moment = moment_in(full_year(date.year), date)
    return moment if moment.day == date.day else None


def numbered_edges(points: Sequence[Point], unit: str, length: int) -> Edges | None:
    """Return the start and end dates of numbered months, quarters, years or ISO weeks.

    `points` are the parsed labels in order, and each period lasts `length` times `unit`. For
    example, the months 2027-01 and 2027-04 with a `length` of 3 give 1 January, 1 April and 1 July.
    Returns None if the labels have no year or do not fit the calendar.
    """
    first = points[0]
    if first.year is None or not 0 < full_year(first.year) < 9000:
        return None
    if unit == "week":
        return _iso_weeks(points)
    months = MONTHS_IN.get(unit, 0)
    month = 1 + months * (first.number - 1) if unit != "year" else 1 + first.number
    if not (months and 1 <= month <= 12):
        return None
    return months_from(dt.datetime(full_year(first.year), month, 1), months * length, len(points))


def _iso_weeks(points: Sequence[Point]) -> Edges | None:
    """Return the start and end dates of consecutive ISO weeks, or None for any other weeks."""
    try:
        mondays = [dt.datetime.fromisocalendar(full_year(p.year or 0), p.number, 1) for p in points]
    except ValueError:
        return None
    edges = evenly_from(mondays[0], 7 * _DAY, len(mondays))
    return edges if edges and list(edges[:-1]) == mondays else None


def months_from(start: dt.datetime, months: int, count: int, back: int = 0) -> Edges | None:
    """Return the start and end dates of `count` periods that each last `months` months.

    The first period starts `back` months before `start`. Returns None if a date does not exist.
    """
    places = [12 * start.year + start.month - 1 - back + k * months for k in range(count + 1)]
    try:
        return tuple(start.replace(year=each // 12, month=each % 12 + 1) for each in places)
    except ValueError:  # The year is after 9999, or some month lacks the day of `start`.
        return None


def evenly_from(start: dt.datetime, step: dt.timedelta, count: int) -> Edges | None:
    """Return the start and end dates of `count` periods of length `step`, or None on overflow."""
    try:
        return tuple(start + k * step for k in range(count + 1))
    except OverflowError:
        return None
