"""Schedules from a grid of times, without a solver: where IPOPT starts, and what it must beat.

The first grid has several times to a cycle of natural length. Every cycle between two of them, up
to some length, is priced, and the cheapest path through them is found. Then the cycles on that path
and on the next best ones are varied on ever finer grids, so that many schedules compete to the end.
"""

import itertools
from typing import NamedTuple

import numpy as np

from pyomo_models.horizons.pricing.paths import Paths, Priced, are_cycles
from pyomo_models.horizons.pricing.problem import MAX_CYCLES, Problem
from pyomo_models.horizons.pricing.waits import with_waits
from pyomo_models.horizons.starting_points.cycle_density import Pace, natural_pace
from pyomo_models.horizons.starting_points.shifted_path import tight_path

Array = np.ndarray

_NODES_PER_CYCLE, _LEAST_NODES = 6, 40  # the times of the first grid
_DENSE_UP_TO = 300  # nodes: where requirements bind, a smaller grid is made up to twice as dense
_BOUNDARIES_PER_NODE = 2  # where periods are shorter than that, only the largest steps get a node
_WAIT_STEPS = 4  # of the first grid, from no wait to the longest
_WINDOW = 2.5  # natural cycles; longer ones are tried only where requirements bind
_LONG_ONES = 12  # so many then, from each node out to the horizon
_ROUNDS, _FINER = 4, 3  # each round's grid is so many times finer than the last
_FINE = _FINER**_ROUNDS  # steps of the finest grid to one step of the first
_KEPT_PER_CYCLE, _LEAST_KEPT = 4, 48  # cycles of the next best paths that go into the next round
# The first grid is laid anew, at the pace of its best path, if this share of that path's cycles
# nearly fill the window or span under two steps.
_MISFITS, _MOST_LAYINGS = 0.25, 3
_MENDING = 0.9  # a finer grid that leaves more than this share of the misses will not mend them


class TooManyCyclesError(Exception):
    pass


class Found(NamedTuple):
    best: Priced  # the best schedule, which misses a requirement only if all do
    nearly: Priced  # the best one if misses are forgiven that a small shift of its times would mend
    all_cycles: Priced  # of the first grid
    requirements_bind: bool = False


