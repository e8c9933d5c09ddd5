"""Pass a model to a solver, check the answer, and return it as a solution.

- `one_cycle`: `solve` and `solve_model`, the entry points for a single cycle. Start here.
- `many_cycles`: `solve_cycles`, the entry point for a model with any number of cycles.
- `scanned/`: problems whose global optimum the scan finds, and a solver only confirms.
- `searched/`: all other models with cycles, which are solved by multistart.
- `linear/`: the MILP solvers that schedules use.
- `disjunctions`: restricts a cycle to one alternative of each disjunction, to make it smooth.
- `integers`: solves a MINLP with Bonmin, then fixes the integers and re-solves with IPOPT.
- `scaled_model`: builds the scaled NLP of a horizon plan.
- `solvers`: finds and calls the solver that the user chose.
- `ipopt_options`: IPOPT's options for a warm start.
- `progress`: shows the progress of a long solve.
"""
