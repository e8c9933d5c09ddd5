"""Getting an answer out of a solver.

Start at `one_cycle`, which has `solve` and `solve_model`. Unchanged scenarios go to `stacked`,
which hands IPOPT many at a time through the one model in `translated`. A model that the user
changed goes to `multistart`, and to `conflicts` if no start leads to a plan. `solvers` finds and
runs any solver, and `ipopt_options` has our settings for IPOPT.
"""
