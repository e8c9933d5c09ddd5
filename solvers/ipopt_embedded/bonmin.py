"""Bonmin's branch and bound, on the same translation and scaling as IPOPT."""

import math
import os
import re
import time
from collections.abc import Mapping
from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from ipopt_embedded.apart import LostError, run_apart
from ipopt_embedded.engine import CASADI_OPTIONS, Answers
from ipopt_embedded.options import for_bonmin, with_absolute_paths
from ipopt_embedded.runtime import call, exclusive
from ipopt_embedded.session import Session
from ipopt_embedded.translation.program import Instances
from ipopt_embedded.translation.scaling import Terms
from ipopt_embedded.whole_numbers import whole_bounds, why_no_whole_value

TIME_LIMIT = 60.0  # seconds, unless the user says otherwise
MISSING = (
    "This casadi wheel has no Bonmin. For integer decisions, give solver= another MINLP solver, "
    "such as bonmin or couenne from conda-forge, or use MindtPy after register_as_ipopt(); or fix "
    "the integers and solve for each choice"
)
_NO_INCUMBENT = 1e49  # Bonmin's objective is above this until it has found a solution
_GRACE = 5  # seconds; Bonmin counts processor time, and looks at it only between its nodes
_SHORTEST_LIMIT = 1e-3  # seconds, for a search that starts with no time left


@cache
@exclusive()
def has_bonmin() -> bool:
    return bool(ca.has_nlpsol("bonmin"))


class BonminSession(Session):
    name = "bonmin_embedded"
    takes_integers = True
    select_options = staticmethod(for_bonmin)

    def __init__(self, model: Any, options: Mapping[str, Any], deadline: float = math.inf) -> None:
        """`options` are Bonmin's and IPOPT's. A `print_level` above 0 shows Bonmin's log."""
        if not has_bonmin():
            raise ValueError(f"{MISSING}.")
        options = with_absolute_paths(options)
        _refuse_unusable(options)
        super().__init__(model, options, deadline)
        self._whole = np.array([each.is_integer() for each in self._program.variables], bool)

    def _instance(self) -> Instances:
        given = super()._instance()
        for i in np.flatnonzero(self._whole):
            given.x_lower[0, i], given.x_upper[0, i] = whole_bounds(self._program.variables[i])
        return given

    def _without_a_solver(self, given: Instances) -> Answers | None:
        if (given.x_lower > given.x_upper).any():
            return _without_a_point("INFEASIBLE")
        return super()._without_a_solver(given)

    def _cause(self, answer: Answers, given: Instances) -> str:
        why = why_no_whole_value(self._program.variables)
        return why.removesuffix(".") or super()._cause(answer, given)

    def _search(self, given: Instances) -> Answers:
        factors = Terms(self._program, given, given.start[0]).factors(self._own_factors())
        factors.x[self._whole] = 1  # scaled, an integer would no longer be one
        lower, upper = given.x_lower[:, self._whole], given.x_upper[:, self._whole]
        given = self._scaled(given, factors)  # this relaxes all bounds, but an integer's are exact
        given.x_lower[:, self._whole], given.x_upper[:, self._whole] = lower, upper

        seconds = self._seconds_allowed()
        options = self._options | {"time_limit": max(float(seconds), _SHORTEST_LIMIT)}
        tee = options.pop("print_level", 0) > 0
        try:
            with exclusive():
                _ = self._program.functions  # once, and not in each child
            deadline = time.monotonic() + 2 * max(seconds, 0) + _GRACE
            status, z, f = run_apart(lambda: self._branch(given, options), tee, deadline)
        except TimeoutError:
            return _without_a_point("LIMIT_EXCEEDED")
        except LostError:
            return _without_a_point("MINLP_ERROR")
        if not abs(f) < _NO_INCUMBENT or status not in ("SUCCESS", "LIMIT_EXCEEDED"):
            return _without_a_point("MINLP_ERROR" if status == "SUCCESS" else status)
        x = np.where(self._whole, np.round(z), z / given.x_scale)
        return Answers(status, 0, x, self._program.sense * f / factors.f, None, None)

    def _seconds_allowed(self) -> float:
        """By the option and by the deadline. The default limit holds only without either."""
        default = TIME_LIMIT if self._deadline == math.inf else math.inf
        return min(self._options.get("time_limit", default), self._deadline - time.monotonic())

    @exclusive()
    def _branch(
        self, given: Instances, options: Mapping[str, Any]
    ) -> tuple[str, np.ndarray, float]:
        """Run Bonmin: its status, and its best point and objective as they are scaled."""
        settings = CASADI_OPTIONS | self._program.functions | {"discrete": self._whole.tolist()}
        settings["bonmin"] = {"sb": "yes", "print_level": 0, **options, "bound_relax_factor": 0}
        try:
            bonmin = ca.nlpsol("bonmin", "bonmin", self._program.scaled, settings)
            outputs, statistics = call(bonmin, given.scaled())
        except RuntimeError as error:
            if cause := re.search(r"No such BONMIN option.*|Invalid options.*", str(error)):
                raise ValueError(f"Bonmin refused its options. {cause[0]}") from None
            raise LostError from None
        return statistics["return_status"], outputs["x"], float(outputs["f"][0])


def _refuse_unusable(options: Mapping[str, Any]) -> None:
    """Bonmin would crash on these, without a word."""
    if prefixed := [name for name in options if "." in name]:
        raise ValueError(f"Bonmin refused the option {prefixed[0]}. The only prefix is 'bonmin.'")
    log = options.get("output_file", "")
    if os.path.isabs(log):
        try:
            open(log, "a").close()
        except OSError as error:
            raise ValueError(f"Bonmin cannot write its log to {log}: {error.strerror}") from None


def _without_a_point(status: str) -> Answers:
    return Answers(status, 0, None, math.nan, None, None)
