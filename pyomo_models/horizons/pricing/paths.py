"""The cheapest way through a horizon, among given cycles."""

import math
from dataclasses import dataclass

import numpy as np

from pyomo_models.horizons.pricing.arcs import GRID_PRECISION, ZERO_SLACK_TOLERANCE, Arcs
from pyomo_models.horizons.pricing.problem import CycleTimes, Problem

Array = np.ndarray

# A cycle that misses a requirement costs this many times more for each share that it misses by.
# So a path always exists, and the best one shows where a plan may be found.
_VIOLATION_PENALTY = 1e6
_MAX_ARCS_PER_CHUNK = 20_000  # cycles; more would only take more memory


@dataclass
class PricedArcs:
    """What a search needs to know of many cycles: `Arcs`, without the details."""

    cycle_times: CycleTimes
    score: Array
    slack: Array  # the least that a requirement leaves, as a share; below 0 it is missed

    @property
    def violation(self) -> Array:
        return np.maximum(-self.slack, 0)

    @classmethod
    def of(
        cls, problem: Problem, cycle_times: CycleTimes, precision: float = GRID_PRECISION
    ) -> "PricedArcs":
        chunks = (
            slice(at, at + _MAX_ARCS_PER_CHUNK)
            for at in range(0, len(cycle_times.starts), _MAX_ARCS_PER_CHUNK)
        )
        found = [
            (arcs.score, arcs.slack)
            for arcs in (Arcs(problem, cycle_times.take(each), precision) for each in chunks)
        ]
        score, slack = np.hstack([np.empty((2, 0)), *found])
        return cls(cycle_times, np.nan_to_num(score, posinf=0, neginf=0), slack)

    def take(self, rows: Array) -> "PricedArcs":
        return PricedArcs(self.cycle_times.take(rows), self.score[rows], self.slack[rows])

    def __add__(self, other: "PricedArcs") -> "PricedArcs":
        cycle_times = CycleTimes(*map(np.append, self.cycle_times, other.cycle_times))
        return PricedArcs(
            cycle_times, np.append(self.score, other.score), np.append(self.slack, other.slack)
        )

    def penalty_weights(self) -> Array:
        """For each whole share that is missed. Cutting a cycle in two does not lessen them."""
        length = self.cycle_times.ends - self.cycle_times.starts
        if not len(length):
            return length
        return (
            _VIOLATION_PENALTY
            * (np.median(abs(self.score) / length) or 1)
            * (length + np.median(length))
        )

    def penalised_score(self, allowed_violation: Array | float = 0) -> Array:
        """`forgiven` is the share by which a requirement may be missed for free."""
        return self.score + self.penalty_weights() * np.maximum(
            self.violation - allowed_violation, 0
        )


class ShortestPaths:
    """Shortest paths in a graph whose nodes are times, and whose arcs are cycles or idle times.

    An arc leads from its tail to its head. `up_to` has the least cost of reaching each node.
    """

    def __init__(
        self, problem: Problem, cycle_times: CycleTimes, costs: Array, nodes: Array | tuple = ()
    ) -> None:
        self.nodes = nodes = np.unique(
            np.hstack(
                [
                    problem.earliest_start,
                    problem.horizon,
                    cycle_times.starts,
                    cycle_times.ends,
                    nodes,
                ]
            )
        )
        idle = np.flatnonzero(problem.is_idle(nodes[:-1], nodes[1:]))
        self._count = len(costs)
        self.tails = np.append(np.searchsorted(nodes, cycle_times.starts), idle)
        self.heads = np.append(np.searchsorted(nodes, cycle_times.ends), idle + 1)
        self._costs = np.append(costs, 0 * idle)
        self.cost_to_node, self._last_arc = self._shortest_paths(self.tails, self.heads)

    def best(self, last_arc: list[int] | None = None) -> Array:
        """The cycles of the cheapest path, by their positions; none if there is no path.

        `last_arc` gives another way into each node.
        """
        path, node = [], len(self.nodes) - 1
        while node and math.isfinite(self.cost_to_node[-1]):
            path.append((last_arc or self._last_arc)[node])
            node = self.tails[path[-1]]
        return np.array([arc for arc in reversed(path) if arc < self._count], int)

    def cost_through_arcs(self) -> Array:
        """For each cycle, the cost of the cheapest path that uses it."""
        last = len(self.nodes) - 1
        onward = self._shortest_paths(last - self.heads, last - self.tails)[0][::-1]
        return (self.cost_to_node[self.tails] + self._costs + onward[self.heads])[: self._count]

    def _shortest_paths(self, tails: Array, heads: Array) -> tuple[Array, list[int]]:
        best, last_arc = [0.0] + [math.inf] * (len(self.nodes) - 1), [0] * len(self.nodes)
        order = np.argsort(tails, kind="stable")
        columns = (
            each.tolist() for each in (order, tails[order], heads[order], self._costs[order])
        )
        for arc, tail, head, cost in zip(*columns, strict=True):
            if best[tail] + cost < best[head]:
                best[head], last_arc[head] = best[tail] + cost, arc
        return np.array(best), last_arc


def are_valid_cycles(problem: Problem, starts: Array, ends: Array) -> Array:
    """Whether each serves some demand, and does not go on for no reason once that has stopped."""
    could_stop = problem.is_idle(problem.last_demand_change(ends), ends) & (
        not problem.may_outlast_demand
    )
    return (starts < ends) & ~problem.is_idle(starts, ends) & ~could_stop


def trimmed_ends(problem: Problem, starts: Array, ends: Array) -> Array:
    """The ends. A cycle that has run on into a time without demand was over when that began."""
    return np.where(are_valid_cycles(problem, starts, ends), ends, problem.last_demand_change(ends))


def without_idle_ends(arcs: Arcs) -> Arcs:
    """Where a cycle gains nothing from going on once demand has stopped, it ends then."""
    problem, (starts, ends, waits) = arcs.problem, arcs.cycle_times
    stopped = problem.last_demand_change(ends)
    could_stop = problem.is_idle(stopped, ends) & (starts + waits < stopped)
    if problem.user_variables or not could_stop.any():
        return arcs

    def ending(early: Array) -> Arcs:
        cycle_times = CycleTimes(starts, np.where(early, stopped, ends), waits)
        return Arcs(problem, cycle_times, runs=arcs.cycle.run)

    short = ending(could_stop)
    is_no_worse = short.score <= arcs.score + ZERO_SLACK_TOLERANCE * abs(arcs.score)
    return ending(
        could_stop & is_no_worse & (short.violation <= arcs.violation + ZERO_SLACK_TOLERANCE)
    )


def gaps_between_cycles(problem: Problem, cycle_times: CycleTimes) -> tuple[Array, Array]:
    """When each gap begins and ends: before each cycle, and after the last."""
    return np.append(problem.earliest_start, cycle_times.ends), np.append(
        cycle_times.starts, problem.horizon
    )


def covers_horizon(problem: Problem, cycle_times: CycleTimes) -> bool:
    """Whether the cycles follow each other and leave out no demand."""
    since, until = gaps_between_cycles(problem, cycle_times)
    is_joined = (since == until) | ((since < until) & problem.is_idle(since, until))
    return bool(
        is_joined.all() and are_valid_cycles(problem, cycle_times.starts, cycle_times.ends).all()
    )
