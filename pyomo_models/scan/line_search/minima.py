"""Add samples at the bottom of dips: where a value at one point is below that at both neighbours.

A dip in a score holds a local minimum. A dip in another reading's distance from 0 may hide two
changes of sign between neighbouring points; once a point lies between those, `edges` finds them.
"""

import numpy as np

from pyomo_models.scan.line_search.accuracy import Accuracy
from pyomo_models.scan.line_search.brent import (
    Bracket,
    Point,
    estimated_lower_bound,
    minimise_in_brackets,
)
from pyomo_models.scan.line_search.samples import MAIN_SCORE, Samples

Array = np.ndarray

_HIDDEN_CROSSING_RESOLUTION = (
    1e-12  # the resolution for a hidden change of sign: an equation holds at just one point
)
_MIN_BRACKET_WIDTH = 3  # in nudges: a narrower dip is a kink or an edge with the points beside it


def add_minima(samples: Samples, accuracy: Accuracy) -> Array:
    """Add the local minima of each score between feasible points. Returns the slack at those."""
    scores = np.array([samples.score(reading) for reading in samples.numbering.scores])
    reading, at = _sampled_minima(samples, scores)
    low, _, high = _bracket(samples, scores, reading, at)
    wanted = np.isfinite(low.f + high.f) & (
        high.x - low.x > _MIN_BRACKET_WIDTH * accuracy.neighbour_offset
    )
    if len(scores) > 1:
        wanted &= ~_repeats_the_main_score(scores, reading, at)
    reading, at = reading[wanted], at[wanted]

    def score(i: Array, x: Array) -> Array:
        value = samples.probe(reading[i], samples.row[at[i]], x)
        return np.nan_to_num(value, nan=np.inf, posinf=np.inf)

    cutoff = np.full(len(at), np.inf)
    if accuracy.prunes:
        cutoff = samples.best_score_of_row()[at]
    x = minimise_in_brackets(
        score,
        _bracket(samples, scores, reading, at),
        cutoff,
        accuracy.minimum_resolution,
        accuracy.smooth_resolution,
        accuracy.max_brent_steps,
    )
    return _insert_beside(samples, at, x)


def add_hidden_feasible_points(samples: Samples, accuracy: Accuracy) -> None:
    """Where a negative margin rises and falls again, look for a feasible point in between."""
    _add_hidden_crossings(samples, accuracy, samples.numbering.margins, signs=(-1,))


def add_hidden_jumps(samples: Samples, accuracy: Accuracy) -> None:
    """Where a jump's reading nears 0 from either side and turns back, look for a point beyond 0."""
    _add_hidden_crossings(samples, accuracy, samples.numbering.jumps, signs=(-1, 1))


def _add_hidden_crossings(
    samples: Samples, accuracy: Accuracy, readings: range, signs: tuple[int, ...]
) -> None:
    """Where a reading has one of these `signs` and turns back short of 0, follow it towards 0."""
    if not readings:
        return
    values = samples.table[readings]
    distance = abs(values)
    which, at = _sampled_minima(samples, distance)
    before, sign, after = (np.sign(values[which, each]) for each in (at - 1, at, at + 1))
    wanted = (before == sign) & (after == sign) & np.isin(sign, signs)
    wanted &= estimated_lower_bound(*_bracket(samples, distance, which, at)) <= 0
    if accuracy.prunes:
        is_pruned = samples.raw_score[at] > samples.best_score_of_row()[at]
        wanted &= ~is_pruned
    which, at, sign = which[wanted], at[wanted], sign[wanted]
    if not len(at):
        return

    def distance_left(i: Array, x: Array) -> Array:
        left = sign[i] * samples.probe(readings.start + which[i], samples.row[at[i]], x)
        return np.where(left < 0, -np.inf, left)  # once across, there is no need to go on

    x = minimise_in_brackets(
        distance_left,
        _bracket(samples, distance, which, at),
        cutoff=np.zeros(len(at)),
        resolution=_HIDDEN_CROSSING_RESOLUTION,
        smooth_resolution=_HIDDEN_CROSSING_RESOLUTION,
        steps=accuracy.max_brent_steps,
    )
    _insert_beside(samples, at, x)


def _sampled_minima(samples: Samples, curves: Array) -> tuple[Array, Array]:
    """Which curve, and at which position, for each dip in `curves[which, position]`."""
    before, middle, after = curves[:, :-2], curves[:, 1:-1], curves[:, 2:]
    in_one_row = samples.row[:-2] == samples.row[2:]
    which, position_before = np.nonzero((middle < before) & (middle <= after) & in_one_row)
    return which, position_before + 1


def _bracket(samples: Samples, curves: Array, which: Array, at: Array) -> Bracket:
    low, middle, high = (
        Point(samples.x[position], curves[which, position]) for position in (at - 1, at, at + 1)
    )
    return low, middle, high


def _repeats_the_main_score(scores: Array, reading: Array, at: Array) -> Array:
    """Whether a dip in a further score is the very dip that the main score has there."""
    is_equal = [scores[reading, each] == scores[MAIN_SCORE, each] for each in (at - 1, at, at + 1)]
    return (reading != MAIN_SCORE) & np.all(is_equal, axis=0)


def _insert_beside(samples: Samples, at: Array, x: Array) -> Array:
    """Put each x in the cell before or after the position `at`. Returns the slack of those kept."""
    return samples.insert(np.where(x < samples.x[at], at - 1, at), x)
