"""Where one policy overtakes the other, as a parameter varies."""

import numpy as np
import pandas as pd

from pyomo_models.results.wording import TIE
from pyomo_models.scan.roots import Function, last_nonnegative

_BESIDE = 0.01  # how far to either side of a tie to look, as a share of the value
_LEVEL = 1e-6  # a larger lead at the root means that it jumps there, and the two are never level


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

    Each policy has to be strictly better on one side, so a tie alone is none.
    """
    flips = np.full(len(values), np.nan)
    points, leads = _with_points_beside_ties(values, leads, lead)
    brackets = {}
    for sweep in np.flatnonzero((leads > TIE).any(axis=1) & (leads < -TIE).any(axis=1)):
        decided = ~(abs(leads[sweep]) <= TIE) & ~np.isnan(points[sweep])  # no plan parts the sides
        at, signs = points[sweep, decided], np.sign(leads[sweep, decided])
        if len(changes := np.flatnonzero(signs[:-1] * signs[1:] < 0)):
            i = changes[np.argmin(abs(at[changes] + at[changes + 1] - 2 * given[sweep]))]
            brackets[sweep] = (at[i], at[i + 1]) if signs[i] > 0 else (at[i + 1], at[i])
    if brackets:
        sweeps = np.array(list(brackets))

        def beyond_rounding(rows: np.ndarray, at: np.ndarray) -> np.ndarray:
            return np.where(abs(found := lead(rows, at)) <= TIE / 1e4, 0, found)

        roots = last_nonnegative(beyond_rounding, sweeps, *np.array(list(brackets.values())).T)
        roots = np.clip(roots, values[sweeps].min(axis=1), values[sweeps].max(axis=1))
        flips[sweeps] = np.where(abs(lead(sweeps, roots)) < _LEVEL, roots, np.nan)
    return flips


def _with_points_beside_ties(
    values: np.ndarray, leads: np.ndarray, lead: Function
) -> tuple[np.ndarray, np.ndarray]:
    """A step may hit a flip exactly. In order of value, and NaN where a sweep has fewer points."""
    tied = abs(leads) <= TIE
    tied &= (abs(leads) > TIE).any(axis=1, keepdims=True)  # some policies never differ
    beside = np.hstack([np.where(tied, values * (1 + side * _BESIDE), np.nan) for side in (-1, 1)])
    more, asked = np.full(beside.shape, np.nan), ~np.isnan(beside)
    if asked.any():
        more[asked] = lead(np.nonzero(asked)[0], beside[asked])
    points, leads = np.hstack([values, beside]), np.hstack([leads, more])
    order = np.argsort(points, axis=1)
    return np.take_along_axis(points, order, 1), np.take_along_axis(leads, order, 1)
