"""Solve and check a whole model, with any number of cycles."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from pyomo_models.models.contents import cycles_in
from pyomo_models.models.goals import goal_of
from pyomo_models.results.joint_solution import JointSolution
from pyomo_models.solving.one_cycle import solve_with
from pyomo_models.solving.searched.multistart import require_solvable, solve_by_multistart
from pyomo_models.solving.solvers import EMBEDDED, Solver


def solve_cycles(
    model: Any,
    *,
    solver: Any = EMBEDDED,
    options: Mapping[str, Any] | None = None,
    tee: bool = False,
    time_limit: float | None = None,
) -> JointSolution:
    """Solve a Pyomo model with any number of CycleBlocks, check the answer, and load the plan.

    Every cycle is started and scaled afresh, and several starts are tried where overrides can make
    the costs concave. Free integers go to Bonmin.

    Args:
        model: A model with one active objective.
        solver: A Pyomo solver's name, an executable's path or a solver object. By default, the
            embedded IPOPT.
        options: Options for that solver.
        tee: Whether to show the solver's log.
        time_limit: In seconds. By default it is 60 with integers, and otherwise there is none. A
            plan from a search that ran out of time is "feasible".

    Returns:
        The status, the objective, the shadow prices and a Solution for each block.

    Examples:
        >>> import pyomo.environ as pyo
        >>> from pyomo_models import PAPER_EXAMPLE, CycleBlock
        >>> m = pyo.ConcreteModel()
        >>> m.item = CycleBlock(["a", "b"], parameters=PAPER_EXAMPLE)
        >>> m.space = pyo.Constraint(expr=m.item["a"].W + m.item["b"].W <= 800)
        >>> m.cost = pyo.Objective(expr=m.item["a"].TRC + m.item["b"].TRC)
        >>> round(solve_cycles(m).shadow_prices["space"], 4)
        -0.7241
    """
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
        raise ValueError(f"time_limit is {time_limit!r}, but must be a number of seconds above 0")
    chosen = Solver(solver, options, tee)
    require_solvable(model, chosen)
    blocks = cycles_in(model)
    if len(blocks) != 1 or goal_of(model, blocks[0]) is None:
        return solve_by_multistart(model, chosen, time_limit, show_progress=not tee)
    plan = solve_with(model, chosen)
    return JointSolution(
        status=plan.status,
        message="" if plan.status.has_plan else plan.message,
        objective_value=plan.objective_value,
        optimum=plan.optimum,
        shadow_prices=plan.shadow_prices,
        cycles={blocks[0].name: plan},
    )
