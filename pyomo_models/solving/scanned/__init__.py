"""Problems that the scan can see whole, so that a solver has only to confirm its answer.

Start at `rows`, which scans, confirms and checks. `open_model` is one Pyomo model for all the rows,
and gives each row's numbers for it. `basin` leaves out the constraints that cannot matter near a
row's plan. `stacks` hands the rows to a solver, many at a time.
"""
