"""Judging an answer, and saying it.

`check` recomputes a plan from a solver's values, and `diagnosis` finds what limits it or why there
is none. `columns` gathers both for many rows, `solution` holds one row, and `wording` puts it in
words.
"""
