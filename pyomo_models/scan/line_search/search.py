"""The global minimum over one variable, under any number of requirements, for many rows at once.

It lies at an end of the range, on the edge of a requirement, at a kink or a jump, or at a smooth
local minimum. So we sample a grid, add each such point that the samples point to, and take the
best.
"""

from dataclasses import dataclass

import numpy as np

from pyomo_models.scan.line_search.brent import deepest, minimum_between
from pyomo_models.scan.line_search.measurements import ALLOWED, Measure
from pyomo_models.scan.line_search.samples import Samples
from pyomo_models.scan.roots import Point, root_between

Array = np.ndarray

_PINPOINT = 1e-12  # a feasible window may be one point wide
_AT_A_JUMP = (2e-12, 1e-8)  # on the side that includes the jump's own point, and on the other
_STEPS_PER_CELL, _NEARBY, _ZOOMS = 8, 12, 40  # for staircases with more steps than we can visit


@dataclass(frozen=True)
class Care:
    """How closely to look, in the units of x."""

    nudge: float = 1e-6  # a point this far inside an edge tells a minimum on it from one near it
    resolution: float = 1e-7  # of a minimum
    smooth_resolution: float = 3e-7  # of one where parabolas fit
    precision: float = 1e-14  # of an edge
    root_steps: int = 200
    minimum_steps: int = 100
    thrifty: bool = False  # skip edges and minima that cannot beat the best so far


