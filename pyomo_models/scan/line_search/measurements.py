"""What a line search is told about each point."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

Array = np.ndarray

ALLOWED = -1e-10  # the least slack of a feasible point: so little below 0 is only rounding


class Measurements(NamedTuple):
    """Each array is one reading, with a value for every point that was measured.

    The first score and the slack decide which point is best. The other readings only show the
    search where to look.
    """

    # The first is to be minimised. If it is the least of several curves, those may follow: a dip
    # in one of them can be hidden, at the sampled points, by another that lies lower.
    scores: Sequence[Array]
    # The least margin, relative to its size. A point is feasible if this is at least ALLOWED.
    slack: Array
    # One for each requirement, which is met where its margin is not negative.
    margins: Sequence[Array] = ()
    # Where one of these changes sign, the slope of a score or of a margin may jump.
    kinks: Sequence[Array] = ()
    # Where one of these changes sign, the value of a score or of a margin may jump.
    jumps: Sequence[Array] = ()
    # Such a value may also jump wherever one of these passes a whole number, as the cost of
    # whole pallets does. Each such place is a step of that staircase.
    stairs: Sequence[Array] = ()


Measure = Callable[[Array, Array], Measurements]  # called with the row and the x of each point
