"""HiGHS on a `Program`, with a deadline that Ctrl-C can cut short."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import highspy
import numpy as np

from pyomo_models.solving.linear.program import Array, Program

Watch = Callable[[float, float], None]  # is told the best objective so far, and the bound
INFEASIBLE, UNBOUNDED, OUT_OF_TIME = "infeasible", "unbounded", "the time limit"

_STATUS = highspy.HighsModelStatus
_WORDS = {
    _STATUS.kInfeasible: INFEASIBLE,
    _STATUS.kUnboundedOrInfeasible: INFEASIBLE,
    _STATUS.kUnbounded: UNBOUNDED,
    _STATUS.kTimeLimit: OUT_OF_TIME,
    _STATUS.kObjectiveTarget: "your objective_target",
}
_SENSES = {1: highspy.ObjSense.kMinimize, -1: highspy.ObjSense.kMaximize}
_CUT_OFF = "your objective_bound"
_FILE_OPTIONS = (  # these files hold the model's numbers, so nothing may be scaled
    *("solution_file", "read_solution_file", "mip_improving_solution_file"),
    *("write_model_file", "write_presolved_model_file"),
)
# Within this factor of the usual size, HiGHS's tolerances suit an objective that is not scaled.
_SAFE_SCALE = 1e5
_USUAL_COST = 100  # the objective is scaled so that its middling term is of this size
_GLANCE = 0.1  # seconds between two looks at a run
_GRACE = 2.0  # seconds that a run gets to stop, after Ctrl-C


class Outcome(NamedTuple):
    x: Array | None = None  # the best point, if there is one
    bound: float = -math.inf
    status: str = ""  # one of the three above, or the solver's own words


def require_options(options: Mapping[str, Any]) -> None:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS refused the option {name}={value}.")


def objective_scale(program: Program) -> float:
    """Return the divisor that makes the objective suit a solver's absolute tolerances."""
    terms = program.costs * program.x_sizes
    return float(np.median(abs(terms[terms != 0]))) / _USUAL_COST if terms.any() else 1.0


class Highs:
    """HiGHS with a scaled copy of a program. An LP is re-solved from the last basis.

    The `options` and the log are in terms of the model's own objective, which is `sense` times the
    program's. An `Outcome` is in terms of the program's.
    """

    def __init__(self, program: Program, sense: int = 1, /, **options: Any) -> None:
        self._highs = highs = highspy.Highs()
        for name, value in {"output_flag": False, "log_to_console": False, **options}.items():
            highs.setOptionValue(name, value)
        # By way of Python, so that the log shows in a notebook and stays out of piped results.
        highs.cbLogging.subscribe(lambda event: print(event.message, end=""))
        self._all = np.arange(len(program.costs), dtype=np.int32)
        self._progress, self._is_cancelled = (math.inf, -math.inf), False

        if any(options.get(name) for name in _FILE_OPTIONS):
            ones = np.ones_like
            program = replace(program, x_sizes=ones(program.costs), row_sizes=ones(program.lower))
            scale = 1.0
        else:
            scale = self._objective_scale(program)
        self._program = p = program
        self._unit = sense * scale  # the program's objective, for each unit of HiGHS's
        self._cutoff = math.inf
        self._scale_options(options, sense, scale)

        terms = p.costs * p.x_sizes
        order = np.argsort(p.rows, kind="stable")
        starts = np.searchsorted(p.rows[order], np.arange(len(p.lower)))
        values = (p.values * p.x_sizes[p.columns] / p.row_sizes[p.rows])[order]
        lower, upper = p.lower / p.row_sizes, p.upper / p.row_sizes
        highs.setOptionValue("large_matrix_value", math.inf)
        highs.addVars(len(terms), p.x_lower / p.x_sizes, p.x_upper / p.x_sizes)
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
        """Return 1 if there is a log and it is safe, and otherwise say in the log what it is."""
        scale = objective_scale(program)
        if not self._option("output_flag"):
            return scale
        if 1 / _SAFE_SCALE <= scale <= _SAFE_SCALE:
            return 1.0
        scale = 10.0 ** round(math.log10(scale))
        print(f"This log gives the objective in units of {scale:g}, for HiGHS's tolerances.")
        return scale

    def _scale_options(self, options: Mapping[str, Any], sense: int, scale: float) -> None:
        """Convert the options that are values of the objective."""
        for name in options.keys() & {"mip_abs_gap", "objective_target"}:
            self._highs.setOptionValue(name, self._option(name) / scale)
        if "objective_bound" in options and math.isfinite(self._option("objective_bound")):
            # HiGHS's MIP solver applies this one to the minimised objective, whatever the sense.
            self._cutoff = sense * self._option("objective_bound")
            self._highs.setOptionValue("objective_bound", self._cutoff / scale)

    def change_bounds(self, to: Program) -> None:
        """Give the variables the bounds that they have in another program."""
        lower, upper = to.x_lower / self._program.x_sizes, to.x_upper / self._program.x_sizes
        self._highs.changeColsBounds(len(lower), self._all, lower, upper)

    def run(
        self, deadline: float, start: Array | None = None, watch: Watch | None = None
    ) -> Outcome:
        """Solve until the `deadline`, from the MIP `start`, and tell `watch` of the progress."""
        highs, sizes = self._highs, self._program.x_sizes
        if (left := deadline - time.monotonic()) <= 0:
            return Outcome(status=OUT_OF_TIME)
        if start is not None:
            highs.setSolution(len(sizes), self._all, start / sizes)
        # HiGHS times each MIP from 0, but its clock for LPs runs on from one solve to the next.
        spent = 0 if self._program.is_integer.any() else highs.getRunTime()
        highs.setOptionValue("time_limit", spent + left)
        self._run_apart(watch)

        status, info = highs.getModelStatus(), highs.getInfo()
        words = _WORDS.get(status, highs.modelStatusToString(status))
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

    def _run_apart(self, watch: Watch | None) -> None:
        """In a thread, for Python sees no signal while HiGHS works in its own."""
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
            while not has_ended.wait(_GLANCE):
                if watch:
                    watch(*(each * self._unit for each in self._progress))
        except BaseException:
            self._is_cancelled = True
            highs.setOptionValue("time_limit", 0.0)  # which stops a linear program too
            has_ended.wait(_GRACE)
            raise
        highs.cbMipInterrupt.unsubscribe(listen)


def settled(program: Program, x: Array | None) -> Array | None:
    """With exactly whole integers, and the best other values for them; None if there are none.

    A solver takes 0.000001 for 0, and that much of a setup may let a real lot through.
    """
    if x is None:
        return None
    whole = np.flatnonzero(program.is_integer)
    fixed = program.fixing(whole, np.round(x[whole]) + 0).relaxed()
    x = Highs(fixed).run(math.inf).x
    return None if x is None else np.clip(x, fixed.x_lower, fixed.x_upper)
