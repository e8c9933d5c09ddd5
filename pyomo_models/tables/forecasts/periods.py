"""A series of labels: their order, how long each period is, and any gap."""

import datetime as dt
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from pyomo_models.tables.errors import InputError
from pyomo_models.tables.forecasts import dates
from pyomo_models.tables.forecasts.headings import units_of_time_in
from pyomo_models.tables.forecasts.labels import EARLIEST_SHORT_YEAR, YEAR_FIRST, Point, read_label
from pyomo_models.tables.forecasts.messages import Message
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
    kind: str = ""  # the reading of the labels that gave it
    notes: tuple[Message, ...] = ()  # warnings, for when this reading is used


def unit_in_heading(heading: str, kinds: Sequence[str] = ()) -> str | None:
    """Return the shortest unit of time that a heading names, for labels of these `kinds`."""
    named = units_of_time_in(heading)
    # Under "year" and "period", it is not the year that tells the length.
    if " " in heading and "year" not in kinds:
        named -= {"year"}
    return min(named, key=DAYS_IN.__getitem__, default=None)


def common_kinds(labels: Sequence[str], heading: str) -> tuple[list[str], str]:
    """Return the readings that suit all labels and their heading, and the heading's unit.

    That unit is "number" if the heading names none.
    """
    readings = [read_label(label).readings for label in labels]
    kinds = [kind for kind in readings[0] if all(kind in each for each in readings)]
    unit = unit_in_heading(heading, kinds) or "number"
    if known := [kind for kind in kinds if not kind.startswith("number")]:
        if unit in ("number", *known) or "date" in known[0] or known == kinds:
            return known, unit
        return [kind for kind in kinds if kind not in known], unit  # 2027-05 under "week"
    return kinds, unit


def read_periods(labels: Sequence[str], heading: str) -> list[Periods]:
    """Order a series of labels, and return one reading for each length that they may have.

    Raises InputError on a gap, a repeat or a mix.
    """
    kinds, unit = common_kinds(labels, heading)
    readings = [read_label(label).readings for label in labels]
    found, faults = [], []
    for kind in kinds:
        try:
            ways = _read_as(kind.rstrip("'"), [r[kind] for r in readings], labels, heading, unit)
            found += [each._replace(kind=kind) for each in ways]
        except InputError as error:
            faults.append(error)
    if not found and faults:
        raise faults[0]
    if not kinds:
        _refuse_a_mix(labels, readings)
    found = [each for each in found if each.days == DAYS_IN.get(unit)] or found
    found = _with_one_place_for_the_year(found)
    found = [each for each in found if _is_usual(each.days)] or found
    as_given = Periods(tuple(range(len(labels))), tuple(labels), DAYS_IN.get(unit))
    return list({each.days: each for each in reversed(found)}.values()) or [as_given]


def _read_as(
    kind: str, points: list[Point], labels: Sequence[str], heading: str, unit: str
) -> list[Periods]:
    if kind == "date":
        found = _dated(points, labels, heading)
        # Without a year, the dates were placed in an arbitrary one.
        return found if points[0].year else [each._replace(edges=None, notes=()) for each in found]
    if kind == "number" and _are_spans(points):
        return []
    counted = _counted(points, labels, unit if kind == "number" else kind)
    is_fiscal = dates.is_fiscal([heading, labels[0]], kind)
    return [counted._replace(edges=None, notes=()) if is_fiscal else counted]


