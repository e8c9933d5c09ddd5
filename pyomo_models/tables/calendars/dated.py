"""Place a table's rows on a calendar by their dates.

Each function that ends in `_readings` returns every way in which the labels can be read. There may
be several: a date may have its day or its month first, and 202705 may be a week or a month.
"""

import datetime as dt
import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pyomo_models.tables.calendars.calendar import DAY, Calendar, length_in_words
from pyomo_models.tables.calendars.rows import PlacedRows
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.forecasts import dates
from pyomo_models.tables.forecasts.labels import DAY_FIRST, YEAR_FIRST, Point, read_label
from pyomo_models.tables.forecasts.messages import Message
from pyomo_models.tables.forecasts.periods import (
    Periods,
    closes_its_month,
    common_kinds,
    opens_its_month,
    read_periods,
    unit_in_heading,
)
from pyomo_models.units import DAYS_IN

# Matches w/c, w/e and w/b, which stand for "week commencing", "ending" and "beginning".
_WEEK_ABBREVIATION = re.compile(r"(?i)(?<![a-z])w[/.][ceb](?![a-z])")
# Matches a date such as 04.05.2027. Dates with dots are not written with the month first.
_DOTTED_DATE = re.compile(r"\d\. ?\d\d?\. ?\d")
# The length of February, in days. Periods that are at least this long may be months.
_SHORTEST_MONTH_DAYS = 28


class Reading(NamedTuple):
    """One interpretation of a table's period labels.

    `kind` is the kind of period that the labels are taken to name, such as "week". `placed` has the
    time interval that each row then covers.
    """

    kind: str
    placed: PlacedRows


def has_dates(label: str, heading: str, calendar: Calendar) -> bool:
    """Return whether a label identifies days in a specific calendar year.

    "Feb 28" is taken as 28 February with no year, which gives False. It is taken as February 2028
    if the column's heading says "month", or names no unit while the calendar's periods last a month
    or more.
    """
    kinds, unit = common_kinds([label], heading)
    is_by_month = unit == "month" or (
        unit == "number" and (calendar.days or 0) >= _SHORTEST_MONTH_DAYS
    )
    if {"date", "month"} <= set(kinds) and not is_by_month:
        return False
    return any(
        read_label(label).readings[kind].year is not None
        and (kind.startswith("date") or _unit_of(kind, unit) in ("week", *dates.MONTHS_IN))
        and not dates.is_fiscal([heading, label], _unit_of(kind, unit))
        for kind in kinds
    )


def series_readings(labels: Sequence[str], heading: str, calendar: Calendar) -> list[Reading]:
    """Return each way to interpret the labels as consecutive periods, placed on the calendar.

    The step from one label to the next gives the length of a period.
    """
    return [
        Reading(periods.kind, _placed_series(periods, heading, calendar))
        for periods in read_periods(labels, heading)
        if periods.edges
    ]


def row_readings(labels: Sequence[str], heading: str, calendar: Calendar) -> list[Reading]:
    """Return every possible interpretation of the labels of a table that may have gaps.

    Each label is taken as a separate period, whatever the labels of the other rows are.
    """
    kinds, unit = common_kinds(labels, heading)
    kinds = [kind for kind in kinds if _unit_of(kind, unit) == unit] or kinds
    found, faults = [], []
    for kind in kinds:
        try:
            if kind.startswith("date"):
                found.append(Reading(kind, _placed_dates(labels, kind, heading, calendar)))
            else:
                found.append(Reading(kind, _placed_numbered(labels, kind, unit, calendar)))
        except InputError as fault:
            faults.append(fault)
    if faults and not found:
        raise faults[0]
    return found


