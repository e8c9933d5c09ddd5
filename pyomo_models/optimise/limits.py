"""What the user added to a model or changed in it."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr import SumExpression
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from pyomo_models.formulation.block import default_bounds
from pyomo_models.formulation.relations import variable_names
from pyomo_models.optimise.start import cycles_in, variant_of

SLACK = 1e-6  # relative to a limit's magnitude: within this it binds, and beyond this it is broken


@dataclass
class Limit:
    """A constraint of the user's, or the bounds or fixed value that they gave a variable."""

    component: Any
    body: Any
    lower: float | None
    upper: float | None

    def magnitude(self) -> float:
        bounds = [abs(bound) for bound in (self.lower, self.upper) if bound is not None]
        return max([magnitude(self.body), *bounds]) or 1.0

    def excess(self) -> float:
        """How far the body lies outside its bounds; negative where it has room."""
        body = number(self.body)
        below = -math.inf if self.lower is None else self.lower - body
        above = -math.inf if self.upper is None else body - self.upper
        return math.inf if math.isnan(body) else max(below, above)

    def is_broken(self, size: float = 0.0) -> bool:
        return self.excess() > SLACK * max(size, self.magnitude())

    def binds(self) -> bool:
        return self.excess() >= -SLACK * self.magnitude()


def magnitude(expression: Any) -> float:
    """The size of an expression now. Terms are added without sign, as they may cancel."""
    if isinstance(expression, SumExpression):
        return sum(map(magnitude, expression.args))
    size = abs(number(expression))
    return size if math.isfinite(size) else 0.0


def user_constraints(model: Any) -> list[Limit]:
    own = {id(each) for block in cycles_in(model) for each in _as_written(block)}
    constraints = model.component_data_objects(pyo.Constraint, active=True)
    return [Limit(each, each.body, each.lb, each.ub) for each in constraints if id(each) not in own]


def variable_limits(block: Any) -> list[Limit]:
    """The cycle's variables that the user fixed or bounded."""
    limits = []
    for name in variable_names(variant_of(block)):
        variable = block.component(name)
        if variable.fixed:
            limits.append(Limit(variable, variable, variable.value, variable.value))
        elif variable.bounds != default_bounds(name):
            limits.append(Limit(variable, variable, variable.lb, variable.ub))
    return limits


def is_intact(block: Any) -> bool:
    """Whether every equation of the cycle is still active and as it was written."""
    return len(list(_as_written(block))) == len(block._blueprint.expressions)


def minimises_own_cost(model: Any, block: Any) -> bool:
    """Whether `model` is the cycle's own problem, at most restricted."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or objectives[0].sense != pyo.minimize:
        return False
    overridden = any(
        block.component(name) is not None and block.component(name).ctype is pyo.Expression
        for name in type(block._blueprint.parameters).model_fields
    )
    is_TRC = objectives[0] is block.TRC or objectives[0].expr is block.TRC
    return is_TRC and is_intact(block) and not overridden


def _as_written(block: Any) -> Iterator[Any]:
    for component, expression in block._blueprint.expressions:
        dropped = component.parent_block() is None or (
            component.ctype is pyo.Constraint and not component.active
        )
        if not dropped and component.expr is expression:
            yield component


def number(expression: Any) -> float:
    """The value of an expression, or NaN if it has none."""
    try:
        return float(_Evaluator().walk_expression(expression))
    except (ArithmeticError, TypeError, ValueError):
        # Perhaps only in the idle branch of an Expr_if, which Pyomo's own evaluation skips.
        with contextlib.suppress(ArithmeticError, TypeError, ValueError):
            return float(expression(exception=False))
        return math.nan


class _Evaluator(StreamBasedExpressionVisitor):
    """Evaluates a shared term once. `pyo.value` does so at every use."""

    def __init__(self) -> None:
        super().__init__()
        self._values: dict[int, Any] = {}

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:
        if type(child) in native_types:
            return False, child
        if not child.is_expression_type():
            return False, pyo.value(child, exception=False)
        return id(child) not in self._values, self._values.get(id(child))

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        self._values[id(node)] = node._apply_operation(arguments)
        return self._values[id(node)]
