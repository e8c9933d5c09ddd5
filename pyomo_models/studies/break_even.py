"""Where one policy overtakes the other, as a parameter varies.

A sweep takes one parameter through several values. The lead is the share by which the first policy
is the better, and a flip is a value at which the lead changes its sign.
"""

import numpy as np
import pandas as pd

from pyomo_models.results.wording import TIE
from pyomo_models.scan.roots import Function, last_nonnegative

_TIE_PROBE_OFFSET = 0.01  # how far to either side of a tie to look, as a share of the value
_MAX_ADVANTAGE_AT_ROOT = (
    1e-6  # a larger lead at the root means that it jumps there, and the two are never level
)
_ZERO_ADVANTAGE_TOLERANCE = (
    TIE / 1e4
)  # the search for a root stops at a lead this small, which is only rounding


@np.errstate(all="ignore")
def relative_advantage(results: pd.DataFrame) -> np.ndarray:
    """For each pair of rows, by what share the first policy's objective is the better."""
    first, second = results.objective_value.to_numpy().reshape(-1, 2).T
    advantage = np.where(
        first == second, 0, abs(second - first) / np.maximum(abs(first), abs(second))
    )
    return np.where(results.cheapest.to_numpy()[::2], advantage, -advantage)


@np.errstate(all="ignore")
def break_evens(
    values: np.ndarray, advantages: np.ndarray, given: np.ndarray, advantage: Function
) -> np.ndarray:
    """For each sweep, a row of `values`, the flip nearest to its `given` value.

    `leads` are those at `values`, and `lead(sweeps, values)` solves for others. Each policy has to
    be strictly better on one side, so a tie alone is no flip.
    """
    break_even_values = np.full(len(values), np.nan)
    points, advantages = _with_points_beside_ties(values, advantages, advantage)
    brackets = {}
    for sweep in np.flatnonzero((advantages > TIE).any(axis=1) & (advantages < -TIE).any(axis=1)):
        bracket = _nearest_bracket(points[sweep], advantages[sweep], given[sweep])
        if bracket is not None:
            brackets[sweep] = bracket
    if not brackets:
        return break_even_values

    def rounded_advantage(rows: np.ndarray, at: np.ndarray) -> np.ndarray:
        found = advantage(rows, at)
        return np.where(abs(found) <= _ZERO_ADVANTAGE_TOLERANCE, 0, found)

    sweeps = np.array(list(brackets))
    ahead, behind = np.array(list(brackets.values())).T
    roots = last_nonnegative(rounded_advantage, sweeps, ahead, behind)
    roots = np.clip(roots, values[sweeps].min(axis=1), values[sweeps].max(axis=1))
    break_even_values[sweeps] = np.where(
        abs(advantage(sweeps, roots)) < _MAX_ADVANTAGE_AT_ROOT, roots, np.nan
    )
    return break_even_values


def _nearest_bracket(
    points: np.ndarray, advantages: np.ndarray, given: np.ndarray
) -> tuple[float, float] | None:
    """The two points around the flip nearest to `given`, first the one with a lead above 0."""
    # A point without a plan has a lead of NaN. It stays, so that no bracket reaches across it.
    is_tie = abs(advantages) <= TIE
    kept = ~is_tie & ~np.isnan(points)
    at, signs = points[kept], np.sign(advantages[kept])
    changes = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    if not len(changes):
        return None
    middles = (at[changes] + at[changes + 1]) / 2
    i = changes[np.argmin(abs(middles - given))]
    return (at[i], at[i + 1]) if signs[i] > 0 else (at[i + 1], at[i])


def _with_points_beside_ties(
    values: np.ndarray, advantages: np.ndarray, advantage: Function
) -> tuple[np.ndarray, np.ndarray]:
    """A step may hit a flip exactly. In order of value, and NaN where a sweep has fewer points."""
    tied = abs(advantages) <= TIE
    tied &= (abs(advantages) > TIE).any(axis=1, keepdims=True)  # some policies never differ
    beside = np.hstack(
        [np.where(tied, values * (1 + side * _TIE_PROBE_OFFSET), np.nan) for side in (-1, 1)]
    )
    advantages_beside = np.full(beside.shape, np.nan)
    asked = ~np.isnan(beside)
    if asked.any():
        advantages_beside[asked] = advantage(np.nonzero(asked)[0], beside[asked])
    points = np.hstack([values, beside])
    advantages = np.hstack([advantages, advantages_beside])
    order = np.argsort(points, axis=1)
    return np.take_along_axis(points, order, 1), np.take_along_axis(advantages, order, 1)
