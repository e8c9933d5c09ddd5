"""Compute the cost and the feasibility of given cycles in NumPy, without a solver.

- `problem`: the input of a horizon plan, and the times that define its cycles.
- `user_variables`: the variables and constraints that a user's `extend` function adds.
- `arcs`: follows cycles between given times through their phases, for their costs and slacks.
- `waits`: chooses how long each cycle builds a backlog before it produces.
- `paths`: finds the shortest path through the horizon, with cycles as arcs.
"""
