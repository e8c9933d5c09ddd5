"""Write a model as an LP or MPS file that GLPK, CBC, HiGHS, SCIP, Gurobi and CPLEX read alike."""

import contextlib
import re
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name

from ipopt_embedded.whole_numbers import integer_bounds
from pyomo_models.models.pyomo_log import quiet
from pyomo_models.tables.errors import warn

# The file name extensions of the formats in which a model can be written.
ENDINGS = (".lp", ".mps")
# The maximum number of characters in a variable's or constraint's name. CBC allows 100 characters,
# but some room is needed for the prefix and suffix that Pyomo adds.
_LONGEST_NAME = 80
# Matches a name that a solver's LP parser would take for a number or a keyword.
_RESERVED = re.compile(
    r"[^a-z_]|inf|nan|e(\d|$)|(min|max)(imi[sz]e|imum)?$|(st|subject|such|free|end|sos[12]?)$"
    r"|(bound|gen|general|int|integer|bin|binary|binarie|semi)s?$",
    re.IGNORECASE,
)
# The warning that is given when a model that maximises is written as an MPS file.
_NEGATED = (
    "MPS has no way to maximise that every solver reads, so the file minimises the negative of "
    "your objective. Change the sign of its optimum, or write an .lp file."
)


def model_file(model: Any, ending: str) -> bytes:
    """Return the bytes of the model's ".lp" or ".mps" file, and leave the model as it was.

    In an MPS file, "maximise f" is written as "minimise -f", and the user is warned. MPS has the
    section OBJSENSE for this purpose, but GLPK refuses that section and CBC ignores it.
    """
    import pyomo.environ  # noqa: F401  (registers the writers)

    is_mps = ending == ".mps"
    options = {"labeler": _labeler()} | ({"skip_objective_sense": True} if is_mps else {})
    with tempfile.TemporaryDirectory() as folder, quiet(), contextlib.ExitStack() as undo:
        is_negated = is_mps and _minimise_instead(model, undo)
        _make_integer_bounds_plain(model, undo)
        path = Path(folder, f"model{ending}")
        try:
            model.write(str(path), io_options=options)
        except (RuntimeError, ValueError) as error:
            raise ValueError(f"The model cannot be written as {ending}: {error}") from None
        content = path.read_bytes()
    if is_mps:  # without FREE, CBC reads a line with short names by fixed columns
        content = re.sub(rb"(?m)^NAME [^\r\n]*", b"NAME schedule FREE", content, count=1)
    if is_negated:
        warn(_NEGATED)
        content = b"* The model maximises. This file minimises the negative objective.\n" + content
    return content


def _labeler() -> Callable[[Any], str]:
    """Return a function that gives each component a unique name that is valid in LP and MPS."""
    seen: Counter[str] = Counter()

    def label(component: Any) -> str:
        name = component.name.replace("[", "(").replace("]", ")").replace("'", "")
        name = re.sub(r"[^A-Za-z0-9()]", "_", name)[:_LONGEST_NAME]
        name = f"_{name}" if _RESERVED.match(name) else name
        seen[name] += 1
        return name if seen[name] == 1 else f"{name}#{seen[name]}"

    return label


def _minimise_instead(model: Any, undo: contextlib.ExitStack) -> bool:
    """Replace "maximise f" by "minimise -f" in the model, and return whether it was maximising.

    Callbacks that restore the original objective are added to `undo`.
    """
    objectives = model.component_data_objects(pyo.Objective, active=True)
    maximised = [each for each in objectives if not each.is_minimizing()]
    for objective in maximised:
        name = unique_component_name(model, f"minus_{objective.parent_component().local_name}")
        model.add_component(name, pyo.Objective(expr=-objective.expr))
        undo.callback(model.del_component, name)
        objective.deactivate()
        undo.callback(objective.activate)
    return bool(maximised)


def _make_integer_bounds_plain(model: Any, undo: contextlib.ExitStack) -> None:
    """Rewrite the bounds of integer variables in a form that every solver reads correctly.

    Fractional bounds are rounded. A binary variable with bounds narrower than 0 and 1 is declared
    as a general integer variable.

    GLPK refuses a fractional bound, and some solvers' file parsers reset a binary's bounds to 0 and
    1.
    """
    for variable in model.component_data_objects(pyo.Var):
        if variable.fixed or not variable.is_integer():
            continue
        if (bounds := integer_bounds(variable)) != (0, 1) or variable.bounds != (0, 1):
            for attribute in ("domain", "lower", "upper"):
                undo.callback(setattr, variable, attribute, getattr(variable, attribute))
            variable.domain, variable.bounds = pyo.Integers, bounds
