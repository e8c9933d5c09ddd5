"""Local solves of a model with cycles, from one start after another."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.suffix import SuffixFinder

from pyomo_models.models.additions import outside_its_domain, user_constraints, variable_limits
from pyomo_models.models.contents import (
    Alike,
    Values,
    alike,
    assign,
    cycles_in,
    is_cycle,
    values_of,
)
from pyomo_models.models.magnitudes import magnitude, number
from pyomo_models.models.start_values import start_all
from pyomo_models.parameters import ParameterError
from pyomo_models.results.check import Checked, check
from pyomo_models.scan.ranges.estimates import typical_cycle
from pyomo_models.solving.ipopt_options import near
from pyomo_models.solving.solvers import Run, Solver

_RESCALINGS = 5  # the most solves from one start, each scaled at the answer of the last
_WELL_SCALED = 3  # a cycle whose length changed by less than this factor was scaled well enough
# Under flat demand a cycle may lengthen for ever.
_MOST_LENGTHENING = 100  # so one solve may lengthen it by this factor at most
_VERY_LONG = 1e4  # typical cycles; in a longer one, rounding hides the slope of the cost
# The objective is scaled by this part of it, for most of a profit does not depend on the plan.
_PARTS_OF_AN_OBJECTIVE = 100


class Unsettled(NamedTuple):
    """A cycle whose length was still changing greatly when the solves from a start ended."""

    name: str
    direction: int  # 1 if it lengthened, and -1 if it shortened


@dataclass
class Trial:
    """Where one start led. Only a trial with a finite score has passed the check."""

    status: str
    score: float = math.inf  # the objective, signed so that lower is better
    checks: list[tuple[Alike, Checked]] = field(default_factory=list)
    unsettled: Unsettled | None = None
    ignores_domains: bool = False  # the solver broke a bound or a domain, as it will from any start
    values: Values = field(default_factory=list)
    duals: list[tuple[Any, float]] = field(default_factory=list)
    records: list[Any] = field(default_factory=list)  # Pyomo's, of the solve


class Multistart:
    """`blocks` are the cycles that take part."""

    def __init__(self, model: Any, solver: Solver, blocks: list[Any] | None = None) -> None:
        self.model, self.solver = model, solver
        self.blocks = cycles_in(model) if blocks is None else blocks
        self.limits = user_constraints(model)
        self.objective = next(model.component_data_objects(pyo.Objective, active=True))
        self._bounds = [limit for block in self.blocks for limit in variable_limits(block)]
        self._prepared = cache(lambda distance: solver.prepare(model, near(distance)))

    def attempt(self, distance: float) -> Trial:
        """Solve from the model's values, which the solver first leaves by about `distance`.

        A solve is scaled at its start. If a cycle's length changes greatly, that scaling was poor,
        so the model is solved again from the answer.
        """
        groups = alike(self.blocks)
        blocks = [block for group in groups for block in group.blocks]
        very_long = [length for group in groups for length in _very_long_lengths(group)]
        very_long_trial = None
        for _ in range(_RESCALINGS):
            before = _lengths(blocks)
            solved, status = self.run(self._prepared(distance))
            if not solved:
                return very_long_trial or Trial(status)
            trial = self._judge(status)
            after = _lengths(blocks)
            most = _most_changed(before, after)
            if most is None:
                return trial

            has_lengthened = after[most] > before[most]
            trial.unsettled = Unsettled(blocks[most].name, 1 if has_lengthened else -1)
            if has_lengthened and after[most] > very_long[most]:
                # The first time, a limit may lie just ahead. The second time, nothing stops it.
                if very_long_trial is not None:
                    return trial
                very_long_trial = trial
        return trial

    def run(self, solve: Run) -> tuple[bool, str]:
        """One solve, scaled at the model's values."""
        try:
            groups = alike(self.blocks)
        except ParameterError as error:
            return False, f"values for which {error}"
        for group in groups:
            start_all(group.blocks, group.p, group.values())
        with self._scaling_the_users_parts(), self._lengthening_limited():
            return solve()

    @contextlib.contextmanager
    def _lengthening_limited(self) -> Iterator[None]:
        """Meanwhile, T has an upper bound in each cycle whose demand is flat."""
        flat = [
            block.T
            for block in self.blocks
            if not block.T.fixed and pyo.value(block.demand_growth) == 0
        ]
        uppers = [T.upper for T in flat]
        for T in flat:
            longest = _MOST_LENGTHENING * max(T.value, T.lb or 0)
            T.setub(longest if T.ub is None else min(longest, T.ub))
        try:
            yield
        finally:
            for T, upper in zip(flat, uppers, strict=True):
                T.setub(upper)

    def _judge(self, status: str) -> Trial:
        """Check the values that the solver left on the model."""
        try:
            groups = alike(self.blocks)
        except ParameterError as error:
            return Trial(f"{status}, where {error}")
        checks = [(group, check(group.p, group.variant, group.values())) for group in groups]
        score = self.objective.sense * number(self.objective.expr)
        if fault := outside_its_domain(self.model):
            return Trial(f"{status}, but {fault}", ignores_domains=True)
        if fault := self._first_fault(checks, score):
            return Trial(f"{status}, but {fault}")
        records = list(getattr(self.model.model(), "solutions", ()))
        duals = list(self.model.dual.items())
        return Trial(
            status, score, checks, values=values_of(self.model), duals=duals, records=records
        )

    def _first_fault(self, checks: list[tuple[Alike, Checked]], score: float) -> str:
        """Why the values are no plan; empty if they are one."""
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
    def _scaling_the_users_parts(self) -> Iterator[None]:
        """Meanwhile, they have scaling factors. The embedded solvers find those for themselves."""
        suffix = self.model.scaling_factor
        sizes = [] if self.solver.is_embedded else self._sizes_of_the_users_parts()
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

    def _sizes_of_the_users_parts(self) -> list[tuple[Any, float]]:
        sizes = [(limit.component, limit.magnitude()) for limit in self.limits]
        for variable, value in values_of(self.model):
            if variable.is_continuous():
                sizes.append((variable, abs(value or 0)))
        sizes.append((self.objective, magnitude(self.objective.expr) / _PARTS_OF_AN_OBJECTIVE))
        return sizes


def restore(model: Any, trial: Trial) -> None:
    """Leave the model as the solver left it in that trial."""
    assign(trial.values)
    model.dual.clear()
    model.dual.update_values(trial.duals)
    history = getattr(model.model(), "solutions", None)
    if history is not None:
        history.solutions[:] = trial.records


@contextlib.contextmanager
def borrowed_suffixes(model: Any) -> Iterator[None]:
    """To collect duals and to scale, leaving the model's own suffixes as they were."""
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
            if name == "dual" or not is_cycle(model):  # a cycle keeps its scaling
                model.del_component(name)


def _lengths(blocks: list[Any]) -> np.ndarray:
    return np.array([block.T.value for block in blocks], float)


def _very_long_lengths(group: Alike) -> np.ndarray:
    """For each cycle. Growing demand ends a cycle by itself, so then no length is too long."""
    return np.where(group.p.demand_growth == 0, _VERY_LONG * typical_cycle(group.p), np.inf)


@np.errstate(all="ignore")
def _most_changed(before: np.ndarray, after: np.ndarray) -> int | None:
    """The position of the length that changed by the largest factor, if that calls for scaling."""
    changes = abs(np.log(after / before))
    if np.isfinite(changes).all() and (changes > np.log(_WELL_SCALED)).any():
        return int(changes.argmax())
    return None
