"""Questions that take many solves.

`sensitivity` varies one parameter at a time and finds each `break_even`, and `reproduction` solves
the paper's tables. `curves` gives the numbers behind the charts of one cycle.
"""
