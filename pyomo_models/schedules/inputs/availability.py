"""The share of each period for which each line is open."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.schedules.inputs.options import PlantOptions
from pyomo_models.schedules.naming import listed, quoted
from pyomo_models.tables.calendars.amounts import mean_shares
from pyomo_models.tables.calendars.calendar import Calendar, span_of
from pyomo_models.tables.calendars.placement import place_rows
from pyomo_models.tables.calendars.ranges import Span, read_ranges
from pyomo_models.tables.calendars.undated import are_positions
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.forecasts.labels import as_text, name_key
from pyomo_models.tables.forecasts.roles import Series
from pyomo_models.tables.reading.sources import Dialect, naming_the_source
from pyomo_models.tables.reading.values import read_numbers, read_percentages

_TABLE_NAME = "the available time"  # as messages call the table
# A heading that names no line and is meant for all. A plain Python list gets the heading "demand".
_HEADING_FOR_ALL_LINES = re.compile(r"(?i)avail|share|open|^demand$")
# Words in a heading whose numbers would be closed time, the opposite of what the table should hold.
_WORDS_FOR_CLOSED_TIME = re.compile(
    r"(?<![a-z])(clos(ed|ure)|shut|down|(un|not )avail|outage|maint|holiday|stop)"
)


def read_available(
    options: PlantOptions, lines: Sequence[str], calendar: Calendar
) -> dict[str, np.ndarray]:
    """Return, by line, the share of each period for which that line is open.

    `options.available` has a forecast's shapes, with lines for products, or is one share for all.
    `options.closed` names periods in which no line is open.
    """
    closed = [] if options.closed is None else options.closed
    closed = closed if pd.api.types.is_list_like(closed) else [closed]
    closures = [(span, 0.0) for span in read_ranges([*map(as_text, closed)], calendar, "--closed")]
    by_line = {}
    if options.available is not None:
        by_line = _listed_shares(options.available, lines, calendar, options.dialect)
    available = {}
    for line in lines:
        rows = [*by_line.get(line, ()), *closures]
        spans, shares = [span for span, _ in rows], [share for _, share in rows]
        available[line] = mean_shares(spans, shares, calendar.count)
    return available


def _listed_shares(
    source: Any, lines: Sequence[str], calendar: Calendar, dialect: Dialect
) -> dict[str, list[tuple[Span, float]]]:
    """Return, by line, the time and the share of each row that the source has for it."""
    keys = frozenset(map(name_key, lines))
    if isinstance(source, Real):
        source = [source] * calendar.count
    if isinstance(source, Mapping) and set(map(name_key, source)) <= keys:
        source = {
            line: [each] * calendar.count if isinstance(each, Real) else each
            for line, each in source.items()
        }
    catalogue = Catalogue.read(source, dialect, what=_TABLE_NAME)
    with naming_the_source(catalogue.source, _TABLE_NAME):
        found, _ = catalogue.series(keys)
        for each in found:
            _refuse_closed_time(each)
        if len(found) == 1 and found[0].product is None:
            if len(lines) > 1 and not _HEADING_FOR_ALL_LINES.search(found[0].heading):
                warn(f"No line is named {found[0].heading!r}, so its shares hold for every line.")
            return dict.fromkeys(lines, _shares(found[0], calendar, catalogue))
        by_line = {name_key(each.product): each for each in found}
        if unknown := [by_line[key].product for key in by_line if key not in keys]:
            known = quoted(lines)
            raise InputError(f"it has shares for {unknown[0]!r}, but the lines are {known}")
        shares = {}
        for line in lines:
            if name_key(line) in by_line:
                shares[line] = _shares(by_line[name_key(line)], calendar, catalogue)
            else:
                warn(f"The available time says nothing of line {line!r}, so that is always open.")
        return shares


def _refuse_closed_time(series: Series) -> None:
    """Raise InputError if a series is headed as closed time, such as "downtime".

    The line's own name is left out of that test, and a heading that starts with "open" passes.
    """
    words = name_key(series.heading).replace(name_key(series.product), "")
    if _WORDS_FOR_CLOSED_TIME.search(words) and not words.startswith(("open", "avail")):
        raise InputError(
            f"{series.heading!r} seems to tell when a line is closed. Give the share for which it "
            "is open, with 0 for a shutdown, and head that 'open'"
        )


def _shares(series: Series, calendar: Calendar, catalogue: Catalogue) -> list[tuple[Span, float]]:
    """Return the time and the share of each row within the horizon, and warn of the others."""
    shares = _read_shares(series, catalogue)
    labels, count = series.labels, calendar.count
    if are_positions(labels) and len(labels) < count:
        raise InputError(f"it has {len(labels)} periods, but the schedule has {count}")
    # A table that lists a fully open period is taken to list every period, not just closures.
    placed = place_rows(series, catalogue, calendar, seems_complete=bool((shares == 1).any()))
    rows = zip(placed.rows, placed.starts, placed.ends, placed.overlap(count), strict=True)
    used = sorted(
        ((start, end), row) for row, start, end, is_in in rows if is_in and row is not None
    )
    if not used:
        raise InputError(
            f"none of its periods is one of the schedule's, {span_of(calendar.scheduled)}"
        )
    for ((_, end), early), ((start, _), late) in itertools.pairwise(used):
        if start < end:
            overlap = f"its periods {labels[early]!r} and {labels[late]!r} overlap"
            is_repeated = labels[early] == labels[late]
            raise InputError(f"it has period {labels[late]!r} twice" if is_repeated else overlap)

    if unused := [labels[row] for row in sorted({*range(len(labels))} - {row for _, row in used})]:
        if are_positions(labels):
            warn(f"Used only the first {count} periods of the available time.")
        else:
            warn(f"The schedule has no period {listed(unused)} of the available time.")
    spans = [span for span, _ in used]
    if mean_shares(spans, [0] * len(spans), count).any():
        warn("A line is fully open in the periods that the available time does not list.")
    return [(span, shares[row]) for span, row in used]


def _read_shares(series: Series, catalogue: Catalogue) -> np.ndarray:
    """Read a series' cells as shares, and raise InputError for one that is not from 0 to 1."""
    by_point = catalogue.grid.delimiter in (",", "")
    numbers, faults = read_numbers(series.cells, catalogue.decimal, by_point)
    if "%" in series.heading or "percent" in series.heading.casefold():
        numbers, _ = read_percentages(series.cells, numbers, hides_percent=False)
    for at, (label, cell) in enumerate(zip(series.labels, series.cells, strict=True)):
        if not 0 <= numbers[at] <= 1:
            said = "is empty" if math.isnan(numbers[at]) else f"is {cell}"
            fault = faults.get(at, f"{said}, but must be from 0 to 1, or a percentage such as 80%")
            raise InputError(f"the share for period {label!r} {fault}")
    return numbers
