"""Search for the best length of the production run, after a given wait.

The search variable, called the coordinate, is roughly the logarithm of the run's length; see
`StockingRange`. Each value of the coordinate defines one cycle, for which an `Evaluator` computes
the score and the constraint margins.
"""

from collections.abc import Callable

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.constraints import evaluate_constraints, evaluate_cost
from pyomo_models.scan.effort import DEFAULT_EFFORT
from pyomo_models.scan.line_search.accuracy import Accuracy
from pyomo_models.scan.line_search.measurements import MIN_FEASIBLE_SLACK, Measurements
from pyomo_models.scan.line_search.samples import Samples
from pyomo_models.scan.line_search.search import line_search
from pyomo_models.scan.ranges.stocking import RunGrid, StockingRange

Array = np.ndarray
# A function that returns the score and the constraint margins of trial cycles. `evaluate_cost`
# scores by TRC, and `goals.py` has the evaluators for the user's objective and limits.
Evaluator = Callable[[Cycle, Variant], Measurements]


def search_runs(
    runs: StockingRange, evaluator: Evaluator, grid_size: RunGrid, accuracy: Accuracy
) -> Samples:
    """Search for the best production run of each row, and return all the sampled points.

    A row is one scenario with a given wait. `evaluator(cycle, variant)` returns the score and the
    constraint margins of trial cycles. `grid_size` sets how many points the starting grid has. Call
    `best()` on the result for the index of each row's best point.
    """
    variant = runs.variant

    def measure(rows: Array, coordinate: Array) -> Measurements:
        """Return the score and the constraint margins of the cycle at each `coordinate`.

        The coordinate is roughly log(production time). Every cycle is marked infeasible in a row
        (scenario) that allows no production run at all.
        """
        cycle = runs.cycle(rows, runs.stocking(rows, coordinate))
        measured = evaluator(cycle, variant)
        return measured._replace(slack=np.where(runs.possible[rows], measured.slack, -np.inf))

    def measure_until_rework_ends(rows: Array, coordinate: Array) -> Measurements:
        """Return the constraint margins of the cycle at each `coordinate`, without a score.

        The coordinate is roughly log(production time). To save time, the phases after rework are
        not computed.
        """
        cycle = runs.cycle(rows, runs.stocking(rows, coordinate), variant.end_of_rework)
        return evaluate_constraints(cycle, variant)

    # The model's own constraints depend only on the phases up to the end of rework. The search for
    # the production time at which such a constraint binds can therefore skip the later phases. The
    # user's limits may depend on the whole cycle, so no phase is skipped for an evaluator other
    # than `evaluate_cost`.
    measure_without_scores = measure_until_rework_ends if evaluator is evaluate_cost else None
    return line_search(
        measure, runs.grid(grid_size, accuracy.neighbour_offset), accuracy, measure_without_scores
    )


def feasible_intervals(runs: StockingRange) -> list[tuple[float, float]]:
    """Return the intervals (low, high) of feasible stocking times, for a single scenario.

    The stocking time is the part of the production run after any backlog is cleared. An interval is
    split at the time when OW is full. The cost has a kink there, and the split keeps that kink out
    of the interior of every interval.
    """
    samples = search_runs(runs, evaluate_cost, DEFAULT_EFFORT.runs, Accuracy())
    stocking = runs.stocking(samples.row, samples.x)
    # Feasibility flips at the first sample of each feasible interval, and flips back just after the
    # interval's last sample.
    changes = np.flatnonzero(
        np.diff(samples.slack >= MIN_FEASIBLE_SLACK, prepend=False, append=False)
    )
    first, last = changes[::2], changes[1::2] - 1

    full = runs.full.item()
    intervals = []
    for low, high in zip(stocking[first], stocking[last], strict=True):
        intervals += [(low, full), (full, high)] if low < full < high else [(low, high)]
    return intervals


def sample_runs(runs: StockingRange, count: int) -> Samples:
    """Return about `count` sampled production runs per scenario, and the TRC of each run."""
    grid_size = RunGrid(short_count=count // 2, long_count=count // 2, max_spacing=np.inf)
    return search_runs(runs, evaluate_cost, grid_size, Accuracy())
