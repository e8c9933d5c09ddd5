"""Solve one scenario, or one model that the user may have changed."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyomo_models.formulation.goal import CHEAPEST, Goal
from pyomo_models.formulation.limit_text import goal_for
from pyomo_models.formulation.phases import policy_name
from pyomo_models.models.additions import redefinitions
from pyomo_models.models.block_solution import no_plan
from pyomo_models.models.contents import (
    current_parameters,
    cycles_in,
    forget_the_solve,
    values_of,
    variant_of,
)
from pyomo_models.models.goals import goal_of
from pyomo_models.models.loading import load_plan
from pyomo_models.parameters import (
    ParameterError,
    Parameters,
    falling_demand_error,
    require_parameters,
)
from pyomo_models.results.columns import as_solution
from pyomo_models.results.diagnosis import warn_if_share
from pyomo_models.results.solution import Solution, Status
from pyomo_models.scan.rows import Rows, as_columns
from pyomo_models.solving.scanned.rows import solve_columns, solve_rows
from pyomo_models.solving.searched.multistart import require_solvable, solve_by_multistart
from pyomo_models.solving.solvers import EMBEDDED, Solver


def solve(
    parameters: Parameters,
    policy: str = "lifo",
    *,
    limits: Sequence[str] | str = (),
    solver: Any = EMBEDDED,
    options: Mapping[str, Any] | None = None,
    tee: bool = False,
) -> Solution:
    """Find the cheapest cycle for one scenario.

    Args:
        parameters: The scenario.
        policy: "lifo" empties the rented warehouse first, and "fifo" the own warehouse.
        limits: Constraints as text, such as "T <= 0.75", over the cycle's quantities and the
            parameters.
        solver: A Pyomo solver's name, an executable's path or a solver object. By default, the
            embedded IPOPT.
        options: Options for that solver.
        tee: Whether to show the solver's log.

    Returns:
        The plan, or a status and a message that say why there is none.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE
        >>> round(solve(PAPER_EXAMPLE, "fifo").t1, 4)
        0.2516
        >>> round(solve(PAPER_EXAMPLE, limits=["produced == 1000"]).cost_of_limits, 2)
        47.73
    """
    require_parameters(parameters)
    warn_if_share(parameters)
    chosen = Solver(solver, options, tee)
    chosen.require()
    columns = as_columns([parameters])
    goal, columns["numbers"] = goal_for(limits, columns)
    if parameters.demand_growth < 0:
        message = f"{falling_demand_error(parameters.demand_growth)}."
        return Solution(policy=policy_name(policy), status=Status.INVALID, message=message)
    return as_solution(solve_columns(columns, policy_name(policy), goal, chosen), parameters)


def solve_model(
    model: Any,
    *,
    solver: Any = EMBEDDED,
    options: Mapping[str, Any] | None = None,
    tee: bool = False,
) -> Solution:
    """Solve a model of one cycle, with your changes, and load the plan into the model.

    Starts and scaling are worked out afresh from the Params as they are now. If what you added
    involves only the cycle's quantities and constants, the optimum is global. With further free
    variables, several starts are tried, and free integers go to Bonmin for up to 60 seconds.

    Args:
        model: A model from `build_model`, or any model with one CycleBlock.
        solver: A Pyomo solver's name, an executable's path or a solver object. By default, the
            embedded IPOPT.
        options: Options for that solver.
        tee: Whether to show the solver's log.

    Returns:
        The plan, with the shadow prices of the constraints that bind.

    Examples:
        >>> import pyomo.environ as pyo
        >>> from pyomo_models import PAPER_EXAMPLE, build_model
        >>> m = build_model(PAPER_EXAMPLE, "lifo")
        >>> m.min_lot = pyo.Constraint(expr=m.produced >= 1000)
        >>> solve_model(m).binding
        'min_lot'
    """
    return solve_with(model, Solver(solver, options, tee))


def solve_with(model: Any, solver: Solver) -> Solution:
    """Solve a model of one cycle with `solver`, and leave the plan on the model.

    The scan is used if the user's objective and constraints can be written as a `Goal`, that is, as
    formulas in the cycle's quantities and constants. Any other model is solved by multistart.
    """
    block = only_cycle_of(model)
    require_solvable(model, solver)
    found = goal_of(model, block)
    if found is None:
        return _solve_by_multistart(model, block, solver)
    goal, numbers = found
    try:
        solution = _solve_by_scan(model, block, current_parameters(block), solver, goal, numbers)
    except ParameterError as error:
        solution = no_plan(block, Status.INVALID, str(error))
    # IPOPT can fail when it starts exactly at an optimum where a user's formula has no derivative.
    # Multistart approaches that point from the interior, and may still succeed.
    if solution.status == Status.FAILED and solver.is_default and goal != CHEAPEST:
        retried = _solve_by_multistart(model, block, solver)
        if retried.status != Status.INFEASIBLE:
            solution = retried
    if not solution.status.has_plan:
        forget_the_solve(model, values_of(model))
    return solution


def only_cycle_of(model: Any) -> Any:
    """Return the model's only cycle block.

    Raise ValueError if the model has no cycle block, or more than one.
    """
    blocks = cycles_in(model) if hasattr(model, "block_data_objects") else []
    if len(blocks) != 1:
        raise ValueError(
            f"solve_model needs a model with one cycle, but this has {len(blocks)}. "
            "solve_cycles takes any number."
        )
    return blocks[0]


def _solve_by_multistart(model: Any, block: Any, solver: Solver) -> Solution:
    """Solve the model by multistart, and return the solution of its cycle `block`."""
    solution = solve_by_multistart(model, solver).cycles[block.name]
    # Without a plan, still report the parameters if they are valid.
    if solution.parameters is None:
        with contextlib.suppress(ParameterError):
            solution = dataclasses.replace(solution, parameters=current_parameters(block))
    return solution


def _solve_by_scan(
    model: Any, block: Any, parameters: Parameters, solver: Solver, goal: Goal, numbers: list[float]
) -> Solution:
    """Scan for the optimum, confirm it with `solver`, and load an optimal plan onto the model.

    `numbers` holds the values of the constants in the formulas of `goal`.
    """
    p = Rows.of([parameters], variant_of(block), np.array([numbers]))
    solved = solve_rows(p, variant_of(block), goal, solver)
    solution = as_solution(solved.columns, parameters)
    if solution.status != Status.OPTIMAL:
        return solution
    load_plan(model, block, p, solved.variables, solved.duals)
    message = " ".join(filter(None, [solution.message, redefinitions(block)]))
    return dataclasses.replace(solution, message=message)
