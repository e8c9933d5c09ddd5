"""The ranges of a cycle's two decisions, and the grids from which their searches start.

Each range maps its decision to a coordinate that starts at 0 and grows roughly like the decision's
logarithm. That coordinate is the variable of the line search.

- `stocking`: the range of the length of the production run.
- `waits`: the range of the wait before production, with backorders.
- `estimates`: EOQ-style estimates that give both ranges their scale.
"""
