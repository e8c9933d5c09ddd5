"""The global scan: the cheapest plan over the whole feasible range, without a solver.

The decisions are how long to produce and, with backorders, how long to wait first. The scan
picks the basin, the start and the scaling for IPOPT, and is the yardstick for its answer.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.events import highest_stock, variables_of
from pyomo_models.scan.ranges import StockingRange, good_rate, surplus, typical_cycle
from pyomo_models.scan.roots_and_minima import last_nonnegative, local_minima, lowest
from pyomo_models.scan.rows import Columns, Rows

Array = np.ndarray
Pick = Callable[[StockingRange], tuple[Array, Array]]  # a stocking time per row, and its cost

_RUN_POINTS, _WAIT_POINTS = 24, 24


@dataclass
class Scan:
    cost: Array  # infinite where no plan is feasible
    endless: Array  # the cost is still falling where a range without an end was cut off
    variables: Columns


@np.errstate(all="ignore")
def scan(p: Rows, variant: Variant, picks: Sequence[Pick] | None = None) -> Scan:
    """The cheapest plan of each row, among those that `picks` put forward."""
    # As the wait varies, an inner minimum and the edge each have a basin of their own.
    picks = picks or ((_best_inside, _longest) if variant.backorder_cost else (_best,))
    regimes = 2 if variant.overflow else 1
    origin = np.tile(np.arange(len(p)), regimes)
    each, overflowing = p.take(origin), np.arange(len(origin)) >= len(p)

    trials = [(pick, np.zeros(len(each))) for pick in picks]
    if variant.backorder_cost:
        trials = [(pick, _best_wait(each, variant, overflowing, pick)) for pick in picks]
        if variant.ow_capacity:
            trials += [(pick, _wait_that_just_fits(each, overflowing)) for pick in picks]

    found = []
    for pick, wait in trials:
        feasible = StockingRange(each, variant, wait, overflowing)
        stocking, cost = pick(feasible)
        plan = variables_of(feasible.cycle(np.arange(len(each)), stocking), variant)
        endless = feasible.endless & feasible.feasible & (stocking == feasible.high)
        found.append(plan | {"cost": np.where(np.isnan(cost), np.inf, cost), "endless": endless})

    table = {name: np.reshape([plan[name] for plan in found], (-1, len(p))) for name in found[0]}
    winner = table["cost"].argmin(axis=0), np.arange(len(p))
    best = {name: candidates[winner] for name, candidates in table.items()}
    return Scan(best.pop("cost"), best.pop("endless"), best)


def _minima(feasible: StockingRange) -> tuple[Array, Array, Array]:
    feasible.drop_short_runs()

    def cost(rows: Array, s: Array) -> Array:
        return feasible.cost(rows, feasible.between(rows, s))

    return local_minima(cost, np.flatnonzero(feasible.feasible), _RUN_POINTS)


def _best(feasible: StockingRange) -> tuple[Array, Array]:
    stocking, cost = _best_inside(feasible)
    longest, cost_of_longest = _longest(feasible)
    return np.where(cost_of_longest < cost, longest, stocking), np.fmin(cost, cost_of_longest)


def _best_inside(feasible: StockingRange) -> tuple[Array, Array]:
    """The best local minimum short of the longest run; that run where there is no other."""
    rows, s, cost = _minima(feasible)
    keep = (s < 1) | (np.bincount(rows)[rows] == 1)
    s, cost = lowest(len(feasible.p), rows[keep], s[keep], cost[keep])
    return feasible.between(np.arange(len(s)), s), cost


def _longest(feasible: StockingRange) -> tuple[Array, Array]:
    cost = feasible.cost(np.arange(len(feasible.p)), feasible.high)
    # Far out, an endless range is flat but for rounding: none of those dips is a minimum.
    cost = np.where(feasible.endless, cost * (1 - 1e-12), cost)
    return feasible.high, np.where(feasible.feasible, cost, np.inf)


def _best_wait(p: Rows, variant: Variant, overflowing: Array, pick: Pick) -> Array:
    """Search on the time at which the backlog is cleared: evenly near 0, by ratios further out."""
    latest = _latest_clearing(p, overflowing)
    knee = 0.03 * np.minimum.reduce([latest, typical_cycle(p), typical_cycle(p, p.backorder_cost)])

    def wait(rows: Array, s: Array) -> Array:
        cleared = knee[rows] * np.sinh(s * np.arcsinh(latest[rows] / knee[rows]))
        return _wait_for(p.take(rows), np.nan_to_num(cleared))

    def cost(rows: Array, s: Array) -> Array:
        return pick(StockingRange(p.take(rows), variant, wait(rows, s), overflowing[rows]))[1]

    s, _ = lowest(len(p), *local_minima(cost, np.flatnonzero(latest > 0), _WAIT_POINTS))
    return wait(np.arange(len(p)), s)


def _latest_clearing(p: Rows, overflowing: Array) -> Array:
    """A backlog must be gone before demand overtakes production, or rework with nothing in RW."""
    spare = surplus(good_rate(p), p)
    typical = np.maximum(typical_cycle(p), typical_cycle(p, p.backorder_cost))
    far = np.where(spare > 0, 1e3 * typical * np.sqrt(good_rate(p) / spare), 0)
    needs_rework = (p.defect_rate > 0) & ~overflowing
    spare = np.where(needs_rework, np.minimum(spare, surplus(p.rework_rate, p)), spare)
    return np.maximum(np.where(p.demand_growth > 0, spare / p.demand_growth, far), 0)


def _wait_for(p: Rows, cleared: Array) -> Array:
    """The wait after which good output catches up with demand at the time `cleared`."""
    spare = good_rate(p) - p.initial_demand - p.demand_growth * cleared / 2
    return np.where(cleared > 0, cleared * spare / good_rate(p), 0)


def _wait_that_just_fits(p: Rows, overflowing: Array) -> Array:
    """The wait from which OW's peak stays within capacity, so that far longer runs open up."""

    def room(rows: Array, cleared: Array) -> Array:
        q = p.take(rows)
        n = good_rate(q) - q.initial_demand - q.demand_growth * cleared
        return q.ow_capacity * (1 - 1e-12) - highest_stock(n, q.demand_growth, q.deterioration_rate)

    everyone, cleared = np.arange(len(p)), np.zeros(len(p))
    latest = _latest_clearing(p, overflowing)
    rows = np.flatnonzero((room(everyone, cleared) < 0) & (room(everyone, latest) >= 0))
    cleared[rows] = last_nonnegative(room, rows, latest[rows], cleared[rows])
    return _wait_for(p, cleared)
