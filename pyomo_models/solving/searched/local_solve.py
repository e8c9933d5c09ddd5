"""Solve a model with cycles locally, from one start point, and check the answer."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.suffix import SuffixFinder

from pyomo_models.models.additions import domain_violation, user_constraints, variable_limits
from pyomo_models.models.contents import (
    CycleGroup,
    Values,
    assign,
    cycles_in,
    group_by_variant,
    is_cycle,
    values_of,
)
from pyomo_models.models.magnitudes import magnitude, value_or_nan
from pyomo_models.models.start_values import start_all
from pyomo_models.parameters import ParameterError
from pyomo_models.results.check import Checked, check
from pyomo_models.scan.ranges.estimates import typical_cycle
from pyomo_models.solving.ipopt_options import warm_start_options
from pyomo_models.solving.solvers import Run, Solver

# If a solve changes a cycle's length greatly, the model is rescaled and solved again from the
# answer. This is the maximum number of such solves for one start point, including the first solve.
_MAX_SOLVES_PER_START = 5
# The factor by which a cycle's length T may grow or shrink in one solve before the scale factors
# count as outdated. After a larger change, the model is rescaled and solved again.
_RESCALING_THRESHOLD = 3
# In each solve, a cycle with constant demand gets the bound
# `T <= _MAX_LENGTHENING_FACTOR * start value of T`. The cost of such a cycle can keep falling as it
# lengthens, so the solver would otherwise diverge.
_MAX_LENGTHENING_FACTOR = 100
# A cycle of length T is suspected of being unbounded if
# `T > _DIVERGENCE_LENGTH_FACTOR * EOQ-style estimate of T`. At such lengths, rounding errors hide
# how the cost changes with T.
_DIVERGENCE_LENGTH_FACTOR = 1e4
# The magnitude that the objective has after it is scaled for an external solver. An objective such
# as a profit is mostly constant, and only a small part depends on the plan. A magnitude well above
# 1 keeps that small part larger than the solver's tolerance.
_SCALED_OBJECTIVE_MAGNITUDE = 100


class DivergingCycle(NamedTuple):
    """A cycle whose length T did not converge, although the model was solved repeatedly.

    `name` is the name of the cycle's Pyomo block.
    """

    name: str
    direction: int  # 1 if the cycle was growing, and -1 if it was shrinking


@dataclass
class Trial:
    """The result of solving a model from one start point, and checking the answer.

    `score` is infinite if the solve failed or the answer failed the check.
    """

    status: str  # the solver's status, followed by the reason if the check failed
    score: float = math.inf  # the objective value, signed so that lower is better
    # Each group of cycles of one variant, with the result of checking their plans.
    checks: list[tuple[CycleGroup, Checked]] = field(default_factory=list)
    diverging: DivergingCycle | None = None  # a cycle whose length did not converge, if any
    ignores_domains: bool = False  # whether the answer violates a variable's bounds or integrality
    values: Values = field(default_factory=list)  # each free variable with its value
    duals: list[tuple[Any, float]] = field(default_factory=list)  # each constraint with its dual
    # A copy of the list in Pyomo's `model.solutions`, which `restore` puts back on the model.
    records: list[Any] = field(default_factory=list)


class LocalSolver:
    """Scales a model at its current values, solves it locally, and checks the answer.

    `blocks` lists the cycles to scale and check. By default, these are all the model's cycles.
    """

    def __init__(self, model: Any, solver: Solver, blocks: list[Any] | None = None) -> None:
        self.model, self.solver = model, solver
        self.blocks = cycles_in(model) if blocks is None else blocks
        self.limits = user_constraints(model)
        self.objective = next(model.component_data_objects(pyo.Objective, active=True))
        self._bounds = [limit for block in self.blocks for limit in variable_limits(block)]
        self._prepared = cache(lambda push: solver.prepare(model, warm_start_options(push)))

    def attempt(self, push: float) -> Trial:
        """Solve from the model's current values, and return the checked result.

        `push` is IPOPT's `bound_push`: how far to move the start away from its bounds. The scale
        factors are computed at the start, so if a cycle's length changes greatly, the model is
        rescaled and solved again from the answer. A cycle whose length never converges is recorded
        in the trial's `diverging`.
        """
        groups = group_by_variant(self.blocks)
        blocks = [block for group in groups for block in group.blocks]
        very_long = [length for group in groups for length in _very_long_lengths(group)]
        very_long_trial = None
        for _ in range(_MAX_SOLVES_PER_START):
            before = _lengths(blocks)
            solved, status = self.run(self._prepared(push))
            if not solved:
                return very_long_trial or Trial(status)
            trial = self._check_answer(status)
            after = _lengths(blocks)
            index = _most_changed(before, after)
            if index is None:
                return trial

            has_lengthened = after[index] > before[index]
            trial.diverging = DivergingCycle(blocks[index].name, 1 if has_lengthened else -1)
            if has_lengthened and after[index] > very_long[index]:
                # The cycle's length T exceeds `very_long`, so T may be unbounded. The first time
                # that this happens, solve once more, because a constraint may still bound T at a
                # greater length. The second time, report the cycle as diverging.
                if very_long_trial is not None:
                    return trial
                very_long_trial = trial
        return trial

    def run(self, solve: Run) -> tuple[bool, str]:
        """Rescale the model at its current values, and then call `solve`.

        `solve` takes no arguments, solves the model, and returns the pair (success, status text).
        This method returns that pair.
        """
        try:
            groups = group_by_variant(self.blocks)
        except ParameterError as error:
            return False, f"values for which {error}"
        for group in groups:
            start_all(group.blocks, group.p, group.values())
        with self._user_components_scaled(), self._lengthening_limited():
            return solve()

    @contextlib.contextmanager
    def _lengthening_limited(self) -> Iterator[None]:
        """Put a temporary upper bound on the length T of each cycle whose demand is constant.

        The cost of such a cycle can keep falling as T grows, so the solver could otherwise diverge.
        """
        flat = [
            block.T
            for block in self.blocks
            if not block.T.fixed and pyo.value(block.demand_growth) == 0
        ]
        uppers = [T.upper for T in flat]
        for T in flat:
            longest = _MAX_LENGTHENING_FACTOR * max(T.value, T.lb or 0)
            T.setub(longest if T.ub is None else min(longest, T.ub))
        try:
            yield
        finally:
            for T, upper in zip(flat, uppers, strict=True):
                T.setub(upper)

    def _check_answer(self, status: str) -> Trial:
        """Check the values that the solver left on the model, and return them as a trial."""
        try:
            groups = group_by_variant(self.blocks)
        except ParameterError as error:
            return Trial(f"{status}, where {error}")
        checks = [(group, check(group.p, group.variant, group.values())) for group in groups]
        score = self.objective.sense * value_or_nan(self.objective.expr)
        if fault := domain_violation(self.model):
            return Trial(f"{status}, but {fault}", ignores_domains=True)
        if fault := self._first_fault(checks, score):
            return Trial(f"{status}, but {fault}")
        records = list(getattr(self.model.model(), "solutions", ()))
        duals = list(self.model.dual.items())
        return Trial(
            status, score, checks, values=values_of(self.model), duals=duals, records=records
        )

    def _first_fault(self, checks: list[tuple[CycleGroup, Checked]], score: float) -> str:
        """Return the first reason to reject the model's current values, or "" if there is none."""
        for group, checked in checks:
            for row in np.flatnonzero(~checked.holds()).tolist():
                where = f"in {group.blocks[row].name}, " if len(self.blocks) > 1 else ""
                return where + checked.fault(row)
        for limit in (*self.limits, *self._bounds):
            if limit.is_broken():
                return f"{limit.name} is broken"
        if not math.isfinite(score):
            return f"{self.objective.name} has no finite value"
        return ""

    @contextlib.contextmanager
    def _user_components_scaled(self) -> Iterator[None]:
        """Set temporary scale factors on the model's components that have no scale factor.

        These components can be variables, constraints or the objective.

        Only external solvers need this, because the embedded solvers compute missing factors.
        """
        suffix = self.model.scaling_factor
        sizes = [] if self.solver.is_embedded else self._user_component_sizes()
        finder = SuffixFinder("scaling_factor", context=self.model)
        added = [
            (component, 1 / (size or 1))
            for component, size in sizes
            if finder.find(component) is None
        ]
        suffix.update_values(added)
        try:
            yield
        finally:
            for component, _ in added:
                suffix.clear_value(component)

    def _user_component_sizes(self) -> list[tuple[Any, float]]:
        """Return (component, magnitude) for the user's constraints, variables and objective."""
        sizes = [(limit.component, limit.magnitude()) for limit in self.limits]
        for variable, value in values_of(self.model):
            if variable.is_continuous():
                sizes.append((variable, abs(value or 0)))
        sizes.append((self.objective, magnitude(self.objective.expr) / _SCALED_OBJECTIVE_MAGNITUDE))
        return sizes


