"""Three products that share 1,000 units of space in the own warehouse."""

import pyomo.environ as pyo

from pyomo_models import PAPER_EXAMPLE, CycleBlock, solve_cycles

products = {
    "standard": PAPER_EXAMPLE,
    "small": PAPER_EXAMPLE.replace(a=300, b=100, S=600),
    "large": PAPER_EXAMPLE.replace(P=5000, R=2000, a=900, S=1500),
}

m = pyo.ConcreteModel()
m.skus = pyo.Set(initialize=list(products))
m.item = CycleBlock(m.skus, parameters=products, policy="lifo")
m.space = pyo.Constraint(expr=sum(m.item[sku].W for sku in m.skus) <= 1000)
m.cost = pyo.Objective(expr=sum(m.item[sku].TRC for sku in m.skus))
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

print(plan := solve_cycles(m))
