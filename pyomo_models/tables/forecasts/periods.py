"""Put a series of period labels in order, find the length of a period, and refuse any gap."""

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

_DAYS_PER_MONTH = DAYS_IN["month"]
_DAY = dt.timedelta(1)
# The common lengths of a period, in months. If labels can be interpreted in several ways, an
# interpretation that gives a common length is preferred.
_USUAL_MONTHS = (1, 2, 3, 4, 6)
# Period numbers may restart, as when week 1 follows week 52 or 53. This dict maps each unit of time
# to the numbers that may come last before a restart. The key "number" is for labels without a unit.
_LAST_NUMBERS = {"month": {12}, "quarter": {4}, "week": {52, 53}, "hour": {23, 24}}
_LAST_NUMBERS |= {"day": {7, 28, 29, 30, 31, 365, 366}, "number": {12, 13, 52, 53}}
# The number of days at each end of a month that count as the month's start or end. A monthly period
# may be labelled by its first or last working day, and a weekend with public holidays can put that
# day up to four days from the month's first or last day.
_MONTH_END_DAYS = 5
_WEEKEND = {5, 6}  # Saturday and Sunday, as `datetime.weekday` numbers them
_SECONDS_PER_DAY = 24 * 3600


class Periods(NamedTuple):
    """One interpretation of a column of labels, as equally long periods in chronological order."""

    # For each period, the index of its row in the table, or None for a weekend day that the table
    # omits.
    rows: tuple[int | None, ...]
    labels: tuple[str, ...]
    days: float | None  # the length of a period in days, if the labels or their heading give it
    edges: dates.Edges | None = None  # the periods' start and end dates, if known
    kind: str = ""  # the kind of period that the labels were read as, such as "week"
    # Warnings about what was assumed. They are shown only if this interpretation is chosen.
    notes: tuple[Message, ...] = ()


def unit_in_heading(heading: str, kinds: Sequence[str] = ()) -> str | None:
    """Return the shortest unit of time that a heading names, or None if it names none.

    For example, "year month" gives "month". `kinds` lists what the labels under the heading may
    name, such as "week" or "year".
    """
    named = units_of_time_in(heading)
    # The headings of several columns may have been joined, as in "year period". The word "year"
    # then does not give the length of a period, unless the labels themselves are years.
    if " " in heading and "year" not in kinds:
        named -= {"year"}
    return min(named, key=DAYS_IN.__getitem__, default=None)


def common_kinds(labels: Sequence[str], heading: str) -> tuple[list[str], str]:
    """Return (the interpretations that suit all the labels and their heading, a unit of time).

    An interpretation is a key of `Label.readings`, such as "date", "week" or "number". The unit of
    time is taken from the heading, and is "number" if the heading names no unit. For example, the
    label 2027-05 gives (["month"], "number") under the heading "period", but (["number"], "week")
    under the heading "week".
    """
    readings = [read_label(label).readings for label in labels]
    kinds = [kind for kind in readings[0] if all(kind in each for each in readings)]
    unit = unit_in_heading(heading, kinds) or "number"
    if known := [kind for kind in kinds if not kind.startswith("number")]:
        if unit in ("number", *known) or "date" in known[0] or known == kinds:
            return known, unit
        # The heading's unit overrules the unit that the labels suggest: 2027-05 looks like a month,
        # but under the heading "week" it is week 5.
        return [kind for kind in kinds if kind not in known], unit
    return kinds, unit


