"""Add samples at constraint boundaries, kinks and jumps, which are located by root finding.

Each such point is where a curve (a function of x in `Measurements`) crosses a level. For example, a
constraint's margin crosses 0 at the constraint's boundary. If two neighbouring samples lie on
opposite sides of the level, a root finder locates the crossing, and samples are added at given
offsets from it. A positive offset leads to the side where `curve >= level`; for a margin, that is
the feasible side.
"""

import numpy as np

from pyomo_models.scan.line_search.accuracy import Accuracy
from pyomo_models.scan.line_search.samples import NO_CURVE, Samples
from pyomo_models.scan.roots import root_between

Array = np.ndarray

# A user's formula may jump, as `floor(u)` does where u reaches 3. The search samples both sides of
# such a jump. This is the distance, along the searched axis, to the sample on the side `u >= 3`.
# The optimum may lie right at the jump, so the distance is only just larger than rounding error.
_CLOSED_SIDE_OFFSET = 2e-12
# The distance, along the searched axis, from a jump to the sample just before it. For `floor(u)`
# at 3, that is the side `u < 3`. A plan on that side is feasible only with a safety margin, so the
# distance is well above rounding error.
_OPEN_SIDE_OFFSET = 1e-8
# The maximum number of jumps that are located at once between two neighbouring samples. A floor()
# in a user's formula jumps at every integer, and locating thousands of jumps would be too slow.
_MAX_JUMPS_PER_INTERVAL = 8
# The smallest gap between two samples that is searched for a jump of a floor(), as a multiple of
# `Accuracy.neighbour_offset`. Two closer samples were placed around a jump that is already known,
# so a search between these samples would only find the same jump again.
_MIN_GAP_FACTOR = 0.1


def add_constraint_boundaries(
    samples: Samples, accuracy: Accuracy, with_points_inside: bool = True
) -> None:
    """Add a sample wherever a constraint's margin crosses 0 between two neighbouring samples.

    `with_points_inside` adds a second sample just on the feasible side, which shows whether the
    score improves away from the boundary.
    """
    offsets = [0, accuracy.neighbour_offset] if with_points_inside else [0.0]
    _add_roots(samples, accuracy, samples.numbering.margins, offsets)


def add_kinks(samples: Samples, accuracy: Accuracy) -> None:
    """Add a sample at each kink of the score, and a sample on each side of the kink.

    The samples beside the kink show in which direction the score falls.
    """
    _add_roots(
        samples,
        accuracy,
        samples.numbering.kinks,
        [0, accuracy.neighbour_offset, -accuracy.neighbour_offset],
    )


def add_jumps(samples: Samples, accuracy: Accuracy) -> None:
    """Add samples just before and just after each discontinuity of the score or a margin."""
    _add_roots(samples, accuracy, samples.numbering.jumps, _offsets_around_a_jump(accuracy))


def add_floor_jumps(samples: Samples, accuracy: Accuracy, in_intervals: Array) -> bool:
    """Add samples on both sides of the jumps of floor() terms, and return whether any was found.

    A jump occurs where the argument of a floor(), held in `Measurements.stairs`, passes an integer.
    `in_intervals[i]` says whether to search between the samples i and i + 1. If an interval has
    many jumps, only an evenly spaced selection is located.
    """
    stairs = samples.numbering.stairs
    if not stairs:
        return False
    floors = np.floor(samples.table[stairs])
    jump_counts = abs(np.diff(floors))
    is_wide = np.diff(samples.x) > _MIN_GAP_FACTOR * accuracy.neighbour_offset
    staircase, interval = np.nonzero(
        (jump_counts > 0) & (jump_counts < np.inf) & is_wide & in_intervals
    )

    # In each interval, choose evenly spaced integers among the integers that the floor's argument
    # passes. An interval with few jumps gets the same integer several times, and the repeats are
    # dropped.
    lowest = np.minimum(floors[staircase, interval], floors[staircase, interval + 1]) + 1
    shares = np.linspace(0, 1, _MAX_JUMPS_PER_INTERVAL)
    above_lowest = np.round(np.outer(jump_counts[staircase, interval] - 1, shares))
    is_distinct = np.diff(above_lowest, prepend=-1) != 0
    levels = (lowest[:, None] + above_lowest)[is_distinct]
    owner, _ = np.nonzero(is_distinct)

    curve = stairs.start + staircase[owner]
    _add_crossings(
        samples, accuracy, curve, interval[owner], levels, _offsets_around_a_jump(accuracy)
    )
    return len(levels) > 0


def _offsets_around_a_jump(accuracy: Accuracy) -> list[float]:
    """Return the signed distances in x from a jump at which samples are added."""
    distances = _CLOSED_SIDE_OFFSET, _OPEN_SIDE_OFFSET, accuracy.neighbour_offset
    return [offset for distance in distances for offset in (distance, -distance)]


