"""Find local minima of many functions of one variable at once, by Brent's method (1973).

Each step goes to the vertex of the parabola through the three best points if that is safe, and
otherwise takes a golden section of the bracket. Each function converges independently of the
others.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pyomo_models.scan.roots import Function

Array = np.ndarray

_GOLDEN_SECTION = (3 - 5**0.5) / 2  # the smaller share of an interval cut in the golden ratio
# The share that sets the shortest step of Brent's method: `|step| >= share * resolution`, where
# `resolution` is the bracket width at which the method stops. With a shorter step, the function
# values at the new point and at the best point would differ only by rounding error.
_MIN_STEP_SHARE = 0.1
# The function being minimised counts as smooth if two successive fitted parabolas have
# `|new curvature / old curvature - 1| < tolerance`.
_CURVATURE_TOLERANCE = 0.2
# The factor that keeps Brent's method from stopping early after a long step. The method accepts the
# fitted parabola's vertex as the minimum only if `(last step in x)^2 < factor * tolerance on x`.
# The squared step estimates the vertex's error.
_MAX_SQUARED_STEP_RATIO = 10
# A safety factor for pruning. A bracket is abandoned if the function f cannot get low enough in
# that bracket. The lowest value is estimated as `f(middle point) - factor * dip`, where `dip` is
# the furthest that a convex f could fall. A factor above 1 allows for an f that is not quite
# convex.
_NONCONVEXITY_FACTOR = 2


class Point(NamedTuple):
    """One point (x, f(x)) on each of the functions being minimised."""

    x: Array
    f: Array

    def take(self, kept: Array) -> "Point":
        """Return the points of the functions that the mask `kept` selects."""
        return Point(self.x[kept], self.f[kept])


# Three points in order of x, of which the middle point has the lowest f.
Bracket = tuple[Point, Point, Point]


def estimated_lower_bound(low: Point, middle: Point, high: Point) -> Array:
    """Return an estimate of the lowest value that each function can take within its bracket.

    Extend the line from one end of the bracket through the middle point to the other end: a convex
    function cannot fall below that extension. The larger of the two possible drops is multiplied by
    a safety factor, since the function may not be convex.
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
    """Return the x of a local minimum in each bracket, by Brent's method.

    Each bracket is three points (x, f(x)) of one function, with the lowest f at the middle point.
    `f(i, x)` takes two arrays, and returns for each k the value at `x[k]` of the function of
    bracket `i[k]`. A search stops when its bracket is narrower than `resolution`, when successive
    parabolas agree and put the minimum within `smooth_resolution`, or after `steps` iterations. A
    search is also abandoned once its estimated lower bound exceeds its entry in `cutoff`.
    """
    search = _Search.within(bracket)
    found = search.best.x.copy()
    active = np.arange(len(found))
    for taken in range(steps + 1):
        has_converged = search.fit_parabola(smooth_resolution)
        # At convergence, the parabola's vertex is more accurate than the best sampled point,
        # because nearby function values differ only by rounding.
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
    """The state of Brent's method, with an array entry for each search that is still active."""

    low: Point  # the left end of the bracket
    high: Point  # the right end of the bracket
    best: Point  # the point with the lowest function value so far
    second: Point  # the second-lowest point, kept for fitting a parabola
    third: Point  # the third-lowest point, kept for fitting a parabola
    step: Array  # the last step
    # The step before the last, which is kept to check that the steps shrink. After a golden-section
    # step, this field holds the signed length of the interval that was divided.
    earlier_step: Array
    curvature: Array  # the curvature of the last fitted parabola
    to_vertex: Array  # the signed distance from the best point to that parabola's vertex
    vertex_is_safe: Array  # whether the vertex is in the bracket and the steps are shrinking

    @classmethod
    def within(cls, bracket: Bracket) -> Self:
        """Return the initial state of a search in each bracket."""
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
        """Discard the state of every search that the mask `kept` does not select."""
        for name, value in vars(self).items():
            setattr(self, name, value.take(kept) if isinstance(value, Point) else value[kept])

    def fit_parabola(self, resolution: float) -> Array:
        """Fit a parabola through the three best points, and return which searches have converged.

        A search has converged if the parabola's vertex can be trusted as the minimum and lies
        within `resolution` of the best point.
        """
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

        # A small step alone does not prove convergence: the step may be small by chance, and all
        # steps are small beside a kink. Successive parabolas differ in curvature at a kink, so
        # convergence also requires that their curvatures agree.
        is_close = (abs(self.to_vertex) < resolution) & (
            self.step**2 < _MAX_SQUARED_STEP_RATIO * resolution
        )
        parabolas_agree = abs(self.curvature / earlier_curvature - 1) < _CURVATURE_TOLERANCE
        return self.vertex_is_safe & is_close & parabolas_agree

    def next_x(self, resolution: float) -> Array:
        """Choose and return the next trial x of each search.

        The trial is the parabola's vertex where that is safe, and otherwise the golden section of
        the larger part of the bracket.
        """
        to_low = self.low.x - self.best.x
        to_high = self.high.x - self.best.x
        larger_part = np.where(-to_low > to_high, to_low, to_high)
        self.earlier_step = np.where(self.vertex_is_safe, self.step, larger_part)
        step = np.where(self.vertex_is_safe, self.to_vertex, _GOLDEN_SECTION * larger_part)
        shortest = _MIN_STEP_SHARE * resolution
        self.step = np.where(abs(step) < shortest, np.sign(larger_part) * shortest, step)
        return self.best.x + self.step

    def narrow(self, trial: Point) -> None:
        """Shrink the bracket with an evaluated `trial` point, and update the three best points."""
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
    """Return the point `one` where `condition` holds and `other` elsewhere, like `np.where`."""
    return Point(np.where(condition, one.x, other.x), np.where(condition, one.f, other.f))
