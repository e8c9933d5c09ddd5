"""One translation of a Pyomo model, solved from whatever values the model holds."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import Suffix, value
from pyomo.core.base.suffix import SuffixFinder
from pyomo.opt import SolverResults

from ipopt_embedded.engine import Answers, Engine, refused_option
from ipopt_embedded.options import for_ipopt
from ipopt_embedded.reporting import as_results
from ipopt_embedded.statuses import MAY_BE_SCALING, SOLVED
from ipopt_embedded.translation.program import Instances, Program
from ipopt_embedded.translation.scaling import Factors, Terms

_TOLERANCE = 1e-8  # for constraints without a free variable, which IPOPT has no way to mend
_SCALINGS = 4  # the most solves of one model, each with better scaling than the last
_IPOPT_DEFAULTS = {"bound_relax_factor": 1e-8, "constr_viol_tol": 1e-4}
_SHORTEST_LIMIT = 1e-9  # seconds; IPOPT refuses a time limit of 0


class Session:
    """Start values, bounds and scaling are read at each solve; the expressions only once."""

    name = "ipopt_embedded"
    takes_integers = False
    select_options = staticmethod(for_ipopt)  # from those given for either solver

    def __init__(self, model: Any, options: Mapping[str, Any], deadline: float = math.inf) -> None:
        """`options` are plain ones. `deadline` is on the clock of `time.monotonic`."""
        self._model = model
        self._deadline = deadline
        self._options = _IPOPT_DEFAULTS | dict(options)
        self._use_suffix = options.get("nlp_scaling_method") != "none"
        if options.get("nlp_scaling_method") == "user-scaling":
            self._options["nlp_scaling_method"] = "none"  # the program arrives already scaled
        self._program = Program(model, (), self.takes_integers)
        self._engine: Engine | None = None

    def solve(self) -> SolverResults:
        """Results in the form that `model.solutions.load_from` takes."""
        started = time.perf_counter()
        given = self._instance()
        answer = self._without_a_solver(given) or self._search(given)
        results = as_results(self._program, answer, self._cause(answer, given))
        results.solver.name = self.name
        results.solver.time = time.perf_counter() - started
        return results

    def _instance(self) -> Instances:
        """Unscaled, and with the duals as the model has them."""
        variables, constraints = self._program.variables, self._program.constraints

        def row(numbers: Iterable[float | None], default: float = 0.0) -> np.ndarray:
            return np.array([[default if each is None else each for each in numbers]], float)

        def duals(name: str, components: list[Any]) -> np.ndarray:
            suffix = self._model.component(name)
            return row(suffix.get(c) if isinstance(suffix, Suffix) else None for c in components)

        return Instances(
            start=row(v.value for v in variables),
            parameters=row([]),
            x_lower=row((v.lb for v in variables), -np.inf),
            x_upper=row((v.ub for v in variables), np.inf),
            g_lower=row((c.lb for c in constraints), -np.inf),
            g_upper=row((c.ub for c in constraints), np.inf),
            x_scale=np.ones((1, len(variables))),
            g_scale=np.ones((1, len(constraints))),
            f_scale=np.ones((1, 1)),
            x_multipliers=duals("ipopt_zL_in", variables) + duals("ipopt_zU_in", variables),
            g_multipliers=duals("dual", constraints),
        )

    def _own_factors(self) -> Factors:
        """Those in the model's `scaling_factor` suffix."""
        finder = SuffixFinder("scaling_factor", context=self._model)

        def factor(component: Any) -> float:
            found = finder.find(component) if self._use_suffix and component is not None else None
            if found is not None and not 0 < abs(value(found)) < np.inf:
                raise ValueError(f"The scaling_factor of '{component.name}' is {found}")
            return np.nan if found is None else abs(value(found))

        program = self._program
        x = np.array([factor(each) for each in program.variables])
        g = np.array([factor(each) for each in program.constraints])
        return Factors(x, g, factor(program.objective))

    def _without_a_solver(self, given: Instances) -> Answers | None:
        """The answer if IPOPT has nothing to decide, and else None.

        A constraint without a free variable is settled: it is checked here, and then loses its
        bounds in `given`.
        """
        program = self._program
        settled = list(program.constants)
        bodies = np.array(list(program.constants.values()))
        slack = np.minimum(bodies - given.g_lower[0, settled], given.g_upper[0, settled] - bodies)
        crossed = (given.x_lower > given.x_upper).any() or (given.g_lower > given.g_upper).any()
        if not np.isfinite([*bodies, program.constant_objective or 0]).all():
            status = "Invalid_Number_Detected"
        elif crossed or (slack < -_TOLERANCE * np.maximum(1, abs(bodies))).any():
            status = "Infeasible_Problem_Detected"
        elif not program.variables:
            status = "Solve_Succeeded"
        else:
            given.g_lower[:, settled], given.g_upper[:, settled] = -np.inf, np.inf
            return None
        objective = Terms(program, given, given.start[0]).values[-1] * program.sense
        x_duals, g_duals = np.zeros_like(given.start), np.zeros_like(given.g_scale)
        return Answers(status, 0, given.start, objective, x_duals, g_duals)

    def _search(self, given: Instances) -> Answers:
        """Solve, and again if the answer shows that the scaling was far off."""
        own = self._own_factors()
        at_start = Terms(self._program, given, given.start[0])
        factors = at_start.factors(own)
        start = given.start
        iterations = 0
        for _ in range(_SCALINGS):
            answer = self._run(replace(given, start=start), factors)
            iterations += answer.iterations
            if answer.status in SOLVED:
                tolerance = 2 * self._options["constr_viol_tol"]  # relaxation may add as much again
                at_answer = Terms(self._program, given, answer.x[0])
                better = at_answer.revised(own, factors, tolerance)
                start = answer.x
            elif answer.status in MAY_BE_SCALING and start is given.start:  # never solved so far
                better = at_start.factors(own, trust_the_start=False)
            else:
                break
            if not better.differ_from(factors):
                break
            factors = better
        return replace(answer, iterations=iterations)

    def _run(self, given: Instances, factors: Factors) -> Answers:
        options = self._options | {"bound_relax_factor": 0}  # `_scaled` relaxes the bounds itself
        if self._deadline < math.inf:
            _ = self._program.functions  # the set-up counts towards the limit
            left = min(self._deadline - time.monotonic(), options.get("max_wall_time", math.inf))
            options["max_wall_time"] = max(left, _SHORTEST_LIMIT)
            self._engine = None  # an engine's options cannot be changed
        if self._engine is None:
            self._engine = Engine(self._program, options)
        answer = self._engine.solve(self._scaled(given, factors))
        if options.get("honor_original_bounds") == "yes":
            answer.x = np.clip(answer.x, given.x_lower, given.x_upper)
        return answer

    def _scaled(self, given: Instances, factors: Factors) -> Instances:
        """A copy with these factors, relaxed bounds, and multipliers as IPOPT takes them."""
        given = replace(given)
        factors.apply(given)
        given.x_lower, given.x_upper = self._relaxed(given.x_lower, given.x_upper, given.x_scale)
        given.g_lower, given.g_upper = self._relaxed(given.g_lower, given.g_upper, given.g_scale)
        to_ipopt = -self._program.sense * given.f_scale
        given.x_multipliers = to_ipopt * given.x_multipliers / given.x_scale
        given.g_multipliers = to_ipopt * given.g_multipliers / given.g_scale
        return given

    def _relaxed(self, lower: np.ndarray, upper: np.ndarray, scale: np.ndarray) -> list[np.ndarray]:
        """By IPOPT's rule, in the model's units or the scaled ones, whichever gives less."""
        factor = self._options["bound_relax_factor"]
        most = self._options["constr_viol_tol"]
        unit = np.minimum(1, 1 / scale)

        def margin(bound: np.ndarray) -> np.ndarray:
            size = np.maximum(abs(np.nan_to_num(bound)), unit)
            return np.where(lower < upper, np.minimum(factor * size, most * unit), 0)

        return [lower - margin(lower), upper + margin(upper)]

    def _cause(self, answer: Answers, given: Instances) -> str:
        """What lies behind a status that does not say so itself."""
        if answer.status == "LIMIT_EXCEEDED" and answer.x is None:
            return "no solution was found"
        if answer.status == "Invalid_Option":
            return f"IPOPT cannot use {refused_option(self._options)}"
        if answer.status == "Invalid_Number_Detected":
            return self._what_is_not_finite(answer, given)
        return ""

    def _what_is_not_finite(self, answer: Answers, given: Instances) -> str:
        """At IPOPT's last point, or else at the start."""
        components = [*self._program.constraints, self._program.objective]
        for x in (answer.x[0], given.start[0]):
            terms = Terms(self._program, given, x)
            for row in np.flatnonzero(~np.isfinite(terms.values)):
                return f"'{components[row].name}' has no finite value"
            for row in terms.rows[~np.isfinite(terms.slopes)]:
                return f"'{components[row].name}' has no finite derivative"
        return ""
