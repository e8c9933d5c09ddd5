"""IPOPT for Pyomo, in process, from the casadi wheel.

Importing this package registers the solver::

    import ipopt_embedded
    import pyomo.environ as pyo

    results = pyo.SolverFactory("ipopt_embedded").solve(model)

That name is the whole public interface; the modules here are internal.
"""

from ipopt_embedded import plugin as plugin
