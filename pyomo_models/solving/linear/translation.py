"""A Pyomo model as a `Program`, and the check of an answer against all of its constraints."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from ipopt_embedded.whole_numbers import integer_bounds
from pyomo_models.solving.linear.program import Array, Program

# The types of Pyomo component that can be translated to matrix form. A model with an active
# component of another type, such as an SOSConstraint or a Disjunct, is refused.
_SUPPORTED_TYPES = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix}
# Variables that the user added have no known magnitude, so theirs are estimated in passes. In each
# pass, a variable gets an estimate if it shares a constraint with a variable of known magnitude.
# This is the number of passes.
_SCALING_PASSES = 3
# The relative tolerance for checking a solver's answer. A constraint holds if `violation <=
# _FEASIBILITY_TOLERANCE * the constraint's largest |coefficient * variable|`.
_FEASIBILITY_TOLERANCE = 1e-6
# A constraint's feasibility tolerance is proportional to its largest term, so the tolerance would
# be 0 if all variables were 0. To prevent that, the terms are computed with `max(|value|,
# _MIN_CHECKED_SCALE * order of magnitude)` for each continuous variable.
_MIN_CHECKED_SCALE = 0.1


class Row(NamedTuple):
    """The linear constraint lower <= sum of coefficient*variable <= upper."""

    lower: float
    variables: Sequence[Any]
    coefficients: Sequence[float]
    upper: float = math.inf

    def relation(self) -> tuple:
        """Return the constraint as the tuple (lower, body, upper) that Pyomo takes."""
        terms = zip(self.coefficients, self.variables, strict=True)
        body = pyo.quicksum(float(factor) * each for factor, each in terms)
        return float(self.lower), body, float(self.upper)


class Translation:
    """A Pyomo model together with its matrix form.

    `scales` has variables' usual magnitudes, keyed by their id. The magnitudes of all others
    are estimated.

    Attributes:
        program: The matrix form. It minimises `sense` times the model's objective.
        sense: 1 if the model minimises, and -1 if it maximises.
        constraints: The Pyomo constraint of each row.
        variables: The Pyomo variable of each column. A fixed or unused variable has no column.
        nonlinear: The nonlinear constraints, and the objective if it is nonlinear. The matrix form
            has only zero coefficients for these components. `first_violation` still checks the
            nonlinear constraints.
    """

    def __init__(self, model: Any, scales: Mapping[int, float]) -> None:
        for kind in model.collect_ctypes(active=True) - _SUPPORTED_TYPES:
            if issubclass(kind, ActiveComponent):
                for each in model.component_data_objects(kind, active=True):
                    raise ValueError(f"{each.name} is a {kind.__name__}. Write it as constraints.")
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise ValueError(f"The model has {len(objectives)} active objectives, but needs one.")
        [self.objective] = objectives
        self.sense = int(self.objective.sense)
        self.nonlinear: list[Any] = []
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        goal = self._as_row(self.objective, self.sense * self.objective.expr, 0, None)
        rows = [self._as_row(each, each.body, each.lb, each.ub) for each in self.constraints]

        known = {id(each): each for row in (goal, *rows) for each in row.variables}
        self.variables = list(known.values())
        self._columns = dict(zip(known, range(len(known)), strict=True))
        is_integer = np.array([each.is_integer() for each in self.variables], bool)
        x_lower, x_upper = np.array([*map(_bounds, self.variables)], float).reshape(-1, 2).T
        costs = np.zeros(len(known))
        costs[self.columns_of(goal.variables)] = goal.coefficients
        arrays = self._arrays(rows)
        column_scales = _column_scales(
            np.array([scales.get(each, np.nan) for each in known]), is_integer, arrays
        )
        row_scales = _row_scales(column_scales, is_integer, arrays)
        self.program = Program(
            costs,
            -goal.lower,
            x_lower,
            x_upper,
            column_scales,
            is_integer,
            row_scales=row_scales,
            **arrays,
        )

    def columns_of(self, variables: Iterable[Any]) -> Array:
        """Return the matrix column index of each Pyomo variable in `variables`.

        Fixed variables and unused variables have no column, and are skipped.
        """
        return np.array([self._columns[id(v)] for v in variables if id(v) in self._columns], int)

    def with_rows(self, program: Program, rows: Iterable[Row]) -> Program:
        """Return a copy of `program` with the constraints `rows` appended.

        `program` must have the same columns as `self.program`.
        """
        arrays = self._arrays(list(map(self._in_own_variables, rows)))
        scales = _row_scales(program.column_scales, program.is_integer, arrays)
        arrays["rows"] += len(program.lower)
        return program.extended(row_scales=scales, **arrays)

    def restricted(self, rows: Iterable[Row]) -> Self:
        """Return a copy of this Translation, with the constraints `rows` added to its program."""
        restricted = copy.copy(self)
        restricted.program = self.with_rows(self.program, rows)
        return restricted

    def current_values(self) -> Array:
        """Return the current values of the Pyomo variables, in the order of the matrix columns."""
        return np.array([each.value for each in self.variables], float)

    def load(self, x: Array) -> None:
        """Set each Pyomo variable to its value in `x`, which has an entry per matrix column."""
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def first_violation(self) -> str:
        """Describe the first bound or constraint that the model's values violate, if any."""
        p, x = self.program, self.current_values()
        scales = np.maximum(abs(x), _MIN_CHECKED_SCALE * p.column_scales)
        is_within = (p.x_lower - _FEASIBILITY_TOLERANCE * scales <= x) & (
            x <= p.x_upper + _FEASIBILITY_TOLERANCE * scales
        )
        for at in np.flatnonzero(~is_within | (p.is_integer & (x != np.round(x)))):
            return f"{self.variables[at].name} is {x[at]:.6g}, outside its bounds or domain"
        # A constraint's tolerance is proportional to its largest term. A continuous variable counts
        # at a minimum size, so that the tolerance is never 0. An integer counts at its own value,
        # or else the term `M * y` would make the tolerance far too wide even at y = 0.
        terms = abs(p.values) * np.where(p.is_integer, abs(x), scales)[p.columns]
        room, body = _FEASIBILITY_TOLERANCE * _largest(terms, p.rows, len(p.lower)), p.body(x)
        for at in np.flatnonzero(~((p.lower - room <= body) & (body <= p.upper + room))):
            return f"{self.constraints[at].name} is broken"
        for each in self.nonlinear:
            is_constraint = each.ctype is pyo.Constraint
            if is_constraint and not each.slack() >= -_FEASIBILITY_TOLERANCE * max(abs(each()), 1):
                return f"{each.name} is broken"
        return ""

    def _in_own_variables(self, row: Row) -> Row:
        """Return the constraint `row`, rewritten to use only variables that have a matrix column.

        The terms of the other variables are moved into the constraint's bounds. A fixed variable
        contributes its value: `x + y <= 5` with y fixed at 2 becomes `x <= 3`. For a variable that
        the model does not use, the constraint is relaxed to allow any value within that variable's
        bounds.
        """
        if all(id(each) in self._columns for each in row.variables):
            return row
        lower, variables, coefficients, upper = row.lower, [], [], row.upper
        for each, factor in zip(row.variables, row.coefficients, strict=True):
            if id(each) in self._columns:
                variables.append(each)
                coefficients.append(factor)
            elif factor:
                terms = [factor * end for end in ([each.value] if each.fixed else _bounds(each))]
                lower, upper = lower - max(terms), upper - min(terms)
        return Row(lower, variables, coefficients, upper)

    def _as_row(self, component: Any, body: Any, lower: float | None, upper: float | None) -> Row:
        """Return a constraint or the objective as a Row.

        If `body` is nonlinear, `component` is appended to `self.nonlinear`, and the Row has zero
        coefficients and no bounds.
        """
        parts = generate_standard_repn(body, quadratic=False)
        if not parts.is_linear():
            self.nonlinear.append(component)
            variables = list(identify_variables(body, include_fixed=False))
            return Row(-math.inf, variables, [0.0] * len(variables))
        lower = -math.inf if lower is None else lower - parts.constant
        upper = math.inf if upper is None else upper - parts.constant
        if not parts.linear_vars:  # a constraint without variables may have round-off error
            room = _FEASIBILITY_TOLERANCE * abs(parts.constant)
            lower, upper = lower - room, upper + room
        return Row(lower, parts.linear_vars, parts.linear_coefs, upper)

    def _arrays(self, rows: list[Row]) -> dict[str, Array]:
        """Convert the constraints `rows` to arrays of bounds and sparse matrix entries.

        The keys of the result, such as "lower" and "values", are the names of fields of a Program.
        """
        lengths = np.array([len(row.variables) for row in rows], int)
        return {
            "lower": np.array([row.lower for row in rows], float),
            "upper": np.array([row.upper for row in rows], float),
            "rows": np.repeat(np.arange(len(rows)), lengths),
            "columns": self.columns_of(each for row in rows for each in row.variables),
            "values": np.array([each for row in rows for each in row.coefficients], float),
        }


