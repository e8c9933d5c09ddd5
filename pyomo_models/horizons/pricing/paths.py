"""The cheapest way through a horizon, among given cycles."""

import math
from dataclasses import dataclass

import numpy as np

from pyomo_models.horizons.pricing.arcs import ROUGH, ROUNDING, Arcs
from pyomo_models.horizons.pricing.problem import Cuts, Problem

Array = np.ndarray

# A cycle that misses a requirement costs this many times more for each share that it misses by.
# So a path always exists, and the best one shows where a plan may be found.
_PENALTY = 1e6
_AT_ONCE = 20_000  # cycles; more would only take more memory


@dataclass
class Priced:
    """What a search needs to know of many cycles: `Arcs`, without the details."""

    cuts: Cuts
    score: Array
    room: Array  # the least that a requirement leaves, as a share; below 0 it is missed

    @property
    def missed(self) -> Array:
        return np.maximum(-self.room, 0)

    @classmethod
    def of(cls, problem: Problem, cuts: Cuts, precision: float = ROUGH) -> "Priced":
        chunks = (slice(at, at + _AT_ONCE) for at in range(0, len(cuts.starts), _AT_ONCE))
        found = [
            (arcs.score, arcs.room)
            for arcs in (Arcs(problem, cuts.take(each), precision) for each in chunks)
        ]
        score, room = np.hstack([np.empty((2, 0)), *found])
        return cls(cuts, np.nan_to_num(score, posinf=0, neginf=0), room)

    def take(self, rows: Array) -> "Priced":
        return Priced(self.cuts.take(rows), self.score[rows], self.room[rows])

    def __add__(self, other: "Priced") -> "Priced":
        cuts = Cuts(*map(np.append, self.cuts, other.cuts))
        return Priced(cuts, np.append(self.score, other.score), np.append(self.room, other.room))

    def penalties(self) -> Array:
        """For each whole share that is missed. Cutting a cycle in two does not lessen them."""
        length = self.cuts.ends - self.cuts.starts
        if not len(length):
            return length
        return _PENALTY * (np.median(abs(self.score) / length) or 1) * (length + np.median(length))

    def penalised(self, forgiven: Array | float = 0) -> Array:
        """`forgiven` is the share by which a requirement may be missed for free."""
        return self.score + self.penalties() * np.maximum(self.missed - forgiven, 0)


class Paths:
    """Shortest paths in a graph whose nodes are times, and whose arcs are cycles or idle times.

    An arc leads from its tail to its head. `up_to` has the least cost of reaching each node.
    """

    def __init__(
        self, problem: Problem, cuts: Cuts, costs: Array, nodes: Array | tuple = ()
    ) -> None:
        self.nodes = nodes = np.unique(
            np.hstack([problem.first, problem.horizon, cuts.starts, cuts.ends, nodes])
        )
        idle = np.flatnonzero(problem.is_idle(nodes[:-1], nodes[1:]))
        self._count = len(costs)
        self.tails = np.append(np.searchsorted(nodes, cuts.starts), idle)
        self.heads = np.append(np.searchsorted(nodes, cuts.ends), idle + 1)
        self._costs = np.append(costs, 0 * idle)
        self.up_to, self._last_arc = self._cheapest(self.tails, self.heads)

    def best(self, last_arc: list[int] | None = None) -> Array:
        """The cycles of the cheapest path, by their positions; none if there is no path.

        `last_arc` gives another way into each node.
        """
        path, node = [], len(self.nodes) - 1
        while node and math.isfinite(self.up_to[-1]):
            path.append((last_arc or self._last_arc)[node])
            node = self.tails[path[-1]]
        return np.array([arc for arc in reversed(path) if arc < self._count], int)

    def through(self) -> Array:
        """For each cycle, the cost of the cheapest path that uses it."""
        last = len(self.nodes) - 1
        onward = self._cheapest(last - self.heads, last - self.tails)[0][::-1]
        return (self.up_to[self.tails] + self._costs + onward[self.heads])[: self._count]

    def _cheapest(self, tails: Array, heads: Array) -> tuple[Array, list[int]]:
        best, last_arc = [0.0] + [math.inf] * (len(self.nodes) - 1), [0] * len(self.nodes)
        order = np.argsort(tails, kind="stable")
        columns = (
            each.tolist() for each in (order, tails[order], heads[order], self._costs[order])
        )
        for arc, tail, head, cost in zip(*columns, strict=True):
            if best[tail] + cost < best[head]:
                best[head], last_arc[head] = best[tail] + cost, arc
        return np.array(best), last_arc


def are_cycles(problem: Problem, starts: Array, ends: Array) -> Array:
    """Whether each serves some demand, and does not go on for no reason once that has stopped."""
    could_stop = problem.is_idle(problem.last_step(ends), ends) & (not problem.may_outlast_demand)
    return (starts < ends) & ~problem.is_idle(starts, ends) & ~could_stop


def trimmed(problem: Problem, starts: Array, ends: Array) -> Array:
    """The ends. A cycle that has run on into a time without demand was over when that began."""
    return np.where(are_cycles(problem, starts, ends), ends, problem.last_step(ends))


def without_idle_ends(arcs: Arcs) -> Arcs:
    """Where a cycle gains nothing from going on once demand has stopped, it ends then."""
    problem, (starts, ends, waits) = arcs.problem, arcs.cuts
    stopped = problem.last_step(ends)
    could_stop = problem.is_idle(stopped, ends) & (starts + waits < stopped)
    if problem.own_variables or not could_stop.any():
        return arcs

    def ending(early: Array) -> Arcs:
        cuts = Cuts(starts, np.where(early, stopped, ends), waits)
        return Arcs(problem, cuts, runs=arcs.cycle.run)

    short = ending(could_stop)
    is_no_worse = short.score <= arcs.score + ROUNDING * abs(arcs.score)
    return ending(could_stop & is_no_worse & (short.missed <= arcs.missed + ROUNDING))


def gaps_in(problem: Problem, cuts: Cuts) -> tuple[Array, Array]:
    """When each gap begins and ends: before each cycle, and after the last."""
    return np.append(problem.first, cuts.ends), np.append(cuts.starts, problem.horizon)


def is_a_schedule(problem: Problem, cuts: Cuts) -> bool:
    """Whether the cycles follow each other and leave out no demand."""
    since, until = gaps_in(problem, cuts)
    is_joined = (since == until) | ((since < until) & problem.is_idle(since, until))
    return bool(is_joined.all() and are_cycles(problem, cuts.starts, cuts.ends).all())
