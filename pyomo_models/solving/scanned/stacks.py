"""Handing rows to a solver: to IPOPT in stacks, or to the user's choice one at a time.

A stack is many rows side by side in one NLP, which spares the cost of a call for each.
`Stacks` and `OneByOne` both make one round of attempts after another, on the rows that are still
to do.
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
from pyomo_models.solving.ipopt_options import STACK_OPTION_SETS, WARM_START_PUSHES, near
from pyomo_models.solving.scanned.parametric_model import OpenModel
from pyomo_models.solving.solvers import Solver

_SIZES = (256, 64, 16, 4, 1)  # rows in a stack; each size needs an IPOPT of its own
_KEPT = 256  # translations; each kind of goal has its own


class Round(NamedTuple):
    """The solver's answers for some rows. They have not been checked yet."""

    rows: np.ndarray
    solved: np.ndarray
    status: np.ndarray
    x: np.ndarray
    duals: np.ndarray


class Stacks:
    """One translation serves every row of a variant and a goal."""

    def __init__(self, variant: Variant, goal: Goal) -> None:
        self.open = OpenModel(variant, goal)
        self._program = Program(self.open.model, self.open.parameters)
        self.open.variables = self._program.variables
        self._engine = cache(
            lambda attempt, size: Engine(self._program, STACK_OPTION_SETS[attempt], size)
        )

    def rounds(self, given: Instances, to_do: np.ndarray) -> Iterator[Round]:
        """The caller clears `to_do` for each row that it accepts."""
        # A stack takes as many steps as its worst row, so the best starts go together.
        with np.errstate(all="ignore"):
            order = np.argsort(estimate_multipliers(self._program, given))

        # One bad row fails its whole stack, so what fails is split into smaller stacks.
        failed_size = math.inf
        for size in _SIZES:
            rows = order[to_do[order]]
            if len(rows) and size < failed_size:
                failed_size = min(size, len(rows))
                yield self._solve(given, rows, attempt=0, size=size)

        # What fails even alone is tried with other settings.
        for attempt in range(1, len(STACK_OPTION_SETS)):
            rows = order[to_do[order]]
            if len(rows):
                yield self._solve(given, rows, attempt, size=1)

    def _solve(self, given: Instances, rows: np.ndarray, attempt: int, size: int) -> Round:
        status = np.empty(len(rows), object)
        x = np.empty_like(given.start[rows])
        duals = np.empty_like(given.g_scale[rows])
        for first in range(0, len(rows), size):
            part = slice(first, first + size)
            stack = rows[part]
            # A short stack repeats its rows, up to the next size for which there is an IPOPT.
            padded = min(each for each in _SIZES if each >= len(stack))
            answer = self._engine(attempt, padded).solve(given.take(np.resize(stack, padded)))
            status[part] = answer.status
            x[part] = answer.x[: len(stack)]
            duals[part] = answer.g_duals[: len(stack)]
        return Round(rows, status == "Solve_Succeeded", status, x, duals)


stacks_for = lru_cache(_KEPT)(Stacks)


class OneByOne:
    """Puts each row's numbers on the Pyomo model, so that any solver can take it."""

    def __init__(self, variant: Variant, goal: Goal, solver: Solver) -> None:
        self.open = OpenModel(variant, goal)
        self.open.model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        self.open.model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        self._solver = solver
        self._bodies = [each.body for each in self.open.constraints]

    def rounds(self, given: Instances, to_do: np.ndarray) -> Iterator[Round]:
        """The caller clears `to_do` for each row that it accepts."""
        # The distance goes into IPOPT's options, so another solver would only repeat itself.
        distances = WARM_START_PUSHES if self._solver.is_like_ipopt else WARM_START_PUSHES[:1]
        for distance in distances:
            rows = np.flatnonzero(to_do)
            if len(rows):
                answers = [self._solve(given.take(row), distance) for row in rows]
                solved, status, x, duals = map(np.array, zip(*answers, strict=True))
                yield Round(rows, solved, status, x, duals)

    def _solve(self, row: Instances, distance: float) -> tuple[bool, str, list, list]:
        m = self.open.model
        for parameter, value in zip(self.open.parameters, row.parameters.tolist(), strict=True):
            parameter.set_value(value)
        self._set_variables(row)
        self._set_constraints(row)
        self._set_scaling(row)
        m.dual.clear()
        run = self._solver.prepare(m, near(distance))
        solved, status = run()
        x = [each.value for each in self.open.variables]
        duals = [m.dual.get(each, math.nan if each.active else 0) for each in self.open.constraints]
        return solved, status, x, duals

    def _set_variables(self, row: Instances) -> None:
        bounds = zip(row.x_lower.tolist(), row.x_upper.tolist(), strict=True)
        for variable, start, (lower, upper) in zip(
            self.open.variables, row.start.tolist(), bounds, strict=True
        ):
            variable.bounds = (lower, upper)
            variable.fixed = lower == upper
            variable.set_value(start, skip_validation=True)

    def _set_constraints(self, row: Instances) -> None:
        bounds = zip(row.g_lower.tolist(), row.g_upper.tolist(), strict=True)
        for constraint, body, (lower, upper) in zip(
            self.open.constraints, self._bodies, bounds, strict=True
        ):
            if lower == -math.inf and upper == math.inf:
                constraint.deactivate()
            else:
                constraint.activate()
                constraint.set_value((body, lower) if lower == upper else (lower, body, upper))

    def _set_scaling(self, row: Instances) -> None:
        m = self.open.model
        components = [*self.open.variables, *self.open.constraints, m.objective]
        factors = np.hstack([row.x_scale, row.g_scale, row.f_scale]).tolist()
        m.scaling_factor.update_values(list(zip(components, factors, strict=True)))
