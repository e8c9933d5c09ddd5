"""Map IPOPT's and Bonmin's return statuses to Pyomo's."""

from pyomo.opt import SolutionStatus, SolverStatus
from pyomo.opt import TerminationCondition as Condition

# Pyomo's (solver status, termination condition, solution status) for a successful solve.
_SOLVED = SolverStatus.ok, Condition.optimal, SolutionStatus.optimal
# Pyomo's three statuses for a solve that reached its time limit.
_OUT_OF_TIME = SolverStatus.warning, Condition.maxTimeLimit, SolutionStatus.stoppedByLimit
# Pyomo's three statuses for a solve in which IPOPT could make no further progress.
_STUCK = SolverStatus.warning, Condition.solverFailure, SolutionStatus.error
# Pyomo's three statuses for a problem that IPOPT rejects as ill-defined.
_BAD_PROBLEM = SolverStatus.error, Condition.invalidProblem, SolutionStatus.error
# Pyomo's three statuses for a solve that ended with an internal error in the solver.
CRASHED = SolverStatus.error, Condition.internalSolverError, SolutionStatus.error

# Maps each IPOPT return status to Pyomo's (solver status, termination condition, solution status).
STATUSES = {
    "Solve_Succeeded": _SOLVED,
    # Pyomo's own ipopt interface also reports this status as optimal.
    "Solved_To_Acceptable_Level": _SOLVED,
    # IPOPT gives this status only if the model has no degrees of freedom.
    "Feasible_Point_Found": _SOLVED,
    "Infeasible_Problem_Detected": (
        SolverStatus.warning,
        Condition.infeasible,
        SolutionStatus.infeasible,
    ),
    "Diverging_Iterates": (SolverStatus.warning, Condition.unbounded, SolutionStatus.unbounded),
    "Search_Direction_Becomes_Too_Small": (
        SolverStatus.warning,
        Condition.minStepLength,
        SolutionStatus.stoppedByLimit,
    ),
    "Maximum_Iterations_Exceeded": (
        SolverStatus.warning,
        Condition.maxIterations,
        SolutionStatus.stoppedByLimit,
    ),
    "User_Requested_Stop": (
        SolverStatus.aborted,
        Condition.userInterrupt,
        SolutionStatus.stoppedByLimit,
    ),
    "Maximum_CpuTime_Exceeded": _OUT_OF_TIME,
    "Maximum_WallTime_Exceeded": _OUT_OF_TIME,
    "Restoration_Failed": _STUCK,
    "Error_In_Step_Computation": _STUCK,
    "Not_Enough_Degrees_Of_Freedom": _BAD_PROBLEM,
    "Invalid_Problem_Definition": _BAD_PROBLEM,
    "Invalid_Number_Detected": _BAD_PROBLEM,
    "Invalid_Option": (SolverStatus.error, Condition.error, SolutionStatus.error),
    "Insufficient_Memory": (SolverStatus.error, Condition.resourceInterrupt, SolutionStatus.error),
    "Unrecoverable_Exception": CRASHED,
    "NonIpopt_Exception_Thrown": CRASHED,
    "Internal_Error": CRASHED,
}


# Maps each Bonmin status to Pyomo's (solver status, termination condition, solution status).
BONMIN_STATUSES = {
    "SUCCESS": _SOLVED,
    "INFEASIBLE": STATUSES["Infeasible_Problem_Detected"],
    "CONTINUOUS_UNBOUNDED": STATUSES["Diverging_Iterates"],
    "LIMIT_EXCEEDED": _OUT_OF_TIME,
    "USER_INTERRUPT": STATUSES["User_Requested_Stop"],
    "MINLP_ERROR": CRASHED,
}
# The IPOPT return statuses that count as a successful solve.
SOLVED = {status for status, meaning in STATUSES.items() if meaning is _SOLVED}
# IPOPT's failures that poor scaling can cause, and that justify a retry with other scale factors.
POSSIBLE_SCALING_FAILURES = {
    "Infeasible_Problem_Detected",
    "Diverging_Iterates",
    "Search_Direction_Becomes_Too_Small",
    "Maximum_Iterations_Exceeded",
    "Restoration_Failed",
    "Error_In_Step_Computation",
}


def stopped_at_acceptable_level(message: object) -> bool:
    """Return whether a solver's message says it met only IPOPT's looser "acceptable" level."""
    return "acceptable" in str(message).lower()
