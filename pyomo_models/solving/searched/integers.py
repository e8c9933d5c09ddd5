"""A search over integers by Bonmin, with IPOPT to confirm the plan and give the prices."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ipopt_embedded.bonmin import BonminSession
from ipopt_embedded.whole_numbers import whole_bounds
from pyomo_models.models.additions import relaxed
from pyomo_models.models.contents import assign, values_of
from pyomo_models.solving.searched.idle import without_idle_cycles
from pyomo_models.solving.searched.multistart import Multistart, Trial
from pyomo_models.solving.solvers import DEFAULT

_FROM_AN_ANSWER, _FROM_AFAR = 1e-6, 1e-2  # how far IPOPT first strays from its start


class IntegerSearch:
    def __init__(self, search: Multistart, integers: list[Any]) -> None:
        self._search, self._integers = search, integers
        solver = search.solver
        self._confirmer = replace(DEFAULT, tee=solver.tee)
        self._bonmin = solver.embedded_run(search.model, {}, BonminSession)
        self.is_out_of_time = False

    def attempt(self) -> Trial:
        start = values_of(self._search.model)
        _, status = self._search.run(self._bonmin)
        self.is_out_of_time |= status.startswith("LIMIT_EXCEEDED")
        if status in ("SUCCESS", "LIMIT_EXCEEDED"):
            return self._confirm(_FROM_AN_ANSWER)
        assign(start)
        trial = self._rounded() if self.is_out_of_time else Trial(status)
        return trial if trial.score < math.inf else Trial(status)

    def _confirm(self, distance: float) -> Trial:
        model = self._search.model
        with fixed(self._integers), without_idle_cycles(model) as busy:
            search = Multistart(model, self._confirmer, busy)
            start, trial = values_of(model), search.attempt(distance)
            if trial.score == math.inf and distance < _FROM_AFAR:
                assign(start)
                trial = search.attempt(_FROM_AFAR)
        return replace(trial, values=values_of(model))

    def _rounded(self) -> Trial:
        """Bonmin found no plan in time, so try the continuous optimum, rounded in each way."""
        model = self._search.model
        with relaxed(self._integers):
            trial = Multistart(model, self._confirmer).attempt(_FROM_AFAR)
        continuous = trial.values
        for whole in (round, math.floor, math.ceil) if continuous else ():
            assign(continuous)
            assign(
                [
                    (each, _within_bounds(whole(round(each.value, 6)), each))
                    for each in self._integers
                ]
            )
            if (trial := self._confirm(_FROM_AFAR)).score < math.inf:
                break
        return trial


def _within_bounds(value: int, variable: Any) -> float:
    least, greatest = whole_bounds(variable)
    return min(max(value, least), greatest)


@contextlib.contextmanager
def fixed(variables: list[Any]) -> Iterator[None]:
    for each in variables:
        each.fix()
    try:
        yield
    finally:
        for each in variables:
            each.unfix()