def read_periods(labels: Sequence[str], heading: str) -> list[Periods]:
    """Put period labels in order of time; return one Periods for each possible period length.

    For example, 202701 and 202702 may be months or weeks. Labels that are only words keep their
    given order. Raises InputError on a gap, a repeated period, or a mix of different kinds of
    label.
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
    found = _resolve_year_position(found)
    found = [each for each in found if _is_usual(each.days)] or found
    as_given = Periods(tuple(range(len(labels))), tuple(labels), DAYS_IN.get(unit))
    return list({each.days: each for each in reversed(found)}.values()) or [as_given]


def _read_as(
    kind: str, points: list[Point], labels: Sequence[str], heading: str, unit: str
) -> list[Periods]:
    """Return the possible Periods if the labels are of this `kind`, such as "date" or "week".

    `points` are the parsed labels. `unit` is the unit of time that the heading names, which applies
    to plain numbers.
    """
    if kind == "date":
        found = _dated_periods(points, labels, heading)
        # Dates without a year were ordered within an arbitrary year, so the periods' start and end
        # dates mean nothing, and are dropped.
        return found if points[0].year else [each._replace(edges=None, notes=()) for each in found]
    if kind == "number" and _are_ranges(points):
        return []
    counted = _numbered_periods(points, labels, unit if kind == "number" else kind)
    is_fiscal = dates.is_fiscal([heading, labels[0]], kind)
    return [counted._replace(edges=None, notes=()) if is_fiscal else counted]


def _resolve_year_position(found: list[Periods]) -> list[Periods]:
    """Keep either the year-first or the year-last readings of dates such as 27-04-05.

    The year is taken to come last if the dates then start in 2020 or later, and their periods have
    a common length, such as a week, a quarter or a fiscal year. If both orders were plausible, the
    readings that are kept get a warning.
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
    """Return whether `days` is a common length for a period, or is None.

    The common lengths are anything under two months, and exactly 2, 3, 4 or 6 months.
    """
    return (
        days is None
        or days < 2 * _DAYS_PER_MONTH
        or any(days == n * _DAYS_PER_MONTH for n in _USUAL_MONTHS)
    )


def _are_ranges(points: list[Point]) -> bool:
    """Return whether labels that were parsed as a year and a number are really ranges.

    In labels such as 1-7 and 8-14, the number that was parsed as the year changes with nearly every
    label. A real year would stay the same for many labels.
    """
    return len({point.year for point in points}) - 1 > max(len(points) / 2, 1)


def _refuse_a_mix(labels: Sequence[str], readings: list[dict[str, Point]]) -> None:
    """Raise InputError for a mix of period labels, such as dates among week numbers.

    `readings[i]` has the possible interpretations of `labels[i]`, keyed by words such as "date" or
    "week". Call this when no interpretation fits all labels. If at most half of the labels are
    dates or numbered periods, no error is raised: the labels are then taken as arbitrary names.
    """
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


def _numbered_periods(points: list[Point], labels: Sequence[str], unit: str) -> Periods:
    """Order numbered periods, such as weeks or months, and raise InputError on a gap or repeat.

    `points` are the parsed `labels`, and `unit` is the unit of time that the labels count. Labels
    with a year are sorted. Numbers without a year may restart, as from week 52 to week 1, so the
    given order is tried first, then its reverse, and only then the sorted order.
    """
    rows, lasts = list(range(len(points))), _LAST_NUMBERS.get(unit, set())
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
        # The numbering within a year may also end at 2 or 4, as with the half-years H1 and H2.
        lasts = lasts | ({2, 4} if unit == "number" and highest < 5 else set())
    else:
        points = [point._replace(year=None) for point in points]
        orders = [rows, rows[::-1]]
        if highest not in lasts or min(point.number for point in points) > 1:
            orders.append(sorted(rows, key=points.__getitem__))

    def step(early: Point, late: Point) -> float:
        """Return how many periods lie from one label to the next: 1 if they are consecutive."""
        years = 0 if early.year is None or late.year is None else late.year - early.year
        if unit == "year":
            return years or late.number - early.number
        if years == 1 and is_iso and early.year:
            return dates.iso_weeks_in(early.year) - early.number + late.number
        starts_again = years == 1 or (early.year is None and late.number < early.number)
        if starts_again and late.number <= 1 and (early.number in lasts or unit == "week"):
            # If the year's last weeks are missing, return a step of 2, which `_refuse_uneven`
            # reports as a gap.
            return 1 if early.number in lasts else 2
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
    edges = dates.numbered_edges(points, unit, int(length))
    notes = _missing_week_53(points) if unit == "week" else ()
    return Periods(tuple(orders[best]), tuple(ordered), days, edges, notes=notes)


def _missing_week_53(weeks: list[Point]) -> tuple[Message, ...]:
    """Return a warning for each year in which `weeks` skips the ISO week 53.

    Skipping that week is not an error, because some firms number only 52 weeks in every year.
    """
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


