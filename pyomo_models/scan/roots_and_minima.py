"""Roots and minima of many functions of one variable at once.

A function is called as f(rows, x), with an x for each row number. Each row stops on its own, so
its result does not depend on the others. (SciPy has such routines, but takes longer to import
than a thousand scenarios take to solve.)
"""

from collections.abc import Callable

import numpy as np

Function = Callable[[np.ndarray, np.ndarray], np.ndarray]

_BLOCK = 8192  # points per call, so that the arrays stay in the processor's cache
_NUDGE = 1e-6  # the resolution of a minimum, on [0, 1]
_GOLDEN = (3 - 5**0.5) / 2


def last_nonnegative(
    f: Function, rows: np.ndarray, good: np.ndarray, bad: np.ndarray
) -> np.ndarray:
    """The root between `good`, where f >= 0, and `bad`, where f < 0, on its good side.

    Chandrupatla's method: inverse quadratic interpolation where it is safe, bisection elsewhere.
    """
    root = good.copy()
    if not len(rows):
        return root
    live = np.arange(len(rows))
    a, fa = good, np.maximum(f(rows, good), 0)
    b, fb = bad, np.minimum(f(rows, bad), -1e-300)
    t = np.full(len(rows), 0.5)
    for _ in range(200):
        x = a + t * (b - a)
        fx = f(rows[live], x)
        same_side = (fx >= 0) == (fa >= 0)
        c, fc = np.where(same_side, a, b), np.where(same_side, fa, fb)
        b, fb = np.where(same_side, b, a), np.where(same_side, fb, fa)
        a, fa = x, fx
        root[live] = np.where(fa >= 0, a, b)

        least = 4e-15 * np.abs(a / (b - a))
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        t = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        t = np.clip(np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), t, 0.5), least, 1 - least)
        going = (least < 0.5) & (fa != 0)
        if not going.any():
            break
        live, a, fa, b, fb, t = (each[going] for each in (live, a, fa, b, fb, t))
    return root


def local_minima(
    f: Function, rows: np.ndarray, points: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every local minimum on [0, 1] that a grid of `points` shows, ends included: row, x, f."""
    # A point just inside each end tells a minimum at the end from one close to it.
    grid = np.insert(np.linspace(0, 1, points), [1, -1], [_NUDGE, 1 - _NUDGE])
    values = _in_blocks(f, np.repeat(rows, len(grid)), np.tile(grid, len(rows)))
    values = np.pad(values.reshape(-1, len(grid)), [(0, 0), (1, 1)], constant_values=np.inf)
    which, at = np.nonzero((values[:, 1:-1] < values[:, :-2]) & (values[:, 1:-1] <= values[:, 2:]))
    x, fx = grid[at], values[which, at + 1]
    inner = (at > 0) & (at < len(grid) - 1)
    row, middle = which[inner], at[inner]
    bracket = [(grid[middle + side], values[row, middle + side + 1]) for side in (-1, 0, 1)]
    x[inner], fx[inner] = _refine(f, rows[row], *bracket)
    return rows[which], x, fx


def lowest(
    count: int, rows: np.ndarray, x: np.ndarray, fx: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `count` rows, its lowest candidate: x and f, or 0 and infinity without one."""
    best_x, best = np.zeros(count), np.full(count, np.inf)
    order = np.lexsort((fx, rows))
    first = order[np.unique(rows[order], return_index=True)[1]]
    best_x[rows[first]], best[rows[first]] = x[first], fx[first]
    return best_x, best


def _in_blocks(f: Function, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
    values = np.empty(len(x))
    for i in range(0, len(x), _BLOCK):
        values[i : i + _BLOCK] = f(rows[i : i + _BLOCK], x[i : i + _BLOCK])
    return np.where(np.isnan(values), np.inf, values)


def _refine(
    f: Function, rows: np.ndarray, *bracket: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Brent's method: a parabola through the three best points, or else a golden section."""
    (low, fw), (x, fx), (high, fv) = bracket
    w, v = low, high
    step = earlier_step = high - low
    best_x, best = x.copy(), fx.copy()
    live = np.arange(len(rows))
    for _ in range(60):
        if not len(live):
            break
        r, q = (x - w) * (fx - fv), (x - v) * (fx - fw)
        vertex = ((x - v) * q - (x - w) * r) / (2 * (r - q))
        parabolic = (abs(vertex) < abs(earlier_step) / 2) & (low < x + vertex) & (x + vertex < high)
        larger_part = np.where(x - low > high - x, low - x, high - x)
        earlier_step = np.where(parabolic, step, larger_part)
        # Two tiny steps in a row mean convergence; a single one may be chance.
        settled = parabolic & (abs(vertex) < _NUDGE / 10) & (abs(step) < 100 * _NUDGE)
        step = np.where(parabolic, vertex, _GOLDEN * larger_part)
        step = np.where(abs(step) < _NUDGE / 100, np.sign(larger_part) * _NUDGE / 100, step)

        u, converged = x + step, x + vertex
        fu = _in_blocks(f, rows[live], u)
        better = fu < fx
        loser, f_loser = np.where(better, x, u), np.where(better, fx, fu)
        x, fx = np.where(better, u, x), np.where(better, fu, fx)
        low, high = np.where(loser < x, loser, low), np.where(loser > x, loser, high)
        second = f_loser <= fw
        third = f_loser <= fv
        v = np.where(second, w, np.where(third, loser, v))
        fv = np.where(second, fw, np.where(third, f_loser, fv))
        w, fw = np.where(second, loser, w), np.where(second, f_loser, fw)
        # This close, the parabola knows more than a comparison of two rounded values.
        best_x[live], best[live] = np.where(settled, converged, x), fx

        going = ~settled & (high - low > _NUDGE / 10)
        live, low, high, x, fx, w, fw, v, fv, step, earlier_step = (
            each[going] for each in (live, low, high, x, fx, w, fw, v, fv, step, earlier_step)
        )
    return best_x, best
