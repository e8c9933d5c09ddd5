"""The best plan, in NumPy alone, for many scenarios at once.

Start at `best_plan`. It finds the `best_wait`, if there are backorders, and then the `best_run`.
Each is a `line_search` over one of the `ranges`, with a given `effort`. At every point that is
tried, the cycle is worked out by `following` it, and `requirements` reads off its cost and how far
it is from each limit; `goals` adds the user's own. All work on the arrays of `rows`, and `roots`
solves equations on them. For larger models, `spreads` gives a range of plans.
"""
