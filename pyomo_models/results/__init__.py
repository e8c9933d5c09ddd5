"""Judging an answer, and saying it.

`check` recomputes a plan from a solver's values. `binding` finds what limits the plan, and
`diagnosis` why there is none. `columns` gathers that for many rows, `solution` holds one row, and
`wording` puts it in words.
"""
