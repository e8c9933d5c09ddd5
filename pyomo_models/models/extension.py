"""Call the user's `extend(model, row)` function, which adds components to a cycle's model."""

import inspect
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr.relational_expr import RelationalExpression

from pyomo_models.models.pyomo_log import without_warning_of_replacing

# The type of the user's function `extend(model, row)`, which adds components to the Pyomo model of
# one scenario. `row` is that scenario's row of the input table.
Extend = Callable[[Any, Any], object]


# The names of folders that hold library code. An error message should cite a line of the user's own
# code, so traceback frames from these folders are skipped.
_LIBRARY_FOLDERS = {"pyomo_models", "ipopt_embedded", "site-packages"}


def require_extend(extend: Extend) -> None:
    """Raise ValueError unless the user's function `extend` accepts the arguments (model, row)."""
    try:
        inspect.signature(extend).bind("model", "row")
    except TypeError as error:
        raise ValueError(f"extend must be a function of (model, row): {error}") from None


def apply_extension(extend: Extend, model: Any, row: Any) -> None:
    """Call `extend(model, row)`, and add to the model any constraint that it returns."""
    add_returned(model, _call_extend(extend, model, row))


def add_returned(model: Any, returned: object) -> None:
    """Add `returned` to the model as `model.extension`, if it is a relation or a new Constraint.

    A Pyomo rule returns its constraint, so users may do the same in `extend` out of habit.
    """
    if isinstance(returned, RelationalExpression):
        returned = pyo.Constraint(expr=returned)
    if isinstance(returned, pyo.Constraint) and returned.parent_block() is None:
        model.extension = returned


def describe_error(error: Exception) -> str:
    """Describe an exception from the user's `extend` function, with the line in their file."""
    frames = traceback.extract_tb(error.__traceback__)
    user_frames = [each for each in frames if not _LIBRARY_FOLDERS & set(Path(each.filename).parts)]
    place = (
        f" at line {user_frames[0].lineno} of {Path(user_frames[0].filename).name}"
        if user_frames
        else ""
    )
    return f"Extending the model raised {type(error).__name__}{place}: {error}"


def _call_extend(extend: Extend, model: Any, row: Any) -> object:
    """Call the user's `extend(model, row)`, and let it replace the model's `rw_capacity` Param.

    Early releases had no Param called `rw_capacity`, so an older `extend` function may give that
    name to a component of its own. The built-in constraints still refer to the replaced Param, so
    RW's capacity still applies.
    """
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
