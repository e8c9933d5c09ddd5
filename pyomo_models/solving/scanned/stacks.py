"""Handing rows to a solver: to IPOPT in stacks, or to the user's choice one at a time.

Each of the two makes one round of attempts after another, on the rows that are still to do.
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
from pyomo_models.solving.ipopt_options import DISTANCES, STACK_ATTEMPTS, near
from pyomo_models.solving.scanned.open_model import OpenModel
from pyomo_models.solving.solvers import Solver

_SIZES = (256, 64, 16, 4, 1)
# What fails is split into smaller stacks, and then tried alone with other settings.
_ROUNDS = [(0, size) for size in _SIZES] + [(i, 1) for i in range(1, len(STACK_ATTEMPTS))]
_KEPT = 256  # translations; each kind of goal has its own


class Round(NamedTuple):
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
            lambda attempt, size: Engine(self._program, STACK_ATTEMPTS[attempt], size)
        )

    def rounds(self, given: Instances, to_do: np.ndarray) -> Iterator[Round]:
        """The caller clears `to_do` for each row that it accepts."""
        # A stack takes as many steps as its worst row, so the best starts go together.
        with np.errstate(all="ignore"):
            order = np.argsort(estimate_multipliers(self._program, given))
        failed_size = math.inf
        for attempt, size in _ROUNDS:
            rows = order[to_do[order]]
            if len(rows) and not (attempt == 0 and size >= failed_size):
                failed_size = min(size, len(rows))
                yield self._solve(given, rows, attempt, size)

    def _solve(self, given: Instances, rows: np.ndarray, attempt: int, size: int) -> Round:
        status = np.empty(len(rows), object)
        x, duals = np.empty_like(given.start[rows]), np.empty_like(given.g_scale[rows])
        for first in range(0, len(rows), size):
            stack = rows[(part := slice(first, first + size))]
            padded = min(each for each in _SIZES if each >= len(stack))
            answer = self._engine(attempt, padded).solve(given.take(np.resize(stack, padded)))
            status[part], x[part] = answer.status, answer.x[: len(stack)]
            duals[part] = answer.g_duals[: len(stack)]
        return Round(rows, status == "Solve_Succeeded", status, x, duals)


stacks_for = lru_cache(_KEPT)(Stacks)


class OneByOne:
    def __init__(self, variant: Variant, goal: Goal, solver: Solver) -> None:
        self.open, self._solver = OpenModel(variant, goal), solver
        self.open.model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        self.open.model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        self._bodies = [each.body for each in self.open.constraints]

    def rounds(self, given: Instances, to_do: np.ndarray) -> Iterator[Round]:
        for distance in DISTANCES[: None if self._solver.is_like_ipopt else 1]:
            if len(rows := np.flatnonzero(to_do)):
                answers = [self._solve(given.take(row), distance) for row in rows]
                yield Round(rows, *map(np.array, zip(*answers, strict=True)))

    def _solve(self, row: Instances, distance: float) -> tuple[bool, str, list, list]:
        m, variables, constraints = self.open.model, self.open.variables, self.open.constraints
        for parameter, value in zip(self.open.parameters, row.parameters.tolist(), strict=True):
            parameter.set_value(value)
        for variable, start, *bounds in zip(
            variables, row.start.tolist(), row.x_lower.tolist(), row.x_upper.tolist(), strict=True
        ):
            variable.bounds, variable.fixed = tuple(bounds), bounds[0] == bounds[1]
            variable.set_value(start, skip_validation=True)
        for constraint, body, lower, upper in zip(
            constraints, self._bodies, row.g_lower.tolist(), row.g_upper.tolist(), strict=True
        ):
            if lower == -math.inf and upper == math.inf:
                constraint.deactivate()
            else:
                constraint.activate()
                constraint.set_value((body, lower) if lower == upper else (lower, body, upper))
        factors = np.hstack([row.x_scale, row.g_scale, row.f_scale]).tolist()
        m.scaling_factor.update_values(
            list(zip([*variables, *constraints, m.objective], factors, strict=True))
        )
        m.dual.clear()
        solved, status = self._solver.prepare(m, near(distance))()
        duals = [m.dual.get(each, math.nan if each.active else 0) for each in constraints]
        return solved, status, [each.value for each in variables], duals
