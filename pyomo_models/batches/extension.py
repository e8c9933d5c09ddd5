"""One row of a batch, as the user's own function changes it."""

import inspect
import traceback
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr.relational_expr import RelationalExpression

from pyomo_models.models.block_solution import no_plan
from pyomo_models.models.pyomo_log import without_warning_of_replacing
from pyomo_models.parameters import NUMERIC
from pyomo_models.results.solution import Solution, Status
from pyomo_models.solving.one_cycle import solve_with
from pyomo_models.solving.solvers import Solver

Extend = Callable[[Any, Any], object]

_PACKAGES = {"pyomo_models", "ipopt_embedded", "site-packages"}


def require_extend(extend: Extend) -> None:
    try:
        inspect.signature(extend).bind("model", "row")
    except TypeError as error:
        raise ValueError(f"extend must be a function of (model, row): {error}") from None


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


def solve_extended(model: Any, extend: Extend, row: Any, solver: Solver) -> Solution:
    try:
        returned = _call(extend, model, row)
        # A Pyomo rule returns its constraint, and by habit so may this function.
        if isinstance(returned, RelationalExpression):
            returned = pyo.Constraint(expr=returned)
        if isinstance(returned, pyo.Constraint) and returned.parent_block() is None:
            model.extension = returned
        solution = solve_with(model, solver)
    except Exception as error:  # the user's code may raise anything, and costs only this row
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [each for each in frames if not _PACKAGES & set(Path(each.filename).parts)]
        place = f" at line {theirs[0].lineno} of {Path(theirs[0].filename).name}" if theirs else ""
        message = f"Extending the model raised {type(error).__name__}{place}: {error}"
        return no_plan(model, Status.FAILED, message)

    # The input columns keep what the file gave, so a change has to be told.
    changes = [
        f"Solved with {name} = {value:.10g}."
        for name in NUMERIC
        if (value := getattr(solution, name, None)) not in (None, row[name])
    ]
    return replace(solution, message=" ".join(filter(None, [solution.message, *changes])))
