"""Pyomo expressions that are printed by name where they are used, and in full only once.

Pyomo spells a named expression out at every use. A subclass could change that, but several solver
interfaces know an expression only by its exact type. So Pyomo's own class learns to print by name,
for the components that are marked here and for no others.
"""

from typing import Any

import pyomo.core as pyo
from pyomo.core.base.expression import ExpressionData

_in_full = ExpressionData._to_string


def printed_by_name(*indices: Any, **settings: Any) -> pyo.Expression:
    """An Expression. If it is indexed, each index is that term's name, such as "phi1[fill]"."""
    component = pyo.Expression(*indices, **settings)
    component._printed_by_name = True
    return component


def _to_string(term: Any, values: list[str], verbose: bool, symbols: Any) -> str:
    component = term.parent_component()
    is_for_a_writer = verbose or symbols is not None
    if is_for_a_writer or not hasattr(component, "_printed_by_name"):
        return _in_full(term, values, verbose, symbols)
    if component is term:
        return term.name
    return component.name.removesuffix(component.local_name) + term.index()


ExpressionData._to_string = _to_string
