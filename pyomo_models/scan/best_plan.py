"""The global scan: the best plan over the whole range of the decisions, without a solver.

The decisions are how long to produce and, with backorders, how long to wait first. We settle the
wait, and then find the best run after it. IPOPT starts from that plan and takes its scaling from
it, and an answer that is worse than it is not accepted.
"""

from dataclasses import dataclass

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.best_run import Evaluator, search_runs
from pyomo_models.scan.best_wait import best_wait
from pyomo_models.scan.constraints import evaluate_cost
from pyomo_models.scan.effort import DEFAULT_EFFORT, Effort
from pyomo_models.scan.following.walk import variables_of
from pyomo_models.scan.line_search.accuracy import Accuracy
from pyomo_models.scan.line_search.samples import Samples
from pyomo_models.scan.ranges.stocking import StockingRange
from pyomo_models.scan.rows import Columns, Rows, take

Array = np.ndarray

_DRIFTS_LONGER, _DRIFTS_SHORTER, _NO_DRIFT = 1, -1, 0
_SCORE_TIE_TOLERANCE = (
    1e-12  # far out, scores that differ by less than this share differ only by rounding
)
_MIN_DRIFT_LOG_RATIO = 11.5  # the logarithm of 100,000: so many typical runs, or one in so many


@dataclass
class Scan:
    """The best plan of each row.

    Some rows have none, because ever longer cycles, or ever shorter ones, go on scoring better.
    We say that these drift. Their plan is the best within a range that had to be cut off.
    """

    score: Array  # what was minimised; infinite where no plan is feasible
    drift: Array  # 1 towards ever longer cycles, -1 towards ever shorter ones, and otherwise 0
    variables: Columns  # without a feasible plan, those of the one that comes nearest

    @property
    def has_optimum(self) -> Array:
        return np.isfinite(self.score) & (self.drift == _NO_DRIFT)

    def take(self, rows: Array) -> "Scan":
        return Scan(self.score[rows], self.drift[rows], take(self.variables, rows))

    def with_rows(self, rows: Array, others: "Scan") -> "Scan":
        """A copy in which `rows` have the plans of `others`."""
        merged = self.take(np.arange(len(self.score)))
        merged.score[rows] = others.score
        merged.drift[rows] = others.drift
        for name, values in others.variables.items():
            merged.variables[name][rows] = values
        return merged


@np.errstate(all="ignore")
def scan(
    p: Rows, variant: Variant, evaluator: Evaluator = evaluate_cost, effort: Effort = DEFAULT_EFFORT
) -> Scan:
    """The plans that `judge` scores lowest; by default, those with the lowest TRC."""
    wait = np.zeros(len(p))
    waits_for_ever = np.full(len(p), False)
    if variant.backorder_cost:
        wait, waits_for_ever = best_wait(p, variant, evaluator, effort)

    runs = StockingRange(p, variant, wait)
    # TRC is regular enough to tell from a few points where it is hopeless. The user's goal is not.
    accuracy = Accuracy(prunes=evaluator is evaluate_cost)
    samples = search_runs(runs, evaluator, effort.runs, accuracy)
    best = samples.best()
    score = samples.score()[best]

    drift = np.where(waits_for_ever, _DRIFTS_LONGER, _drift_of_the_run(samples, runs, best))
    drift = np.where(np.isfinite(score), drift, _NO_DRIFT)
    all_rows = np.arange(len(p))
    cycle = runs.cycle(all_rows, runs.stocking(all_rows, samples.x[best]))
    return Scan(score, drift, variables_of(cycle, variant))


def _drift_of_the_run(samples: Samples, runs: StockingRange, best: Array) -> Array:
    """A run drifts if the best one lies far out, and the cut-off on that side scores as well."""
    score = samples.score()
    first, last = samples.ends
    as_good = score[best] + _SCORE_TIE_TOLERANCE * abs(score[best])
    from_typical = samples.x[best] - runs.coordinate_of(runs.typical)

    is_very_long = (from_typical > _MIN_DRIFT_LOG_RATIO) | (best == last)
    lengthens = runs.endless & is_very_long & (score[last] <= as_good)
    # With a backlog to clear, the shortest run is a true end of the range and no cut-off.
    is_very_short = from_typical < -_MIN_DRIFT_LOG_RATIO
    shortens = (runs.clearing == 0) & is_very_short & (score[first] <= as_good)
    return np.where(lengthens, _DRIFTS_LONGER, np.where(shortens, _DRIFTS_SHORTER, _NO_DRIFT))
