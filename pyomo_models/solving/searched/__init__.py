"""Models with further free variables or several cycles, for which a solver has to search.

Start at `best_start`. It runs a local solve, `multistart`, from each of the `starts`, by way of
`integers` if there are any. A solver cannot cross from a plan that overflows to one that does not,
so `sides` then tries the others: `menus` lists each cycle's plans by side, and `choice` says which
sides look best together, by the `slopes` of the user's expressions. If nothing leads to a plan,
`conflicts` names the limits that are to blame. `idle` deals with closed plants, and
`reading_off` gives the result.
"""
