"""What the user added to a cycle as a goal for the scan, and a goal as Pyomo components."""

import math
from collections.abc import Sequence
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
from pyomo_models.formulation.relations import TANGENT_POINT, variable_names
from pyomo_models.formulation.stock import Operand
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
    constraints, bounds = (
        additions.user_constraints(model, [block]),
        additions.variable_limits(block),
    )
    try:
        objective = reader.read(objectives[0])
        limits = tuple(map(reader.limit, [*constraints, *bounds]))
    except (_BeyondTheScanError, ArithmeticError, RecursionError, TypeError, ValueError):
        return None
    names = tuple(each.name for each in (*constraints, *bounds))
    unpriced = frozenset(each.name for each in bounds)
    return Goal(
        objective, int(objectives[0].sense), limits, len(reader.numbers), names, unpriced
    ), reader.numbers


class _Reader:
    def __init__(self, block: Any) -> None:
        self.numbers: list[float] = []
        self._parts = 0
        names = [name for name in variable_names(variant_of(block)) if name != TANGENT_POINT]
        self._known = {id(block.component(name)): ("quantity", name) for name in names}
        totals = [
            each for each in block._blueprint.expressions if each[0].ctype is not pyo.Constraint
        ]
        is_as_written = [additions.is_as_written(*each) for each in totals]
        for (component, expression), is_intact in zip(totals, is_as_written, strict=True):
            name = component.local_name if component.parent_block() is block else "TRC"
            # The others are built from each other, and a redefinition would carry through them.
            if all(is_as_written[:-1]) or name.startswith("area_"):
                self._known[id(expression)] = ("quantity", name)
                if is_intact:
                    self._known[id(component)] = ("quantity", name)
        self._terms = block.component("terms")

    def limit(self, limit: additions.Limit) -> GoalLimit:
        bounds = (
            None if each is None else self._position(each) for each in (limit.lower, limit.upper)
        )
        return GoalLimit(self.read(limit.body), *bounds)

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
        if (
            isinstance(node, pyomo_expr.PowExpression)
            and type(node.arg(1)) in native_numeric_types
            and node.arg(1) % 1 == 0
        ):
            return ("**", self.read(node.arg(0)), ("constant", float(node.arg(1))))
        u, *others = map(self.read, node.args)
        if isinstance(node, pyomo_expr.PowExpression):
            return ("**", u, *others)
        if isinstance(node, pyomo_expr.NegationExpression):
            return negative(u)
        if isinstance(node, MaxExpression | MinExpression):
            for v in others:
                u = (
                    "if",
                    difference(u, v),
                    *((u, v) if isinstance(node, MaxExpression) else (v, u)),
                )
            return u
        name = node.getname() if isinstance(node, pyomo_expr.UnaryFunctionExpression) else ""
        rewritten = {"abs": ("if", u, u, negative(u)), "ceil": negative(("floor", negative(u)))}
        if name not in (*FUNCTIONS, "floor", *rewritten):
            raise _BeyondTheScanError
        return rewritten.get(name, (name, u))

    def _choice(self, condition: Any, then: Formula, otherwise: Formula) -> Formula:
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
    for i, (name, (body, *positions)) in enumerate(zip(goal.names, goal.limits, strict=True)):
        lower, upper = (
            None if at is None or math.isinf(numbers[at]) else numbers[at] for at in positions
        )
        if (lower, upper) != (None, None):
            body = pyo.Expression(expr=evaluate(body, Quantities(block), numbers, {}))
            body.construct()
            constraints[name, i] = (body, lower) if lower == upper else (lower, body, upper)
