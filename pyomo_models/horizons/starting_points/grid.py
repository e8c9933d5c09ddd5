"""Schedules from a grid of times, without a solver: where IPOPT starts, and what it must beat.

The first grid has several times to a cycle of natural length. Every cycle between two of them, up
to some length, is priced, and the cheapest path through them is found. Then the cycles on that path
and on the next best ones are varied on ever finer grids, so that many schedules compete to the end.
"""

import itertools
from typing import NamedTuple

import numpy as np

from pyomo_models.horizons.pricing.paths import PricedArcs, ShortestPaths, are_valid_cycles
from pyomo_models.horizons.pricing.problem import MAX_CYCLES, Problem
from pyomo_models.horizons.pricing.waits import with_waits
from pyomo_models.horizons.starting_points.cycle_density import CycleDensity, estimate_density
from pyomo_models.horizons.starting_points.shifted_path import shifted_path

Array = np.ndarray

_NODES_PER_CYCLE = 6
_MIN_NODES = 40  # the times of the first grid
_MAX_NODES_TO_DENSIFY = (
    300  # nodes: where requirements bind, a smaller grid is made up to twice as dense
)
_MAX_DEMAND_STEPS_PER_NODE = (
    2  # where periods are shorter than that, only the largest steps get a node
)
_WAIT_STEPS = 4  # of the first grid, from no wait to the longest
_MAX_ARC_SPAN = 2.5  # natural cycles; longer ones are tried only where requirements bind
_LONG_ARCS_PER_NODE = 12  # so many then, from each node out to the horizon
_REFINEMENT_ROUNDS = 4
_REFINEMENT_FACTOR = 3  # each round's grid is so many times finer than the last
_TICKS_PER_STEP = (
    _REFINEMENT_FACTOR**_REFINEMENT_ROUNDS
)  # steps of the finest grid to one step of the first
_RIVALS_PER_CYCLE = 4
_MIN_RIVALS = 48  # cycles of the next best paths that go into the next round
# The first grid is laid anew, at the pace of its best path, if this share of that path's cycles
# nearly fill the window or span under two steps.
_MAX_MISFIT_SHARE = 0.25
_MAX_GRID_ATTEMPTS = 3
_STALLED_VIOLATION_RATIO = (
    0.9  # a finer grid that leaves more than this share of the misses will not mend them
)


class TooManyCyclesError(Exception):
    pass


class StartingPoints(NamedTuple):
    best: PricedArcs  # the best schedule, which misses a requirement only if all do
    relaxed: (
        PricedArcs  # the best one if misses are forgiven that a small shift of its times would mend
    )
    all_arcs: PricedArcs  # of the first grid
    has_active_constraints: bool = False


