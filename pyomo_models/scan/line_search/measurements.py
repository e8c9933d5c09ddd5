"""The values that the caller of a line search computes at each trial point."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

Array = np.ndarray

# The lowest relative slack at which a point still counts as feasible. A violation this small is
# rounding error.
MIN_FEASIBLE_SLACK = -1e-10


class Measurements(NamedTuple):
    """The objective and constraint values at a set of trial points.

    Each array is a curve: one function of the search variable x, with a value per point. The first
    score and the slack decide which point is best. The other curves only tell the search where to
    add points.
    """

    # The first score is the objective to minimise. If `objective = min(f1, f2)`, then f1 and f2 may
    # follow as further scores. The minimum of f1 is then found even if f2 is lower at every sample.
    scores: Sequence[Array]
    # The smallest relative margin of any constraint. A point is feasible if
    # `slack >= MIN_FEASIBLE_SLACK`.
    slack: Array
    # One margin per constraint. A constraint is satisfied where its margin is at least 0.
    margins: Sequence[Array] = ()
    # Indicators that change sign where the slope of a score or of a margin may be discontinuous.
    kinks: Sequence[Array] = ()
    # Indicators that change sign where a score or a margin may itself be discontinuous.
    jumps: Sequence[Array] = ()
    # The arguments of floor() terms, such as a number of pallets. A score or a margin may be
    # discontinuous wherever such an argument passes an integer.
    stairs: Sequence[Array] = ()


# The function `measure(rows, x)` that evaluates trial points. Point i is the value `x[i]` of the
# search variable in the problem number `rows[i]`.
Measure = Callable[[Array, Array], Measurements]
