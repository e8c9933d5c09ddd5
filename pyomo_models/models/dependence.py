"""Which cycles and variables a model's own expressions depend on."""

from collections.abc import Iterable, Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr import ProductExpression


def _parts_of(expressions: Iterable[Any], skip_zeros: bool) -> Iterator[Any]:
    """Each variable and each cycle's named expression in them."""
    waiting, seen = list(expressions), set()
    while waiting:
        node = waiting.pop()
        if type(node) in native_types or id(node) in seen or not node.is_potentially_variable():
            continue
        seen.add(id(node))
        if node.is_variable_type() or (node.is_named_expression_type() and is_a_cycles(node)):
            yield node
        elif not (
            skip_zeros
            and isinstance(node, ProductExpression)
            and any(map(_is_fixed_at_zero, node.args))
        ):
            waiting += node.args


def cycles_in_use(expressions: Iterable[Any]) -> dict[int, Any]:
    """By their ids. What is multiplied by a 0 is not in use, and an override is the parent's."""
    blocks = (each.parent_block() for each in _parts_of(expressions, skip_zeros=True))
    return {id(block): block for block in blocks if block is not None and _is_a_cycle(block)}


def leaves_of(expressions: Iterable[Any]) -> list[Any]:
    """The variables and the cycles' named expressions that they are built from."""
    return list(_parts_of(expressions, skip_zeros=False))


def free_variables(expressions: Iterable[Any]) -> list[Any]:
    return [each for each in leaves_of(expressions) if each.is_variable_type() and not each.fixed]


def overrides_of(blocks: Iterable[Any]) -> list[Any]:
    return [block.component(name) for block in blocks for name in block._blueprint.overridden]


def _is_a_cycle(block: Any) -> bool:
    return "_blueprint" in vars(block)


def is_a_cycles(expression: Any) -> bool:
    block = expression.parent_block()
    if block is None or not _is_a_cycle(block):
        return False
    is_term = expression.parent_component() is block.component("terms")
    return is_term or any(
        each is expression and each.expr is written
        for each, written in block._blueprint.expressions
    )


def _is_fixed_at_zero(factor: Any) -> bool:
    if type(factor) in native_types:
        return factor == 0
    is_plain = not factor.is_expression_type() or (
        factor.nargs() <= 2 and not any(hasattr(each, "args") for each in factor.args)
    )
    return is_plain and factor.is_fixed() and pyo.value(factor, exception=False) == 0
