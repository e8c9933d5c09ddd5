"""Read each line's open time and its possible overtime, as shares of each period."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.schedules.inputs import time_tables
from pyomo_models.schedules.inputs.hours import HOURS_IN, Clock, LineTime
from pyomo_models.schedules.naming import listed, quoted
from pyomo_models.tables.calendars.amounts import period_means
from pyomo_models.tables.calendars.calendar import Calendar, span_of
from pyomo_models.tables.calendars.placement import place_rows
from pyomo_models.tables.calendars.ranges import Span, read_ranges
from pyomo_models.tables.calendars.rows import PlacedRows
from pyomo_models.tables.calendars.undated import are_positions
from pyomo_models.tables.cells import has_percent_sign, is_number, readings
from pyomo_models.tables.errors import InputError, note, warn
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.forecasts.labels import as_text, is_label, name_key
from pyomo_models.tables.forecasts.roles import Series
from pyomo_models.tables.reading.durations import Duration, WorkingUnit
from pyomo_models.tables.reading.sources import Dialect, naming_the_source
from pyomo_models.tables.reading.values import read_numbers, read_percentages

# A list of (interval, share of that interval that is worked). Period k is the interval (k, k + 1).
Shares = list[tuple[Span, float]]

# Matches a heading such as "open" or "hours", whose column applies to all production lines.
# "demand" is included because the forecast reader gives that heading to a plain Python list.
_HEADING_FOR_ALL_LINES = re.compile(r"(?i)avail|share|open|time|hours|hrs|\(h\b|^demand$")
# Matches a heading such as "downtime", which suggests that the column gives closed time. Such a
# column is refused, because the table must give open time.
_WORDS_FOR_CLOSED_TIME = re.compile(
    r"(?<![a-z])(clos(ed|ure)|shut|down|(un|not )avail|outage|maint|holiday|stop)"
)


def read_closed(closed: Any, calendar: Calendar) -> list[Span]:
    """Return the time intervals in which every production line is closed.

    `closed` is a period's label, a range of periods, or a list of labels and ranges.
    """
    closed = [] if closed is None else closed
    closed = closed if pd.api.types.is_list_like(closed) else [closed]
    return read_ranges([*map(as_text, closed)], calendar, "--closed")


class LineTimeReader:
    """The reader of the option `available` or `overtime`, which take the same forms.

    The two options differ in their default: in a period that is not listed, a line is fully open
    and has no overtime. Also, only overtime may exceed a share of 1.

    Attributes:
        has_hours: Whether any value that was read so far came in hours.
    """

    def __init__(
        self, lines: Sequence[str], clock: Clock, dialect: Dialect, is_overtime: bool = False
    ) -> None:
        self.has_hours = False
        self._lines = {name_key(line): line for line in lines}
        self._clock, self._dialect, self._is_overtime = clock, dialect, is_overtime
        self._what = "the overtime" if is_overtime else "the available time"

    def read(self, source: Any, closed: Sequence[Span]) -> dict[str, np.ndarray]:
        """Return, by line, the share of each period that is open time or overtime.

        `source` is the value of the option `available` or `overtime`. `closed` has the time
        intervals in which every line is closed, and these intervals have the share 0.
        """
        by_line = {} if source is None else self._by_line(source)
        shares = {}
        for line in self._lines.values():
            if source is not None and line not in by_line and not self._is_overtime:
                warn(f"The available time says nothing of line {line!r}, so that is always open.")
            rows = [*by_line.get(line, ()), *((span, 0.0) for span in closed)]
            spans, values = [span for span, _ in rows], [share for _, share in rows]
            unlisted = 0 if self._is_overtime else 1
            shares[line] = period_means(spans, values, self._clock.calendar.count, unlisted)
        return shares

    def _by_line(self, source: Any) -> dict[str, Shares]:
        """Read `source` as shares of time for each production line.

        `source` is a single value for all lines, a dict with an entry for each line, or a table.
        """
        with naming_the_source(None, self._what):
            if _is_one_value(source):
                return dict.fromkeys(self._lines.values(), self._throughout(source, "it"))
            if not self._is_by_line(source):
                single, rest = {}, source
            else:
                single = {
                    self._line_named(line): self._throughout(each, f"that of line {line!r}")
                    for line, each in source.items()
                    if _is_one_value(each)
                }
                rest = {line: each for line, each in source.items() if not _is_one_value(each)}
        return single if single and not rest else single | self._from_table(rest)

    def _is_by_line(self, source: Any) -> bool:
        """Return whether `source` is a dict or Series whose keys are production lines.

        The keys could otherwise be periods or column headings.
        """
        if not isinstance(source, Mapping | pd.Series):
            return False
        others = [(key, each) for key, each in source.items() if name_key(key) not in self._lines]
        are_misspelt = all(
            _is_one_value(each) and not (is_label(key) or is_number(key)) for key, each in others
        )
        return len(others) < len(source) and are_misspelt

    def _line_named(self, name: Any) -> str:
        """Return the plant's spelling of a line's name. Raise InputError for an unknown line."""
        if name_key(name) not in self._lines:
            raise InputError(f"it has {name!r}, but the lines are {quoted(self._lines.values())}")
        return self._lines[name_key(name)]

    def _throughout(self, value: Any, name: str) -> Shares:
        """Convert a value that applies to every period into a share of time for each period.

        `value` is a share or a number of hours, such as "120h". `name` describes the value in error
        messages.
        """
        cell = Duration.of(value)
        [number], faults = read_numbers([cell], self._dialect.decimal, point_is_decimal=True)
        if faults:
            raise InputError(f"{name} {faults[0]}. Write a share such as 71%, 120h or 16h/day")
        periods = [(k, k + 1) for k in range(self._clock.calendar.count)]
        given = self._checked(cell, number, None, name)
        self._warn_of_bare_numbers([cell], [given])
        return self._clock.shares([given] * len(periods), periods)

    def _from_table(self, source: Any) -> dict[str, Shares]:
        """Read a table with a series for each line, or with one series for all."""
        keys, lines = frozenset(self._lines), self._lines.values()
        table = time_tables.open_table(source, keys, self._dialect, self._what, self._is_overtime)
        with naming_the_source(table.source, self._what):
            found, _ = table.series(keys)
            shares: dict[str, Shares] = {}
            for series in found:
                self._check_heading(series)
                is_for_all = len(found) == 1 and series.product is None
                if (
                    is_for_all
                    and len(lines) > 1
                    and not _HEADING_FOR_ALL_LINES.search(series.heading)
                ):
                    warn(f"No line is named {series.heading!r}, so its time holds for every line.")
                own = lines if is_for_all else [self._line_named(series.product)]
                if shares.keys() & own:
                    raise InputError(f"it has several series for line {series.product!r}")
                shares |= dict.fromkeys(own, self._from_series(series, found, table))
            table.messages.flush()
            return shares

    def _check_heading(self, series: Series) -> None:
        """Check that a series' heading fits the option that is being read.

        Refuse a heading such as "downtime". Warn if the heading says "overtime" while open time is
        being read, or says "open" while overtime is being read. The name of the production line is
        ignored in the heading.
        """
        words = name_key(series.heading).replace(name_key(series.product), "")
        says_open = words.startswith(("open", "avail"))
        says_overtime = bool(time_tables.OVERTIME_WORDS.search(words))
        if _WORDS_FOR_CLOSED_TIME.search(words) and not (says_open or says_overtime):
            raise InputError(
                f"{series.heading!r} seems to tell when a line is closed. Give the time for which "
                "it is open, with 0 for a shutdown, and head that 'open'"
            )
        if says_open != says_overtime and says_overtime != self._is_overtime:
            warn(f"Took {series.heading!r} as {self._what}, though its heading says otherwise.")

    def _from_series(self, series: Series, found: list[Series], table: Catalogue) -> Shares:
        """Convert a production line's open time or overtime to shares of time.

        `series` has the line's cells, and `found` has every series in `table`. An invalid cell is
        ignored if its row is for a time before the schedule starts.
        """
        calendar, labels, what = self._clock.calendar, series.labels, self._what
        count = calendar.count
        given, faults = self._values(series, found, table)
        is_for_all_periods = bool(
            table.source and series.product and len(labels) == 1 and not series.period_heading
        )
        if faults and (is_for_all_periods or not calendar.whole):
            raise faults[min(faults)]
        if is_for_all_periods:
            self._warn_of_bare_numbers(series.cells, given, series.heading)
            note(f"Since {what} names no periods, each line's value holds for all of them.")
            return self._clock.shares(given * count, [(k, k + 1) for k in range(count)])
        if are_positions(labels) and len(labels) < count and not calendar.history:
            if not self._is_overtime:
                raise InputError(f"it has {len(labels)} periods, but the schedule has {count}")
            warn(
                f"The overtime ends after {len(labels)} of the {count} periods: the rest have none."
            )
        placed = place_rows(series, table, calendar, self._seems_complete(given))
        if faulty := faults.keys() - placed.history:
            raise faults[min(faulty)]
        rows = [row for row in range(len(labels)) if row not in placed.history]
        cells, values = [series.cells[row] for row in rows], [given[row] for row in rows]
        self._warn_of_bare_numbers(cells, values, series.heading)
        return self._within_horizon(labels, given, placed)

    def _values(
        self, series: Series, found: list[Series], table: Catalogue
    ) -> tuple[list[LineTime], dict[int, InputError]]:
        """Read the open time or overtime in each cell of `series`, and return (times, errors).

        `errors` maps the row of each invalid cell to an InputError. Such a row has the time 0.
        `found` has every series in `table`.
        """
        cells, heading = series.cells, series.heading
        numbers, faults = read_numbers(cells, table.decimal, table.point_is_decimal)
        if _is_in_percent(heading):
            fractions, _ = read_percentages(cells, numbers, hides_percent=False)
            numbers = np.where([isinstance(each, Duration) for each in cells], numbers, fractions)
        unit = time_tables.unit_of(series, found, table, self._is_overtime or any(numbers > 1))
        column = "" if heading == "demand" else f" in column {heading!r}"
        line = "" if (series.product or "") in heading else f" of line {series.product!r}"
        given, errors = [], {}
        for at, (label, cell) in enumerate(zip(series.labels, cells, strict=True)):
            name = f"period {label!r}{line}{column}"
            number = 0 if self._is_overtime and math.isnan(numbers[at]) else numbers[at]
            try:
                if at in faults:
                    raise InputError(f"{name} {faults[at]}")
                given.append(self._checked(cell, number, unit, name))
            except InputError as error:
                given.append(LineTime(0, None, name))
                errors[at] = error
        return given, errors

    def _checked(self, cell: Any, number: float, unit: WorkingUnit | None, name: str) -> LineTime:
        """Return the open time or overtime in a cell, and refuse a value that is out of range.

        A unit that is written in the cell, as in "120h", overrides `unit`.

        `number` is the number that was read from `cell`. `name` describes the cell in error
        messages.
        """
        if isinstance(cell, Duration):
            unit = cell.unit
        elif has_percent_sign(cell):
            unit = None
        where = f"{name} is {getattr(cell, 'typed', as_text(cell)) or 'empty'}"
        if not number >= 0 or (isinstance(cell, str) and readings(cell).currency):
            raise InputError(f"{where}, but must be a share or hours, 0 or more")
        if unit is None and number > 1 and not self._is_overtime:
            advice = "" if has_percent_sign(cell) else f". For hours, write {as_text(cell)}h"
            raise InputError(f"{where}, but must be from 0 to 1, or a percentage to 100%{advice}")
        self.has_hours |= unit is not None
        return LineTime(float(number), unit, where)

    def _warn_of_bare_numbers(
        self, cells: Sequence[Any], given: list[LineTime], heading: str = ""
    ) -> None:
        """Warn if a number without a unit was read as a share of a period, but may mean hours.

        Such a number is suspicious if it is above 1, or if other cells state a unit such as "h".
        `given` has the open time or overtime that was read from each of the `cells`.
        """
        if _is_in_percent(heading):
            return
        pairs = zip(cells, given, strict=True)
        bare = [each.number for cell, each in pairs if not (each.unit or has_percent_sign(cell))]
        is_mixed = any(each.unit for each in given)
        if (most := max(bare, default=0)) > (0 if is_mixed else 1):
            warn(
                f"Took {most:g} in {self._what} as a share, {most:.0%} of a period. For hours, "
                f"write {most:g}h."
            )

    def _within_horizon(
        self, labels: list[str], given: list[LineTime], placed: PlacedRows
    ) -> Shares:
        """Return the time interval and the share of time for each row within the horizon.

        Warn about rows outside the horizon.

        `labels` has each row's period label, and `given` has each row's open time or overtime.
        `placed` has the rows' time intervals.
        """
        calendar, what = self._clock.calendar, self._what
        count = calendar.count
        rows = zip(placed.rows, placed.starts, placed.ends, placed.overlap(count), strict=True)
        used = sorted(
            ((start, end), row) for row, start, end, is_in in rows if is_in and row is not None
        )
        if not (used or placed.history):
            raise InputError(
                f"none of its periods is one of the schedule's, {span_of(calendar.scheduled)}"
            )
        for ((_, end), early), ((start, _), late) in itertools.pairwise(used):
            if start < end:
                overlap = f"its periods {labels[early]!r} and {labels[late]!r} overlap"
                is_repeated = labels[early] == labels[late]
                raise InputError(
                    f"it has period {labels[late]!r} twice" if is_repeated else overlap
                )

        # A table may cover the whole forecast, even if the horizon is shorter. So do not warn about
        # labelled rows that are after the horizon but within the forecast.
        in_forecast = itertools.compress(placed.rows, placed.overlap(len(calendar.labels)))
        expected = {row for _, row in used} if are_positions(labels) else set(in_forecast)
        outside = {*range(len(labels))} - expected - placed.history
        if unused := [labels[row] for row in sorted(outside)]:
            if are_positions(labels):
                warn(f"Used only the first {len(calendar.history) + count} periods of {what}.")
            else:
                warn(f"The schedule has no period {listed(unused)} of {what}.")
        spans = [span for span, _ in used]
        if not self._is_overtime and period_means(spans, [0] * len(spans), count, 1).any():
            advice = " That is 24 hours a day, so list a closed day with 0." * self.has_hours
            warn(f"A line is fully open in the periods that {what} does not list.{advice}")
        return self._clock.shares([given[row] for _, row in used], spans)

    def _seems_complete(self, given: list[LineTime]) -> bool:
        """Return whether a table seems to list every period, and not just exceptional days.

        A table seems complete if a row has more than 24 hours, because that row cannot be a single
        day. A table of open time also seems complete if a row has a share of 100%, because a list
        of exceptions would omit that row.
        """
        lists_a_full_period = any(each.unit is None and each.number == 1 for each in given)
        exceeds_a_day = any(each.hours > HOURS_IN["day"] for each in given)
        return exceeds_a_day or (lists_a_full_period and not self._is_overtime)


def _is_in_percent(heading: str) -> bool:
    """Return whether a heading says that its numbers are percentages."""
    return "%" in heading or "percent" in heading.casefold()


def _is_one_value(source: Any) -> bool:
    """Return whether `source` is a single value, such as 0.8 or "120h", and not a table or file."""
    if not isinstance(source, str):
        return isinstance(source, Real)
    is_mistyped = re.fullmatch(r"[\d.,]+ ?[a-z]+(/[a-z]+)?", source) and not Path(source).suffix
    return is_number(Duration.of(source)) or bool(is_mistyped and not Path(source).exists())
