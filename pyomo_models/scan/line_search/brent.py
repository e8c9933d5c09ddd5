"""Local minima of many functions of one variable at once, by Brent's method.

Each step goes to the vertex of the parabola through the three best points, if that is safe, and
otherwise takes a golden section of the bracket. As in `roots`, each function stops on its own.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pyomo_models.scan.roots import Function

Array = np.ndarray

_GOLDEN_SECTION = (3 - 5**0.5) / 2  # the smaller part of a golden section
_MIN_STEP_SHARE = 0.1  # of the resolution: a shorter step would only compare rounding errors
_CURVATURE_TOLERANCE = 0.2  # two parabolas agree if their curvatures differ by less than this share
_MAX_SQUARED_STEP_RATIO = (
    10  # a vertex errs by about the last step squared, which may be so many resolutions
)
_NONCONVEXITY_FACTOR = 2  # a function may dip so many times as deep as a convex one could


class Point(NamedTuple):
    """A point on each of the functions."""

    x: Array
    f: Array

    def take(self, kept: Array) -> "Point":
        return Point(self.x[kept], self.f[kept])


Bracket = tuple[Point, Point, Point]  # in order of x; the one in the middle has the lowest f


def estimated_lower_bound(low: Point, middle: Point, high: Point) -> Array:
    """How low a function may get within a bracket.

    A convex function stays above the line through the middle and either end, beyond the middle.
    """
    left = middle.x - low.x
    right = high.x - middle.x
    dip = np.fmax((low.f - middle.f) * right / left, (high.f - middle.f) * left / right)
    return middle.f - _NONCONVEXITY_FACTOR * dip


def minimise_in_brackets(
    f: Function,
    bracket: Bracket,
    cutoff: Array,
    resolution: float,
    smooth_resolution: float,
    steps: int,
) -> Array:
    """The x of a minimum in each bracket. `f(i, x)` gives the functions of the brackets `i`.

    A search stops at `resolution`, or at `smooth_resolution` once its parabolas agree, or after so
    many `steps`. It gives up as soon as it cannot get below its value in `to_beat`.
    """
    search = _Search.within(bracket)
    found = search.best.x.copy()
    active = np.arange(len(found))
    for taken in range(steps + 1):
        has_converged = search.fit_parabola(smooth_resolution)
        # This close, the parabola knows more than a comparison of two rounded values.
        found[active] = np.where(has_converged, search.best.x + search.to_vertex, search.best.x)
        is_pruned = estimated_lower_bound(search.low, search.best, search.high) > cutoff[active]
        goes_on = ~has_converged & ~is_pruned & (search.high.x - search.low.x > resolution)
        if taken == steps or not goes_on.any():
            break
        if not goes_on.all():
            search.keep(goes_on)
            active = active[goes_on]
        x = search.next_x(resolution)
        search.narrow(Point(x, f(active, x)))
    return found


@dataclass
class _Search:
    """The state of the searches that are still going."""

    low: Point  # the ends of the bracket
    high: Point
    best: Point  # the three lowest points so far
    second: Point
    third: Point
    step: Array  # the last step
    earlier_step: Array  # the one before it, or the length of which the last took a golden section
    curvature: Array  # of the last parabola
    to_vertex: Array  # from the best point
    vertex_is_safe: Array

    @classmethod
    def within(cls, bracket: Bracket) -> Self:
        low, middle, high = bracket
        width = high.x - low.x
        return cls(
            low,
            high,
            best=middle,
            second=low,
            third=high,
            step=width,
            earlier_step=width,
            curvature=np.zeros(len(width)),
            to_vertex=np.zeros(len(width)),
            vertex_is_safe=np.full(len(width), False),
        )

    def keep(self, kept: Array) -> None:
        """Drop the other searches from every field."""
        for name, value in vars(self).items():
            setattr(self, name, value.take(kept) if isinstance(value, Point) else value[kept])

    def fit_parabola(self, resolution: float) -> Array:
        """Fit it through the three best points. Says where its vertex is the minimum."""
        best, second, third = self.best, self.second, self.third
        from_second = best.x - second.x
        from_third = best.x - third.x
        r = from_second * (best.f - third.f)
        q = from_third * (best.f - second.f)
        self.to_vertex = (from_third * q - from_second * r) / (2 * (r - q))
        earlier_curvature = self.curvature
        self.curvature = (r - q) / (from_second * from_third * (second.x - third.x))

        vertex = best.x + self.to_vertex
        steps_shrink = abs(self.to_vertex) < abs(self.earlier_step) / 2
        self.vertex_is_safe = steps_shrink & (self.low.x < vertex) & (vertex < self.high.x)

        # One small step may be chance. And beside a kink all are small, but no two parabolas agree.
        is_close = (abs(self.to_vertex) < resolution) & (
            self.step**2 < _MAX_SQUARED_STEP_RATIO * resolution
        )
        parabolas_agree = abs(self.curvature / earlier_curvature - 1) < _CURVATURE_TOLERANCE
        return self.vertex_is_safe & is_close & parabolas_agree

    def next_x(self, resolution: float) -> Array:
        """The vertex where that is safe, and elsewhere a point in the bracket's larger part."""
        to_low = self.low.x - self.best.x
        to_high = self.high.x - self.best.x
        larger_part = np.where(-to_low > to_high, to_low, to_high)
        self.earlier_step = np.where(self.vertex_is_safe, self.step, larger_part)
        step = np.where(self.vertex_is_safe, self.to_vertex, _GOLDEN_SECTION * larger_part)
        shortest = _MIN_STEP_SHARE * resolution
        self.step = np.where(abs(step) < shortest, np.sign(larger_part) * shortest, step)
        return self.best.x + self.step

    def narrow(self, trial: Point) -> None:
        """Of the trial and the best point, the worse becomes an end of the bracket."""
        is_better = trial.f < self.best.f
        worse = _where(is_better, self.best, trial)
        self.best = _where(is_better, trial, self.best)
        self.low = _where(worse.x < self.best.x, worse, self.low)
        self.high = _where(worse.x > self.best.x, worse, self.high)

        is_second = worse.f <= self.second.f
        is_third = worse.f <= self.third.f
        self.third = _where(is_second, self.second, _where(is_third, worse, self.third))
        self.second = _where(is_second, worse, self.second)


def _where(condition: Array, one: Point, other: Point) -> Point:
    return Point(np.where(condition, one.x, other.x), np.where(condition, one.f, other.f))
