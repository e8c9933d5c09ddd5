"""Load results onto a model, and record the parameter values for which they were computed."""

from typing import Any

from pyomo.core.base.PyomoModel import ModelSolution, ModelSolutions
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition


def load(block: Any, results: SolverResults) -> None:
    """Load the values and duals in `results` onto `block`, and record the solve.

    Unlike Pyomo's `load_from`, this neither warns nor raises if the solve failed; the caller reads
    the status from `results`. Afterwards the root model's `solutions` holds only this solve, even
    if it failed.
    """
    solutions = ModelSolutions(block)
    if len(results.solution):
        # A copy with the status "ok", so that Pyomo loads it without a warning.
        quiet = SolverResults()
        quiet.solver.status = SolverStatus.ok
        quiet.solution.insert(results.solution(0))
        quiet._smap, results._smap = results._smap, None
        solutions.load_from(quiet)
        results.solution.clear()
        record = solutions[0]
    else:
        record = ModelSolution()
        is_infeasible = results.solver.termination_condition == TerminationCondition.infeasible
        record.status = SolutionStatus.infeasible if is_infeasible else SolutionStatus.error
        record.message = results.solver.message
    # Record the Params and fixed variables that the solve used. Pyomo copies and pickles `_entry`
    # with the model, but `solutions.store_to` leaves this key out of the results.
    inputs = vars(results).pop("_inputs")
    record._entry["inputs"] = {id(component): (component, value) for component, value in inputs}
    history = getattr(block.model(), "solutions", None)
    if history is not None:
        history.clear()
        history.solutions.append(record)
        history.index = 0


def changed_since(record: ModelSolution) -> list[str]:
    """Return the names of the Params and fixed variables that have changed since a solve.

    `record` is that solve's entry in `model.solutions`. The list is empty for a record from another
    solver, because only the embedded solvers record their inputs.
    """
    in_an_old_pickle = record._metadata.get("inputs", ())
    inputs = record._entry.get("inputs", {}).values() or in_an_old_pickle
    return [component.name for component, value in inputs if component.value != value]


def includes(record: ModelSolution, variable: Any) -> bool:
    """Return whether the solve that `record` describes gave a value to `variable`."""
    return id(variable) in record._entry["variable"]
