"""Points along one variable for many rows at once, with what was measured at each."""

from typing import NamedTuple

import numpy as np

from pyomo_models.scan.line_search.measurements import ALLOWED, Measure

Array = np.ndarray

_BLOCK = 8192  # points per call, so that the arrays stay in the processor's cache


class Samples:
    """Points in order of row and x, with every reading at each."""

    def __init__(self, measure: Measure, grid: Array, quick: Measure | None = None) -> None:
        """`grid` has a line for each row.

        `quick` gives the same readings as `measure` but for the scores, in less time.
        """
        self._measure, self._quick = measure, quick or measure
        grid = np.sort(grid, axis=1)
        distinct = np.diff(grid, axis=1, prepend=-np.inf) > 0
        self.row, self.x = np.nonzero(distinct)[0], grid[distinct]
        self._table = self._read(self.row, self.x)
        self._edge = np.full(len(self.x), -1)  # the line of the table whose root a point is

    @property
    def slack(self) -> Array:
        return self._table[self._lines.slack]

    def score(self, line: int = 0, feasible_only: bool = True) -> Array:
        scores = self._table[line]
        return np.where(self.slack >= ALLOWED, scores, np.inf) if feasible_only else scores

    @property
    def ends(self) -> tuple[Array, Array]:
        """The positions of each row's first and last point."""
        first = np.flatnonzero(np.diff(self.row, prepend=-1))
        return first, np.append(first[1:], len(self.row)) - 1

    @property
    def margins(self) -> Array:
        return self._table[self._lines.margins]

    def lowest(self, values: Array) -> Array:
        """The position of each row's first lowest value."""
        starts = self.ends[0]
        least = np.repeat(np.minimum.reduceat(values, starts), np.diff(starts, append=len(values)))
        return np.minimum.reduceat(
            np.where(values == least, np.arange(len(values)), len(values)), starts
        )

    def is_local_minimum(self, values: Array) -> Array:
        apart = self.row[1:] != self.row[:-1]
        below_previous = np.append(True, apart | (values[1:] < values[:-1]))
        below_next = np.append(apart | (values[:-1] <= values[1:]), True)
        return below_previous & below_next & (values < np.inf)

    def _read(self, rows: Array, x: Array, for_scores: bool = True) -> Array:
        """A line for each reading. What is undefined counts as infeasible."""
        parts, measure = [], self._measure if for_scores else self._quick
        for i in range(0, len(x), _BLOCK):
            scores, slack, *others = measure(rows[i : i + _BLOCK], x[i : i + _BLOCK])
            slack = np.where(np.isfinite(scores[0]) & ~np.isnan(slack), slack, -np.inf)
            groups = [scores, [slack], *others]
            parts.append(np.array([line for group in groups for line in group]))
        stops = np.cumsum([len(group) for group in groups]).tolist()
        self._lines = _Lines(range(stops[0]), stops[0], *map(range, stops[1:], stops[2:]))
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def _at(self, line: Array, rows: Array, x: Array) -> Array:
        return self._read(rows, x, line[0] in self._lines.scores)[line, np.arange(len(x))]

    def _insert(
        self, cell: Array, x: Array, edge: Array | int = -1, room: Array | int = 0
    ) -> Array:
        """Add points, each inside the `cell` that runs from that position to the next.

        A point needs `room` to its neighbours, or else rounding would decide between them.
        """
        order = np.lexsort((x, cell))
        cell, x, edge, room = (
            np.broadcast_to(each, len(x))[order] for each in (cell, x, edge, room)
        )
        new = (self.x[cell] + room < x) & (x < self.x[cell + 1] - room)
        new &= (np.diff(x, prepend=np.nan) != 0) | (np.diff(cell, prepend=-1) != 0)
        cell, x, edge = cell[new], x[new], edge[new]
        if not len(x):
            return np.empty(0)
        table = self._read(self.row[cell], x)
        self._table = np.insert(self._table, cell + 1, table, axis=1)
        self.row = np.insert(self.row, cell + 1, self.row[cell])
        self.x, self._edge = np.insert(self.x, cell + 1, x), np.insert(self._edge, cell + 1, edge)
        return table[self._lines.slack]


class _Lines(NamedTuple):
    """Where each kind of reading is in the table."""

    scores: range
    slack: int
    margins: range
    kinks: range
    jumps: range
    stairs: range
