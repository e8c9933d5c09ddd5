"""Which of a schedule's periods a label means."""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence

from pyomo_models.tables.forecasts.dates import Edges
from pyomo_models.tables.forecasts.labels import key_of, read_label

_PART = re.compile(r"\d+|[^\W\d]{3,}")  # of a label: a number, or a month's name


class Labels:
    def __init__(self, labels: Sequence[str], edges: Edges | None) -> None:
        self.texts, self.edges = labels, edges
        self.span = f"{labels[0]} to {labels[-1]}"
        self._places: dict[object, list[int]] = defaultdict(list)  # by text, and by each reading
        for at, label in enumerate(labels):
            for key in (key_of(label), *read_label(label).readings.items()):
                self._places[key].append(at)

    def __len__(self) -> int:
        return len(self.texts)

    def place(self, text: str) -> int | None:
        """That of the period with this label, or of the only one that it is another spelling of."""
        same = self._places.get(key_of(text)) or self._spelt_otherwise(text.strip())
        return same[0] if len(same) == 1 else None

    def places(self, texts: Sequence[str], edges: Edges | None) -> list[int | None]:
        """Those of a whole series. If both have dates, a period must start and end alike."""
        if not (edges and self.edges):
            return list(map(self.place, texts))
        ours = dict(zip(itertools.pairwise(self.edges), range(len(self)), strict=False))
        return [ours.get(period) for period in itertools.pairwise(edges)]

    def _spelt_otherwise(self, text: str) -> list[int]:
        """A text with more parts may be a range, which is read as if it were its first period."""
        read, parts = read_label(text), len(_PART.findall(text))
        readings = read.readings.items() if read.is_sure else ()
        alike = {at for reading in readings for at in self._places.get(reading, ())}
        return [at for at in alike if parts <= len(_PART.findall(self.texts[at]))]


def only_count(labels: Sequence[str]) -> bool:
    """Such labels are matched by position."""
    return list(labels) == [str(k + 1) for k in range(len(labels))]
