"""Place the dates and period labels in a long table's column, also outside the horizon.

Each time belongs to one batch or firm lot, and is read differently from a period in the table of
costs. A date stands for its own day, one column may mix dates with labels, and it matters on which
side of the horizon a time lies.
"""

import datetime as dt
import math
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pyomo_models.tables.calendars import dated
from pyomo_models.tables.calendars.calendar import DAY, Calendar, span_of
from pyomo_models.tables.calendars.placement import goes_by_dates
from pyomo_models.tables.calendars.rows import PlacedRows
from pyomo_models.tables.calendars.undated import periods_labelled
from pyomo_models.tables.cells import is_empty
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.forecasts import dates
from pyomo_models.tables.forecasts.labels import Point, as_text, name_key, read_label
from pyomo_models.tables.forecasts.messages import FileMessages
from pyomo_models.tables.forecasts.periods import common_kinds, unit_in_heading
from pyomo_models.tables.reading.long_table import LongTable
from pyomo_models.units import DAYS_IN

# Matches a date of all zeros, which an ERP system writes for "no date".
_NO_DATE = re.compile(r"0000\W?00\W?00|00\W00\W(00)?00")
# Matches "never" and the date 31 December 9999, which ERP systems use to mean never. 2958465 is a
# spreadsheet's serial number for that date.
_NEVER = re.compile(r"(?i)9999\W?12\W?31\b.*|(31\W12|12\W31)\W9999|2958465|never")
# Matches a spreadsheet's serial date with a time of day, such as 46000.5, and captures the day.
_SERIAL_WITH_TIME = re.compile(r"([3-6]\d{4})[.,]\d+")
# The usual number of weeks, months and quarters in a year.
_PERIODS_IN_A_YEAR = {"week": 52, "month": 12, "quarter": 4}
# A cell may give a period by number, such as 12 for the twelfth period. This is the maximum number
# of digits in such a cell. A longer number is a year, a week such as 202705, or a serial date.
_MAX_COUNT_DIGITS = 3


class Time(NamedTuple):
    """The interval of time that a date or a label stands for. Period k lasts from k to k + 1."""

    start: float
    end: float
    text: str  # the cell, for a message
    is_a_date: bool = False


def texts_in(table: LongTable, name: str, rows: Iterable[int]) -> dict[int, str]:
    """Return a column's cells in `rows` as text. Leave out the cells that give no time."""
    cells = table.cells(name)
    texts = {row: as_text(cells[row]) for row in rows if not is_empty(cells[row])}
    return {
        row: serial[1] if (serial := _SERIAL_WITH_TIME.fullmatch(text)) else text
        for row, text in texts.items()
        if not _NO_DATE.fullmatch(text)
    }


def place_times(
    table: LongTable, columns: Mapping[str, dict[int, str]], calendar: Calendar
) -> dict[str, dict[int, Time]]:
    """Convert the dates and period labels in some columns to intervals of the schedule's time.

    `columns` and the result are keyed by the column's name and then by row. All columns are read
    with the same order of day and month. Raises InputError, which names the row and the column, for
    a text that is neither a date nor a period, or is ambiguous.
    """
    order = _date_order(table, columns, calendar)
    placed: dict[str, dict[int, Time]] = {name: {} for name in columns}
    messages = FileMessages()
    for name, texts in columns.items():
        known: dict[str, Time] = {}
        for row, text in texts.items():
            try:
                if text not in known:
                    known[text] = _place(text, table.heading(name), order, calendar, messages)
            except InputError as error:
                raise table.error(row, name, f"is {text!r}: {error}") from None
            placed[name][row] = known[text]
    messages.flush()
    return placed


def _dates_in(text: str) -> dict[str, dt.datetime]:
    """Return the dates that a text can mean, for each possible order of day, month and year.

    For example, "03/04/2026" can mean 3 April or 4 March.
    """
    label = read_label(text)
    points = {kind: point for kind, point in label.readings.items() if kind.startswith("date")}
    found = {kind: time for kind, point in points.items() if (time := dates.moment_of(point))}
    return {} if label.last else found


def _date_order(
    table: LongTable, columns: Mapping[str, dict[int, str]], calendar: Calendar
) -> str | None:
    """Return the order in which to read dates such as 04/05/2027, or None if there are none.

    The order says whether the day, the month or the year comes first. Only orders that give a valid
    date for every date in `columns` are considered. The order of the forecast's dates is used if it
    is among these orders. Otherwise `dated.choose` decides.
    """
    cells = [
        (name, row, text)
        for name, texts in columns.items()
        for row, text in texts.items()
        if calendar.edges and read_label(text).has_any_order and _dates_in(text)
    ]
    if not cells:
        return None
    orders = list(_dates_in(cells[0][2]))
    for name, row, text in cells:
        if not (orders := [each for each in orders if each in _dates_in(text)]):
            fault = f"is {text!r}, but earlier dates have day and month in the other order"
            raise table.error(row, name, f"{fault}. Write all dates alike")
    if calendar.date_order in orders:
        return calendar.date_order
    texts = list(dict.fromkeys(text for _, _, text in cells))

    def reading(order: str) -> dated.Reading:
        days = [_dates_in(text)[order] for text in texts]
        return dated.Reading(order, PlacedRows.at_dates([(d, d + DAY) for d in days], calendar))

    try:
        order, placed = dated.choose(list(map(reading, orders)), texts, "", calendar)
    except InputError as error:
        name, row, _ = next(each for each in cells if len(set(_dates_in(each[2]).values())) > 1)
        raise table.error(row, name, f"is in doubt: {error}") from None
    for wording, detail in placed.notes:
        warn(wording.replace("{}", detail))
    return order


