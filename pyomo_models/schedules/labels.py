"""Which of a schedule's periods a label means."""

import bisect
import datetime as dt
import itertools
import re
from collections import defaultdict
from collections.abc import Sequence

from pyomo_models.tables.forecasts.dates import Edges, counted_edges, full_year, is_fiscal
from pyomo_models.tables.forecasts.labels import key_of, read_label

_PART = re.compile(r"\d+|[^\W\d]{3,}")  # of a label: a number, or a month's name
_MOST_PARTS = 3  # as in "week 5 2027". A text with more is a range


class Labels:
    def __init__(self, labels: Sequence[str], edges: Edges | None) -> None:
        self.texts, self.edges = labels, edges
        self.span = f"{labels[0]} to {labels[-1]}"
        self._places: dict[object, list[int]] = defaultdict(list)  # by text, and by each reading
        for at, label in enumerate(labels):
            for key in (key_of(label), *read_label(label).readings.items()):
                self._places[key].append(at)
        self._by_days = dict(zip(itertools.pairwise(edges or ()), range(len(self)), strict=False))

    def __len__(self) -> int:
        return len(self.texts)

    def place(self, text: str) -> int | None:
        """That of the period with this label, or of the only one that it is another spelling of."""
        same = self._places.get(key_of(text)) or self._spelt_otherwise(text.strip())
        same = same or self._with_the_same_days(text)
        return same[0] if len(same) == 1 else None

    def holding(self, text: str) -> str | None:
        """The label of the period in which that day, week or month starts."""
        if not (self.edges and (start := _start_of(text))):
            return None
        at = bisect.bisect_right(self.edges, start) - 1
        return self.texts[at] if 0 <= at < len(self) else None

    def places(self, texts: Sequence[str], edges: Edges | None) -> list[int | None]:
        """Those of a whole series. If both have dates, a period must start and end alike."""
        if not (edges and self.edges):
            return list(map(self.place, texts))
        return [self._by_days.get(period) for period in itertools.pairwise(edges)]

    def _spelt_otherwise(self, text: str) -> list[int]:
        """A text with more parts may be a range, which is read as if it were its first period."""
        read, parts = read_label(text), len(_PART.findall(text))
        readings = read.readings.items() if read.is_sure else ()
        alike = {at for reading in readings for at in self._places.get(reading, ())}
        return [at for at in alike if parts <= len(_PART.findall(self.texts[at]))]

    def _with_the_same_days(self, text: str) -> list[int]:
        """As 2027-W14 has with the week of 5 April 2027."""
        days = itertools.pairwise(_edges_of(text) or ())
        return [self._by_days[each] for each in days if each in self._by_days]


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
    days = {point for kind, point in readings.items() if kind.startswith("date")}
    if len(days) == 1 and (day := days.pop()).year:
        return dt.datetime(full_year(day.year), day.number, 1) + dt.timedelta(day.day - 1)
    return edges[0] if (edges := _edges_of(text)) else None


def only_count(labels: Sequence[str]) -> bool:
    """Such labels are matched by position."""
    return list(labels) == [str(k + 1) for k in range(len(labels))]
