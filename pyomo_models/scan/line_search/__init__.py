"""A search of one variable's whole range for a minimum under requirements, for many rows at once.

This package knows nothing of inventory. A row is one problem, and `x` is the variable that is
searched, not the model's defect rate. It works best where x is a logarithm. The caller says in
`measurements` what holds at any x.

Start at `search`. It measures a grid of `samples`, and adds points where a reading reaches a level
(`edges`) or has a local minimum (`dips`, by the method in `brent`), with a given `accuracy`.
"""
