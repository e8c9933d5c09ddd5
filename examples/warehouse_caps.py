"""A cap on the own warehouse, as a parameter, and one on the rented, as a constraint."""

import pyomo.environ as pyo

from pyomo_models import PAPER_EXAMPLE, build_model, solve_model

m = build_model(PAPER_EXAMPLE.replace(ow_capacity=400), "lifo")
print(solve_model(m))

m.rw_cap = pyo.Constraint(expr=m.Q <= 30)
plan = solve_model(m)
print(plan)
