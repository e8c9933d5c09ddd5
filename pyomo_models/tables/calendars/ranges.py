"""Place periods that an option names, such as "2027-W30..2027-W31, 2027-W52", on a calendar."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pyomo_models.tables.calendars import dated
from pyomo_models.tables.calendars.calendar import Calendar, span_of
from pyomo_models.tables.calendars.placement import goes_by_dates
from pyomo_models.tables.calendars.undated import periods_labelled
from pyomo_models.tables.errors import InputError, note, warn
from pyomo_models.tables.forecasts.labels import name_key, read_label
from pyomo_models.tables.forecasts.messages import FileMessages

# A half-open time interval (start, end), measured in periods: period k is (k, k + 1).
Span = tuple[float, float]


class Endpoint(NamedTuple):
    """One end of a range of periods, FIRST..LAST, as the user wrote it in an option.

    A date may mean either that one day or the whole period that has the date as its label.

    Attributes:
        own: The (start, end) that the text literally covers, measured in periods. For a date
            without a time, this interval is one day long.
        period: If the text is the label of a period of the forecast, that period's (start, end).
            Otherwise None.
        is_a_date: Whether the text is a date, and not a numbered week or month.
    """

    own: Span
    period: Span | None
    is_a_date: bool = False


def read_ranges(texts: Sequence[str], calendar: Calendar, option: str) -> list[Span]:
    """Return the (start, end) of each period label or range FIRST..LAST in `texts`.

    The start and the end are measured in periods, so that period k runs from k to k + 1. Raises
    ValueError, naming the command-line `option` (such as "--closed"), for a range that lies wholly
    outside the forecast. A range that ends before `--start` is left out.
    """
    spans = []
    for item in _split_items(texts, calendar.whole or calendar):
        try:
            span = _span_of(item, calendar)
        except InputError as error:
            raise ValueError(f"Cannot use {option} {item}: {error}.") from None
        if calendar.is_history(span[1]):
            note(f"{option} {item} lies before the start, so it changes nothing.")
            continue
        spans.append(span)
        if span[0] >= calendar.count:
            warn(f"{option} {item} lies after the horizon, so it changes nothing.")
        elif (span[0] < 0 and not calendar.whole) or span[1] > len(calendar.labels):
            warn(f"{option} {item} reaches beyond the forecast, {span_of(calendar.labels)}.")
        if parts := {int(end) for end in span if end % 1 and 0 < end < calendar.count}:
            names = " and ".join(calendar.labels[k] for k in sorted(parts))
            warn(f"{option} {item} covers only a part of the period {names}.")
    return spans


def _split_items(texts: Sequence[str], calendar: Calendar) -> Iterator[str]:
    """Split texts at their commas, except for commas within a label such as "July 5, 2027"."""
    own = set(map(name_key, calendar.labels))

    def is_one_label(text: str) -> bool:
        label = read_label(text.strip())
        has_one_date = label.is_clearly_a_period and "date" in label.readings and not label.last
        parts = [name_key(part) for part in text.split(",")]
        return name_key(text) in own or len(parts) == 1 or (has_one_date and not set(parts) <= own)

    for text in texts:
        is_one_item = all(map(is_one_label, text.split("..")))
        yield from map(str.strip, [text] if is_one_item else text.split(","))


def _span_of(item: str, calendar: Calendar) -> Span:
    """Return the (start, end) of one period label or range FIRST..LAST, measured in periods.

    If FIRST and LAST both label periods of the forecast, the interval covers those whole periods.
    Otherwise each date stands for one day. Raises InputError if the range is reversed, lies outside
    the forecast, or is a lone date in the middle of a period.
    """
    texts = [each.strip() for each in item.split("..", 1)]
    ends = [read_endpoint(text, calendar.whole or calendar) for text in texts]
    first, last = ends[0], ends[-1]
    is_by_period = first.period is not None and last.period is not None
    start, _ = (is_by_period and first.period) or first.own
    _, end = (is_by_period and last.period) or last.own
    if end <= start:
        raise InputError("it ends before it starts")
    start, end = start - len(calendar.history), end - len(calendar.history)
    if calendar.is_history(end):
        return start, end
    if end <= 0 or start >= len(calendar.labels):
        raise InputError(
            f"it is outside the forecast, whose periods are {span_of(calendar.labels)}. Write a "
            "label as the forecast does"
        )
    if len(ends) == 1 and first.is_a_date and first.period is None and (calendar.days or 0) > 1:
        raise InputError(
            f"no period starts on that day, which is in {calendar.labels[int(start)]}. Name the "
            f"whole period as the forecast does, or that day alone as {item}..{item}"
        )
    return start, end


def read_endpoint(text: str, calendar: Calendar) -> Endpoint:
    """Read one end of a range, as a label of the forecast or as a date, week or month."""
    label = read_label(text)
    is_own_label = name_key(text) in map(name_key, calendar.labels)
    is_a_whole_day = calendar.is_within_a_day and calendar.edges and not label.has_a_time
    if (is_own_label and not is_a_whole_day) or not goes_by_dates([text], "", calendar):
        [k] = periods_labelled([text], "", calendar)
        if k is None:
            raise _unknown_period_error(text, calendar)
        if "date" not in label.readings or not calendar.edges:
            return Endpoint((k, k + 1), (k, k + 1))
    elif label.last:
        raise _unknown_period_error(text, calendar)

    # `row_readings` takes a label's length from its heading. Under "day", a date stands for its own
    # day; under "period", a label stands for the period that it names.
    heading = "day" if "date" in "".join(label.readings) and not label.has_a_time else "period"
    readings = dated.row_readings([text], heading, calendar)
    kind, placed = dated.choose(readings, [text], "", calendar)
    own = float(placed.starts[0]), float(placed.ends[0])
    if not kind.startswith("date"):
        return Endpoint(own, own)
    [time], _ = dated.moments([text], kind, calendar)
    if placed.overlap(len(calendar.labels)).any() and not is_own_label:
        messages = FileMessages()
        messages.warn_all(placed.notes)
        messages.flush()
    k = None if is_a_whole_day else calendar.period_named_by(time)
    return Endpoint(own, None if k is None else (k, k + 1), is_a_date=True)


def _unknown_period_error(text: str, calendar: Calendar) -> InputError:
    """Build the error for text that names no single period of the calendar."""
    return InputError(
        f"{text!r} is no single period: the periods are {span_of(calendar.labels)}. Write a label "
        "as the forecast does, and a range as FIRST..LAST"
    )