def choose(
    readings: list[Reading], labels: Sequence[str], heading: str, calendar: Calendar
) -> Reading:
    """Choose the most likely interpretation of ambiguous labels, such as 04/05/2027.

    The result carries a warning if another of the `readings` was possible. Raises InputError if
    several different readings are equally likely.
    """
    if _DOTTED_DATE.search(labels[0]) and not _DOTTED_DATE.search(calendar.labels[0]):
        readings = [each for each in readings if each.kind in (DAY_FIRST, YEAR_FIRST)] or readings
    if len({(each.placed.starts.tobytes(), each.placed.ends.tobytes()) for each in readings}) == 1:
        return readings[0]
    chosen, *alternatives = _likeliest(readings, labels, heading, calendar)
    label = next((each for each in labels if _has_two_meanings(each)), labels[0])
    if alternatives:
        one, other = (_meaning_in_words(label, each.kind) for each in (chosen, alternatives[0]))
        raise InputError(
            f"{label!r} may be {one} or {other}. Use labels with a year first, such as "
            "2027-04-05, 2027-W14 or 2027-04"
        )
    # Do not warn that the year could come first instead of last: 22/03/27 is very unlikely to mean
    # 27 March 2022.
    others = [each for each in readings if each.kind not in (chosen.kind, YEAR_FIRST)]
    if set(labels) <= set(calendar.labels) or not others:
        return chosen
    note = Message(
        "Took {}. If that is wrong, write it with the year first, as in 2027-04-05 or 2027-W14.",
        f"{label} for {_meaning_in_words(label, chosen.kind)}",
    )
    return chosen._replace(placed=replace(chosen.placed, notes=(*chosen.placed.notes, note)))


def _likeliest(
    readings: list[Reading], labels: Sequence[str], heading: str, calendar: Calendar
) -> list[Reading]:
    """Return the most likely readings. More than one means that the labels are ambiguous.

    The reading that the forecast's own labels use, such as day first, is preferred. If there is
    only one label, that reading alone is returned. Otherwise any reading that puts more of the
    table's rows within the forecast's dates is returned too, since the table may come from a
    program that writes dates in another order.

    If the forecast uses none of the `readings`, the result has the readings that best fit the
    forecast's periods.
    """
    count = len(calendar.labels)

    def rows_within(reading: Reading) -> int:
        return int(reading.placed.overlap(count).sum())

    own_kind = calendar.date_order if readings[0].kind.startswith("date") else calendar.kind
    if own := next((each for each in readings if each.kind == own_kind), None):
        better = [each for each in readings if rows_within(each) > rows_within(own)]
        return [own, *better] if len(labels) > 1 else [own]
    within = list(filter(rows_within, readings))
    # A lone label may cover exactly one of the forecast's periods by chance, so such a match does
    # not show which reading is right.
    if len(labels) == 1 and not unit_in_heading(heading):
        return within or readings[:1]
    exact = [each for each in within if each.placed.are_whole_periods(count)]
    return exact or within or readings[:1]


def moments(
    labels: Sequence[str], kind: str, calendar: Calendar
) -> tuple[list[dt.datetime], tuple[Message, ...]]:
    """Return (the labels' datetimes, warnings about any time zone that was assumed).

    `kind` says in which order the labels give the day, month and year, such as DAY_FIRST.

    Times keep their UTC offsets if the calendar's periods, or the steps between the labels, are
    shorter than a day. Raises InputError for a day that does not exist, such as 30 February.
    """
    times = [_moment(label, read_label(label).readings[kind]) for label in labels]
    if not (calendar.is_within_a_day or dates.shortest_step(times) < dates.SHORTEST_DAY):
        return dates.on_one_clock(times, labels)
    offsets = [read_label(label).utc_offset for label in labels]
    zones = [dt.timezone(each) for each in offsets if each is not None]
    if len(zones) < len(times):
        return times, ()
    return [time.replace(tzinfo=zone) for time, zone in zip(times, zones, strict=True)], ()


def _moment(label: str, date: Point) -> dt.datetime:
    """Return a parsed date as a datetime, or raise InputError that names its `label`."""
    if (moment := dates.moment_of(date)) is None:
        raise InputError(f"period {label!r} is no date")
    return moment


