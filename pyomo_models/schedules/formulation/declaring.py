"""Decorators that declare indexed components, like Pyomo's `@m.Constraint`.

Pyomo's own decorators store the function on the component, and a local function cannot be pickled.
These call the function at once for each index, and do not keep it.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import pyomo.core as pyo

# What a constraint's rule returns for an index that needs no constraint.
SKIP = pyo.Constraint.Skip

Relation = Any  # what a constraint's rule returns: an equation, an inequality or SKIP


def _declare(kind: type, m: Any, *sets: Any) -> Callable[[Callable[..., Any]], None]:
    """Return a decorator that adds a Pyomo component to the model `m`.

    The component has the class `kind`, is indexed by `sets`, and gets the decorated function's
    name. That function returns the component's value for each index.
    """

    def declare(rule: Callable[..., Any]) -> None:
        m.add_component(rule.__name__, component := kind(*sets))
        for index in itertools.product(*sets):
            component[index] = rule(*index)

    return declare


constraint = partial(_declare, pyo.Constraint)
expression = partial(_declare, pyo.Expression)
