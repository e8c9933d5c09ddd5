"""Stock against time, and cost against production time, as tables."""

import numpy as np
import pandas as pd

from pyomo_models.formulation.cycle import Cycle, total_cost
from pyomo_models.formulation.phases import Store, Until, Variant
from pyomo_models.parameters import Parameters
from pyomo_models.results.solution import Solution, Status
from pyomo_models.scan.best_run import feasible_pieces
from pyomo_models.scan.ranges.stocking import StockingRange
from pyomo_models.scan.rows import Rows


def cycle_curves(solution: Solution, points: int) -> pd.DataFrame:
    """At `points` times in each phase."""
    p, variant = _scenario(solution)
    pieces = []
    with np.errstate(all="ignore"):
        for leg in _replay(solution, p, variant).legs.values():
            if leg.length.item() > 1e-12 * solution.produced / p.production_rate.item():
                partway = Cycle(p, now=leg.start, stock=dict(leg.opening))
                stock = partway.advance(
                    leg.phase, np.linspace(0, leg.length.item(), points)
                ).closing
                levels = {
                    store.value: abs(stock.get(store, 0) + np.zeros(points)) for store in Store
                }
                if leg.phase.until is Until.EMPTY:
                    levels[leg.phase.store.value][-1] = 0  # rather than a trace of rounding
                pieces.append(pd.DataFrame({"time": partway.now, "phase": leg.phase.name} | levels))
    return pd.concat(pieces, ignore_index=True)


@np.errstate(all="ignore")
def cost_curve(solution: Solution) -> list[tuple[np.ndarray, np.ndarray, bool]]:
    """For each feasible range, with the plan's wait: runs, their costs, and if it is endless."""
    p, variant = _scenario(solution)
    best, pieces = solution.t1 - solution.t0, []
    feasible = StockingRange(p, variant, np.array([solution.t0]))
    clearing = feasible.clearing.item()
    for low, high in feasible_pieces(feasible):
        endless = feasible.endless.item() and high == feasible.high.item()
        low = max(low + clearing, best / 8)
        high = max(4 * best, low) if endless else high + clearing
        runs = np.geomspace(min(low, high), high, 300)
        cycle = feasible.cycle(np.zeros(len(runs), int), runs - clearing)
        pieces.append((runs, total_cost(cycle.totals()), endless))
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
