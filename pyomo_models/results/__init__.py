"""Verify a solver's answer, and turn it into result columns, result objects and sentences.

- `check`: recomputes a plan from variable values, and measures each constraint's violation.
- `stock_columns`: computes peak stocks, the largest backlog and the overflow.
- `binding`: finds the cycle's own constraints that are active in a plan.
- `no_plan`: gives a status and a message to scenarios without an optimum.
- `diagnosis`: words the reasons for infeasibility or unboundedness.
- `columns`: assembles the result columns of many scenarios.
- `solution`: `Solution`, the result of one scenario, and `Status`.
- `joint_solution`: `JointSolution`, the result of a model with several cycles.
- `wording`: formats numbers, and describes plans in a planner's words.
- `display`: lays out tables as HTML for a notebook and as text for `print`.
"""
