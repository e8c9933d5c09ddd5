"""Store the points that a line search has evaluated, with all the values measured at each.

The points of all rows (problems) lie in one flat array, sorted by row and then by x. A position is
an index into that array, and interval i lies between the positions i and i + 1. A curve is one
measured function of x, such as the score or a constraint's margin. The curves are numbered in the
order of the fields of `Measurements`, and `table[curve, position]` holds their values.
"""

from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np

from pyomo_models.scan.line_search.measurements import MIN_FEASIBLE_SLACK, Measure, Measurements

Array = np.ndarray

# The index of the objective in `Samples.table`. That table holds one array for each function that
# the line search evaluates, and the objective comes first.
MAIN_SCORE = 0
# The marker for an ordinary point in the array `Samples.root_of`. For a point on a constraint
# boundary, a kink or a jump, that array holds the index of the function that has a root there.
# Every other point gets this marker.
NO_CURVE = -1
# The maximum number of points that are evaluated in one call, so that the intermediate arrays fit
# in the processor's cache.
_MAX_POINTS_PER_CALL = 8192


class Numbering(NamedTuple):
    """The layout of `Samples.table`, which holds one array for each evaluated function.

    Each field gives the indices of the arrays from the `Measurements` field of the same name. For
    example, `table[numbering.margins]` holds the constraints' margins.
    """

    scores: range
    slack: int
    margins: range
    kinks: range
    jumps: range
    stairs: range

    @classmethod
    def of(cls, measured: Measurements) -> Self:
        """Assign consecutive indices to the arrays in `measured`, field by field."""
        counts = [len(kind) for kind in _by_kind(measured)]
        scores, slack, *others = (range(*ends) for ends in pairwise(accumulate(counts, initial=0)))
        return cls(scores, slack.start, *others)


