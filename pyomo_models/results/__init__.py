"""Judging an answer, and saying it.

`check` recomputes a plan from a solver's values. `binding` finds what limits the plan, and
`no_plan` why there is none, in the sentences of `diagnosis`. `columns` gathers that for many rows,
with the `stock_columns`. `solution` holds one row, and `wording` puts it in words.
"""
