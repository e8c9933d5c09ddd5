"""Find the production cycles that cover a horizon at least total cost.

Each cycle ends with empty warehouses, so a plan is a shortest path through time whose arcs are
cycles. The path is found on a grid of times, IPOPT then moves the times off the grid, and its
answer is checked without the model. The files, in the order in which a plan passes through them:

- `plan`: the public functions `plan_horizon` and `plan_batch`.
- `batch`: plans every scenario of a table, and builds the results tables.
- `planner`: plans one scenario under one policy.
- `opening`: follows the opening stock until the first cycle starts.
- `pricing/`: states the problem, and computes the cost of any given cycles.
- `starting_points/`: finds good plans without a solver.
- `search`: improves those plans with IPOPT, and checks its answers.
- `nlp`: the Pyomo model that IPOPT solves.
- `messages`: explains why there is no plan, or what is unusual about one.
- `cycle_table`: builds the table with a row for each cycle.
- `plan_data`: the fields of the result.
- `horizon_plan`: the result, `HorizonPlan`.
- `curves`: a plan's stock against time.
- `by_period`: a plan's table with a row for each period.
- `words`: a plan in sentences and formatted tables.
- `calendar`: converts a plan's times to dates.
"""
