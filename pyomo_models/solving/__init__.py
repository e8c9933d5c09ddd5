"""Getting an answer out of a solver.

Start at `one_cycle`, which has `solve` and `solve_model`, or at `many_cycles` for `solve_cycles`.
A problem is either `scanned` or `searched`, and both settle its `either_ors`. Horizons use
`integers` too, and a `scaled_model`. `solvers` finds and runs any solver, with our `ipopt_options`,
and `progress` shows how far a long solve has got.
"""
