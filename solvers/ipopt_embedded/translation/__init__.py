"""A Pyomo model as CasADi functions.

`translate` turns its expressions, `program` holds the whole model with its derivatives, and
`scaling` finds the factors that the user left out.
"""
