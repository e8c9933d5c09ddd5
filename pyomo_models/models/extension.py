"""Applying the user's function to a cycle."""

import inspect
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr.relational_expr import RelationalExpression

from pyomo_models.models.pyomo_log import without_warning_of_replacing

Extend = Callable[[Any, Any], object]


_PACKAGES = {"pyomo_models", "ipopt_embedded", "site-packages"}  # code here is not the user's


def require_extend(extend: Extend) -> None:
    try:
        inspect.signature(extend).bind("model", "row")
    except TypeError as error:
        raise ValueError(f"extend must be a function of (model, row): {error}") from None


def apply(extend: Extend, model: Any, row: Any) -> None:
    add_returned(model, _call(extend, model, row))


def add_returned(model: Any, returned: object) -> None:
    """A Pyomo rule returns its constraint, and by habit so may the user's function."""
    if isinstance(returned, RelationalExpression):
        returned = pyo.Constraint(expr=returned)
    if isinstance(returned, pyo.Constraint) and returned.parent_block() is None:
        model.extension = returned


def blame(error: Exception) -> str:
    """Words on an error in the user's function, with the line of their file that led to it."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [each for each in frames if not _PACKAGES & set(Path(each.filename).parts)]
    place = f" at line {theirs[0].lineno} of {Path(theirs[0].filename).name}" if theirs else ""
    return f"Extending the model raised {type(error).__name__}{place}: {error}"


def _call(extend: Extend, model: Any, row: Any) -> object:
    """A function from before rw_capacity was an option may take that name. The limit stays."""
    if model.component("rw_capacity") is None:
        return extend(model, row)

    def add_component(name: str, component: Any) -> None:
        if name == "rw_capacity":
            model.del_component(name)
        type(model).add_component(model, name, component)

    model.add_component = add_component
    try:
        with without_warning_of_replacing("rw_capacity"):
            return extend(model, row)
    finally:
        del model.add_component
