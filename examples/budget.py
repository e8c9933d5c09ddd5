"""The dairy may spend at most 68,000 in any four weeks, so it cannot make all its lots at once."""

import pyomo.environ as pyo

from pyomo_models import build_schedule, solve_schedule

m = build_schedule("data/dairy.csv", "data/dairy_forecast.csv")


@m.Constraint(range(len(m.periods) - 3))
def budget(m, first):
    return sum(m.cost[i, k] for i in m.products for k in range(first, first + 4)) <= 68_000


schedule = solve_schedule(m, gap=0.005)
print(schedule)
print("The dearest four weeks cost", round(max(map(pyo.value, m.budget.values()))))
