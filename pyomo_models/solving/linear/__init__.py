"""Linear models with integers.

A `translation` turns a Pyomo model into a `program` of arrays, which `highs` solves. `others` runs
any other Pyomo solver, on the program `rebuilt` as a plain model and in a `child_process`;
`families` holds what differs from one solver to the next. `model_file` writes an LP or MPS file.
"""
