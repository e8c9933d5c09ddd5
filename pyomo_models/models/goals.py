"""What the user added to a cycle as a goal for the scan, and a goal as Pyomo components."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import pyomo.core as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as pyomo_expr
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from pyomo_models.formulation.goal import (
    FUNCTIONS,
    Formula,
    Goal,
    GoalLimit,
    difference,
    evaluate,
    negative,
)
from pyomo_models.formulation.relations import variable_names
from pyomo_models.formulation.stock import Operand
from pyomo_models.formulation.stores import TANGENT_POINT
from pyomo_models.models import additions
from pyomo_models.models.contents import variant_of

_ARITHMETIC = {
    pyomo_expr.SumExpression: "+",
    pyomo_expr.ProductExpression: "*",
    pyomo_expr.DivisionExpression: "/",
}
_MOST_PARTS = 2000  # a formula has no shared parts, so it may be far larger than its expression


class _BeyondTheScanError(Exception):
    """The model has another free variable, or something else that only a solver can handle."""


def goal_of(model: Any, block: Any) -> tuple[Goal, list[float]] | None:
    """The goal and its numbers, if it involves only the cycle's quantities and constants."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or not additions.leaves_the_cycle_whole(model, block):
        return None
    reader = _Reader(block)
    constraints = additions.user_constraints(model, [block])
    bounds = additions.variable_limits(block)
    try:
        objective = reader.read(objectives[0])
        limits = tuple(map(reader.limit, [*constraints, *bounds]))
    except (_BeyondTheScanError, ArithmeticError, RecursionError, TypeError, ValueError):
        return None
    names = tuple(each.name for each in (*constraints, *bounds))
    unpriced = frozenset(each.name for each in bounds)
    goal = Goal(objective, int(objectives[0].sense), limits, len(reader.numbers), names, unpriced)
    return goal, reader.numbers


def _quantities_by_id(block: Any) -> dict[int, Formula]:
    """The variables and expressions of the cycle that the scan works out for itself."""
    names = [name for name in variable_names(variant_of(block)) if name != TANGENT_POINT]
    known = {id(block.component(name)): ("quantity", name) for name in names}

    totals = [
        (component, expression)
        for component, expression in block._blueprint.expressions
        if component.ctype is not pyo.Constraint
    ]
    as_written = [additions.is_as_written(*each) for each in totals]
    # Totals are built from each other, so a redefinition carries through them. Nothing is built
    # from TRC, which is the last, and the areas are built from no other.
    none_is_redefined = all(as_written[:-1])
    for (component, expression), is_as_written in zip(totals, as_written, strict=True):
        name = component.local_name if component.parent_block() is block else "TRC"
        if none_is_redefined or name.startswith("area_"):
            known[id(expression)] = ("quantity", name)
            if is_as_written:
                known[id(component)] = ("quantity", name)
    return known


