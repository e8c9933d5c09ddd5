"""Questions that take many solves.

`sensitivity` varies one parameter at a time, `horizon` chains cycles over time, and `reproduction`
solves the paper's tables. `curves` gives the numbers behind the charts.
"""
