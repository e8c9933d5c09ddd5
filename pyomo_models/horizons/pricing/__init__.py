"""What given cycles cost, without a solver.

A `problem` holds the task, with the user's `own_variables`. `arcs` follows each cycle between two
times, `waits` chooses its backlog, and `paths` finds the cheapest way through such cycles.
"""
