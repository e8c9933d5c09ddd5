"""Solve a MINLP: Bonmin chooses the integers, and IPOPT re-solves with the integers fixed."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any, Protocol, TypeVar

from ipopt_embedded.whole_numbers import integer_bounds
from pyomo_models.models.additions import relaxed
from pyomo_models.models.contents import assign, values_of
from pyomo_models.solving.solvers import Run

# The value of IPOPT's option `bound_push` for a start point that is nearly optimal. IPOPT moves the
# start point this far away from the bounds, in scaled units, so a small value preserves the point.
_WARM_START_PUSH = 1e-6
# IPOPT's default `bound_push`, for a start that may be far from the optimum.
_COLD_START_PUSH = 1e-2
# The number of decimal places to which a value is rounded before `floor` or `ceil` is applied.
# Otherwise `floor` would turn a solver's 2.9999999 into 2.
_INTEGRALITY_DECIMALS = 6
# The status text of a Bonmin solve that reached its time limit. If Bonmin found no feasible
# solution, the status is longer: "LIMIT_EXCEEDED: no solution was found".
_TIME_LIMIT_STATUS = "LIMIT_EXCEEDED"


class Scored(Protocol):
    """Any result of a solve that has an objective value to compare."""

    @property
    def score(self) -> float:
        """The objective value, signed so that lower is better; infinite if the check failed."""


Answer = TypeVar("Answer", bound=Scored)


def is_out_of_time(status: str) -> bool:
    """Return whether Bonmin's `status` says that it stopped at its time limit."""
    return status.startswith(_TIME_LIMIT_STATUS)


def solve_minlp(
    model: Any, integers: list[Any], branch: Run, solve: Callable[[float], Answer]
) -> tuple[Answer | None, str]:
    """Choose the integers by branch and bound, then fix them and solve the remaining NLP.

    If Bonmin reaches its time limit without an incumbent, the optimum of the continuous relaxation
    is rounded instead: to the nearest integers, then down, then up, until one rounding is feasible.

    Args:
        model: The model, holding the start values.
        integers: The model's free integer variables.
        branch: Calls Bonmin on the model.
        solve: Calls IPOPT on the model in its current state, and checks the answer. Its argument
            is IPOPT's `bound_push`: how far to move the start away from the bounds.

    Returns:
        The pair (result of `solve`, Bonmin's status). The result is None if no integer values were
        found.
    """

    def solve_with_integers_fixed(*pushes: float) -> Answer:
        with fixed(integers):
            start = values_of(model)
            for push in pushes:
                assign(start)
                if (answer := solve(push)).score < math.inf:
                    break
        return answer

    start = values_of(model)
    _, status = branch()
    if status in ("SUCCESS", _TIME_LIMIT_STATUS):
        return solve_with_integers_fixed(_WARM_START_PUSH, _COLD_START_PUSH), status
    assign(start)
    if is_out_of_time(status):
        with relaxed(integers):
            solve(_COLD_START_PUSH)
        continuous = values_of(model)
        for rounding in (round, math.floor, math.ceil):
            assign(continuous)
            assign([(each, _rounded(each, rounding)) for each in integers])
            if (answer := solve_with_integers_fixed(_COLD_START_PUSH)).score < math.inf:
                return answer, status
    return None, status


def _rounded(variable: Any, rounding: Callable[[float], int]) -> float:
    """Return the variable's value, rounded by `rounding` and clipped to its integer bounds.

    `rounding` is a function from a float to an integer, such as `math.floor`.
    """
    least, greatest = integer_bounds(variable)
    return min(max(rounding(round(variable.value or 0, _INTEGRALITY_DECIMALS)), least), greatest)


@contextlib.contextmanager
def fixed(variables: list[Any]) -> Iterator[None]:
    """Fix `variables` at their current values for the duration of the `with` block."""
    for each in variables:
        each.fix()
    try:
        yield
    finally:
        for each in variables:
            each.unfix()
