"""The share of each period for which each line is open."""

import math
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from pyomo_models.schedules.labels import Labels, only_count, way_of_dates
from pyomo_models.tables.errors import InputError, first_few, warn
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.forecasts.labels import key_of
from pyomo_models.tables.forecasts.roles import Series
from pyomo_models.tables.reading.sources import Dialect, blaming
from pyomo_models.tables.reading.values import read_numbers, read_percentages

_WHAT = "the available time"
_NAMED = 3
_FOR_ALL = re.compile(r"(?i)avail|share|open|^demand$")  # the last is the heading of a plain list
_CLOSED = re.compile(r"(?<![a-z])(clos(ed|ure)|shut|down|(un|not )avail|outage|maint|holiday|stop)")


def read_available(
    source: Any, lines: Sequence[str], labels: Labels, dialect: Dialect
) -> dict[str, np.ndarray]:
    """`source` has a forecast's shapes, with lines for products; or it is one share for all."""
    if source is None:
        return dict.fromkeys(lines, np.ones(len(labels)))
    keys = frozenset(map(key_of, lines))
    if isinstance(source, Real):
        source = [source] * len(labels)
    if isinstance(source, Mapping) and set(map(key_of, source)) <= keys:
        source = {
            line: [each] * len(labels) if isinstance(each, Real) else each
            for line, each in source.items()
        }
    catalogue = Catalogue.read(source, dialect, what=_WHAT)
    with blaming(catalogue.source, _WHAT):
        found, _ = catalogue.series(keys)
        for each in found:
            _refuse_closed_time(each)
        if len(found) == 1 and found[0].product is None:
            if len(lines) > 1 and not _FOR_ALL.search(found[0].heading):
                warn(f"No line is named {found[0].heading!r}, so its shares hold for every line.")
            return dict.fromkeys(lines, _shares(found[0], labels, catalogue))
        by_line = {key_of(each.product): each for each in found}
        if unknown := [by_line[key].product for key in by_line if key not in keys]:
            known = first_few(list(map(repr, lines)), _NAMED)
            raise InputError(f"it has shares for {unknown[0]!r}, but the lines are {known}")
        shares = {}
        for line in lines:
            if key_of(line) in by_line:
                shares[line] = _shares(by_line[key_of(line)], labels, catalogue)
            else:
                warn(f"The available time says nothing of line {line!r}, so that is always open.")
                shares[line] = np.ones(len(labels))
        return shares


def _refuse_closed_time(series: Series) -> None:
    """A line's own name may be anything, and "open, less holidays" is open time."""
    words = key_of(series.heading).replace(key_of(series.product), "")
    if _CLOSED.search(words) and not words.startswith(("open", "avail")):
        raise InputError(
            f"{series.heading!r} seems to tell when a line is closed. Give the share for which it "
            "is open, with 0 for a shutdown, and head that 'open'"
        )


def _shares(series: Series, labels: Labels, catalogue: Catalogue) -> np.ndarray:
    by_point = catalogue.grid.delimiter in (",", "")
    numbers, faults = read_numbers(series.cells, catalogue.decimal, by_point)
    if "%" in series.heading or "percent" in series.heading.casefold():
        numbers, _ = read_percentages(series.cells, numbers, hides_percent=False)
    for at, (label, cell) in enumerate(zip(series.labels, series.cells, strict=True)):
        if not 0 <= numbers[at] <= 1:
            said = "is empty" if math.isnan(numbers[at]) else f"is {cell}"
            fault = faults.get(at, f"{said}, but must be from 0 to 1, or a percentage such as 80%")
            raise InputError(f"the share for period {label!r} {fault}")

    # The schedule's own labels need no looking up, and one such as Jan may come again in them.
    if only_count(series.labels) or list(series.labels) == list(labels.texts):
        if len(numbers) < len(labels):
            raise InputError(f"it has {len(numbers)} periods, but the schedule has {len(labels)}")
        if len(numbers) > len(labels):
            warn(f"Used only the first {len(labels)} periods of the available time.")
        return numbers[: len(labels)]
    way = way_of_dates(series.labels)
    places = [_place(label, labels, way) for label in series.labels]
    known = [at for at in places if at is not None]
    if not known:
        raise InputError(f"none of its periods is one of the schedule's, {labels.span}")
    if len(set(known)) < len(known):
        raise InputError(f"it has period {labels.texts[max(known, key=known.count)]!r} twice")
    if unused := [label for label, at in zip(series.labels, places, strict=True) if at is None]:
        warn(f"The schedule has no period {first_few(unused, _NAMED)} of the available time.")
    if len(known) < len(labels):
        warn("A line is fully open in the periods that the available time does not list.")
    shares = np.ones(len(labels))
    shares[known] = numbers[[at is not None for at in places]]
    return shares


def _place(label: str, labels: Labels, way: str | None = None) -> int | None:
    """To pass over a label that fits several periods would leave a closed line open."""
    meant = labels.meant_by(label, way)
    if len(meant) > 1:
        one, other = (f"period {at + 1} ({labels.texts[at]})" for at in meant[:2])
        raise InputError(
            f"{label.strip()!r} may be {one} or {other}. Use labels with a year first, such as "
            "2027-04-05 or 2027-04"
        )
    return meant[0] if meant else None


def closed_periods(texts: Sequence[str], labels: Labels) -> list[int]:
    """From texts such as "2027-W30..2027-W31" or "Jul, Dec"."""
    closed: list[int] = []
    for text in texts:
        is_one = all(labels.place(each) is not None for each in text.split(".."))
        for item in [text] if is_one else text.split(","):
            ends = [_required_place(each, labels) for each in item.split("..", 1)]
            if ends[0] > ends[-1]:
                raise ValueError(f"--closed {item.strip()} ends before it starts.")
            closed += range(ends[0], ends[-1] + 1)
    return closed


def _required_place(label: str, labels: Labels) -> int:
    try:
        if (at := _place(label, labels)) is not None:
            return at
    except InputError as error:
        raise ValueError(f"In --closed, {error}.") from None
    advice = "Write a label as the forecast does, and a range as FIRST..LAST."
    if period := labels.holding(label):
        advice = (
            f"It starts in the period {period}. Name whole periods by their labels, or close a "
            "part of one with --available."
        )
    raise ValueError(
        f"--closed has {label.strip()!r}, which is no single period: the periods are "
        f"{labels.span}. {advice}"
    )
