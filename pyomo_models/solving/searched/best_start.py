"""The best plan from several starts, checked as a whole."""

import contextlib
import itertools
import math
import time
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
from pyomo_models.results.diagnosis import listed, why_drifting, why_infeasible
from pyomo_models.results.joint_solution import JointSolution
from pyomo_models.results.solution import Status
from pyomo_models.solving.progress import Advance, progress_bar
from pyomo_models.solving.searched.conflicts import conflict
from pyomo_models.solving.searched.idle import (
    OPEN_OR_CLOSED,
    DemandFloor,
    busy_cycles,
    without_idle_cycles,
)
from pyomo_models.solving.searched.integers import IntegerSearch, fixed
from pyomo_models.solving.searched.multistart import Multistart, Trial, borrowed_suffixes, restore
from pyomo_models.solving.searched.reading_off import with_cycles
from pyomo_models.solving.searched.sides import best_of_all_sides
from pyomo_models.solving.searched.starts import Starts
from pyomo_models.solving.solvers import Solver

# How far a solver first strays from a start; and at a second try, from the first few starts.
_CLOSE, _FURTHER, _RETRIED = 1e-4, 1e-1, 3
_LARGE = 200  # cycles; from there, even one solve is long enough to show progress for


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
    before, solution = values_of(model), None
    try:
        with borrowed_suffixes(model):
            solution = _Search(model, solver, time_limit).solution(show_progress)
    except ParameterError as error:
        solution = _no_plan(model, Status.INVALID, str(error))
    finally:
        if solution is None or not solution.status.has_plan:
            forget_the_solve(model, before)
    return solution


def _no_plan(model: Any, status: Status, message: str) -> JointSolution:
    cycles = {block.name: no_plan(block, status, message) for block in cycles_in(model)}
    return JointSolution(status=status, message=message, cycles=cycles)


class _Search:
    def __init__(self, model: Any, solver: Solver, time_limit: float | None) -> None:
        self._model, self._blocks = model, cycles_in(model)
        self._limits = user_constraints(model)
        self._objective = next(model.component_data_objects(pyo.Objective, active=True))
        used = [self._objective, *(each.body for each in self._limits), *overrides_of(self._blocks)]
        used += [each for block in self._blocks for each in block.component_data_objects(pyo.Var)]
        self._integers = [each for each in free_variables(used) if not each.is_continuous()]
        self._by_bonmin = bool(self._integers) and solver.is_embedded
        self._time_limit = time_limit or solver.time_limit(self._by_bonmin)
        self._solver = replace(solver, deadline=time.monotonic() + self._time_limit)
        self._is_out_of_time = False
        self._starts = Starts(model, self._blocks, self._limits)
        self._first = values_of(model)
        self._own_optima = (
            self._costs_of_their_own() if minimises_own_costs(model, self._blocks) else None
        )

    def solution(self, show_progress: bool) -> JointSolution:
        if why := why_no_whole_value(self._integers) or self._a_cycle_without_a_plan():
            return _no_plan(self._model, Status.INFEASIBLE, why)
        patience = 0 if self._integers or len(self._blocks) >= _LARGE else 1
        bar = (
            progress_bar("Solving from each start", patience)
            if show_progress
            else contextlib.nullcontext()
        )
        with DemandFloor(self._model, self._blocks) as floor, bar as advance:
            best = self.best_trial(advance)
        if best.score == math.inf:
            return _no_plan(self._model, *self._why_no_plan(best))
        if starved := floor.reached():
            message = f"The demand of {listed(starved)} is driven to 0, and {OPEN_OR_CLOSED}"
            return _no_plan(self._model, Status.FAILED, message)
        if best.drift and not self._is_global(best):
            name, direction = best.drift
            if overrides_of(self._blocks):  # it may have strayed to a poor corner
                how = "lengthens" if direction > 0 else "shortens"
                return _no_plan(self._model, Status.FAILED, f"No start settled: {name} only {how}.")
            return _no_plan(
                self._model,
                Status.UNBOUNDED,
                why_drifting(direction, name if self._blocks[1:] else None),
            )
        return self._report(best, [block.name for block in floor.blocks] * bool(self._integers))

    def best_trial(self, advance: Advance | None = None) -> Trial:
        """Leaves its plan on the model."""
        best = self._from_each_start(advance)
        if not (self._is_global(best) or best.ignores_domains or self._is_out_of_time):
            assign(best.values or self._first)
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

    def _from_each_start(self, advance: Advance | None) -> Trial:
        with contextlib.ExitStack() as stack:
            busy = (
                None if self._by_bonmin else stack.enter_context(without_idle_cycles(self._model))
            )
            search = Multistart(self._model, self._solver, busy)
            if self._by_bonmin:
                integers = IntegerSearch(search, self._integers)
                trials = self._trials(integers.attempt, len(self._starts), advance)
                self._is_out_of_time |= integers.is_out_of_time
            else:
                trials = self._trials(lambda: search.attempt(_CLOSE), len(self._starts), advance)
                if self._solver.is_like_ipopt and all(trial.score == math.inf for trial in trials):
                    trials += self._trials(lambda: search.attempt(_FURTHER), _RETRIED, None)
        return min(trials, key=lambda trial: (not self._is_global(trial), trial.score))

    def _trials(self, attempt: Any, count: int, advance: Advance | None) -> list[Trial]:
        trials: list[Trial] = []
        for _ in itertools.islice(self._starts, count):
            if advance:
                advance(len(trials), count)
            trials.append(attempt())
            if self._is_global(trials[-1]) or trials[-1].ignores_domains:
                break
            if time.monotonic() > self._solver.deadline:
                self._is_out_of_time = True
                break
        return trials

    def _costs_of_their_own(self) -> dict[int, float]:
        """By block, the cost of its own optimum; NaN if it has none."""
        costs: dict[int, float] = {}
        for group in alike(self._blocks):
            free = group.own_optima()
            costs |= zip(
                map(id, group.blocks), np.where(free.has_optimum, free.score, np.nan), strict=True
            )
        return costs

    def _is_global(self, trial: Trial) -> bool:
        """It is if the limits cost nothing."""
        if self._own_optima is None or trial.score == math.inf:
            return False
        return all(
            checked.no_dearer_than(
                np.array([self._own_optima[id(each)] for each in group.blocks])
            ).all()
            for group, checked in trial.checks
        )

    def _a_cycle_without_a_plan(self) -> str:
        for group in alike(
            [block for block in self._blocks if not free_variables(overrides_of([block]))]
        ):
            for row in np.flatnonzero(np.isinf(group.own_optima().score)).tolist():
                where = f"{group.blocks[row].name}: " * (len(self._blocks) > 1)
                return where + why_infeasible(group.p.take([row]), group.variant)
        return ""

    def _why_no_plan(self, best: Trial) -> tuple[Status, str]:
        if self._is_out_of_time:
            return Status.FAILED, f"No plan was found within {self._the_time_limit()}."

        def best_trial(model: Any) -> Trial:
            return _Search(
                model, self._solver, self._solver.deadline - time.monotonic()
            ).best_trial()

        assign(self._first)
        if not best.ignores_domains and (why := conflict(self._model, best_trial)):
            return Status.INFEASIBLE, why
        return Status.FAILED, f"The solver stopped with {best.status}."

    def _the_time_limit(self) -> str:
        return f"the time limit of {self._time_limit:g} s"

    def _report(self, best: Trial, always_open: list[str]) -> JointSolution:
        status, optimum, notes = Status.OPTIMAL, "global" if self._is_global(best) else "local", []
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
