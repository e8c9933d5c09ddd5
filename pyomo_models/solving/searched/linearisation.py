"""A user's expression as a linear function, around the values that the model holds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyomo.core as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.expr import SumExpression

from pyomo_models.models.dependence import is_cycle_expression, leaves_of
from pyomo_models.models.magnitudes import number

_NUDGE = 1e-6  # of a leaf's value: the step over which a slope is measured
_STRAIGHT = 1e-6  # a term is linear if its slopes predict a long step to this share


@dataclass
class Linearised:
    """`constant` plus each leaf times its slope. A leaf is a variable or a cycle's expression."""

    constant: float
    size: float  # how far it moves when each leaf changes by its own value
    slopes: ComponentMap
    curved: ComponentSet  # the leaves of the terms for which this holds only nearby


def linearised(expression: Any) -> Linearised:
    found = Linearised(0.0, 0.0, ComponentMap(), ComponentSet())
    for term in _terms_of(expression):
        leaves = leaves_of([term])
        now = {id(leaf): _value(leaf) for leaf in leaves}
        value = number(term, now)
        slopes = [_slope(term, now, value, id(leaf)) for leaf in leaves]
        if not _is_straight(term, now, value, slopes):
            found.curved.update(leaves)

        found.constant += value
        for leaf, slope in zip(leaves, slopes, strict=True):
            found.slopes[leaf] = found.slopes.get(leaf, 0) + slope
            found.constant -= slope * now[id(leaf)]
            found.size += abs(slope * now[id(leaf)])
    return found


def _is_straight(term: Any, now: dict[int, float], value: float, slopes: list[float]) -> bool:
    """Whether the slopes still give the term's value after a long step in every leaf."""
    far = {key: 2 * each + 1 for key, each in now.items()}
    changes = [slope * (far[key] - now[key]) for slope, key in zip(slopes, now, strict=True)]
    error = abs(number(term, far) - value - sum(changes))
    return error <= _STRAIGHT * sum(map(abs, changes))


def _terms_of(expression: Any) -> Iterator[Any]:
    """Term by term, the work grows only in proportion to a long sum."""
    is_pyomos = hasattr(expression, "is_named_expression_type")  # and not a plain number
    is_named = is_pyomos and expression.is_named_expression_type()
    if is_named and not is_cycle_expression(expression):
        yield from _terms_of(expression.expr)
    elif isinstance(expression, SumExpression):
        for term in expression.args:
            yield from _terms_of(term)
    else:
        yield expression


def _value(leaf: Any) -> float:
    return (leaf.value or 0.0) if leaf.ctype is pyo.Var else number(leaf)


def _slope(term: Any, now: dict[int, float], value: float, leaf: int) -> float:
    step = _NUDGE * (abs(now[leaf]) or 1)
    slope = (number(term, now | {leaf: now[leaf] + step}) - value) / step
    return slope if math.isfinite(slope) else 0.0
