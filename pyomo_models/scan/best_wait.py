"""The line search over how long to keep demand waiting, with backorders.

A wait is as good as the best run that can follow it. So each point of this search is measured by a
whole search over runs, in which every pair of a scenario and a wait is a row.
"""

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.best_run import Evaluator, search_runs
from pyomo_models.scan.effort import Effort
from pyomo_models.scan.line_search.measurements import Measurements
from pyomo_models.scan.line_search.samples import Samples
from pyomo_models.scan.line_search.search import line_search
from pyomo_models.scan.ranges.stocking import StockingRange
from pyomo_models.scan.ranges.waits import WaitRange
from pyomo_models.scan.rows import Rows

Array = np.ndarray

_MIN_REPORTED_SLACK = -1  # stands in for anything lower, since a root finder cannot work with -inf
_ZERO_SLACK_TOLERANCE = (
    1e-12  # a run on an edge has a slack of 0, give or take this, and its wait is feasible
)


def best_wait(
    p: Rows, variant: Variant, evaluator: Evaluator, effort: Effort
) -> tuple[Array, Array]:
    """Each row's best wait, and whether that is only the longest of a range that was cut off."""
    waits = WaitRange(p)

    def measure(rows: Array, coordinate: Array) -> Measurements:
        runs = StockingRange(p.take(rows), variant, waits.wait(rows, coordinate))
        run_samples = search_runs(runs, evaluator, effort.runs_per_wait, effort.accuracy_per_wait)
        most_slack = np.maximum(
            run_samples.slack[run_samples.lowest(-run_samples.slack)], _MIN_REPORTED_SLACK
        )
        return Measurements(
            scores=_scores_of_best_runs(run_samples),
            slack=most_slack,
            margins=[most_slack + _ZERO_SLACK_TOLERANCE],
            kinks=_margins_at_the_ends(run_samples, runs),
        )

    accuracy = effort.accuracy_of_waits
    samples = line_search(
        measure, waits.grid(variant, effort.waits, accuracy.neighbour_offset), accuracy
    )
    best = samples.x[samples.best()]
    return waits.wait(np.arange(len(p)), best), waits.is_cut_off_at(best)


def _scores_of_best_runs(run_samples: Samples) -> list[Array]:
    """At each wait, the score of the best run, and of the shortest and longest locally best ones.

    Each of those two has its own best wait, which the other may hide from the grid.
    """
    is_minimum = run_samples.is_local_minimum(run_samples.score())
    position = np.arange(len(run_samples.x))
    shortest = run_samples.lowest(np.where(is_minimum, position, np.inf))
    longest = run_samples.lowest(np.where(is_minimum, -position, np.inf))
    return [run_samples.raw_score[run] for run in (run_samples.best(), shortest, longest)]


def _margins_at_the_ends(run_samples: Samples, runs: StockingRange) -> list[Array]:
    """At each wait, every margin at the ends of the range of runs, and where OW is just full.

    The best run may lie at such a place for some waits, and on the edge of a requirement for
    others. Its score then has a kink at the wait where the two meet: where that margin is 0.
    """
    variant = runs.variant
    shortest, longest = run_samples.ends
    ends = [longest]
    if variant.overflow:
        just_full = runs.coordinate_of(runs.full)[run_samples.row]
        ends.append(run_samples.lowest(abs(run_samples.x - just_full)))
    if variant.overflow or variant.ow_covers_rework:
        ends.append(shortest)  # with these, a run may be too short to carry demand through rework
    return [margin[end] for margin in run_samples.margins for end in ends]
