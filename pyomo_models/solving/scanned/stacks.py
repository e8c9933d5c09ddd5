"""Pass scenarios to a solver: to the embedded IPOPT in stacks, or to any solver one at a time.

A stack is many independent scenarios solved as one NLP, which saves the overhead of a solver call
for each. `StackedSolver` and `SequentialSolver` have the same interface: each yields rounds of
answers, and every round retries the scenarios that the caller has not yet accepted.
"""

import math
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from ipopt_embedded.engine import Engine
from ipopt_embedded.multipliers import estimate_multipliers
from ipopt_embedded.translation.program import Instances, Program
from pyomo_models.formulation.goal import Goal
from pyomo_models.formulation.phases import Variant
from pyomo_models.solving.ipopt_options import (
    STACK_OPTION_SETS,
    WARM_START_PUSHES,
    warm_start_options,
)
from pyomo_models.solving.scanned.parametric_model import ParametricModel
from pyomo_models.solving.solvers import Solver

# The allowed numbers of scenarios in a stack, largest first. The list is short because IPOPT must
# be set up separately for each stack size.
_STACK_SIZES = (256, 64, 16, 4, 1)
# Translating a model from Pyomo to CasADi is slow, so translated models are cached. This is the
# maximum number of cached models. Each combination of a variant and a goal needs its own model.
_MAX_CACHED_MODELS = 256


class Round(NamedTuple):
    """The solver's unchecked answers for some scenarios. Each array has an entry per scenario."""

    rows: np.ndarray  # each scenario's row index in the table of all scenarios
    solved: np.ndarray  # whether the solver reported success
    status: np.ndarray  # the solver's status text
    x: np.ndarray  # the values of the variables
    duals: np.ndarray  # the duals of the constraints


class StackedSolver:
    """Solves many scenarios of one variant and goal as a single NLP, with the embedded IPOPT."""

    def __init__(self, variant: Variant, goal: Goal) -> None:
        self.parametric = ParametricModel(variant, goal)
        self._program = Program(self.parametric.model, self.parametric.parameters)
        self.parametric.variables = self._program.variables
        self._engine = cache(
            lambda attempt, size: Engine(self._program, STACK_OPTION_SETS[attempt], size)
        )

    def rounds(self, instances: Instances, pending: np.ndarray) -> Iterator[Round]:
        """Yield rounds of answers, each of which retries the scenarios that are still pending.

        `pending` is a boolean array by scenario. Between rounds, the caller checks the answers and
        sets `pending` to False for each scenario that it accepts.
        """
        # A stack needs as many iterations as its slowest scenario. Sort by the KKT residual at the
        # start point, so that scenarios with good starts share a stack.
        with np.errstate(all="ignore"):
            order = np.argsort(estimate_multipliers(self._program, instances))

        # If IPOPT fails on one scenario, its whole stack fails, so retry the failures in ever
        # smaller stacks.
        failed_size = math.inf
        for size in _STACK_SIZES:
            rows = order[pending[order]]
            if len(rows) and size < failed_size:
                failed_size = min(size, len(rows))
                yield self._solve(instances, rows, attempt=0, size=size)

        # Retry the scenarios that fail even on their own, with the other sets of IPOPT options.
        for attempt in range(1, len(STACK_OPTION_SETS)):
            rows = order[pending[order]]
            if len(rows):
                yield self._solve(instances, rows, attempt, size=1)

    def _solve(self, instances: Instances, rows: np.ndarray, attempt: int, size: int) -> Round:
        """Solve the scenarios `rows` with the embedded IPOPT, `size` scenarios to an NLP.

        `attempt` is the index of the set of IPOPT options to use.
        """
        status = np.empty(len(rows), object)
        x = np.empty_like(instances.start[rows])
        duals = np.empty_like(instances.g_scale[rows])
        for first in range(0, len(rows), size):
            part = slice(first, first + size)
            stack = rows[part]
            # IPOPT is set up for only a few stack sizes, so pad a short stack with repeats of its
            # scenarios.
            padded = min(each for each in _STACK_SIZES if each >= len(stack))
            answer = self._engine(attempt, padded).solve(instances.take(np.resize(stack, padded)))
            status[part] = answer.status
            x[part] = answer.x[: len(stack)]
            duals[part] = answer.g_duals[: len(stack)]
        return Round(rows, status == "Solve_Succeeded", status, x, duals)


