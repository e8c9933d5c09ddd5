"""The cycles that cover a horizon at least total cost. A *schedule* here is a series of them.

Start at `plan`. `batch` turns a table of scenarios into tasks, and `planner` does one:

1. `pricing` states the problem, with the `opening` stock, and says what any given cycle costs.
2. `starts` finds good schedules, without a solver.
3. `search` has IPOPT move their times, in the program `chain`, and replays its answer as a check.
4. `horizon_plan` holds the result; `reasons`, `words`, `curves` and `by_period` tell it, with dates
   from `calendar`.

A *requirement* is anything that a cycle must meet: no stock below 0, a capacity, a user's limit.
"""
