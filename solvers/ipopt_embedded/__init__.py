"""IPOPT for Pyomo, in process, from the casadi wheel.

Importing this package registers the solver::

    import ipopt_embedded
    import pyomo.environ as pyo

    results = pyo.SolverFactory("ipopt_embedded").solve(model)

That name, "bonmin_embedded" for models with integers, and `register_as_ipopt` are the whole public
interface; the modules here are internal. `plugin` is what Pyomo sees. It opens a `session`, which
hands the model's `translation` to the `engine`, with the user's `options`; `statuses`, `reporting`
and `loading` bring the answer back. `multipliers` prepares warm starts, and every call to CasADi
goes through `runtime`. `bonmin` is the session for `whole_numbers`, and runs `apart`.
"""

from ipopt_embedded.plugin import register_as_ipopt

__all__ = ["register_as_ipopt"]
