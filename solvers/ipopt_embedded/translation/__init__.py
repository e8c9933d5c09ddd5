"""Translate a Pyomo model into CasADi functions.

- `translate`: converts Pyomo expressions to CasADi expressions.
- `program`: holds the whole model as an NLP, with its derivatives.
- `scaling`: computes the scale factors that the user did not give.
"""
