"""The cycles that cover a horizon at least total cost.

Start at `plan`. `batch` turns a table of scenarios into tasks, and `planner` does one:

1. `opening` follows the stock on hand, and `pricing` states the problem.
2. `starts` finds good schedules, without a solver.
3. `search` has IPOPT move the cuts of a `chain`, and checks its answer by replaying it.
4. `horizon_plan` holds the result; `reasons`, `words` and `curves` tell it.
"""
