"""Solve a MINLP by Bonmin's branch and bound, with the same translation and scaling as IPOPT."""

import math
import os
import re
import time
from collections.abc import Mapping
from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from ipopt_embedded.apart import SolverCrashedError, run_in_child_process
from ipopt_embedded.engine import CASADI_OPTIONS, Answers
from ipopt_embedded.options import for_bonmin, with_absolute_paths
from ipopt_embedded.runtime import call, exclusive
from ipopt_embedded.session import Session
from ipopt_embedded.translation.program import Instances
from ipopt_embedded.translation.scaling import PointEvaluation
from ipopt_embedded.whole_numbers import integer_bounds, why_no_integer_value

# Bonmin's default time limit, in seconds. Without a limit, branch and bound may run for hours.
TIME_LIMIT = 60.0
# The error message for an installation of CasADi that does not include Bonmin.
BONMIN_MISSING_MESSAGE = (
    "This casadi wheel has no Bonmin. For integer decisions, give solver= another MINLP solver, "
    "such as bonmin or couenne from conda-forge, or use MindtPy after register_as_ipopt(); or fix "
    "the integers and solve for each choice"
)
# The threshold for detecting that Bonmin has found no feasible solution. Bonmin then reports a huge
# objective value, so `|objective| >= threshold` is taken to mean no solution.
_NO_INCUMBENT_OBJECTIVE = 1e49
# Extra seconds before Bonmin's process is killed. Bonmin can overrun its limit, because it counts
# processor time and checks the limit only between nodes.
_GRACE_SECONDS = 5
# The time limit, in seconds, that Bonmin gets when the deadline has already passed.
_MIN_TIME_LIMIT = 1e-3


@cache
@exclusive()
def has_bonmin() -> bool:
    """Return whether the installed casadi wheel includes Bonmin."""
    return bool(ca.has_nlpsol("bonmin"))


class BonminSession(Session):
    """A model with integer variables, translated once, that Bonmin can solve repeatedly."""

    name = "bonmin_embedded"
    takes_integers = True
    select_options = staticmethod(for_bonmin)

    def __init__(self, model: Any, options: Mapping[str, Any], deadline: float = math.inf) -> None:
        """Translate `model`. Raise ValueError if Bonmin is missing or an option would crash it.

        `options` may hold both Bonmin's and IPOPT's options. A `print_level` above 0 shows the log.
        """
        if not has_bonmin():
            raise ValueError(f"{BONMIN_MISSING_MESSAGE}.")
        options = with_absolute_paths(options)
        _refuse_unusable(options)
        super().__init__(model, options, deadline)
        self._is_integer = np.array([each.is_integer() for each in self._program.variables], bool)

    def _instance(self) -> Instances:
        """Read the model's start values and bounds, with each integer's bounds rounded inwards."""
        instance = super()._instance()
        for i in np.flatnonzero(self._is_integer):
            instance.x_lower[0, i], instance.x_upper[0, i] = integer_bounds(
                self._program.variables[i]
            )
        return instance

    def _presolve(self, instance: Instances) -> Answers | None:
        """Return the answer if it is known without calling Bonmin, and otherwise None.

        For example, the model is infeasible if a variable's lower bound exceeds its upper bound.
        """
        if (instance.x_lower > instance.x_upper).any():
            return _no_solution("INFEASIBLE")
        return super()._presolve(instance)

    def _cause(self, answer: Answers, instance: Instances) -> str:
        """Return an explanation of the solver's status, to append to the status message.

        An example is that an integer variable has no integer value within its bounds.
        """
        why = why_no_integer_value(self._program.variables)
        return why.removesuffix(".") or super()._cause(answer, instance)

    def _optimise(self, instance: Instances) -> Answers:
        """Scale the problem, run Bonmin in a child process, and return the unscaled answer."""
        factors = PointEvaluation(self._program, instance, instance.start[0]).factors(
            self._suffix_factors()
        )
        # Scaling an integer variable would make Bonmin require `factor * x` to be an integer,
        # instead of x.
        factors.x[self._is_integer] = 1
        lower, upper = instance.x_lower[:, self._is_integer], instance.x_upper[:, self._is_integer]
        # Scaling also relaxes every bound slightly, so the integers' exact bounds are restored
        # below.
        instance = self._scaled(instance, factors)
        instance.x_lower[:, self._is_integer], instance.x_upper[:, self._is_integer] = lower, upper

        seconds = self._seconds_allowed()
        options = self._options | {"time_limit": max(float(seconds), _MIN_TIME_LIMIT)}
        tee = options.pop("print_level", 0) > 0
        try:
            with exclusive():
                # Build and cache the derivatives before forking, so that later solves reuse them.
                _ = self._program.functions
            deadline = time.monotonic() + 2 * max(seconds, 0) + _GRACE_SECONDS
            status, z, f = run_in_child_process(
                lambda: self._run_bonmin(instance, options), tee, deadline
            )
        except TimeoutError:
            return _no_solution("LIMIT_EXCEEDED")
        except SolverCrashedError:
            return _no_solution("MINLP_ERROR")
        if not abs(f) < _NO_INCUMBENT_OBJECTIVE or status not in ("SUCCESS", "LIMIT_EXCEEDED"):
            return _no_solution("MINLP_ERROR" if status == "SUCCESS" else status)
        x = np.where(self._is_integer, np.round(z), z / instance.x_scale)
        return Answers(status, 0, x, self._program.sense * f / factors.f, None, None)

    def _seconds_allowed(self) -> float:
        """Return Bonmin's limit: the lesser of the `time_limit` option and the time left.

        The default limit applies only if there is neither such an option nor a deadline.
        """
        default = TIME_LIMIT if self._deadline == math.inf else math.inf
        return min(self._options.get("time_limit", default), self._deadline - time.monotonic())

    @exclusive()
    def _run_bonmin(
        self, instance: Instances, options: Mapping[str, Any]
    ) -> tuple[str, np.ndarray, float]:
        """Run Bonmin, and return (status, scaled variable values, scaled objective value)."""
        settings = (
            CASADI_OPTIONS | self._program.functions | {"discrete": self._is_integer.tolist()}
        )
        settings["bonmin"] = {"sb": "yes", "print_level": 0, **options, "bound_relax_factor": 0}
        try:
            bonmin = ca.nlpsol("bonmin", "bonmin", self._program.scaled, settings)
            outputs, statistics = call(bonmin, instance.scaled())
        except RuntimeError as error:
            if cause := re.search(r"No such BONMIN option.*|Invalid options.*", str(error)):
                raise ValueError(f"Bonmin refused its options. {cause[0]}") from None
            raise SolverCrashedError from None
        return statistics["return_status"], outputs["x"], float(outputs["f"][0])


def _refuse_unusable(options: Mapping[str, Any]) -> None:
    """Raise ValueError for options on which Bonmin would crash without a message.

    Bonmin crashes on an option with an unknown prefix, and on a log file that cannot be written.
    """
    if prefixed := [name for name in options if "." in name]:
        raise ValueError(f"Bonmin refused the option {prefixed[0]}. The only prefix is 'bonmin.'")
    log = options.get("output_file", "")
    if os.path.isabs(log):
        try:
            open(log, "a").close()
        except OSError as error:
            raise ValueError(f"Bonmin cannot write its log to {log}: {error.strerror}") from None


def _no_solution(status: str) -> Answers:
    """Return an answer that has `status` but no solution."""
    return Answers(status, 0, None, math.nan, None, None)
