"""Scaling factors for the components that have none, and for those whose own are too loose.

A factor is the reciprocal of a size. Sizes spread along the derivatives: a constraint is as large
as its largest term, and a variable that starts at 0 is as large as it takes to match such a term.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ipopt_embedded.runtime import call, exclusive
from ipopt_embedded.translation.program import Instances, Program

Array = np.ndarray

_FAR_OFF = 100  # IPOPT copes with a factor that is wrong by less than this
_NEARLY_ZERO = 1e-6  # of its size: what an interior-point method may leave of a variable that is 0
# Below this range IPOPT stops early, and above it rounding exceeds its unscaled tolerances.
_SMALLEST_OBJECTIVE, _LARGEST_OBJECTIVE = 1e3, 1e7
_MOST_MAGNIFIED = 1e7  # a constraint that is scaled beyond this size drowns in its own rounding
_LINKS = 20  # how far sizes spread from one variable without a start to the next


@dataclass
class Factors:
    """NaN stands for a component that has none."""

    x: Array
    g: Array
    f: float

    def apply(self, given: Instances) -> None:
        given.x_scale = self.x[None]
        given.g_scale = self.g[None]
        given.f_scale = np.array([[self.f]])

    def otherwise(self, others: Self) -> Self:
        """These factors, with `others` where they have none."""
        return type(self)(*(_filled(own, other) for own, other in _pairs(self, others)))

    def differ_from(self, others: Self) -> bool:
        """Whether any does so by enough to matter to IPOPT."""
        ratios = np.hstack([own / other for own, other in _pairs(self, others)])
        return bool((abs(np.log(ratios)) > np.log(_FAR_OFF)).any())


def _pairs(one: Factors, other: Factors) -> zip:
    return zip(vars(one).values(), vars(other).values(), strict=True)


def _filled(values: Any, others: Any) -> Any:
    """With `others` in the place of each NaN."""
    return np.where(np.isnan(values), others, values)


class Terms:
    """The values and first derivatives of a program at the point `x`, in the model's own units.

    A row is a constraint or, last, the objective. `values` has one for each row. The derivatives
    are a sparse matrix: `slopes` has their absolute values, and `rows` the row of each. `excess`
    is how far each constraint lies outside its bounds, and is negative where it has room.
    """

    @exclusive()
    def __init__(self, program: Program, given: Instances, x: Array) -> None:
        self.x = np.clip(x, given.x_lower[0], given.x_upper[0])
        self._widest = np.maximum(abs(given.x_lower[0]), abs(given.x_upper[0]))
        point = {"i0": self.x, "i1": np.ones(program.scaled["p"].numel())}
        f, gradient = call(program.functions["grad_f"], point)[0].values()
        g, jacobian = call(program.functions["jac_g"], point)[0].values()
        rows, columns = program.functions["jac_g"].sparsity_out(1).get_triplet()
        self.values = np.append(g, f)
        objective_rows = np.full(len(x), len(g))
        self.rows = np.concatenate([np.array(rows, int), objective_rows])
        self._columns = np.array([*columns, *range(len(x))], int)
        self.slopes = abs(np.append(jacobian, gradient))
        with np.errstate(invalid="ignore"):
            self.excess = np.fmax(given.g_lower[0] - g, g - given.g_upper[0])

    @np.errstate(all="ignore")
    def factors(self, own: Factors, trust_the_start: bool = True) -> Factors:
        """`own`, completed. A model without a scaled variable is left to IPOPT, as it expects."""
        if np.isnan(own.x).all():
            return own.otherwise(Factors(np.ones_like(own.x), np.ones_like(own.g), 1.0))
        # A variable's size is the first of these that is known.
        at_start = np.where(self.x != 0, abs(self.x), np.nan)
        by_bounds = np.where((self._widest > 0) & (self._widest < np.inf), self._widest, 1)
        sizes = 1 / own.x
        if trust_the_start:
            sizes = _filled(sizes, at_start)
        sizes = self._spread(sizes)
        sizes = _filled(sizes, at_start)
        sizes = _filled(sizes, by_bounds)
        return own.otherwise(self._factors_for(sizes))

    def _spread(self, sizes: Array) -> Array:
        """With sizes for the variables that share a row with known ones, and so on from those."""
        for _ in range(_LINKS):
            unknown_before = np.count_nonzero(np.isnan(sizes))
            sizes = _filled(sizes, self._matching_sizes(sizes))
            unknown = np.count_nonzero(np.isnan(sizes))
            if unknown == 0 or unknown == unknown_before:
                break
        return sizes

    @np.errstate(all="ignore")
    def revised(self, own: Factors, used: Factors, tolerance: float) -> Factors:
        """For an answer. No factor may let a constraint slip by `tolerance` in its own units."""
        sizes = np.where(np.isnan(own.x), abs(self.x), 1 / own.x)
        if np.isnan(own.x).all():
            new = used
        else:
            # A variable that has gone to 0 says nothing about its size, and keeps the one it had.
            sizes = np.where(sizes > _NEARLY_ZERO / used.x, sizes, 1 / used.x)
            new = own.otherwise(self._factors_for(sizes))
        rows = self._row_sizes(sizes, abs(self.excess))
        factors = np.append(new.g, new.f)

        # A row that its factor makes far too small is raised to a size of 1, or to its own size.
        is_too_small = factors * rows < 1 / _FAR_OFF
        factors = np.maximum(factors, np.where(is_too_small, np.minimum(1, 1 / rows), 0))
        # A constraint that slipped is scaled down no more than rounding calls for.
        has_slipped = self.excess > tolerance
        strict = np.where(has_slipped, np.minimum(1, _MOST_MAGNIFIED / rows[:-1]), 0)
        return Factors(new.x, np.maximum(factors[:-1], strict), factors[-1])

    def _factors_for(self, sizes: Array) -> Factors:
        """Given the size of each variable."""
        rows = self._row_sizes(sizes, abs(self.excess))
        rows = np.where(rows > 0, rows, 1)
        return Factors(1 / sizes, 1 / rows[:-1], self._objective_factor(rows[-1]))

    def _objective_factor(self, size: float) -> float:
        """The factor nearest to 1 that brings the objective into the range that suits IPOPT."""
        up = _SMALLEST_OBJECTIVE / size
        if up > 1:
            return up
        down = _LARGEST_OBJECTIVE / abs(self.values[-1])
        return down if 0 < down < 1 else 1.0

    def _row_sizes(self, sizes: Array, distances: Array) -> Array:
        """Each row's largest term, or its distance from its bounds if that is more."""
        rows = np.nan_to_num(np.append(distances, abs(self.values[-1])), posinf=0)
        np.maximum.at(rows, self.rows, np.nan_to_num(self.slopes * sizes[self._columns], posinf=0))
        return rows

    def _matching_sizes(self, sizes: Array) -> Array:
        """For each variable, the least change that weighs as much as the rest of some row."""
        changes = self._row_sizes(sizes, np.maximum(self.excess, 0))[self.rows] / self.slopes
        useful = (changes > 0) & (changes < np.inf)
        least = np.full(len(sizes), np.nan)
        np.fmin.at(least, self._columns[useful], changes[useful])
        return np.where(self._widest > 0, np.minimum(least, self._widest), least)
