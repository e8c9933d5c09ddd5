"""Three products that are made in whole pallets of 120, and share 900 units of space."""

import pyomo.environ as pyo

from pyomo_models import PAPER_EXAMPLE, CycleBlock, solve_cycles

products = [PAPER_EXAMPLE.replace(a=300 + 17 * k, S=600 + 90 * k) for k in range(3)]

m = pyo.ConcreteModel()
m.skus = pyo.RangeSet(0, len(products) - 1)
m.item = CycleBlock(m.skus, parameters=products, policy="lifo")
m.pallets = pyo.Var(m.skus, within=pyo.PositiveIntegers)
m.whole = pyo.Constraint(m.skus, rule=lambda m, k: m.item[k].produced == 120 * m.pallets[k])
m.space = pyo.Constraint(expr=sum(item.W for item in m.item.values()) <= 900)
m.cost = pyo.Objective(expr=sum(item.TRC for item in m.item.values()))

print(plan := solve_cycles(m))
print("Pallets:", [round(n.value) for n in m.pallets.values()])
