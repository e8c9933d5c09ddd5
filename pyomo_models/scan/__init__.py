"""The scan: a global search for the optimum of one cycle, in NumPy, for many scenarios at once.

A row is one scenario. A cycle has up to two decisions: the length of the production run and, with
backorders, the wait t0 before production starts. The score of a plan is the value to be minimised:
TRC, or the user's objective (negated if it is to be maximised).

- `best_plan`: the entry point, which returns the best plan of each row.
- `best_wait`: the outer line search, over the wait.
- `best_run`: the inner line search, over the length of the production run.
- `effort`: the grid sizes and tolerances of both searches.
- `constraints`: the cost of a trial cycle, and its margins on the model's own constraints.
- `goals`: the user's objective and limits, evaluated on trial cycles.
- `spreads`: many candidate plans for each scenario, for models with several cycles.
- `rows`: the parameters of many scenarios, as arrays.
- `roots`: a vectorised root finder.
- `ranges/`: the range and the starting grid of each decision.
- `following/`: the numerical evaluation of a cycle, phase by phase.
- `line_search/`: a global minimiser of one variable, which knows nothing of inventory.
"""
