"""A capacity for each warehouse, and what one more unit of space would be worth."""

from pyomo_models import PAPER_EXAMPLE, build_model, solve_model

m = build_model(PAPER_EXAMPLE.replace(ow_capacity=400, rw_capacity=100), "lifo")
print(solve_model(m))

m.rw_capacity = 30
plan = solve_model(m)
print(plan)
