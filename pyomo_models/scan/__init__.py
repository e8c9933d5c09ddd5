"""The best plan, in NumPy alone, for many scenarios at once.

Start at `best_plan`, which searches the feasible production times that `ranges` finds. `events`
follows a cycle from its decisions. They work on the arrays of `rows`, with the searches in
`roots_and_minima`.
"""
