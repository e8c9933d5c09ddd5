"""A MILP in matrix form, in the model's own units."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

Array = np.ndarray

# The names of the arrays in a Program that have an entry for each variable.
_BY_VARIABLE = ("costs", "x_lower", "x_upper", "column_scales", "is_integer")
# The names of the arrays in a Program that have an entry for each constraint.
_BY_ROW = ("lower", "upper", "row_scales")
# The names of the arrays in a Program that have an entry for each nonzero of the matrix.
_BY_ENTRY = ("rows", "columns", "values")


@dataclass(frozen=True)
class Program:
    """Minimise costs*x + constant, with lower <= A*x <= upper and x_lower <= x <= x_upper.

    The sparse matrix A has `values[n]` at (`rows[n]`, `columns[n]`). `column_scales` and
    `row_scales` are the orders of magnitude of the variables and rows. A solver works with
    `x / column_scales` and with each row divided by its scale, so that absolute tolerances suit any
    units. Methods return a changed copy.
    """

    costs: Array
    constant: float
    x_lower: Array
    x_upper: Array
    column_scales: Array
    is_integer: Array
    lower: Array
    upper: Array
    row_scales: Array
    rows: Array
    columns: Array
    values: Array

    def objective(self, x: Array) -> float:
        """Return the objective value at `x`, an array with a value for each variable."""
        return float(self.costs @ x + self.constant)

    def body(self, x: Array) -> Array:
        """Return each constraint's value, which is the constraint matrix times `x`.

        `x` is an array with a value for each variable.
        """
        return np.bincount(self.rows, self.values * x[self.columns], len(self.lower))

    def relaxed(self) -> Self:
        """Return the LP relaxation."""
        return replace(self, is_integer=np.zeros_like(self.is_integer))

    def fixing(self, variables: Array, values: Array | float) -> Self:
        """Return a copy of the program in which some variables are fixed.

        `variables` holds the column indices of these variables, and `values` holds their values.
        """
        lower, upper = self.x_lower.copy(), self.x_upper.copy()
        lower[variables] = upper[variables] = values
        return replace(self, x_lower=lower, x_upper=upper)

    def without_rows(self, dropped: Array) -> Self:
        """Return a copy of the program without the constraints at the indices `dropped`."""
        is_kept = np.ones(len(self.lower), bool)
        is_kept[dropped] = False
        kept = self._only(_BY_ROW, is_kept)._only(_BY_ENTRY, is_kept[self.rows])
        return replace(kept, rows=(is_kept.cumsum() - 1)[kept.rows])

    def subproblem(self, is_free: Array, x: Array) -> Self:
        """Return the smaller MILP in which only the variables marked in `is_free` can change.

        `is_free` is a boolean array and `x` an array of values, both with an entry per variable. A
        variable that is not free is replaced by its value in `x`. Constraints that have no free
        variable are left out.
        """
        held = np.where(is_free, 0, x)
        taken = self.body(held)
        part = self._only(_BY_VARIABLE, is_free)._only(_BY_ENTRY, is_free[self.columns])
        part = replace(
            part,
            constant=self.objective(held),
            columns=(is_free.cumsum() - 1)[part.columns],
            lower=self.lower - taken,
            upper=self.upper - taken,
        )
        return part.without_rows(np.setdiff1d(np.arange(len(taken)), part.rows))

    def with_slacks(self, rows: Array, signs: Array, weights: Array) -> Self:
        """Return an elastic copy of this MILP, which minimises weighted constraint violations.

        Row `rows[i]` gets a nonnegative slack variable with the coefficient `signs[i]`. A sign of
        +1 lets the row fall below its lower bound, and -1 lets it exceed its upper bound. The new
        objective is the sum of `weights[i] * slack / the row's scale`; the original objective is
        dropped.
        """
        count, sizes = len(rows), self.row_scales[rows]
        return replace(self, costs=0 * self.costs, constant=0).extended(
            costs=weights / sizes,
            x_lower=np.zeros(count),
            x_upper=np.full(count, np.inf),
            column_scales=sizes,
            is_integer=np.zeros(count, bool),
            rows=rows,
            columns=len(self.costs) + np.arange(count),
            values=signs,
        )

    def extended(self, **more: Array) -> Self:
        """Return a copy of the program with entries appended to some of its arrays.

        Each keyword is the name of a field. For example, `costs=[5]` appends 5 to `costs`.
        """
        longer = {name: np.append(getattr(self, name), each) for name, each in more.items()}
        return replace(self, **longer)  # type: ignore[arg-type]

    def _only(self, names: tuple[str, ...], is_kept: Array) -> Self:
        """Return a copy in which each array field in `names` is filtered by the mask `is_kept`."""
        return replace(self, **{name: getattr(self, name)[is_kept] for name in names})
