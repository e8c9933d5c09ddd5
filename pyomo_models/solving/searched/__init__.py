"""Solve by multistart the models that the scan cannot: several cycles, or extra free variables.

A local solver cannot move a cycle from one regime to another, for example from a plan in which OW
overflows to a plan in which it does not. So a search over regimes follows the multistart.

- `multistart`: runs the whole search, and decides the status. Start here.
- `starts`: generates the start points.
- `local_solve`: solves from one start point, and checks the answer.
- `integers`: does the same for a model with integer variables.
- `regime_search`: re-solves the model for each promising assignment of regimes to cycles.
- `candidates`: samples feasible plans for each cycle, and groups them by regime.
- `master_problem`: the MILP that ranks the assignments of regimes.
- `linearisation`: linearises the user's expressions for that MILP.
- `conflicts`: names the constraints that make a model infeasible.
- `idle`: handles cycles that are switched off, or whose demand could fall to 0.
- `solution`: reads each cycle's plan and the shadow prices from the solved model.
"""
