"""Stock against time, and cost against production time, as tables."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pyomo_models.formulation.cycle import Cycle, total_cost
from pyomo_models.formulation.phases import Store, Until, Variant
from pyomo_models.parameters import Parameters
from pyomo_models.results.solution import Solution, Status
from pyomo_models.scan.best_run import feasible_pieces
from pyomo_models.scan.ranges.stocking import StockingRange
from pyomo_models.scan.rows import Rows

_ZERO_LENGTH_TOLERANCE = (
    1e-12  # of the production time: a shorter phase is only rounding, and is left out
)
# A cost curve reaches from a fraction of the best run to, if nothing ends it, a multiple of it.
SHORTEST_RUN = 1 / 8
_LONGEST_RUN_MULTIPLE = 4
_POINTS_PER_PIECE = 300


class CostPiece(NamedTuple):
    """One unbroken range of feasible production times, and the TRC at each."""

    runs: np.ndarray
    costs: np.ndarray
    is_endless: bool  # longer runs are feasible too


@np.errstate(all="ignore")
def cycle_curves(solution: Solution, points: int) -> pd.DataFrame:
    """At `points` times in each phase."""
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
                levels[leg.phase.store.value][-1] = 0  # rather than a trace of rounding
            pieces.append(pd.DataFrame({"time": partway.now, "phase": leg.phase.name} | levels))
    return pd.concat(pieces, ignore_index=True)


@np.errstate(all="ignore")
def cost_curve(solution: Solution) -> list[CostPiece]:
    """TRC against production time, with the wait held at the plan's."""
    p, variant = _scenario(solution)
    best = solution.t1 - solution.t0
    feasible = StockingRange(p, variant, np.array([solution.t0]))
    clearing = feasible.clearing.item()  # the part of each run that goes to the backlog
    pieces = []
    for low, high in feasible_pieces(feasible):
        is_endless = feasible.endless.item() and high == feasible.high.item()
        shortest = max(low + clearing, SHORTEST_RUN * best)
        longest = max(_LONGEST_RUN_MULTIPLE * best, shortest) if is_endless else high + clearing
        runs = np.geomspace(min(shortest, longest), longest, _POINTS_PER_PIECE)
        cycle = feasible.cycle(np.zeros(len(runs), int), runs - clearing)
        pieces.append(CostPiece(runs, total_cost(cycle.totals()), is_endless))
    return pieces


def require_plan(solution: Solution) -> Parameters:
    if not isinstance(solution, Solution):
        raise TypeError(f"This takes a Solution, as from solve, not a {type(solution).__name__}")
    if not Status(solution.status).has_plan or solution.parameters is None:
        raise ValueError(f"There is no plan to show ({solution.status}). {solution.message}")
    return solution.parameters


def _scenario(solution: Solution) -> tuple[Rows, Variant]:
    parameters = require_plan(solution)
    variant = Variant.of(solution.policy, dict(parameters))
    return Rows.of([parameters], variant), variant


def _replay(solution: Solution, p: Rows, variant: Variant) -> Cycle:
    wait = np.array([solution.t0])
    feasible = StockingRange(p, variant, wait)
    stocking = np.maximum(solution.produced / p.production_rate - feasible.clearing, 0)
    return feasible.cycle(np.array([0]), stocking)
