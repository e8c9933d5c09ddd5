"""Solve one scenario, or one model that the user may have changed."""

import contextlib
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_models.formulation.phases import policy_name
from pyomo_models.models.additions import minimises_own_cost, redefinitions, variable_limits
from pyomo_models.models.block_solution import no_plan, optimal_solution, with_objective
from pyomo_models.models.blocks import started_model
from pyomo_models.models.contents import current_parameters, cycles_in, variant_of
from pyomo_models.models.magnitudes import number
from pyomo_models.models.start_values import other_starts, start_overrides, usable_start
from pyomo_models.parameters import ParameterError, Parameters, require_parameters
from pyomo_models.results.columns import as_solution, without_plan
from pyomo_models.results.diagnosis import warn_if_share
from pyomo_models.results.solution import Solution, Status
from pyomo_models.scan.best_plan import scan
from pyomo_models.scan.rows import Rows, as_columns
from pyomo_models.solving.conflicts import conflict
from pyomo_models.solving.ipopt_options import DISTANCES
from pyomo_models.solving.multistart import Multistart, Trial, values_of
from pyomo_models.solving.solvers import EMBEDDED, Solver
from pyomo_models.solving.stacked import solve_columns


def solve(
    parameters: Parameters,
    policy: str = "lifo",
    *,
    solver: Any = EMBEDDED,
    options: Mapping[str, Any] | None = None,
    tee: bool = False,
) -> Solution:
    """The cheapest cycle under `policy` ("lifo" or "fifo"), or the reason that there is none.

    `solver` is a Pyomo solver's name, an executable's path or a solver object. It is given
    `options`, and `tee` shows its log.

    >>> from pyomo_models import PAPER_EXAMPLE
    >>> round(solve(PAPER_EXAMPLE, "fifo").t1, 4)
    0.2516
    """
    require_parameters(parameters)
    warn_if_share(parameters)
    chosen = Solver(solver, options, tee)
    if chosen.is_default:
        return as_solution(solve_columns(as_columns([parameters]), policy_name(policy)), parameters)
    return solve_with(started_model(parameters, policy), chosen)


def solve_model(
    model: Any,
    *,
    solver: Any = EMBEDDED,
    options: Mapping[str, Any] | None = None,
    tee: bool = False,
) -> Solution:
    """Solve a model from `build_model`, or any model with one CycleBlock, and leave the plan on it.

    Starts and scaling are worked out afresh from the Params as they are now. Where the model has
    been changed, several starts are tried, and `optimum` says "local" unless the best of them is
    also the optimum of the unchanged model.
    """
    return solve_with(model, Solver(solver, options, tee))


def solve_with(model: Any, solver: Solver) -> Solution:
    blocks = cycles_in(model) if hasattr(model, "block_data_objects") else []
    if len(blocks) != 1:
        raise ValueError(
            f"solve_model needs a model with one cycle, but this has {len(blocks)}. "
            'Solve several with SolverFactory("ipopt_embedded").solve(model), '
            "then read each block's .solution()."
        )
    [block] = blocks
    solver.require()
    if next(model.component_data_objects(pyo.Objective, active=True), None) is None:
        raise ValueError("The model has no active objective. A CycleBlock's cost is its TRC.")
    redefinitions(block)  # a slip is refused before any work
    before = values_of(model)
    try:
        parameters = _parameters_to_search_from(block)
    except ParameterError as error:
        solution = no_plan(block, Status.INVALID, str(error))
    else:
        search = Multistart(model, block, parameters, solver)
        with search.borrowed_suffixes():
            solution = _search(search, parameters, solver)
        solution = dataclasses.replace(solution, parameters=solution.parameters or parameters)
    if solution.status != Status.OPTIMAL:  # leave the model as it was, and reading as unsolved
        for variable, value in before:
            variable.set_value(value, skip_validation=True)
            variable.stale = True
        if hasattr(model, "solutions"):
            model.solutions.clear()
    return solution


def _parameters_to_search_from(block: Any) -> Parameters:
    """The present ones, unless it is only the start of an override that leaves no plan."""
    if block._blueprint.overridden:
        with contextlib.suppress(ParameterError):
            parameters, variant = current_parameters(block), variant_of(block)
            if np.isfinite(scan(Rows.of([parameters], variant), variant).score.item()):
                return parameters
        start_overrides(block, afresh=True)
    return current_parameters(block)


def _search(search: Multistart, parameters: Parameters, solver: Solver) -> Solution:
    model, block, variant = search.model, search.block, variant_of(search.block)
    p = Rows.of([parameters], variant)
    scanned = scan(p, variant)
    own_problem = minimises_own_cost(model, block)
    restricted = bool(search.limits or variable_limits(block))
    has_optimum = scanned.has_optimum.item()
    if own_problem and not has_optimum and not (restricted and scanned.drift.item()):
        verdict = without_plan(p, variant, scanned, 0)
        return no_plan(block, Status(verdict["status"]), verdict["message"])

    def is_global(trial: Trial) -> bool:
        if trial.checked is None or not (own_problem and has_optimum):
            return False
        return trial.checked.no_dearer_than(scanned.score).item()

    start = usable_start(p, variant, scanned)
    starts = [start]
    if own_problem and not restricted:
        plan = [(start, distance) for distance in DISTANCES[: None if solver.is_like_ipopt else 1]]
    else:
        starts += other_starts(p, variant, start["t0"].item() if variant.backorder_cost else 0)
        plan = [(each, 1e-6) for each in starts]
    trials = []
    for start, distance in plan:
        trials.append(search.attempt(start, distance))
        if is_global(trials[-1]):
            break
    if restricted and not any(trial.checked for trial in trials):
        trials += [search.attempt(start, 1e-2) for start in starts[:3]]
    best = trials[-1] if is_global(trials[-1]) else min(trials, key=lambda trial: trial.objective)

    if best.checked is None or best.parameters is None:
        if restricted and (message := conflict(model, parameters, starts, solver)):
            return no_plan(block, Status.INFEASIBLE, message)
        if np.isinf(scanned.score.item()) and not block._blueprint.overridden:
            return no_plan(
                block, Status.INFEASIBLE, without_plan(p, variant, scanned, 0)["message"]
            )
        return no_plan(block, Status.FAILED, f"The solver stopped with {trials[0].status}.")
    if own_problem and not restricted and not is_global(best):
        message = f"The solver reported {best.status}, but its plan is dearer than the best known."
        return no_plan(block, Status.FAILED, message)

    search.restore(best)
    binding = [limit for limit in search.limits if limit.binds()]
    if best.drift and block._blueprint.overridden:  # it may have strayed to a poor corner
        return no_plan(block, Status.FAILED, f"No start settled: the cycle only {best.drift}.")
    if best.drift and not is_global(best):
        return no_plan(
            block, Status.UNBOUNDED, f"The objective keeps improving as the cycle {best.drift}."
        )
    optimum = "global" if is_global(best) else "local"
    solution = optimal_solution(model, block, best.parameters, best.checked, binding, optimum)
    return solution if own_problem else with_objective(solution, number(search.objective.expr))
