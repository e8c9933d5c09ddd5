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

# The lowest relative constraint slack that is reported for a wait t0. A wait after which no
# production run is possible has a slack of -inf. That slack is raised to this value, because the
# root finder cannot interpolate infinities.
_MIN_REPORTED_SLACK = -1
# A wait counts as feasible if some production run after it has `relative slack >= -tolerance`. A
# run exactly on a constraint boundary has a slack of 0 only up to rounding error.
_ZERO_SLACK_TOLERANCE = 1e-12


def best_wait(
    p: Rows, variant: Variant, evaluator: Evaluator, effort: Effort
) -> tuple[Array, Array]:
    """Return each scenario's best wait t0, and whether longer waits would score even better.

    `evaluator(cycle, variant)` returns the score and the constraint margins of trial cycles, and
    `effort` sets the grid sizes. The result is a pair of arrays. If a row (scenario) has no upper
    bound on t0, the search stops at an artificial maximum. The second array is true where that
    maximum is the best wait, so that the row has no optimum.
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
    """Return three arrays of scores, each with an entry per wait.

    `run_samples` holds the production runs that were tried after each wait. Plotted against the
    length of the production run, the score may have several local minima. The arrays hold (1) the
    best score, (2) the local minimum with the shortest run, and (3) the local minimum with the
    longest run. Each local minimum has its own best wait. If the search over waits saw only (1), it
    could miss a local minimum that beats the other minima only between two waits of the grid.
    """
    is_minimum = run_samples.is_local_minimum(run_samples.score())
    position = np.arange(len(run_samples.x))
    shortest = run_samples.lowest(np.where(is_minimum, position, np.inf))
    longest = run_samples.lowest(np.where(is_minimum, -position, np.inf))
    return [run_samples.raw_score[run] for run in (run_samples.best(), shortest, longest)]


def _margins_at_the_ends(run_samples: Samples, runs: StockingRange) -> list[Array]:
    """Return the constraint margins of up to three special production runs after each wait.

    The special runs are the longest run, the shortest run, and the run that just fills OW. As the
    wait grows, a special run may become infeasible, so that the best run is set by a constraint
    instead. The best score, as a function of the wait, has a kink there, and one of the returned
    margins is 0. The search over waits therefore finds the kinks as roots of these margins.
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
