"""Schedules from a grid of times, without a solver: the starts and the yardstick for the chain.

The grid has several times to a natural cycle. The cycles that lie on nearly the best paths are then
varied on ever finer grids, so that many schedules compete to the end.
"""

import itertools
from typing import NamedTuple

import numpy as np

from pyomo_models.horizons.pricing.paths import Paths, Priced, are_cycles, places_in
from pyomo_models.horizons.pricing.problem import MAX_CYCLES, Problem
from pyomo_models.horizons.pricing.waits import with_waits
from pyomo_models.horizons.starts.natural_lengths import natural_counts
from pyomo_models.horizons.starts.tight_paths import tight_path

Array = np.ndarray

_NODES_PER_CYCLE, _LEAST_NODES = 6, 40
_BOUNDARIES_PER_NODE = 2  # where periods are shorter than that, only the largest steps get a node
_WINDOW = 2.5  # natural cycles; longer ones are tried only where requirements bind
_ROUNDS, _FINER = 4, 3
_FINE = _FINER**_ROUNDS  # points of the finest grid to one step of the first
_PATIENCES = 4  # steps of the first grid of waits
_KEPT_PER_CYCLE, _LEAST_KEPT = 4, 48
_LONG_ONES = 12  # from each node, out to the horizon
# A grid is laid anew if this share of the cycles nearly fills the window, or spans under two steps.
_REGRIDS, _CRAMPED = 3, 0.25
_DENSE_UP_TO = 300  # nodes: a smaller grid is made denser where requirements bind
_MENDING = 0.9  # a finer grid that leaves more than this share of the misses will not mend them


class TooManyCyclesError(Exception):
    pass


class Searched(NamedTuple):
    strict: Priced  # the best path
    lenient: Priced  # the best, forgiving what a finer grid might mend
    first_grid: Priced  # every cycle on it
    is_held_back: bool = False


def search_grid(problem: Problem) -> Searched:
    times, counts = natural_counts(problem)
    for regrids_left in reversed(range(_REGRIDS)):
        if counts[-1] > 2 * MAX_CYCLES:
            raise TooManyCyclesError
        grid = _Grid(problem, times, counts)
        grid.look_over()
        path = grid.strict.cuts
        spans = np.interp(path.ends, times, counts) - np.interp(path.starts, times, counts)
        is_cramped = (spans > _WINDOW - 1 / 2) | (spans < 2 / grid.per_cycle)
        if not regrids_left or grid.strict.missed.any() or is_cramped.mean() < _CRAMPED:
            break
        times = np.unique([problem.first, *path.starts, problem.horizon])
        counts = np.arange(len(times), dtype=float)
    is_held_back = grid.is_held_back()
    if is_held_back and (nodes := grid.per_cycle * counts[-1]) < _DENSE_UP_TO:
        grid = _Grid(problem, times, counts, min(2, _DENSE_UP_TO / nodes))
        grid.look_over()
    first_grid = grid.priced
    for finer in reversed(range(_ROUNDS)):
        missed = grid.strict.missed.sum()
        grid.look(grid.variations(_FINER**finer), _FINER**finer)
        if grid.lenient.missed.sum() > _MENDING * missed > 0 and finer < _ROUNDS - 1:
            break
    if len(grid.strict.score) > MAX_CYCLES and not grid.lenient.missed.any():
        raise TooManyCyclesError
    return Searched(grid.strict, grid.lenient, first_grid, is_held_back)


