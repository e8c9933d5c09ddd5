"""The best of several starts, for a model with one cycle that the scan cannot see whole."""

from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_models.models.additions import minimises_own_cost, variable_limits
from pyomo_models.models.block_solution import no_plan, optimal_solution, with_objective
from pyomo_models.models.contents import variant_of
from pyomo_models.models.magnitudes import number
from pyomo_models.models.start_values import other_starts, usable_start
from pyomo_models.parameters import Parameters
from pyomo_models.results.diagnosis import why_drifting, why_infeasible
from pyomo_models.results.solution import Solution, Status
from pyomo_models.scan.best_plan import scan
from pyomo_models.scan.rows import Columns
from pyomo_models.solving.searched.conflicts import conflict
from pyomo_models.solving.searched.multistart import Multistart, Trial
from pyomo_models.solving.solvers import Solver

_CLOSE, _FURTHER = 1e-6, 1e-2  # how far a solver first strays from a start, and at a second try


def best_of_several_starts(
    model: Any, block: Any, parameters: Parameters, solver: Solver
) -> Solution:
    search = _LocalSearch(model, block, parameters, solver)
    with search.borrowed_suffixes():
        return search.solution()


class _LocalSearch(Multistart):
    def __init__(self, model: Any, block: Any, parameters: Parameters, solver: Solver) -> None:
        super().__init__(model, block, parameters, solver)
        self._parameters, self._solver, self._variant = parameters, solver, variant_of(block)
        self._free = scan(self._p, self._variant)
        self._is_own_cost = minimises_own_cost(model, block)
        first = usable_start(self._p, self._variant, self._free)
        wait = first["t0"].item() if self._variant.backorder_cost else 0
        self._starts = [first, *other_starts(self._p, self._variant, wait)]

    def solution(self) -> Solution:
        if np.isinf(self._free.score.item()) and not self.block._blueprint.overridden:
            return no_plan(self.block, Status.INFEASIBLE, why_infeasible(self._p, self._variant))
        trials = self._trials(self._starts, _CLOSE)
        if not any(trial.checked for trial in trials):
            trials += self._trials(self._starts[:3], _FURTHER)
        best = min(trials, key=lambda trial: (not self._is_global(trial), trial.objective))
        if best.checked is None or best.parameters is None:
            return self._without_a_plan(trials[0].status)
        if best.drift and self.block._blueprint.overridden:  # it may have strayed to a poor corner
            how = "lengthens" if best.drift > 0 else "shortens"
            return no_plan(self.block, Status.FAILED, f"No start settled: the cycle only {how}.")
        if best.drift and not self._is_global(best):
            return no_plan(self.block, Status.UNBOUNDED, why_drifting(best.drift))

        self.restore(best)
        binding = [limit for limit in self.limits if limit.binds()]
        optimum = "global" if self._is_global(best) else "local"
        plan = optimal_solution(
            self.model, self.block, best.parameters, best.checked, binding, optimum
        )
        free = scan(best.checked.cycle.p, self._variant)
        extra = 0 if optimum == "global" else max(plan.TRC - free.score.item(), 0)
        plan = replace(plan, cost_of_limits=extra if free.has_optimum.item() else np.nan)
        return with_objective(plan, number(self.objective.expr))

    def _trials(self, starts: list[Columns], distance: float) -> list[Trial]:
        trials: list[Trial] = []
        for start in starts:
            if not (trials and self._is_global(trials[-1])):
                trials.append(self.attempt(start, distance))
        return trials

    def _is_global(self, trial: Trial) -> bool:
        """It is if the limits cost nothing."""
        if trial.checked is None or not (self._is_own_cost and self._free.has_optimum.item()):
            return False
        return trial.checked.no_dearer_than(self._free.score).item()

    def _without_a_plan(self, status: str) -> Solution:
        is_restricted = self.limits or variable_limits(self.block)
        if is_restricted and (
            why := conflict(self.model, self._parameters, self._starts, self._solver)
        ):
            return no_plan(self.block, Status.INFEASIBLE, why)
        return no_plan(self.block, Status.FAILED, f"The solver stopped with {status}.")