class LineSearch(Samples):
    """Samples that include every point where the minimum may lie."""

    @np.errstate(all="ignore")
    def __init__(
        self, measure: Measure, grid: Array, care: Care, quick: Measure | None = None
    ) -> None:
        """Each row of `grid` has its two ends among its points."""
        ends = grid.min(axis=1, keepdims=True), grid.max(axis=1, keepdims=True)
        inside = np.clip(np.hstack([ends[0] + care.nudge, ends[1] - care.nudge]), *ends)
        super().__init__(measure, np.hstack([grid, inside]), quick)
        self._care = care

        lines = self._lines
        self._add_near_misses(lines.jumps, (-1, 1))
        self._around_a_jump = [
            side * each for each in (*_AT_A_JUMP, care.nudge) for side in (1, -1)
        ]
        self._add_roots(lines.kinks, [0, care.nudge, -care.nudge])
        self._add_roots(lines.jumps, self._around_a_jump)
        self._add_steps(np.full(len(self.x) - 1, True))
        self._add_near_misses(lines.margins, (-1,))
        self._add_roots(lines.margins, [0, care.nudge])
        for _ in range(_ZOOMS):
            if not (lines.stairs and self._add_steps(self._near_the_best())):
                break
            self._add_roots(lines.margins, [0, care.nudge])
        # A narrow gap between feasible points matters only if one of the added points lies in it.
        if self._add_minima() or len(lines.margins) > 1:
            self._add_roots(lines.margins, [0])

    def _brackets(self, values: Array) -> tuple[Array, Array]:
        """The line and position of each value that is below both its neighbours."""
        middle = values[:, 1:-1]
        inner = self.row[:-2] == self.row[2:]
        line, before = np.nonzero((middle < values[:, :-2]) & (middle <= values[:, 2:]) & inner)
        return line, before + 1

    def _around(self, values: Array, line: Array, at: Array) -> list[Point]:
        return [(self.x[at + side], values[line, at + side]) for side in (-1, 0, 1)]

    def _add_near_misses(self, lines: range, sides: tuple[int, ...]) -> None:
        """Where a reading turns back short of 0, it may have crossed it between the points."""
        if not lines:
            return
        distance, signs = abs(self._table[lines]), np.sign(self._table[lines])
        which, at = self._brackets(distance)
        sign, line = signs[which, at], np.array(lines)[which]
        turns = (
            (signs[which, at - 1] == sign) & (signs[which, at + 1] == sign) & np.isin(sign, sides)
        )
        turns &= deepest(*self._around(distance, which, at)) <= 0
        if self._care.thrifty:
            turns &= ~(self._table[0, at] > self._best_so_far()[at])
        which, at, sign, line = which[turns], at[turns], sign[turns], line[turns]

        def towards_zero(i: Array, x: Array) -> Array:
            value = sign[i] * self._at(line[i], self.row[at[i]], x)
            return np.where(value < 0, -np.inf, value)  # once across, there is no need to go on

        if len(at):
            bracket, each = self._around(distance, which, at), np.arange(len(at))
            x = minimum_between(
                towards_zero,
                each,
                bracket,
                _PINPOINT,
                _PINPOINT,
                np.zeros(len(at)),
                self._care.minimum_steps,
            )
            self._insert(at - (x < self.x[at]), x)

    def _add_roots(self, lines: range, shifts: list[float]) -> None:
        """Add points at these distances from each root, into its side that is not negative."""
        if not lines:
            return
        holds = self._table[lines] >= 0
        which, cell = np.nonzero((holds[:, 1:] != holds[:, :-1]) & (self.row[1:] == self.row[:-1]))
        line, good = which + lines.start, cell + holds[which, cell + 1]
        wanted = self._edge[good] != line
        if self._care.thrifty and len(cell):
            feasible, either = (
                np.minimum(each[cell], each[cell + 1]) for each in (self.score(), self._table[0])
            )
            # Between two points that miss different requirements, there may be a window.
            better_end = np.where(np.isfinite(feasible), feasible, either)
            changes = abs(np.diff(self._table[0])) * (self.row[1:] == self.row[:-1])
            reach = np.convolve(np.nan_to_num(changes, posinf=0), np.ones(3))[
                cell + 1
            ]  # and beside it
            wanted &= ~(better_end - reach > self._best_so_far()[cell])
        self._add_crossings(line[wanted], cell[wanted], 0, shifts)

    def _add_steps(self, wanted: Array) -> bool:
        """Add some of the steps in each `wanted` cell. Says whether there were any."""
        lines = self._lines.stairs
        if not lines:
            return False
        floors = np.floor(self._table[lines])
        counts = abs(np.diff(floors)) * (np.diff(self.x) > self._care.nudge / 10)
        which, cell = np.nonzero(
            (counts > 0) & (counts < np.inf) & (self.row[1:] == self.row[:-1]) & wanted
        )
        first = np.minimum(floors[which, cell], floors[which, cell + 1]) + 1
        spread = np.round(np.outer(counts[which, cell] - 1, np.linspace(0, 1, _STEPS_PER_CELL)))
        i, j = np.nonzero(np.diff(spread, prepend=-1))
        self._add_crossings(
            which[i] + lines.start, cell[i], first[i] + spread[i, j], self._around_a_jump
        )
        return bool(len(i))

    def _add_crossings(
        self, line: Array, cell: Array, level: Array | float, shifts: list[float]
    ) -> None:
        if not len(cell):
            return
        level = np.broadcast_to(level, len(cell))
        good = cell + (self._table[line, cell + 1] >= level)
        # x is a logarithm, and what it is the logarithm of makes for straighter lines.
        start = self.x[cell]
        at_good, at_bad = [
            (np.exp(self.x[at] - start), self._table[line, at] - level)
            for at in (good, 2 * cell + 1 - good)
        ]

        def above(i: Array, ratio: Array) -> Array:
            return self._at(line[i], self.row[cell[i]], start[i] + np.log(ratio)) - level[i]

        care = self._care
        ratio = root_between(
            above, np.arange(len(cell)), at_good, at_bad, care.precision, care.root_steps
        )
        root = start + np.log(ratio)
        self._edge[good] = np.where(abs(root - self.x[good]) < care.nudge, line, self._edge[good])
        inward = np.where(good == cell, -1, 1)
        x = np.concatenate([root + inward * shift for shift in shifts])
        edges = np.concatenate([np.full(len(line), -1) if shift else line for shift in shifts])
        cells = np.tile(cell, len(shifts))
        # A root may fall on a point of the grid, and its neighbours then lie in the next cell.
        beyond = np.where(
            x < self.x[cells], cells - 1, np.where(x > self.x[cells + 1], cells + 1, cells)
        )
        beyond = np.clip(beyond, 0, len(self.x) - 2)
        within = (self.row[beyond] == self.row[cells]) & (self.row[beyond + 1] == self.row[cells])
        self._insert(
            beyond[within],
            x[within],
            edges[within],
            np.repeat(np.abs(shifts), len(cell))[within] / 2,
        )

    def _add_minima(self) -> bool:
        """Says whether one of them is infeasible, in a gap that the samples did not show."""
        scores = np.array([self.score(line) for line in self._lines.scores])
        line, at = self._brackets(scores)
        bracket = self._around(scores, line, at)
        ceiling = self._best_so_far()[at] if self._care.thrifty else np.full(len(at), np.inf)
        wanted = np.isfinite(bracket[0][1] + bracket[2][1])
        wanted &= bracket[2][0] - bracket[0][0] > 3 * self._care.nudge
        if len(scores) > 1:  # a basin that is the best one here is followed once
            wanted &= (line == 0) | ~np.all(
                [
                    f == scores[0, at + side]
                    for side, (_, f) in zip((-1, 0, 1), bracket, strict=True)
                ],
                axis=0,
            )
        line, at, ceiling = line[wanted], at[wanted], ceiling[wanted]

        def score(i: Array, x: Array) -> Array:
            return np.nan_to_num(self._at(line[i], self.row[at[i]], x), nan=np.inf, posinf=np.inf)

        care, bracket = self._care, self._around(scores, line, at)
        x = minimum_between(
            score,
            np.arange(len(at)),
            bracket,
            care.resolution,
            care.smooth_resolution,
            ceiling,
            care.minimum_steps,
        )
        return bool((self._insert(at - (x < self.x[at]), x) < ALLOWED).any())

    def _best_so_far(self) -> Array:
        """At each point, the best score of its row."""
        score = self.score()
        return score[self.lowest(score)][self.row]

    def _near_the_best(self) -> Array:
        near = np.full(len(self.x), False)
        around = self.lowest(self.score())[:, None] + np.arange(-_NEARBY, _NEARBY)
        near[np.clip(around, 0, len(near) - 1)] = True
        return near[:-1]
