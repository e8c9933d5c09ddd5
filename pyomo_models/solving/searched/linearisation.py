"""Linearise a user's expression around the model's current values, by finite differences."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyomo.core as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.expr import SumExpression

from pyomo_models.models.dependence import is_cycle_expression, leaves_of
from pyomo_models.models.magnitudes import value_or_nan

# The finite-difference step, as a fraction of the value of the variable that is varied.
_RELATIVE_STEP = 1e-6
# The relative tolerance for testing whether a term f of an expression is linear. The term is linear
# if `f(x + step) - f(x)` equals `gradient * step` for a long step, within this tolerance.
_LINEARITY_TOLERANCE = 1e-6


@dataclass
class Linearisation:
    """A first-order approximation: `constant` plus the sum of `slopes[leaf] * leaf`.

    A leaf is a variable, or one of a cycle's named expressions, such as TRC.
    """

    constant: float
    # The expression's order of magnitude: the sum of |derivative * leaf's value| over the leaves.
    size: float
    slopes: ComponentMap  # the partial derivative with respect to each leaf
    nonlinear: ComponentSet  # the leaves that occur in a nonlinear term


def linearise(expression: Any) -> Linearisation:
    """Return the first-order approximation of `expression` at the model's current values."""
    result = Linearisation(0.0, 0.0, ComponentMap(), ComponentSet())
    for term in _terms_of(expression):
        leaves = leaves_of([term])
        point = {id(leaf): _value(leaf) for leaf in leaves}
        value = value_or_nan(term, point)
        slopes = [_slope(term, point, value, id(leaf)) for leaf in leaves]
        if not _is_linear(term, point, value, slopes):
            result.nonlinear.update(leaves)

        result.constant += value
        for leaf, slope in zip(leaves, slopes, strict=True):
            result.slopes[leaf] = result.slopes.get(leaf, 0) + slope
            result.constant -= slope * point[id(leaf)]
            result.size += abs(slope * point[id(leaf)])
    return result


def _is_linear(term: Any, point: dict[int, float], value: float, slopes: list[float]) -> bool:
    """Return whether `term` is linear, by testing its tangent plane at a distant point.

    `point` maps the id of each variable or named expression in the term to its current value, and
    `value` is the term's value at that point. `slopes` are the term's partial derivatives there.
    """
    far = {key: 2 * each + 1 for key, each in point.items()}
    changes = [slope * (far[key] - point[key]) for slope, key in zip(slopes, point, strict=True)]
    error = abs(value_or_nan(term, far) - value - sum(changes))
    return error <= _LINEARITY_TOLERANCE * sum(map(abs, changes))


def _terms_of(expression: Any) -> Iterator[Any]:
    """Yield the additive terms of `expression`, looking inside the user's named expressions.

    Differentiating term by term takes time linear in the length of a sum, instead of quadratic.
    """
    is_pyomo_object = hasattr(expression, "is_named_expression_type")  # false for a plain number
    is_named = is_pyomo_object and expression.is_named_expression_type()
    if is_named and not is_cycle_expression(expression):
        yield from _terms_of(expression.expr)
    elif isinstance(expression, SumExpression):
        for term in expression.args:
            yield from _terms_of(term)
    else:
        yield expression


def _value(leaf: Any) -> float:
    """Return the current value of a variable (0 if it has none) or of a named expression."""
    return (leaf.value or 0.0) if leaf.ctype is pyo.Var else value_or_nan(leaf)


def _slope(term: Any, point: dict[int, float], value: float, leaf: int) -> float:
    """Return the forward-difference derivative of `term` with respect to the leaf with id `leaf`.

    `point` maps the id of each leaf (a variable or a named expression) to the leaf's value, and
    `value` is the term's value at `point`. A derivative that is not finite is returned as 0.
    """
    step = _RELATIVE_STEP * (abs(point[leaf]) or 1)
    slope = (value_or_nan(term, point | {leaf: point[leaf] + step}) - value) / step
    return slope if math.isfinite(slope) else 0.0