def search_grid(problem: Problem) -> StartingPoints:
    grid = _fitting_grid(problem)
    has_active_constraints, all_arcs = grid.has_active_constraints(), grid.priced
    if (
        has_active_constraints
        and (nodes := grid.per_cycle * grid.density.total) < _MAX_NODES_TO_DENSIFY
    ):
        grid = _Grid(problem, grid.density, node_multiple=min(2, _MAX_NODES_TO_DENSIFY / nodes))
        grid.search()
        all_arcs = grid.priced

    for done in range(_REFINEMENT_ROUNDS):
        violation = grid.best.violation.sum()
        grid.refine(step=_TICKS_PER_STEP // _REFINEMENT_FACTOR ** (done + 1))
        # Give up if even the forgiving path misses nearly as much as the last round's best.
        if done and grid.relaxed.violation.sum() > _STALLED_VIOLATION_RATIO * violation > 0:
            break
    if len(grid.best.score) > MAX_CYCLES and not grid.relaxed.violation.any():
        raise TooManyCyclesError
    return StartingPoints(grid.best, grid.relaxed, all_arcs, has_active_constraints)


def _fitting_grid(problem: Problem) -> "_Grid":
    density = estimate_density(problem)
    for _ in range(_MAX_GRID_ATTEMPTS):
        if density.total > 2 * MAX_CYCLES:
            raise TooManyCyclesError
        grid = _Grid(problem, density)
        grid.search()
        starts, ends, _ = grid.best.cycle_times
        spans = density.count_at(ends) - density.count_at(starts)
        is_a_misfit = (spans > _MAX_ARC_SPAN - 1 / 2) | (spans < 2 / grid.per_cycle)
        if grid.best.violation.any() or is_a_misfit.mean() < _MAX_MISFIT_SHARE:
            break
        times = np.unique([problem.earliest_start, *starts, problem.horizon])
        density = CycleDensity(times, np.arange(len(times), dtype=float))
    return grid


def _first_nodes(problem: Problem, density: CycleDensity, per_cycle: float) -> Array:
    """The largest steps in demand, and times evenly between them. A step to 0 or from it counts."""
    demand = problem.demand
    is_idle = demand.rates == 0
    steps = np.where(is_idle[1:] | is_idle[:-1], np.inf, abs(np.diff(demand.rates)))
    most = max(int(_MAX_DEMAND_STEPS_PER_NODE * per_cycle * density.total), np.isinf(steps).sum())
    edges = demand.starts[1:][np.argsort(-steps)[:most]]
    edges = np.append(
        edges, [problem.earliest_start, problem.opening.latest_start, problem.horizon]
    )
    edges = np.unique(np.clip(edges, problem.earliest_start, problem.horizon))
    between = [
        np.linspace(low, high, int(np.ceil((high - low) * per_cycle)) + 1)[1:-1]
        for low, high in itertools.pairwise(density.count_at(edges))
    ]
    return np.union1d(edges, density.time_at(np.concatenate(between)))


class _Grid:
    """Here a cycle is a row of three whole numbers: its start, its end and its level of waiting.

    Each counts in steps of the finest grid, so that no cycle is priced twice in a round.
    """

    def __init__(self, problem: Problem, density: CycleDensity, node_multiple: float = 1) -> None:
        self._problem, self.density = problem, density
        self.per_cycle = node_multiple * max(_NODES_PER_CYCLE, _MIN_NODES / density.total)
        self._nodes = _first_nodes(problem, density, self.per_cycle)
        self._node_ticks = np.arange(len(self._nodes)) * _TICKS_PER_STEP
        self._longest_wait = _WAIT_STEPS * _TICKS_PER_STEP if problem.variant.backorder_cost else 0

    def search(self) -> None:
        self._price(self._first_cycles(with_long_arcs=False), _TICKS_PER_STEP)
        if self.has_active_constraints():
            self._price(self._first_cycles(with_long_arcs=True), _TICKS_PER_STEP)

    def refine(self, step: int) -> None:
        """Move each end of the best cycles by up to two steps, and of their rivals by one."""
        one, two = np.arange(-1, 2) * step, np.arange(-2, 3) * step
        starts, ends, _ = self.relaxed.cycle_times
        best = np.vstack([self._best, self._nearest(starts, ends, self._relaxed_waits, step)])
        rivals = np.vstack([self._rival_cycles(), *self._with_other_counts(step)])
        self._price(
            np.vstack([self._neighbours(best, two, one), self._neighbours(rivals, one, one)]), step
        )

    def has_active_constraints(self) -> bool:
        """Whether a path would cost less if no requirement stood in its way."""
        if not self.priced.violation.any() or self.best.violation.any():
            return bool(self.best.violation.any())
        unconstrained = ShortestPaths(self._problem, self.priced.cycle_times, self.priced.score)
        return unconstrained.cost_to_node[-1] < self._paths.cost_to_node[-1]

    def _first_cycles(self, with_long_arcs: bool) -> Array:
        counts, last = self.density.count_at(self._nodes), len(self._nodes) - 1
        starts = np.arange(last)
        window = np.searchsorted(counts, counts[:-1] + _MAX_ARC_SPAN) - starts  # in nodes
        lengths = np.minimum(np.arange(1, window.max() + 1), window[:, None])
        if with_long_arcs:
            longer = np.geomspace(window, np.maximum(last - starts, window), _LONG_ARCS_PER_NODE)
            lengths = np.hstack([lengths, longer.round().astype(int).T])
        ends = np.minimum(starts[:, None] + lengths, last).ravel()
        cycles = (
            np.column_stack([np.repeat(starts, lengths.shape[1]), ends, 0 * ends]) * _TICKS_PER_STEP
        )
        return self._neighbours(
            cycles, np.zeros(1, int), np.arange(_WAIT_STEPS + 1) * _TICKS_PER_STEP
        )

    def _price(self, cycles: Array, step: int) -> None:
        """Price these cycles, which lie `step` apart, and find the best paths among them."""
        problem = self._problem
        limits = np.array([self._node_ticks[-1], self._node_ticks[-1], self._longest_wait]) + 1
        distinct = np.unique(np.ravel_multi_index(cycles.T, limits, mode="clip"))
        cycles = np.column_stack(np.unravel_index(distinct, limits))
        self._cycles = cycles = cycles[are_valid_cycles(problem, *self._time(cycles[:, :2].T))]
        starts, ends = self._time(cycles[:, :2].T)
        cycle_times = with_waits(
            problem, starts, ends, cycles[:, 2] / (_WAIT_STEPS * _TICKS_PER_STEP)
        )
        self.priced = PricedArcs.of(problem, cycle_times)

        self._paths = ShortestPaths(problem, cycle_times, self.priced.penalised_score())
        rows = self._paths.best()
        self._best = cycles[rows]
        self.best = self.relaxed = self.priced.take(rows)
        spacing = self._time(cycles[:, :2] + step / 2) - self._time(cycles[:, :2] - step / 2)
        if problem.has_equality_limit:  # no grid meets it, and its misses cancel along a path
            allowed_violation = spacing.mean(axis=1) / (ends - starts)
            rows = ShortestPaths(
                problem, cycle_times, self.priced.penalised_score(allowed_violation)
            ).best()
            self.relaxed = self.priced.take(rows)
            self.relaxed.slack += allowed_violation[rows]
        elif self.has_active_constraints():
            rows, self.relaxed = shifted_path(problem, self.priced, self._paths, spacing[:, 1])
        self._relaxed_waits = cycles[rows, 2]

    def _rival_cycles(self) -> Array:
        """For each cycle of the best path, a few others at that time, each with its best wait."""
        cycles, cost = self._cycles, self._paths.cost_through_arcs()
        pair = cycles[:, 0] * (self._node_ticks[-1] + 1) + cycles[:, 1]
        has_the_best_wait = _ranks_within(pair, cost) == 0
        rival_of = np.searchsorted(self._best[:, 1], cycles[:, :2].mean(axis=1))
        ranks = _ranks_within(rival_of, np.where(has_the_best_wait, cost, np.inf))
        kept = max(_RIVALS_PER_CYCLE, _MIN_RIVALS / len(self._best))
        return cycles[(ranks < kept) & np.isfinite(cost)]

    def _with_other_counts(self, step: int) -> list[Array]:
        """The best path with a cycle fewer, and with one more. That moves all of its times."""
        count, rivals = len(self._best), []
        for other in {max(count - 1, 1), count + 1}:
            waits = np.interp(np.arange(other) * count / other, range(count), self._best[:, 2])
            starts, ends, _ = self.best.cycle_times.respaced(other)
            rivals.append(self._nearest(starts, ends, waits, step))
        return rivals

    def _neighbours(self, cycles: Array, in_time: Array, in_waiting: Array) -> Array:
        """Each cycle with each combination of these moves of its start, its end and its wait."""
        moves = itertools.product(in_time, in_time, in_waiting if self._longest_wait else [0])
        return (cycles[:, None] + np.array(list(moves))).reshape(-1, 3)

    def _nearest(self, starts: Array, ends: Array, waits: Array, step: int) -> Array:
        ticks = [np.interp(each, self._nodes, self._node_ticks) for each in (starts, ends)]
        return (np.column_stack([*ticks, waits]) / step).round().astype(int) * step

    def _time(self, ticks: Array) -> Array:
        return np.interp(ticks, self._node_ticks, self._nodes)


def _ranks_within(groups: Array, costs: Array) -> Array:
    """For each entry, how many of its group are cheaper, or as cheap and earlier."""
    order, ranks = np.lexsort((costs, groups)), np.empty(len(costs), int)
    ranks[order] = np.arange(len(costs)) - np.searchsorted(groups[order], groups[order])
    return ranks
