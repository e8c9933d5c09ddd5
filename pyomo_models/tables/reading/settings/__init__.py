"""The option `--set`, which changes the scenarios as they are read.

- `syntax`: splits a setting into its rows, column, operator and value.
- `parameters`: applies a setting to a parameter.
- `other_columns`: applies a setting to one of a schedule's columns.
"""
