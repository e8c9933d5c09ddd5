"""The global scan: the best plan over the whole range of the decisions, without a solver.

The decisions are how long to produce and, with backorders, how long to wait first. The scan
picks the basin, the start and the scaling for IPOPT, and is the yardstick for its answer.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.events import variables_of
from pyomo_models.scan.line_search import Care, LineSearch
from pyomo_models.scan.ranges import StockingRange
from pyomo_models.scan.requirements import readings, requirements
from pyomo_models.scan.rows import Columns, Rows, take
from pyomo_models.scan.samples import ALLOWED, Measurements, Samples
from pyomo_models.scan.waits import Waits

Array = np.ndarray
Judge = Callable[[Cycle, Variant], Measurements]

_FLAT = 1e-12  # far out, scores that differ by less than this share differ only by rounding
_FAR_OUT = 11.5  # the logarithm of 100,000: so many typical runs, or one in so many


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


@dataclass
class Scan:
    score: Array  # what was minimised; infinite where no plan is feasible
    drift: Array  # 1 or -1 if the score still falls where a range was cut off, long or short
    variables: Columns  # without a feasible plan, those of the one that comes nearest

    @property
    def has_optimum(self) -> Array:
        return np.isfinite(self.score) & (self.drift == 0)

    def take(self, rows: Array) -> "Scan":
        return Scan(self.score[rows], self.drift[rows], take(self.variables, rows))

    def with_rows(self, rows: Array, others: "Scan") -> "Scan":
        merged = self.take(np.arange(len(self.score)))
        merged.score[rows], merged.drift[rows] = others.score, others.drift
        for name, values in others.variables.items():
            merged.variables[name][rows] = values
        return merged


@np.errstate(all="ignore")
def scan(p: Rows, variant: Variant, judge: Judge = readings, effort: Effort = USUAL) -> Scan:
    wait, waits_for_ever = np.zeros(len(p)), np.full(len(p), False)
    if variant.backorder_cost:
        wait, waits_for_ever = _best_wait(p, variant, judge, effort)
    runs = StockingRange(p, variant, wait)
    samples, everyone = (
        _search(runs, judge, effort.runs, Care(thrifty=judge is readings)),
        np.arange(len(p)),
    )
    best = _best(samples)
    score, stocking = samples.score()[best], runs.stocking(everyone, samples.x[best])
    drift = np.where(waits_for_ever, 1, _drift(samples, runs, best)) * np.isfinite(score)
    return Scan(score, drift, variables_of(runs.cycle(everyone, stocking), variant))


def feasible_pieces(runs: StockingRange) -> list[tuple[float, float]]:
    """For a single row, the stocking times that are feasible, cut where OW starts to overflow."""
    samples = _search(runs, readings, USUAL.runs, Care())
    stocking, full = runs.stocking(samples.row, samples.x), runs.full.item()
    edges = np.flatnonzero(np.diff(samples.slack >= ALLOWED, prepend=False, append=False))
    pieces = []
    for low, high in zip(stocking[edges[::2]], stocking[edges[1::2] - 1], strict=True):
        pieces += [(low, full), (full, high)] if low < full < high else [(low, high)]
    return pieces


def sample_runs(runs: StockingRange, count: int) -> Samples:
    """About `count` runs for each row, with their costs."""
    return _search(runs, readings, (count // 2, count // 2, np.inf), Care())


def _search(
    runs: StockingRange, judge: Judge, points: tuple[int, int, float], care: Care
) -> Samples:
    def measure(rows: Array, x: Array) -> Measurements:
        found = judge(runs.cycle(rows, runs.stocking(rows, x)), runs.variant)
        return found._replace(slack=np.where(runs.possible[rows], found.slack, -np.inf))

    def quick(rows: Array, x: Array) -> Measurements:
        return requirements(
            runs.cycle(rows, runs.stocking(rows, x), runs.variant.end_of_rework), runs.variant
        )

    return LineSearch(
        measure, runs.grid(*points, care.nudge), care, quick if judge is readings else None
    )


def _best(samples: Samples) -> Array:
    """Each row's best point; without a feasible one, that which comes nearest."""
    score = samples.score()
    best = samples.lowest(score)
    return np.where(np.isfinite(score[best]), best, samples.lowest(-samples.slack))


def _drift(samples: Samples, runs: StockingRange, best: Array) -> Array:
    score = samples.score()
    first, last = samples.ends
    beyond = samples.x[best] - runs.x_of(runs.typical)
    level = score[best] + _FLAT * abs(score[best])
    longer = runs.endless & (score[last] <= level) & ((beyond > _FAR_OUT) | (best == last))
    shorter = (runs.clearing == 0) & (score[first] <= level) & (beyond < -_FAR_OUT)
    return longer.astype(int) - shorter


def _best_wait(p: Rows, variant: Variant, judge: Judge, effort: Effort) -> tuple[Array, Array]:
    """Also says where that wait is the longest of a range that was cut off."""
    waits = Waits(p)

    def measure(rows: Array, x: Array) -> Measurements:
        runs = StockingRange(p.take(rows), variant, waits.wait(rows, x))
        samples = _search(runs, judge, effort.runs_per_wait, effort.per_wait)
        # As the wait varies, the shortest and the longest locally best run each have a basin.
        is_minimum, places = samples.is_local_minimum(samples.score()), np.arange(len(samples.x))
        best = _best(samples)
        basins = [samples.lowest(np.where(is_minimum, side * places, np.inf)) for side in (1, -1)]
        scores = [samples.score(feasible_only=False)[at] for at in (best, *basins)]
        slack = np.maximum(samples.slack[samples.lowest(-samples.slack)], -1)
        # The best run may have to turn a corner where a requirement meets an end of its range.
        full = samples.lowest(abs(samples.x - runs.x_of(runs.full)[samples.row]))
        first, last = samples.ends
        ends = [
            last,
            *[full] * variant.overflow,
            *[first] * (variant.overflow or variant.ow_covers_rework),
        ]
        corners = [margin[at] for margin in samples.margins for at in ends]
        return Measurements(scores, slack, [slack + _FLAT], corners)

    everyone, care = np.arange(len(p)), effort.among_waits
    samples = LineSearch(measure, waits.grid(variant, effort.waits, care.nudge), care)
    x = samples.x[_best(samples)]
    return waits.wait(everyone, x), (p.demand_growth == 0) & (x == waits.last_x) & (x > 0)
