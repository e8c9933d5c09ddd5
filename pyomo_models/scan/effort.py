"""How closely the scan looks."""

from dataclasses import dataclass

from pyomo_models.scan.line_search.search import Care


@dataclass(frozen=True)
class Effort:
    """The grids: points below a typical run and above it, their widest spacing, and waits."""

    runs: tuple[int, int, float]
    runs_per_wait: tuple[int, int, float]
    waits: int
    per_wait: Care
    among_waits: Care


USUAL = Effort(
    (3, 14, 0.6),
    (2, 8, 2),
    10,
    Care(resolution=1e-6, smooth_resolution=1e-2, precision=1e-9, root_steps=7, minimum_steps=5),
    Care(
        nudge=1e-3,
        smooth_resolution=1e-4,
        precision=1e-12,
        root_steps=8,
        minimum_steps=12,
        thrifty=True,
    ),
)
# The user's limits may cut the range into pieces, and their objective may be best anywhere.
THOROUGH = Effort(
    (32, 40, 0.3), (16, 24, 0.6), 24, Care(), Care(nudge=1e-5, smooth_resolution=1e-6, thrifty=True)
)
