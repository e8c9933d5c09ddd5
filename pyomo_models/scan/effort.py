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
USUAL = Effort(
    runs=RunGrid(shorter=3, longer=14, widest=0.6),
    waits=10,
    accuracy_of_waits=Accuracy(
        nudge=1e-3,
        root_resolution=1e-12,
        root_steps=8,
        smooth_resolution=1e-4,
        minimum_steps=12,
        skips_hopeless=True,
    ),
    runs_per_wait=RunGrid(shorter=2, longer=8, widest=2),
    accuracy_per_wait=Accuracy(
        root_resolution=1e-9,
        root_steps=7,
        minimum_resolution=1e-6,
        smooth_resolution=1e-2,
        minimum_steps=5,
    ),
)

# The user's limits may cut the range into pieces, and their objective may be best anywhere.
# Hopeless waits are still skipped, for each wait costs a whole search over runs.
THOROUGH = Effort(
    runs=RunGrid(shorter=32, longer=40, widest=0.3),
    waits=24,
    accuracy_of_waits=Accuracy(nudge=1e-5, smooth_resolution=1e-6, skips_hopeless=True),
    runs_per_wait=RunGrid(shorter=16, longer=24, widest=0.6),
    accuracy_per_wait=Accuracy(),
)
