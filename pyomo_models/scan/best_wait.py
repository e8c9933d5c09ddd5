"""Search for the best wait t0, the time for which demand is backordered before production.

The score of a wait is the score of the best production run that can follow the wait. Evaluating a
wait therefore takes a whole inner search over runs, in which each pair of a scenario and a wait is
one row.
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

# The floor on the relative slack that is reported for a wait. An impossible wait has a slack of
# -inf, which the root finder cannot interpolate.
_MIN_REPORTED_SLACK = -1
# The relative slack by which a run may fall below 0 while its wait still counts as feasible. A run
# exactly on a constraint boundary has a slack of 0 only up to rounding error.
_ZERO_SLACK_TOLERANCE = 1e-12


def best_wait(
    p: Rows, variant: Variant, evaluator: Evaluator, effort: Effort
) -> tuple[Array, Array]:
    """Return each row's best wait t0, and whether ever longer waits would score better still.

    The second array is true where the best wait is the end of an unbounded range that had to be
    truncated, so that the row has no optimum.
    """
    waits = WaitRange(p)

    def measure(rows: Array, coordinate: Array) -> Measurements:
        """Evaluate each wait by a search for the best production run that can follow the wait."""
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
    """Return three scores per wait: of the best run, and of the first and last local minimum.

    The score may have several local minima over the run length, and each has its own best wait.
    Tracking the shortest and the longest separately stops one from hiding the other between the
    points of the grid of waits.
    """
    is_minimum = run_samples.is_local_minimum(run_samples.score())
    position = np.arange(len(run_samples.x))
    shortest = run_samples.lowest(np.where(is_minimum, position, np.inf))
    longest = run_samples.lowest(np.where(is_minimum, -position, np.inf))
    return [run_samples.raw_score[run] for run in (run_samples.best(), shortest, longest)]


def _margins_at_the_ends(run_samples: Samples, runs: StockingRange) -> list[Array]:
    """Return, for each wait, the constraint margins at the extreme runs and where OW just fills.

    For some waits the best production run is one of these special runs, and for other waits it lies
    on a constraint boundary. The best score has a kink at the wait where the two cases meet, which
    is where one of the returned margins is 0. The search over waits locates kinks by these roots.
    """
    variant = runs.variant
    shortest, longest = run_samples.ends
    ends = [longest]
    if variant.overflow:
        just_full = runs.coordinate_of(runs.full)[run_samples.row]
        ends.append(run_samples.lowest(abs(run_samples.x - just_full)))
    if variant.overflow or variant.ow_covers_rework:
        # With either option, a short run may leave too little stock to last through rework.
        ends.append(shortest)
    return [margin[end] for margin in run_samples.margins for end in ends]
