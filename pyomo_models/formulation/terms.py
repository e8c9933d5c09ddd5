"""Make `pprint` show a subexpression by name where it is used, and in full only once.

Pyomo prints a named expression in full at every use. A subclass of Expression could change that,
but several solver interfaces recognise an expression only by its exact type. The model's terms are
therefore plain Expressions, and each holds a `_Name` in place of its definition only while `pprint`
runs.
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
    """Return a new `pyo.Expression`, marked so that other expressions print it by its name.

    The arguments go to `pyo.Expression`. If the component is indexed, each index is the printed
    name of its member, such as "phi1[fill]".
    """
    component = pyo.Expression(*indices, **settings)
    component._printed_by_name = True
    return component


def use_names_in_pprint(component: Any) -> None:
    """Replace the `pprint` of a component or block so that it abbreviates subexpressions.

    A subexpression made by `printed_by_name` then prints as its name, such as "phi1[fill]", and not
    as its whole formula. A component whose `pprint` has already been replaced is left alone.
    """
    if "pprint" not in vars(component):
        component.pprint = partial(pprint_by_name, component)


def pprint_by_name(component: Any, *arguments: Any, **settings: Any) -> None:
    """Call Pyomo's own `pprint` on the component, showing subexpressions by their names."""
    with terms_by_name(component):
        type(component).pprint(component, *arguments, **settings)


@contextmanager
def terms_by_name(component: Any) -> Iterator[None]:
    """Make the subexpressions of a component print as their names, inside a `with` block.

    Only subexpressions made by `printed_by_name` are affected. For example, a constraint then
    prints "phi1[fill]" in place of the long formula that defines phi1.
    """
    names = [_Name(term) for term in _terms_in(component) if not isinstance(term.arg(0), _Name)]
    try:
        for name in names:
            name.term.set_value(name)
        yield
    finally:
        for name in names:
            name.term.set_value(name.definition)


class _Name(NumericValue):
    """A stand-in for the body of a Pyomo Expression, which prints as the Expression's name.

    `term` is the Expression, and `definition` is its real body. The stand-in has the same value as
    that body, and replaces it only while the model is being printed.
    """

    def __init__(self, term: Any) -> None:
        self.term = term
        self.definition = term.arg(0)

    def to_string(self, *arguments: Any, **settings: Any) -> str:
        """Return the subexpression's name, which Pyomo prints within larger expressions."""
        component = self.term.parent_component()
        if not component.is_indexed():
            return component.name
        return component.name.removesuffix(component.local_name) + self.term.index()

    def __str__(self) -> str:
        """Return the subexpression's full formula, which Pyomo prints where it is declared."""
        return str(self.definition)

    def __call__(self, exception: bool = True) -> float | None:
        return pyo.value(self.definition, exception=exception)

    def is_fixed(self) -> bool:
        """Return whether the subexpression's formula contains no free variable."""
        return pyo.is_fixed(self.definition)


def _terms_in(component: Any) -> Iterator[Any]:
    """Yield, once each, the `printed_by_name` Expressions nested anywhere in `component`."""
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
    """Yield the expressions of a Constraint, Objective or Expression, or of a whole block."""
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
    """Return a list of the data objects of a Pyomo component.

    If `component` is itself a data object, the list holds only `component`.
    """
    if component.parent_component() is not component:  # a member of an indexed component
        return [component]
    return component.values() if component.is_constructed() else []
