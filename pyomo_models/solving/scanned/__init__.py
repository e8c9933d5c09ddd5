"""Solve scenarios whose global optimum the scan finds, so that a solver only confirms it.

- `rows`: scans a table of scenarios, calls the solver, and checks the answers. Start here.
- `parametric_model`: one Pyomo model for many scenarios, and each scenario's numbers for it.
- `basin`: removes the constraints that are redundant near the scan's optimum.
- `stacks`: passes the scenarios to the solver, many in one NLP where possible.
"""