def _dated_periods(points: list[Point], labels: Sequence[str], heading: str) -> list[Periods]:
    """Return a Periods object for each period length that fits labels that are dates.

    `points` are the parsed `labels`. Each result carries warnings about what was assumed, such as a
    time zone.
    """
    times, notes = dates.on_one_clock(times_of(points, labels), labels)
    found = _periods_by_spacing(
        times, labels, dates.says_ending([heading, labels[0]]), bool(points[0].year)
    )
    sundays = dates.sunday_note(min(times), labels[0], heading)
    return [each._replace(notes=notes + sundays * (each.days == 7)) for each in found]


def _periods_by_spacing(
    times: list[dt.datetime], labels: Sequence[str], are_last_days: bool, has_a_year: bool
) -> list[Periods]:
    """Order dates, and infer the length of a period from the steps between them.

    `times` are the parsed `labels`. The dates are read as calendar months, as working days, or as
    evenly spaced. Some dates have two readings: 4 January, 1 February and 1 March are both monthly
    and 28 days apart. `are_last_days` says that each date ends its period. Raises InputError on a
    gap or on uneven steps.
    """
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
    evenly = Periods(
        rows, ordered, shortest / _SECONDS_PER_DAY, dates.evenly_from(first, step, len(rows))
    )
    if (same_day or are_early or are_late) and min(months) > 0:
        weekly = len(set(steps)) == 1 and not same_day and shortest % (7 * _SECONDS_PER_DAY) == 0
        _refuse_uneven(months, min(months), ordered)
        # A date near a month's start or end stands for that calendar month. A date in the middle of
        # a month is the first day of its period.
        start = dt.datetime(times[0].year, times[0].month, 1) if are_early or are_late else times[0]
        edges = dates.months_from(start, min(months), len(rows), min(months) - 1 if are_late else 0)
        monthly = Periods(rows, ordered, min(months) * _DAYS_PER_MONTH, edges)
        return [monthly, evenly] if weekly else [monthly]
    if (
        has_a_year
        and shortest >= _SECONDS_PER_DAY
        and (filled := _with_weekends(times, rows, ordered))
    ):
        return [filled]
    _refuse_uneven(steps, shortest, ordered)
    return [evenly]


def opens_its_month(day: dt.datetime) -> bool:
    """Return whether a day is early enough to be the first working day of its month."""
    return day.day <= _MONTH_END_DAYS


def closes_its_month(day: dt.datetime) -> bool:
    """Return whether a day is late enough to be the last working day of its month."""
    return (day + _MONTH_END_DAYS * _DAY).month != day.month


def times_of(points: list[Point], labels: Sequence[str]) -> list[dt.datetime]:
    """Convert parsed dates to datetimes, and raise InputError for a day such as 30 February.

    Dates without a year are assumed to be in order. Years with and without a leap day are tried for
    such dates, and the first year that spaces the dates evenly is used.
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
    """Return daily Periods with the weekends filled in, if the dates are working days.

    `times` are the sorted dates. `rows` and `labels` give each date's row index in the table and
    its text. The dates count as working days if Saturday, Sunday or both never occur; otherwise
    None is returned. Raises InputError if a working day is missing.
    """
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
    """Raise InputError unless every step between consecutive labels equals `usual`.

    `steps[i]` is the distance from `labels[i]` to `labels[i + 1]`. `usual` is the length of one
    period, in the same unit as the steps.

    The message says which fault was found: a repeated period, a wrong order, a change of period
    length, or a gap.
    """
    if 0 in steps:
        raise InputError(f"period {labels[steps.index(0) + 1]!r} comes twice")
    for at, step in enumerate(steps):
        early, late = labels[at], labels[at + 1]
        if step < 0:
            fault = "comes twice" if labels.count(late) > 1 else f"is out of order, after {early!r}"
            raise InputError(f"period {late!r} {fault}")
        # If a step other than `usual` occurs twice in a row, the periods have probably become
        # longer. Two equal gaps in a row are less likely.
        if step % usual or (step != usual and step in steps[at + 1 : at + 2]):
            raise InputError(f"its periods differ in length, as from {early!r} to {late!r}")
        if step != usual:
            advice = "Give every period, with 0 for no demand"
            raise InputError(f"there is a gap between {early!r} and {late!r}. {advice}")
