"""When periods start and end on the calendar, where their labels tell."""

import datetime as dt
import itertools
import re
from collections.abc import Sequence

from pyomo_models.tables.forecasts.labels import Point, read_label
from pyomo_models.tables.forecasts.messages import Message

Edges = tuple[dt.datetime, ...]  # the start of each period, and then the end of the last
Interval = tuple[dt.datetime, dt.datetime]  # half-open: it holds its start, but not its end

MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_FISCAL = re.compile(r"(?i)(?<![a-z])(fy|fiscal|gj)(?![a-z])")
_TWO_YEARS = re.compile(r"\d\W\d")
_ENDING = re.compile(r"(?i)(?<![a-z])(end|ending|ended|w/e|w\.e)(?![a-z])")
_STARTING = re.compile(r"(?i)(?<![a-z])(start|begin|commenc|from|w/c|w\.c|w/b)")
_DAY = dt.timedelta(1)
SHORTEST_DAY = dt.timedelta(hours=23)  # when the clocks go forward
_FIRST_MIDNIGHT = 11  # the hour in UTC at which the next day starts, in New Zealand's summer
_SUNDAY = 6


def is_fiscal(texts: Sequence[str], unit: str) -> bool:
    """Such a year, FY27 or 2027/28, may start in any month."""
    return any(
        _FISCAL.search(text) or (unit == "year" and _TWO_YEARS.search(text)) for text in texts
    )


def says_ending(texts: Sequence[str]) -> bool:
    """As "week ending" does: each date is then its period's last day."""
    return any(map(_ENDING.search, texts))


def says_starting(texts: Sequence[str]) -> bool:
    """Tell whether a heading or a label says that its dates are first days, as "w/c" does."""
    return any(map(_STARTING.search, texts))


def sunday_note(first_day: dt.datetime, label: str, heading: str) -> tuple[Message, ...]:
    """Return a warning for a week that is labelled by a Sunday, unless something says which end."""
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
    """Return the labels' times so that a clock change makes no gap, and a note on any guess.

    Periods shorter than a day are all put on the earliest label's clock. Longer ones keep their
    local dates. If those were converted to UTC, as in 23:00Z, each is taken for a local midnight.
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
    days = [midnight(time) + (time.hour >= _FIRST_MIDNIGHT) * _DAY for time in times]
    note = Message(
        "Took times in UTC for midnights in your time zone, so {}. If that is wrong, write local "
        "dates.",
        f"{labels[0]} is {days[0].date()}",
    )
    return days, (note,)


def readable(labels: tuple[str, ...]) -> tuple[str, ...]:
    """Return Unix times as ISO dates, and any other labels as they are."""
    if not all(label.isdigit() and read_label(label).has_a_time for label in labels):
        return labels
    points = [read_label(label).readings["date"] for label in labels]
    form = "%Y-%m-%dT%H:%MZ" if any(point.seconds for point in points) else "%Y-%m-%d"
    return tuple(moment_in(point.year or 0, point).strftime(form) for point in points)


def midnight(time: dt.datetime) -> dt.datetime:
    """Return the start of that day."""
    return dt.datetime(time.year, time.month, time.day)


def shortest_step(times: Sequence[dt.datetime]) -> dt.timedelta:
    """Return the least distance between two different times, or the longest possible if none."""
    steps = (late - early for early, late in itertools.pairwise(sorted(set(times))))
    return min(steps, default=dt.timedelta.max)


def iso_weeks_in(year: int) -> int:
    """Return 52 or 53, the number of that year's last ISO week."""
    return dt.date(year, 12, 28).isocalendar().week


def full_year(year: int) -> int:
    return year + 2000 if year < 100 else year


def moment_in(year: int, date: Point) -> dt.datetime:
    """A day that its month lacks runs on into the next."""
    return dt.datetime(year, date.number, 1) + dt.timedelta(date.day - 1, date.seconds)


def moment_of(date: Point) -> dt.datetime | None:
    """Return a date as a datetime, or None if it has no year or is no real day."""
    if date.year is None or not full_year(date.year) < 9000:
        return None
    moment = moment_in(full_year(date.year), date)
    return moment if moment.day == date.day else None


def counted_edges(points: Sequence[Point], unit: str, length: int) -> Edges | None:
    """Of months, quarters, years or ISO weeks, in order. Each period is `length` of that unit."""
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
    """None if they are counted in some other way."""
    try:
        mondays = [dt.datetime.fromisocalendar(full_year(p.year or 0), p.number, 1) for p in points]
    except ValueError:
        return None
    edges = evenly_from(mondays[0], 7 * _DAY, len(mondays))
    return edges if edges and list(edges[:-1]) == mondays else None


def months_from(start: dt.datetime, months: int, count: int, back: int = 0) -> Edges | None:
    """The first period starts `back` months before `start`."""
    places = [12 * start.year + start.month - 1 - back + k * months for k in range(count + 1)]
    try:
        return tuple(start.replace(year=each // 12, month=each % 12 + 1) for each in places)
    except ValueError:  # a year after 9999, or a day that some month lacks
        return None


def evenly_from(start: dt.datetime, step: dt.timedelta, count: int) -> Edges | None:
    try:
        return tuple(start + k * step for k in range(count + 1))
    except OverflowError:
        return None
