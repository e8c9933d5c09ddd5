"""Capacitated lot sizing: what a plant's lines make of each product in each period.

The folders are the steps from files to an answer. To learn the mathematics, start at
`formulation/model.py`, which is docs/schedules.md in Pyomo.

1. `inputs/` reads files and arguments into a `Plant`.
2. `formulation/` declares the MILP on a Pyomo block, and derives its valid inequalities.
3. `search/` solves the MILP, or finds out why it is infeasible.
4. `service/` simulates a schedule, and repairs one that misses its service target.
5. `results/` holds the `Schedule` and the `Simulation`, and puts them into words.

`blocks`, `solve` and `plan` have the public functions that run these steps.
"""
