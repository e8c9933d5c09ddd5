"""The user's limits and objective as formulas, over NumPy arrays or Pyomo expressions alike.

A formula is a nested tuple, such as `("+", ("quantity", "T"), ("number", 0))`. Its numbers are
left open, so that one goal serves every row that differs only in them.
"""

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyomo.core as pyo

from pyomo_models.formulation.stock import Operand

Formula: TypeAlias = tuple[Any, ...]

TRC: Formula = ("quantity", "TRC")
ARITHMETIC = {"+": operator.add, "*": operator.mul, "/": operator.truediv, "**": operator.pow}
FUNCTIONS = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")
# The two ways to jump. ("if", u, a, b) is a where u >= 0 and else b; ("floor", u) rounds u down.
SWITCHES = ("if", "floor")
_LEAVES = ("quantity", "number", "constant")


class GoalLimit(NamedTuple):
    """`lower <= body <= upper`. A bound is the position of a number, which is infinite if off."""

    body: Formula
    lower: int | None
    upper: int | None


@dataclass(frozen=True)
class Goal:
    """What to minimise, and under which limits. Two that differ only in their names are equal."""

    objective: Formula = TRC
    sense: int = 1  # -1 to maximise
    limits: tuple[GoalLimit, ...] = ()
    number_count: int = 0
    names: tuple[str, ...] = field(default=(), compare=False)  # of the limits
    unpriced: frozenset[str] = field(default=frozenset(), compare=False)  # those on variables

    @property
    def minimises_TRC(self) -> bool:
        return self.objective == TRC and self.sense == 1

    @property
    @cache
    def switches(self) -> list[Formula]:
        """Inner ones first."""
        formulas = (self.objective, *(limit.body for limit in self.limits))
        found = (part for each in formulas for part in parts(each) if part[0] in SWITCHES)
        return list(dict.fromkeys(found))


CHEAPEST = Goal()


def negative(formula: Formula) -> Formula:
    return ("*", ("constant", -1.0), formula)


def difference(one: Formula, other: Formula) -> Formula:
    return ("+", one, negative(other))


def parts(formula: Formula) -> Iterator[Formula]:
    for argument in () if formula[0] in _LEAVES else formula[1:]:
        yield from parts(argument)
    yield formula


def quantities_in(formula: Formula) -> list[str]:
    return list(dict.fromkeys(part[1] for part in parts(formula) if part[0] == "quantity"))


def plain_bounds(limit: GoalLimit, numbers: Operand) -> tuple[str, list[Operand]]:
    """If the limit only bounds one quantity, its name and those bounds."""
    bounds = [numbers[at] for at in (limit.lower, limit.upper) if at is not None]
    match limit.body:
        case ("quantity", name):
            return name, bounds
        case ("+", ("quantity", name), ("*", ("constant", -1.0), ("number", at))):
            return name, [bound + numbers[at] for bound in bounds]
    return "", []


def is_defined_everywhere(formula: Formula) -> bool:
    return all(part[0] in (*_LEAVES, "+", "*") for part in parts(formula))


def evaluate(
    formula: Formula,
    quantities: Mapping[str, Operand],
    numbers: Operand,
    branches: Mapping[Formula, Operand],
) -> Operand:
    """`branches` settles each switch: 1 or 0 for an "if", and the whole number for a "floor"."""
    kind, *arguments = formula
    if kind in _LEAVES:
        [key] = arguments
        return key if kind == "constant" else (quantities if kind == "quantity" else numbers)[key]
    if kind == "floor":
        return branches[formula]
    values = [evaluate(each, quantities, numbers, branches) for each in arguments[kind == "if" :]]
    if kind in ARITHMETIC:
        return reduce(ARITHMETIC[kind], values)
    if kind == "if":
        taken = branches[formula] >= 0.5
        return (np.where if isinstance(taken, np.ndarray) else pyo.Expr_if)(taken, *values)
    function: Callable = getattr(np if isinstance(values[0], np.ndarray) else pyo, kind)
    return function(values[0])
