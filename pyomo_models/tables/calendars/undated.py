"""Placing a table's rows by their labels, where the table or the calendar has no dates."""

import contextlib
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

from pyomo_models.tables.calendars.calendar import DAY, Calendar, length_in_words, span_of
from pyomo_models.tables.calendars.rows import PlacedRows
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.forecasts import dates
from pyomo_models.tables.forecasts.labels import key_of, read_label
from pyomo_models.tables.forecasts.messages import Message
from pyomo_models.tables.forecasts.periods import common_kinds, read_periods, times_of
from pyomo_models.units import DAYS_IN


def only_count(labels: Sequence[str]) -> bool:
    """Tell whether the labels are 1, 2, 3 and so on, which are matched by position."""
    return list(labels) == [str(k + 1) for k in range(len(labels))]


def place_by_label(
    labels: Sequence[str], heading: str, calendar: Calendar, is_a_series: bool
) -> PlacedRows:
    """Match each label to the period that has it in any spelling, or else by its position.

    Raises InputError if the table's periods have another length than the calendar's.
    """
    order: Sequence[int | None] = range(len(labels))
    days = _length_if_sparse(labels, heading, calendar)
    if is_a_series:
        readings = read_periods(labels, heading)
        periods = min(readings, key=lambda each: not calendar.has_length(each.days or 0))
        order, labels, days = periods.rows, periods.labels, periods.days or days
    if days and not calendar.has_length(days):
        raise other_length(days, calendar, "Without full dates they cannot be converted")
    _refuse_other_ends(labels, heading, calendar)

    # A label such as Jan may come again, so a table that starts like the forecast follows it.
    starts_alike = tuple(labels) == calendar.labels[: len(labels)]
    if only_count(labels) or (starts_alike and (is_a_series or len(labels) >= calendar.count)):
        placed = PlacedRows.at_periods(range(len(labels)), calendar.days)
        return replace(placed, rows=order, notes=_note_on_positions(labels, heading, calendar))
    found = periods_labelled(labels, heading, calendar)
    if all(k is None for k in found):
        raise InputError(
            f"none of its periods, such as {labels[0]!r}, is one of the schedule's, "
            f"{span_of(calendar.scheduled)}. Label them as the forecast does, or give both files "
            "dates with a year"
        )
    return replace(PlacedRows.at_periods(found, calendar.days), rows=order)


def other_length(days: float, calendar: Calendar, why: str) -> InputError:
    """Build the error for a table whose periods cannot be turned into the calendar's."""
    theirs, ours = length_in_words(days), length_in_words(calendar.days or days)
    return InputError(
        f"its periods last {theirs}, but the schedule's last {ours}. {why}, so give it by the "
        "schedule's periods"
    )


def periods_labelled(labels: Sequence[str], heading: str, calendar: Calendar) -> list[int | None]:
    """Return the index of the period that has each label, or None where there is no such period.

    Raises InputError for a label that two periods within the horizon have.
    """
    index: dict[Hashable, set[int]] = defaultdict(set)
    own_kinds = [each.kind for each in read_periods(calendar.labels, calendar.heading) if each.kind]
    for k, spellings in enumerate(_spellings(calendar.labels, calendar.heading, own_kinds)):
        for spelling in spellings:
            index[spelling].add(k)
    found = []
    for label, (text, *readings) in zip(labels, _spellings(labels, heading), strict=True):
        meant = sorted(index[text] or {k for each in readings for k in index[each]})
        if len(meant) > 1 and meant[1] < calendar.count:
            one, other = (f"period {k + 1} ({calendar.labels[k]})" for k in meant[:2])
            raise InputError(
                f"{label!r} may be {one} or {other}. Use labels with a year first, such as "
                "2027-04-05 or 2027-04"
            )
        found.append(meant[0] if meant else None)
    return found


def _spellings(
    labels: Sequence[str], heading: str, kinds: Sequence[str] = ()
) -> list[list[Hashable]]:
    """Return each label's text, and its readings as these `kinds` or else as any that suit all."""
    common, unit = common_kinds(labels, heading)
    found: list[list[Hashable]] = []
    for label in labels:
        read = read_label(label)
        found.append([key_of(label)])
        # A range is read as its first period, and F1 or P1 as any first one.
        is_plain = not read.last and (read.is_sure or unit != "number")
        for kind in (kinds or common or read.readings) if is_plain else ():
            point = read.readings[kind]
            point = point._replace(year=point.year and dates.full_year(point.year))
            found[-1].append((unit if kind == "number" else kind, point))
    return found


def _length_if_sparse(labels: Sequence[str], heading: str, calendar: Calendar) -> float | None:
    """Return the days that a row lasts, as far as a table with gaps can tell."""
    kinds, unit = common_kinds(labels, heading)
    if unit in DAYS_IN and unit not in kinds:  # under "month", Jan may still stand for a quarter
        return DAYS_IN[unit]
    if "date" in kinds and len(set(labels)) > 1:
        with contextlib.suppress(InputError):
            points = sorted(read_label(label).readings["date"] for label in labels)
            step = dates.shortest_step(times_of(points, labels)) / DAY
            return step if step < (calendar.days or 0) else None
    return None


def _refuse_other_ends(labels: Sequence[str], heading: str, calendar: Calendar) -> None:
    """Refuse dates that are last days in one table, and first days in the other."""
    theirs, ours = [heading, labels[0]], [calendar.heading, calendar.labels[0]]
    is_stated = dates.says_ending(theirs) or dates.says_starting(theirs)
    has_dates = "date" in read_label(labels[0]).readings
    if has_dates and is_stated and dates.says_ending(theirs) != dates.says_ending(ours):
        raise InputError(
            "only one of it and the forecast labels a period by its last day. Write the dates "
            "with their years, or head both columns alike"
        )


def _note_on_positions(
    labels: Sequence[str], heading: str, calendar: Calendar
) -> tuple[Message, ...]:
    """Return a warning if the count might be meant as the weeks or months of a year."""
    _, unit = common_kinds(labels[:1], heading)
    if not only_count(labels) or unit not in DAYS_IN or _is_a_first(calendar):
        return ()
    wording = (
        f"Matched the {unit}s 1, 2, 3 and so on by position, so {unit} 1 is {{}}. "
        "If that is wrong, label them as the forecast does."
    )
    return (Message(wording, calendar.labels[0]),)


def _is_a_first(calendar: Calendar) -> bool:
    """Tell whether the calendar starts with a period 1, such as week 1 or January."""
    readings = read_label(calendar.labels[0]).readings.values()
    return any(point.number == 1 for point in readings)