def _with_one_place_for_the_year(found: list[Periods]) -> list[Periods]:
    """Decide whether dates such as 27-04-05 start or end with their year, and add a note on it.

    The year comes last if that gives usual periods in a recent year, or whole fiscal years.
    """
    year_first = [each for each in found if each.kind == YEAR_FIRST]
    year_last = [each for each in found if each.kind != YEAR_FIRST]
    if not (year_first and year_last):
        return found

    def is_likely(periods: Periods) -> bool:
        first = read_label(periods.labels[0]).readings[periods.kind]
        are_years = periods.days == DAYS_IN["year"] and first.day in (1, 30, 31)
        return (first.year or 0) >= EARLIEST_SHORT_YEAR and (are_years or _is_usual(periods.days))

    if not any(_is_usual(each.days) for each in year_first):
        return year_last
    chosen, place = (year_last, "last") if any(map(is_likely, year_last)) else (year_first, "first")
    note = Message(
        f"Took the year to come {place} in dates such as {{}}. If that is wrong, write it with "
        "four digits.",
        chosen[0].labels[0],
    )
    return [each._replace(notes=(*each.notes, note)) for each in chosen]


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
    for point, label in zip(points, labels, strict=True) if is_iso else ():
        if point.number > dates.iso_weeks_in(point.year or 1):
            raise InputError(
                f"period {label!r} does not exist: {point.year} has no week 53. Check whether the "
                "weeks from there on are numbered one too low"
            )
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
            return dates.iso_weeks_in(early.year) - early.number + late.number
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
    points = [points[row] for row in orders[best]]
    edges = dates.counted_edges(points, unit, int(length))
    notes = _missing_week_53(points) if unit == "week" else ()
    return Periods(tuple(orders[best]), tuple(ordered), days, edges, notes=notes)


def _missing_week_53(weeks: list[Point]) -> tuple[Message, ...]:
    """Return a warning for each ISO week 53 that the weeks skip. Some firms count only 52."""
    years = [
        dates.full_year(week.year)
        for week, following in itertools.pairwise(weeks)
        if week.year and week.number == 52 and following.number < 52
    ]
    return tuple(
        Message(
            f"The weeks go from 52 to 1, but the ISO year {year} has a week 53. If these are ISO "
            "weeks, add that week; without it they get no dates."
        )
        for year in years
        if year < dt.MAXYEAR and dates.iso_weeks_in(year) == 53
    )


def _dated(points: list[Point], labels: Sequence[str], heading: str) -> list[Periods]:
    times, notes = dates.on_one_clock(times_of(points, labels), labels)
    found = _spaced(times, labels, dates.says_ending([heading, labels[0]]), bool(points[0].year))
    sundays = dates.sunday_note(min(times), labels[0], heading)
    return [each._replace(notes=notes + sundays * (each.days == 7)) for each in found]


def _spaced(
    times: list[dt.datetime], labels: Sequence[str], are_last_days: bool, has_a_year: bool
) -> list[Periods]:
    """Read dates as months, as evenly spaced, or as both: 4 January, 1 February and 1 March."""
    rows = tuple(sorted(range(len(times)), key=times.__getitem__))
    times, ordered = [times[row] for row in rows], tuple(labels[row] for row in rows)
    if len(times) == 1:
        return [Periods(rows, ordered, None)]
    steps = [(late - early).total_seconds() for early, late in itertools.pairwise(times)]
    months = [12 * (j.year - i.year) + j.month - i.month for i, j in itertools.pairwise(times)]
    same_day, shortest = len({time.day for time in times}) == 1, min(steps)
    same_day |= all((time + _DAY).day == 1 for time in times)
    are_early, are_late = all(map(opens_its_month, times)), all(map(closes_its_month, times))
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
    if has_a_year and shortest >= _SECONDS and (filled := _with_weekends(times, rows, ordered)):
        return [filled]
    _refuse_uneven(steps, shortest, ordered)
    return [evenly]


def opens_its_month(day: dt.datetime) -> bool:
    """Tell whether a day may be the first working day of its month."""
    return day.day <= _EDGE


def closes_its_month(day: dt.datetime) -> bool:
    """Tell whether a day may be the last working day of its month."""
    return (day + _EDGE * _DAY).month != day.month


def times_of(points: list[Point], labels: Sequence[str]) -> list[dt.datetime]:
    """Turn dates into datetimes, and refuse one such as 30 February.

    Dates without a year are taken in order, in such a year that a leap day upsets no step.
    """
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
