"""The best plan from several starts, checked as a whole.

A trial is one local solve, with its check. The search makes one from each start, then one for each
promising choice of sides, and keeps the best. It stops early at a plan that is proven global.
"""

import contextlib
import itertools
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.opt import SolutionStatus

from ipopt_embedded.whole_numbers import why_no_whole_value
from pyomo_models.models.additions import minimises_own_costs, redefinitions, user_constraints
from pyomo_models.models.block_solution import no_plan
from pyomo_models.models.contents import alike, assign, cycles_in, forget_the_solve, values_of
from pyomo_models.models.dependence import free_variables, overrides_of
from pyomo_models.parameters import ParameterError
from pyomo_models.results.diagnosis import listed, why_ever_improving, why_infeasible
from pyomo_models.results.joint_solution import JointSolution
from pyomo_models.results.solution import Status
from pyomo_models.solving.integers import fixed
from pyomo_models.solving.progress import Advance, progress_bar
from pyomo_models.solving.searched.conflicts import conflict
from pyomo_models.solving.searched.idle import (
    OPEN_OR_CLOSED,
    DemandFloor,
    busy_cycles,
    without_idle_cycles,
)
from pyomo_models.solving.searched.integers import IntegerSearch
from pyomo_models.solving.searched.local_solve import (
    Multistart,
    Trial,
    Unsettled,
    borrowed_suffixes,
    restore,
)
from pyomo_models.solving.searched.regime_search import best_of_all_sides
from pyomo_models.solving.searched.solution import with_cycles
from pyomo_models.solving.searched.starts import Starts
from pyomo_models.solving.solvers import Solver

_CLOSE = 1e-4  # how far a solver first moves away from a start
_FURTHER = 1e-1  # the same at a second try, once no start has led to a plan
_STARTS_RETRIED = 3  # only the first few get that second try
_MANY_CYCLES = 200  # from there, even one solve is long enough to show progress for


def require_solvable(model: Any, solver: Solver) -> None:
    if not hasattr(model, "block_data_objects") or not model.is_constructed():
        raise ValueError(
            f"The model must be a ConcreteModel or an instance, not this {type(model).__name__}."
        )
    objectives = [each.name for each in model.component_data_objects(pyo.Objective, active=True)]
    if not objectives:
        raise ValueError("The model has no active objective. A CycleBlock's cost is its TRC.")
    if len(objectives) > 1:
        raise ValueError(f"More than one objective is active: {listed(objectives)}.")
    for block in cycles_in(model):
        redefinitions(block)  # a slip is refused before any work
    solver.require()


def best_of_several_starts(
    model: Any, solver: Solver, time_limit: float | None = None, show_progress: bool = False
) -> JointSolution:
    """Without a plan, the model is left as it was, and reads as unsolved."""
    before = values_of(model)
    solution = None
    try:
        with borrowed_suffixes(model):
            solution = _StartSearch(model, solver, time_limit).solution(show_progress)
    except ParameterError as error:
        solution = _no_plan(model, Status.INVALID, str(error))
    finally:
        if solution is None or not solution.status.has_plan:
            forget_the_solve(model, before)
    return solution


def _no_plan(model: Any, status: Status, message: str) -> JointSolution:
    cycles = {block.name: no_plan(block, status, message) for block in cycles_in(model)}
    return JointSolution(status=status, message=message, cycles=cycles)


