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

from ipopt_embedded.whole_numbers import whole_bounds
from pyomo_models.solving.linear.program import Array, Program

_PLAIN = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix}
_LINKS = 3  # how far sizes spread, from variables that have one to those that have none
_LEAST_SIZE = 1e-1  # of a variable's usual size: one that is at 0 still counts for so much
_MAY_MISS = 1e-6  # of its largest term, by which a constraint may be missed


class Row(NamedTuple):
    """lower <= sum of coefficient * variable <= upper"""

    lower: float
    variables: Sequence[Any]
    coefficients: Sequence[float]
    upper: float = math.inf

    def relation(self) -> tuple:
        terms = zip(self.coefficients, self.variables, strict=True)
        body = pyo.quicksum(float(factor) * each for factor, each in terms)
        return float(self.lower), body, float(self.upper)


class Translation:
    """The `program` has a row for each of `constraints`, and minimises `sense` times the objective.

    What is `nonlinear` is no part of it, but is checked. `sizes` are by a variable's id.
    """

    def __init__(self, model: Any, sizes: Mapping[int, float]) -> None:
        for kind in model.collect_ctypes(active=True) - _PLAIN:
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
        self._places = dict(zip(known, range(len(known)), strict=True))
        is_integer = np.array([each.is_integer() for each in self.variables], bool)
        x_lower, x_upper = np.array([*map(_bounds, self.variables)], float).reshape(-1, 2).T
        costs = np.zeros(len(known))
        costs[self.places(goal.variables)] = goal.coefficients
        arrays = self._arrays(rows)
        x_sizes = _spread(np.array([sizes.get(each, np.nan) for each in known]), is_integer, arrays)
        row_sizes = _row_sizes(x_sizes, is_integer, arrays)
        self.program = Program(
            costs, -goal.lower, x_lower, x_upper, x_sizes, is_integer, row_sizes=row_sizes, **arrays
        )

    def places(self, variables: Iterable[Any]) -> Array:
        """Of those that are free and in use."""
        return np.array([self._places[id(v)] for v in variables if id(v) in self._places], int)

    def with_rows(self, program: Program, rows: Iterable[Row]) -> Program:
        arrays = self._arrays(list(map(self._in_own_variables, rows)))
        sizes = _row_sizes(program.x_sizes, program.is_integer, arrays)
        arrays["rows"] += len(program.lower)
        return program.joined(row_sizes=sizes, **arrays)

    def restricted(self, rows: Iterable[Row]) -> Self:
        """A copy whose program has these further rows."""
        restricted = copy.copy(self)
        restricted.program = self.with_rows(self.program, rows)
        return restricted

    def point(self) -> Array:
        return np.array([each.value for each in self.variables], float)

    def put(self, x: Array) -> None:
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def fault(self) -> str:
        """Words on the first constraint or bound that the model's values break, if any."""
        p, x = self.program, self.point()
        sizes = np.maximum(abs(x), _LEAST_SIZE * p.x_sizes)
        is_within = (p.x_lower - _MAY_MISS * sizes <= x) & (x <= p.x_upper + _MAY_MISS * sizes)
        for at in np.flatnonzero(~is_within | (p.is_integer & (x != np.round(x)))):
            return f"{self.variables[at].name} is {x[at]:.6g}, outside its bounds or domain"
        # An integer is exact, so its term gives no room: it may be a large M times 0.
        terms = abs(p.values) * np.where(p.is_integer, abs(x), sizes)[p.columns]
        room, body = _MAY_MISS * _largest(terms, p.rows, len(p.lower)), p.body(x)
        for at in np.flatnonzero(~((p.lower - room <= body) & (body <= p.upper + room))):
            return f"{self.constraints[at].name} is broken"
        for each in self.nonlinear:
            is_constraint = each.ctype is pyo.Constraint
            if is_constraint and not each.slack() >= -_MAY_MISS * max(abs(each()), 1):
                return f"{each.name} is broken"
        return ""

    def _in_own_variables(self, row: Row) -> Row:
        """Move the terms of variables that the program lacks into the row's bounds.

        Such a variable is fixed, or is in no active constraint and so may be at either bound.
        """
        if all(id(each) in self._places for each in row.variables):
            return row
        lower, variables, coefficients, upper = row.lower, [], [], row.upper
        for each, factor in zip(row.variables, row.coefficients, strict=True):
            if id(each) in self._places:
                variables.append(each)
                coefficients.append(factor)
            elif factor:
                terms = [factor * end for end in ([each.value] if each.fixed else _bounds(each))]
                lower, upper = lower - max(terms), upper - min(terms)
        return Row(lower, variables, coefficients, upper)

    def _as_row(self, component: Any, body: Any, lower: float | None, upper: float | None) -> Row:
        parts = generate_standard_repn(body, quadratic=False)
        if not parts.is_linear():
            self.nonlinear.append(component)
            variables = list(identify_variables(body, include_fixed=False))
            return Row(-math.inf, variables, [0.0] * len(variables))
        lower = -math.inf if lower is None else lower - parts.constant
        upper = math.inf if upper is None else upper - parts.constant
        if not parts.linear_vars:  # all is fixed, and only rounding is forgiven
            room = _MAY_MISS * abs(parts.constant)
            lower, upper = lower - room, upper + room
        return Row(lower, parts.linear_vars, parts.linear_coefs, upper)

    def _arrays(self, rows: list[Row]) -> dict[str, Array]:
        lengths = np.array([len(row.variables) for row in rows], int)
        return {
            "lower": np.array([row.lower for row in rows], float),
            "upper": np.array([row.upper for row in rows], float),
            "rows": np.repeat(np.arange(len(rows)), lengths),
            "columns": self.places(each for row in rows for each in row.variables),
            "values": np.array([each for row in rows for each in row.coefficients], float),
        }


def _largest(terms: Array, rows: Array, count: int) -> Array:
    largest = np.zeros(count)
    np.fmax.at(largest, rows, terms)
    return largest


def _largest_terms(sizes: Array, arrays: dict[str, Array]) -> Array:
    terms = abs(arrays["values"]) * sizes[arrays["columns"]]
    return _largest(terms, arrays["rows"], len(arrays["lower"]))


@np.errstate(all="ignore")
def _spread(sizes: Array, is_integer: Array, arrays: dict[str, Array]) -> Array:
    """A variable without a size gets the least at which it matters as much as another in a row."""
    for _ in range(_LINKS):
        changes = _largest_terms(sizes, arrays)[arrays["rows"]] / abs(arrays["values"])
        matching = np.full(len(sizes), np.nan)
        np.fmin.at(matching, arrays["columns"], np.where(changes > 0, changes, np.nan))
        sizes = np.where(np.isfinite(sizes) | is_integer, sizes, matching)
    return np.where(np.isfinite(sizes) & ~is_integer, sizes, 1)


def _row_sizes(x_sizes: Array, is_integer: Array, arrays: dict[str, Array]) -> Array:
    """A row is as large as its largest term; an integer's counts only if there is no other."""
    continuous = _largest_terms(np.where(is_integer, 0, x_sizes), arrays)
    every = _largest_terms(x_sizes, arrays)
    return np.where(continuous > 0, continuous, np.where(every > 0, every, 1))


def _bounds(variable: Any) -> tuple[float, float]:
    if variable.is_integer():
        return whole_bounds(variable)
    if not variable.is_continuous():
        raise ValueError(f"The domain of {variable.name} is no interval.")
    lower, upper = variable.bounds
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
