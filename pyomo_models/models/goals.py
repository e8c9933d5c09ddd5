"""Translate between a cycle's Pyomo objective and constraints and a `Goal` for the scan.

A Goal states the objective and the limits as formulas, which NumPy can evaluate. The constants in
the formulas are kept in a separate list, `numbers`. Scenarios with the limits T <= 1 and T <= 2 can
therefore share one Goal.
"""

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

# Maps a class of Pyomo expression to the operator that stands for it in the scan's formulas.
_ARITHMETIC = {
    pyomo_expr.SumExpression: "+",
    pyomo_expr.ProductExpression: "*",
    pyomo_expr.DivisionExpression: "/",
}
# The size limit for translating a model into the scan's formulas, in expression nodes. A model with
# more nodes is solved without the scan. A shared subexpression is counted each time that it is
# used, because a formula holds a separate copy for each use.
_MAX_FORMULA_NODES = 2000


class _UnsupportedByScanError(Exception):
    """The error for a model that the scan cannot handle.

    An example is a model with a free variable that does not belong to the cycle.
    """


def goal_of(model: Any, block: Any) -> tuple[Goal, list[float]] | None:
    """Translate the model's objective and the user's limits into (Goal, numbers).

    `numbers` holds the constants in the Goal's formulas, such as the 0.75 in T <= 0.75. Returns
    None if the scan cannot handle the model, for example because the objective or a limit depends
    on a free variable outside the cycle `block`.
    """
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or not additions.keeps_cycle_structure(model, block):
        return None
    reader = _FormulaReader(block)
    constraints = additions.user_constraints(model, [block])
    bounds = additions.variable_limits(block)
    try:
        objective = reader.read(objectives[0])
        limits = tuple(map(reader.limit, [*constraints, *bounds]))
    except (_UnsupportedByScanError, ArithmeticError, RecursionError, TypeError, ValueError):
        return None
    names = tuple(each.name for each in (*constraints, *bounds))
    unpriced = frozenset(each.name for each in bounds)
    goal = Goal(objective, int(objectives[0].sense), limits, len(reader.numbers), names, unpriced)
    return goal, reader.numbers


def _quantities_by_id(block: Any) -> dict[int, Formula]:
    """Map the `id` of each variable and Expression that the scan computes to its formula leaf.

    For example, `id(block.T)` maps to ("quantity", "T").
    """
    names = [name for name in variable_names(variant_of(block)) if name != TANGENT_POINT]
    known = {id(block.component(name)): ("quantity", name) for name in names}

    totals = [
        (component, expression)
        for component, expression in block._blueprint.expressions
        if component.ctype is not pyo.Constraint
    ]
    unchanged = [additions.is_unchanged(*each) for each in totals]
    # `totals` are the cycle's Expressions, such as `produced`. The scan computes each total from
    # its original definition. The totals are built from each other, so if the user redefines one
    # total, the scan and the model may disagree on the other totals too. There are two exceptions.
    # Redefining TRC, the last in the list, affects no other total. And the "area_" totals (stock
    # integrated over time) depend on no other total, so they stay valid.
    none_is_redefined = all(unchanged[:-1])
    for (component, expression), is_unchanged in zip(totals, unchanged, strict=True):
        name = component.local_name if component.parent_block() is block else "TRC"
        if none_is_redefined or name.startswith("area_"):
            known[id(expression)] = ("quantity", name)
            if is_unchanged:
                known[id(component)] = ("quantity", name)
    return known


