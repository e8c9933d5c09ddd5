"""The cycles that cover a horizon at least total cost.

Start at `plan`, which has `plan_horizon`. `partition` cuts the horizon into cycles on a grid, and
`chain` lets IPOPT move the cuts. `schedules` does that for a table of scenarios.
"""

# Pickles from release 16baf24 look for it here.
from pyomo_models.studies.horizon.plan import HorizonPlan as HorizonPlan
