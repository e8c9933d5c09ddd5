"""Forecasts, from the files that `reading` opens and from Python's `frames`.

`shapes` finds the table in a grid, `across` turns it if need be, and `columns` finds the series in
it. `periods` reads their labels and `quantities` their numbers. `catalogue` gives each scenario its
`forecast`.
"""
