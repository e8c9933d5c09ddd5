"""IPOPT for Pyomo, in process, from the casadi wheel.

Importing this package registers the solver::

    import ipopt_embedded
    import pyomo.environ as pyo

    results = pyo.SolverFactory("ipopt_embedded").solve(model)

The public interface is that solver name, "bonmin_embedded" for models with integers, and
`register_as_ipopt`. The modules are internal:

- `plugin`: the solver classes that Pyomo's SolverFactory creates. Start here.
- `session`: translates a model once, then scales and solves it with IPOPT.
- `bonmin`: does the same with Bonmin, for models with integers.
- `translation/`: turns a Pyomo model into CasADi functions, and computes scale factors.
- `engine`: calls IPOPT on one or many instances of a translated model.
- `options`: reads solver options in the forms that the executables accept.
- `multipliers`: estimates Lagrange multipliers for a warm start.
- `statuses`: maps the solvers' return statuses to Pyomo's.
- `reporting`: builds Pyomo's SolverResults from an answer.
- `loading`: loads those results onto the model.
- `whole_numbers`: rounds the bounds of integer variables.
- `apart`: isolates Bonmin in a child process.
- `runtime`: makes calls to CasADi fast, and safe with threads and signals.
- `garbage`: pauses garbage collection while a large model is processed.
"""

from ipopt_embedded.plugin import register_as_ipopt

__all__ = ["register_as_ipopt"]
