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
_AGREEING = 0.2  # parabolas agree if their curvatures differ by less than this share
_GOLDEN = (3 - 5**0.5) / 2
_NOT_QUITE_CONVEX = 2  # how much deeper than a convex function could, we allow one to dip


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


def deepest(low: Point, middle: Point, high: Point) -> Array:
    """How low a function may get between two points, given a lower one between them."""
    left, right = middle[0] - low[0], high[0] - middle[0]
    dip = np.fmax((low[1] - middle[1]) * right / left, (high[1] - middle[1]) * left / right)
    return middle[1] - _NOT_QUITE_CONVEX * dip


def minimum_between(
    f: Function,
    rows: Array,
    bracket: list[Point],
    resolution: float,
    smooth_resolution: float,
    ceiling: Array,
    steps: int,
) -> Array:
    """Brent's method: a parabola through the three best points, or else a golden section.

    A row stops at `resolution`, or at `smooth_resolution` once its parabolas agree. It gives up
    if it cannot get below its `ceiling`.
    """
    (low, f_low), (x, fx), (high, f_high) = bracket
    w, fw, v, fv = low, f_low, high, f_high
    step = earlier_step = high - low
    best, live, bend = x.copy(), np.arange(len(rows)), 0 * x
    for taken in range(steps + 1):
        r, q = (x - w) * (fx - fv), (x - v) * (fx - fw)
        vertex = ((x - v) * q - (x - w) * r) / (2 * (r - q))
        parabolic = (abs(vertex) < abs(earlier_step) / 2) & (low < x + vertex) & (x + vertex < high)
        # One small step may be chance. And beside a kink all are small, but no two parabolas agree.
        earlier_bend, bend = bend, (r - q) / ((x - w) * (x - v) * (w - v))
        settled = parabolic & (abs(vertex) < smooth_resolution) & (step**2 < 10 * smooth_resolution)
        settled &= abs(bend / earlier_bend - 1) < _AGREEING
        # This close, the parabola knows more than a comparison of two rounded values.
        best[live] = np.where(settled, x + vertex, x)
        hopeless = deepest((low, f_low), (x, fx), (high, f_high)) > ceiling[live]
        going = ~settled & ~hopeless & (high - low > resolution)
        if taken == steps or not going.any():
            break

        larger_part = np.where(x - low > high - x, low - x, high - x)
        earlier_step = np.where(parabolic, step, larger_part)
        step = np.where(parabolic, vertex, _GOLDEN * larger_part)
        step = np.where(abs(step) < resolution / 10, np.sign(larger_part) * resolution / 10, step)
        state = live, low, f_low, high, f_high, x, fx, w, fw, v, fv, step, earlier_step, bend
        live, low, f_low, high, f_high, x, fx, w, fw, v, fv, step, earlier_step, bend = (
            each[going] for each in state
        )

        u = x + step
        fu = f(rows[live], u)
        better = fu < fx
        loser, f_loser = np.where(better, x, u), np.where(better, fx, fu)
        x, fx = np.where(better, u, x), np.where(better, fu, fx)
        low, f_low = np.where(loser < x, loser, low), np.where(loser < x, f_loser, f_low)
        high, f_high = np.where(loser > x, loser, high), np.where(loser > x, f_loser, f_high)
        second, third = f_loser <= fw, f_loser <= fv
        v = np.where(second, w, np.where(third, loser, v))
        fv = np.where(second, fw, np.where(third, f_loser, fv))
        w, fw = np.where(second, loser, w), np.where(second, f_loser, fw)
    return best
