"""Step 2: the MILP of docs/schedules.md, in Pyomo."""
