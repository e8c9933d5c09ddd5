"""A series of labels: their order, how long each period is, and any gap."""

import datetime as dt
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from pyomo_models.tables.errors import InputError
from pyomo_models.tables.forecasts import dates
from pyomo_models.tables.forecasts.headings import units_of_time_in
from pyomo_models.tables.forecasts.labels import Point, read_label
from pyomo_models.units import DAYS_IN

_MONTH, _DAY = DAYS_IN["month"], dt.timedelta(1)
_USUAL_MONTHS = (1, 2, 3, 4, 6)  # in a period; a reading with other lengths is a last resort
# The numbers after which a count may start again.
_LAST = {"month": {12}, "quarter": {4}, "week": {52, 53}, "hour": {23, 24}}
_LAST |= {"day": {7, 28, 29, 30, 31, 365, 366}, "number": {12, 13, 52, 53}}
_EDGE = 5  # days: a month's first and last working days lie within so many of its ends
_WEEKEND = {5, 6}
_SECONDS = 24 * 3600  # in a day


class Periods(NamedTuple):
    rows: tuple[int | None, ...]  # from the earliest; None for a weekend's day that was left out
    labels: tuple[str, ...]
    days: float | None  # what each lasts, if the labels or their heading tell
    edges: dates.Edges | None = None


def read_periods(labels: Sequence[str], heading: str) -> list[Periods]:
    """One for each length that they may have. Raises InputError on a gap, a repeat or a mix."""
    readings = [read_label(label).readings for label in labels]
    kinds = [kind for kind in readings[0] if all(kind in each for each in readings)]
    # Under "year" and "period", it is not the year that tells the length.
    named = units_of_time_in(heading)
    if " " in heading and "year" not in kinds:
        named -= {"year"}
    unit = min(named, key=DAYS_IN.__getitem__, default="number")
    if known := [kind for kind in kinds if not kind.startswith("number")]:
        if unit in ("number", *known) or "date" in known[0] or known == kinds:
            kinds = known
        else:  # 2027-05 under "week"
            kinds = [kind for kind in kinds if kind not in known]

    found, faults = [], []
    for kind in kinds:
        points, kind = [each[kind] for each in readings], kind.rstrip("'")
        try:
            if kind == "date":
                found += _dated(points, labels, dates.says_ending([heading, labels[0]]))
            elif kind != "number" or not _are_spans(points):
                counted = _counted(points, labels, unit if kind == "number" else kind)
                is_fiscal = dates.is_fiscal([heading, labels[0]], kind)
                found.append(counted._replace(edges=None) if is_fiscal else counted)
        except InputError as error:
            faults.append(error)
    if not found and faults:
        raise faults[0]
    if not kinds:
        _refuse_a_mix(labels, readings)
    found = [each for each in found if each.days == DAYS_IN.get(unit)] or found
    found = [each for each in found if _is_usual(each.days)] or found
    as_given = Periods(tuple(range(len(labels))), tuple(labels), DAYS_IN.get(unit))
    return list({each.days: each for each in reversed(found)}.values()) or [as_given]


def _is_usual(days: float | None) -> bool:
    return days is None or days < 2 * _MONTH or any(days == n * _MONTH for n in _USUAL_MONTHS)


def _are_spans(points: list[Point]) -> bool:
    """Such as 1-7 and 8-14, where what would be the year changes nearly every time."""
    return len({point.year for point in points}) - 1 > max(len(points) / 2, 1)


def _refuse_a_mix(labels: Sequence[str], readings: list[dict[str, Point]]) -> None:
    """Any words will do as labels, unless most labels are more than words."""
    kinds = {label: next(iter(each)) for label, each in zip(labels, readings, strict=True) if each}
    if 2 * sum(map(bool, readings)) <= len(labels):
        return
    first = next(iter(kinds))
    for label in labels:
        if label not in kinds:
            what = "no date, unlike" if kinds[first] in ("date", "month") else "not numbered like"
            raise InputError(f"period {label!r} is {what} the others")
    other = next((label for label in labels if kinds[label] != kinds[first]), labels[-1])
    raise InputError(f"its periods, such as {first!r} and {other!r}, differ in length or in kind")


def _counted(points: list[Point], labels: Sequence[str], unit: str) -> Periods:
    """Labels with a year are sorted. Those without may come round again, so their order counts."""
    rows, lasts = list(range(len(points))), _LAST.get(unit, set())
    is_iso = all(re.fullmatch(r"[12]\d{3}-?W\d\d", label) for label in labels)
    highest = max(point.number for point in points)
    if all(point.year is not None for point in points):
        orders = [sorted(rows, key=points.__getitem__)]
        lasts = lasts | ({2, 4} if unit == "number" and highest < 5 else set())  # H1, H2
    else:
        points = [point._replace(year=None) for point in points]
        orders = [rows, rows[::-1]]
        if highest not in lasts or min(point.number for point in points) > 1:
            orders.append(sorted(rows, key=points.__getitem__))

    def step(early: Point, late: Point) -> float:
        years = 0 if early.year is None or late.year is None else late.year - early.year
        if unit == "year":
            return years or late.number - early.number
        if years == 1 and is_iso and early.year:
            return dt.date(early.year, 12, 28).isocalendar().week - early.number + late.number
        starts_again = years == 1 or (early.year is None and late.number < early.number)
        if starts_again and late.number <= 1 and (early.number in lasts or unit == "week"):
            return 1 if early.number in lasts else 2  # the year's last weeks are missing
        if unit == "month" and early.year is None and highest <= 12:
            return (late.number - early.number) % 12
        return late.number - early.number + (12 if unit == "month" else 1000) * years

    steps = [[step(points[i], points[j]) for i, j in itertools.pairwise(each)] for each in orders]
    best = next((at for at, each in enumerate(steps) if set(each) <= {1}), 0)
    ordered, shortest = [labels[row] for row in orders[best]], min(steps[best], default=1)
    length = shortest if unit == "month" and shortest in (*_USUAL_MONTHS, 12) else 1
    _refuse_uneven(steps[best], length, ordered)
    days = length * DAYS_IN[unit] if unit in DAYS_IN else None
    edges = dates.counted_edges([points[row] for row in orders[best]], unit, int(length))
    return Periods(tuple(orders[best]), tuple(ordered), days, edges)


