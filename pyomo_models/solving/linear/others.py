"""Any Pyomo solver of linear models with integers."""

import math
import os
import time
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name

from pyomo_models.models.pyomo_log import quiet
from pyomo_models.solving.linear.highs import INFEASIBLE, OUT_OF_TIME, UNBOUNDED, Outcome
from pyomo_models.solving.linear.translation import Row, Translation
from pyomo_models.solving.solvers import Solver, locate

_GAP_OPTIONS = {
    **{"highs": "mip_rel_gap", "cbc": "ratioGap", "glpk": "mipgap"},
    **{"gurobi": "MIPGap", "cplex": "mipgap", "scip": "limits/gap"},
}
_WORDS = {
    **{"infeasible": INFEASIBLE, "infeasibleOrUnbounded": INFEASIBLE},
    **{"unbounded": UNBOUNDED, "maxTimeLimit": OUT_OF_TIME},
    **dict.fromkeys(("feasible", "other"), "one of the solver's limits"),  # as GLPK and SCIP put it
}


def find(which: Any) -> Any:
    if not isinstance(which, str | os.PathLike):
        return which
    if (solver := locate(os.fspath(which))) is None:
        raise ValueError(
            f"The solver '{which}' was not found. Put its executable on the PATH, or leave the "
            "solver out to use HiGHS."
        )
    return solver


def solve_by(
    solver: Solver, model: Any, translation: Translation, extra: Iterable[Row], gap: float
) -> Outcome:
    """With the `extra` rows, which are in the model only for this solve."""
    found = find(solver.which)
    name = f"{solver.which} {getattr(found, 'name', '')}".casefold()
    options = {option: gap for part, option in _GAP_OPTIONS.items() if part in name}
    options |= solver.options or {}
    left = solver.deadline - time.monotonic()
    limit = {"timelimit": max(math.floor(left), 1)} if left < math.inf else {}
    added = pyo.ConstraintList()
    model.add_component(unique_component_name(model, "tightenings"), added)
    try:
        for row in extra:
            added.add(row.relation())
        with quiet():
            results = found.solve(
                model, options=options, tee=solver.tee, load_solutions=False, **limit
            )
            condition = str(results.solver.termination_condition)
            words = _WORDS.get(condition, condition)
            if words in (INFEASIBLE, UNBOUNDED) or not len(results.solution):
                return Outcome(status=words)
            model.solutions.load_from(results)
    except Exception as error:  # whatever goes wrong in another solver becomes the status
        return Outcome(status=f"{type(error).__name__}: {error}".strip().rstrip("."))
    finally:
        model.del_component(added)
    bound = results.problem.lower_bound if translation.sense > 0 else results.problem.upper_bound
    # Where SCIP stops short of the optimum, Pyomo passes its bound on under this name alone.
    bound = getattr(results.solver, "dual_bound", bound)
    is_known = isinstance(bound, int | float) and math.isfinite(bound)
    x = np.nan_to_num(translation.point())
    return Outcome(x, translation.sense * bound if is_known else -math.inf, words)
