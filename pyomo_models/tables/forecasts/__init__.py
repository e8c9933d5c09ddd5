"""Forecasts, from the files that `reading` opens and from Python's `frames`.

`shapes` finds the table in a grid, and `across` turns it if its periods run that way. Its `columns`
get their `roles` from their cells and their `headings`. Each of the `labels` is parsed, `periods`
orders them and gives them `dates`, `quantities` reads the numbers and their `spreads`, and
`catalogue` gives each scenario its `forecast`.

`vocabulary` has the headings in other languages, `multiindex` flattens those of sktime, and
`multiples` reads the columns that state a unit.
"""
