"""Place the rows of a table on a calendar's axis, using the table's own heading and labels."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyomo_models.tables.calendars import dated
from pyomo_models.tables.calendars.calendar import Calendar, length_in_words
from pyomo_models.tables.calendars.rows import PlacedRows
from pyomo_models.tables.calendars.undated import are_positions, periods_labelled, place_by_label
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.forecasts.periods import common_kinds, read_periods, unit_in_heading
from pyomo_models.tables.forecasts.roles import Series
from pyomo_models.units import DAYS_IN

# The maximum number of digits in a label that numbers the periods as 1, 2, 3, ... A longer number
# is a year (2027), a week with its year (202705) or a spreadsheet's serial date.
_MAX_COUNT_DIGITS = 3


def place_series(series: Series, source: Catalogue, calendar: Calendar) -> PlacedRows:
    """Return the calendar interval of each row of a series without gaps, such as actual demand.

    `source` is the file that the series comes from. Raises InputError on a gap, or on labels that
    can be read in two ways.
    """
    if calendar.whole:
        _check_positions(series, source, calendar)
        return _from_start(place_series(series, source, calendar.whole), series, calendar)
    labels, heading = series.labels, series.period_heading
    if calendar.edges and (intervals := source.intervals_of(labels)):
        return PlacedRows.at_dates(intervals, calendar)
    if not goes_by_dates(labels, heading, calendar):
        return _with_warnings(source, place_by_label(labels, heading, calendar, is_a_series=True))
    if len(labels) == 1:
        return _with_warnings(source, _place_each_row(labels, heading, calendar))
    if readings := dated.series_readings(labels, heading, calendar):
        return _with_warnings(source, dated.choose(readings, labels, heading, calendar).placed)
    return _with_warnings(source, place_by_label(labels, heading, calendar, is_a_series=True))


def place_rows(
    series: Series, source: Catalogue, calendar: Calendar, seems_complete: bool
) -> PlacedRows:
    """Return the calendar interval of each row of a table that may list only some periods.

    An example is a table of the weeks in which a line is closed.

    `seems_complete` says that the table probably lists every period. If so, and if the heading
    names no unit of time, each row lasts as long as the step between consecutive dates.
    """
    if calendar.whole:
        _check_positions(series, source, calendar)
        placed = place_rows(series, source, calendar.whole, seems_complete)
        return _from_start(placed, series, calendar)
    labels, heading = series.labels, series.period_heading
    if calendar.edges and (intervals := source.intervals_of(labels)):
        return PlacedRows.at_dates(intervals, calendar)
    if not goes_by_dates(labels, heading, calendar):
        return _with_warnings(source, place_by_label(labels, heading, calendar, is_a_series=False))
    if seems_complete and not unit_in_heading(heading):
        # If the steps between the dates are uneven, the table omits some periods. The last line of
        # this function then places each row by its own label.
        with contextlib.suppress(InputError):
            return _with_warnings(source, _place_by_steps(labels, heading, calendar))
    return _with_warnings(source, _place_each_row(labels, heading, calendar))


def place_listed(series: Series, source: Catalogue, calendar: Calendar) -> PlacedRows:
    """Return the calendar interval that each period label of a long-format table covers.

    The table may list any periods in any order. Labels such as 1, 2, 3 are matched to the
    calendar's own labels if possible. Otherwise 1 means the calendar's first period, 2 its second,
    and so on. Raises InputError for a label 0 that the calendar lacks, since the table then seems
    to number its periods from 0 instead of 1.
    """
    if calendar.whole:
        placed = _place_listed(series, source, calendar.whole, may_count=not calendar.history)
        return _from_start(placed, series, calendar)
    return _place_listed(series, source, calendar, may_count=True)


def _place_listed(
    series: Series, source: Catalogue, calendar: Calendar, may_count: bool
) -> PlacedRows:
    """Return the calendar interval that each period label of a long-format table covers.

    If the labels are numbers that match none of the calendar's labels, `may_count` allows 1 to mean
    the calendar's first period, 2 its second, and so on. Without `may_count`, such numbers raise
    InputError.
    """
    labels, heading = series.labels, series.period_heading
    unit = unit_in_heading(heading)
    are_counts = all(label.isdecimal() and len(label) <= _MAX_COUNT_DIGITS for label in labels)
    if not are_counts or (unit and not calendar.has_length(DAYS_IN[unit])):
        return place_rows(series, source, calendar, seems_complete=True)
    numbers, found = list(map(int, labels)), periods_labelled(labels, heading, calendar)
    if 0 in numbers and found[numbers.index(0)] is None:
        raise InputError("it has a period 0, but periods count from 1. Add 1 to each")
    if any(k is not None for k in found):
        return PlacedRows.at_periods(found, calendar.days)
    if unit and not are_positions([str(each) for each in sorted(numbers)]):
        # Under a heading such as "week", 30 is week 30 of the year, not the 30th period.
        return place_rows(series, source, calendar, seems_complete=True)
    if not may_count:
        raise InputError(
            f"the numbers under {heading!r} may count from the forecast's first period or from "
            f"--start. Label the periods as the forecast does, such as {calendar.labels[-1]}"
        )
    warn(
        f"Counted the periods under {heading!r} from the first, so 1 is {calendar.labels[0]}. If "
        "that is wrong, label them as the forecast does."
    )
    return PlacedRows.at_periods([each - 1 for each in numbers], calendar.days)


def _check_positions(series: Series, source: Catalogue, calendar: Calendar) -> None:
    """Raise InputError if it is unclear in which period a table without labels begins.

    `series` has the table's rows, and `source` is the table's file. A table without labels is taken
    to begin with the forecast's first period. But the user may have meant the table to begin with
    the period that `--start` names. That is suspected if the table is too short to reach the end of
    the horizon, or has exactly one row for each period from `--start` on.
    """
    history, rows = calendar.history, len(series.labels)
    if not (history and are_positions(series.labels)):
        return
    if source.source and series.period_heading and are_positions(history):
        return  # the file has the forecast's own labels
    if rows < len(history) + calendar.count or rows == len(calendar.labels):
        raise InputError(
            f"its {rows:,} values may begin with the forecast's first period, {history[0]}, or "
            f"with the start, {calendar.labels[0]}. Label them as the forecast does, or give one "
            f"for each of the forecast's {len(history) + len(calendar.labels):,} periods"
        )


def _from_start(placed: PlacedRows, series: Series, calendar: Calendar) -> PlacedRows:
    """Shift the rows' intervals so that `--start` is at 0, and mark earlier rows as history.

    `placed` is on the axis of `calendar.whole`, where 0 is the forecast's first period.
    """
    starts, ends = (each - len(calendar.history) for each in (placed.starts, placed.ends))
    history = {row for row, end in zip(placed.rows, ends, strict=True) if end <= 0}
    if np.isnan(ends).any():
        # Rows that match no period count as history if they precede the first row that matches.
        matched = {row for row, end in zip(placed.rows, ends, strict=True) if not np.isnan(end)}
        with contextlib.suppress(InputError):  # a table with gaps has no certain order
            in_order = read_periods(series.labels, series.period_heading)[0]
            if in_order.kind and matched:
                history |= {*itertools.takewhile(lambda row: row not in matched, in_order.rows)}
    rows = frozenset(row for row in history if row is not None)
    return replace(placed, starts=starts, ends=ends, history=rows)


def goes_by_dates(labels: Sequence[str], heading: str, calendar: Calendar) -> bool:
    """Return whether the labels are to be matched to the calendar by date, and not by text.

    Both the labels and the calendar must have dates for that. Raises InputError if only some of the
    labels have dates.
    """
    undated = [label for label in labels if not dated.has_dates(label, heading, calendar)]
    if not calendar.edges or len(undated) == len(labels):
        return False
    if undated:
        raise InputError(f"period {undated[0]!r} is no date with a year, unlike the others")
    # In a fiscal calendar, 2028Q1 is not January to March 2028. The label alone then does not give
    # the period's dates, so `calendar.kind` is empty. If the table's labels have the same form as
    # that calendar's labels, match the two by text.
    own_kinds, _ = common_kinds(calendar.labels, calendar.heading)
    return bool(calendar.kind) or not set(own_kinds) & set(common_kinds(labels, heading)[0])


def _place_by_steps(labels: Sequence[str], heading: str, calendar: Calendar) -> PlacedRows:
    """Return the calendar interval of each dated row, which lasts until the next row's date.

    Raises InputError unless every step is exactly one unit of time, such as a day or a week.
    """
    readings = [
        each
        for each in dated.series_readings(labels, heading, calendar)
        if each.placed.days in DAYS_IN.values() and each.kind.startswith("date")
    ]
    if not readings:
        raise InputError("its steps tell no length")
    placed = dated.choose(readings, labels, heading, calendar).placed
    if placed.days and placed.days > 1 and not calendar.has_length(placed.days):
        note = dated.note_on_length(labels[0], length_in_words(placed.days))
        return replace(placed, notes=(*placed.notes, note))
    return placed


def _place_each_row(labels: Sequence[str], heading: str, calendar: Calendar) -> PlacedRows:
    """Return the calendar interval that each row's label names, without regard to other rows.

    One table may mix dates with numbered weeks or months.
    """
    groups = defaultdict(list)
    is_uniform = bool(common_kinds(labels, heading)[0])
    for row, label in enumerate(labels):
        groups[is_uniform or common_kinds([label], heading)[0][0].rstrip("'")].append(row)
    parts = []
    for rows in groups.values():
        own = [labels[row] for row in rows]
        if not (readings := dated.row_readings(own, heading, calendar)):
            raise InputError("some of its dates have the day first, and others the month")
        parts.append(dated.choose(readings, own, heading, calendar).placed)
    return PlacedRows(
        [row for rows in groups.values() for row in rows],
        np.concatenate([each.starts for each in parts]),
        np.concatenate([each.ends for each in parts]),
        parts[0].days,
        tuple(note for each in parts for note in each.notes),
    )


def _with_warnings(source: Catalogue, placed: PlacedRows) -> PlacedRows:
    """Issue the warnings in `placed.notes`, and return `placed` unchanged.

    A warning that was already issued for the file `source` is not repeated.
    """
    source.messages.warn_all(placed.notes)
    source.messages.flush()
    return placed
