"""The cycles that cover a horizon at least total cost.

Start at `plan`. `schedules` turns a table of scenarios into tasks, and `planner` does one:

1. `problem` states it, after the `opening` stock and with the user's `own_variables`.
2. `arcs` follows a cycle between two given times, after one of the `waits`, and `paths` joins them.
3. `grid`, with `tight_paths`, or `whole_periods` searches among those, without a solver.
4. `search` has IPOPT move the cuts of a `chain`, and checks its answer by replaying it.
5. `horizon_plan` holds the result, beside `equal_cycles`; `reasons`, `words` and `curves` tell it.
"""

# Pickles from release 16baf24 look for it here.
from pyomo_models.studies.horizon.horizon_plan import HorizonPlan as HorizonPlan
