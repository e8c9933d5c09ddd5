"""Many unmodified scenarios at once: one translation, one scan, and IPOPT on stacks of them."""

import itertools
from functools import cache

import numpy as np
import pyomo.core as pyo

from ipopt_embedded.engine import Engine
from ipopt_embedded.multipliers import estimate_multipliers
from ipopt_embedded.program import Instances, Program
from pyomo_models.formulation.block import add_cycle
from pyomo_models.formulation.phases import Variant
from pyomo_models.formulation.relations import TANGENT_POINT
from pyomo_models.optimise.check import Checked, check
from pyomo_models.optimise.ipopt_options import PRECISE, PUSHES, near
from pyomo_models.optimise.outcome import blank, put, with_plan, without_plan
from pyomo_models.optimise.rows import Columns, Rows, by_variant, take
from pyomo_models.optimise.scan import scan
from pyomo_models.parameters import NUMERIC, OPTIONAL, PAPER_EXAMPLE

_SIZES = (256, 64, 16, 4, 1)  # of a stack; one that fails is split into the next size down

_SCALED = PRECISE | {"nlp_scaling_method": "none", "s_max": 1e20}  # no averaging over rows
_WARM = (
    _SCALED
    | {f"warm_start_{push}": 1e-14 for push in (*PUSHES, "mult_bound_push")}
    | {"warm_start_init_point": "yes", "mu_init": 1e-13, "max_iter": 8}
    | {"accept_every_trial_step": "yes"}  # this close, a line search sees only rounding
    | {"mumps_pivot_order": 0, "mumps_permuting_scaling": 0, "mumps_scaling": 0}
    | {"mumps_mem_percent": 100, "fast_step_computation": "yes", "min_refinement_steps": 0}
)
_ATTEMPTS = [
    _WARM,
    _SCALED | near(1e-8),
    _WARM | {"tol": 1e-6},  # for numbers so far apart that rounding exceeds the usual tolerance
    _SCALED | near(1e-4),
]


def solve_columns(columns: Columns, policy: str) -> Columns:
    """The result columns of valid scenarios, given as an array per parameter."""
    results = blank(len(columns["setup_cost"]), policy)
    for variant, rows, p in by_variant(columns, policy):
        put(results, rows, _solve_variant(p, variant))
    return results


def _solve_variant(p: Rows, variant: Variant) -> Columns:
    results, scanned = blank(len(p), variant.policy), scan(p, variant)
    hopeless = scanned.endless | np.isinf(scanned.cost)
    for row in np.flatnonzero(hopeless).tolist():
        put(results, row, without_plan(p, variant, scanned, row))

    model = _translated(variant)
    given = model.instances(p, check(p, variant, scanned.variables))
    # A stack takes as many steps as its worst row, so the best starts go together.
    with np.errstate(all="ignore"):
        order = np.argsort(estimate_multipliers(model.program, given))
    todo, tried = order[~hopeless[order]], 0
    for attempt, size in [
        *((0, size) for size in _SIZES),
        *((i, 1) for i in range(1, len(_ATTEMPTS))),
    ]:
        if not len(todo):
            break
        if size >= len(todo) > 1 and tried == len(todo):
            continue  # the very stack that has just failed
        tried = len(todo)
        status, variables, duals = model.solve(given.take(todo), attempt, size)
        checked = check(p.take(todo), variant, variables)
        good = (
            (status == "Solve_Succeeded")
            & checked.holds()
            & checked.no_dearer_than(scanned.cost[todo])
        )
        put(results, todo[good], take(with_plan(checked, variant, duals, "global"), good))
        results["message"][todo[~good]] = [rejection(each) for each in status[~good]]
        todo = todo[~good]
    return results


def rejection(status: str) -> str:
    if status == "Solve_Succeeded":
        return f"IPOPT reported {status}, but its plan did not pass the check."
    return f"IPOPT stopped with {status}."


class _Translated:
    """A variant's Pyomo model, translated with its Params left open."""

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
        self._engine = cache(lambda attempt, size: Engine(self.program, _ATTEMPTS[attempt], size))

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
            padded = min(each for each in _SIZES if each >= len(rows))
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


_translated = cache(_Translated)
