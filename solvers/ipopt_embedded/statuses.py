"""IPOPT's and Bonmin's return statuses in Pyomo's terms."""

from pyomo.opt import SolutionStatus, SolverStatus
from pyomo.opt import TerminationCondition as Condition

_SOLVED = SolverStatus.ok, Condition.optimal, SolutionStatus.optimal
_OUT_OF_TIME = SolverStatus.warning, Condition.maxTimeLimit, SolutionStatus.stoppedByLimit
_STUCK = SolverStatus.warning, Condition.solverFailure, SolutionStatus.error
_BAD_PROBLEM = SolverStatus.error, Condition.invalidProblem, SolutionStatus.error
CRASHED = SolverStatus.error, Condition.internalSolverError, SolutionStatus.error

STATUSES = {
    "Solve_Succeeded": _SOLVED,
    "Solved_To_Acceptable_Level": _SOLVED,  # as Pyomo's own ipopt interface has it
    "Feasible_Point_Found": _SOLVED,  # likewise; only for a model with no freedom left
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


BONMIN_STATUSES = {
    "SUCCESS": _SOLVED,
    "INFEASIBLE": STATUSES["Infeasible_Problem_Detected"],
    "CONTINUOUS_UNBOUNDED": STATUSES["Diverging_Iterates"],
    "LIMIT_EXCEEDED": _OUT_OF_TIME,
    "USER_INTERRUPT": STATUSES["User_Requested_Stop"],
    "MINLP_ERROR": CRASHED,
}
SOLVED = {status for status, meaning in STATUSES.items() if meaning is _SOLVED}
MAY_BE_SCALING = {
    "Infeasible_Problem_Detected",
    "Diverging_Iterates",
    "Search_Direction_Becomes_Too_Small",
    "Maximum_Iterations_Exceeded",
    "Restoration_Failed",
    "Error_In_Step_Computation",
}


def is_stall(message: object) -> bool:
    """Whether a solver's message says that it settled for less than its tolerances."""
    return "acceptable" in str(message).lower()