def restore(model: Any, trial: Trial) -> None:
    """Load the variable values, duals and Pyomo solution records of `trial` onto `model`."""
    assign(trial.values)
    model.dual.clear()
    model.dual.update_values(trial.duals)
    history = getattr(model.model(), "solutions", None)
    if history is not None:
        history.solutions[:] = trial.records


@contextlib.contextmanager
def temporary_suffixes(model: Any) -> Iterator[None]:
    """Give `model` the suffixes `dual` and `scaling_factor` for the duration of the `with` block.

    A suffix that the model already has is reused, and keeps its direction afterwards.
    """
    directions = {"dual": pyo.Suffix.IMPORT, "scaling_factor": pyo.Suffix.EXPORT}
    added = [name for name in directions if model.component(name) is None]
    for name in added:
        model.add_component(name, pyo.Suffix(direction=directions[name]))
    direction = model.dual.direction
    model.dual.direction = direction | pyo.Suffix.IMPORT
    try:
        yield
    finally:
        model.dual.direction = direction
        for name in added:
            # A model that is itself a cycle keeps its scale factors, for the user's own solver
            # calls.
            if name == "dual" or not is_cycle(model):
                model.del_component(name)


def _lengths(blocks: list[Any]) -> np.ndarray:
    return np.array([block.T.value for block in blocks], float)


def _very_long_lengths(group: CycleGroup) -> np.ndarray:
    """Return, for each cycle, the length beyond which it is suspected of being unbounded.

    The length is infinite if demand grows. Growing demand eventually exceeds the production rate,
    so such a cycle cannot be unbounded.
    """
    return np.where(
        group.p.demand_growth == 0, _DIVERGENCE_LENGTH_FACTOR * typical_cycle(group.p), np.inf
    )


@np.errstate(all="ignore")
def _most_changed(before: np.ndarray, after: np.ndarray) -> int | None:
    """Return the index of the cycle length that changed by the largest factor.

    `before` and `after` hold each cycle's length T before and after a solve. The result is None if
    no length changed enough to require rescaling.
    """
    changes = abs(np.log(after / before))
    if np.isfinite(changes).all() and (changes > np.log(_RESCALING_THRESHOLD)).any():
        return int(changes.argmax())
    return None
