"""The tolerances and iteration limits of a line search."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Accuracy:
    """The tolerances and iteration limits of a line search.

    Distances are measured in the search variable x, which is usually the logarithm of a time.
    """

    # The search adds a sample at each constraint boundary or kink, and a second sample at this
    # distance from the first. If the second sample scores better than the first, the boundary
    # or kink is not the local minimum, which then lies a short way from it.
    neighbour_offset: float = 1e-6
    root_resolution: float = 1e-14  # the tolerance for locating a boundary, a kink or a jump
    max_root_steps: int = 200  # the iteration limit of the root finder
    minimum_resolution: float = 1e-7  # the bracket width at which Brent's method stops
    # The tolerance at which Brent's method stops early on a smooth function. The test is
    # `|vertex of the fitted parabola - best x| < smooth_resolution`.
    smooth_resolution: float = 3e-7
    max_brent_steps: int = 100  # the iteration limit of Brent's method
    # Whether to skip regions where the nearby samples suggest that the score cannot beat the
    # incumbent. Pruning saves time, but leaves some constraint boundaries unlocated.
    prunes: bool = False