class Samples:
    """The points that a line search has evaluated, for many independent problems (rows) at once.

    `row` and `x` have an entry per point, sorted by row and then by x; a position is an index into
    both. `table[curve, position]` holds the measured values. A curve is one array of
    `Measurements`, such as the score or a constraint's margin.
    """

    def __init__(
        self, measure: Measure, grid: Array, measure_without_scores: Measure | None = None
    ) -> None:
        """Evaluate the starting grid, in which `grid[row]` holds the values of x for that row.

        x is the search variable, and each row of `grid` belongs to one minimisation problem. The
        function `measure(rows, x)` takes two arrays, in which point i is the value `x[i]` in the
        problem `rows[i]`. It returns `Measurements`: the objective values (scores) and the
        constraint margins at those points. `measure_without_scores` is an optional faster function
        with the same arguments and results, except that its scores may be dummy values.
        """
        self._measure = measure
        self._measure_without_scores = measure_without_scores or measure
        grid = np.sort(grid, axis=1)
        is_distinct = np.diff(grid, axis=1, prepend=-np.inf) > 0
        self.row = np.nonzero(is_distinct)[0]
        self.x = grid[is_distinct]
        self.table, self.numbering = _tabulate(measure, self.row, self.x)
        # For each point, the index in `table` of the function (such as a margin) that has a root
        # there. This record keeps any root from being searched for twice.
        self.root_of = np.full(len(self.x), NO_CURVE)

    @property
    def slack(self) -> Array:
        """The smallest relative constraint margin at each point."""
        return self.table[self.numbering.slack]

    @property
    def margins(self) -> Array:
        """The margin of each constraint at each point, indexed as [constraint, point]."""
        return self.table[self.numbering.margins]

    @property
    def raw_score(self) -> Array:
        """The objective value at each point, whether or not the point is feasible."""
        return self.table[MAIN_SCORE]

    def score(self, curve: int = MAIN_SCORE) -> Array:
        """Return the score at each point, with infinity at the infeasible points.

        `curve` is the index of the score in `table`. The default selects the objective.
        """
        return np.where(self.slack >= MIN_FEASIBLE_SLACK, self.table[curve], np.inf)

    def best_score_of_row(self) -> Array:
        """Return, for each point, the best feasible score found so far in the point's row."""
        score = self.score()
        return score[self.lowest(score)][self.row]

    def best(self) -> Array:
        """Return the index of the best point in each row (problem).

        If a row has no feasible point, the point with the smallest constraint violation is the
        best.
        """
        score = self.score()
        cheapest = self.lowest(score)
        return np.where(np.isfinite(score[cheapest]), cheapest, self.lowest(-self.slack))

    @property
    def ends(self) -> tuple[Array, Array]:
        """Two arrays: the index of each row's first point, and of each row's last point."""
        first = np.flatnonzero(np.diff(self.row, prepend=-1))
        last = np.append(first[1:], len(self.row)) - 1
        return first, last

    @property
    def is_within_a_row(self) -> Array:
        """For each pair of consecutive points, whether both points belong to the same row."""
        return self.row[1:] == self.row[:-1]

    def lowest(self, values: Array) -> Array:
        """Return for each row the index of the point with the lowest entry in `values`.

        `values` has an entry per point. Ties go to the first point.
        """
        first, _ = self.ends
        count = len(values)
        least = np.repeat(np.minimum.reduceat(values, first), np.diff(first, append=count))
        return np.minimum.reduceat(np.where(values == least, np.arange(count), count), first)

    def is_local_minimum(self, values: Array) -> Array:
        """Return for each point whether `values` has a local minimum at that point.

        The point's value must be finite, and lower than the values at the neighbouring points.

        The first and the last point of a row are compared with their only neighbour.
        """
        between_rows = ~self.is_within_a_row
        below_previous = np.append(True, between_rows | (values[1:] < values[:-1]))
        below_next = np.append(between_rows | (values[:-1] <= values[1:]), True)
        return below_previous & below_next & (values < np.inf)

    def probe(self, curve: Array, rows: Array, x: Array) -> Array:
        """Evaluate trial points without storing them, and return one measured value per point.

        Point i is the value `x[i]` of the search variable in the problem number `rows[i]`.
        `curve[i]` selects the value for point i, such as the score or a margin, by its index in
        `table`. `curve` must not mix scores with other values, because the first entry decides
        whether the faster evaluation without scores is used.
        """
        measure = (
            self._measure if curve[0] in self.numbering.scores else self._measure_without_scores
        )
        table, _ = _tabulate(measure, rows, x)
        return table[curve, np.arange(len(x))]

    def insert(
        self, interval: Array, x: Array, root_of: Array | int = NO_CURVE, room: Array | int = 0
    ) -> Array:
        """Evaluate new points and store them, and return the slack of the points that were stored.

        `x` holds the new values of the search variable. Each x goes between the existing points
        with the indices `interval` and `interval + 1`. An x within the distance `room` of either
        point is dropped, because rounding would decide which of two such close points scores
        better. If x is a root of a measured function, such as a margin, `root_of` gives that
        function's index in `table`.
        """
        order = np.lexsort((x, interval))
        interval, x, root_of, room = (
            np.broadcast_to(each, len(x))[order] for each in (interval, x, root_of, room)
        )
        has_room = (self.x[interval] + room < x) & (x < self.x[interval + 1] - room)
        is_repeated = (np.diff(x, prepend=np.nan) == 0) & (np.diff(interval, prepend=-1) == 0)
        interval, x, root_of = (each[has_room & ~is_repeated] for each in (interval, x, root_of))
        if not len(x):
            return np.empty(0)
        table, _ = _tabulate(self._measure, self.row[interval], x)
        self.table = np.insert(self.table, interval + 1, table, axis=1)
        self.row = np.insert(self.row, interval + 1, self.row[interval])
        self.x = np.insert(self.x, interval + 1, x)
        self.root_of = np.insert(self.root_of, interval + 1, root_of)
        return table[self.numbering.slack]


def _tabulate(measure: Measure, rows: Array, x: Array) -> tuple[Array, Numbering]:
    """Evaluate the points, and return a table of the measured values and the table's `Numbering`.

    Point i is the value `x[i]` of the search variable in the problem number `rows[i]`.
    `measure(rows, x)` returns the `Measurements` at those points. `table[k, i]` is the value at
    point i of the k-th array in `Measurements`. A point whose score or slack is undefined is marked
    infeasible, by a slack of -inf.
    """
    tables = []
    for start in range(0, len(x), _MAX_POINTS_PER_CALL):
        part = slice(start, start + _MAX_POINTS_PER_CALL)
        measured = measure(rows[part], x[part])
        is_defined = np.isfinite(measured.scores[MAIN_SCORE]) & ~np.isnan(measured.slack)
        measured = measured._replace(slack=np.where(is_defined, measured.slack, -np.inf))
        tables.append(np.array([curve for kind in _by_kind(measured) for curve in kind]))
    table = tables[0] if len(tables) == 1 else np.hstack(tables)
    return table, Numbering.of(measured)


def _by_kind(measured: Measurements) -> list:
    """Return each field of `measured` as a list of arrays, wrapping the single slack in a list."""
    scores, slack, *others = measured
    return [scores, [slack], *others]
