"""The line search over how long to produce, after a given wait.

Each point of the search is a coordinate of a `StockingRange`. It stands for one cycle, which a
judge scores and holds against the requirements.
"""

from collections.abc import Callable

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.constraints import evaluate_constraints, evaluate_cost
from pyomo_models.scan.effort import DEFAULT_EFFORT
from pyomo_models.scan.line_search.accuracy import Accuracy
from pyomo_models.scan.line_search.measurements import ALLOWED, Measurements
from pyomo_models.scan.line_search.samples import Samples
from pyomo_models.scan.line_search.search import line_search
from pyomo_models.scan.ranges.stocking import RunGrid, StockingRange

Array = np.ndarray
# `readings` is the judge for the lowest TRC, and `goals` has those for the user's own goal.
Evaluator = Callable[[Cycle, Variant], Measurements]


def search_runs(
    runs: StockingRange, evaluator: Evaluator, size: RunGrid, accuracy: Accuracy
) -> Samples:
    """Runs for each row, among which is its best one."""
    variant = runs.variant

    def measure(rows: Array, coordinate: Array) -> Measurements:
        cycle = runs.cycle(rows, runs.stocking(rows, coordinate))
        measured = evaluator(cycle, variant)
        return measured._replace(slack=np.where(runs.possible[rows], measured.slack, -np.inf))

    def measure_until_rework_ends(rows: Array, coordinate: Array) -> Measurements:
        cycle = runs.cycle(rows, runs.stocking(rows, coordinate), variant.end_of_rework)
        return evaluate_constraints(cycle, variant)

    # The model's own requirements are decided when rework ends. The user's need the whole cycle.
    measure_without_scores = measure_until_rework_ends if evaluator is evaluate_cost else None
    return line_search(
        measure, runs.grid(size, accuracy.neighbour_offset), accuracy, measure_without_scores
    )


def feasible_pieces(runs: StockingRange) -> list[tuple[float, float]]:
    """For one row, the intervals of feasible stocking times, cut where OW starts to overflow."""
    samples = search_runs(runs, evaluate_cost, DEFAULT_EFFORT.runs, Accuracy())
    stocking = runs.stocking(samples.row, samples.x)
    # Feasibility changes at the first point of each interval, and again just after its last.
    changes = np.flatnonzero(np.diff(samples.slack >= ALLOWED, prepend=False, append=False))
    first, last = changes[::2], changes[1::2] - 1

    full = runs.full.item()
    pieces = []
    for low, high in zip(stocking[first], stocking[last], strict=True):
        pieces += [(low, full), (full, high)] if low < full < high else [(low, high)]
    return pieces


def sample_runs(runs: StockingRange, count: int) -> Samples:
    """About `count` runs for each row, with their costs."""
    size = RunGrid(short_count=count // 2, long_count=count // 2, max_spacing=np.inf)
    return search_runs(runs, evaluate_cost, size, Accuracy())
