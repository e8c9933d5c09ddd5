"""Where one policy overtakes the other, as a parameter varies.

A sweep takes one parameter through several values. The lead is the share by which the first policy
is the better, and a flip is a value at which the lead changes its sign.
"""

import numpy as np
import pandas as pd

from pyomo_models.results.wording import TIE
from pyomo_models.scan.roots import Function, last_nonnegative

_BESIDE = 0.01  # how far to either side of a tie to look, as a share of the value
_LEVEL = 1e-6  # a larger lead at the root means that it jumps there, and the two are never level
_NO_LEAD = TIE / 1e4  # the search for a root stops at a lead this small, which is only rounding


@np.errstate(all="ignore")
def lead_of_the_first(results: pd.DataFrame) -> np.ndarray:
    """For each pair of rows, by what share the first policy's objective is the better."""
    first, second = results.objective_value.to_numpy().reshape(-1, 2).T
    lead = np.where(first == second, 0, abs(second - first) / np.maximum(abs(first), abs(second)))
    return np.where(results.cheapest.to_numpy()[::2], lead, -lead)


@np.errstate(all="ignore")
def break_evens(
    values: np.ndarray, leads: np.ndarray, given: np.ndarray, lead: Function
) -> np.ndarray:
    """For each sweep, a row of `values`, the flip nearest to its `given` value.

    `leads` are those at `values`, and `lead(sweeps, values)` solves for others. Each policy has to
    be strictly better on one side, so a tie alone is no flip.
    """
    flips = np.full(len(values), np.nan)
    points, leads = _with_points_beside_ties(values, leads, lead)
    brackets = {}
    for sweep in np.flatnonzero((leads > TIE).any(axis=1) & (leads < -TIE).any(axis=1)):
        bracket = _nearest_bracket(points[sweep], leads[sweep], given[sweep])
        if bracket is not None:
            brackets[sweep] = bracket
    if not brackets:
        return flips

    def lead_beyond_rounding(rows: np.ndarray, at: np.ndarray) -> np.ndarray:
        found = lead(rows, at)
        return np.where(abs(found) <= _NO_LEAD, 0, found)

    sweeps = np.array(list(brackets))
    ahead, behind = np.array(list(brackets.values())).T
    roots = last_nonnegative(lead_beyond_rounding, sweeps, ahead, behind)
    roots = np.clip(roots, values[sweeps].min(axis=1), values[sweeps].max(axis=1))
    flips[sweeps] = np.where(abs(lead(sweeps, roots)) < _LEVEL, roots, np.nan)
    return flips


def _nearest_bracket(
    points: np.ndarray, leads: np.ndarray, given: np.ndarray
) -> tuple[float, float] | None:
    """The two points around the flip nearest to `given`, first the one with a lead above 0."""
    # A point without a plan has a lead of NaN. It stays, so that no bracket reaches across it.
    is_tie = abs(leads) <= TIE
    kept = ~is_tie & ~np.isnan(points)
    at, signs = points[kept], np.sign(leads[kept])
    changes = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    if not len(changes):
        return None
    middles = (at[changes] + at[changes + 1]) / 2
    i = changes[np.argmin(abs(middles - given))]
    return (at[i], at[i + 1]) if signs[i] > 0 else (at[i + 1], at[i])


def _with_points_beside_ties(
    values: np.ndarray, leads: np.ndarray, lead: Function
) -> tuple[np.ndarray, np.ndarray]:
    """A step may hit a flip exactly. In order of value, and NaN where a sweep has fewer points."""
    tied = abs(leads) <= TIE
    tied &= (abs(leads) > TIE).any(axis=1, keepdims=True)  # some policies never differ
    beside = np.hstack([np.where(tied, values * (1 + side * _BESIDE), np.nan) for side in (-1, 1)])
    leads_beside = np.full(beside.shape, np.nan)
    asked = ~np.isnan(beside)
    if asked.any():
        leads_beside[asked] = lead(np.nonzero(asked)[0], beside[asked])
    points = np.hstack([values, beside])
    leads = np.hstack([leads, leads_beside])
    order = np.argsort(points, axis=1)
    return np.take_along_axis(points, order, 1), np.take_along_axis(leads, order, 1)
