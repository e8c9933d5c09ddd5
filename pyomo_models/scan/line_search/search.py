"""Run the line search: evaluate a grid, and then add every candidate for the global minimum.

The minimum lies at an end of the range, on a constraint boundary, at a kink or a jump, or at a
smooth local minimum. The search locates each such point for which the samples show evidence. The
best of all the samples is then the answer.
"""

import numpy as np

from pyomo_models.scan.line_search import boundaries, minima
from pyomo_models.scan.line_search.accuracy import Accuracy
from pyomo_models.scan.line_search.measurements import MIN_FEASIBLE_SLACK, Measure
from pyomo_models.scan.line_search.samples import Samples

Array = np.ndarray

# The radius, counted in samples, of the region around the best sample that is searched again. A
# floor() in a user's formula may have too many jumps to locate them all. Later passes therefore
# look for jumps only in this region.
_ZOOM_RADIUS = 12
# The maximum number of times that the line search zooms in on the best sample. Each zoom locates
# more of the nearby points where a floor() in a user's formula jumps. The cap bounds the time for a
# formula with very many jumps.
_MAX_ZOOMS = 40


@np.errstate(all="ignore")
def line_search(
    measure: Measure, grid: Array, accuracy: Accuracy, measure_without_scores: Measure | None = None
) -> Samples:
    """Search each row's range for its global minimum, and return all the samples taken.

    A row is one minimisation problem, and x is its variable. `measure(rows, x)` evaluates the value
    `x[i]` in the problem `rows[i]`, for each i, and returns the objective values and constraint
    margins as `Measurements`. `grid[row]` holds the row's starting values of x, including both ends
    of its range. `measure_without_scores` is an optional faster version of `measure`, used where
    only the constraints are needed. Call `best()` on the result for the index of each row's
    minimum.
    """
    samples = Samples(
        measure,
        _with_points_inside_the_ends(grid, accuracy.neighbour_offset),
        measure_without_scores,
    )

    # Locate kinks and jumps first, because the later searches assume that the margins and the
    # scores are smooth between samples.
    minima.add_hidden_jumps(samples, accuracy)
    boundaries.add_kinks(samples, accuracy)
    boundaries.add_jumps(samples, accuracy)
    boundaries.add_floor_jumps(samples, accuracy, in_intervals=samples.is_within_a_row)

    minima.add_hidden_feasible_points(samples, accuracy)
    boundaries.add_constraint_boundaries(samples, accuracy)
    if samples.numbering.stairs:
        _locate_floor_jumps_near_the_best(samples, accuracy)

    slack_at_minima = minima.add_minima(samples, accuracy)
    # A new sample, whether a minimum or another constraint's boundary, may lie in an infeasible gap
    # that the grid had missed. Locate the boundaries of such gaps too.
    if (slack_at_minima < MIN_FEASIBLE_SLACK).any() or len(samples.numbering.margins) > 1:
        boundaries.add_constraint_boundaries(samples, accuracy, with_points_inside=False)
    return samples


def _with_points_inside_the_ends(grid: Array, neighbour_offset: float) -> Array:
    """Return `grid` with an extra point just inside each end of every row's range.

    `grid[row]` holds the trial values of the search variable for one problem. The extra points lie
    `neighbour_offset` above the lowest value and below the highest value. They show whether a
    minimum lies at an end of the range or only near the end.
    """
    first = grid.min(axis=1, keepdims=True)
    last = grid.max(axis=1, keepdims=True)
    inside = np.clip(np.hstack([first + neighbour_offset, last - neighbour_offset]), first, last)
    return np.hstack([grid, inside])


def _locate_floor_jumps_near_the_best(samples: Samples, accuracy: Accuracy) -> None:
    """Locate the jumps of floor() terms near the best sample of each row (problem).

    The search is repeated until it finds no new jump, at most `_MAX_ZOOMS` times.
    """
    for _ in range(_MAX_ZOOMS):
        if not boundaries.add_floor_jumps(
            samples, accuracy, in_intervals=_is_near_the_best(samples)
        ):
            break
        boundaries.add_constraint_boundaries(samples, accuracy)


def _is_near_the_best(samples: Samples) -> Array:
    """Return for each interval between neighbouring samples whether it is near a best sample.

    Near means within `_ZOOM_RADIUS` samples of the best sample of a row.
    """
    best = samples.lowest(samples.score())
    nearby = best[:, None] + np.arange(-_ZOOM_RADIUS, _ZOOM_RADIUS)
    is_near = np.full(len(samples.x), False)
    is_near[np.clip(nearby, 0, len(is_near) - 1)] = True
    return is_near[:-1] & samples.is_within_a_row