# Returns the StackedSolver for a variant and a goal. It is cached, because building a StackedSolver
# is slow.
stacked_solver_for = lru_cache(_MAX_CACHED_MODELS)(StackedSolver)


class SequentialSolver:
    """Solves scenarios one at a time through the Pyomo model, which works with any solver."""

    def __init__(self, variant: Variant, goal: Goal, solver: Solver) -> None:
        self.parametric = ParametricModel(variant, goal)
        self.parametric.model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        self.parametric.model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        self._solver = solver
        self._bodies = [each.body for each in self.parametric.constraints]

    def rounds(self, instances: Instances, pending: np.ndarray) -> Iterator[Round]:
        """Yield rounds of answers, each of which retries the scenarios that are still pending.

        `pending` is a boolean array by scenario. Between rounds, the caller checks the answers and
        sets `pending` to False for each scenario that it accepts.
        """
        # The rounds differ only in IPOPT's options, so any other solver gets a single round.
        pushes = WARM_START_PUSHES if self._solver.is_like_ipopt else WARM_START_PUSHES[:1]
        for push in pushes:
            rows = np.flatnonzero(pending)
            if len(rows):
                answers = [self._solve(instances.take(row), push) for row in rows]
                solved, status, x, duals = map(np.array, zip(*answers, strict=True))
                yield Round(rows, solved, status, x, duals)

    def _solve(self, row: Instances, push: float) -> tuple[bool, str, list, list]:
        """Load one scenario onto the Pyomo model, and solve it.

        `push` is IPOPT's `bound_push`: how far to move the start away from its bounds. Returns the
        tuple (success, status text, variable values, constraint duals).
        """
        m = self.parametric.model
        for parameter, value in zip(
            self.parametric.parameters, row.parameters.tolist(), strict=True
        ):
            parameter.set_value(value)
        self._set_variables(row)
        self._set_constraints(row)
        self._set_scaling(row)
        m.dual.clear()
        run = self._solver.prepare(m, warm_start_options(push))
        solved, status = run()
        x = [each.value for each in self.parametric.variables]
        duals = [
            m.dual.get(each, math.nan if each.active else 0) for each in self.parametric.constraints
        ]
        return solved, status, x, duals

    def _set_variables(self, row: Instances) -> None:
        """Set each variable's bounds and start value from the scenario `row`.

        A variable is fixed if its lower and upper bounds are equal.
        """
        bounds = zip(row.x_lower.tolist(), row.x_upper.tolist(), strict=True)
        for variable, start, (lower, upper) in zip(
            self.parametric.variables, row.start.tolist(), bounds, strict=True
        ):
            variable.bounds = (lower, upper)
            variable.fixed = lower == upper
            variable.set_value(start, skip_validation=True)

    def _set_constraints(self, row: Instances) -> None:
        """Set each constraint's bounds from the scenario `row`.

        A constraint without a finite bound is deactivated.
        """
        bounds = zip(row.g_lower.tolist(), row.g_upper.tolist(), strict=True)
        for constraint, body, (lower, upper) in zip(
            self.parametric.constraints, self._bodies, bounds, strict=True
        ):
            if lower == -math.inf and upper == math.inf:
                constraint.deactivate()
            else:
                constraint.activate()
                constraint.set_value((body, lower) if lower == upper else (lower, body, upper))

    def _set_scaling(self, row: Instances) -> None:
        m = self.parametric.model
        components = [*self.parametric.variables, *self.parametric.constraints, m.objective]
        factors = np.hstack([row.x_scale, row.g_scale, row.f_scale]).tolist()
        m.scaling_factor.update_values(list(zip(components, factors, strict=True)))
