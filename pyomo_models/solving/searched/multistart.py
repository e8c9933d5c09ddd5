"""Find the best plan for a model with cycles by multistart.

A trial is one local solve together with the check of its answer. The search makes a trial from each
start point, then one for each promising assignment of regimes to cycles, and keeps the best. It
stops early at a plan that is proven globally optimal.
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

from ipopt_embedded.whole_numbers import why_no_integer_value
from pyomo_models.models.additions import minimises_own_costs, redefinitions, user_constraints
from pyomo_models.models.block_solution import no_plan
from pyomo_models.models.contents import (
    assign,
    cycles_in,
    forget_the_solve,
    group_by_variant,
    values_of,
)
from pyomo_models.models.dependence import free_variables, overrides_of
from pyomo_models.parameters import ParameterError
from pyomo_models.results.diagnosis import listed, why_ever_improving, why_infeasible
from pyomo_models.results.joint_solution import JointSolution
from pyomo_models.results.solution import Status
from pyomo_models.solving.integers import fixed
from pyomo_models.solving.progress import Advance, progress_bar
from pyomo_models.solving.searched.conflicts import explain_infeasibility
from pyomo_models.solving.searched.idle import (
    ZERO_DEMAND_ADVICE,
    DemandFloor,
    used_cycles,
    without_idle_cycles,
)
from pyomo_models.solving.searched.integers import IntegerSearch
from pyomo_models.solving.searched.local_solve import (
    DivergingCycle,
    LocalSolver,
    Trial,
    restore,
    temporary_suffixes,
)
from pyomo_models.solving.searched.regime_search import search_regimes
from pyomo_models.solving.searched.solution import with_cycle_solutions
from pyomo_models.solving.searched.starts import Starts
from pyomo_models.solving.solvers import Solver

# The value of IPOPT's option `bound_push` for the first solve from each start point. IPOPT moves
# the start point this far away from the bounds, in scaled units. The value is small, so that each
# solve finds the local minimum nearest to its start point.
_FIRST_PUSH = 1e-4
# A value of IPOPT's `bound_push` that moves the start further inside the bounds than `_FIRST_PUSH`
# does. It is used for a second pass after every start has failed.
_RETRY_PUSH = 1e-1
# If the solve fails from every start point, the first few points are tried again with a larger
# `bound_push` for IPOPT. This is the maximum number of points to retry. The number is small, so
# that an infeasible model fails quickly.
_MAX_RETRIED_STARTS = 3
# The progress bar normally appears after a delay. If the model has this number of cycles or more,
# the bar appears immediately, because even the first solve is slow.
_MIN_CYCLES_FOR_IMMEDIATE_PROGRESS = 200


def require_solvable(model: Any, solver: Solver) -> None:
    """Raise ValueError if the model or the solver cannot be used.

    The model must be concrete, with exactly one active objective. The solver must be installed.
    """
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
        # Raises if the user has overwritten one of the cycle's expressions by mistake.
        redefinitions(block)
    solver.require()


def solve_by_multistart(
    model: Any, solver: Solver, time_limit: float | None = None, show_progress: bool = False
) -> JointSolution:
    """Solve `model` by multistart, leave the best plan on it, and return the solution.

    If no plan is found, the variables get their earlier values back, and the model is marked as
    unsolved. `time_limit` is in seconds.
    """
    before = values_of(model)
    solution = None
    try:
        with temporary_suffixes(model):
            solution = _Multistart(model, solver, time_limit).solution(show_progress)
    except ParameterError as error:
        solution = _no_plan(model, Status.INVALID, str(error))
    finally:
        if solution is None or not solution.status.has_plan:
            forget_the_solve(model, before)
    return solution


def _no_plan(model: Any, status: Status, message: str) -> JointSolution:
    """Return a solution without a plan, in which every cycle has `status` and `message`."""
    cycles = {block.name: no_plan(block, status, message) for block in cycles_in(model)}
    return JointSolution(status=status, message=message, cycles=cycles)


class _Multistart:
    """The state of one multistart search: the model, its start points and the deadline."""

    def __init__(self, model: Any, solver: Solver, time_limit: float | None) -> None:
        self._model = model
        self._blocks = cycles_in(model)
        self._limits = user_constraints(model)
        self._objective = next(model.component_data_objects(pyo.Objective, active=True))
        self._integers = self._free_integers()
        self._uses_bonmin = bool(self._integers) and solver.is_embedded
        self._time_limit = time_limit or solver.time_limit(self._uses_bonmin)
        self._solver = replace(solver, deadline=time.monotonic() + self._time_limit)
        self._is_out_of_time = False
        self._starts = Starts(model, self._blocks, self._limits)
        self._first_start = values_of(model)
        self._cost_lower_bounds = self._standalone_costs()

    def _free_integers(self) -> list[Any]:
        """Return the unfixed discrete variables in the objective, the constraints or the cycles."""
        used = [self._objective, *(each.body for each in self._limits), *overrides_of(self._blocks)]
        used += [each for block in self._blocks for each in block.component_data_objects(pyo.Var)]
        return [each for each in free_variables(used) if not each.is_continuous()]

    def solution(self, show_progress: bool) -> JointSolution:
        """Run the search, and return the best plan or the reason why there is none."""
        why = why_no_integer_value(self._integers) or self._why_a_cycle_is_infeasible()
        if why:
            return _no_plan(self._model, Status.INFEASIBLE, why)

        bar = self._progress_bar() if show_progress else contextlib.nullcontext()
        with DemandFloor(self._model, self._blocks) as floor, bar as advance:
            best = self.best_trial(advance)

        if best.score == math.inf:
            return _no_plan(self._model, *self._why_no_plan(best))
        if without_demand := floor.reached():
            message = (
                f"The demand of {listed(without_demand)} is driven to 0, and {ZERO_DEMAND_ADVICE}"
            )
            return _no_plan(self._model, Status.FAILED, message)
        if best.diverging and not self._is_global(best):
            return _no_plan(self._model, *self._why_diverging(best.diverging))
        # `floor.blocks` are the cycles whose demand the search kept above 0. In a model with
        # integer variables, the user may have meant to let those plants close, so the message says
        # that closing them was not tried.
        always_open = [block.name for block in floor.blocks] if self._integers else []
        return self._report(best, always_open)

    def _progress_bar(self) -> contextlib.AbstractContextManager[Advance | None]:
        is_slow = self._integers or len(self._blocks) >= _MIN_CYCLES_FOR_IMMEDIATE_PROGRESS
        return progress_bar("Solving from each start", delay=0 if is_slow else 1)

    def best_trial(self, advance: Advance | None = None) -> Trial:
        """Solve from each start point, then try other regimes, and return the best trial.

        The values of the best trial are left on the model. `advance` is a progress callback that
        takes the number of start points tried and the total number of start points.
        """
        if self._uses_bonmin:
            trials = self._trials_with_integers(advance)
        else:
            trials = self._continuous_trials(advance)
        best = min(trials, key=lambda trial: (not self._is_global(trial), trial.score))

        if not (self._ends_the_search(best) or self._is_out_of_time):
            assign(best.values or self._first_start)
            best = search_regimes(self._model, self._attempt, best, self._solver.deadline)
            self._is_out_of_time |= time.monotonic() > self._solver.deadline
        restore(self._model, best)
        return best

    def _attempt(self) -> Trial:
        """Solve once from the model's current values, with Bonmin if there are free integers."""
        if self._uses_bonmin:
            integers = IntegerSearch(LocalSolver(self._model, self._solver), self._integers)
            trial = integers.attempt()
            self._is_out_of_time |= integers.is_out_of_time
            return trial
        with without_idle_cycles(self._model) as cycles_used:
            return LocalSolver(self._model, self._solver, cycles_used).attempt(_FIRST_PUSH)

    def _trials_with_integers(self, advance: Advance | None) -> list[Trial]:
        """Return a trial from each start, solved by branch and bound."""
        integers = IntegerSearch(LocalSolver(self._model, self._solver), self._integers)
        trials = self._from_each_start(integers.attempt, len(self._starts), advance)
        self._is_out_of_time |= integers.is_out_of_time
        return trials

    def _continuous_trials(self, advance: Advance | None) -> list[Trial]:
        """Return a trial from each start, for a model that does not need Bonmin.

        If every start fails, the first few start points are retried with IPOPT starting further
        from the bounds.
        """
        with without_idle_cycles(self._model) as cycles_used:
            search = LocalSolver(self._model, self._solver, cycles_used)
            trials = self._from_each_start(
                lambda: search.attempt(_FIRST_PUSH), len(self._starts), advance
            )
            if self._solver.is_like_ipopt and all(trial.score == math.inf for trial in trials):
                trials += self._from_each_start(
                    lambda: search.attempt(_RETRY_PUSH), _MAX_RETRIED_STARTS
                )
        return trials

    def _from_each_start(
        self, attempt: Callable[[], Trial], count: int, advance: Advance | None = None
    ) -> list[Trial]:
        """Call `attempt` from each of the first `count` starts, and return the trials.

        `attempt` takes no arguments, solves the model from its current values, and returns a Trial.
        `advance` is a progress callback that takes (starts done, `count`). The loop ends early at
        the deadline, or after a trial that makes further starts pointless.
        """
        trials: list[Trial] = []
        # Each step of the iterator loads the next start onto the model.
        for _ in itertools.islice(self._starts, count):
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
        """Return whether further starts are pointless after `trial`.

        Further starts are pointless if the trial is globally optimal. Further starts are also
        pointless if the solver ignored a variable's bounds or integrality, because it would do so
        from every start.
        """
        return self._is_global(trial) or trial.ignores_domains

    def _standalone_costs(self) -> dict[int, float] | None:
        """Return each cycle's optimal cost without the user's constraints, keyed by `id(block)`.

        These costs are lower bounds that can prove a plan globally optimal. A cycle without an
        optimum has NaN. The result is None if the objective is not the sum of the cycles' costs,
        because the bounds then prove nothing.
        """
        if not minimises_own_costs(self._model, self._blocks):
            return None
        costs = {}
        for group in group_by_variant(self._blocks):
            standalone = group.unconstrained_optima()
            own_costs = np.where(standalone.has_optimum, standalone.score, np.nan)
            for block, cost in zip(group.blocks, own_costs, strict=True):
                costs[id(block)] = cost
        return costs

    def _is_global(self, trial: Trial) -> bool:
        """Return whether `trial` is proven globally optimal.

        The proof is that every cycle attains its lower bound: its optimal cost without the user's
        constraints.
        """
        if self._cost_lower_bounds is None or trial.score == math.inf:
            return False
        for group, checked in trial.checks:
            own_costs = np.array([self._cost_lower_bounds[id(block)] for block in group.blocks])
            if not checked.costs_at_most(own_costs).all():
                return False
        return True

    def _why_a_cycle_is_infeasible(self) -> str:
        """Return a message about the first cycle that is infeasible even when solved alone.

        Return "" if there is no such cycle.

        A cycle whose parameters depend on free variables is skipped, since other values of those
        variables might make it feasible.
        """
        blocks = [block for block in self._blocks if not free_variables(overrides_of([block]))]
        for group in group_by_variant(blocks):
            for row in np.flatnonzero(np.isinf(group.unconstrained_optima().score)).tolist():
                where = f"{group.blocks[row].name}: " if len(self._blocks) > 1 else ""
                return where + why_infeasible(group.p.take([row]), group.variant)
        return ""

    def _why_no_plan(self, best: Trial) -> tuple[Status, str]:
        """Return the status and message for a search in which no trial was feasible.

        The status is "infeasible" only if conflicting constraints can be named, and else "failed".
        """
        if self._is_out_of_time:
            return Status.FAILED, f"No plan was found within {self._time_limit_text()}."

        def best_trial(model: Any) -> Trial:
            time_left = self._solver.deadline - time.monotonic()
            return _Multistart(model, self._solver, time_left).best_trial()

        assign(self._first_start)
        if not best.ignores_domains:
            why = explain_infeasibility(self._model, best_trial)
            if why:
                return Status.INFEASIBLE, why
        return Status.FAILED, f"The solver stopped with {best.status}."

    def _why_diverging(self, cycle: DivergingCycle) -> tuple[Status, str]:
        """Return the status and message for a cycle whose length kept growing or shrinking."""
        # Some parameters depend on the user's variables. The solver may just have chosen poor
        # values for those variables, so the model is not proven unbounded.
        if overrides_of(self._blocks):
            how = "lengthens" if cycle.direction > 0 else "shortens"
            return Status.FAILED, f"No start settled: {cycle.name} only {how}."
        name = cycle.name if len(self._blocks) > 1 else None
        return Status.UNBOUNDED, why_ever_improving(cycle.direction, name)

    def _time_limit_text(self) -> str:
        return f"the time limit of {self._time_limit:g} s"

    def _report(self, best: Trial, always_open: list[str]) -> JointSolution:
        """Build the solution from the `best` trial, which must already be loaded onto the model.

        `always_open` names the cycles whose demand was kept above 0 during the search. The message
        warns that closing their plants was not tried.
        """
        status = Status.OPTIMAL
        optimum = "global" if self._is_global(best) else "local"
        notes = []
        if self._is_out_of_time and optimum == "local" and self._integers:
            status, optimum = Status.FEASIBLE, ""
            notes.append(f"The search over integers reached {self._time_limit_text()}.")
            for record in best.records:
                record.status = SolutionStatus.feasible
        elif self._is_out_of_time:
            notes.append(f"Not every start was tried within {self._time_limit_text()}.")
        if always_open:
            notes.append(
                f"No plan that stops {listed(always_open)} was tried: {ZERO_DEMAND_ADVICE}"
            )
        with fixed(self._integers):
            cycles_used = used_cycles(self._model)
        summary = JointSolution(
            status=status,
            message=" ".join(notes),
            objective_value=self._objective.sense * best.score,
            optimum=optimum,
        )
        return with_cycle_solutions(summary, self._model, self._limits, cycles_used)
