"""Find the parameter value at which one policy overtakes the other.

A sweep takes one parameter of one scenario through several values. The advantage is the relative
difference between the two policies' objective values, and is positive where the first policy is
better. A break-even value is a root at which the advantage changes its sign.
"""

import numpy as np
import pandas as pd

from pyomo_models.results.wording import COST_TIE_TOLERANCE
from pyomo_models.scan.roots import Function, last_nonnegative

# If two policies tie when a parameter has the value v, they are compared again at
# `v * (1 - offset)` and `v * (1 + offset)`. The comparison shows whether a different policy is
# better on each side of v. This constant is that offset.
_TIE_PROBE_OFFSET = 0.01
# The largest relative difference (advantage) between the two policies' objectives that is accepted
# at a break-even point. If the difference at the root exceeds this value, one objective jumps past
# the other there without ever being equal to it, and no break-even value is reported.
_MAX_ADVANTAGE_AT_ROOT = 1e-6
# The search for a break-even value stops once the two policies' objectives differ by at most this
# fraction, which is only rounding error.
_ZERO_ADVANTAGE_TOLERANCE = COST_TIE_TOLERANCE / 1e4


@np.errstate(all="ignore")
def relative_advantage(results: pd.DataFrame) -> np.ndarray:
    """Return the fraction by which the first policy is better, for each pair of rows in `results`.

    Each pair holds one scenario under the two policies. The value is negative if the second is
    better.
    """
    first, second = results.objective_value.to_numpy().reshape(-1, 2).T
    advantage = np.where(
        first == second, 0, abs(second - first) / np.maximum(abs(first), abs(second))
    )
    return np.where(results.cheapest.to_numpy()[::2], advantage, -advantage)


@np.errstate(all="ignore")
def break_evens(
    values: np.ndarray, advantages: np.ndarray, given: np.ndarray, advantage: Function
) -> np.ndarray:
    """Return for each sweep the parameter value at which the two policies are equally good.

    If a sweep has several such break-even values, the result is the value nearest to the sweep's
    entry in `given`, which is the parameter's original value in the scenario. If a sweep has no
    break-even value, the result is NaN.

    A sweep varies one parameter of one scenario. `values` has a row of parameter values for each
    sweep. `advantages` has, for each value, the fraction by which the first policy is better
    (negative if it is worse). The function `advantage(sweeps, values)` takes two arrays, and
    returns that fraction for the sweep number `sweeps[i]` at the parameter value `values[i]`. One
    policy must be strictly better below a break-even value, and the other policy strictly better
    above it, so a tie alone is not enough.
    """
    break_even_values = np.full(len(values), np.nan)
    points, advantages = _with_points_beside_ties(values, advantages, advantage)
    brackets = {}
    for sweep in np.flatnonzero(
        (advantages > COST_TIE_TOLERANCE).any(axis=1)
        & (advantages < -COST_TIE_TOLERANCE).any(axis=1)
    ):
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
    """Return the two neighbouring `points` between which the better policy changes, or None.

    `points` are parameter values in ascending order, and `advantages` is positive where the first
    policy is better. If the better policy changes several times, the change nearest to `given`, the
    parameter's original value, is taken. The point with the positive advantage is returned first.
    """
    # At a parameter value where a policy has no plan, the advantage is NaN. Such a value stays in
    # `at`, so that the values on its two sides are not taken for neighbours. A NaN in `points` is
    # only padding, and is dropped.
    is_tie = abs(advantages) <= COST_TIE_TOLERANCE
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
    """Compare the two policies just below and just above each parameter value at which they tie.

    A tie is a break-even point only if a different policy is better on each side. For example, a
    tie at a setup cost of 100 adds comparisons at the setup costs 99 and 101.

    `values` holds the parameter values that were tried, with a row for each sweep (one parameter of
    one scenario). `advantages` holds the fraction by which the first policy is better at each of
    these points. The function `advantage(sweeps, points)` computes that fraction for the sweep
    number `sweeps[i]` at `points[i]`. Return `values` and `advantages` with the new points added.
    Each row is sorted by parameter value and padded with NaN.
    """
    tied = abs(advantages) <= COST_TIE_TOLERANCE
    # Skip the sweeps in which the policies tie at every value.
    tied &= (abs(advantages) > COST_TIE_TOLERANCE).any(axis=1, keepdims=True)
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