class _Reader:
    """Reads Pyomo expressions as formulas, and gathers the `numbers` that those leave open."""

    def __init__(self, block: Any) -> None:
        self.numbers: list[float] = []
        self._parts = 0
        self._known = _quantities_by_id(block)
        self._terms = block.component("terms")

    def limit(self, limit: additions.Limit) -> GoalLimit:
        body = self.read(limit.body)
        lower = None if limit.lower is None else self._position(limit.lower)
        upper = None if limit.upper is None else self._position(limit.upper)
        return GoalLimit(body, lower, upper)

    def read(self, node: Any) -> Formula:
        self._parts += 1
        if self._parts > _MOST_PARTS:
            raise _BeyondTheScanError
        if type(node) in native_numeric_types or not node.is_potentially_variable():
            return self._number(pyo.value(node))
        if id(node) in self._known:
            return self._known[id(node)]
        if node.is_variable_type():
            if not node.fixed:
                raise _BeyondTheScanError
            return self._number(node.value)
        if node.is_named_expression_type():
            if node.parent_component() is self._terms:
                raise _BeyondTheScanError
            return self.read(node.arg(0))
        return self._operation(node)

    def _operation(self, node: Any) -> Formula:
        for kind, symbol in _ARITHMETIC.items():
            if isinstance(node, kind):
                return (symbol, *map(self.read, node.args))
        if isinstance(node, pyomo_expr.Expr_ifExpression):
            return self._choice(node.arg(0), *map(self.read, node.args[1:]))
        if isinstance(node, pyomo_expr.PowExpression):
            return self._power(*node.args)
        if isinstance(node, pyomo_expr.NegationExpression):
            return negative(self.read(node.arg(0)))
        if isinstance(node, MaxExpression):
            return reduce(_larger, map(self.read, node.args))
        if isinstance(node, MinExpression):
            return reduce(_smaller, map(self.read, node.args))
        if isinstance(node, pyomo_expr.UnaryFunctionExpression):
            return _function(node.getname(), self.read(node.arg(0)))
        raise _BeyondTheScanError

    def _power(self, base: Any, exponent: Any) -> Formula:
        """A whole exponent is not left open, for only then may the base be 0 or negative."""
        if type(exponent) in native_numeric_types and exponent % 1 == 0:
            return ("**", self.read(base), ("constant", float(exponent)))
        return ("**", self.read(base), self.read(exponent))

    def _choice(self, condition: Any, then: Formula, otherwise: Formula) -> Formula:
        """An Expr_if, with one "if" for each comparison in its condition."""
        if isinstance(condition, bool) or not condition.is_potentially_variable():
            return then if pyo.value(condition) else otherwise
        if not isinstance(condition, pyomo_expr.InequalityExpression | pyomo_expr.RangedExpression):
            raise _BeyondTheScanError
        sides = list(map(self.read, condition.args))
        strict = condition.strict if len(sides) > 2 else [condition.strict]
        for low, high, is_strict in zip(sides, sides[1:], strict, strict=False):
            if is_strict:
                then = ("if", difference(low, high), otherwise, then)
            else:
                then = ("if", difference(high, low), then, otherwise)
        return then

    def _number(self, value: float) -> Formula:
        return ("number", self._position(value))

    def _position(self, value: float) -> int:
        if not math.isfinite(value):
            raise _BeyondTheScanError
        self.numbers.append(float(value))
        return len(self.numbers) - 1


def _larger(u: Formula, v: Formula) -> Formula:
    return ("if", difference(u, v), u, v)


def _smaller(u: Formula, v: Formula) -> Formula:
    return ("if", difference(u, v), v, u)


def _function(name: str, u: Formula) -> Formula:
    if name == "abs":
        return ("if", u, u, negative(u))
    if name == "ceil":
        return negative(("floor", negative(u)))
    if name == "floor" or name in FUNCTIONS:
        return (name, u)
    raise _BeyondTheScanError


class Quantities(dict):
    """A block's components by name. Without backorders, t0 is 0."""

    def __init__(self, block: Any) -> None:
        self._block = block

    def __missing__(self, name: str) -> Operand:
        is_there = name != "t0" or variant_of(self._block).backorder_cost
        return self._block.component(name) if is_there else 0


def add_limits(block: Any, goal: Goal, numbers: Sequence[float]) -> None:
    """Declare those of the limits that are on as constraints, which go by the limits' names."""
    constraints = additions.named_by_index(block)

    def bound_at(position: int | None) -> float | None:
        return None if position is None or math.isinf(numbers[position]) else numbers[position]

    for i, (name, limit) in enumerate(zip(goal.names, goal.limits, strict=True)):
        lower, upper = bound_at(limit.lower), bound_at(limit.upper)
        if lower is None and upper is None:
            continue
        body = pyo.Expression(expr=evaluate(limit.body, Quantities(block), numbers, {}))
        body.construct()
        constraints[name, i] = (body, lower) if lower == upper else (lower, body, upper)