def _dated(points: list[Point], labels: Sequence[str], are_last_days: bool) -> list[Periods]:
    found = _dated_in_any_year(points, labels, are_last_days)
    return found if points[0].year else [each._replace(edges=None) for each in found]


def _dated_in_any_year(
    points: list[Point], labels: Sequence[str], are_last_days: bool
) -> list[Periods]:
    """Dates may be months as well as evenly spaced: 4 January, 1 February and 1 March."""
    times = _times(points, labels)
    rows = tuple(sorted(range(len(times)), key=times.__getitem__))
    times, ordered = [times[row] for row in rows], tuple(labels[row] for row in rows)
    if len(times) == 1:
        return [Periods(rows, ordered, None)]
    steps = [(late - early).total_seconds() for early, late in itertools.pairwise(times)]
    months = [12 * (j.year - i.year) + j.month - i.month for i, j in itertools.pairwise(times)]
    same_day, shortest = len({time.day for time in times}) == 1, min(steps)
    same_day |= all((time + _DAY).day == 1 for time in times)
    are_early = all(time.day <= _EDGE for time in times)
    are_late = all((time + _EDGE * _DAY).month != time.month for time in times)
    step = dt.timedelta(seconds=shortest)
    first = times[0] - (step - _DAY if are_last_days and step > _DAY else 0 * _DAY)
    evenly = Periods(rows, ordered, shortest / _SECONDS, dates.evenly_from(first, step, len(rows)))
    if (same_day or are_early or are_late) and min(months) > 0:
        weekly = len(set(steps)) == 1 and not same_day and shortest % (7 * _SECONDS) == 0
        _refuse_uneven(months, min(months), ordered)
        # A month's first or last days stand for that month; any other day starts its period.
        start = dt.datetime(times[0].year, times[0].month, 1) if are_early or are_late else times[0]
        edges = dates.months_from(start, min(months), len(rows), min(months) - 1 if are_late else 0)
        monthly = Periods(rows, ordered, min(months) * _MONTH, edges)
        return [monthly, evenly] if weekly else [monthly]
    if points[0].year and shortest >= _SECONDS and (filled := _with_weekends(times, rows, ordered)):
        return [filled]
    _refuse_uneven(steps, shortest, ordered)
    return [evenly]


def _times(points: list[Point], labels: Sequence[str]) -> list[dt.datetime]:
    """Dates without a year are in order, in such a year that a leap day upsets no step."""
    for first_year in (2001, 2004, 2003):
        times, year = [], first_year
        for before, point, label in zip([points[0], *points], points, labels, strict=False):
            year = year + 1 if point[1:] < before[1:] else year
            own = year if point.year is None else dates.full_year(point.year)
            times.append(dates.moment_in(min(own, 9000), point))
            if point.year is not None and times[-1].day != point.day:
                raise InputError(f"period {label!r} is no date")
        if points[0].year or len({j - i for i, j in itertools.pairwise(times)}) <= 1:
            break
    return times


def _with_weekends(
    times: list[dt.datetime], rows: Sequence[int], labels: Sequence[str]
) -> Periods | None:
    """If they are working days: every day, but for days of the weekend that are never there."""
    off, given = _WEEKEND - {time.weekday() for time in times}, dict(zip(times, rows, strict=True))
    if (span := (times[-1] - times[0]).days + 1) > 2 * len(times) or span <= len(times):
        return None
    days, names = [times[0] + n * _DAY for n in range(span)], dict(zip(times, labels, strict=True))
    expected = [day for day in days if day.weekday() not in off]
    if not off or len(expected) == len(days) or not given.keys() <= set(expected):
        return None
    places = {day: at for at, day in enumerate(expected)}
    _refuse_uneven([places[j] - places[i] for i, j in itertools.pairwise(times)], 1, labels)
    named = tuple(names.get(day, day.date().isoformat()) for day in days)
    return Periods(tuple(map(given.get, days)), named, 1, dates.evenly_from(days[0], _DAY, span))


def _refuse_uneven(steps: Sequence[float], usual: float, labels: Sequence[str]) -> None:
    if 0 in steps:
        raise InputError(f"period {labels[steps.index(0) + 1]!r} comes twice")
    for at, step in enumerate(steps):
        early, late = labels[at], labels[at + 1]
        if step < 0:
            fault = "comes twice" if labels.count(late) > 1 else f"is out of order, after {early!r}"
            raise InputError(f"period {late!r} {fault}")
        # Twice the same longer step in a row is a longer period, rather than two gaps.
        if step % usual or (step != usual and step in steps[at + 1 : at + 2]):
            raise InputError(f"its periods differ in length, as from {early!r} to {late!r}")
        if step != usual:
            advice = "Give every period, with 0 for no demand"
            raise InputError(f"there is a gap between {early!r} and {late!r}. {advice}")