def _unit_of(kind: str, unit_of_the_heading: str) -> str:
    """Return the unit of time, such as "week", that a period label counts.

    `kind` is a key of `Label.readings`, and names one interpretation of the label. The key "number"
    means that the label states no unit, so `unit_of_the_heading` is returned. For example, the
    label 5 under the heading "month" gives "month".

    Any other key is returned without its trailing apostrophe, which only marks another order of the
    label's numbers. The label "27 W05" has the keys "week" (week 5 of 2027) and "week'" (week 27 of
    2005), and both keys give "week".
    """
    return unit_of_the_heading if kind.startswith("number") else kind.rstrip("'")


def _has_two_meanings(label: str) -> bool:
    """Return whether a label can be read as two different periods."""
    return len(set(read_label(label).readings.values())) > 1


def _meaning_in_words(label: str, kind: str) -> str:
    """Spell out one interpretation of a period label, for a message.

    `kind` is the key in `Label.readings` that selects the interpretation. For example, 04/05/2027
    gives "4 May 2027" with DAY_FIRST, and "5 April 2027" with MONTH_FIRST.
    """
    point = read_label(label).readings[kind]
    if kind.startswith("date"):
        return f"{point.day} {_moment(label, point):%B %Y}"
    return f"{_unit_of(kind, 'period')} {point.number} of {dates.full_year(point.year or 0)}"


def _placed_series(periods: Periods, heading: str, calendar: Calendar) -> PlacedRows:
    """Return the interval of the calendar that each of a table's consecutive `periods` covers.

    If the table's dates label the calendar's periods, and the table's periods are as long as the
    calendar's, each row covers the period that its date labels. Otherwise each row covers the time
    between its own start and end dates.
    """
    edges, days = periods.edges or (), periods.days or 0
    if periods.kind.startswith("date") and None not in periods.rows:
        times, _ = moments(periods.labels, periods.kind, calendar)
        named = _as_period_names(times, periods.labels, heading, calendar)
        if named and calendar.has_length(days):
            return replace(named, rows=periods.rows, days=days)
        # Use each row's own UTC offset, which may change within the series.
        if times[0].tzinfo and days < 1:
            edges = (*times, times[-1] + (edges[1] - edges[0]))
    placed = PlacedRows.at_dates(list(itertools.pairwise(edges)), calendar)
    return replace(placed, rows=periods.rows, days=days, notes=periods.notes)


def _placed_numbered(labels: Sequence[str], kind: str, unit: str, calendar: Calendar) -> PlacedRows:
    """Return the calendar intervals of rows with labels such as 2027-W05, 2027-03 or 2027Q1.

    `kind` says what each label is taken to name, such as a "week". If `kind` is "number", the
    labels state no unit of time. The labels then count `unit`, the unit of time that the column's
    heading names.
    """
    unit, intervals = _unit_of(kind, unit), []
    for label in labels:
        read = read_label(label)
        first, last = read.readings[kind], (read.last or read.readings).get(kind)
        start, end = (each and dates.numbered_edges([each], unit, 1) for each in (first, last))
        if not (start and end):
            year = dates.full_year(first.year or 0)
            raise InputError(
                f"period {label!r} does not exist: {year} has no {unit} {first.number}"
            )
        intervals.append((start[0], end[1]))
    placed = PlacedRows.at_dates(intervals, calendar)
    is_a_first_month = unit == calendar.kind == "month" and not calendar.has_length(DAYS_IN[unit])
    # The forecast's labels are months, but its periods are longer, such as quarters. So a month in
    # the table stands for the whole period that starts with that month.
    if is_a_first_month:
        return _as_period_names([start for start, _ in intervals], labels, "", calendar) or placed
    return replace(placed, days=DAYS_IN[unit])