class _Grid:
    """An arc is three whole numbers, on the finest grid: its start, its end and its patience."""

    def __init__(self, problem: Problem, times: Array, counts: Array, density: float = 1) -> None:
        self._problem, demand = problem, problem.demand
        self.per_cycle = density * max(_NODES_PER_CYCLE, _LEAST_NODES / counts[-1])
        # Demand has no steps to or from 0 that a schedule could ignore.
        is_idle = demand.rates == 0
        steps = np.where(is_idle[1:] | is_idle[:-1], np.inf, abs(np.diff(demand.rates)))
        most = max(int(_BOUNDARIES_PER_NODE * self.per_cycle * counts[-1]), np.isinf(steps).sum())
        edges = demand.starts[1:][np.argsort(-steps)[:most]]
        edges = np.append(edges, [problem.first, problem.opening.until, problem.horizon])
        edges = np.unique(np.clip(edges, problem.first, problem.horizon))
        at_edges = np.interp(edges, times, counts)
        parts = np.ceil(np.diff(at_edges) * self.per_cycle).astype(int)
        inner = (
            np.linspace(*pair, each + 1)[1:-1]
            for pair, each in zip(itertools.pairwise(at_edges), parts, strict=True)
        )
        self._nodes = np.unique([*edges, *np.interp(np.concatenate(list(inner)), counts, times)])
        self._counts = np.interp(self._nodes, times, counts)
        self._points = np.arange(len(self._nodes)) * _FINE
        self._most = [
            self._points[-1],
            self._points[-1],
            _PATIENCES * _FINE * problem.variant.backorder_cost,
        ]

    def look_over(self) -> None:
        self.look(self._first_arcs(with_long_ones=False), _FINE)
        if self.is_held_back():
            self.look(self._first_arcs(with_long_ones=True), _FINE)

    def _first_arcs(self, with_long_ones: bool) -> Array:
        last = len(self._nodes) - 1
        tails = np.arange(last)
        reach = np.searchsorted(self._counts, self._counts[:-1] + _WINDOW) - tails
        strides = np.minimum(np.arange(1, reach.max() + 1), reach[:, None])
        if with_long_ones:
            strides = np.hstack(
                [
                    strides,
                    np.geomspace(reach, np.maximum(last - tails, reach), _LONG_ONES)
                    .round()
                    .astype(int)
                    .T,
                ]
            )
        heads = np.minimum(tails[:, None] + strides, last)
        pairs = np.column_stack(
            [np.repeat(tails, heads.shape[1]), heads.ravel(), 0 * heads.ravel()]
        )
        return self._around(pairs * _FINE, [0], np.arange(_PATIENCES + 1) * _FINE)

    def look(self, arcs: Array, step: int) -> None:
        """Price these arcs, which lie `step` apart, and find the paths among them."""
        problem = self._problem
        shape = np.add(self._most, 1)
        arcs = np.column_stack(
            np.unravel_index(np.unique(np.ravel_multi_index(arcs.T, shape, "clip")), shape)
        )
        self._arcs = arcs = arcs[are_cycles(problem, *self._time(arcs[:, :2].T))]
        starts, ends = self._time(arcs[:, :2].T)
        self.priced = Priced.of(
            problem, with_waits(problem, starts, ends, arcs[:, 2] / (_PATIENCES * _FINE))
        )
        self._paths = Paths(problem, self.priced.cuts, self.priced.penalised())
        rows = self._paths.best()
        self.strict = self.lenient = self.priced.take(rows)
        self._best = arcs[rows]
        steps = self._time(arcs[:, :2] + step / 2) - self._time(arcs[:, :2] - step / 2)
        if problem.has_an_equation:  # no grid meets it, and its misses cancel along a path
            forgiven = steps.mean(axis=1) / (ends - starts)
            rows = Paths(problem, self.priced.cuts, self.priced.penalised(forgiven)).best()
            self.lenient = self.priced.take(rows)
            self.lenient.room += forgiven[rows]
        elif self.is_held_back():
            rows, self.lenient = tight_path(problem, self.priced, self._paths, steps[:, 1])
        self._lenient_patience = arcs[rows, 2]

    def is_held_back(self) -> bool:
        """Whether a path would cost less if no requirement stood in its way."""
        priced = self.priced
        return bool(priced.missed.any()) and (
            bool(self.strict.missed.any())
            or Paths(self._problem, priced.cuts, priced.score).up_to[-1] < self._paths.up_to[-1]
        )

    def variations(self, step: int) -> Array:
        near, far = np.arange(-1, 2) * step, np.arange(-2, 3) * step
        best, (starts, ends, _) = self._best, self.lenient.cuts
        lenient = self._nearest(starts, ends, self._lenient_patience, step)
        others = np.vstack([self._promising(), *self._recounted(best, step)])
        return np.vstack(
            [self._around(np.vstack([best, lenient]), far, near), self._around(others, near, near)]
        )

    def _nearest(self, starts: Array, ends: Array, patience: Array, step: int) -> Array:
        points = (np.interp(each, self._nodes, self._points) for each in (starts, ends))
        return (np.column_stack([*points, patience]) / step).round().astype(int) * step

    def _promising(self) -> Array:
        """For each cycle of the best path, the few at that time on the next best paths."""
        through, arcs, best = self._paths.through(), self._arcs, self._best
        is_best_wait = places_in(arcs[:, 0] * (self._points[-1] + 1) + arcs[:, 1], through) == 0
        cycle = np.searchsorted(best[:, 1], arcs[:, :2].mean(axis=1))
        places = places_in(cycle, np.where(is_best_wait, through, np.inf))
        return arcs[(places < max(_KEPT_PER_CYCLE, _LEAST_KEPT / len(best))) & np.isfinite(through)]

    def _recounted(self, path: Array, step: int) -> list[Array]:
        """With a cycle more or fewer. In a long schedule that moves every cut, and little else."""
        old, rivals = np.arange(len(path) + 1), []
        for count in {max(len(path) - 1, 1), len(path) + 1}:
            at = np.linspace(0, len(path), count + 1)
            times = np.interp(at, old, self._time(np.append(path[:, 0], path[-1, 1])))
            patience = np.interp(at[:-1], old[:-1], path[:, 2])
            rivals.append(self._nearest(times[:-1], times[1:], patience, step))
        return rivals

    def _around(self, arcs: Array, in_time: Array | list[int], in_patience: Array) -> Array:
        moves = itertools.product(in_time, in_time, in_patience if self._most[2] else [0])
        return (arcs[:, None] + np.array(list(moves))).reshape(-1, 3)

    def _time(self, points: Array) -> Array:
        return np.interp(points, self._points, self._nodes)
