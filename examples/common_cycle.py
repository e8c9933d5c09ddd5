"""Several products that take turns on one machine, each once in a common cycle."""

import pyomo.environ as pyo

from pyomo_models import PAPER_EXAMPLE, CycleBlock, solve_cycles

flat = PAPER_EXAMPLE.replace(b=0)
products = {"plain": flat, "small": flat.replace(a=200, S=400), "rich": flat.replace(a=700, h1=3)}
CHANGEOVER = 0.1

m = pyo.ConcreteModel()
m.skus = pyo.Set(initialize=list(products))
m.item = CycleBlock(m.skus, parameters=products)
m.cycle = pyo.Var()
m.in_step = pyo.Constraint(m.skus, rule=lambda m, sku: m.item[sku].T == m.cycle)
m.machine = pyo.Constraint(expr=sum(CHANGEOVER + item.t1 for item in m.item.values()) <= m.cycle)
m.cost = pyo.Objective(expr=sum(item.TRC for item in m.item.values()))

print(plan := solve_cycles(m))
