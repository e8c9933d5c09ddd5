"""Removing needless setups that a solver left in a schedule because they cost nothing."""

import numpy as np

from pyomo_models.schedules.formulation.components import ScheduleModel, plant_of
from pyomo_models.solving.linear.highs import solve_with_fixed_integers
from pyomo_models.solving.linear.program import Array
from pyomo_models.solving.linear.translation import Translation

# The relative tolerance for round-off in the objective. Needless setups are removed only if that
# makes the objective worse by at most `_OBJECTIVE_TOLERANCE * abs(old objective)`.
_OBJECTIVE_TOLERANCE = 1e-9


def without_free_setups(blocks: list[ScheduleModel], translation: Translation, x: Array) -> Array:
    """Return x without the setups that have no cost and make nothing.

    A solver may leave such setups if the setup cost is 0, or while a goal of best effort is the
    objective. Returns x unchanged if some constraint needs those setups.

    `x` is a solution, with a value for each variable of the MILP in `translation`.
    """
    program, trimmed = translation.program, x.copy()
    for m in blocks:
        for i, product in plant_of(m).products.items():
            setups = translation.columns_of(m.setup[i, k] for k in m.periods)
            for k in () if program.costs[setups].all() else m.periods:
                lot = x[translation.columns_of([m.produced[i, k]])]
                carries_over = x[translation.columns_of([m.fills[i, k]])].any()
                will_produce = k < m.periods.last() and carries_over
                if len(lot) and lot[0] <= product.zero_tolerance and not will_produce:
                    binaries = (each[i, k] for each in (m.makes, m.setup, m.fills))
                    columns = translation.columns_of(binaries)
                    trimmed[columns] = program.x_lower[columns]
    if np.array_equal(trimmed, x):
        return x
    resolved, objective = solve_with_fixed_integers(program, trimmed), program.objective(x)
    limit = objective + _OBJECTIVE_TOLERANCE * abs(objective)
    return resolved if resolved is not None and program.objective(resolved) <= limit else x
