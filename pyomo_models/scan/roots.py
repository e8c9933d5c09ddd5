"""Find bracketed roots of many functions of one variable at once.

A function is called as f(rows, x), with one value of x for each row number in `rows`. Each row
converges independently, so its result does not depend on the other rows. SciPy has such routines,
but takes longer to import than a thousand scenarios take to solve.
"""

from collections.abc import Callable

import numpy as np

Array = np.ndarray
Function = Callable[[Array, Array], Array]

# The root search stops at about `bracket width < precision * |x|`. The value is a few times the
# machine epsilon, so a bracket could hardly shrink further.
_DEFAULT_PRECISION = 4e-15
# A tiny negative number. The root finder needs `f(x) < 0` at one end of its bracket, and uses this
# number for f(x) there if rounding has made f(x) exactly 0.
_JUST_BELOW_ZERO = -1e-300
# The share of the bracket that the root finder's first trial point avoids at each end. The function
# is already known at both ends, so a trial very close to an end would be wasted.
_MIN_FIRST_STEP_SHARE = 0.01
_BISECTION_SHARE = 0.5  # a bisection step goes this share of the way across the bracket


def last_nonnegative(
    f: Function, rows: Array, nonnegative_end: Array, negative_end: Array
) -> Array:
    """Return for each row a root of f, between an x where f >= 0 and an x where f < 0.

    `f(rows, x)` takes two arrays, and returns for each i the value at `x[i]` of the function number
    `rows[i]`. `nonnegative_end` and `negative_end` hold the two starting values of x for each row.
    The returned x is on the side of the root where f >= 0, so it is feasible if f is a margin.
    """
    if not len(rows):
        return nonnegative_end.copy()
    return root_between(
        f, rows, (nonnegative_end, f(rows, nonnegative_end)), (negative_end, f(rows, negative_end))
    )


def root_between(
    f: Function,
    rows: Array,
    nonnegative_end: tuple[Array, Array],
    negative_end: tuple[Array, Array],
    precision: float = _DEFAULT_PRECISION,
    steps: int = 200,
) -> Array:
    """Return for each row a root of f in a bracket, by Chandrupatla's method (1997).

    `f(rows, x)` takes two arrays, and returns for each i the value at `x[i]` of the function number
    `rows[i]`. `nonnegative_end` and `negative_end` are the pairs (x, f(x)) at the two ends of the
    bracket. The returned x also has f >= 0. A row stops once its root is known to the relative
    `precision`, or after `steps` iterations.

    In the code, the root lies between a (the latest point) and b, and c is the point that was
    dropped last. Each trial point lies `share` of the way from a to b.
    """
    a, fa = nonnegative_end[0], np.maximum(nonnegative_end[1], 0)
    b, fb = negative_end[0], np.minimum(negative_end[1], _JUST_BELOW_ZERO)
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

        # The next step must move x by at least `precision * |a|`. Express that distance as a share
        # of the bracket's width.
        least_share = precision * np.abs(a / (b - a))
        goes_on = (least_share < _BISECTION_SHARE) & (fa != 0)
        if not goes_on.any():
            break
        share = np.clip(_next_share(a, fa, b, fb, c, fc), least_share, 1 - least_share)
        active, a, fa, b, fb, share = (each[goes_on] for each in (active, a, fa, b, fb, share))
    return root


def _next_share(a: Array, fa: Array, b: Array, fb: Array, c: Array, fc: Array) -> Array:
    """Return the position of the next trial point, as a share of the way from a to b.

    A function f has a root between a and b, and c is the previous point. `fa`, `fb` and `fc` are
    the values of f at these points. The step is by inverse quadratic interpolation if the parabola
    x(f) through the three points is monotone, and by bisection otherwise.
    """
    # These are the relative positions of a between b (0) and c (1), in x and in f.
    along_x = (a - b) / (c - b)
    along_f = (fa - fb) / (fc - fb)
    is_monotone = (along_f**2 < along_x) & ((1 - along_f) ** 2 < 1 - along_x)
    share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    return np.where(is_monotone, share, _BISECTION_SHARE)
