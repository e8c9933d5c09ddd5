"""Load a plan that was solved on an equivalent model into the user's model, as a solver would."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.core as pyo

from ipopt_embedded.engine import Answers
from ipopt_embedded.loading import load
from ipopt_embedded.reporting import as_results
from pyomo_models.models.additions import user_constraints, variable_limits
from pyomo_models.models.magnitudes import value_or_nan
from pyomo_models.models.start_values import start_all
from pyomo_models.scan.rows import Columns, Rows


def load_plan(model: Any, block: Any, p: Rows, values: Columns, duals: Columns) -> None:
    """Load variable values and duals into `model`, and record a successful solve on it.

    `block` is the model's only cycle, `p` its parameters and `values` its variables' values.
    `duals` maps the name of each built-in constraint to its dual. The duals of the user's
    constraints, followed by those of the user's variable bounds, have the keys "user_limits[0]",
    "user_limits[1]" and so on.
    """
    start_all([block], p, values)
    [objective] = model.component_data_objects(pyo.Objective, active=True)
    limits = [*user_constraints(model), *variable_limits(block)]
    prices = {
        id(each.component): duals[f"user_limits[{i}]"].item() for i, each in enumerate(limits)
    }
    prices |= {
        id(block.component(name)): duals[name].item() for name in block._blueprint.constraints
    }
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    variables = [each for each in map(block.component, values) if not each.fixed]

    # Imitate the IPOPT plugin's problem and answer, so that the plugin's own code loads the values
    # and fills the suffixes exactly as after a real solve.
    solved = SimpleNamespace(
        variables=variables,
        constraints=constraints,
        objective=objective,
        sense=int(objective.sense),
        inputs=_inputs_of(model),
    )
    answer = Answers(
        status="Solve_Succeeded",
        iterations=0,
        x=np.array([[each.value for each in variables]]),
        objective=value_or_nan(objective.expr),
        x_duals=np.array([[prices.get(id(each), 0) for each in variables]]),
        g_duals=np.array([[prices[id(each)] for each in constraints]]),
    )
    load(model, as_results(solved, answer, ""))


def _inputs_of(model: Any) -> list[tuple[Any, float | None]]:
    """Return each fixed variable and mutable Param with its value, to detect later changes."""
    inputs = [each for each in model.component_data_objects(pyo.Var) if each.fixed]
    for param in model.component_objects(pyo.Param):
        if param.mutable:
            inputs += param._data.values()
    return [(each, pyo.value(each, exception=False)) for each in inputs]
