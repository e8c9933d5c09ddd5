"""Compute the scale factors that the user left out, and correct those that are too small.

A scale factor is `1 / size`, where "size" means order of magnitude. A constraint's size is that of
its largest term, `|derivative| * the variable's size`. A variable that starts at 0 takes its size
from a constraint. For example, if x has size 1000, then `x <= 50 * y` gives y the size 20.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ipopt_embedded.runtime import call, exclusive
from ipopt_embedded.translation.program import Instances, Program

Array = np.ndarray

# The ratio at which a scale factor counts as wrong. After a solve, the scale factors are estimated
# again. If a new and an old factor differ by more than this ratio, the model is solved again with
# the new factors. IPOPT copes with smaller errors in the scaling.
_MAX_SCALING_ERROR = 100
# A variable counts as 0 if `|value * scale factor| <= _ZERO_FRACTION`, since IPOPT stops slightly
# inside a bound of 0.
_ZERO_FRACTION = 1e-6
# The smallest magnitude that the scaled objective should have. A smaller objective is scaled up to
# this magnitude. IPOPT's tolerances are absolute, so IPOPT would otherwise stop before it reaches
# the optimum.
_MIN_OBJECTIVE_SIZE = 1e3
# The largest magnitude that the scaled objective should have. A larger objective is scaled down to
# this magnitude, because rounding errors would otherwise exceed IPOPT's tolerances.
_MAX_OBJECTIVE_SIZE = 1e7
# The largest magnitude to which a constraint is scaled up. If IPOPT's answer violates a constraint,
# the constraint's scale factor is raised for the next solve. Above this magnitude, rounding errors
# would exceed IPOPT's tolerances.
_MAX_CONSTRAINT_SIZE = 1e7
# The maximum number of rounds for estimating the variables' magnitudes. In each round, a variable
# of unknown magnitude gets an estimate from the other variables in its constraints. The limit saves
# time on long chains, such as x1 = x2, x2 = x3, and so on.
_MAX_PROPAGATION_ROUNDS = 20


@dataclass
class ScaleFactors:
    """The scale factors of the variables (x), the constraints (g) and the objective (f).

    NaN marks a component that has no factor yet.
    """

    x: Array
    g: Array
    f: float

    def apply(self, instance: Instances) -> None:
        """Store these factors in `instance`, which must hold a single instance."""
        instance.x_scale = self.x[None]
        instance.g_scale = self.g[None]
        instance.f_scale = np.array([[self.f]])

    def completed_by(self, others: Self) -> Self:
        """Return these scale factors, with each missing (NaN) factor taken from `others`."""
        return type(self)(*(_filled(mine, other) for mine, other in _pairs(self, others)))

    def differ_from(self, others: Self) -> bool:
        """Return whether any factor differs from `others` by enough to justify a re-solve."""
        ratios = np.hstack([mine / other for mine, other in _pairs(self, others)])
        return bool((abs(np.log(ratios)) > np.log(_MAX_SCALING_ERROR)).any())


def _pairs(one: ScaleFactors, other: ScaleFactors) -> zip:
    """Pair the x, g and f factors of `one` with those of `other`."""
    return zip(vars(one).values(), vars(other).values(), strict=True)


def _filled(values: Any, others: Any) -> Any:
    """Return `values`, with each NaN replaced by the matching entry of `others`."""
    return np.where(np.isnan(values), others, values)


class PointEvaluation:
    """The values and first derivatives of a program at the point `x`, in the model's own units.

    The rows are the constraints, followed by the objective.

    Attributes:
        values: The value of each row.
        slopes: The absolute value of each nonzero first derivative.
        rows: The row to which each entry of `slopes` belongs.
        excess: The violation of each constraint, which is negative if the constraint has slack.
    """

    @exclusive()
    def __init__(self, program: Program, instance: Instances, x: Array) -> None:
        self.x = np.clip(x, instance.x_lower[0], instance.x_upper[0])
        self._largest_bound = np.maximum(abs(instance.x_lower[0]), abs(instance.x_upper[0]))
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
            self.excess = np.fmax(instance.g_lower[0] - g, g - instance.g_upper[0])

    @np.errstate(all="ignore")
    def factors(self, from_suffix: ScaleFactors, trust_the_start: bool = True) -> ScaleFactors:
        """Return the user's scale factors `from_suffix`, with the missing ones estimated.

        If the user scaled no variable, the missing factors are 1, which leaves scaling to IPOPT as
        the executable would. With `trust_the_start` false, magnitudes inferred from the constraints
        take precedence over the start values.
        """
        if np.isnan(from_suffix.x).all():
            return from_suffix.completed_by(
                ScaleFactors(np.ones_like(from_suffix.x), np.ones_like(from_suffix.g), 1.0)
            )
        # Take each variable's order of magnitude from the first source that has one: the user's
        # factor, a trusted start value, propagation through the constraints, any start value, and
        # the bounds.
        at_start = np.where(self.x != 0, abs(self.x), np.nan)
        by_bounds = np.where(
            (self._largest_bound > 0) & (self._largest_bound < np.inf), self._largest_bound, 1
        )
        sizes = 1 / from_suffix.x
        if trust_the_start:
            sizes = _filled(sizes, at_start)
        sizes = self._propagate_sizes(sizes)
        sizes = _filled(sizes, at_start)
        sizes = _filled(sizes, by_bounds)
        return from_suffix.completed_by(self._factors_for(sizes))

    def _propagate_sizes(self, sizes: Array) -> Array:
        """Return `sizes`, the variables' magnitudes, with each NaN inferred from the constraints.

        For example, if x has magnitude 1000, then `x <= 50 * y` gives y the magnitude 20. Each
        round can use the magnitudes that the previous round found.
        """
        for _ in range(_MAX_PROPAGATION_ROUNDS):
            unknown_before = np.count_nonzero(np.isnan(sizes))
            sizes = _filled(sizes, self._matching_sizes(sizes))
            unknown = np.count_nonzero(np.isnan(sizes))
            if unknown == 0 or unknown == unknown_before:
                break
        return sizes

    @np.errstate(all="ignore")
    def revised(
        self, from_suffix: ScaleFactors, used: ScaleFactors, tolerance: float
    ) -> ScaleFactors:
        """Return scale factors that suit the solver's answer, at which this object was evaluated.

        `from_suffix` holds the user's factors, and `used` the factors of the solve that gave the
        answer. A constraint that is violated by more than `tolerance`, in the model's own units,
        gets a larger factor so that the next solve enforces it.
        """
        sizes = np.where(np.isnan(from_suffix.x), abs(self.x), 1 / from_suffix.x)
        if np.isnan(from_suffix.x).all():
            new = used
        else:
            # A variable that has gone to 0 says nothing about its magnitude, so keep the old
            # estimate.
            sizes = np.where(sizes > _ZERO_FRACTION / used.x, sizes, 1 / used.x)
            new = from_suffix.completed_by(self._factors_for(sizes))
        rows = self._row_sizes(sizes, abs(self.excess))
        factors = np.append(new.g, new.f)

        # If a constraint or the objective has `factor * magnitude` far below 1, raise its factor to
        # `min(1, 1 / magnitude)`.
        is_too_small = factors * rows < 1 / _MAX_SCALING_ERROR
        factors = np.maximum(factors, np.where(is_too_small, np.minimum(1, 1 / rows), 0))
        # Raise the factor of a violated constraint to 1, so that IPOPT's tolerance applies in the
        # model's own units. Use less than 1 if the scaled constraint's magnitude would exceed
        # `_MAX_CONSTRAINT_SIZE`.
        is_violated = self.excess > tolerance
        strict = np.where(is_violated, np.minimum(1, _MAX_CONSTRAINT_SIZE / rows[:-1]), 0)
        return ScaleFactors(new.x, np.maximum(factors[:-1], strict), factors[-1])

    def _factors_for(self, sizes: Array) -> ScaleFactors:
        """Return all the scale factors that follow from `sizes`, the variables' magnitudes."""
        rows = self._row_sizes(sizes, abs(self.excess))
        rows = np.where(rows > 0, rows, 1)
        return ScaleFactors(1 / sizes, 1 / rows[:-1], self._objective_factor(rows[-1]))

    def _objective_factor(self, size: float) -> float:
        """Return the scale factor for an objective whose order of magnitude is `size`.

        A small objective is scaled up until its magnitude is `_MIN_OBJECTIVE_SIZE`. A large
        objective is scaled down until its absolute value is `_MAX_OBJECTIVE_SIZE`. Otherwise the
        factor is 1.
        """
        up = _MIN_OBJECTIVE_SIZE / size
        if up > 1:
            return up
        down = _MAX_OBJECTIVE_SIZE / abs(self.values[-1])
        return down if 0 < down < 1 else 1.0

    def _row_sizes(self, sizes: Array, distances: Array) -> Array:
        """Return the order of magnitude of each constraint and, last, of the objective.

        Each is the largest `|derivative with respect to x[j]| * sizes[j]`, where `sizes` holds the
        variables' magnitudes. A constraint's result is at least its entry in `distances`, its
        distance from its bound. The objective's result is at least its absolute value.
        """
        rows = np.nan_to_num(np.append(distances, abs(self.values[-1])), posinf=0)
        np.maximum.at(rows, self.rows, np.nan_to_num(self.slopes * sizes[self._columns], posinf=0))
        return rows

    def _matching_sizes(self, sizes: Array) -> Array:
        """Estimate each variable's magnitude from the constraints and objective in which it occurs.

        `sizes` holds the magnitudes known so far. Each such constraint or objective gives the
        estimate `its magnitude / |its derivative with respect to the variable|`, and the smallest
        is used. The result is capped by the variable's bounds, and is NaN if there is no estimate.
        """
        changes = self._row_sizes(sizes, np.maximum(self.excess, 0))[self.rows] / self.slopes
        useful = (changes > 0) & (changes < np.inf)
        least = np.full(len(sizes), np.nan)
        np.fmin.at(least, self._columns[useful], changes[useful])
        return np.where(self._largest_bound > 0, np.minimum(least, self._largest_bound), least)
