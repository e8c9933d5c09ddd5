"""Cutting a horizon into cycles without a solver: the start and the yardstick for the chain."""

import math
from dataclasses import replace

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.best_plan import Scan, scan
from pyomo_models.scan.line_search import Readings
from pyomo_models.scan.ranges import good_rate, unit_cost
from pyomo_models.scan.requirements import readings
from pyomo_models.scan.rows import Rows
from pyomo_models.studies.horizon.arcs import cheapest_of_length

Array = np.ndarray

MAX_CYCLES = 1000
_NODES_PER_CYCLE, _LEAST_NODES = 6, 72


class Partition:
    """For one scenario `p` and the time from 0 to `horizon`."""

    @np.errstate(all="ignore")
    def __init__(self, p: Rows, variant: Variant, horizon: float) -> None:
        self.p, self.variant, self.horizon = p, variant, horizon
        rates = {"production": good_rate(p)} | (
            {"rework": p.rework_rate} if p.defect_rate > 0 else {}
        )
        # When demand overtakes each of them; NaN or infinite if it never does.
        self.overtakes = {
            name: ((rate - p.initial_demand) / p.demand_growth).item()
            for name, rate in rates.items()
        }
        ends = [horizon, *(time for time in self.overtakes.values() if 0 < time < horizon)]
        shares = np.append(np.linspace(0, 0.99, 100), 1 - np.geomspace(1e-2, 1e-6, 40))
        starts = np.unique(np.outer(ends, shares))
        longest = scan(self.starting_at(starts), variant, _longest)
        reaches = np.where(longest.drift, np.inf, starts - longest.score)
        self._starts, self._boldest = starts[reaches > starts], starts[reaches.argmax()]
        self.reach = reaches.max()  # the latest time at which any cycle can end

    def starting_at(self, starts: Array) -> Rows:
        p = self.p.take(np.zeros(len(starts), int))
        p.initial_demand = p.initial_demand + p.demand_growth * starts
        return p

    def cycles(self, starts: Array, ends: Array) -> Scan:
        """The cheapest cycle from each start to its end, costed in all and not per time."""
        p = self.starting_at(starts)
        p.length = ends - starts
        found = cheapest_of_length(p, self.variant)
        return replace(found, score=found.score * p.length)

    def equal_cycles(self, near: int) -> Array | None:
        """The boundaries of the cheapest number of equally long cycles, if any is feasible."""
        costs: dict[int, float] = {}
        counts = {*np.geomspace(max(1, near / 2), 3 * near, 8).round().astype(int).tolist(), near}
        while counts := counts - costs.keys() - {0}:
            cuts = [np.linspace(0, self.horizon, count + 1) for count in counts]
            each = self.cycles(
                np.concatenate([c[:-1] for c in cuts]), np.concatenate([c[1:] for c in cuts])
            ).score
            costs |= zip(counts, np.add.reduceat(each, np.cumsum([0, *counts])[:-1]), strict=True)
            best = min(costs, key=costs.__getitem__)
            counts = {best - 1, best + 1} if math.isfinite(costs[best]) else set()
        return np.linspace(0, self.horizon, best + 1) if math.isfinite(costs[best]) else None

    def cost(self, cuts: Array) -> float:
        return float(self.cycles(cuts[:-1], cuts[1:]).score.sum())

    def best_on_a_grid(self) -> Array | None:
        """The cheapest boundaries among a grid of times, for any number of cycles at once."""
        cuts = self._natural_cuts()
        while True:
            parts = max(_NODES_PER_CYCLE, _LEAST_NODES // (len(cuts) - 1))
            nodes = np.unique([*respace(cuts, (len(cuts) - 1) * parts), self._boldest])
            best = self._shortest_path(nodes)
            if best is None or len(best) < len(nodes) / 2:
                return best
            cuts = _within_limit(best)  # the grid was too coarse for cycles this short

    def _natural_cuts(self) -> Array:
        """One cycle after another, each as long as would be best if it were the only one."""
        p = self.starting_at(self._starts)
        # Over the horizon the demand is fixed, so only the units that are lost cost extra.
        p.deterioration_cost = p.deterioration_cost + unit_cost(p)
        p.production_cost = p.rework_cost = np.zeros(len(p))
        lengths = np.fmin(scan(p, self.variant).variables["T"], self.horizon)
        cuts = [0.0]
        while cuts[-1] <= self._starts[-1] and len(cuts) <= MAX_CYCLES + 1:
            following = cuts[-1] + 0.999 * np.interp(cuts[-1], self._starts, lengths)
            if following >= self.horizon:
                break
            cuts.append(following)
        return _within_limit(np.array([*cuts, self.horizon]))

    def _shortest_path(self, nodes: Array) -> Array | None:
        last = len(nodes) - 1
        strides = np.arange(1, last + 1)
        if last > 2 * _LEAST_NODES:
            strides = np.unique([*range(1, 15), *np.geomspace(15, last, 8).astype(int)])
        targets = np.minimum(np.arange(last)[:, None] + [*strides, last], last)
        arcs = np.unique(
            np.column_stack([np.repeat(np.arange(last), targets.shape[1]), targets.ravel()]), axis=0
        )
        costs = self.cycles(nodes[arcs[:, 0]], nodes[arcs[:, 1]]).score

        best, previous = [0.0] + [math.inf] * last, [0] * (last + 1)
        for (i, j), cost in zip(arcs.tolist(), costs.tolist(), strict=True):
            if best[i] + cost < best[j]:
                best[j], previous[j] = best[i] + cost, i
        path = [last]
        while path[-1]:
            path.append(previous[path[-1]])
        return nodes[path[::-1]] if math.isfinite(best[last]) else None


def respace(cuts: Array, count: int) -> Array:
    """Boundaries for `count` cycles, dense where `cuts` are dense."""
    return np.interp(np.linspace(0, len(cuts) - 1, count + 1), np.arange(len(cuts)), cuts)


class TooManyCyclesError(Exception):
    pass


def _within_limit(cuts: Array) -> Array:
    if len(cuts) - 1 > MAX_CYCLES:
        raise TooManyCyclesError
    return cuts


def _longest(cycle: Cycle, variant: Variant) -> Readings:
    return readings(cycle, variant)._replace(scores=[-cycle.now])
