"""The value of a Pyomo expression, and the size against which to judge it."""

import contextlib
import math
from typing import Any

import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr import SumExpression, identify_variables
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

_NUDGE = 1e-6  # of a variable's size: the step over which its effect is measured
_LEAST_SIZE = 1e-3  # of the size that a variable is scaled to, so that one at 0 still has a size


def magnitude(expression: Any) -> float:
    """Its value, or how far that moves when a variable changes by its own size, if that is more.

    The value alone will not do, for 400 - W is 0 just where it binds.
    """
    if isinstance(expression, SumExpression):
        return sum(map(magnitude, expression.args))
    now = number(expression)
    sizes = [now]
    for variable in identify_variables(expression):
        nudged = (variable.value or 0) + _NUDGE * _size(variable)
        sizes.append((number(expression, {id(variable): nudged}) - now) / _NUDGE)
    return max((abs(size) for size in sizes if math.isfinite(size)), default=0.0)


def _size(variable: Any) -> float:
    suffix = variable.parent_block().component("scaling_factor")
    factor = 1 if suffix is None else suffix.get(variable, 1)
    return max(abs(variable.value or 0), _LEAST_SIZE / factor)


def number(expression: Any, instead: dict[int, float] | None = None) -> float:
    """The value of an expression, or NaN if it has none. `instead` has values by variable id."""
    try:
        return float(_Evaluator(instead or {}).walk_expression(expression))
    except (ArithmeticError, TypeError, ValueError):
        # Perhaps only in the idle branch of an Expr_if, which Pyomo's own evaluation skips.
        with contextlib.suppress(ArithmeticError, TypeError, ValueError):
            return float(expression(exception=False))
        return math.nan


class _Evaluator(StreamBasedExpressionVisitor):
    """Evaluates a shared term once. `pyo.value` does so at every use."""

    def __init__(self, instead: dict[int, float]) -> None:
        super().__init__()
        self._values: dict[int, Any] = dict(instead)

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:
        """Whether Pyomo's walker should go into `child`, and if not, its value."""
        if type(child) in native_types:
            return False, child
        if id(child) in self._values:
            return False, self._values[id(child)]
        if child.is_expression_type():
            return True, None
        return False, pyo.value(child, exception=False)

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        self._values[id(node)] = node._apply_operation(arguments)
        return self._values[id(node)]
