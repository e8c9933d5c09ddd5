"""The user's limits and objective as formulas, over NumPy arrays or Pyomo expressions alike.

A formula is a nested tuple, such as `("+", ("quantity", "T"), ("number", 0))`. It has three kinds
of leaf. A "quantity" is one of the cycle's, by name. A "constant" is the same in every row. A
"number" is left open: it is a position in each row's list of numbers, so that one goal serves every
row that differs only in those.
"""

import operator
from collections.abc import Iterator, Mapping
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
    unpriced: frozenset[str] = field(default=frozenset(), compare=False)  # bounds on variables

    @property
    def minimises_TRC(self) -> bool:
        return self.objective == TRC and self.sense == 1

    @property
    @cache
    def switches(self) -> list[Formula]:
        """The parts at which its formulas jump, inner ones first."""
        formulas = (self.objective, *(limit.body for limit in self.limits))
        found = (part for each in formulas for part in parts(each) if part[0] in SWITCHES)
        return list(dict.fromkeys(found))


CHEAPEST = Goal()


def negative(formula: Formula) -> Formula:
    return ("*", ("constant", -1.0), formula)


def difference(one: Formula, other: Formula) -> Formula:
    return ("+", one, negative(other))


def parts(formula: Formula) -> Iterator[Formula]:
    """All that it is built from, and then itself."""
    if formula[0] not in _LEAVES:
        for argument in formula[1:]:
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
    if kind == "constant":
        return arguments[0]
    if kind == "quantity":
        return quantities[arguments[0]]
    if kind == "number":
        return numbers[arguments[0]]
    if kind == "floor":
        return branches[formula]
    if kind == "if":
        then, otherwise = (evaluate(each, quantities, numbers, branches) for each in arguments[1:])
        holds = branches[formula] >= 0.5
        choose = np.where if isinstance(holds, np.ndarray) else pyo.Expr_if
        return choose(holds, then, otherwise)
    values = [evaluate(each, quantities, numbers, branches) for each in arguments]
    if kind in ARITHMETIC:
        return reduce(ARITHMETIC[kind], values)
    library = np if isinstance(values[0], np.ndarray) else pyo
    return getattr(library, kind)(values[0])
