"""The grid sizes and tolerances of the scan: one set for TRC, and a finer one for user goals."""

from dataclasses import dataclass

from pyomo_models.scan.line_search.accuracy import Accuracy
from pyomo_models.scan.ranges.stocking import RunGrid


@dataclass(frozen=True)
class Effort:
    """The grid sizes and tolerances of one scan.

    With backorders, an outer search over waits runs an inner search over production runs at every
    wait that it tries. A final search over runs follows at the chosen wait.
    """

    # The size of the starting grid for the final search over production runs.
    runs: RunGrid
    waits: int  # the minimum number of points in the starting grid of waits
    accuracy_of_waits: Accuracy  # the tolerances of the outer search, over waits
    runs_per_wait: RunGrid  # the starting grid of the inner search at each wait
    accuracy_per_wait: Accuracy  # the tolerances of the inner search at each wait


# The scan's grid sizes and tolerances for minimising TRC. With backorders, the scan tries many
# waits, and searches for the best production run after each wait. That inner search is coarser than
# the final search at the chosen wait, because the inner search only has to rank the waits.
DEFAULT_EFFORT = Effort(
    runs=RunGrid(short_count=3, long_count=14, max_spacing=0.6),
    waits=10,
    accuracy_of_waits=Accuracy(
        neighbour_offset=1e-3,
        root_resolution=1e-12,
        max_root_steps=8,
        smooth_resolution=1e-4,
        max_brent_steps=12,
        prunes=True,
    ),
    runs_per_wait=RunGrid(short_count=2, long_count=8, max_spacing=2),
    accuracy_per_wait=Accuracy(
        root_resolution=1e-9,
        max_root_steps=7,
        minimum_resolution=1e-6,
        smooth_resolution=1e-2,
        max_brent_steps=5,
    ),
)

# The scan's grid sizes and tolerances for a user's own objective or limits. The grids are finer
# than in `DEFAULT_EFFORT`, because limits may split the feasible range into several intervals and
# the objective may have its minimum anywhere. As in `DEFAULT_EFFORT`, unpromising waits are
# skipped, because each wait costs a whole search over production runs.
THOROUGH_EFFORT = Effort(
    runs=RunGrid(short_count=32, long_count=40, max_spacing=0.3),
    waits=24,
    accuracy_of_waits=Accuracy(neighbour_offset=1e-5, smooth_resolution=1e-6, prunes=True),
    runs_per_wait=RunGrid(short_count=16, long_count=24, max_spacing=0.6),
    accuracy_per_wait=Accuracy(),
)
