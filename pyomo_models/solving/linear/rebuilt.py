"""A `Program` as a Pyomo model of plain numbers, which every solver interface can take."""

import math

import numpy as np
import pyomo.core as pyo

from pyomo_models.solving.linear.program import Array, Program


def rebuild(program: Program, factor: float) -> pyo.ConcreteModel:
    """Return the program as a Pyomo model, with scaled variables `x` and scaled constraints.

    The new objective is `factor * the program's objective`, and is maximised if the factor is
    negative. Rows without a variable are left out, so check `is_plainly_infeasible` first.
    """
    p, model = program, pyo.ConcreteModel("schedule")
    lower, upper = (p.x_lower / p.column_scales).tolist(), (p.x_upper / p.column_scales).tolist()
    model.x = pyo.Var(
        range(len(p.costs)),
        domain=lambda _, j: pyo.Integers if p.is_integer[j] else pyo.Reals,
        bounds=lambda _, j: (lower[j], upper[j]),
    )
    x = list(model.x.values())

    costs = (factor * p.costs * p.column_scales).tolist()
    total = pyo.quicksum(cost * each for cost, each in zip(costs, x, strict=True) if cost)
    sense = pyo.minimize if factor > 0 else pyo.maximize
    model.objective = pyo.Objective(expr=total + float(factor * p.constant), sense=sense)

    terms: list[list] = [[] for _ in p.lower]
    values = p.values * p.column_scales[p.columns] / p.row_scales[p.rows]
    for i, j, value in zip(p.rows.tolist(), p.columns.tolist(), values.tolist(), strict=True):
        if value:
            terms[i].append(value * x[j])
    model.rows = pyo.ConstraintList()
    sides = zip((p.lower / p.row_scales).tolist(), (p.upper / p.row_scales).tolist(), strict=True)
    for row, (least, most) in zip(terms, sides, strict=True):
        if row and least == most:
            model.rows.add(pyo.quicksum(row) == most)
        elif row and (math.isfinite(least) or math.isfinite(most)):
            model.rows.add((least, pyo.quicksum(row), most))
    return model


def point_of(model: pyo.ConcreteModel, program: Program) -> Array:
    """Return the rebuilt model's values in the program's units, with NaN for an unset variable."""
    return np.array([each.value for each in model.x.values()], float) * program.column_scales


def is_plainly_infeasible(program: Program) -> bool:
    """Return whether the MILP is infeasible for a reason that is visible without solving it.

    Either a lower bound exceeds its upper bound, or a constraint without variables is violated.
    Most of Pyomo's solver interfaces raise an error in these cases, instead of reporting
    infeasibility.
    """
    p = program
    is_constant = np.bincount(p.rows[p.values != 0], minlength=len(p.lower)) == 0
    is_broken = (p.lower > p.upper) | (is_constant & ((p.lower > 0) | (p.upper < 0)))
    return bool(is_broken.any() or (p.x_lower > p.x_upper).any())
