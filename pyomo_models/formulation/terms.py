"""Pyomo expressions that `pprint` shows by name where they are used, and in full only once.

Pyomo spells a named expression out at every use. A subclass could change that, but several solver
interfaces know an expression only by its exact type. So our terms are plain Expressions, and only
for the duration of a `pprint` does each hold a `_Name` in place of its definition.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.base.block import BlockData
from pyomo.core.expr.numvalue import NumericValue


def printed_by_name(*indices: Any, **settings: Any) -> pyo.Expression:
    """An Expression of terms. If it is indexed, each index is a name, such as "phi1[fill]"."""
    component = pyo.Expression(*indices, **settings)
    component._printed_by_name = True
    return component


def use_names_in_pprint(component: Any) -> None:
    """For this one component or block, unless it was given a `pprint` of its own."""
    if "pprint" not in vars(component):
        component.pprint = partial(pprint_by_name, component)


def pprint_by_name(component: Any, *arguments: Any, **settings: Any) -> None:
    with terms_by_name(component):
        type(component).pprint(component, *arguments, **settings)


@contextmanager
def terms_by_name(component: Any) -> Iterator[None]:
    """Meanwhile, the terms that a component or block uses print as their names."""
    names = [_Name(term) for term in _terms_in(component) if not isinstance(term.arg(0), _Name)]
    try:
        for name in names:
            name.term.set_value(name)
        yield
    finally:
        for name in names:
            name.term.set_value(name.definition)


class _Name(NumericValue):
    """Has the value of a term's definition, and prints as the term's name within an expression."""

    def __init__(self, term: Any) -> None:
        self.term = term
        self.definition = term.arg(0)

    def to_string(self, *arguments: Any, **settings: Any) -> str:
        """Pyomo asks this of each leaf of an expression that it prints."""
        component = self.term.parent_component()
        if not component.is_indexed():
            return component.name
        return component.name.removesuffix(component.local_name) + self.term.index()

    def __str__(self) -> str:
        """And this for the term's own line, which defines it."""
        return str(self.definition)

    def __call__(self, exception: bool = True) -> float | None:
        return pyo.value(self.definition, exception=exception)

    def is_fixed(self) -> bool:
        return pyo.is_fixed(self.definition)


def _terms_in(component: Any) -> Iterator[Any]:
    """Each of our terms that printing it would spell out, once."""
    pending, seen = list(_expressions_of(component)), set()
    while pending:
        node = pending.pop()
        if type(node) in native_types or not node.is_expression_type() or id(node) in seen:
            continue
        seen.add(id(node))
        pending += node.args
        if node.is_named_expression_type() and hasattr(node.parent_component(), "_printed_by_name"):
            yield node


def _expressions_of(component: Any) -> Iterator[Any]:
    """Those of a constraint, an objective or an Expression, or of all these in a block."""
    kind = component.ctype
    if kind is pyo.Constraint:
        yield from (member.expr for member in _members(component))
    elif kind in (pyo.Expression, pyo.Objective):
        yield from _members(component)
    elif isinstance(component, pyo.Block | BlockData):
        for block in _members(component):
            for part in block.component_objects(descend_into=False):
                yield from _expressions_of(part)


def _members(component: Any) -> Iterable[Any]:
    if component.parent_component() is not component:  # one member, such as item["a"]
        return [component]
    return component.values() if component.is_constructed() else []
