"""How closely a line search looks."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Accuracy:
    """Distances are in the units of x."""

    # A point is added this far inside each edge. If it scores better than the edge itself, the
    # minimum lies near the edge and not on it.
    neighbour_offset: float = 1e-6
    root_resolution: float = 1e-14  # how closely an edge, a kink or a jump is located
    max_root_steps: int = 200  # the most measurements that are spent on one of those
    minimum_resolution: float = 1e-7  # how closely a local minimum is located
    smooth_resolution: float = 3e-7  # the same, for a minimum that a parabola fits
    max_brent_steps: int = 100  # the most measurements that are spent on one minimum
    # Whether to pass over the places where the score, to judge by the points around them, cannot
    # beat the best point so far. That saves time, but leaves some edges unlocated.
    prunes: bool = False
