"""Step 3: solving the MILP, or finding out why it is infeasible.

- `milp` translates the model once, and hands it to the chosen solver.
- `with_highs` runs the stages for HiGHS: the LP relaxation, a `mip_start`, tighter `big_m` values
  and branch and bound.
- `free_setups` removes the setups that make nothing, where S = 0 lets a solver leave some.
- `goals` minimises what gives way under best effort, one goal after another.
- `diagnosis` explains an infeasible model, by solving the `elastic` one.

The tuning constants are in `../settings.py`.
"""