def _add_roots(samples: Samples, accuracy: Accuracy, curves: range, offsets: list[float]) -> None:
    """Add samples at `offsets` from each root of the `curves` that is not yet located.

    `curves` are indices into `samples.table`, and each selects a function of the search variable x,
    such as a constraint's margin. `offsets` are signed distances in x.
    """
    if not curves:
        return
    is_upper = samples.table[curves] >= 0
    which, interval = np.nonzero((is_upper[:, 1:] != is_upper[:, :-1]) & samples.is_within_a_row)
    if not len(interval):
        return
    curve = curves.start + which
    upper_end = np.where(is_upper[which, interval], interval, interval + 1)
    wanted = samples.root_of[upper_end] != curve
    if accuracy.prunes:
        wanted &= ~_can_be_pruned(samples, interval)
    curve, interval = curve[wanted], interval[wanted]
    _add_crossings(samples, accuracy, curve, interval, np.zeros(len(interval)), offsets)


def _can_be_pruned(samples: Samples, interval: Array) -> Array:
    """Return for each interval whether it is unlikely to hold a better score than the incumbent.

    Interval i lies between the samples i and i + 1. Its heuristic lower bound is
    `score at its better end - sum of |change in score| over the intervals i - 1, i and i + 1`.
    """
    score, raw_score = samples.score(), samples.raw_score
    better_feasible_end = np.minimum(score[interval], score[interval + 1])
    # The two ends of an interval may violate different constraints, with a feasible point in
    # between. If both ends are infeasible, the interval is therefore judged by the objective values
    # at its ends, as if both ends were feasible.
    better_end = np.where(
        np.isfinite(better_feasible_end),
        better_feasible_end,
        np.minimum(raw_score[interval], raw_score[interval + 1]),
    )
    change = abs(np.diff(raw_score))
    change = np.where(samples.is_within_a_row & np.isfinite(change), change, 0)
    over_three_intervals = np.convolve(change, np.ones(3))[interval + 1]
    return better_end - over_three_intervals > samples.best_score_of_row()[interval]


def _add_crossings(
    samples: Samples,
    accuracy: Accuracy,
    curve: Array,
    interval: Array,
    level: Array,
    offsets: list[float],
) -> None:
    """Find the x at which a function crosses a level, and add samples around that x.

    Crossing k is where the function `samples.table[curve[k]]`, such as a constraint's margin,
    passes `level[k]`. It lies between the samples `interval[k]` and `interval[k] + 1`. A sample is
    added at each of the `offsets`, which are distances in x from the crossing. A positive offset
    leads to the side where the function is above the level.
    """
    if not len(interval):
        return
    rises = samples.table[curve, interval + 1] >= level
    upper_end = np.where(rises, interval + 1, interval)
    lower_end = np.where(rises, interval, interval + 1)
    root = _locate_crossings(samples, accuracy, curve, level, upper_end, lower_end)

    # `samples.insert` may drop a root that is very close to an existing sample. Mark the existing
    # sample as that root, so that the root is not searched for again.
    is_at_the_end = abs(root - samples.x[upper_end]) < accuracy.neighbour_offset
    samples.root_of[upper_end] = np.where(is_at_the_end, curve, samples.root_of[upper_end])

    # Expand the arrays to one entry for each pair of an offset and a root.
    offset = np.repeat(offsets, len(interval))
    root, rises, curve, interval = (
        np.tile(each, len(offsets)) for each in (root, rises, curve, interval)
    )
    x = np.where(rises, root + offset, root - offset)
    root_of = np.where(offset == 0, curve, NO_CURVE)
    home, is_in_range = _interval_of(samples, x, interval)
    room = abs(offset) / 2
    samples.insert(*(each[is_in_range] for each in (home, x, root_of, room)))


def _locate_crossings(
    samples: Samples,
    accuracy: Accuracy,
    curve: Array,
    level: Array,
    upper_end: Array,
    lower_end: Array,
) -> Array:
    """Return, for each k, the x at which the function `samples.table[curve[k]]` is `level[k]`.

    Two neighbouring samples bracket each crossing: `upper_end` is the index of the sample at or
    above the level, and `lower_end` the index of the sample below it. In the scan, x is roughly
    log(time), and the functions are more nearly linear in time than in x. The root finder therefore
    works on `exp(x - start)`, which takes fewer iterations.
    """
    rows = samples.row[upper_end]
    start = samples.x[np.minimum(upper_end, lower_end)]

    def known_at(position: Array) -> tuple[Array, Array]:
        return np.exp(samples.x[position] - start), samples.table[curve, position] - level

    def above_level(i: Array, ratio: Array) -> Array:
        return samples.probe(curve[i], rows[i], start[i] + np.log(ratio)) - level[i]

    ratio = root_between(
        above_level,
        np.arange(len(rows)),
        known_at(upper_end),
        known_at(lower_end),
        accuracy.root_resolution,
        accuracy.max_root_steps,
    )
    return start + np.log(ratio)


def _interval_of(samples: Samples, x: Array, near: Array) -> tuple[Array, Array]:
    """Return two arrays: the interval that contains each x, and whether that interval is valid.

    `x` holds values of the search variable. Interval i lies between the samples i and i + 1. Each x
    must be in the interval `near` or in an adjacent one. An interval is valid if both of its
    samples belong to the same row (problem) as the sample `near`.
    """
    interval = np.where(x < samples.x[near], near - 1, near)
    interval = np.where(x > samples.x[near + 1], near + 1, interval)
    interval = np.clip(interval, 0, len(samples.x) - 2)
    row = samples.row[near]
    return interval, (samples.row[interval] == row) & (samples.row[interval + 1] == row)
