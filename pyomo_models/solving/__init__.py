"""Getting an answer out of a solver.

Start at `one_cycle`, which has `solve` and `solve_model`. What the scan can see whole goes to
`scanned`. That has `stacks` hand a solver the `open_model` of many rows, each settled in its
`basin`. A model with further free variables goes to `local_search`, which runs `multistart`, and
`conflicts` if no start leads to a plan. `solvers` finds and runs any solver, with `ipopt_options`.
"""
