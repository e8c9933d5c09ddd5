"""Solve a `Program` with HiGHS, until a deadline or Ctrl-C."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import highspy
import numpy as np

from pyomo_models.solving.linear.program import Array, Program

# The type of a progress callback, which gets the incumbent's objective value and the dual bound.
OnProgress = Callable[[float, float], None]
# The statuses of a MILP solve that callers test for. A status is also used as text in messages,
# which is why OUT_OF_TIME is a phrase that can follow "The search stopped at".
INFEASIBLE, UNBOUNDED, OUT_OF_TIME = "infeasible", "unbounded", "the time limit"

# A short name for HiGHS's enumeration of the ways in which a solve can end.
_STATUS = highspy.HighsModelStatus
# Maps a HiGHS status to the text for `Outcome.status`. Any other status keeps HiGHS's own text.
_STATUS_WORDS = {
    _STATUS.kInfeasible: INFEASIBLE,
    _STATUS.kUnboundedOrInfeasible: INFEASIBLE,
    _STATUS.kUnbounded: UNBOUNDED,
    _STATUS.kTimeLimit: OUT_OF_TIME,
    _STATUS.kObjectiveTarget: "your objective_target",
}
# Maps Pyomo's objective sense (1 to minimise, -1 to maximise) to HiGHS's.
_SENSES = {1: highspy.ObjSense.kMinimize, -1: highspy.ObjSense.kMaximize}
# A status text for `Outcome.status`. The user can set an objective cutoff with HiGHS's option
# `objective_bound`. This status means that HiGHS found no solution better than the cutoff. Messages
# quote the text as the reason for stopping.
_CUT_OFF = "your objective_bound"
# The HiGHS options that make it read or write a solution or model file. If the user sets such an
# option, the model is passed to HiGHS unscaled, so that the file is in the user's units.
_FILE_OPTIONS = (
    *("solution_file", "read_solution_file", "mip_improving_solution_file"),
    *("write_model_file", "write_presolved_model_file"),
)
# The target for scaling the objective, chosen to suit HiGHS's absolute tolerances. After scaling,
# the median absolute value of the nonzero cost coefficients equals this number.
_MEDIAN_SCALED_COST = 100
# The objective is normally divided by `scale = objective_scale(program)`. If the user sees HiGHS's
# log, the division is skipped, so that the log is in the user's units. It is skipped only if `1 /
# _MAX_UNSCALED_RATIO <= scale <= _MAX_UNSCALED_RATIO`. Outside that range, HiGHS's absolute
# tolerances would not suit the unscaled objective.
_MAX_UNSCALED_RATIO = 1e5
_PROGRESS_INTERVAL = 0.1  # seconds between two updates of the progress line
_STOP_TIMEOUT = 2.0  # seconds for which we wait for HiGHS to stop after Ctrl-C


class Outcome(NamedTuple):
    """The result of one solve."""

    x: Array | None = None  # the variable values of the best solution found, if any
    bound: float = -math.inf  # the dual bound: a proven lower bound on the minimised objective
    status: str = ""  # INFEASIBLE, UNBOUNDED, OUT_OF_TIME, or the solver's own words


def require_options(options: Mapping[str, Any]) -> None:
    """Raise ValueError for an option that HiGHS does not accept."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS refused the option {name}={value}.")


def objective_scale(program: Program) -> float:
    """Return the number by which to divide the objective, to suit a solver's absolute tolerances.

    After the variables are scaled and the objective is divided, the median absolute value of the
    nonzero cost coefficients is `_MEDIAN_SCALED_COST`.
    """
    terms = program.costs * program.column_scales
    return float(np.median(abs(terms[terms != 0]))) / _MEDIAN_SCALED_COST if terms.any() else 1.0


