"""Find the cycle blocks and the variables that Pyomo expressions depend on."""

from collections.abc import Iterable, Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr import ProductExpression

from pyomo_models.models.contents import is_cycle


def _walk_leaves(expressions: Iterable[Any], skip_zeros: bool) -> Iterator[Any]:
    """Yield the leaves of `expressions`, each only once.

    A leaf is a variable, or a named Expression of a cycle, such as TRC, which the walk does not
    enter. With `skip_zeros`, the walk skips any product with a factor that is fixed at 0.
    """
    stack = list(expressions)
    seen = set()
    while stack:
        node = stack.pop()
        if type(node) in native_types or id(node) in seen or not node.is_potentially_variable():
            continue
        seen.add(id(node))
        if node.is_variable_type() or (
            node.is_named_expression_type() and is_cycle_expression(node)
        ):
            yield node
        elif not (skip_zeros and _is_multiplied_by_zero(node)):
            stack += node.args


def cycles_in_use(expressions: Iterable[Any]) -> dict[int, Any]:
    """Return the cycle blocks that the expressions depend on, keyed by their `id`.

    A term that is multiplied by a fixed 0 does not count. Nor does a variable that overrides a
    cycle's parameter, since that variable belongs to the parent model.
    """
    blocks = (each.parent_block() for each in _walk_leaves(expressions, skip_zeros=True))
    return {id(block): block for block in blocks if block is not None and is_cycle(block)}


def leaves_of(expressions: Iterable[Any]) -> list[Any]:
    """Return the variables and the cycles' named Expressions that appear in `expressions`."""
    return list(_walk_leaves(expressions, skip_zeros=False))


def free_variables(expressions: Iterable[Any]) -> list[Any]:
    """Return the unfixed variables that appear in `expressions`.

    The search does not look inside a cycle's named Expressions, such as TRC.
    """
    return [each for each in leaves_of(expressions) if each.is_variable_type() and not each.fixed]


def overrides_of(blocks: Iterable[Any]) -> list[Any]:
    """Return the components that stand for overridden parameters in the given cycle blocks."""
    return [block.component(name) for block in blocks for name in block._blueprint.overridden]


def is_cycle_expression(expression: Any) -> bool:
    """Return whether a named Expression was declared by a cycle and has not been redefined."""
    block = expression.parent_block()
    if block is None or not is_cycle(block):
        return False
    is_term = expression.parent_component() is block.component("terms")
    return is_term or any(
        each is expression and each.expr is written
        for each, written in block._blueprint.expressions
    )


def _is_multiplied_by_zero(node: Any) -> bool:
    """Return whether an expression node is a product with a factor that is fixed at 0."""
    return isinstance(node, ProductExpression) and any(map(_is_fixed_at_zero, node.args))


def _is_fixed_at_zero(factor: Any) -> bool:
    """Return whether a simple factor, such as y or 1 - y, is fixed and equals 0.

    A nested expression gives False without being evaluated, since that would be slow.
    """
    if type(factor) in native_types:
        return factor == 0
    is_plain = not factor.is_expression_type() or (
        factor.nargs() <= 2 and not any(hasattr(each, "args") for each in factor.args)
    )
    return is_plain and factor.is_fixed() and pyo.value(factor, exception=False) == 0
