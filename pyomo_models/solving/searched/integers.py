"""Solve a model with cycles and integer variables from one start point."""

from dataclasses import replace
from typing import Any

from ipopt_embedded.bonmin import BonminSession
from pyomo_models.models.contents import values_of
from pyomo_models.solving.integers import is_out_of_time, solve_minlp
from pyomo_models.solving.searched.idle import without_idle_cycles
from pyomo_models.solving.searched.local_solve import LocalSolver, Trial
from pyomo_models.solving.solvers import DEFAULT


class IntegerSearch:
    """Chooses the integers with Bonmin, then re-solves with IPOPT to obtain the duals.

    `is_out_of_time` becomes True once any attempt has reached Bonmin's time limit.
    """

    def __init__(self, local: LocalSolver, integers: list[Any]) -> None:
        self._local, self._integers = local, integers
        self._bonmin = local.solver.embedded_run(local.model, {}, BonminSession)
        self.is_out_of_time = False

    def attempt(self) -> Trial:
        """Solve the MINLP from the model's current values, and return the checked result."""
        local, model = self._local, self._local.model
        trial, status = solve_minlp(
            model, self._integers, lambda: local.run(self._bonmin), self._solve_continuous
        )
        self.is_out_of_time |= is_out_of_time(status)
        return Trial(status) if trial is None else replace(trial, values=values_of(model))

    def _solve_continuous(self, push: float) -> Trial:
        """Solve the NLP that remains once the integers are fixed or relaxed.

        `push` is IPOPT's `bound_push`: how far to move the start away from its bounds.
        """
        model, ipopt = self._local.model, replace(DEFAULT, tee=self._local.solver.tee)
        with without_idle_cycles(model) as cycles_used:
            return LocalSolver(model, ipopt, cycles_used).attempt(push)
