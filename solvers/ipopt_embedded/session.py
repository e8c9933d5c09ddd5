"""Translate a Pyomo model once, then scale it and solve it with IPOPT as often as needed."""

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
from ipopt_embedded.statuses import POSSIBLE_SCALING_FAILURES, SOLVED
from ipopt_embedded.translation.program import Instances, Program
from ipopt_embedded.translation.scaling import PointEvaluation, ScaleFactors

# The feasibility tolerance for constraints that have no free variable. Such a constraint is checked
# before IPOPT is called, and makes the model infeasible if
# `violation > tolerance * max(1, |body|)`.
_PRESOLVE_TOLERANCE = 1e-8
# The maximum number of IPOPT calls in one solve. Each call after the first uses revised scale
# factors.
_MAX_SCALING_ROUNDS = 4
# IPOPT's default values for two options. `Session` needs the values to relax bounds and to judge
# violations, even when the user has not set these options.
_IPOPT_DEFAULTS = {"bound_relax_factor": 1e-8, "constr_viol_tol": 1e-4}
# The time limit, in seconds, that IPOPT gets when the deadline has already passed. IPOPT refuses a
# limit of 0.
_MIN_TIME_LIMIT = 1e-9


class Session:
    """A model, translated to CasADi once, that IPOPT can solve repeatedly.

    Each solve reads the model's current start values, bounds and scale factors. Later changes to
    its expressions, Params or fixed variables are not seen.
    """

    name = "ipopt_embedded"
    takes_integers = False
    # Picks this solver's options from a mix of IPOPT's and Bonmin's.
    select_options = staticmethod(for_ipopt)

    def __init__(self, model: Any, options: Mapping[str, Any], deadline: float = math.inf) -> None:
        """Translate `model`.

        `options` must already be normalised by the `options` module. `deadline` is the value of
        `time.monotonic()` at which to stop solving.
        """
        self._model = model
        self._deadline = deadline
        self._options = _IPOPT_DEFAULTS | dict(options)
        self._use_suffix = options.get("nlp_scaling_method") != "none"
        if options.get("nlp_scaling_method") == "user-scaling":
            # This class applies the user's scale factors itself, so IPOPT must not scale again.
            self._options["nlp_scaling_method"] = "none"
        self._program = Program(model, (), self.takes_integers)
        self._engine: Engine | None = None

    def solve(self) -> SolverResults:
        """Solve from the model's current values, and return the results without loading them."""
        started = time.perf_counter()
        instance = self._instance()
        answer = self._presolve(instance) or self._optimise(instance)
        results = as_results(self._program, answer, self._cause(answer, instance))
        results.solver.name = self.name
        results.solver.time = time.perf_counter() - started
        return results

    def _instance(self) -> Instances:
        """Read the model's current start values, bounds and duals, without scaling them."""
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

    def _suffix_factors(self) -> ScaleFactors:
        """Return the scale factors in the model's `scaling_factor` suffix, with NaN where unset."""
        finder = SuffixFinder("scaling_factor", context=self._model)

        def factor(component: Any) -> float:
            found = finder.find(component) if self._use_suffix and component is not None else None
            if found is not None and not 0 < abs(value(found)) < np.inf:
                raise ValueError(f"The scaling_factor of '{component.name}' is {found}")
            return np.nan if found is None else abs(value(found))

        program = self._program
        x = np.array([factor(each) for each in program.variables])
        g = np.array([factor(each) for each in program.constraints])
        return ScaleFactors(x, g, factor(program.objective))

    def _presolve(self, instance: Instances) -> Answers | None:
        """Return the answer if it is known without calling IPOPT, and otherwise None.

        The answer is known if a lower bound exceeds its upper bound, a constant constraint is
        violated or not finite, or no variable is free. A constant constraint is a constraint
        without free variables. Before returning None, this method overwrites the bounds of each
        constant constraint in `instance` with infinities, because the constraint is known to hold.
        """
        program = self._program
        constant_rows = list(program.constants)
        bodies = np.array(list(program.constants.values()))
        slack = np.minimum(
            bodies - instance.g_lower[0, constant_rows], instance.g_upper[0, constant_rows] - bodies
        )
        x_crossed = (instance.x_lower > instance.x_upper).any()
        crossed = x_crossed or (instance.g_lower > instance.g_upper).any()
        if not np.isfinite([*bodies, program.constant_objective or 0]).all():
            status = "Invalid_Number_Detected"
        elif crossed or (slack < -_PRESOLVE_TOLERANCE * np.maximum(1, abs(bodies))).any():
            status = "Infeasible_Problem_Detected"
        elif not program.variables:
            status = "Solve_Succeeded"
        else:
            instance.g_lower[:, constant_rows], instance.g_upper[:, constant_rows] = -np.inf, np.inf
            return None
        objective = PointEvaluation(program, instance, instance.start[0]).values[-1] * program.sense
        x_duals, g_duals = np.zeros_like(instance.start), np.zeros_like(instance.g_scale)
        return Answers(status, 0, instance.start, objective, x_duals, g_duals)

    def _optimise(self, instance: Instances) -> Answers:
        """Solve with IPOPT, and re-solve with revised scale factors if the scaling was poor."""
        from_suffix = self._suffix_factors()
        at_start = PointEvaluation(self._program, instance, instance.start[0])
        factors = at_start.factors(from_suffix)
        start = instance.start
        iterations = 0
        for _ in range(_MAX_SCALING_ROUNDS):
            answer = self._run(replace(instance, start=start), factors)
            iterations += answer.iterations
            if answer.status in SOLVED:
                # IPOPT may violate a bound by `constr_viol_tol`, and `_scaled` may already have
                # relaxed that bound by the same amount. So the tolerance is twice that amount.
                tolerance = 2 * self._options["constr_viol_tol"]
                at_answer = PointEvaluation(self._program, instance, answer.x[0])
                better = at_answer.revised(from_suffix, factors, tolerance)
                start = answer.x
            elif answer.status in POSSIBLE_SCALING_FAILURES and start is instance.start:
                # No solve has succeeded yet, and the scale factors were estimated from start values
                # that may be far from the solution. Estimate the factors from the constraints
                # instead.
                better = at_start.factors(from_suffix, trust_the_start=False)
            else:
                break
            if not better.differ_from(factors):
                break
            factors = better
        return replace(answer, iterations=iterations)

    def _run(self, instance: Instances, factors: ScaleFactors) -> Answers:
        """Call IPOPT once, with the scale factors `factors` and within the time that is left."""
        # The bounds are relaxed in `_scaled`, so IPOPT must not relax them again.
        options = self._options | {"bound_relax_factor": 0}
        if self._deadline < math.inf:
            # Build the derivatives first, so that the time they take counts towards the limit.
            _ = self._program.functions
            left = min(self._deadline - time.monotonic(), options.get("max_wall_time", math.inf))
            options["max_wall_time"] = max(left, _MIN_TIME_LIMIT)
            # An engine's options are fixed, so a new time limit needs a new engine.
            self._engine = None
        if self._engine is None:
            self._engine = Engine(self._program, options)
        answer = self._engine.solve(self._scaled(instance, factors))
        if options.get("honor_original_bounds") == "yes":
            answer.x = np.clip(answer.x, instance.x_lower, instance.x_upper)
        return answer

    def _scaled(self, instance: Instances, factors: ScaleFactors) -> Instances:
        """Return a copy of `instance` that is ready for IPOPT.

        The copy has the scale factors `factors`, slightly relaxed bounds, and multipliers converted
        to IPOPT's signs and scaling.
        """
        instance = replace(instance)
        factors.apply(instance)
        instance.x_lower, instance.x_upper = self._relaxed(
            instance.x_lower, instance.x_upper, instance.x_scale
        )
        instance.g_lower, instance.g_upper = self._relaxed(
            instance.g_lower, instance.g_upper, instance.g_scale
        )
        to_ipopt = -self._program.sense * instance.f_scale
        instance.x_multipliers = to_ipopt * instance.x_multipliers / instance.x_scale
        instance.g_multipliers = to_ipopt * instance.g_multipliers / instance.g_scale
        return instance

    def _relaxed(self, lower: np.ndarray, upper: np.ndarray, scale: np.ndarray) -> list[np.ndarray]:
        """Return the bounds, widened slightly as by IPOPT's option `bound_relax_factor`.

        IPOPT's rule is `min(bound_relax_factor * max(|bound|, 1), constr_viol_tol)`. It is applied
        once in the model's units and once in scaled units, and the smaller widening is used. Equal
        bounds are not widened.
        """
        factor = self._options["bound_relax_factor"]
        max_margin = self._options["constr_viol_tol"]
        unit = np.minimum(1, 1 / scale)

        def margin(bound: np.ndarray) -> np.ndarray:
            size = np.maximum(abs(np.nan_to_num(bound)), unit)
            return np.where(lower < upper, np.minimum(factor * size, max_margin * unit), 0)

        return [lower - margin(lower), upper + margin(upper)]

    def _cause(self, answer: Answers, instance: Instances) -> str:
        """Return an explanation to append to the solver's status, or "" if none is needed."""
        if answer.status == "LIMIT_EXCEEDED" and answer.x is None:
            return "no solution was found"
        if answer.status == "Invalid_Option":
            return f"IPOPT cannot use {refused_option(self._options)}"
        if answer.status == "Invalid_Number_Detected":
            return self._what_is_not_finite(answer, instance)
        return ""

    def _what_is_not_finite(self, answer: Answers, instance: Instances) -> str:
        """Return a message that names the first constraint or objective that is not finite.

        Values and derivatives are tested at IPOPT's last point, and then at the start.
        """
        components = [*self._program.constraints, self._program.objective]
        for x in (answer.x[0], instance.start[0]):
            terms = PointEvaluation(self._program, instance, x)
            for row in np.flatnonzero(~np.isfinite(terms.values)):
                return f"'{components[row].name}' has no finite value"
            for row in terms.rows[~np.isfinite(terms.slopes)]:
                return f"'{components[row].name}' has no finite derivative"
        return ""
