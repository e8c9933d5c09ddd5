"""One supplier and three plants that divide a market between them.

The supplier sizes a tank that holds the raw material for any one lot, and a line that keeps up
with all the plants' average draw. Each plant chooses its share of demand and its cycle.
"""

import pyomo.environ as pyo

from pyomo_models import PAPER_EXAMPLE, CycleBlock, solve_cycles

MARKET, TANK_RENT, LINE_COST = 1800, 0.8, 2e-4
flat = PAPER_EXAMPLE.replace(demand_growth=0)
plants = {
    "north": flat,
    "south": flat.replace(production_cost=2.2, setup_cost=700),
    "coast": flat.replace(production_cost=1.8, ow_holding_cost=2, ow_capacity=450),
}

m = pyo.ConcreteModel()
m.plants = pyo.Set(initialize=list(plants))
m.share = pyo.Var(m.plants, initialize=600, bounds=(300, 800))
m.plant = CycleBlock(m.plants, parameters=plants, overrides={"initial_demand": m.share})
m.market = pyo.Constraint(expr=sum(m.share.values()) == MARKET)

m.tank = pyo.Var(initialize=1000)
m.line = pyo.Var(initialize=MARKET)
m.tank_holds_a_lot = pyo.Constraint(m.plants, rule=lambda m, i: m.plant[i].produced <= m.tank)
m.line_keeps_up = pyo.Constraint(expr=sum(p.produced / p.T for p in m.plant.values()) <= m.line)
m.supplier_cost = pyo.Expression(expr=TANK_RENT * m.tank + LINE_COST * m.line**2)

m.cost = pyo.Objective(expr=m.supplier_cost + sum(p.TRC for p in m.plant.values()))

print(plan := solve_cycles(m))
print(f"Tank {m.tank.value:.1f}, line {m.line.value:.1f}")
print(plan.table[["scenario", "initial_demand", "binding"]])
