"""The best wait, with backorders."""

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.best_run import FLAT, Judge, best_points, search_runs
from pyomo_models.scan.effort import Effort
from pyomo_models.scan.line_search.measurements import Measurements
from pyomo_models.scan.line_search.search import LineSearch
from pyomo_models.scan.ranges.stocking import StockingRange
from pyomo_models.scan.ranges.waits import Waits
from pyomo_models.scan.rows import Rows

Array = np.ndarray


def best_wait(p: Rows, variant: Variant, judge: Judge, effort: Effort) -> tuple[Array, Array]:
    """Also says where that wait is the longest of a range that was cut off."""
    waits = Waits(p)

    def measure(rows: Array, x: Array) -> Measurements:
        runs = StockingRange(p.take(rows), variant, waits.wait(rows, x))
        samples = search_runs(runs, judge, effort.runs_per_wait, effort.per_wait)
        # As the wait varies, the shortest and the longest locally best run each have a basin.
        is_minimum, places = samples.is_local_minimum(samples.score()), np.arange(len(samples.x))
        best = best_points(samples)
        basins = [samples.lowest(np.where(is_minimum, side * places, np.inf)) for side in (1, -1)]
        scores = [samples.score(feasible_only=False)[at] for at in (best, *basins)]
        slack = np.maximum(samples.slack[samples.lowest(-samples.slack)], -1)
        # The best run may have to turn a corner where a requirement meets an end of its range.
        full = samples.lowest(abs(samples.x - runs.x_of(runs.full)[samples.row]))
        first, last = samples.ends
        ends = [
            last,
            *[full] * variant.overflow,
            *[first] * (variant.overflow or variant.ow_covers_rework),
        ]
        corners = [margin[at] for margin in samples.margins for at in ends]
        return Measurements(scores, slack, [slack + FLAT], corners)

    everyone, care = np.arange(len(p)), effort.among_waits
    samples = LineSearch(measure, waits.grid(variant, effort.waits, care.nudge), care)
    x = samples.x[best_points(samples)]
    return waits.wait(everyone, x), (p.demand_growth == 0) & (x == waits.last_x) & (x > 0)
