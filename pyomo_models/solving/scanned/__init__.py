"""Problems that the scan can see whole, so that a solver has only to confirm its answer.

Start at `rows`. It has `stacks` hand a solver the `open_model` of many rows, each settled in its
`basin`.
"""
