"""Add samples where a reading passes a level: at kinks, jumps, steps and the edges of requirements.

If a reading is below its level at one end of a cell and not at the other, a root finder locates the
crossing. Points are then added at given `offsets` from it. A positive offset leads to the upper
side, where the reading is at or above the level; for a margin that is the feasible side.
"""

import numpy as np

from pyomo_models.scan.line_search.accuracy import Accuracy
from pyomo_models.scan.line_search.samples import NO_READING, Samples
from pyomo_models.scan.roots import root_between

Array = np.ndarray

# The best point may lie right beside a jump. These offsets keep rounding from changing its side.
_CLOSED_SIDE_OFFSET = 2e-12  # enough on the side that includes the jump's own point
_OPEN_SIDE_OFFSET = 1e-8  # needed on the side that does not
_MAX_STEPS_PER_CELL = 8  # of a staircase, the most that are added to a cell at a time
_MIN_CELL_WIDTH = 0.1  # in nudges: a narrower cell lies around a step that has been located


def add_constraint_boundaries(
    samples: Samples, accuracy: Accuracy, with_points_inside: bool = True
) -> None:
    """Add the points where a requirement is only just met."""
    offsets = [0, accuracy.neighbour_offset] if with_points_inside else [0.0]
    _add_roots(samples, accuracy, samples.numbering.margins, offsets)


def add_kinks(samples: Samples, accuracy: Accuracy) -> None:
    """Add each kink, and a point on either side that shows the slope there."""
    _add_roots(
        samples,
        accuracy,
        samples.numbering.kinks,
        [0, accuracy.neighbour_offset, -accuracy.neighbour_offset],
    )


def add_jumps(samples: Samples, accuracy: Accuracy) -> None:
    """Add points on both sides of each jump."""
    _add_roots(samples, accuracy, samples.numbering.jumps, _offsets_around_a_jump(accuracy))


def add_steps(samples: Samples, accuracy: Accuracy, in_cells: Array) -> bool:
    """Add points on both sides of some steps of each staircase. Says whether there were any.

    `in_cells` marks the cells to look in. Where one has many steps, they are picked evenly.
    """
    stairs = samples.numbering.stairs
    if not stairs:
        return False
    floors = np.floor(samples.table[stairs])
    step_counts = abs(np.diff(floors))
    is_wide = np.diff(samples.x) > _MIN_CELL_WIDTH * accuracy.neighbour_offset
    staircase, cell = np.nonzero((step_counts > 0) & (step_counts < np.inf) & is_wide & in_cells)

    # For each of these cells, the whole numbers to look for. With few steps, some are repeated.
    lowest = np.minimum(floors[staircase, cell], floors[staircase, cell + 1]) + 1
    shares = np.linspace(0, 1, _MAX_STEPS_PER_CELL)
    above_lowest = np.round(np.outer(step_counts[staircase, cell] - 1, shares))
    is_distinct = np.diff(above_lowest, prepend=-1) != 0
    levels = (lowest[:, None] + above_lowest)[is_distinct]
    owner, _ = np.nonzero(is_distinct)

    reading = stairs.start + staircase[owner]
    _add_crossings(
        samples, accuracy, reading, cell[owner], levels, _offsets_around_a_jump(accuracy)
    )
    return len(levels) > 0


def _offsets_around_a_jump(accuracy: Accuracy) -> list[float]:
    distances = _CLOSED_SIDE_OFFSET, _OPEN_SIDE_OFFSET, accuracy.neighbour_offset
    return [offset for distance in distances for offset in (distance, -distance)]


def _add_roots(samples: Samples, accuracy: Accuracy, readings: range, offsets: list[float]) -> None:
    """Add points around each change of sign in these readings, unless it was located before."""
    if not readings:
        return
    is_upper = samples.table[readings] >= 0
    which, cell = np.nonzero((is_upper[:, 1:] != is_upper[:, :-1]) & samples.is_within_a_row)
    if not len(cell):
        return
    reading = readings.start + which
    upper_end = np.where(is_upper[which, cell], cell, cell + 1)
    wanted = samples.root_of[upper_end] != reading
    if accuracy.prunes:
        wanted &= ~_can_be_pruned(samples, cell)
    reading, cell = reading[wanted], cell[wanted]
    _add_crossings(samples, accuracy, reading, cell, np.zeros(len(cell)), offsets)