class Highs:
    """A HiGHS solver that holds a scaled copy of a `Program`, and can solve it repeatedly.

    A Program always minimises. `sense` is 1 if the user's Pyomo model minimises too, and -1 if that
    model maximises. For example, a profit of 500 is a Program objective of -500. HiGHS's `options`
    and log use the user's sign (500), and the returned `Outcome` uses the Program's sign (-500).

    A repeated solve of an LP is warm-started from the previous basis.
    """

    def __init__(self, program: Program, sense: int = 1, /, **options: Any) -> None:
        self._highs = highs = highspy.Highs()
        for name, value in {"output_flag": False, "log_to_console": False, **options}.items():
            highs.setOptionValue(name, value)
        # Printing the log from Python shows it in a notebook, and lets the command redirect it.
        highs.cbLogging.subscribe(lambda event: print(event.message, end=""))
        self._all = np.arange(len(program.costs), dtype=np.int32)
        self._progress, self._is_cancelled = (math.inf, -math.inf), False

        if any(options.get(name) for name in _FILE_OPTIONS):
            ones = np.ones_like
            program = replace(
                program, column_scales=ones(program.costs), row_scales=ones(program.lower)
            )
            scale = 1.0
        else:
            scale = self._objective_scale(program)
        self._program = p = program
        # The Program's objective value is `self._unit * the objective value that HiGHS reports`.
        self._unit = sense * scale
        self._cutoff = math.inf
        self._scale_options(options, sense, scale)

        terms = p.costs * p.column_scales
        order = np.argsort(p.rows, kind="stable")
        starts = np.searchsorted(p.rows[order], np.arange(len(p.lower)))
        values = (p.values * p.column_scales[p.columns] / p.row_scales[p.rows])[order]
        lower, upper = p.lower / p.row_scales, p.upper / p.row_scales
        highs.setOptionValue("large_matrix_value", math.inf)
        highs.addVars(len(terms), p.x_lower / p.column_scales, p.x_upper / p.column_scales)
        highs.addRows(len(lower), lower, upper, len(values), starts, p.columns[order], values)
        highs.changeColsCost(len(terms), self._all, terms / self._unit)
        highs.changeObjectiveOffset(p.constant / self._unit)
        highs.changeObjectiveSense(_SENSES[sense])
        highs.changeColsIntegrality(len(terms), self._all, p.is_integer.astype(np.uint8))
        if (highs.getNumCol(), highs.getNumRow()) != (len(terms), len(lower)):
            raise ValueError("HiGHS refused the model, for a number in it is too large or NaN.")

    def _option(self, name: str) -> Any:
        return self._highs.getOptionValue(name)[1]

    def _objective_scale(self, program: Program) -> float:
        """Return the number by which to divide the objective before HiGHS gets it.

        If the log is shown, the divisor is 1 where possible, so that the log is in the user's
        units. Where that is not possible, the divisor is a power of 10, and a printed line gives
        the divisor.
        """
        scale = objective_scale(program)
        if not self._option("output_flag"):
            return scale
        if 1 / _MAX_UNSCALED_RATIO <= scale <= _MAX_UNSCALED_RATIO:
            return 1.0
        scale = 10.0 ** round(math.log10(scale))
        print(f"This log gives the objective in units of {scale:g}, for HiGHS's tolerances.")
        return scale

    def _scale_options(self, options: Mapping[str, Any], sense: int, scale: float) -> None:
        """Rescale the HiGHS options that are in the objective's units, such as `mip_abs_gap`.

        HiGHS sees the objective divided by `scale`, so the values of these options are divided too.
        `sense` is 1 if the user's model minimises, and -1 if it maximises.
        """
        for name in options.keys() & {"mip_abs_gap", "objective_target"}:
            self._highs.setOptionValue(name, self._option(name) / scale)
        if "objective_bound" in options and math.isfinite(self._option("objective_bound")):
            # HiGHS's MIP solver applies `objective_bound` to the minimised objective, even if the
            # model maximises. So the user's cutoff is negated for a maximisation.
            self._cutoff = sense * self._option("objective_bound")
            self._highs.setOptionValue("objective_bound", self._cutoff / scale)

    def change_bounds(self, to: Program) -> None:
        """Copy the variables' bounds from the program `to` into the model that HiGHS holds."""
        lower, upper = (
            to.x_lower / self._program.column_scales,
            to.x_upper / self._program.column_scales,
        )
        self._highs.changeColsBounds(len(lower), self._all, lower, upper)

    def run(
        self, deadline: float, start: Array | None = None, on_progress: OnProgress | None = None
    ) -> Outcome:
        """Solve the program, and return the incumbent, the dual bound and the status.

        `deadline` is the value of `time.monotonic()` at which to stop. `start` is an optional MIP
        start. `on_progress` is called regularly with the incumbent's objective value and the bound.
        """
        highs, sizes = self._highs, self._program.column_scales
        if (left := deadline - time.monotonic()) <= 0:
            return Outcome(status=OUT_OF_TIME)
        if start is not None:
            highs.setSolution(len(sizes), self._all, start / sizes)
        # For a MIP, `time_limit` applies to each solve. For an LP, HiGHS compares it with the total
        # time of all solves so far, so the time already spent is added.
        spent = 0 if self._program.is_integer.any() else highs.getRunTime()
        highs.setOptionValue("time_limit", spent + left)
        self._run_in_a_thread(on_progress)

        status, info = highs.getModelStatus(), highs.getInfo()
        words = _STATUS_WORDS.get(status, highs.modelStatusToString(status))
        if words == INFEASIBLE and self._cutoff < math.inf:
            return Outcome(None, self._cutoff, _CUT_OFF)
        if words in (INFEASIBLE, UNBOUNDED):
            return Outcome(status=words)
        bound = -math.inf
        if self._program.is_integer.any():
            bound = info.mip_dual_bound * self._unit if info.valid else bound
        elif status == _STATUS.kOptimal:
            bound = info.objective_function_value * self._unit
        if bound > self._cutoff:  # nothing beyond the cutoff was searched
            bound, words = self._cutoff, _CUT_OFF
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Outcome(None, bound, words)
        return Outcome(np.array(highs.getSolution().col_value) * sizes, bound, words)

    def _run_in_a_thread(self, on_progress: OnProgress | None) -> None:
        """Run HiGHS in a second thread.

        The calling thread stays free to report progress and to react to Ctrl-C.
        """
        highs, has_ended = self._highs, threading.Event()

        def listen(event: Any) -> None:
            self._progress = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
            if self._is_cancelled:
                event.interrupt()

        def work() -> None:
            try:
                highs.run()
                highs.resetGlobalScheduler(True)  # its threads would not survive a fork
            finally:
                has_ended.set()

        highs.cbMipInterrupt.subscribe(listen)
        threading.Thread(target=work, daemon=True).start()
        try:
            while not has_ended.wait(_PROGRESS_INTERVAL):
                if on_progress:
                    on_progress(*(each * self._unit for each in self._progress))
        except BaseException:
            self._is_cancelled = True
            highs.setOptionValue("time_limit", 0.0)  # an LP has no interrupt, but obeys this
            has_ended.wait(_STOP_TIMEOUT)
            raise
        highs.cbMipInterrupt.unsubscribe(listen)


def solve_with_fixed_integers(program: Program, x: Array | None) -> Array | None:
    """Fix the integer variables at their rounded values in `x`, and solve the remaining LP.

    Return the values of all variables, or None if the LP is infeasible.

    This removes the effect of a solver's integrality tolerance, which accepts a binary of 1e-6 as
    0. In `lot <= M * setup` with a large M, that would allow a sizeable lot without paying for its
    setup.
    """
    if x is None:
        return None
    whole = np.flatnonzero(program.is_integer)
    fixed = program.fixing(whole, np.round(x[whole]) + 0).relaxed()
    x = Highs(fixed).run(math.inf).x
    return None if x is None else np.clip(x, fixed.x_lower, fixed.x_upper)
