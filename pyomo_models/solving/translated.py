"""A variant's Pyomo model, translated once, as numbers for IPOPT and back."""

from functools import cache

import numpy as np
import pyomo.core as pyo

from ipopt_embedded.engine import Engine
from ipopt_embedded.program import Instances, Program
from pyomo_models.formulation.block import add_cycle
from pyomo_models.formulation.phases import Variant
from pyomo_models.parameters import NUMERIC, OPTIONAL, PAPER_EXAMPLE
from pyomo_models.results.check import Checked
from pyomo_models.scan.rows import Columns, Rows
from pyomo_models.solving.basin import Basin, basin_of
from pyomo_models.solving.ipopt_options import STACK_ATTEMPTS

STACK_SIZES = (256, 64, 16, 4, 1)


class Translated:
    """The Params are left open, so that it serves every scenario of the variant."""

    def __init__(self, variant: Variant) -> None:
        model = pyo.ConcreteModel()
        options = {name: 1 for name in OPTIONAL if variant.uses(name)}
        add_cycle(model, PAPER_EXAMPLE.replace(**options), variant.policy, TRC=pyo.Objective)
        self.variant = variant
        self.parameters = list(filter(variant.uses, NUMERIC))
        self.program = Program(model, [model.component(name) for name in self.parameters])
        self.variables = [each.name for each in self.program.variables]
        self.constraints = [each.name for each in self.program.constraints]
        self._model = model  # its components hold only weak references to it
        self._engine = cache(
            lambda attempt, size: Engine(self.program, STACK_ATTEMPTS[attempt], size)
        )

    @np.errstate(all="ignore")
    def instances(self, p: Rows, start: Checked) -> Instances:
        def table(columns: Columns, names: list[str]) -> np.ndarray:
            return np.column_stack([columns[name] for name in names])

        def bounds(components: list, side: str, default: float) -> np.ndarray:
            row = [getattr(each, side) for each in components]
            return np.tile(
                [default if bound is None else float(bound) for bound in row], (len(p), 1)
            )

        given = Instances(
            start=table(start.plan, self.variables),
            parameters=table(vars(p), self.parameters),
            x_lower=bounds(self.program.variables, "lb", -np.inf),
            x_upper=bounds(self.program.variables, "ub", np.inf),
            g_lower=bounds(self.program.constraints, "lb", -np.inf),
            g_upper=bounds(self.program.constraints, "ub", np.inf),
            x_scale=1 / table(start.sizes, self.variables),
            g_scale=1 / table(start.sizes, self.constraints),
            f_scale=1 / table(start.sizes, ["TRC"]),
            x_multipliers=np.zeros((len(p), len(self.variables))),
            g_multipliers=np.zeros((len(p), len(self.constraints))),
        )
        self._keep_to(basin_of(p, self.variant, start.plan), given)
        return given

    def _keep_to(self, basin: Basin, given: Instances) -> None:
        for name, rows in basin.unbounded.items():
            given.x_lower[rows, self.variables.index(name)] = -np.inf
        for name, rows in basin.fixed.items():
            at = rows, self.variables.index(name)
            given.x_lower[at] = given.x_upper[at] = given.start[at]
        for name, rows in basin.dropped.items():
            at = rows, self.constraints.index(name)
            given.g_lower[at], given.g_upper[at] = -np.inf, np.inf
        for name, rows in basin.tight.items():
            at = rows, self.constraints.index(name)
            given.g_lower[at] = given.g_upper[at] = 0

    def solve(
        self, given: Instances, attempt: int, size: int
    ) -> tuple[np.ndarray, Columns, Columns]:
        """IPOPT's status, the variables and the duals of each row, solved in stacks of `size`."""
        count = len(given.start)
        status = np.empty(count, object)
        x, duals = np.empty_like(given.start), np.empty_like(given.g_scale)
        for first in range(0, count, size):
            rows = np.arange(first, min(first + size, count))
            padded = min(each for each in STACK_SIZES if each >= len(rows))
            answer = self._engine(attempt, padded).solve(given.take(np.resize(rows, padded)))
            status[rows], x[rows], duals[rows] = (
                answer.status,
                answer.x[: len(rows)],
                answer.g_duals[: len(rows)],
            )
        return (
            status,
            dict(zip(self.variables, x.T, strict=True)),
            dict(zip(self.constraints, duals.T, strict=True)),
        )
