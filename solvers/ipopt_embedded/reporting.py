"""Convert a solver's answer to Pyomo's SolverResults."""

from typing import Any

from pyomo.common.enums import ObjectiveSense
from pyomo.core import SymbolMap
from pyomo.opt import Solution, SolverResults, SolverStatus

from ipopt_embedded.engine import Answers
from ipopt_embedded.statuses import BONMIN_STATUSES, CRASHED, STATUSES


def as_results(program: Any, answer: Answers, cause: str) -> SolverResults:
    """Return Pyomo's SolverResults for `answer`, with `cause` appended to the status message.

    `program` is a `Program`, or any object with its attributes `variables`, `constraints`,
    `objective`, `sense` and `inputs`.
    """
    results = SolverResults()
    solution = Solution()
    results.problem.number_of_variables = len(program.variables)
    results.problem.number_of_constraints = len(program.constraints)
    results.problem.number_of_objectives = 0 if program.objective is None else 1
    results.problem.sense = ObjectiveSense(program.sense)
    results._inputs = program.inputs
    solver = results.solver
    solver.iterations = answer.iterations
    solver.message = solution.message = ": ".join(filter(None, [answer.status, cause]))
    statuses = (STATUSES | BONMIN_STATUSES).get(answer.status, CRASHED)
    solver.status, solver.termination_condition, solution.status = statuses
    if solver.status != SolverStatus.error and answer.x is not None:
        results._smap = _fill(solution, program, answer)
        results.solution.insert(solution)
    return results


def _fill(solution: Solution, program: Any, answer: Answers) -> SymbolMap:
    """Store the answer's values and duals in `solution`, under symbols such as "v0" and "c0".

    Returns the map from those symbols to the model's components.
    """
    symbols = SymbolMap()
    for i, (variable, x) in enumerate(zip(program.variables, answer.x[0].tolist(), strict=True)):
        symbols.addSymbol(variable, f"v{i}")
        solution.variable[f"v{i}"] = {"Value": x}
    if answer.g_duals is not None:
        for i, dual in enumerate(answer.x_duals[0].tolist()):
            at_lower = dual * program.sense > 0
            solution.variable[f"v{i}"]["ipopt_zL_out"] = dual if at_lower else 0.0
            solution.variable[f"v{i}"]["ipopt_zU_out"] = 0.0 if at_lower else dual
        for i, constraint in enumerate(program.constraints):
            symbols.addSymbol(constraint, f"c{i}")
            solution.constraint[f"c{i}"] = {"Dual": float(answer.g_duals[0, i])}
    if program.objective is not None:
        symbols.addSymbol(program.objective, "o0")
        solution.objective["o0"] = {"Value": float(answer.objective)}
    return symbols
