"""Local minima of many functions of one variable at once."""

import numpy as np

from pyomo_models.scan.roots import Function, Point

Array = np.ndarray

_AGREEING = 0.2  # parabolas agree if their curvatures differ by less than this share
_GOLDEN = (3 - 5**0.5) / 2
_NOT_QUITE_CONVEX = 2  # how much deeper than a convex function could, we allow one to dip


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
