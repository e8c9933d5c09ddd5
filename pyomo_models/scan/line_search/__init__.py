"""Minimise a constrained function of one variable globally, for many problems at once.

This package knows nothing of inventory. A row is one problem, and `x` is the search variable, not
the model's defect rate. The search works best if x is a logarithm. A curve is any function of x
that the caller evaluates, such as the score (the objective) or a constraint's margin. A sample is
an x at which all the curves have been evaluated.

- `search`: the entry point, which evaluates a grid and then refines it.
- `measurements`: the values that the caller returns for each x.
- `samples`: the points evaluated so far.
- `boundaries`: adds samples at constraint boundaries, kinks and jumps, by root finding.
- `minima`: adds samples at local minima.
- `brent`: Brent's method of minimisation, vectorised.
- `accuracy`: the tolerances and iteration limits.
"""
