"""When periods start and end on the calendar, where their labels tell."""

import datetime as dt
import re
from collections.abc import Sequence

from pyomo_models.tables.forecasts.labels import Point

Edges = tuple[dt.datetime, ...]  # the start of each period, and then the end of the last

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_FISCAL = re.compile(r"(?i)(?<![a-z])(fy|fiscal|gj)(?![a-z])")
_TWO_YEARS = re.compile(r"\d\W\d")
_ENDING = re.compile(r"(?i)(?<![a-z])(end|ending|ended|w/e|w\.e)(?![a-z])")
_DAY = dt.timedelta(1)


def is_fiscal(texts: Sequence[str], unit: str) -> bool:
    """Such a year, FY27 or 2027/28, may start in any month."""
    return any(
        _FISCAL.search(text) or (unit == "year" and _TWO_YEARS.search(text)) for text in texts
    )


def says_ending(texts: Sequence[str]) -> bool:
    """As "week ending" does: each date is then its period's last day."""
    return any(map(_ENDING.search, texts))


def full_year(year: int) -> int:
    return year + 2000 if year < 100 else year


def moment_in(year: int, date: Point) -> dt.datetime:
    """A day that its month lacks runs on into the next."""
    return dt.datetime(year, date.number, 1) + dt.timedelta(date.day - 1, date.seconds)


def counted_edges(points: Sequence[Point], unit: str, length: int) -> Edges | None:
    """Of months, quarters, years or ISO weeks, in order. Each period is `length` of that unit."""
    first = points[0]
    if first.year is None or not 0 < full_year(first.year) < 9000:
        return None
    if unit == "week":
        return _iso_weeks(points)
    months = _MONTHS_IN.get(unit, 0)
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
