"""Which of three plants to open, and how to divide a market among them.

A plant without demand has no cycle. So `share` is what a plant makes if it is open, and stays above
0. Multiplying its share and its cost by `is_open` closes it.
"""

import pyomo.environ as pyo

from pyomo_models import PAPER_EXAMPLE, CycleBlock, solve_cycles

flat = PAPER_EXAMPLE.replace(b=0)
plants = {"A": flat, "B": flat.replace(c_P=2.4, S=600), "C": flat.replace(c_P=1.8, S=1500)}
fixed_cost = {"A": 500, "B": 300, "C": 700}

m = pyo.ConcreteModel()
m.plants = pyo.Set(initialize=list(plants))
m.is_open = pyo.Var(m.plants, within=pyo.Binary)
m.share = pyo.Var(m.plants, bounds=(50, 950))
m.plant = CycleBlock(m.plants, parameters=plants, overrides={"initial_demand": m.share})
m.market = pyo.Constraint(expr=sum(m.is_open[i] * m.share[i] for i in m.plants) == 1300)
m.cost = pyo.Objective(expr=sum(m.is_open[i] * (fixed_cost[i] + m.plant[i].TRC) for i in m.plants))

print(plan := solve_cycles(m))
print("Open:", {i: round(m.share[i].value) for i in m.plants if m.is_open[i].value})