def _placed_dates(labels: Sequence[str], kind: str, heading: str, calendar: Calendar) -> PlacedRows:
    """Return the calendar interval that each row covers, for rows that are labelled by dates.

    `kind` gives the order of day, month and year in the labels, such as DAY_FIRST. `heading` is the
    heading of the column of labels.

    The first of the following rules that applies is used. A label with two dates covers that range.
    Dates that label the calendar's periods cover those periods, unless the heading names another
    length. A date lasts for the unit that its heading names. Otherwise it lasts a day at most.
    """
    times, notes = moments(labels, kind, calendar)
    lasts = [(read_label(label).last or {}).get(kind) for label in labels]
    if all(lasts):
        ends = [
            _moment(label, last) + DAY for label, last in zip(labels, lasts, strict=True) if last
        ]
        return PlacedRows.at_dates(list(zip(times, ends, strict=True)), calendar)

    words = f"{heading}|{labels[0]}"
    unit = "week" if _WEEK_ABBREVIATION.search(words) else unit_in_heading(words)
    named = _as_period_names(times, labels, heading, calendar)
    if named and (unit is None or calendar.has_length(DAYS_IN[unit])):
        is_plain = unit or (calendar.days or 0) <= 1 or "period" in heading.casefold()
        if not (is_plain or len(labels) >= calendar.count):
            notes += (note_on_length(labels[0], "a whole period of the schedule"),)
        return replace(named, notes=notes)

    if unit is None:
        has_times = any(read_label(label).has_a_time for label in labels)
        usual = (calendar.days or 1) * DAY if has_times and calendar.is_within_a_day else DAY
        length = min(usual, dates.shortest_step(times))
        notes += (note_on_length(labels[0], length_in_words(length / DAY)),)
        intervals = [(time, time + length) for time in times]
    else:
        is_last_day = dates.says_ending([words])
        intervals = [_interval_for(time, unit, is_last_day) for time in times]
        notes += dates.sunday_note(times[0], labels[0], heading) if unit == "week" else ()
    return replace(PlacedRows.at_dates(intervals, calendar), notes=notes)


def note_on_length(label: str, length: str) -> Message:
    """Build the warning for dates whose heading names no unit of time.

    `label` is one of the dates. `length` is the duration that was assumed, such as "1 day".
    """
    return Message(
        f"Took a date such as {{}} to stand for {length}. If that is wrong, head its column "
        "'day', 'week' or 'month'.",
        label,
    )


def _as_period_names(
    times: Sequence[dt.datetime], labels: Sequence[str], heading: str, calendar: Calendar
) -> PlacedRows | None:
    """Match each date to the period of the calendar that the date names.

    `times` are the dates that were parsed from `labels`, and `heading` is the heading of the column
    of labels.

    Returns None if the dates do not fit the calendar. Every date within the calendar must label a
    period, and the dates must not be much closer together than the periods. If the table says "week
    starting" or "week ending", each date must also be the first or the last day of its period in
    the calendar.
    """
    if calendar.is_within_a_day and not any(read_label(label).has_a_time for label in labels):
        return None
    periods = list(map(calendar.period_named_by, times))
    texts = [heading, labels[0]]
    for time, k in zip(times, periods, strict=True):
        position = calendar.position(time)
        if k is None:
            is_wrong = 0 <= position < len(calendar.labels)
        elif dates.says_ending(texts):
            is_wrong = calendar.position(time + DAY) < k + 1
        else:
            is_wrong = dates.says_starting(texts) and position > k
        if is_wrong:
            return None
    is_finer = dates.shortest_step(times) / DAY < (calendar.days or 0) / 2
    if is_finer or all(k is None for k in periods):
        return None
    return PlacedRows.at_periods(periods, calendar.days)


def _interval_for(time: dt.datetime, unit: str, is_last_day: bool) -> dates.Interval:
    """Return the start and the end of the week, month or other `unit` that a date stands for.

    The date is the period's first day, or its last day if `is_last_day` is true. A date near the
    start or the end of a month stands for whole calendar months.
    """
    if months := dates.MONTHS_IN.get(unit):
        day = dates.midnight(time)
        start, back = (day + DAY, months) if is_last_day else (day, 0)
        if closes_its_month(day):
            start, back = day.replace(day=1), months - 1
        elif opens_its_month(day) and not is_last_day:
            start = day.replace(day=1)
        if edges := dates.months_from(start, months, 1, back):
            return edges[0], edges[1]
    length = DAYS_IN[unit] * DAY
    start = time + DAY - length if is_last_day and length > DAY else time
    return start, start + length