def _can_be_pruned(samples: Samples, cell: Array) -> Array:
    """Whether no point in each cell is likely to beat the best of its row.

    We allow the score to fall below that of the cell's better end by as much as it changes over
    this cell and the two beside it.
    """
    score, raw_score = samples.score(), samples.raw_score
    better_feasible_end = np.minimum(score[cell], score[cell + 1])
    # Between two points that miss different requirements, there may yet be a feasible one.
    better_end = np.where(
        np.isfinite(better_feasible_end),
        better_feasible_end,
        np.minimum(raw_score[cell], raw_score[cell + 1]),
    )
    change = abs(np.diff(raw_score))
    change = np.where(samples.is_within_a_row & np.isfinite(change), change, 0)
    over_three_cells = np.convolve(change, np.ones(3))[cell + 1]
    return better_end - over_three_cells > samples.best_score_of_row()[cell]


def _add_crossings(
    samples: Samples,
    accuracy: Accuracy,
    reading: Array,
    cell: Array,
    level: Array,
    offsets: list[float],
) -> None:
    """Add points around the place in each `cell` where its `reading` passes its `level`."""
    if not len(cell):
        return
    rises = samples.table[reading, cell + 1] >= level
    upper_end = np.where(rises, cell + 1, cell)
    lower_end = np.where(rises, cell, cell + 1)
    root = _locate_crossings(samples, accuracy, reading, level, upper_end, lower_end)

    # A root at the very end of its cell gets no point of its own, so that end is marked for it.
    is_at_the_end = abs(root - samples.x[upper_end]) < accuracy.neighbour_offset
    samples.root_of[upper_end] = np.where(is_at_the_end, reading, samples.root_of[upper_end])

    # From here on there is an entry for each offset and each root.
    offset = np.repeat(offsets, len(cell))
    root, rises, reading, cell = (
        np.tile(each, len(offsets)) for each in (root, rises, reading, cell)
    )
    x = np.where(rises, root + offset, root - offset)
    root_of = np.where(offset == 0, reading, NO_READING)
    home, is_in_range = _cell_of(samples, x, cell)
    room = abs(offset) / 2
    samples.insert(*(each[is_in_range] for each in (home, x, root_of, room)))


def _locate_crossings(
    samples: Samples,
    accuracy: Accuracy,
    reading: Array,
    level: Array,
    upper_end: Array,
    lower_end: Array,
) -> Array:
    """The x at which each reading passes its level, between two neighbouring positions.

    Our callers' x is about the logarithm of a time, and readings are straighter in that time than
    in x. So the root finder works on the ratio exp(x - start), which takes it fewer steps.
    """
    rows = samples.row[upper_end]
    start = samples.x[np.minimum(upper_end, lower_end)]

    def known_at(position: Array) -> tuple[Array, Array]:
        return np.exp(samples.x[position] - start), samples.table[reading, position] - level

    def above_level(i: Array, ratio: Array) -> Array:
        return samples.probe(reading[i], rows[i], start[i] + np.log(ratio)) - level[i]

    ratio = root_between(
        above_level,
        np.arange(len(rows)),
        known_at(upper_end),
        known_at(lower_end),
        accuracy.root_resolution,
        accuracy.max_root_steps,
    )
    return start + np.log(ratio)


def _cell_of(samples: Samples, x: Array, near: Array) -> tuple[Array, Array]:
    """The cell of each x, which is `near` or one beside it; and whether that is in the same row."""
    cell = np.where(x < samples.x[near], near - 1, near)
    cell = np.where(x > samples.x[near + 1], near + 1, cell)
    cell = np.clip(cell, 0, len(samples.x) - 2)
    row = samples.row[near]
    return cell, (samples.row[cell] == row) & (samples.row[cell + 1] == row)
