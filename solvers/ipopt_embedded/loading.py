"""Results onto a model, with a record of what they are the answer to."""

from typing import Any

from pyomo.core.base.PyomoModel import ModelSolution, ModelSolutions
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition


def load(block: Any, results: SolverResults) -> None:
    """Put values and duals on `block`. Unlike `load_from`, it leaves bad news to the results.

    The root model's `solutions` then hold this solve alone, even if it ended in an error.
    """
    solutions = ModelSolutions(block)
    if len(results.solution):
        quiet = SolverResults()  # with a status that Pyomo does not warn of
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
    # Among the entries, they are copied and pickled with the model, but not stored to results.
    inputs = vars(results).pop("_inputs")
    record._entry["inputs"] = {id(component): (component, value) for component, value in inputs}
    history = getattr(block.model(), "solutions", None)
    if history is not None:
        history.clear()
        history.solutions.append(record)
        history.index = 0


def changed_since(record: ModelSolution) -> list[str]:
    """The Params and fixed variables that differ now. Other solvers keep no such record."""
    in_an_old_pickle = record._metadata.get("inputs", ())
    inputs = record._entry.get("inputs", {}).values() or in_an_old_pickle
    return [component.name for component, value in inputs if component.value != value]


def includes(record: ModelSolution, variable: Any) -> bool:
    return id(variable) in record._entry["variable"]
