"""Linear models with integers.

A `translation` turns a Pyomo model into a `program` of arrays, which `highs` solves. `others` runs
any other solver, and `model_file` writes the model for one.
"""
