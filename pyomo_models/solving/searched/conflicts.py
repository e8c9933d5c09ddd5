"""Which of the user's limits contradict each other or the cycle."""

from collections.abc import Sequence
from typing import Any

import pyomo.core as pyo

from pyomo_models.formulation.block import default_bounds
from pyomo_models.models.additions import SLACK, user_constraints, variable_limits
from pyomo_models.models.contents import cycles_in, variant_of
from pyomo_models.models.start_values import start_all
from pyomo_models.parameters import Parameters
from pyomo_models.results.binding import binding_limits
from pyomo_models.results.diagnosis import why_conflicting
from pyomo_models.scan.rows import Columns, Rows
from pyomo_models.solving.searched.multistart import Multistart
from pyomo_models.solving.solvers import Solver


def conflict(
    original: Any, parameters: Parameters, starts: Sequence[Columns], solver: Solver
) -> str | None:
    """Name the limits that the nearest true plan misses; None if it misses none, or is not found.

    The misses are squared, which shares a contradiction among all the limits that are part of it.
    """
    model = original.clone()
    [block] = cycles_in(model)
    start_all([block], Rows.of([parameters], variant_of(block)), starts[0])
    limits = [*user_constraints(model), *variable_limits(block)]
    sizes = [limit.magnitude() for limit in limits]
    for objective in model.component_data_objects(pyo.Objective):
        objective.deactivate()

    model.add_component("_elastic", elastic := pyo.Block())
    elastic.miss = pyo.Var(range(len(limits)), initialize=0)
    elastic.relaxed = pyo.ConstraintList()
    for i, (limit, size) in enumerate(zip(limits, sizes, strict=True)):
        if limit.component.ctype is pyo.Var:
            limit.component.unfix()
            limit.component.bounds = default_bounds(limit.component.local_name)
        else:
            limit.component.deactivate()
        if limit.lower is not None:
            elastic.relaxed.add(limit.body + size * elastic.miss[i] >= limit.lower)
        if limit.upper is not None:
            elastic.relaxed.add(limit.body - size * elastic.miss[i] <= limit.upper)
    # A limit on a ratio is missed by ever less as the cycle shrinks to nothing, but never met.
    shortest = starts[0]["T"].item() / 20
    block.T.setlb(shortest)
    # The constant keeps the objective's scale steady as the misses shrink.
    elastic.total = pyo.Objective(expr=1e-3 + sum(miss**2 for miss in elastic.miss.values()))

    search = Multistart(model, block, parameters, solver)
    with search.borrowed_suffixes():
        best = min(
            (search.attempt(start, 1e-4) for start in starts), key=lambda each: each.objective
        )
        if best.checked is None:
            return None
        search.restore(best)
    own = binding_limits(best.checked, variant_of(block))[0].item()
    broken = [limit for limit in limits if limit.excess() > 100 * SLACK * limit.magnitude()]
    if not broken:
        return None
    missed = {limit.name: limit.excess() for limit in broken}
    return why_conflicting(missed, own, with_sizes=block.T.value >= 1.01 * shortest)
