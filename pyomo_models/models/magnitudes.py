"""Evaluate a Pyomo expression safely, and estimate its magnitude for relative tolerances."""

import contextlib
import math
from typing import Any

import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr import SumExpression, identify_variables
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

# The relative step for forward differences. To estimate a derivative, a variable is increased by
# `_FINITE_DIFFERENCE_STEP * the variable's magnitude`.
_FINITE_DIFFERENCE_STEP = 1e-6
# The smallest magnitude that a variable can have, in scaled units. A variable's magnitude is
# `max(|value|, _MIN_RELATIVE_SIZE / scale factor)`. The finite-difference step is proportional to
# the magnitude, so a variable at 0 still gets a positive step.
_MIN_RELATIVE_SIZE = 1e-3


def magnitude(expression: Any) -> float:
    """Estimate the order of magnitude of an expression at the current variable values.

    The estimate is the largest of `|f|` and all `|x * df/dx|`, where f is `expression` and x is any
    Pyomo variable in f. If f is a sum, each term is estimated in that way, and the estimates are
    added. For example, `400 - W` has the value 0 at W = 400, but the magnitude 400 + 400 = 800.
    """
    if isinstance(expression, SumExpression):
        return sum(map(magnitude, expression.args))
    now = value_or_nan(expression)
    sizes = [now]
    for variable in identify_variables(expression):
        perturbed = (variable.value or 0) + _FINITE_DIFFERENCE_STEP * _size(variable)
        sizes.append(
            (value_or_nan(expression, {id(variable): perturbed}) - now) / _FINITE_DIFFERENCE_STEP
        )
    return max((abs(size) for size in sizes if math.isfinite(size)), default=0.0)


def _size(variable: Any) -> float:
    """Return a variable's magnitude: its absolute value, with a floor that keeps it above 0."""
    suffix = variable.parent_block().component("scaling_factor")
    factor = 1 if suffix is None else suffix.get(variable, 1)
    return max(abs(variable.value or 0), _MIN_RELATIVE_SIZE / factor)


def value_or_nan(expression: Any, substitutes: dict[int, float] | None = None) -> float:
    """Return the value of an expression, or NaN if it cannot be evaluated.

    `substitutes` maps the `id` of a variable to a value to use in place of its current value.
    """
    try:
        return float(_Evaluator(substitutes or {}).walk_expression(expression))
    except (ArithmeticError, TypeError, ValueError):
        # The error may lie in the unused branch of an Expr_if, which Pyomo's own evaluation skips.
        with contextlib.suppress(ArithmeticError, TypeError, ValueError):
            return float(expression(exception=False))
        return math.nan


class _Evaluator(StreamBasedExpressionVisitor):
    """An expression walker that evaluates a shared subexpression once, unlike `pyo.value`."""

    def __init__(self, substitutes: dict[int, float]) -> None:
        super().__init__()
        self._values: dict[int, Any] = dict(substitutes)

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        """Start the walk, and evaluate `expression` directly if it is a number or a variable."""
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:
        """Return whether the walker should descend into `child`, and if not, the child's value."""
        if type(child) in native_types:
            return False, child
        if id(child) in self._values:
            return False, self._values[id(child)]
        if child.is_expression_type():
            return True, None
        return False, pyo.value(child, exception=False)

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        """Compute a node's value from the values of its arguments, and cache the result."""
        self._values[id(node)] = node._apply_operation(arguments)
        return self._values[id(node)]
