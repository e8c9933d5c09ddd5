"""The points that a line search has measured so far, with every reading at each.

The points of all rows lie in one flat array, in order of row and then of x. A position is an index
into that array, and cell i is the interval between the points at the positions i and i + 1. The
readings of `Measurements` are numbered in their order there, and `table[reading, position]` holds
their values.
"""

from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np

from pyomo_models.scan.line_search.measurements import ALLOWED, Measure, Measurements

Array = np.ndarray

MAIN_SCORE = 0  # the number of the reading that is to be minimised
NO_READING = -1  # in `root_of`, for a point that is not known to be a root
_MAX_POINTS_PER_CALL = 8192  # so that the arrays of a measure stay in the processor's cache


class Numbering(NamedTuple):
    """The numbers of the readings of each kind."""

    scores: range
    slack: int
    margins: range
    kinks: range
    jumps: range
    stairs: range

    @classmethod
    def of(cls, measured: Measurements) -> Self:
        counts = [len(kind) for kind in _by_kind(measured)]
        scores, slack, *others = (range(*ends) for ends in pairwise(accumulate(counts, initial=0)))
        return cls(scores, slack.start, *others)


class Samples:
    def __init__(
        self, measure: Measure, grid: Array, measure_without_scores: Measure | None = None
    ) -> None:
        """Measure the first points: `grid[row]` has the values of x for that row.

        `quick` takes less time than `measure`, and gives the same readings but for the scores.
        """
        self._measure = measure
        self._measure_without_scores = measure_without_scores or measure
        grid = np.sort(grid, axis=1)
        is_distinct = np.diff(grid, axis=1, prepend=-np.inf) > 0
        self.row = np.nonzero(is_distinct)[0]
        self.x = grid[is_distinct]
        self.table, self.numbering = _tabulate(measure, self.row, self.x)
        # The reading whose root lies at each point, so that no root is searched for twice.
        self.root_of = np.full(len(self.x), NO_READING)

    @property
    def slack(self) -> Array:
        return self.table[self.numbering.slack]

    @property
    def margins(self) -> Array:
        return self.table[self.numbering.margins]

    @property
    def raw_score(self) -> Array:
        """The main score at each point, feasible or not."""
        return self.table[MAIN_SCORE]

    def score(self, reading: int = MAIN_SCORE) -> Array:
        """A score at each point; infinite where the point is not feasible."""
        return np.where(self.slack >= ALLOWED, self.table[reading], np.inf)

    def best_score_of_row(self) -> Array:
        """At each point, the best score that its row has so far."""
        score = self.score()
        return score[self.lowest(score)][self.row]

    def best(self) -> Array:
        """The position of each row's best point, or else of that which is nearest to feasible."""
        score = self.score()
        cheapest = self.lowest(score)
        return np.where(np.isfinite(score[cheapest]), cheapest, self.lowest(-self.slack))

    @property
    def ends(self) -> tuple[Array, Array]:
        """The positions of each row's first and last point."""
        first = np.flatnonzero(np.diff(self.row, prepend=-1))
        last = np.append(first[1:], len(self.row)) - 1
        return first, last

    @property
    def is_within_a_row(self) -> Array:
        """For each cell. The others lie between one row's last point and the next row's first."""
        return self.row[1:] == self.row[:-1]

    def lowest(self, values: Array) -> Array:
        """Given a value at each point, the position of each row's lowest; of equals, the first."""
        first, _ = self.ends
        count = len(values)
        least = np.repeat(np.minimum.reduceat(values, first), np.diff(first, append=count))
        return np.minimum.reduceat(np.where(values == least, np.arange(count), count), first)

    def is_local_minimum(self, values: Array) -> Array:
        """For each point. One at an end of its row needs only to be below its one neighbour."""
        between_rows = ~self.is_within_a_row
        below_previous = np.append(True, between_rows | (values[1:] < values[:-1]))
        below_next = np.append(between_rows | (values[:-1] <= values[1:]), True)
        return below_previous & below_next & (values < np.inf)

    def probe(self, reading: Array, rows: Array, x: Array) -> Array:
        """One reading at each of some points, which are not kept. All are scores, or none is."""
        measure = (
            self._measure if reading[0] in self.numbering.scores else self._measure_without_scores
        )
        table, _ = _tabulate(measure, rows, x)
        return table[reading, np.arange(len(x))]

    def insert(
        self, cell: Array, x: Array, root_of: Array | int = NO_READING, room: Array | int = 0
    ) -> Array:
        """Measure points and keep them, each in its `cell`. Returns the slack of those kept.

        A point is dropped unless it has `room` to both ends of its cell: rounding would decide
        which of two such close points is the better.
        """
        order = np.lexsort((x, cell))
        cell, x, root_of, room = (
            np.broadcast_to(each, len(x))[order] for each in (cell, x, root_of, room)
        )
        has_room = (self.x[cell] + room < x) & (x < self.x[cell + 1] - room)
        is_repeated = (np.diff(x, prepend=np.nan) == 0) & (np.diff(cell, prepend=-1) == 0)
        cell, x, root_of = (each[has_room & ~is_repeated] for each in (cell, x, root_of))
        if not len(x):
            return np.empty(0)
        table, _ = _tabulate(self._measure, self.row[cell], x)
        self.table = np.insert(self.table, cell + 1, table, axis=1)
        self.row = np.insert(self.row, cell + 1, self.row[cell])
        self.x = np.insert(self.x, cell + 1, x)
        self.root_of = np.insert(self.root_of, cell + 1, root_of)
        return table[self.numbering.slack]


def _tabulate(measure: Measure, rows: Array, x: Array) -> tuple[Array, Numbering]:
    """Every reading at these points. One whose score or slack is undefined is not feasible."""
    tables = []
    for start in range(0, len(x), _MAX_POINTS_PER_CALL):
        part = slice(start, start + _MAX_POINTS_PER_CALL)
        measured = measure(rows[part], x[part])
        is_defined = np.isfinite(measured.scores[MAIN_SCORE]) & ~np.isnan(measured.slack)
        measured = measured._replace(slack=np.where(is_defined, measured.slack, -np.inf))
        tables.append(np.array([reading for kind in _by_kind(measured) for reading in kind]))
    table = tables[0] if len(tables) == 1 else np.hstack(tables)
    return table, Numbering.of(measured)


def _by_kind(measured: Measurements) -> list:
    """A list of readings for each kind, even for the slack, of which there is one."""
    scores, slack, *others = measured
    return [scores, [slack], *others]
