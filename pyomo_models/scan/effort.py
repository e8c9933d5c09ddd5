"""How closely the scan looks: the sizes of its grids, and the accuracy of its searches."""

from dataclasses import dataclass

from pyomo_models.scan.line_search.accuracy import Accuracy
from pyomo_models.scan.ranges.stocking import RunGrid


@dataclass(frozen=True)
class Effort:
    """With backorders, a search over waits holds a search over runs at every wait that it tries."""

    runs: RunGrid  # for the last search over runs, once the wait is settled
    waits: int  # the least number of waits to start from
    accuracy_of_waits: Accuracy
    runs_per_wait: RunGrid
    accuracy_per_wait: Accuracy  # of the search over runs at each wait


# For the lowest TRC. The searches at each wait are rough, for they only have to rank the waits.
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

# The user's limits may cut the range into pieces, and their objective may be best anywhere.
# Hopeless waits are still skipped, for each wait costs a whole search over runs.
THOROUGH = Effort(
    runs=RunGrid(short_count=32, long_count=40, max_spacing=0.3),
    waits=24,
    accuracy_of_waits=Accuracy(neighbour_offset=1e-5, smooth_resolution=1e-6, prunes=True),
    runs_per_wait=RunGrid(short_count=16, long_count=24, max_spacing=0.6),
    accuracy_per_wait=Accuracy(),
)