def _place(
    text: str, heading: str, order: str | None, calendar: Calendar, messages: FileMessages
) -> Time:
    """Return the interval that a date, a label or a period number stands for, in periods.

    Raises InputError if the text is none of these.

    `text` is a cell in the column headed `heading`. `order` is the order of day, month and year in
    a date. Warnings are queued in `messages`.
    """
    if _NEVER.fullmatch(text):
        return Time(math.inf, math.inf, text)
    if calendar.edges and _dates_in(text):
        return _place_date(text, order, calendar)
    if name_key(text) not in map(name_key, calendar.labels):
        label = _with_nearest_year(text, heading, calendar)
        if goes_by_dates([label], heading, calendar):
            if label != text and not read_label(text).readings.keys() & {calendar.kind}:
                messages.warn("Took {}.", f"{text!r} under {heading!r} for {label}")
            readings = dated.row_readings([label], heading, calendar)
            placed = dated.choose(readings, [label], heading, calendar).placed
            messages.warn_all(placed.notes)
            return Time(float(placed.starts[0]), float(placed.ends[0]), text)
    [k] = periods_labelled([text], heading, calendar)
    if k is None and name_key(text) in map(name_key, calendar.history):
        k = -1
    elif k is None:
        k = _period_without_label(text, heading, calendar, messages)
    return Time(k, k + 1, text)


def _place_date(text: str, order: str | None, calendar: Calendar) -> Time:
    """Return the interval from a date's time of day to the end of that day, in periods.

    If the text has a time of day and periods are shorter than a day, the interval is one instant.
    """
    label, days = read_label(text), _dates_in(text)
    kind = order if label.has_any_order and order else next(iter(days))
    [time], _ = dated.moments([text], kind, calendar)
    end = time if label.has_a_time and calendar.is_within_a_day else dates.midnight(time) + DAY
    return Time(calendar.position(time), calendar.position(end), text, is_a_date=True)


def _with_nearest_year(text: str, heading: str, calendar: Calendar) -> str:
    """Complete a week, month or quarter such as W28 with the year that is nearest to the horizon.

    Any other text is returned as it is, and so is all text if the calendar has no dates.
    """
    kinds, unit = common_kinds([text], heading)
    if len(kinds) != 1 or not calendar.edges or not calendar.kind:
        return text
    unit, point = unit if kinds == ["number"] else kinds[0], read_label(text).readings[kinds[0]]
    if unit not in _PERIODS_IN_A_YEAR or point.year is not None:
        return text
    first, last = calendar.edges[0], calendar.edges[calendar.count]
    starts = {
        year: edges[0]
        for year in range(first.year - 1, last.year + 2)
        if (edges := dates.numbered_edges([Point(year, point.number)], unit, 1))
    }
    within = [year for year, start in starts.items() if first <= start < last]
    if len(within) > 1:
        raise InputError(f"that may be in {within[0]} or in {within[1]}. Write it with its year")
    middle = first + (last - first) / 2
    year = min(starts, key=lambda each: abs(starts[each] - middle), default=None)
    return text if year is None else f"{year}-{unit[0].upper()}{point.number:02}"


def _period_without_label(
    text: str, heading: str, calendar: Calendar, messages: FileMessages
) -> int:
    """Return a period index for a text that is not one of the calendar's labels.

    A label from before the first period gives -1, and one from after the last gives the number of
    labels. Otherwise, a small number such as 3 means the third period. Raises InputError for any
    other text.
    """
    own_kinds, own_unit = common_kinds(calendar.labels, calendar.heading)
    readings, unit = read_label(text).readings, unit_in_heading(heading)
    if unit and not calendar.has_length(DAYS_IN[unit]):
        raise InputError(f"the schedule's periods are no {unit}s. Write a date or a period's label")
    is_a_count = text.isdecimal() and len(text) <= _MAX_COUNT_DIGITS
    if is_a_count and unit in own_kinds:
        readings = {unit: readings["number"]}
    is_like_ours = (
        is_a_count or read_label(text).is_clearly_a_period or _has_own_shape(text, calendar)
    )
    for kind in (each for each in own_kinds if each in readings and is_like_ours):
        first, last = (read_label(calendar.labels[k]).readings[kind] for k in (0, -1))
        point = readings[kind]
        if (point.year is None) != (first.year is None):
            continue
        cycle = _PERIODS_IN_A_YEAR.get(own_unit if kind == "number" else kind)
        if cycle and point.year is None and max(point.number, last.number) <= cycle + 1:
            is_before = (first.number - point.number) % cycle < (point.number - last.number) % cycle
            return -1 if is_before else len(calendar.labels)
        if not first <= point <= last:
            return -1 if point < first else len(calendar.labels)
    # If --start skips some periods, a number such as 3 is ambiguous: it could count from --start or
    # from the forecast's first period. So accept the number only if no period is skipped.
    if is_a_count and int(text) > 0 and not calendar.history:
        messages.warn(
            f"Counted the periods under {{}} from the first, so 1 is {calendar.labels[0]}. If that "
            "is wrong, write dates, or label them as the forecast does.",
            repr(heading),
        )
        return int(text) - 1
    advice = "Write a label as the forecast does"
    if calendar.edges:
        advice = f"Write a label, or a date with its year such as {calendar.edges[0]:%Y-%m-%d}"
    elif _dates_in(text):
        advice = f"They have no dates. {advice}"
    raise InputError(f"that is none of the periods, {span_of(calendar.labels)}. {advice}")


def _has_own_shape(text: str, calendar: Calendar) -> bool:
    """Return whether a text differs from the calendar's first label only in its numbers.

    For example, "P14" differs from "P1" only in its number, but "W14" does not.
    """
    return len({re.sub(r"\d+", "0", name_key(each)) for each in (text, calendar.labels[0])}) == 1