class _FormulaReader:
    """A translator from Pyomo expressions to the scan's formulas, which are nested tuples.

    Constants are collected in the list `numbers`, and a formula refers to each by its index there.
    For example, `2 * T` becomes ("*", ("number", 0), ("quantity", "T")), with `numbers == [2.0]`.
    """

    def __init__(self, block: Any) -> None:
        self.numbers: list[float] = []
        self._node_count = 0
        self._known = _quantities_by_id(block)
        self._terms = block.component("terms")

    def limit(self, limit: additions.Limit) -> GoalLimit:
        """Translate one of the user's limits to a GoalLimit.

        The bounded expression becomes a formula. Each bound is appended to the list `self.numbers`,
        and the GoalLimit holds the bound's index in that list.
        """
        body = self.read(limit.body)
        lower = None if limit.lower is None else self._store_number(limit.lower)
        upper = None if limit.upper is None else self._store_number(limit.upper)
        return GoalLimit(body, lower, upper)

    def read(self, node: Any) -> Formula:
        """Translate a Pyomo expression to a formula, or raise _UnsupportedByScanError."""
        self._node_count += 1
        if self._node_count > _MAX_FORMULA_NODES:
            raise _UnsupportedByScanError
        if type(node) in native_numeric_types or not node.is_potentially_variable():
            return self._number(pyo.value(node))
        if id(node) in self._known:
            return self._known[id(node)]
        if node.is_variable_type():
            if not node.fixed:
                raise _UnsupportedByScanError
            return self._number(node.value)
        if node.is_named_expression_type():
            if node.parent_component() is self._terms:
                raise _UnsupportedByScanError
            return self.read(node.arg(0))
        return self._operation(node)

    def _operation(self, node: Any) -> Formula:
        """Translate an operator or a function call, with its arguments."""
        for kind, symbol in _ARITHMETIC.items():
            if isinstance(node, kind):
                return (symbol, *map(self.read, node.args))
        if isinstance(node, pyomo_expr.Expr_ifExpression):
            return self._conditional(node.arg(0), *map(self.read, node.args[1:]))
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
        raise _UnsupportedByScanError

    def _power(self, base: Any, exponent: Any) -> Formula:
        """Translate the Pyomo expression `base ** exponent` to a formula.

        Most constants go into the list `self.numbers`, whose values may differ between scenarios.
        An integer exponent is written into the formula itself instead, because a base of 0 or less
        is allowed only if the exponent is known to be an integer in every scenario.
        """
        if type(exponent) in native_numeric_types and exponent % 1 == 0:
            return ("**", self.read(base), ("constant", float(exponent)))
        return ("**", self.read(base), self.read(exponent))

    def _conditional(self, condition: Any, then: Formula, otherwise: Formula) -> Formula:
        """Translate an Expr_if to nested "if" formulas, one for each comparison in its condition.

        The formula ("if", u, a, b) is a where u >= 0, and otherwise b.
        """
        if isinstance(condition, bool) or not condition.is_potentially_variable():
            return then if pyo.value(condition) else otherwise
        if not isinstance(condition, pyomo_expr.InequalityExpression | pyomo_expr.RangedExpression):
            raise _UnsupportedByScanError
        sides = list(map(self.read, condition.args))
        strict = condition.strict if len(sides) > 2 else [condition.strict]
        for low, high, is_strict in zip(sides, sides[1:], strict, strict=False):
            if is_strict:
                then = ("if", difference(low, high), otherwise, then)
            else:
                then = ("if", difference(high, low), then, otherwise)
        return then

    def _number(self, value: float) -> Formula:
        """Append `value` to `self.numbers`, and return the formula ("number", its index)."""
        return ("number", self._store_number(value))

    def _store_number(self, value: float) -> int:
        """Append a finite `value` to the list `self.numbers`, and return its index in that list."""
        if not math.isfinite(value):
            raise _UnsupportedByScanError
        self.numbers.append(float(value))
        return len(self.numbers) - 1


def _larger(u: Formula, v: Formula) -> Formula:
    """Return the formula for max(u, v)."""
    return ("if", difference(u, v), u, v)


def _smaller(u: Formula, v: Formula) -> Formula:
    """Return the formula for min(u, v)."""
    return ("if", difference(u, v), v, u)


def _function(name: str, u: Formula) -> Formula:
    """Return the formula that applies Pyomo's unary function `name` to `u`."""
    if name == "abs":
        return ("if", u, u, negative(u))
    if name == "ceil":
        return negative(("floor", negative(u)))
    if name == "floor" or name in FUNCTIONS:
        return (name, u)
    raise _UnsupportedByScanError


class Quantities(dict):
    """A mapping from names to a cycle block's components, for evaluating formulas in Pyomo.

    A cycle without backorders has no variable t0, so that name maps to 0.
    """

    def __init__(self, block: Any) -> None:
        self._block = block

    def __missing__(self, name: str) -> Operand:
        is_there = name != "t0" or variant_of(self._block).backorder_cost
        return self._block.component(name) if is_there else 0


def add_limits(block: Any, goal: Goal, numbers: Sequence[float]) -> None:
    """Add the goal's limits to `block` as Pyomo constraints, under the limits' own names.

    `numbers` holds this scenario's values for the constants in the goal, such as the bounds. A
    limit with no finite bound is skipped.
    """
    constraints = additions.add_named_constraints(block)

    def bound_at(position: int | None) -> float | None:
        return None if position is None or math.isinf(numbers[position]) else numbers[position]

    for i, (name, limit) in enumerate(zip(goal.names, goal.limits, strict=True)):
        lower, upper = bound_at(limit.lower), bound_at(limit.upper)
        if lower is None and upper is None:
            continue
        body = pyo.Expression(expr=evaluate(limit.body, Quantities(block), numbers, {}))
        body.construct()
        constraints[name, i] = (body, lower) if lower == upper else (lower, body, upper)
