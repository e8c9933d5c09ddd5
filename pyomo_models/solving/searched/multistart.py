"""Local solves of a model that holds one cycle, from one start after another."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import pyomo.core as pyo

from pyomo_models.models.additions import outside_its_domain, user_constraints, variable_limits
from pyomo_models.models.block_solution import check_block
from pyomo_models.models.contents import current_parameters, current_values, variant_of
from pyomo_models.models.magnitudes import magnitude, number
from pyomo_models.models.start_values import start_all
from pyomo_models.parameters import ParameterError, Parameters
from pyomo_models.results.check import Checked
from pyomo_models.scan.ranges import typical_cycle
from pyomo_models.scan.rows import Columns, Rows
from pyomo_models.solving.ipopt_options import near
from pyomo_models.solving.solvers import EMBEDDED, Solver

_RESCALINGS, _STRIDE = 5, 100


@dataclass
class Trial:
    """Where one start led. Only a trial with a `checked` plan has passed the check."""

    status: str
    checked: Checked | None = None
    parameters: Parameters | None = None
    objective: float = math.inf  # signed so that lower is better
    drift: int = 0  # 1 or -1 if the cycle never settled, but only lengthened or shortened
    values: list[tuple[Any, float | None]] = field(default_factory=list)
    duals: list[tuple[Any, float]] = field(default_factory=list)


def values_of(model: Any) -> list[tuple[Any, float | None]]:
    return [(each, each.value) for each in model.component_data_objects(pyo.Var) if not each.fixed]


class Multistart:
    def __init__(self, model: Any, block: Any, parameters: Parameters, solver: Solver) -> None:
        self.model, self.block = model, block
        self.limits = user_constraints(model)
        self._variable_limits = variable_limits(block)
        self._p = Rows.of([parameters], variant_of(block))
        self._far = 1e4 * typical_cycle(self._p).item()  # further out, rounding hides the slope
        self.objective = next(model.component_data_objects(pyo.Objective, active=True))
        self._users_start = values_of(model)
        self._prepared = cache(lambda distance: solver.prepare(model, near(distance)))
        self._scales_variables = solver.which == EMBEDDED
        own = {id(block.component(name)) for name in current_values(block)}
        self._user_variables = [each for each, _ in self._users_start if id(each) not in own]

    @contextlib.contextmanager
    def borrowed_suffixes(self) -> Iterator[None]:
        """Collect duals and scale the user's components, leaving their suffixes as they were."""
        model = self.model
        directions = {"dual": pyo.Suffix.IMPORT, "scaling_factor": pyo.Suffix.EXPORT}
        added = [name for name in directions if model.component(name) is None]
        for name in added:
            model.add_component(name, pyo.Suffix(direction=directions[name]))
        ours = [each.component for each in self.limits]
        if not self._scales_variables:
            ours += self._user_variables
        if self.objective is not self.block.component("TRC"):
            ours.append(self.objective)
        scaled, direction = model.scaling_factor, model.dual.direction
        model.dual.direction = direction | pyo.Suffix.IMPORT
        self._unscaled = [c for c in ours if c not in scaled and c.parent_component() not in scaled]
        try:
            yield
        finally:
            model.dual.direction = direction
            for component in self._unscaled:
                scaled.clear_value(component)
            for name in added:
                if name == "dual" or model is not self.block:
                    model.del_component(name)

    def attempt(self, start: Columns, distance: float) -> Trial:
        """Solve from `start`, and again wherever the answer lies far from the scaling."""
        self.restore(Trial("", values=self._users_start))
        p, runaway = self._p, None
        for _ in range(_RESCALINGS):
            start_all([self.block], p, start)
            self._scale_user_components()
            before = self.block.T.value
            with self._leash(before, p):
                solved, status = self._prepared(distance)()
            try:
                parameters = current_parameters(self.block)
            except ParameterError as error:
                return Trial(f"{status}, where {error}")
            if not solved:
                return runaway or Trial(status)
            checked = check_block(self.block, parameters)
            trial, growth = self._judge(status, checked, parameters), self.block.T.value / before
            if 1 / 3 < growth < 3 or not growth > 0:
                return trial
            trial.drift = 1 if growth > 1 else -1
            p, start = checked.cycle.p, current_values(self.block)
            if growth > 1 and p.demand_growth.item() == 0 and self.block.T.value > self._far:
                if runaway:  # the second stride this far out; a limit would have held the first
                    break
                runaway = trial
        return trial

    def restore(self, trial: Trial) -> None:
        for variable, value in trial.values:
            variable.set_value(value, skip_validation=True)
        if trial.duals:
            self.model.dual.update_values(trial.duals)

    @contextlib.contextmanager
    def _leash(self, T_now: float, p: Rows) -> Iterator[None]:
        """Under flat demand a cycle may lengthen for ever; let it do so a stride at a time."""
        T = self.block.T
        upper = T.upper
        if p.demand_growth.item() == 0 and not T.fixed:
            T.setub(min(_STRIDE * max(T_now, T.lb or 0), math.inf if T.ub is None else T.ub))
        try:
            yield
        finally:
            T.setub(upper)

    def _judge(self, status: str, checked: Checked, parameters: Parameters) -> Trial:
        if not checked.holds().item():
            return Trial(f"{status}, but {checked.fault()}")
        for limit in (*self.limits, *self._variable_limits):
            if limit.is_broken():
                return Trial(f"{status}, but {limit.name} is broken")
        if fault := outside_its_domain(self.model):
            return Trial(f"{status}, but {fault}")
        objective = self.objective.sense * number(self.objective.expr)
        if not math.isfinite(objective):
            return Trial(f"{status}, but {self.objective.name} has no finite value")
        return Trial(
            status,
            checked,
            parameters,
            objective,
            0,
            values_of(self.model),
            list(self.model.dual.items()),
        )

    def _scale_user_components(self) -> None:
        sizes = {id(each.component): each.magnitude() for each in self.limits}
        for variable in self._user_variables:
            sizes[id(variable)] = abs(variable.value or 0) or 1
        if any(each is self.objective for each in self._unscaled):
            # A hundredth, as most of an objective such as profit does not depend on the plan.
            sizes[id(self.objective)] = magnitude(self.objective.expr) / 100 or 1
        for component in self._unscaled:
            self.model.scaling_factor[component] = 1 / sizes[id(component)]
