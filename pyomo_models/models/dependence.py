"""Which cycles and variables a model's own expressions depend on."""

from collections.abc import Iterable, Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr import ProductExpression

from pyomo_models.models.contents import is_cycle


def _parts_of(expressions: Iterable[Any], skip_zeros: bool) -> Iterator[Any]:
    """Each variable and each cycle's named expression in them."""
    waiting = list(expressions)
    seen = set()
    while waiting:
        node = waiting.pop()
        if type(node) in native_types or id(node) in seen or not node.is_potentially_variable():
            continue
        seen.add(id(node))
        if node.is_variable_type() or (
            node.is_named_expression_type() and is_cycle_expression(node)
        ):
            yield node
        elif not (skip_zeros and _is_multiplied_by_zero(node)):
            waiting += node.args


def cycles_in_use(expressions: Iterable[Any]) -> dict[int, Any]:
    """By their ids. What is multiplied by a 0 is not in use, and an override is the parent's."""
    blocks = (each.parent_block() for each in _parts_of(expressions, skip_zeros=True))
    return {id(block): block for block in blocks if block is not None and is_cycle(block)}


def leaves_of(expressions: Iterable[Any]) -> list[Any]:
    """The variables and the cycles' named expressions that they are built from."""
    return list(_parts_of(expressions, skip_zeros=False))


def free_variables(expressions: Iterable[Any]) -> list[Any]:
    return [each for each in leaves_of(expressions) if each.is_variable_type() and not each.fixed]


def overrides_of(blocks: Iterable[Any]) -> list[Any]:
    return [block.component(name) for block in blocks for name in block._blueprint.overridden]


def is_cycle_expression(expression: Any) -> bool:
    """Whether a named expression is one that a cycle declared, and is still as it was written."""
    block = expression.parent_block()
    if block is None or not is_cycle(block):
        return False
    is_term = expression.parent_component() is block.component("terms")
    return is_term or any(
        each is expression and each.expr is written
        for each, written in block._blueprint.expressions
    )


def _is_multiplied_by_zero(node: Any) -> bool:
    return isinstance(node, ProductExpression) and any(map(_is_fixed_at_zero, node.args))


def _is_fixed_at_zero(factor: Any) -> bool:
    """Only a plain factor, such as y or 1 - y, is looked at: a deeper one would take long."""
    if type(factor) in native_types:
        return factor == 0
    is_plain = not factor.is_expression_type() or (
        factor.nargs() <= 2 and not any(hasattr(each, "args") for each in factor.args)
    )
    return is_plain and factor.is_fixed() and pyo.value(factor, exception=False) == 0
