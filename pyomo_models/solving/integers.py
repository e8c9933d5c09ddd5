"""Whole values for a model's integers: Bonmin searches, and IPOPT then solves the rest."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any, Protocol, TypeVar

from ipopt_embedded.whole_numbers import whole_bounds
from pyomo_models.models.additions import relaxed
from pyomo_models.models.contents import assign, values_of
from pyomo_models.solving.solvers import Run

_FROM_AN_ANSWER, _FROM_AFAR = 1e-6, 1e-2  # how far IPOPT first strays from its start
_DIGITS = 6  # beyond these, a solver's 2.9999999 is 3, which must not be rounded down
_OUT_OF_TIME = "LIMIT_EXCEEDED"  # Bonmin's status; more words follow if it has no plan


class Scored(Protocol):
    @property
    def score(self) -> float:
        """Finite only for an answer that passed its check."""


Answer = TypeVar("Answer", bound=Scored)


def is_out_of_time(status: str) -> bool:
    return status.startswith(_OUT_OF_TIME)


def settle_integers(
    model: Any, integers: list[Any], branch: Run, solve: Callable[[float], Answer]
) -> tuple[Answer | None, str]:
    """The answer, or None if there are no whole values to try; and Bonmin's status.

    `branch` runs Bonmin. `solve` runs IPOPT on the model as it is then, at first straying as far
    as it is told, and checks the answer. If Bonmin finds nothing in time, the optimum with
    continuous values is rounded instead: to the nearest, down, and up.
    """

    def solve_the_rest(*distances: float) -> Answer:
        with fixed(integers):
            start = values_of(model)
            for distance in distances:
                assign(start)
                if (answer := solve(distance)).score < math.inf:
                    break
        return answer

    start = values_of(model)
    _, status = branch()
    if status in ("SUCCESS", _OUT_OF_TIME):
        return solve_the_rest(_FROM_AN_ANSWER, _FROM_AFAR), status
    assign(start)
    if is_out_of_time(status):
        with relaxed(integers):
            solve(_FROM_AFAR)
        continuous = values_of(model)
        for whole in (round, math.floor, math.ceil):
            assign(continuous)
            assign([(each, _rounded(each, whole)) for each in integers])
            if (answer := solve_the_rest(_FROM_AFAR)).score < math.inf:
                return answer, status
    return None, status


def _rounded(variable: Any, whole: Callable[[float], int]) -> float:
    least, greatest = whole_bounds(variable)
    return min(max(whole(round(variable.value or 0, _DIGITS)), least), greatest)


@contextlib.contextmanager
def fixed(variables: list[Any]) -> Iterator[None]:
    for each in variables:
        each.fix()
    try:
        yield
    finally:
        for each in variables:
            each.unfix()
