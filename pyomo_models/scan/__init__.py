"""The best plan, in NumPy alone, for many scenarios at once.

Start at `best_plan`. It runs a `line_search` over the production times in `ranges` and, with
backorders, over the `waits`. At each of its `samples`, `events` follows the cycle, and
`requirements` reads off its cost and how far it is from each limit; `goals` adds the user's own.
All work on the arrays of `rows`, with the methods in `roots_and_minima`. For larger models,
`spreads` gives a range of plans. For horizon plans, `crossings` finds when a stock reaches a level
under demand that changes by period.
"""
