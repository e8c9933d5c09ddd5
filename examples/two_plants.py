"""Two plants divide two markets between them, and share a supplier of milk."""

import pyomo.environ as pyo

from pyomo_models import PAPER_EXAMPLE, ScheduleBlock, solve_schedule

plants = {"north": PAPER_EXAMPLE, "south": PAPER_EXAMPLE.replace(S=600, c_P=2.4)}
demand = {"town": [500, 700, 900, 600, 400, 800], "coast": [300, 300, 800, 900, 500, 200]}
freight = {
    ("north", "town"): 0.2,
    ("north", "coast"): 1.1,
    ("south", "town"): 0.9,
    ("south", "coast"): 0.3,
}
SUPPLY = 1500  # units' worth of milk in a period

m = pyo.ConcreteModel()
m.plants = pyo.Set(initialize=list(plants))
m.markets = pyo.Set(initialize=list(demand))
m.periods = pyo.RangeSet(0, 5)
m.sent = pyo.Var(m.plants, m.markets, m.periods, bounds=lambda m, p, c, k: (0, demand[c][k]))


def sent_from(p):
    return [sum(m.sent[p, c, k] for c in m.markets) for k in m.periods]


m.plant = ScheduleBlock(m.plants, scenarios=plants, forecast=sent_from)


@m.Constraint(m.markets, m.periods)
def served(m, c, k):
    return sum(m.sent[p, c, k] for p in m.plants) == demand[c][k]


@m.Constraint(m.periods)
def supplier(m, k):
    return sum(plant.produced[i, k] for plant in m.plant.values() for i in plant.products) <= SUPPLY


m.cost = pyo.Objective(
    expr=sum(plant.total_cost for plant in m.plant.values())
    + sum(freight[p, c] * m.sent[p, c, k] for p, c, k in m.sent)
)

schedule = solve_schedule(m)
print(schedule)
print(schedule.table.pivot(index="block", columns="period", values="produced").round())