class _StartSearch:
    def __init__(self, model: Any, solver: Solver, time_limit: float | None) -> None:
        self._model = model
        self._blocks = cycles_in(model)
        self._limits = user_constraints(model)
        self._objective = next(model.component_data_objects(pyo.Objective, active=True))
        self._integers = self._free_integers()
        self._by_bonmin = bool(self._integers) and solver.is_embedded
        self._time_limit = time_limit or solver.time_limit(self._by_bonmin)
        self._solver = replace(solver, deadline=time.monotonic() + self._time_limit)
        self._is_out_of_time = False
        self._starts = Starts(model, self._blocks, self._limits)
        self._first_start = values_of(model)
        self._own_optima = self._costs_of_their_own()

    def _free_integers(self) -> list[Any]:
        used = [self._objective, *(each.body for each in self._limits), *overrides_of(self._blocks)]
        used += [each for block in self._blocks for each in block.component_data_objects(pyo.Var)]
        return [each for each in free_variables(used) if not each.is_continuous()]

    def solution(self, show_progress: bool) -> JointSolution:
        why = why_no_whole_value(self._integers) or self._a_cycle_without_a_plan()
        if why:
            return _no_plan(self._model, Status.INFEASIBLE, why)

        bar = self._progress_bar() if show_progress else contextlib.nullcontext()
        with DemandFloor(self._model, self._blocks) as floor, bar as advance:
            best = self.best_trial(advance)

        if best.score == math.inf:
            return _no_plan(self._model, *self._why_no_plan(best))
        if without_demand := floor.reached():
            message = f"The demand of {listed(without_demand)} is driven to 0, and {OPEN_OR_CLOSED}"
            return _no_plan(self._model, Status.FAILED, message)
        if best.unsettled and not self._is_global(best):
            return _no_plan(self._model, *self._why_unsettled(best.unsettled))
        # An integer might have taken all demand from these, had the floor not forbidden it.
        always_open = [block.name for block in floor.blocks] if self._integers else []
        return self._report(best, always_open)

    def _progress_bar(self) -> contextlib.AbstractContextManager[Advance | None]:
        is_slow = self._integers or len(self._blocks) >= _MANY_CYCLES
        return progress_bar("Solving from each start", delay=0 if is_slow else 1)

    def best_trial(self, advance: Advance | None = None) -> Trial:
        """Leaves its plan on the model."""
        if self._by_bonmin:
            trials = self._trials_with_integers(advance)
        else:
            trials = self._continuous_trials(advance)
        best = min(trials, key=lambda trial: (not self._is_global(trial), trial.score))

        if not (self._ends_the_search(best) or self._is_out_of_time):
            assign(best.values or self._first_start)
            best = best_of_all_sides(self._model, self._attempt, best, self._solver.deadline)
            self._is_out_of_time |= time.monotonic() > self._solver.deadline
        restore(self._model, best)
        return best

    def _attempt(self) -> Trial:
        """One local search, on the model as it is now."""
        if self._by_bonmin:
            integers = IntegerSearch(Multistart(self._model, self._solver), self._integers)
            trial = integers.attempt()
            self._is_out_of_time |= integers.is_out_of_time
            return trial
        with without_idle_cycles(self._model) as busy:
            return Multistart(self._model, self._solver, busy).attempt(_CLOSE)

    def _trials_with_integers(self, advance: Advance | None) -> list[Trial]:
        integers = IntegerSearch(Multistart(self._model, self._solver), self._integers)
        trials = self._from_each_start(integers.attempt, len(self._starts), advance)
        self._is_out_of_time |= integers.is_out_of_time
        return trials

    def _continuous_trials(self, advance: Advance | None) -> list[Trial]:
        with without_idle_cycles(self._model) as busy:
            search = Multistart(self._model, self._solver, busy)
            trials = self._from_each_start(
                lambda: search.attempt(_CLOSE), len(self._starts), advance
            )
            if self._solver.is_like_ipopt and all(trial.score == math.inf for trial in trials):
                trials += self._from_each_start(lambda: search.attempt(_FURTHER), _STARTS_RETRIED)
        return trials

    def _from_each_start(
        self, attempt: Callable[[], Trial], count: int, advance: Advance | None = None
    ) -> list[Trial]:
        """A trial from each of the first `count` starts, or until there is no point or no time."""
        trials: list[Trial] = []
        for _ in itertools.islice(self._starts, count):  # each puts its values on the model
            if advance:
                advance(len(trials), count)
            trials.append(attempt())
            if self._ends_the_search(trials[-1]):
                break
            if time.monotonic() > self._solver.deadline:
                self._is_out_of_time = True
                break
        return trials

    def _ends_the_search(self, trial: Trial) -> bool:
        """No other start can beat a global optimum, or mend a solver that ignores domains."""
        return self._is_global(trial) or trial.ignores_domains

    def _costs_of_their_own(self) -> dict[int, float] | None:
        """By the id of each cycle, the cost of its best plan by itself; NaN if it has none.

        None if the objective is not the sum of the cycles' costs, for then these prove nothing.
        """
        if not minimises_own_costs(self._model, self._blocks):
            return None
        costs = {}
        for group in alike(self._blocks):
            free = group.own_optima()
            own_costs = np.where(free.has_optimum, free.score, np.nan)
            for block, cost in zip(group.blocks, own_costs, strict=True):
                costs[id(block)] = cost
        return costs

    def _is_global(self, trial: Trial) -> bool:
        """Whether each cycle costs no more than it would by itself, which no plan can beat."""
        if self._own_optima is None or trial.score == math.inf:
            return False
        for group, checked in trial.checks:
            own_costs = np.array([self._own_optima[id(block)] for block in group.blocks])
            if not checked.no_dearer_than(own_costs).all():
                return False
        return True

    def _a_cycle_without_a_plan(self) -> str:
        """Words on the first cycle that has no plan, and no free override that could change it."""
        blocks = [block for block in self._blocks if not free_variables(overrides_of([block]))]
        for group in alike(blocks):
            for row in np.flatnonzero(np.isinf(group.own_optima().score)).tolist():
                where = f"{group.blocks[row].name}: " if len(self._blocks) > 1 else ""
                return where + why_infeasible(group.p.take([row]), group.variant)
        return ""

    def _why_no_plan(self, best: Trial) -> tuple[Status, str]:
        if self._is_out_of_time:
            return Status.FAILED, f"No plan was found within {self._the_time_limit()}."

        def best_trial(model: Any) -> Trial:
            time_left = self._solver.deadline - time.monotonic()
            return _StartSearch(model, self._solver, time_left).best_trial()

        assign(self._first_start)
        if not best.ignores_domains:
            why = conflict(self._model, best_trial)
            if why:
                return Status.INFEASIBLE, why
        return Status.FAILED, f"The solver stopped with {best.status}."

    def _why_unsettled(self, cycle: Unsettled) -> tuple[Status, str]:
        if overrides_of(self._blocks):  # the solver may have gone to poor values of those
            how = "lengthens" if cycle.direction > 0 else "shortens"
            return Status.FAILED, f"No start settled: {cycle.name} only {how}."
        name = cycle.name if len(self._blocks) > 1 else None
        return Status.UNBOUNDED, why_ever_improving(cycle.direction, name)

    def _the_time_limit(self) -> str:
        return f"the time limit of {self._time_limit:g} s"

    def _report(self, best: Trial, always_open: list[str]) -> JointSolution:
        status = Status.OPTIMAL
        optimum = "global" if self._is_global(best) else "local"
        notes = []
        if self._is_out_of_time and optimum == "local" and self._integers:
            status, optimum = Status.FEASIBLE, ""
            notes.append(f"The search over integers reached {self._the_time_limit()}.")
            for record in best.records:
                record.status = SolutionStatus.feasible
        elif self._is_out_of_time:
            notes.append(f"Not every start was tried within {self._the_time_limit()}.")
        if always_open:
            notes.append(f"No plan that stops {listed(always_open)} was tried: {OPEN_OR_CLOSED}")
        with fixed(self._integers):
            busy = busy_cycles(self._model)
        whole = JointSolution(
            status=status,
            message=" ".join(notes),
            objective_value=self._objective.sense * best.score,
            optimum=optimum,
        )
        return with_cycles(whole, self._model, self._limits, busy)
