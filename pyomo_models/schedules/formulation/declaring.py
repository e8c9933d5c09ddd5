"""Decorators like Pyomo's `@m.Constraint`. They keep no function, so a model can be pickled."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import pyomo.core as pyo


def _declare(kind: type, m: Any, *sets: Any) -> Callable[[Callable[..., Any]], None]:
    def declare(rule: Callable[..., Any]) -> None:
        m.add_component(rule.__name__, component := kind(*sets))
        for index in itertools.product(*sets):
            component[index] = rule(*index)

    return declare


constraint = partial(_declare, pyo.Constraint)
expression = partial(_declare, pyo.Expression)