def _largest(terms: Array, rows: Array, count: int) -> Array:
    """Return an array of length `count` with the largest term of each matrix row, or 0 if none.

    `terms[n]` belongs to the row with the index `rows[n]`.
    """
    largest = np.zeros(count)
    np.fmax.at(largest, rows, terms)
    return largest


def _largest_terms(scales: Array, arrays: dict[str, Array]) -> Array:
    """Return each constraint's largest |coefficient| times its variable's magnitude.

    `scales` has a magnitude for each variable. `arrays` holds the sparse constraint matrix,
    under the keys "rows", "columns" and "values".
    """
    terms = abs(arrays["values"]) * scales[arrays["columns"]]
    return _largest(terms, arrays["rows"], len(arrays["lower"]))


@np.errstate(all="ignore")
def _column_scales(scales: Array, is_integer: Array, arrays: dict[str, Array]) -> Array:
    """Return the variables' magnitudes `scales`, with each NaN replaced by an estimate.

    The estimate comes from the constraints that link the variable to already scaled variables.

    For example, if x is typically about 1000, then `x <= 50 * y` gives a continuous y the
    magnitude 20, at which both terms are equally large. Of several estimates, the smallest is used.
    Integers, and variables that stay unlinked, get 1.

    `is_integer` marks the integer variables. `arrays` holds the sparse constraint matrix, under the
    keys "rows", "columns" and "values".
    """
    for _ in range(_SCALING_PASSES):
        changes = _largest_terms(scales, arrays)[arrays["rows"]] / abs(arrays["values"])
        matching = np.full(len(scales), np.nan)
        np.fmin.at(matching, arrays["columns"], np.where(changes > 0, changes, np.nan))
        scales = np.where(np.isfinite(scales) | is_integer, scales, matching)
    return np.where(np.isfinite(scales) & ~is_integer, scales, 1)


def _row_scales(column_scales: Array, is_integer: Array, arrays: dict[str, Array]) -> Array:
    """Return each constraint's magnitude: max |coefficient| * scale of a continuous variable.

    An integer variable's coefficient may be a big-M, which would make the result far too large. So
    integer variables are used only if the row has no continuous variable.

    `column_scales` and `is_integer` have an entry per variable. `arrays` holds the sparse
    constraint matrix, under the keys "rows", "columns" and "values".
    """
    continuous = _largest_terms(np.where(is_integer, 0, column_scales), arrays)
    every = _largest_terms(column_scales, arrays)
    return np.where(continuous > 0, continuous, np.where(every > 0, every, 1))


def _bounds(variable: Any) -> tuple[float, float]:
    """Return a variable's bounds as floats, rounded inwards if it is an integer."""
    if variable.is_integer():
        return integer_bounds(variable)
    if not variable.is_continuous():
        raise ValueError(f"The domain of {variable.name} is no interval.")
    lower, upper = variable.bounds
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
