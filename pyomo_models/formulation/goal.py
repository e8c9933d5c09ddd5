"""Represent the user's objective and limits as formulas that NumPy and Pyomo can both evaluate.

A formula is an expression tree of nested tuples, such as `("+", ("quantity", "T"), ("number", 0))`.
There are three kinds of leaf:

- A "quantity" is a variable or a total of the cycle, by name.
- A "constant" has the same value in every scenario.
- A "number" is a placeholder: an index into each scenario's own list of numbers. One goal can
  therefore serve all the scenarios that differ only in those values.
"""

import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyomo.core as pyo

from pyomo_models.formulation.stock import Operand

# An expression tree of nested tuples (operator, *operands), such as `("sqrt", ("quantity", "T"))`.
Formula: TypeAlias = tuple[Any, ...]

TRC: Formula = ("quantity", "TRC")  # the default objective: the total cost per unit of time
# The arithmetic operators of a formula, each with the function that applies it.
ARITHMETIC = {"+": operator.add, "*": operator.mul, "/": operator.truediv, "**": operator.pow}
# The functions that a formula may call. Each is looked up by name in NumPy or in Pyomo.
FUNCTIONS = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")
# The discontinuous operators of a formula. The formula `("if", u, a, b)` means
# `a if u >= 0 else b`, and `("floor", u)` rounds u down.
SWITCHES = ("if", "floor")
_LEAVES = ("quantity", "number", "constant")  # the kinds of leaf in a formula's expression tree


class GoalLimit(NamedTuple):
    """A user's constraint `lower <= body <= upper`.

    `lower` and `upper` are not the bounds themselves, but indices into a list of values that each
    scenario supplies. None means that the limit has no such bound. A scenario switches a bound off
    by supplying an infinite value.
    """

    body: Formula
    lower: int | None
    upper: int | None


@dataclass(frozen=True)
class Goal:
    """The user's objective and limits for one cycle.

    Goals that differ only in the names of their limits compare equal, so they can share a model.
    """

    objective: Formula = TRC
    sense: int = 1  # 1 to minimise, -1 to maximise
    limits: tuple[GoalLimit, ...] = ()
    number_count: int = 0  # how many constants each scenario supplies, such as the 3 in `T <= 3`
    names: tuple[str, ...] = field(default=(), compare=False)  # the name of each limit
    # The names of the limits for which no shadow price is reported. These limits come from bounds
    # on Pyomo variables, and not from constraints.
    unpriced: frozenset[str] = field(default=frozenset(), compare=False)

    @property
    def minimises_TRC(self) -> bool:
        """Whether the objective is the default, to minimise TRC."""
        return self.objective == TRC and self.sense == 1

    @property
    @cache
    def switches(self) -> list[Formula]:
        """The subformulas at which the objective or a limit can jump.

        These are the distinct "if" and "floor" subformulas. A nested subformula comes before the
        subformula that contains it.
        """
        formulas = (self.objective, *(limit.body for limit in self.limits))
        found = (part for each in formulas for part in parts(each) if part[0] in SWITCHES)
        return list(dict.fromkeys(found))


CHEAPEST = Goal()  # the default goal: minimise TRC, with no limits from the user


def negative(formula: Formula) -> Formula:
    """Return the formula for `-formula`."""
    return ("*", ("constant", -1.0), formula)


def difference(one: Formula, other: Formula) -> Formula:
    """Return the formula for `one - other`."""
    return ("+", one, negative(other))


def parts(formula: Formula) -> Iterator[Formula]:
    """Yield every subformula, children before their parent, and last the formula itself."""
    if formula[0] not in _LEAVES:
        for argument in formula[1:]:
            yield from parts(argument)
    yield formula


def quantities_in(formula: Formula) -> list[str]:
    """Return the distinct names of the cycle's quantities, such as T or W, that a formula uses."""
    return list(dict.fromkeys(part[1] for part in parts(formula) if part[0] == "quantity"))


def simple_bounds(limit: GoalLimit, numbers: Operand) -> tuple[str, list[Operand]]:
    """Return (quantity name, bound values) if the limit is a simple bound, and otherwise ("", []).

    A simple bound restricts one quantity directly, as `T <= 3` or `T - 3 <= 0` does; both give
    `("T", [3])`. `numbers` holds the scenario's constants, such as that 3, which the limit refers
    to by index.
    """
    bounds = [numbers[at] for at in (limit.lower, limit.upper) if at is not None]
    match limit.body:
        case ("quantity", name):
            return name, bounds
        case ("+", ("quantity", name), ("*", ("constant", -1.0), ("number", at))):
            return name, [bound + numbers[at] for bound in bounds]
    return "", []


def is_defined_everywhere(formula: Formula) -> bool:
    """Return whether the formula uses no operators other than + and *.

    Such a formula has a value for every input, unlike `1/T` or `log(W)`.
    """
    return all(part[0] in (*_LEAVES, "+", "*") for part in parts(formula))


def evaluate(
    formula: Formula,
    quantities: Mapping[str, Operand],
    numbers: Operand,
    branches: Mapping[Formula, Operand],
) -> Operand:
    """Return the value of a formula, as a NumPy array or a Pyomo expression like its inputs.

    `quantities` holds the cycle's quantities by name, and `numbers` holds the scenario's constants,
    which the formula refers to by index. `branches` fixes the outcome of each discontinuous
    subformula: 1 or 0 for the condition of an "if", and the integer value of a "floor".
    """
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
