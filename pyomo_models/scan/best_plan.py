"""Find the best plan of one cycle over the whole range of its decisions, without a solver.

The decisions are how long to produce and, with backorders, how long to wait before producing. The
scan first chooses the wait, and then the best production run after that wait. IPOPT is warm-started
and scaled from the scan's plan, and a solver's answer that is worse than the scan's is rejected.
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

_DRIFTS_LONGER = 1  # `Scan.drift` where the score keeps improving as the cycle grows longer
_DRIFTS_SHORTER = -1  # `Scan.drift` where the score keeps improving as the cycle grows shorter
_NO_DRIFT = 0  # `Scan.drift` where the score has a true minimum, or no plan is feasible
# Two scores count as equal if `|difference| <= tolerance * |score|`. For extremely long or short
# production runs, the score is so flat that a smaller difference is rounding error.
_SCORE_TIE_TOLERANCE = 1e-12
# The threshold for suspecting that a scenario drifts (has no optimum). Drift is suspected if the
# best production run is extremely long or short: `|log(best run / typical run)| > threshold`. The
# typical run is an EOQ-style estimate, and 11.5 is about log(100,000).
_MIN_DRIFT_LOG_RATIO = 11.5


@dataclass
class Scan:
    """The result of a scan: the best plan of each row (scenario).

    A row has no optimum if its score keeps improving as the cycle grows ever longer, or ever
    shorter. Such a row is said to drift, and its plan is the best within the truncated range that
    was searched.
    """

    score: Array  # the minimised objective; infinite where no plan is feasible
    # The direction in which the score keeps improving without an optimum: 1 for ever longer cycles,
    # -1 for ever shorter cycles, and 0 if the row does not drift.
    drift: Array
    # The values of the model's variables, by name. A row with no feasible plan has the values of
    # its least infeasible plan.
    variables: Columns

    @property
    def has_optimum(self) -> Array:
        """For each row, whether a feasible plan exists and the score has a finite minimiser."""
        return np.isfinite(self.score) & (self.drift == _NO_DRIFT)

    def take(self, rows: Array) -> "Scan":
        """Return the results of the rows that an index array or a mask selects."""
        return Scan(self.score[rows], self.drift[rows], take(self.variables, rows))

    def with_rows(self, rows: Array, others: "Scan") -> "Scan":
        """Return a copy of this scan in which `others` replaces the results of `rows`."""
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
    """Return the plan with the lowest score for each scenario in `p`.

    `evaluator(cycle, variant)` returns the score and the constraint margins of trial cycles. By
    default, the score is TRC. `effort` sets the grid sizes and tolerances of the search.
    """
    wait = np.zeros(len(p))
    waits_for_ever = np.full(len(p), False)
    if variant.backorder_cost:
        wait, waits_for_ever = best_wait(p, variant, evaluator, effort)

    runs = StockingRange(p, variant, wait)
    # TRC is smooth enough that a few samples show which regions cannot hold the optimum, so those
    # regions are pruned. A user's objective gives no such guarantee.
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
    """Return for each scenario whether ever longer or ever shorter runs score better.

    The result is 1 for longer production runs, -1 for shorter runs, and 0 for no such drift.

    `best` holds, for each row (scenario), the index in `samples` of the best production run. A row
    drifts if that run is extremely long and the longest run searched scores at least as well, or
    likewise for extremely short runs.
    """
    score = samples.score()
    first, last = samples.ends
    as_good = score[best] + _SCORE_TIE_TOLERANCE * abs(score[best])
    from_typical = samples.x[best] - runs.coordinate_of(runs.typical)

    is_very_long = (from_typical > _MIN_DRIFT_LOG_RATIO) | (best == last)
    lengthens = runs.endless & is_very_long & (score[last] <= as_good)
    # A production run cannot be shorter than the time to clear its backlog. The run's length can
    # therefore approach 0 only in scenarios without a backlog.
    is_very_short = from_typical < -_MIN_DRIFT_LOG_RATIO
    shortens = (runs.clearing == 0) & is_very_short & (score[first] <= as_good)
    return np.where(lengthens, _DRIFTS_LONGER, np.where(shortens, _DRIFTS_SHORTER, _NO_DRIFT))
