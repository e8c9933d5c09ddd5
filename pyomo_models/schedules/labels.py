"""Which of a schedule's periods a label means."""

import bisect
import datetime as dt
import itertools
import re
from collections import defaultdict
from collections.abc import Sequence

from pyomo_models.tables.forecasts.dates import (
    Edges,
    counted_edges,
    full_year,
    is_fiscal,
    moment_in,
)
from pyomo_models.tables.forecasts.labels import Point, key_of, read_label

_PART = re.compile(r"(?<![:\d])\d+(?![:\d])|[^\W\d]{3,}")  # a month's name, or a number but no time
_MOST_PARTS = 3  # as in "week 5 2027". A text with more is a range
_DATES = ("date", "date'")  # the two readings of 04/05/2027


class Labels:
    def __init__(self, labels: Sequence[str], edges: Edges | None) -> None:
        self.texts, self.edges = labels, edges
        self.span = f"{labels[0]} to {labels[-1]}"
        self._by_days = dict(zip(itertools.pairwise(edges or ()), range(len(self)), strict=False))
        self._places: dict[object, set[int]] = defaultdict(set)  # by text, and by each reading
        for at, label in enumerate(labels):
            self._places[key_of(label)].add(at)
            for kind, point in read_label(label).readings.items():
                if not (edges and kind in _DATES) or self._holding(_moment(point)) == at:
                    self._places[_key(kind, point)].add(at)

    def __len__(self) -> int:
        return len(self.texts)

    def meant_by(self, text: str, way: str | None = None) -> list[int]:
        """The periods with this label, or else those that it may be another spelling of.

        `way` is the reading to take of a date, if that is known.
        """
        same = self._places.get(key_of(text)) or self._spelt_otherwise(text.strip(), way)
        return sorted(same or self._with_the_same_days(text))

    def place(self, text: str) -> int | None:
        """That of the only period that it can mean."""
        return meant[0] if len(meant := self.meant_by(text)) == 1 else None

    def places(self, texts: Sequence[str], edges: Edges | None) -> list[int | None]:
        """Those of a whole series. If both have dates, a period must start and end alike."""
        if not (edges and self.edges):
            return list(map(self.place, texts))
        return [self._by_days.get(period) for period in itertools.pairwise(edges)]

    def holding(self, text: str) -> str | None:
        """The label of the period in which that day, week or month starts."""
        at = self._holding(_start_of(text))
        return None if at is None else self.texts[at]

    def _holding(self, moment: dt.datetime | None) -> int | None:
        at = bisect.bisect_right(self.edges, moment) - 1 if self.edges and moment else -1
        return at if 0 <= at < len(self) else None

    def _spelt_otherwise(self, text: str, way: str | None) -> set[int]:
        """A text with more parts may be a range, which is read as if it were its first period."""
        read, parts = read_label(text), len(_PART.findall(text))
        kinds = [way] if way else list(read.readings) if read.is_sure else []
        keys = [_key(kind, read.readings[kind]) for kind in kinds]
        alike = {at for key in keys for at in self._places.get(key, ())}
        return {at for at in alike if parts <= self._parts_in(at)}

    def _parts_in(self, at: int) -> int:
        """A spreadsheet's number for a day stands for three."""
        return _MOST_PARTS if self.texts[at].isdigit() else len(_PART.findall(self.texts[at]))

    def _with_the_same_days(self, text: str) -> set[int]:
        """As 2027-W14 has with the week of 5 April 2027."""
        days = itertools.pairwise(_edges_of(text) or ())
        return {self._by_days[each] for each in days if each in self._by_days}


def way_of_dates(texts: Sequence[str]) -> str | None:
    """The one reading as dates that suits them all, if there is just one."""
    ways = [way for way in _DATES if all(way in read_label(text).readings for text in texts)]
    return ways[0] if len(ways) == 1 else None


def only_count(labels: Sequence[str]) -> bool:
    """Such labels are matched by position."""
    return list(labels) == [str(k + 1) for k in range(len(labels))]


def _key(kind: str, point: Point) -> tuple[str, Point]:
    """A date is the same, in whichever order and with however many digits it was written."""
    if kind not in _DATES:
        return kind, point
    return "date", point._replace(year=point.year and full_year(point.year))


def _moment(date: Point) -> dt.datetime | None:
    if not date.year or date.year >= dt.MAXYEAR:
        return None
    return moment_in(full_year(date.year), date)


def _edges_of(text: str) -> Edges | None:
    """Of a single week, month, quarter or year."""
    read = read_label(text.strip())
    if not read.is_sure or len(_PART.findall(text)) > _MOST_PARTS:
        return None
    kind, point = next(iter(read.readings.items()))
    return None if is_fiscal([text], kind) else counted_edges([point], kind, 1)


def _start_of(text: str) -> dt.datetime | None:
    """None also for a date that can be read in two ways."""
    readings = read_label(text.strip()).readings
    if len(days := {point for kind, point in readings.items() if kind in _DATES}) == 1:
        return _moment(days.pop())
    return edges[0] if (edges := _edges_of(text)) else None
