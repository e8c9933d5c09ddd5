"""The best run after a given wait."""

from collections.abc import Callable

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.effort import USUAL
from pyomo_models.scan.line_search.measurements import ALLOWED, Measurements
from pyomo_models.scan.line_search.samples import Samples
from pyomo_models.scan.line_search.search import Care, LineSearch
from pyomo_models.scan.ranges.stocking import StockingRange
from pyomo_models.scan.requirements import readings, requirements

Array = np.ndarray

Judge = Callable[[Cycle, Variant], Measurements]

FLAT = 1e-12  # far out, scores that differ by less than this share differ only by rounding


def feasible_pieces(runs: StockingRange) -> list[tuple[float, float]]:
    """For a single row, the stocking times that are feasible, cut where OW starts to overflow."""
    samples = search_runs(runs, readings, USUAL.runs, Care())
    stocking, full = runs.stocking(samples.row, samples.x), runs.full.item()
    edges = np.flatnonzero(np.diff(samples.slack >= ALLOWED, prepend=False, append=False))
    pieces = []
    for low, high in zip(stocking[edges[::2]], stocking[edges[1::2] - 1], strict=True):
        pieces += [(low, full), (full, high)] if low < full < high else [(low, high)]
    return pieces


def sample_runs(runs: StockingRange, count: int) -> Samples:
    """About `count` runs for each row, with their costs."""
    return search_runs(runs, readings, (count // 2, count // 2, np.inf), Care())


def search_runs(
    runs: StockingRange, judge: Judge, points: tuple[int, int, float], care: Care
) -> Samples:
    def measure(rows: Array, x: Array) -> Measurements:
        found = judge(runs.cycle(rows, runs.stocking(rows, x)), runs.variant)
        return found._replace(slack=np.where(runs.possible[rows], found.slack, -np.inf))

    def quick(rows: Array, x: Array) -> Measurements:
        return requirements(
            runs.cycle(rows, runs.stocking(rows, x), runs.variant.end_of_rework), runs.variant
        )

    return LineSearch(
        measure, runs.grid(*points, care.nudge), care, quick if judge is readings else None
    )


def best_points(samples: Samples) -> Array:
    """Each row's best point; without a feasible one, that which comes nearest."""
    score = samples.score()
    best = samples.lowest(score)
    return np.where(np.isfinite(score[best]), best, samples.lowest(-samples.slack))
