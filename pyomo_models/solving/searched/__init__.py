"""Models with further free variables or several cycles, for which a solver has to search.

Start at `best_start`. It runs `multistart` from each of the `starts`, by way of `integers` if there
are any. Then it tries other `sides` from each cycle's `menus`, in the order of their `choice`. It
turns to `conflicts` if nothing leads to a plan. `idle` deals with closed plants, and `reading_off`
gives the result.
"""
