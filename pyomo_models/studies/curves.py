"""Compute the data for the charts of one cycle: stock against time, and cost against run length."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pyomo_models.formulation.cycle import Cycle, total_cost
from pyomo_models.formulation.phases import Store, Until, Variant
from pyomo_models.parameters import Parameters
from pyomo_models.results.solution import Solution, Status
from pyomo_models.scan.best_run import feasible_intervals
from pyomo_models.scan.ranges.stocking import StockingRange
from pyomo_models.scan.rows import Rows

# A phase is left out of the stock chart if `its length <= tolerance * production time`, which is
# rounding error.
_ZERO_LENGTH_TOLERANCE = 1e-12
# The chart of cost against production time starts no earlier than
# `this fraction * optimal production time`. It cannot start at 0, because the cost grows without
# bound as the production time approaches 0.
SHORTEST_RUN_FRACTION = 1 / 8
# If no constraint bounds the production time, the chart of cost against production time ends at
# `this value * optimal production time`.
_LONGEST_RUN_MULTIPLE = 4
# The chart of cost against production time has a curve for each interval of feasible production
# times. Each curve has this number of points, which is enough to look smooth.
_POINTS_PER_INTERVAL = 300


class CostPiece(NamedTuple):
    """The cost per unit of time (TRC), sampled over one interval of feasible production times."""

    runs: np.ndarray  # the production times, in ascending order
    costs: np.ndarray  # the TRC at each production time
    is_endless: bool  # whether all longer production times are feasible too


@np.errstate(all="ignore")
def cycle_curves(solution: Solution, points: int) -> pd.DataFrame:
    """Return a table of the stock in each store against time, with `points` rows for each phase."""
    p, variant = _scenario(solution)
    run = solution.produced / p.production_rate.item()
    pieces = []
    for leg in _replay(solution, p, variant).legs.values():
        if leg.length.item() > _ZERO_LENGTH_TOLERANCE * run:
            partway = Cycle(p, now=leg.start, stock=dict(leg.opening))
            elapsed = np.linspace(0, leg.length.item(), points)
            stock = partway.advance(leg.phase, elapsed).closing
            levels = {store.value: abs(stock.get(store, 0) + np.zeros(points)) for store in Store}
            if leg.phase.until is Until.EMPTY:
                # The phase ends with its store empty, so remove any rounding error.
                levels[leg.phase.store.value][-1] = 0
            pieces.append(pd.DataFrame({"time": partway.now, "phase": leg.phase.name} | levels))
    return pd.concat(pieces, ignore_index=True)


@np.errstate(all="ignore")
def cost_curve(solution: Solution) -> list[CostPiece]:
    """Return TRC against production time, as a `CostPiece` for each feasible interval.

    The backorder wait t0 is held at the solution's value.
    """
    p, variant = _scenario(solution)
    best = solution.t1 - solution.t0
    feasible = StockingRange(p, variant, np.array([solution.t0]))
    # `clearing` is the part of the production time that is spent clearing the backlog.
    clearing = feasible.clearing.item()
    pieces = []
    for low, high in feasible_intervals(feasible):
        is_endless = feasible.endless.item() and high == feasible.high.item()
        shortest = max(low + clearing, SHORTEST_RUN_FRACTION * best)
        longest = max(_LONGEST_RUN_MULTIPLE * best, shortest) if is_endless else high + clearing
        runs = np.geomspace(min(shortest, longest), longest, _POINTS_PER_INTERVAL)
        cycle = feasible.cycle(np.zeros(len(runs), int), runs - clearing)
        pieces.append(CostPiece(runs, total_cost(cycle.totals()), is_endless))
    return pieces


def require_plan(solution: Solution) -> Parameters:
    """Return the parameters of `solution`.

    Raise an error if `solution` is not a `Solution`, or if its solve found no plan.
    """
    if not isinstance(solution, Solution):
        raise TypeError(f"This takes a Solution, as from solve, not a {type(solution).__name__}")
    if not Status(solution.status).has_plan or solution.parameters is None:
        raise ValueError(f"There is no plan to show ({solution.status}). {solution.message}")
    return solution.parameters


def _scenario(solution: Solution) -> tuple[Rows, Variant]:
    """Return the solution's parameters as a `Rows` of one scenario, and its `Variant`."""
    parameters = require_plan(solution)
    variant = Variant.of(solution.policy, dict(parameters))
    return Rows.of([parameters], variant), variant


def _replay(solution: Solution, p: Rows, variant: Variant) -> Cycle:
    """Recompute the solution's cycle phase by phase, from its wait and its lot size."""
    wait = np.array([solution.t0])
    feasible = StockingRange(p, variant, wait)
    stocking = np.maximum(solution.produced / p.production_rate - feasible.clearing, 0)
    return feasible.cycle(np.array([0]), stocking)
