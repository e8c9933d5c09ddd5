"""Choosing the price together with the plan, when demand falls as the price rises."""

import pyomo.environ as pyo

from pyomo_models import PAPER_EXAMPLE, CycleBlock, solve_model

m = pyo.ConcreteModel()
m.price = pyo.Var(initialize=6, bounds=(0, 10))
m.item = CycleBlock(
    parameters=PAPER_EXAMPLE.replace(demand_growth=0),
    policy="lifo",
    overrides={"initial_demand": 1500 - 150 * m.price},
)
m.profit = pyo.Objective(expr=m.price * m.item.initial_demand - m.item.TRC, sense=pyo.maximize)
plan = solve_model(m)

print(f"Price {m.price.value:.4f}, demand {plan.initial_demand:.1f}, profit {m.profit():.3f}")
