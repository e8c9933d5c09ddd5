"""Lay the periods of a previous schedule over this one's."""

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_models.schedules.inputs.plant import Plant
from pyomo_models.schedules.inputs.previous_table import PreviousTable
from pyomo_models.tables.calendars.calendar import Calendar, length_in_words, span_of
from pyomo_models.tables.calendars.placement import goes_by_dates, place_series
from pyomo_models.tables.calendars.rows import PlacedRows
from pyomo_models.tables.calendars.undated import periods_labelled
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.forecasts.periods import Periods, read_periods
from pyomo_models.tables.forecasts.roles import Series
from pyomo_models.tables.reading.grid import Grid

# The end of the error message for a previous schedule whose periods have another length.
_WHY_ONE_LENGTH = "Lots cannot be moved between them, so give a schedule with the same periods"


class Alignment(NamedTuple):
    """The position of the previous schedule's periods among the current schedule's periods."""

    order: list[int]  # the indices of the previous labels, in order of time
    # The index, in the current schedule, of the previous schedule's first period. For example, -2
    # means that the previous schedule starts two periods earlier.
    first: int


def align(previous: PreviousTable, plant: Plant) -> Alignment:
    """Match the periods by their dates, or else by their labels.

    Raises InputError if they differ in length, start on other days, or have none in common.
    """
    labels, calendar = previous.labels, plant.calendar
    if previous.solved:
        _refuse_other_length(previous.solved.plant, plant)
        own = previous.solved.plant.calendar
        if own.edges and calendar.edges:
            intervals = list(itertools.pairwise(own.edges))[: len(labels)]
            return _by_dates(PlacedRows.at_dates(intervals, calendar), labels, calendar)
    faults = []
    for heading in _likely_headings(previous, calendar):
        try:
            return _align_labels(labels, heading, calendar)
        except InputError as fault:
            faults.append(fault)
    raise faults[0]


def _refuse_other_length(earlier: Plant, plant: Plant) -> None:
    days, calendar = earlier.calendar.days, plant.calendar
    if days and calendar.days:
        if not calendar.has_length(days):
            raise _other_length(days, calendar)
    elif earlier.units.time == plant.units.time and not math.isclose(earlier.period, plant.period):
        raise InputError(
            f"its periods last {earlier.period:.6g} {plant.units.times}, but this schedule's last "
            f"{plant.period:.6g}. {_WHY_ONE_LENGTH}"
        )


def _other_length(days: float, calendar: Calendar) -> InputError:
    theirs, ours = length_in_words(days), length_in_words(calendar.days or days)
    return InputError(
        f"its periods last {theirs}, but this schedule's last {ours}. {_WHY_ONE_LENGTH}"
    )


def _likely_headings(previous: PreviousTable, calendar: Calendar) -> list[str]:
    """Return the headings under which to read the labels, the most likely first.

    The heading affects what a date means: under "week ending", a date is the last day of a period.
    A results file does not record its forecast's heading, but always uses the heading "period". So
    the current forecast's heading is tried first if both schedules share a label, or if the heading
    "period" is not enough to match the labels by date.
    """
    labels, heading = previous.labels, previous.heading
    if previous.solved:
        return [previous.solved.plant.calendar.heading]
    if heading != "period":
        return [heading]
    if set(labels) & set(calendar.labels) or not goes_by_dates(labels, heading, calendar):
        return [calendar.heading, heading]
    return [heading]


def _align_labels(labels: Sequence[str], heading: str, calendar: Calendar) -> Alignment:
    """Align the previous schedule's period labels with this schedule's periods.

    Labels are matched by their text if possible, and otherwise by the dates that they stand for.
    """
    order = _in_order_of_time(labels, heading, calendar)
    ordered = [labels[at] for at in order]
    same_text = [calendar.labels.index(x) if x in calendar.labels else None for x in ordered]
    if (first := _first_period(same_text, calendar)) is None:
        if goes_by_dates(labels, heading, calendar):
            source = Catalogue(None, Grid([], [], "row"), None, {}, None)
            placed = place_series(Series(None, "", heading, list(labels), []), source, calendar)
            return _by_dates(placed, labels, calendar)
        # A label such as Jan may occur several times in the current schedule. Pass a calendar with
        # `count=1`, so that the previous schedule's Jan is matched to the earliest current Jan.
        found = periods_labelled(ordered, heading, replace(calendar, count=1))
        if all(k is None or k >= calendar.count for k in found):
            raise _nothing_in_common(ordered, calendar)
        if (first := _first_period(found, calendar)) is None:
            raise InputError(
                f"its periods, {span_of(ordered)}, do not follow each other as this schedule's "
                "do. Give all of its rows, in their first order"
            )
    if first < 0 and ordered.count(ordered[-first]) > 1:
        warn(
            f"The previous schedule has {ordered[-first]!r} more than once. Took the earliest for "
            "this schedule's first period. If that is wrong, label the periods with their years."
        )
    return Alignment(order, first)


def _in_order_of_time(labels: Sequence[str], heading: str, calendar: Calendar) -> list[int]:
    """Sort the labels' indices, as a spreadsheet may have reordered the rows.

    Raises InputError if the labels show periods of another length than the calendar's.
    """
    readings: list[Periods] = []
    with contextlib.suppress(InputError):  # labels that come twice keep their order
        readings = read_periods(labels, heading)
    for each in readings:
        if not each.days or calendar.has_length(each.days):
            return [row for row in each.rows if row is not None]
    if readings:
        raise _other_length(readings[0].days or 0, calendar)
    return list(range(len(labels)))


def _first_period(found: Sequence[int | None], calendar: Calendar) -> int | None:
    """Return the index of the earliest previous period, or None if the two sequences disagree.

    `found` has, for each previous period in order, the index of this schedule's first period with
    the same label. Labels may repeat: if the previous schedule runs from Jan to Dec and this one
    from Feb to Jan, the two Januaries are different periods.
    """
    first = -found.index(0) if 0 in found else found[0]
    if first is None or first >= calendar.count:
        return None
    pairs = zip(found[max(-first, 0) :], calendar.scheduled[max(first, 0) :], strict=False)
    agree = all(k is not None and calendar.labels[k] == label for k, label in pairs)
    return first if agree else None


def _by_dates(placed: PlacedRows, labels: Sequence[str], calendar: Calendar) -> Alignment:
    """Align the previous schedule's rows with the current schedule's periods, by date.

    The dates of each row must match a period of the current schedule.
    """
    order = [row for row in placed.rows if row is not None]
    if placed.days and not calendar.has_length(placed.days):
        raise _other_length(placed.days, calendar)
    if len(order) < len(placed.rows):
        raise InputError("it leaves out some days. Give all of its rows")
    if not (common := np.flatnonzero(placed.overlap(calendar.count))).size:
        raise _nothing_in_common([labels[row] for row in order], calendar)
    if not placed.are_whole_periods(calendar.count):
        raise InputError(
            f"its periods, such as {labels[order[common[0]]]!r}, start on other days than this "
            "schedule's. If its dates are last days, head their column so, as in 'week ending'"
        )
    return Alignment(order, int(placed.starts[common[0]] - common[0]))


def _nothing_in_common(labels: Sequence[str], calendar: Calendar) -> InputError:
    return InputError(
        f"it is for {span_of(labels)}, and has no period in common with this schedule, "
        f"{span_of(calendar.scheduled)}. Give a schedule that overlaps this one, with dates or "
        "with the same labels"
    )
