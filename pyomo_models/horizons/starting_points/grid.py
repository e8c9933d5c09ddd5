"""Find starting points for IPOPT as shortest paths on a grid of times.

The first grid has several nodes per estimated cycle. Every cycle between two nodes, up to a maximum
length, is priced, and the shortest path through these arcs is found. The cycles on that path and on
the next best paths are then varied on ever finer grids, so that many local minima compete until the
last round.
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

# The number of grid times per estimated cycle length, in the first and coarsest grid of the
# shortest-path search. With 6 and cycles of about 3 weeks, a cycle may start every half week.
_NODES_PER_CYCLE = 6
# The minimum number of time points in the first grid of the shortest-path search. A horizon with
# few cycles is cheap to search, and so can afford a finer grid.
_MIN_NODES = 40
# If constraints are active, the feasible cycles might all start or end between two nodes of the
# time grid. The number of nodes is then doubled, but is not raised above this maximum.
_MAX_NODES_TO_DENSIFY = 300
# The times at which demand jumps are added to the time grid as extra nodes, the largest jumps
# first. At most `this value * nodes per cycle * estimated number of cycles` jumps are added, so
# that a long forecast does not make the grid too large.
_MAX_DEMAND_STEPS_PER_NODE = 2
# The first round of the grid search tries several backorder waits for each cycle. It divides the
# range from no wait to the longest possible wait into this number of steps. With 4 steps, it tries
# 5 waits.
_WAIT_STEPS = 4
# The length of the longest candidate cycle (arc) in the first round of the grid search, as a
# multiple of the estimated best cycle length. Cycles longer than that are tried only if constraints
# are active.
_MAX_ARC_SPAN = 2.5
# The number of long candidate cycles that are added at each node of the grid if constraints are
# active. Their lengths grow geometrically, from `_MAX_ARC_SPAN` estimated cycle lengths to the time
# that remains until the horizon.
_LONG_ARCS_PER_NODE = 12
# The number of rounds in which the grid of times is refined. These rounds bring the cycles' starts
# and ends close enough to the optimum for IPOPT to finish.
_REFINEMENT_ROUNDS = 4
# Each round of refinement divides the spacing of the time grid by this factor.
_REFINEMENT_FACTOR = 3
# The spacing of the first, coarsest grid of times, in ticks. A tick is the spacing of the finest
# grid, after all rounds of refinement.
_TICKS_PER_STEP = _REFINEMENT_FACTOR**_REFINEMENT_ROUNDS
# When the time grid is refined, the search keeps the cycles of the shortest path, and also nearby
# cycles from the next best paths (rivals). This is the number of rivals that are kept per cycle of
# the shortest path.
_RIVALS_PER_CYCLE = 4
# The minimum total number of rivals (cycles on the next best paths) that are kept for the next
# round of refinement. A plan of few cycles can afford more rivals per cycle.
_MIN_RIVALS = 48
# The first time grid is rebuilt with another spacing if too many cycles of the shortest path do not
# suit the grid: `misfit cycles / all cycles >= this value`. A misfit is a cycle that is nearly as
# long as the longest candidate cycle, or shorter than two grid steps.
_MAX_MISFIT_SHARE = 0.25
# The maximum number of attempts to build a first grid whose spacing suits the lengths of the best
# cycles.
_MAX_GRID_ATTEMPTS = 3
# Refinement of the grid stops if a round ends with
# `constraint violation > ratio * previous round's violation`, because a finer grid is then unlikely
# to reach a feasible plan.
_STALLED_VIOLATION_RATIO = 0.9


class TooManyCyclesError(Exception):
    """Raised when a plan would need more than `MAX_CYCLES` cycles."""


class StartingPoints(NamedTuple):
    """The plans that a search without a solver has found, for IPOPT to start from."""

    # The plan with the lowest score, including a large penalty for violated constraints. It may be
    # infeasible if the grid has no feasible plan.
    best: PricedArcs
    # The best plan if small constraint violations are allowed. A violation counts as small if
    # moving the cycles' starts and ends slightly off the grid would remove it.
    relaxed: PricedArcs
    # All the candidate cycles of the grid before it was refined. If no plan is feasible, they are
    # used to tell the user how far a plan can get.
    all_arcs: PricedArcs
    has_active_constraints: bool = False  # whether a constraint rules out a cheaper plan


def search_grid(problem: Problem) -> StartingPoints:
    """Return starting points from a shortest-path search on ever finer grids of times.

    Raises TooManyCyclesError if the plan needs more than `MAX_CYCLES` cycles.
    """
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
        # Stop refining if the constraint violation after this round is nearly as large as
        # `violation`, the violation before the round. The new violation is taken from
        # `grid.relaxed`, which ignores violations that are due only to the grid's spacing.
        if done and grid.relaxed.violation.sum() > _STALLED_VIOLATION_RATIO * violation > 0:
            break
    if len(grid.best.score) > MAX_CYCLES and not grid.relaxed.violation.any():
        raise TooManyCyclesError
    return StartingPoints(grid.best, grid.relaxed, all_arcs, has_active_constraints)


def _fitting_grid(problem: Problem) -> "_Grid":
    """Build and search a first grid whose spacing suits the lengths of the best cycles.

    The first spacing comes from an estimate of the cycle lengths. If the cycles of the best plan on
    the grid are much longer or shorter than estimated, the grid is rebuilt from the lengths of
    those cycles.
    """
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
    """Return the times of the first grid, with about `per_cycle` nodes per estimated cycle.

    The largest jumps in demand are nodes, and so is every time at which demand stops or resumes.
    The other nodes are spread between these jumps according to `density`.
    """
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
    """A grid of times, the candidate cycles on it, and the best paths through those cycles.

    A candidate is a row of three integers: its start, its end and its relative backorder wait. All
    three are measured in ticks, the steps of the finest grid, so that duplicates are recognised
    exactly. After each round, `priced` holds the candidates, and `best` and `relaxed` are as in
    `StartingPoints`.
    """

    def __init__(self, problem: Problem, density: CycleDensity, node_multiple: float = 1) -> None:
        self._problem, self.density = problem, density
        self.per_cycle = node_multiple * max(_NODES_PER_CYCLE, _MIN_NODES / density.total)
        self._nodes = _first_nodes(problem, density, self.per_cycle)
        self._node_ticks = np.arange(len(self._nodes)) * _TICKS_PER_STEP
        self._longest_wait = _WAIT_STEPS * _TICKS_PER_STEP if problem.variant.backorder_cost else 0

    def search(self) -> None:
        """Price the cycles of the first grid, adding longer cycles if constraints are active."""
        self._price(self._first_cycles(with_long_arcs=False), _TICKS_PER_STEP)
        if self.has_active_constraints():
            self._price(self._first_cycles(with_long_arcs=True), _TICKS_PER_STEP)

    def refine(self, step: int) -> None:
        """Search again around the current best cycles, on a finer grid.

        `step` is the new grid's spacing in ticks, the steps of the finest grid. The start and end
        of each cycle on the best paths move by up to `2 * step`. For the cycles on the next best
        paths (the rivals), the start and end move by up to `step`.
        """
        one, two = np.arange(-1, 2) * step, np.arange(-2, 3) * step
        starts, ends, _ = self.relaxed.cycle_times
        best = np.vstack([self._best, self._nearest(starts, ends, self._relaxed_waits, step)])
        rivals = np.vstack([self._rival_cycles(), *self._with_other_counts(step)])
        self._price(
            np.vstack([self._neighbours(best, two, one), self._neighbours(rivals, one, one)]), step
        )

    def has_active_constraints(self) -> bool:
        """Return whether constraints affect the best path through the grid.

        A path is a sequence of cycles that covers the horizon. Constraints affect the best path if
        that path is infeasible, or if it costs more than the shortest path that ignores the
        constraints.
        """
        if not self.priced.violation.any() or self.best.violation.any():
            return bool(self.best.violation.any())
        unconstrained = ShortestPaths(self._problem, self.priced.cycle_times, self.priced.score)
        return unconstrained.cost_to_node[-1] < self._paths.cost_to_node[-1]

    def _first_cycles(self, with_long_arcs: bool) -> Array:
        """Return the first grid's candidate cycles, as rows of start, end and wait.

        All three are integers that count ticks, the steps of the finest grid.
        """
        counts, last = self.density.count_at(self._nodes), len(self._nodes) - 1
        starts = np.arange(last)
        # `window[i]` is the number of grid steps from node i to the first node that is at least
        # `_MAX_ARC_SPAN` estimated cycle lengths later. Every cycle of 1 to `window[i]` steps is a
        # candidate. `with_long_arcs` adds a few cycles of more steps.
        window = np.searchsorted(counts, counts[:-1] + _MAX_ARC_SPAN) - starts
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
        """Price the candidate `cycles`, and store the shortest paths as `best` and `relaxed`.

        Each row of `cycles` is a start, an end and a wait. These and `step`, the current grid's
        spacing, are in ticks, the steps of the finest grid. `relaxed` is the shortest path if
        constraint violations that are due only to the grid's coarseness are allowed.
        """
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
        if problem.has_equality_limit:
            # A cycle on a grid cannot meet an equality such as `T == 0.5` exactly. So allow each
            # cycle the relative violation `grid step / cycle length`. Some cycles of a path are
            # then longer than the equality requires and other cycles are shorter, and these errors
            # roughly cancel.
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
        """Return the cycles of the next best paths: a few near each cycle of the best path.

        A path is a sequence of cycles that covers the horizon. Cycles are ranked by the cost of the
        cheapest path that uses the cycle. If several cycles have the same start and end, only the
        cycle with the best wait is kept.
        """
        cycles, cost = self._cycles, self._paths.cost_through_arcs()
        pair = cycles[:, 0] * (self._node_ticks[-1] + 1) + cycles[:, 1]
        has_the_best_wait = _ranks_within(pair, cost) == 0
        rival_of = np.searchsorted(self._best[:, 1], cycles[:, :2].mean(axis=1))
        ranks = _ranks_within(rival_of, np.where(has_the_best_wait, cost, np.inf))
        kept = max(_RIVALS_PER_CYCLE, _MIN_RIVALS / len(self._best))
        return cycles[(ranks < kept) & np.isfinite(cost)]

    def _with_other_counts(self, step: int) -> list[Array]:
        """Return two variations of the best plan: with one cycle fewer, and with one more.

        Each variation is an array with a row (start, end, wait) for each cycle. The values count
        ticks, the steps of the finest grid, and are rounded to multiples of `step`. Changing the
        number of cycles moves all starts and ends at once. The small shifts of single cycles in
        `refine` could not reach such a plan.
        """
        count, rivals = len(self._best), []
        for other in {max(count - 1, 1), count + 1}:
            waits = np.interp(np.arange(other) * count / other, range(count), self._best[:, 2])
            starts, ends, _ = self.best.cycle_times.respaced(other)
            rivals.append(self._nearest(starts, ends, waits, step))
        return rivals

    def _neighbours(self, cycles: Array, in_time: Array, in_waiting: Array) -> Array:
        """Return the cycles that result from shifting the start, end and wait of each of `cycles`.

        `cycles` and the result have a row (start, end, wait) for each cycle. Every combination of
        offsets is used: the start and the end take their offsets from `in_time`, and the wait takes
        its offset from `in_waiting`. All values are in ticks, the steps of the finest grid.
        """
        moves = itertools.product(in_time, in_time, in_waiting if self._longest_wait else [0])
        return (cycles[:, None] + np.array(list(moves))).reshape(-1, 3)

    def _nearest(self, starts: Array, ends: Array, waits: Array, step: int) -> Array:
        """Round cycles to a grid, and return them as rows of start, end and wait in ticks.

        A tick is a step of the finest grid, and the results are multiples of `step` ticks. `starts`
        and `ends` are times, while `waits` are already in ticks.
        """
        ticks = [np.interp(each, self._nodes, self._node_ticks) for each in (starts, ends)]
        return (np.column_stack([*ticks, waits]) / step).round().astype(int) * step

    def _time(self, ticks: Array) -> Array:
        """Convert positions on the grid (`ticks`) to times.

        A position is a number of steps of the finest grid, counted from the first node.
        """
        return np.interp(ticks, self._node_ticks, self._nodes)


def _ranks_within(groups: Array, costs: Array) -> Array:
    """Rank the `costs` separately within each group, with rank 0 for the lowest cost.

    For example, groups [1, 1, 2] and costs [9, 5, 7] give [1, 0, 0]. Of two equal costs, the
    earlier entry gets the lower rank.
    """
    order, ranks = np.lexsort((costs, groups)), np.empty(len(costs), int)
    ranks[order] = np.arange(len(costs)) - np.searchsorted(groups[order], groups[order])
    return ranks
