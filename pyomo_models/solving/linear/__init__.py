"""Solving a Pyomo model that is a MILP.

- `translation` turns the model into a `program` in matrix form, and checks an answer against it.
- `highs` solves a program with HiGHS.
- `others` does so with any other Pyomo solver, as a `rebuilt` model in a `child_process`.
- `families` holds what differs from one of those solvers to the next.
- `model_file` writes the model as an LP or MPS file.
"""
