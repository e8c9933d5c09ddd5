"""What a line search is told about each point."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

Array = np.ndarray

ALLOWED = -1e-10  # the least slack of a feasible point; what is below 0 is rounding


class Measurements(NamedTuple):
    """What a measure gives, each an array over the points."""

    scores: Sequence[Array]  # the first is to be minimised; others are basins of it to follow
    slack: Array  # the least margin, relative to its size
    margins: Sequence[Array] = ()  # each must not be negative
    kinks: Sequence[Array] = ()  # where one changes sign, the slope of something may jump
    jumps: Sequence[Array] = ()  # and here its value may
    stairs: Sequence[Array] = ()  # likewise, where one passes a whole number


Measure = Callable[[Array, Array], Measurements]
