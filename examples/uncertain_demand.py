"""One lot size, chosen before we know which of three demands will come."""

import pyomo.environ as pyo

from pyomo_models import PAPER_EXAMPLE, CycleBlock, solve_cycles

chance = {300: 0.25, 550: 0.5, 800: 0.25}  # by initial demand

m = pyo.ConcreteModel()
m.demands = pyo.Set(initialize=list(chance))
m.case = CycleBlock(m.demands, parameters=lambda a: PAPER_EXAMPLE.replace(a=a))
m.lot = pyo.Var()
m.same_lot = pyo.Constraint(m.demands, rule=lambda m, a: m.case[a].produced == m.lot)
m.expected_cost = pyo.Objective(expr=sum(chance[a] * m.case[a].TRC for a in m.demands))

print(plan := solve_cycles(m))
