"""The global scan: the best plan over the whole range of the decisions, without a solver.

The decisions are how long to produce and, with backorders, how long to wait first. The scan
picks the basin, the start and the scaling for IPOPT, and is the yardstick for its answer.
"""

from dataclasses import dataclass

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.best_run import FLAT, Judge, best_points, search_runs
from pyomo_models.scan.best_wait import best_wait
from pyomo_models.scan.effort import USUAL, Effort
from pyomo_models.scan.events import variables_of
from pyomo_models.scan.line_search.samples import Samples
from pyomo_models.scan.line_search.search import Care
from pyomo_models.scan.ranges.stocking import StockingRange
from pyomo_models.scan.requirements import readings
from pyomo_models.scan.rows import Columns, Rows, take

Array = np.ndarray


_FAR_OUT = 11.5  # the logarithm of 100,000: so many typical runs, or one in so many


@dataclass
class Scan:
    score: Array  # what was minimised; infinite where no plan is feasible
    drift: Array  # 1 or -1 if the score still falls where a range was cut off, long or short
    variables: Columns  # without a feasible plan, those of the one that comes nearest

    @property
    def has_optimum(self) -> Array:
        return np.isfinite(self.score) & (self.drift == 0)

    def take(self, rows: Array) -> "Scan":
        return Scan(self.score[rows], self.drift[rows], take(self.variables, rows))

    def with_rows(self, rows: Array, others: "Scan") -> "Scan":
        merged = self.take(np.arange(len(self.score)))
        merged.score[rows], merged.drift[rows] = others.score, others.drift
        for name, values in others.variables.items():
            merged.variables[name][rows] = values
        return merged


@np.errstate(all="ignore")
def scan(p: Rows, variant: Variant, judge: Judge = readings, effort: Effort = USUAL) -> Scan:
    wait, waits_for_ever = np.zeros(len(p)), np.full(len(p), False)
    if variant.backorder_cost:
        wait, waits_for_ever = best_wait(p, variant, judge, effort)
    runs = StockingRange(p, variant, wait)
    samples, everyone = (
        search_runs(runs, judge, effort.runs, Care(thrifty=judge is readings)),
        np.arange(len(p)),
    )
    best = best_points(samples)
    score, stocking = samples.score()[best], runs.stocking(everyone, samples.x[best])
    drift = np.where(waits_for_ever, 1, _drift(samples, runs, best)) * np.isfinite(score)
    return Scan(score, drift, variables_of(runs.cycle(everyone, stocking), variant))


def _drift(samples: Samples, runs: StockingRange, best: Array) -> Array:
    score = samples.score()
    first, last = samples.ends
    beyond = samples.x[best] - runs.x_of(runs.typical)
    level = score[best] + FLAT * abs(score[best])
    longer = runs.endless & (score[last] <= level) & ((beyond > _FAR_OUT) | (best == last))
    shorter = (runs.clearing == 0) & (score[first] <= level) & (beyond < -_FAR_OUT)
    return longer.astype(int) - shorter
