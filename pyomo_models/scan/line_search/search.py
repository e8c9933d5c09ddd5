"""The steps of the line search.

The minimum lies at an end of the range, on the edge of a requirement, at a kink or a jump, or at a
smooth local minimum. So we measure a grid, and add each such point that the samples give a sign of.
The best of all the samples is then the answer.
"""

import numpy as np

from pyomo_models.scan.line_search import boundaries, minima
from pyomo_models.scan.line_search.accuracy import Accuracy
from pyomo_models.scan.line_search.measurements import ALLOWED, Measure
from pyomo_models.scan.line_search.samples import Samples

Array = np.ndarray

# A staircase may have more steps than we can visit. We then close in on the best of them.
_ZOOM_RADIUS = 12  # on each side of a row's best point, so many cells get more of their steps
_MAX_ZOOMS = 40  # and that is repeated at most so many times


@np.errstate(all="ignore")
def line_search(
    measure: Measure, grid: Array, accuracy: Accuracy, measure_without_scores: Measure | None = None
) -> Samples:
    """Samples that include every point where the minimum may lie.

    `grid[row]` has that row's first values of x, among them both ends of its range. `quick` may
    stand in for `measure` where no score is needed.
    """
    samples = Samples(
        measure,
        _with_points_inside_the_ends(grid, accuracy.neighbour_offset),
        measure_without_scores,
    )

    # Kinks and jumps come first, for between them the margins and the scores are smooth.
    minima.add_hidden_jumps(samples, accuracy)
    boundaries.add_kinks(samples, accuracy)
    boundaries.add_jumps(samples, accuracy)
    boundaries.add_steps(samples, accuracy, in_cells=samples.is_within_a_row)

    minima.add_hidden_feasible_points(samples, accuracy)
    boundaries.add_constraint_boundaries(samples, accuracy)
    if samples.numbering.stairs:
        _zoom_in_on_the_best_step(samples, accuracy)

    slack_at_minima = minima.add_minima(samples, accuracy)
    # An added point may have fallen into an infeasible gap that the grid had stepped over: a
    # minimum may, and so may the edge of another requirement. That gap has edges too.
    if (slack_at_minima < ALLOWED).any() or len(samples.numbering.margins) > 1:
        boundaries.add_constraint_boundaries(samples, accuracy, with_points_inside=False)
    return samples


def _with_points_inside_the_ends(grid: Array, neighbour_offset: float) -> Array:
    """They tell a minimum at an end of the range from one near it."""
    first = grid.min(axis=1, keepdims=True)
    last = grid.max(axis=1, keepdims=True)
    inside = np.clip(np.hstack([first + neighbour_offset, last - neighbour_offset]), first, last)
    return np.hstack([grid, inside])


def _zoom_in_on_the_best_step(samples: Samples, accuracy: Accuracy) -> None:
    """Add steps around each row's best point, until none is left out there."""
    for _ in range(_MAX_ZOOMS):
        if not boundaries.add_steps(samples, accuracy, in_cells=_is_near_the_best(samples)):
            break
        boundaries.add_constraint_boundaries(samples, accuracy)


def _is_near_the_best(samples: Samples) -> Array:
    """For each cell."""
    best = samples.lowest(samples.score())
    nearby = best[:, None] + np.arange(-_ZOOM_RADIUS, _ZOOM_RADIUS)
    is_near = np.full(len(samples.x), False)
    is_near[np.clip(nearby, 0, len(is_near) - 1)] = True
    return is_near[:-1] & samples.is_within_a_row
