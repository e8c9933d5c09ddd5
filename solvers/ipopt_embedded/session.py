"""One translation of a Pyomo model, solved from whatever values the model holds."""

import contextlib
import time
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pyomo.common.enums import ObjectiveSense
from pyomo.core import Suffix, SymbolMap, value
from pyomo.core.base.suffix import SuffixFinder
from pyomo.opt import Solution, SolverResults, SolverStatus

from ipopt_embedded.engine import Answers, Engine
from ipopt_embedded.program import Instances, Program
from ipopt_embedded.runtime import call, exclusive
from ipopt_embedded.statuses import CRASHED, STATUSES

_TOLERANCE = 1e-8  # for constraints without a free variable, which IPOPT has no way to mend

_AMPL_OPTIONS = ("halt_on_ampl_error", "wantsol")  # of the executable's driver, not of IPOPT


def _typed(option: Any) -> Any:
    """The executable gets its options as text, so models often give numbers that way."""
    for kind in (int, float) if isinstance(option, str) else ():
        with contextlib.suppress(ValueError):
            return kind(option)
    return option


class Session:
    """Start values, bounds and scaling are read at each solve; the expressions only once."""

    def __init__(self, model: Any, options: Mapping[str, Any]) -> None:
        self._model = model
        options = {name: _typed(v) for name, v in options.items() if name not in _AMPL_OPTIONS}
        self._use_suffix = options.get("nlp_scaling_method") != "none"
        if options.get("nlp_scaling_method") == "user-scaling":
            options["nlp_scaling_method"] = "none"  # the program arrives already scaled
        self._program = Program(model)
        self._engine = Engine(self._program, options) if self._program.variables else None

    def solve(self) -> SolverResults:
        """Results in the form that `model.solutions.load_from` takes."""
        started = time.perf_counter()
        given = self._instance()
        if self._contradicts_itself(given):
            answer = self._stay(given, "Infeasible_Problem_Detected")
        elif self._engine is None:
            answer = self._stay(given, "Solve_Succeeded")
        else:
            settled = list(self._program.constants)
            given.g_lower[:, settled], given.g_upper[:, settled] = -np.inf, np.inf
            answer = self._engine.solve(given)
        results = self._results(answer, given.f_scale.item())
        results.solver.time = time.perf_counter() - started
        return results

    def _instance(self) -> Instances:
        variables, constraints = self._program.variables, self._program.constraints
        objective = self._program.objective
        finder = SuffixFinder("scaling_factor", 1.0, context=self._model)

        def scale(component: Any) -> float:
            factor = finder.find(component) if self._use_suffix and component is not None else 1
            if not 0 < abs(value(factor)) < np.inf:
                raise ValueError(f"The scaling_factor of '{component.name}' is {factor}")
            return abs(value(factor))

        def row(numbers: Iterable[float | None], default: float = 0.0) -> np.ndarray:
            return np.array([[default if each is None else each for each in numbers]], float)

        def duals(name: str, components: list[Any]) -> np.ndarray:
            suffix = self._model.component(name)
            return row(suffix.get(c) if isinstance(suffix, Suffix) else None for c in components)

        x_scale, g_scale, f_scale = (
            row(map(scale, each)) for each in (variables, constraints, [objective])
        )
        start = row(v.value for v in variables)
        if (
            (x_scale != 1).any()
            and objective is not None
            and SuffixFinder("scaling_factor", context=self._model).find(objective) is None
        ):
            f_scale = f_scale * self._magnification(start, x_scale, g_scale)
        to_ipopt = -self._program.sense * f_scale
        bound_duals = duals("ipopt_zL_in", variables) + duals("ipopt_zU_in", variables)
        return Instances(
            start=start,
            parameters=row([]),
            x_lower=row((v.lb for v in variables), -np.inf),
            x_upper=row((v.ub for v in variables), np.inf),
            g_lower=row((c.lb for c in constraints), -np.inf),
            g_upper=row((c.ub for c in constraints), np.inf),
            x_scale=x_scale,
            g_scale=g_scale,
            f_scale=f_scale,
            x_multipliers=to_ipopt * bound_duals / x_scale,
            g_multipliers=to_ipopt * duals("dual", constraints) / g_scale,
        )

    def _magnification(self, start: np.ndarray, x_scale: np.ndarray, g_scale: np.ndarray) -> float:
        """For a model of scaled parts whose objective has no factor.

        IPOPT scales a large objective down but never a small one up, and would stop early.
        """
        point = {"i0": start * x_scale, "i1": np.hstack([x_scale, g_scale, [[1]]])}
        with exclusive():
            value_and_gradient = call(self._program.functions["grad_f"], point)[0].values()
        size = max(abs(each).max() for each in value_and_gradient)
        return float(np.clip(1e3 / size, 1, 1e12)) if size > 0 else 1.0

    def _contradicts_itself(self, given: Instances) -> bool:
        for i, body in self._program.constants.items():
            slack = min(body - given.g_lower[0, i], given.g_upper[0, i] - body)
            if not slack >= -_TOLERANCE * max(1, abs(body)):
                return True
        return bool((given.x_lower > given.x_upper).any() or (given.g_lower > given.g_upper).any())

    def _stay(self, given: Instances, status: str) -> Answers:
        objective = self._program.objective
        cost = None if objective is None else value(objective, exception=False)
        scaled = self._program.sense * given.f_scale.item() * (cost or 0.0)
        zeros = np.zeros_like(given.start), np.zeros_like(given.g_scale)
        return Answers(status, 0, given.start, scaled, *zeros)

    def _results(self, answer: Answers, f_scale: float) -> SolverResults:
        program, results, solution = self._program, SolverResults(), Solution()
        results.problem.number_of_variables = len(program.variables)
        results.problem.number_of_constraints = len(program.constraints)
        results.problem.number_of_objectives = int(program.objective is not None)
        results.problem.sense = ObjectiveSense(program.sense)
        results._inputs = program.inputs
        solver = results.solver
        solver.name, solver.message = "ipopt_embedded", answer.status
        solver.iterations = answer.iterations
        solver.status, solver.termination_condition, solution.status = STATUSES.get(
            answer.status, CRASHED
        )
        if solver.status == SolverStatus.error:
            return results

        symbols = results._smap = SymbolMap()
        entries = zip(program.variables, answer.x[0], answer.x_duals[0].tolist(), strict=True)
        for i, (variable, x, dual) in enumerate(entries):
            symbols.addSymbol(variable, f"v{i}")
            at_lower = dual * program.sense > 0
            solution.variable[f"v{i}"] = {
                "Value": float(x),
                "ipopt_zL_out": dual if at_lower else 0.0,
                "ipopt_zU_out": 0.0 if at_lower else dual,
            }
        for i, constraint in enumerate(program.constraints):
            symbols.addSymbol(constraint, f"c{i}")
            solution.constraint[f"c{i}"] = {"Dual": float(answer.g_duals[0, i])}
        if program.objective is not None:
            symbols.addSymbol(program.objective, "o0")
            solution.objective["o0"] = {"Value": program.sense * answer.scaled_objective / f_scale}
        results.solution.insert(solution)
        return results
