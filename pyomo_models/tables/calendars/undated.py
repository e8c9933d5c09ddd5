"""Place a table's rows by their labels, where the table or the calendar has no dates."""

import contextlib
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

from pyomo_models.tables.calendars.calendar import DAY, Calendar, length_in_words, span_of
from pyomo_models.tables.calendars.rows import PlacedRows
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.forecasts import dates
from pyomo_models.tables.forecasts.labels import name_key, read_label
from pyomo_models.tables.forecasts.messages import Message
from pyomo_models.tables.forecasts.periods import common_kinds, read_periods, times_of
from pyomo_models.units import DAYS_IN


def are_positions(labels: Sequence[str]) -> bool:
    """Return whether the labels are just 1, 2, 3 and so on. Such rows are matched by position."""
    return list(labels) == [str(k + 1) for k in range(len(labels))]


def place_by_label(
    labels: Sequence[str], heading: str, calendar: Calendar, is_a_series: bool
) -> PlacedRows:
    """Match each row to the calendar's period that has the same label, in any spelling.

    Rows that are labelled 1, 2, 3, ... are matched to the first, second, third period and so on.

    `is_a_series` says that the table has no gaps, in which case the labels are sorted, and the step
    between labels gives the length of a period. Raises InputError if that length differs from the
    calendar's, or if no label matches.
    """
    order: Sequence[int | None] = range(len(labels))
    days = _length_if_sparse(labels, heading, calendar)
    if is_a_series:
        readings = read_periods(labels, heading)
        periods = min(readings, key=lambda each: not calendar.has_length(each.days or 0))
        order, labels, days = periods.rows, periods.labels, periods.days or days
    if days and not calendar.has_length(days):
        raise other_length(days, calendar, "Without full dates they cannot be converted")
    _refuse_mismatched_ends(labels, heading, calendar)

    # A label such as Jan may occur twice, and then does not identify one period. So if the table's
    # labels equal the forecast's first labels, match row k to period k.
    starts_alike = tuple(labels) == calendar.labels[: len(labels)]
    if are_positions(labels) or (starts_alike and (is_a_series or len(labels) >= calendar.count)):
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
    """Build the error for a table whose periods of `days` days do not match the calendar's.

    `why` is a clause that says why the periods cannot be converted.
    """
    theirs, ours = length_in_words(days), length_in_words(calendar.days or days)
    return InputError(
        f"its periods last {theirs}, but the schedule's last {ours}. {why}, so give it by the "
        "schedule's periods"
    )


def periods_labelled(labels: Sequence[str], heading: str, calendar: Calendar) -> list[int | None]:
    """Return, for each label, the index of the calendar's period with that label.

    The entry is None for a label that matches no period. Raises InputError if a label matches two
    periods within the horizon.
    """
    index: dict[Hashable, set[int]] = defaultdict(set)
    own_kinds = [each.kind for each in read_periods(calendar.labels, calendar.heading) if each.kind]
    for k, keys in enumerate(_match_keys(calendar.labels, calendar.heading, own_kinds)):
        for key in keys:
            index[key].add(k)
    found = []
    for label, (text, *readings) in zip(labels, _match_keys(labels, heading), strict=True):
        meant = sorted(index[text] or {k for each in readings for k in index[each]})
        if len(meant) > 1 and meant[1] < calendar.count:
            one, other = (f"period {k + 1} ({calendar.labels[k]})" for k in meant[:2])
            raise InputError(
                f"{label!r} may be {one} or {other}. Use labels with a year first, such as "
                "2027-04-05 or 2027-04"
            )
        found.append(meant[0] if meant else None)
    return found


def _match_keys(
    labels: Sequence[str], heading: str, kinds: Sequence[str] = ()
) -> list[list[Hashable]]:
    """Return, for each label, the keys by which it can match a label in another table.

    The first key is the normalised text. The other keys are pairs (what the label names, the
    label's parsed numbers). For example, "W5" and "week 05" match, because both have the key
    `("week", Point(number=5))`.

    `kinds` lists the interpretations to try, such as "week" or "date". By default, every
    interpretation that suits all the labels is tried.
    """
    common, unit = common_kinds(labels, heading)
    found: list[list[Hashable]] = []
    for label in labels:
        read = read_label(label)
        found.append([name_key(label)])
        # Ranges and codes match by text alone. If they matched by their numbers, the range W1-W4
        # would match the week W1, and the code F1 would match the period P1.
        is_plain = not read.last and (read.is_clearly_a_period or unit != "number")
        for kind in (kinds or common or read.readings) if is_plain else ():
            point = read.readings[kind]
            point = point._replace(year=point.year and dates.full_year(point.year))
            found[-1].append((unit if kind == "number" else kind, point))
    return found


def _length_if_sparse(labels: Sequence[str], heading: str, calendar: Calendar) -> float | None:
    """Infer the length of a period, in days, for a table that may omit periods.

    The length comes from the unit of time in the `heading`. Otherwise it is the shortest step
    between the table's dates, provided that this step is shorter than the calendar's periods.
    Returns None if neither rule applies.
    """
    kinds, unit = common_kinds(labels, heading)
    # The heading gives the length only if the labels do not name the same unit themselves, as with
    # plain numbers or dates. Under "month", the label Jan may be just the first month of a period
    # that lasts a quarter.
    if unit in DAYS_IN and unit not in kinds:
        return DAYS_IN[unit]
    if "date" in kinds and len(set(labels)) > 1:
        with contextlib.suppress(InputError):
            points = sorted(read_label(label).readings["date"] for label in labels)
            step = dates.shortest_step(times_of(points, labels)) / DAY
            return step if step < (calendar.days or 0) else None
    return None


def _refuse_mismatched_ends(labels: Sequence[str], heading: str, calendar: Calendar) -> None:
    """Raise InputError if a table and the forecast label their periods by different days.

    For example, the table's `heading` says "week ending", but each date in the forecast is the
    first day of a week.
    """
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
    """Return a warning if the labels 1, 2, 3 may be week or month numbers within a year.

    Such rows are matched to the calendar's first three periods, which is doubtful unless the
    calendar starts in week 1 or January. The tuple is empty if there is no doubt.
    """
    _, unit = common_kinds(labels[:1], heading)
    if not are_positions(labels) or unit not in DAYS_IN or _starts_at_period_one(calendar):
        return ()
    wording = (
        f"Matched the {unit}s 1, 2, 3 and so on by position, so {unit} 1 is {{}}. "
        "If that is wrong, label them as the forecast does."
    )
    return (Message(wording, calendar.labels[0]),)


def _starts_at_period_one(calendar: Calendar) -> bool:
    """Return whether the calendar's first period has the number 1, as week 1 or January does."""
    readings = read_label(calendar.labels[0]).readings.values()
    return any(point.number == 1 for point in readings)
