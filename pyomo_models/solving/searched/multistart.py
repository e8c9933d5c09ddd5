"""Local solves of a model with cycles, from one start after another."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.suffix import SuffixFinder

from pyomo_models.models.additions import outside_its_domain, user_constraints, variable_limits
from pyomo_models.models.contents import Alike, Values, alike, assign, cycles_in, values_of
from pyomo_models.models.magnitudes import magnitude, number
from pyomo_models.models.start_values import start_all
from pyomo_models.parameters import ParameterError
from pyomo_models.results.check import Checked, check
from pyomo_models.scan.ranges.estimates import typical_cycle
from pyomo_models.solving.ipopt_options import near
from pyomo_models.solving.solvers import Run, Solver

_RESCALINGS = 5  # the most solves from one start, each scaled at the answer of the last
_SETTLED = 3  # a cycle that changed by less than this factor was scaled well enough
_STRIDE = 100  # under flat demand a cycle may lengthen for ever, so it gets this factor at a time
_FAR = 1e4  # typical cycles; further out, rounding hides the slope


@dataclass
class Trial:
    """Where one start led. Only a trial with a finite score has passed the check."""

    status: str
    score: float = math.inf  # the objective, signed so that lower is better
    checks: list[tuple[Alike, Checked]] = field(default_factory=list)
    drift: tuple[str, int] | None = None  # a cycle that only lengthened (1) or shortened (-1)
    ignores_domains: bool = False  # then the solver will do so from any start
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
        """Solve from the model's values, and again if the answer lies far from the scaling."""
        groups, runaway = alike(self.blocks), None
        blocks = [block for group in groups for block in group.blocks]
        far = [
            each
            for group in groups
            for each in np.where(group.p.demand_growth == 0, _FAR * typical_cycle(group.p), np.inf)
        ]
        for _ in range(_RESCALINGS):
            before = _lengths(blocks)
            solved, status = self.run(self._prepared(distance))
            trial = self._judge(status) if solved else runaway or Trial(status)
            with np.errstate(all="ignore"):
                change = np.log(_lengths(blocks) / before)
            if not (
                solved and np.isfinite(change).all() and (abs(change) > np.log(_SETTLED)).any()
            ):
                return trial
            worst = int(abs(change).argmax())
            trial.drift = blocks[worst].name, 1 if change[worst] > 0 else -1
            if change[worst] > 0 and blocks[worst].T.value > far[worst]:
                if runaway:  # the second stride this far out; a limit would have held the first
                    break
                runaway = trial
        return trial

    def run(self, solve: Run) -> tuple[bool, str]:
        """One solve, scaled at the model's values."""
        try:
            groups = alike(self.blocks)
        except ParameterError as error:
            return False, f"values for which {error}"
        for group in groups:
            start_all(group.blocks, group.p, group.values())
        with self._scaling_the_users_parts(), self._leash():
            return solve()

    @contextlib.contextmanager
    def _leash(self) -> Iterator[None]:
        flat = [
            block.T
            for block in self.blocks
            if not block.T.fixed and pyo.value(block.demand_growth) == 0
        ]
        uppers = [T.upper for T in flat]
        for T in flat:
            T.setub(min(_STRIDE * max(T.value, T.lb or 0), math.inf if T.ub is None else T.ub))
        try:
            yield
        finally:
            for T, upper in zip(flat, uppers, strict=True):
                T.setub(upper)

    def _judge(self, status: str) -> Trial:
        try:
            groups = alike(self.blocks)
        except ParameterError as error:
            return Trial(f"{status}, where {error}")
        checks = [(group, check(group.p, group.variant, group.values())) for group in groups]
        score = self.objective.sense * number(self.objective.expr)
        if fault := outside_its_domain(self.model):
            return Trial(f"{status}, but {fault}", ignores_domains=True)
        if fault := next(filter(None, self._faults(checks, score)), ""):
            return Trial(f"{status}, but {fault}")
        records = list(getattr(self.model.model(), "solutions", ()))
        duals = list(self.model.dual.items())
        return Trial(
            status, score, checks, values=values_of(self.model), duals=duals, records=records
        )

    def _faults(self, checks: list[tuple[Alike, Checked]], score: float) -> Iterator[str]:
        for group, checked in checks:
            for row in np.flatnonzero(~checked.holds()).tolist():
                yield f"in {group.blocks[row].name}, " * (len(self.blocks) > 1) + checked.fault(row)
        yield from (
            f"{each.name} is broken" for each in (*self.limits, *self._bounds) if each.is_broken()
        )
        yield f"{self.objective.name} has no finite value" * (not math.isfinite(score))

    @contextlib.contextmanager
    def _scaling_the_users_parts(self) -> Iterator[None]:
        """The embedded solvers do that for themselves."""
        suffix, sizes = self.model.scaling_factor, []
        if not self.solver.is_embedded:
            sizes = [(each.component, each.magnitude()) for each in self.limits]
            sizes += [
                (each, abs(value or 0))
                for each, value in values_of(self.model)
                if each.is_continuous()
            ]
            # A hundredth, as most of an objective such as profit does not depend on the plan.
            sizes.append((self.objective, magnitude(self.objective.expr) / 100))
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


def restore(model: Any, trial: Trial) -> None:
    """Leave the model as the solver left it in that trial."""
    assign(trial.values)
    model.dual.clear()
    model.dual.update_values(trial.duals)
    if (history := getattr(model.model(), "solutions", None)) is not None:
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
            if name == "dual" or "_blueprint" not in vars(model):
                model.del_component(name)


def _lengths(blocks: list[Any]) -> np.ndarray:
    return np.array([block.T.value for block in blocks], float)
