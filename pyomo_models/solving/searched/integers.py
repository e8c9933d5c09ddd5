"""One start's search over the integers of a model with cycles. IPOPT gives the prices."""

from dataclasses import replace
from typing import Any

from ipopt_embedded.bonmin import BonminSession
from pyomo_models.models.contents import values_of
from pyomo_models.solving.integers import is_out_of_time, settle_integers
from pyomo_models.solving.searched.idle import without_idle_cycles
from pyomo_models.solving.searched.local_solve import Multistart, Trial
from pyomo_models.solving.solvers import DEFAULT


class IntegerSearch:
    def __init__(self, search: Multistart, integers: list[Any]) -> None:
        self._search, self._integers = search, integers
        self._bonmin = search.solver.embedded_run(search.model, {}, BonminSession)
        self.is_out_of_time = False

    def attempt(self) -> Trial:
        search, model = self._search, self._search.model
        trial, status = settle_integers(
            model, self._integers, lambda: search.run(self._bonmin), self._solve_the_rest
        )
        self.is_out_of_time |= is_out_of_time(status)
        return Trial(status) if trial is None else replace(trial, values=values_of(model))

    def _solve_the_rest(self, distance: float) -> Trial:
        model, ipopt = self._search.model, replace(DEFAULT, tee=self._search.solver.tee)
        with without_idle_cycles(model) as busy:
            return Multistart(model, ipopt, busy).attempt(distance)
