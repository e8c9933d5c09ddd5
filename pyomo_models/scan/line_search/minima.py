"""Add samples at local minima, wherever a sampled value is below both of its neighbours.

A local minimum of a score is a candidate optimum. Local minima of `|g(x)|` matter too, where g is a
function such as a constraint's margin: g may cross 0 and come back between two samples. Once a
sample lies between the two crossings, `boundaries` can locate both.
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

# The bracket width at which the search for a hidden sign change stops. A constraint's margin can be
# negative at two neighbouring samples and still reach 0 between them. The width is tiny because an
# equality constraint is feasible at only one value of the search variable.
_HIDDEN_CROSSING_RESOLUTION = 1e-12
# The smallest bracket width that Brent's method searches, as a multiple of
# `Accuracy.neighbour_offset`. A kink or a constraint boundary has an extra sample one offset away
# on each side. These samples form a bracket 2 offsets wide, whose minimum is already known. The
# factor is above 2 so that such a bracket is skipped.
_MIN_BRACKET_FACTOR = 3


def add_minima(samples: Samples, accuracy: Accuracy) -> Array:
    """Refine each local minimum of a score by Brent's method, and add the result as a sample.

    Only minima with a feasible sample on both sides are refined. Return the slack of the added
    samples, which may turn out to be infeasible.
    """
    scores = np.array([samples.score(curve) for curve in samples.numbering.scores])
    curve, at = _sampled_minima(samples, scores)
    low, _, high = _bracket(samples, scores, curve, at)
    wanted = np.isfinite(low.f + high.f) & (
        high.x - low.x > _MIN_BRACKET_FACTOR * accuracy.neighbour_offset
    )
    if len(scores) > 1:
        wanted &= ~_repeats_the_main_score(scores, curve, at)
    curve, at = curve[wanted], at[wanted]

    def score(i: Array, x: Array) -> Array:
        value = samples.probe(curve[i], samples.row[at[i]], x)
        return np.nan_to_num(value, nan=np.inf, posinf=np.inf)

    cutoff = np.full(len(at), np.inf)
    if accuracy.prunes:
        cutoff = samples.best_score_of_row()[at]
    x = minimise_in_brackets(
        score,
        _bracket(samples, scores, curve, at),
        cutoff,
        accuracy.minimum_resolution,
        accuracy.smooth_resolution,
        accuracy.max_brent_steps,
    )
    return _insert_beside(samples, at, x)


def add_hidden_feasible_points(samples: Samples, accuracy: Accuracy) -> None:
    """Search for a feasible point between infeasible samples, where a negative margin peaks.

    A feasible interval narrower than the grid spacing would otherwise be missed.
    """
    _add_hidden_crossings(samples, accuracy, samples.numbering.margins, signs=(-1,))


def add_hidden_jumps(samples: Samples, accuracy: Accuracy) -> None:
    """Search for pairs of jumps in the score or a margin that lie between neighbouring samples.

    A jump occurs where an indicator function in `Measurements.jumps` changes sign. If the
    indicator's samples approach 0 and turn back, as in 3, 0.1, 2, it may have crossed 0 twice
    unseen. A sample is then added at the turn.
    """
    _add_hidden_crossings(samples, accuracy, samples.numbering.jumps, signs=(-1, 1))


def _add_hidden_crossings(
    samples: Samples, accuracy: Accuracy, curves: range, signs: tuple[int, ...]
) -> None:
    """Add a sample wherever a function g(x) may cross 0 and come back between two samples.

    `curves` are the indices in `samples.table` of the functions g, such as constraint margins. A
    candidate is a local minimum of `|g|` over three successive samples of the same sign, as in -3,
    -0.1, -2. That sign must be in `signs`. Brent's method then minimises `|g|`, and stops as soon
    as g changes sign.
    """
    if not curves:
        return
    values = samples.table[curves]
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
        left = sign[i] * samples.probe(curves.start + which[i], samples.row[at[i]], x)
        return np.where(left < 0, -np.inf, left)  # -inf ends the search once the sign has changed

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
    """Return two arrays that locate each sample that is lower than both of its neighbours.

    `curves[k, i]` is the value of function k at sample i. The first array has the k of each local
    minimum, and the second its i. A minimum and its two neighbours must belong to the same row
    (problem).
    """
    before, middle, after = curves[:, :-2], curves[:, 1:-1], curves[:, 2:]
    in_one_row = samples.row[:-2] == samples.row[2:]
    which, position_before = np.nonzero((middle < before) & (middle <= after) & in_one_row)
    return which, position_before + 1


def _bracket(samples: Samples, curves: Array, which: Array, at: Array) -> Bracket:
    """Return the brackets formed by the samples with indices `at` and their two neighbours.

    `curves[k, i]` is the value of function k at sample i. Bracket j takes its values from the
    function `which[j]`, at the samples `at[j] - 1`, `at[j]` and `at[j] + 1`.
    """
    low, middle, high = (
        Point(samples.x[position], curves[which, position]) for position in (at - 1, at, at + 1)
    )
    return low, middle, high


def _repeats_the_main_score(scores: Array, curve: Array, at: Array) -> Array:
    """Return which local minima are duplicates of a local minimum of the objective.

    `scores` has a row for each curve that is minimised, and the row MAIN_SCORE is the objective.
    Minimum k is at `scores[curve[k], at[k]]`. It is a duplicate, and need not be refined twice, if
    its curve equals the objective at the sample `at[k]` and at both of its neighbours.
    """
    is_equal = [scores[curve, each] == scores[MAIN_SCORE, each] for each in (at - 1, at, at + 1)]
    return (curve != MAIN_SCORE) & np.all(is_equal, axis=0)


def _insert_beside(samples: Samples, at: Array, x: Array) -> Array:
    """Add a sample at each `x`, and return the slacks of the new samples.

    `x[i]` must lie between the two neighbours of the existing sample with the index `at[i]`.
    """
    return samples.insert(np.where(x < samples.x[at], at - 1, at), x)
