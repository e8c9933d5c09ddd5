"""Find the cheapest sequence of given cycles that covers a horizon, as a shortest path."""

import math
from dataclasses import dataclass

import numpy as np

from pyomo_models.horizons.pricing.arcs import GRID_PRECISION, ZERO_SLACK_TOLERANCE, Arcs
from pyomo_models.horizons.pricing.problem import CycleTimes, Problem

Array = np.ndarray

# The penalty factor for infeasible cycles in the shortest-path search. Such a cycle is charged
# about `penalty * relative constraint violation * typical cost of a cycle`. Infeasible cycles are
# not forbidden, so a path through the horizon always exists, and shows where a feasible plan may
# lie.
_VIOLATION_PENALTY = 1e6
# At most this many cycles are evaluated at once. More would take more memory, and be no faster.
_MAX_ARCS_PER_CHUNK = 20_000


@dataclass
class PricedArcs:
    """The times, scores and constraint slacks of candidate cycles, for a shortest-path search."""

    cycle_times: CycleTimes
    score: Array  # each cycle's contribution to the objective, where lower is better
    slack: Array  # each cycle's smallest relative slack, negative if a constraint is violated

    @property
    def violation(self) -> Array:
        """Each cycle's largest relative constraint violation, or 0 if the cycle is feasible."""
        return np.maximum(-self.slack, 0)

    @classmethod
    def of(
        cls, problem: Problem, cycle_times: CycleTimes, precision: float = GRID_PRECISION
    ) -> "PricedArcs":
        """Price the given cycles, finding their production times to the relative `precision`."""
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
        """Return the cycles with the indices `rows`."""
        return PricedArcs(self.cycle_times.take(rows), self.score[rows], self.slack[rows])

    def __add__(self, other: "PricedArcs") -> "PricedArcs":
        cycle_times = CycleTimes(*map(np.append, self.cycle_times, other.cycle_times))
        return PricedArcs(
            cycle_times, np.append(self.score, other.score), np.append(self.slack, other.slack)
        )

    def penalty_weights(self) -> Array:
        """Return each cycle's penalty per unit of relative violation.

        The weight is
        `_VIOLATION_PENALTY * median cost per unit of time * (length + median length)`. The median
        length is added once per cycle, so the two halves of a cycle together have a larger weight
        than the whole cycle. The search therefore cannot reduce a penalty by splitting an
        infeasible cycle in two.
        """
        length = self.cycle_times.ends - self.cycle_times.starts
        if not len(length):
            return length
        return (
            _VIOLATION_PENALTY
            * (np.median(abs(self.score) / length) or 1)
            * (length + np.median(length))
        )

    def penalised_score(self, allowed_violation: Array | float = 0) -> Array:
        """Return each cycle's score, plus a penalty if the cycle is infeasible.

        The penalty is proportional to `max(violation - allowed_violation, 0)`.
        """
        return self.score + self.penalty_weights() * np.maximum(
            self.violation - allowed_violation, 0
        )


class ShortestPaths:
    """Shortest paths in an acyclic graph whose nodes are times, and whose arcs are cycles.

    `costs` has the cost of each cycle in `cycle_times`. If no production is needed between two
    consecutive nodes, an idle arc with cost 0 joins them. The argument `nodes` lists extra times
    that become nodes even if no cycle starts or ends there.

    Attributes:
        nodes: The times, in ascending order.
        tails: The index of the node at which each arc starts. Cycles come before idle arcs.
        heads: The index of the node at which each arc ends.
        cost_to_node: The cost of the shortest path from the first node to each node.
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
        """Return the indices of the cycles on the shortest path, in order of time.

        The result is empty if no path exists.

        To trace a different path, pass `last_arc`: `last_arc[n]` is the index of the arc by which
        that path reaches node n.
        """
        path, node = [], len(self.nodes) - 1
        while node and math.isfinite(self.cost_to_node[-1]):
            path.append((last_arc or self._last_arc)[node])
            node = self.tails[path[-1]]
        return np.array([arc for arc in reversed(path) if arc < self._count], int)

    def cost_through_arcs(self) -> Array:
        """Return, for each cycle, the cost of the shortest complete path that uses that cycle."""
        last = len(self.nodes) - 1
        onward = self._shortest_paths(last - self.heads, last - self.tails)[0][::-1]
        return (self.cost_to_node[self.tails] + self._costs + onward[self.heads])[: self._count]

    def _shortest_paths(self, tails: Array, heads: Array) -> tuple[Array, list[int]]:
        """Return the least cost from node 0 to each node, and the last arc on each such path.

        Arc i goes from the node `tails[i]` to the node `heads[i]`. Every arc leads to a later node,
        so one pass over the arcs in order of their tails is enough.
        """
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
    """Return whether each pair of a start and an end is worth considering as a cycle.

    A cycle must have a positive length and serve some demand. It may extend into a time without
    demand only if backorders or the user's limits could make that useful.
    """
    could_stop = problem.is_idle(problem.last_demand_change(ends), ends) & (
        not problem.may_outlast_demand
    )
    return (starts < ends) & ~problem.is_idle(starts, ends) & ~could_stop


def trimmed_ends(problem: Problem, starts: Array, ends: Array) -> Array:
    """Return the cycles' end times, without any needless time after demand has stopped.

    For example, if demand stops at time 3, an end at 3.5 becomes 3. The end is kept if backorders
    or the user's limits could make the longer cycle useful.
    """
    return np.where(are_valid_cycles(problem, starts, ends), ends, problem.last_demand_change(ends))


def without_idle_ends(arcs: Arcs) -> Arcs:
    """Return the cycles, and shorten each cycle that continues after demand has stopped.

    A cycle keeps its end if the shortened cycle would have a worse score or a larger constraint
    violation than the original cycle.
    """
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
    """Return the starts and the ends of the gaps before each cycle and after the last cycle.

    A gap has the length 0 where two cycles meet.
    """
    return np.append(problem.earliest_start, cycle_times.ends), np.append(
        cycle_times.starts, problem.horizon
    )


def covers_horizon(problem: Problem, cycle_times: CycleTimes) -> bool:
    """Return whether the cycles are valid, do not overlap, and leave no demand unserved."""
    since, until = gaps_between_cycles(problem, cycle_times)
    is_joined = (since == until) | ((since < until) & problem.is_idle(since, until))
    return bool(
        is_joined.all() and are_valid_cycles(problem, cycle_times.starts, cycle_times.ends).all()
    )
