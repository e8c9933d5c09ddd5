"""A variant's Pyomo model, translated once, as numbers for IPOPT and back."""

import itertools
from functools import cache

import numpy as np
import pyomo.core as pyo

from ipopt_embedded.engine import Engine
from ipopt_embedded.program import Instances, Program
from pyomo_models.formulation.block import add_cycle
from pyomo_models.formulation.phases import Variant
from pyomo_models.formulation.relations import TANGENT_POINT
from pyomo_models.parameters import NUMERIC, OPTIONAL, PAPER_EXAMPLE
from pyomo_models.results.check import Checked
from pyomo_models.scan.rows import Columns, Rows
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
        self._keep_to_the_basin(given, p, start.plan)
        return given

    def _keep_to_the_basin(self, given: Instances, p: Rows, plan: Columns) -> None:
        """Settle the either-or constraints as the scan found them, which saves most iterations.

        The check of each answer still holds it to all of them.
        """

        def fix(name: str, rows: np.ndarray) -> None:
            at = rows, self.variables.index(name)
            given.x_lower[at] = given.x_upper[at] = given.start[at]

        def drop(name: str, rows: np.ndarray | slice) -> None:
            given.g_upper[rows, self.constraints.index(name)] = np.inf

        # Near the start, W >= 0 and Q >= 0 imply the order of the times; and where nothing
        # flows into a warehouse, the definition of its stock implies the bound.
        for earlier, later in itertools.pairwise(self.variant.times[-3:]):
            drop(f"{earlier}_before_{later}", slice(None))
        unused = (p.defect_rate == 0) & (plan.get("overflow_time", 0) == 0)
        given.x_lower[unused, self.variables.index("Q")] = -np.inf
        if self.variant.backorder_cost:
            given.x_lower[plan["fill_time"] == 0, self.variables.index("W")] = -np.inf
        if not self.variant.ow_capacity:
            return
        no_early_peak_binds = (plan[TANGENT_POINT] > 1) | (plan["peak_ow"] < 0.999 * p.ow_capacity)
        fix(TANGENT_POINT, no_early_peak_binds)
        drop("peak_within_capacity", no_early_peak_binds)
        drop("peak_tangent_rises", no_early_peak_binds)
        if self.variant.overflow:
            overflows = plan["overflow_time"] > 0
            given.g_lower[overflows, self.constraints.index("W_within_capacity")] = 0
            fix("overflow_time", ~overflows)
            drop("overflow_lasts", ~overflows)
            drop("ow_fills_first", slice(None))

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
