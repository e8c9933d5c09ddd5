"""A linear program with integers, as arrays in the model's own units."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

Array = np.ndarray

_BY_VARIABLE = ("costs", "x_lower", "x_upper", "x_sizes", "is_integer")
_BY_ROW = ("lower", "upper", "row_sizes")
_BY_ENTRY = ("rows", "columns", "values")


@dataclass(frozen=True)
class Program:
    """Minimise costs*x + constant, with lower <= A*x <= upper and x_lower <= x <= x_upper.

    A has an entry of `values` at each pair of `rows` and `columns`. The sizes are usual magnitudes,
    by which a solver's tolerances are made to suit any units.
    """

    costs: Array
    constant: float
    x_lower: Array
    x_upper: Array
    x_sizes: Array
    is_integer: Array
    lower: Array
    upper: Array
    row_sizes: Array
    rows: Array
    columns: Array
    values: Array

    def objective(self, x: Array) -> float:
        return float(self.costs @ x + self.constant)

    def body(self, x: Array) -> Array:
        """A*x"""
        return np.bincount(self.rows, self.values * x[self.columns], len(self.lower))

    def relaxed(self) -> Self:
        return replace(self, is_integer=np.zeros_like(self.is_integer))

    def fixing(self, variables: Array, values: Array | float) -> Self:
        lower, upper = self.x_lower.copy(), self.x_upper.copy()
        lower[variables] = upper[variables] = values
        return replace(self, x_lower=lower, x_upper=upper)

    def without_rows(self, dropped: Array) -> Self:
        is_kept = np.ones(len(self.lower), bool)
        is_kept[dropped] = False
        kept = self._only(_BY_ROW, is_kept)._only(_BY_ENTRY, is_kept[self.rows])
        return replace(kept, rows=(is_kept.cumsum() - 1)[kept.rows])

    def part(self, is_free: Array, x: Array) -> Self:
        """The program in the free variables, with the others as they are in `x`."""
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
        """Each of `rows` gets a further variable, by which it may be missed. Only they cost."""
        count, sizes = len(rows), self.row_sizes[rows]
        return replace(self, costs=0 * self.costs, constant=0).joined(
            costs=weights / sizes,
            x_lower=np.zeros(count),
            x_upper=np.full(count, np.inf),
            x_sizes=sizes,
            is_integer=np.zeros(count, bool),
            rows=rows,
            columns=len(self.costs) + np.arange(count),
            values=signs,
        )

    def joined(self, **more: Array) -> Self:
        """With these at the ends of its arrays."""
        longer = {name: np.append(getattr(self, name), each) for name, each in more.items()}
        return replace(self, **longer)  # type: ignore[arg-type]

    def _only(self, names: tuple[str, ...], is_kept: Array) -> Self:
        return replace(self, **{name: getattr(self, name)[is_kept] for name in names})
