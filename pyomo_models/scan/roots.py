"""Roots and minima of many functions of one variable at once.

A function is called as f(rows, x), with an x for each row number. Each row stops on its own, so
its result does not depend on the others. (SciPy has such routines, but takes longer to import
than a thousand scenarios take to solve.)
"""

from collections.abc import Callable

import numpy as np

Array = np.ndarray
Function = Callable[[Array, Array], Array]
Point = tuple[Array, Array]  # x, and f there

_ROUNDING = 4e-15  # the relative width at which a bracket can shrink no further


def last_nonnegative(f: Function, rows: Array, good: Array, bad: Array) -> Array:
    """The root between `good`, where f >= 0, and `bad`, where f < 0, on its good side."""
    if not len(rows):
        return good.copy()
    return root_between(f, rows, (good, f(rows, good)), (bad, f(rows, bad)))


def root_between(
    f: Function,
    rows: Array,
    good: Point,
    bad: Point,
    precision: float = _ROUNDING,
    steps: int = 200,
) -> Array:
    """Chandrupatla's method: inverse quadratic interpolation where safe, bisection elsewhere."""
    a, fa = good[0], np.maximum(good[1], 0)
    b, fb = bad[0], np.minimum(bad[1], -1e-300)
    root, live = a.copy(), np.arange(len(rows))
    t = np.clip(np.nan_to_num(fa / (fa - fb), nan=0.5), 0.01, 0.99)
    for _ in range(steps if len(rows) else 0):
        x = a + t * (b - a)
        fx = f(rows[live], x)
        same_side = (fx >= 0) == (fa >= 0)
        c, fc = np.where(same_side, a, b), np.where(same_side, fa, fb)
        b, fb = np.where(same_side, b, a), np.where(same_side, fb, fa)
        a, fa = x, fx
        root[live] = np.where(fa >= 0, a, b)

        least = precision * np.abs(a / (b - a))
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        t = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        t = np.clip(np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), t, 0.5), least, 1 - least)
        going = (least < 0.5) & (fa != 0)
        if not going.any():
            break
        live, a, fa, b, fb, t = (each[going] for each in (live, a, fa, b, fb, t))
    return root