def search_grid(problem: Problem) -> Found:
    grid = _fitting_grid(problem)
    requirements_bind, all_cycles = grid.requirements_bind(), grid.priced
    if requirements_bind and (nodes := grid.per_cycle * grid.pace.total) < _DENSE_UP_TO:
        grid = _Grid(problem, grid.pace, density=min(2, _DENSE_UP_TO / nodes))
        grid.search()
        all_cycles = grid.priced

    for done in range(_ROUNDS):
        missed = grid.best.missed.sum()
        grid.refine(step=_FINE // _FINER ** (done + 1))
        # Give up if even the forgiving path misses nearly as much as the last round's best.
        if done and grid.nearly.missed.sum() > _MENDING * missed > 0:
            break
    if len(grid.best.score) > MAX_CYCLES and not grid.nearly.missed.any():
        raise TooManyCyclesError
    return Found(grid.best, grid.nearly, all_cycles, requirements_bind)


def _fitting_grid(problem: Problem) -> "_Grid":
    pace = natural_pace(problem)
    for _ in range(_MOST_LAYINGS):
        if pace.total > 2 * MAX_CYCLES:
            raise TooManyCyclesError
        grid = _Grid(problem, pace)
        grid.search()
        starts, ends, _ = grid.best.cuts
        spans = pace.count_at(ends) - pace.count_at(starts)
        is_a_misfit = (spans > _WINDOW - 1 / 2) | (spans < 2 / grid.per_cycle)
        if grid.best.missed.any() or is_a_misfit.mean() < _MISFITS:
            break
        times = np.unique([problem.first, *starts, problem.horizon])
        pace = Pace(times, np.arange(len(times), dtype=float))
    return grid


def _first_nodes(problem: Problem, pace: Pace, per_cycle: float) -> Array:
    """The largest steps in demand, and times evenly between them. A step to 0 or from it counts."""
    demand = problem.demand
    is_idle = demand.rates == 0
    steps = np.where(is_idle[1:] | is_idle[:-1], np.inf, abs(np.diff(demand.rates)))
    most = max(int(_BOUNDARIES_PER_NODE * per_cycle * pace.total), np.isinf(steps).sum())
    edges = demand.starts[1:][np.argsort(-steps)[:most]]
    edges = np.append(edges, [problem.first, problem.opening.until, problem.horizon])
    edges = np.unique(np.clip(edges, problem.first, problem.horizon))
    between = [
        np.linspace(low, high, int(np.ceil((high - low) * per_cycle)) + 1)[1:-1]
        for low, high in itertools.pairwise(pace.count_at(edges))
    ]
    return np.union1d(edges, pace.time_at(np.concatenate(between)))


class _Grid:
    """Here a cycle is a row of three whole numbers: its start, its end and its level of waiting.

    Each counts in steps of the finest grid, so that no cycle is priced twice in a round.
    """

    def __init__(self, problem: Problem, pace: Pace, density: float = 1) -> None:
        self._problem, self.pace = problem, pace
        self.per_cycle = density * max(_NODES_PER_CYCLE, _LEAST_NODES / pace.total)
        self._nodes = _first_nodes(problem, pace, self.per_cycle)
        self._points = np.arange(len(self._nodes)) * _FINE
        self._longest_wait = _WAIT_STEPS * _FINE if problem.variant.backorder_cost else 0

    def search(self) -> None:
        self._price(self._first_cycles(with_long_ones=False), _FINE)
        if self.requirements_bind():
            self._price(self._first_cycles(with_long_ones=True), _FINE)

    def refine(self, step: int) -> None:
        """Move each end of the best cycles by up to two steps, and of their rivals by one."""
        one, two = np.arange(-1, 2) * step, np.arange(-2, 3) * step
        starts, ends, _ = self.nearly.cuts
        best = np.vstack([self._best, self._nearest(starts, ends, self._waits_of_nearly, step)])
        rivals = np.vstack([self._on_the_next_best_paths(), *self._with_other_counts(step)])
        self._price(np.vstack([self._moved(best, two, one), self._moved(rivals, one, one)]), step)

    def requirements_bind(self) -> bool:
        """Whether a path would cost less if no requirement stood in its way."""
        if not self.priced.missed.any() or self.best.missed.any():
            return bool(self.best.missed.any())
        without_them = Paths(self._problem, self.priced.cuts, self.priced.score)
        return without_them.up_to[-1] < self._paths.up_to[-1]

    def _first_cycles(self, with_long_ones: bool) -> Array:
        counts, last = self.pace.count_at(self._nodes), len(self._nodes) - 1
        starts = np.arange(last)
        window = np.searchsorted(counts, counts[:-1] + _WINDOW) - starts  # in nodes
        lengths = np.minimum(np.arange(1, window.max() + 1), window[:, None])
        if with_long_ones:
            longer = np.geomspace(window, np.maximum(last - starts, window), _LONG_ONES)
            lengths = np.hstack([lengths, longer.round().astype(int).T])
        ends = np.minimum(starts[:, None] + lengths, last).ravel()
        cycles = np.column_stack([np.repeat(starts, lengths.shape[1]), ends, 0 * ends]) * _FINE
        return self._moved(cycles, np.zeros(1, int), np.arange(_WAIT_STEPS + 1) * _FINE)

    def _price(self, cycles: Array, step: int) -> None:
        """Price these cycles, which lie `step` apart, and find the best paths among them."""
        problem = self._problem
        limits = np.array([self._points[-1], self._points[-1], self._longest_wait]) + 1
        distinct = np.unique(np.ravel_multi_index(cycles.T, limits, mode="clip"))
        cycles = np.column_stack(np.unravel_index(distinct, limits))
        self._cycles = cycles = cycles[are_cycles(problem, *self._time(cycles[:, :2].T))]
        starts, ends = self._time(cycles[:, :2].T)
        cuts = with_waits(problem, starts, ends, cycles[:, 2] / (_WAIT_STEPS * _FINE))
        self.priced = Priced.of(problem, cuts)

        self._paths = Paths(problem, cuts, self.priced.penalised())
        rows = self._paths.best()
        self._best = cycles[rows]
        self.best = self.nearly = self.priced.take(rows)
        spacing = self._time(cycles[:, :2] + step / 2) - self._time(cycles[:, :2] - step / 2)
        if problem.has_an_equation:  # no grid meets it, and its misses cancel along a path
            forgiven = spacing.mean(axis=1) / (ends - starts)
            rows = Paths(problem, cuts, self.priced.penalised(forgiven)).best()
            self.nearly = self.priced.take(rows)
            self.nearly.room += forgiven[rows]
        elif self.requirements_bind():
            rows, self.nearly = tight_path(problem, self.priced, self._paths, spacing[:, 1])
        self._waits_of_nearly = cycles[rows, 2]

    def _on_the_next_best_paths(self) -> Array:
        """For each cycle of the best path, a few others at that time, each with its best wait."""
        cycles, cost = self._cycles, self._paths.through()
        pair = cycles[:, 0] * (self._points[-1] + 1) + cycles[:, 1]
        has_the_best_wait = _places_in(pair, cost) == 0
        rival_of = np.searchsorted(self._best[:, 1], cycles[:, :2].mean(axis=1))
        places = _places_in(rival_of, np.where(has_the_best_wait, cost, np.inf))
        kept = max(_KEPT_PER_CYCLE, _LEAST_KEPT / len(self._best))
        return cycles[(places < kept) & np.isfinite(cost)]

    def _with_other_counts(self, step: int) -> list[Array]:
        """The best path with a cycle fewer, and with one more. That moves all of its times."""
        count, rivals = len(self._best), []
        for other in {max(count - 1, 1), count + 1}:
            waits = np.interp(np.arange(other) * count / other, range(count), self._best[:, 2])
            starts, ends, _ = self.best.cuts.respaced(other)
            rivals.append(self._nearest(starts, ends, waits, step))
        return rivals

    def _moved(self, cycles: Array, in_time: Array, in_waiting: Array) -> Array:
        """Each cycle with each combination of these moves of its start, its end and its wait."""
        moves = itertools.product(in_time, in_time, in_waiting if self._longest_wait else [0])
        return (cycles[:, None] + np.array(list(moves))).reshape(-1, 3)

    def _nearest(self, starts: Array, ends: Array, waits: Array, step: int) -> Array:
        points = [np.interp(each, self._nodes, self._points) for each in (starts, ends)]
        return (np.column_stack([*points, waits]) / step).round().astype(int) * step

    def _time(self, points: Array) -> Array:
        return np.interp(points, self._points, self._nodes)


def _places_in(groups: Array, costs: Array) -> Array:
    """For each entry, how many of its group are cheaper, or as cheap and earlier."""
    order, places = np.lexsort((costs, groups)), np.empty(len(costs), int)
    places[order] = np.arange(len(costs)) - np.searchsorted(groups[order], groups[order])
    return places
