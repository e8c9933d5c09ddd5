"""Roots of many functions of one variable at once, each between two points of opposite sign.

A function is called as f(rows, x), with a value x of its variable for each row number. Each row
stops on its own, so its result does not depend on the others. (SciPy has such routines, but takes
longer to import than a thousand scenarios take to solve.)
"""

from collections.abc import Callable

import numpy as np

Array = np.ndarray
Function = Callable[[Array, Array], Array]

_DEFAULT_PRECISION = 4e-15  # the relative width at which a bracket can shrink no further
_MAX_BAD_VALUE = -1e-300  # keeps the bad end on its side, even if its value was rounded to 0
_MIN_FIRST_STEP_SHARE = 0.01  # the first trial keeps this share of the bracket away from each end
_BISECTION_SHARE = 0.5


def last_nonnegative(f: Function, rows: Array, good: Array, bad: Array) -> Array:
    """The root between `good`, where f >= 0, and `bad`, where f < 0, on its good side."""
    if not len(rows):
        return good.copy()
    return root_between(f, rows, (good, f(rows, good)), (bad, f(rows, bad)))


def root_between(
    f: Function,
    rows: Array,
    good: tuple[Array, Array],
    bad: tuple[Array, Array],
    precision: float = _DEFAULT_PRECISION,
    steps: int = 200,
) -> Array:
    """The same, where `good` and `bad` each give x and the value of f there.

    This is Chandrupatla's method. The root lies between a, the latest point, and b, and c is the
    point that was dropped last. Each trial lies a `share` of the way from a to b. A row stops once
    the root is known to the relative `precision`, or after so many `steps`.
    """
    a, fa = good[0], np.maximum(good[1], 0)
    b, fb = bad[0], np.minimum(bad[1], _MAX_BAD_VALUE)
    root = a.copy()
    if not len(rows):
        return root
    active = np.arange(len(rows))
    secant_share = np.nan_to_num(fa / (fa - fb), nan=_BISECTION_SHARE)
    share = np.clip(secant_share, _MIN_FIRST_STEP_SHARE, 1 - _MIN_FIRST_STEP_SHARE)
    for _ in range(steps):
        x = a + share * (b - a)
        fx = f(rows[active], x)
        replaces_a = (fx >= 0) == (fa >= 0)
        c, fc = np.where(replaces_a, a, b), np.where(replaces_a, fa, fb)
        b, fb = np.where(replaces_a, b, a), np.where(replaces_a, fb, fa)
        a, fa = x, fx
        root[active] = np.where(fa >= 0, a, b)

        least_share = precision * np.abs(a / (b - a))  # a shorter step is below the precision
        goes_on = (least_share < _BISECTION_SHARE) & (fa != 0)
        if not goes_on.any():
            break
        share = np.clip(_next_share(a, fa, b, fb, c, fc), least_share, 1 - least_share)
        active, a, fa, b, fb, share = (each[goes_on] for each in (active, a, fa, b, fb, share))
    return root


def _next_share(a: Array, fa: Array, b: Array, fb: Array, c: Array, fc: Array) -> Array:
    """By the parabola x(f) through the three points if it is monotone, and else by bisection."""
    # Where a lies on the way from b to c, along x and along f.
    along_x = (a - b) / (c - b)
    along_f = (fa - fb) / (fc - fb)
    is_monotone = (along_f**2 < along_x) & ((1 - along_f) ** 2 < 1 - along_x)
    share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    return np.where(is_monotone, share, _BISECTION_SHARE)
