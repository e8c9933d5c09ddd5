"""Step 2: the MILP of docs/schedules.md, in Pyomo.

- `model` declares it, with one `define_...` function for each group of rules. `line` has
  those on line time, setups and lots, and `expiry` those on the age of stock.
- `best_effort` has the goals that may give way, and the rules that hold while they do.
- `components` gives the model a type, and tells which of its rules the user has changed.
- `flow` states a period's flow of stock and `costs` its cost, for the simulation as well.
- `service_level` adds the safety stock that a service target needs.
- `valid_inequalities` tightens the LP relaxation for one solve.
- `declaring` has the decorators with which the rules are written.
"""
