"""A plan that was solved on an equivalent model, put on the user's as a solver would leave it."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.core as pyo

from ipopt_embedded.engine import Answers
from ipopt_embedded.loading import load
from ipopt_embedded.reporting import as_results
from pyomo_models.models.additions import user_constraints, variable_limits
from pyomo_models.models.magnitudes import number
from pyomo_models.models.start_values import start_all
from pyomo_models.scan.rows import Columns, Rows


def put_plan(model: Any, block: Any, p: Rows, values: Columns, duals: Columns) -> None:
    """`duals` has those of the user's constraints, then their bounds, as "users[0]" and on."""
    start_all([block], p, values)
    [objective] = model.component_data_objects(pyo.Objective, active=True)
    limits = [*user_constraints(model), *variable_limits(block)]
    prices = {id(each.component): duals[f"users[{i}]"].item() for i, each in enumerate(limits)}
    prices |= {
        id(block.component(name)): duals[name].item() for name in block._blueprint.constraints
    }
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    variables = [each for each in map(block.component, values) if not each.fixed]

    # The plugin's own reporting and loading then do the rest, as after a solve of this model.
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
        objective=number(objective.expr),
        x_duals=np.array([[prices.get(id(each), 0) for each in variables]]),
        g_duals=np.array([[prices[id(each)] for each in constraints]]),
    )
    load(model, as_results(solved, answer, ""))


def _inputs_of(model: Any) -> list[tuple[Any, float | None]]:
    """The fixed variables and mutable Params with their values, to tell later if any changed."""
    inputs = [each for each in model.component_data_objects(pyo.Var) if each.fixed]
    for param in model.component_objects(pyo.Param):
        if param.mutable:
            inputs += param._data.values()
    return [(each, pyo.value(each, exception=False)) for each in inputs]
