"""Solving a MILP with any Pyomo solver.

A solver that is given by name runs in a child process, on a scaled copy of the model. A solver
object runs in this process on the user's own model, to which its callbacks may refer.
"""

import contextlib
import io
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.common.tee import TeeStream
from pyomo.opt import SolverStatus

from ipopt_embedded.apart import SolverCrashedError
from pyomo_models.models.pyomo_log import quiet
from pyomo_models.solving.linear.child_process import run_in_child
from pyomo_models.solving.linear.families import Family, family_of, given_as
from pyomo_models.solving.linear.highs import (
    INFEASIBLE,
    OUT_OF_TIME,
    UNBOUNDED,
    Outcome,
    objective_scale,
)
from pyomo_models.solving.linear.program import Array
from pyomo_models.solving.linear.rebuilt import is_plainly_infeasible, point_of, rebuild
from pyomo_models.solving.linear.translation import Row, Translation
from pyomo_models.solving.solvers import Solver, create_solver

# The status text of a solve that stopped early for a reason other than time, such as a node limit.
_A_LIMIT = "one of the solver's limits"
# Maps the name of a Pyomo termination condition to the text for `Outcome.status`.
_STATUS_WORDS = {
    **{"infeasible": INFEASIBLE, "infeasibleOrUnbounded": INFEASIBLE},
    **{"unbounded": UNBOUNDED, "maxTimeLimit": OUT_OF_TIME},
    **dict.fromkeys(("feasible", "other", "maxIterations", "maxEvaluations"), _A_LIMIT),
    **dict.fromkeys(("userInterrupt", "resourceInterrupt"), "an interruption"),
}
# Maps a solver name that the user may give to the Pyomo interface that is used instead. The
# interface appsi_cbc is avoided because it loses the incumbent at a time limit.
_SUBSTITUTES = {"appsi_cbc": "cbc"}
# Pyomo cannot run some solver executables directly. This dict maps each such executable to the
# solver name that the error message recommends instead.
_NO_INTERFACE = {"gurobi_cl": "gurobi", "gurobi.sh": "gurobi", "highs": "highs"}
# A solver that ignores its time limit is killed after a grace period. The period lasts
# `max(_OVERRUN_SECONDS, _OVERRUN_SHARE * time limit)` seconds, so a longer solve gets more time to
# finish.
_OVERRUN_SECONDS, _OVERRUN_SHARE = 3.0, 0.1
# The shortest time limit that a solver is given, in seconds. Some interfaces read 0 as no limit.
_MIN_TIME_LIMIT = 0.1
# The fraction of the time limit after which an unfinished solve counts as timed out. The elapsed
# time is used because several solvers report a time-out under another status, such as "error".
_TIMED_OUT_FROM = 0.98


def find(which: Any) -> Any:
    """Return the Pyomo solver for a name, a path or a solver object.

    Raises ValueError if the solver is not installed.
    """
    if not isinstance(which, str | os.PathLike):
        return which
    name = os.fspath(which)
    solver = create_solver(_SUBSTITUTES.get(name, name))
    instead = _NO_INTERFACE.get(Path(name).name.removesuffix(".exe"))
    if instead and name != instead:
        raise ValueError(f"Pyomo cannot run '{name}'. Name the solver '{instead}' instead.")
    # Check the solver's availability in a child process, because some of Pyomo's interfaces print
    # text or take a licence during that check.
    if solver is None or not run_in_child(lambda: _is_available(solver), False, math.inf):
        hint = " With CPLEX from pip, name 'cplex_direct'." if name == "cplex" else ""
        raise ValueError(
            f"The solver '{name}' was not found. Put its executable on the PATH or install its "
            f"Python package, or leave the solver out to use HiGHS.{hint}"
        )
    return solver


def _is_available(solver: Any) -> bool:
    with quiet():
        return bool(solver.available(exception_flag=False))


def solve_by(
    solver: Solver, model: Any, translation: Translation, extra: Iterable[Row], gap: float
) -> Outcome:
    """Solve the model with the `extra` constraints added for this solve only.

    `gap` is the relative MIP gap at which to stop. An error in the solver is not raised, but
    returned as the outcome's status.
    """
    if is_plainly_infeasible(translation.program):
        return Outcome(status=INFEASIBLE)
    call = _SolverCall(find(solver.which), solver, translation, gap)
    try:
        if not call.is_by_name:
            return call.on_the_model(model, extra)
        grace = max(_OVERRUN_SECONDS, _OVERRUN_SHARE * (solver.deadline - time.monotonic()))
        return run_in_child(
            lambda: call.in_the_child(model, extra), solver.tee, solver.deadline + grace
        )
    except TimeoutError:
        return Outcome(status=OUT_OF_TIME)
    except SolverCrashedError:
        return Outcome(status="a crash")
    except BrokenPipeError:  # the reader of the log has gone, which is not the solver's fault
        raise
    except Exception as error:
        return _failure(error)


def _failure(error: Exception) -> Outcome:
    return Outcome(status=f"{type(error).__name__}: {error}".strip().rstrip("."))


@dataclass
class _SolverCall:
    """The data and the steps for one call of a MILP solver through Pyomo.

    `interface` is the Pyomo solver object, and `settings` holds the user's options and deadline.
    `translation` is the model's matrix form. `gap` is the relative MIP gap at which to stop.
    """

    interface: Any
    settings: Solver
    translation: Translation
    gap: float

    @property
    def family(self) -> Family:
        """The option names and quirks of the solver that `self.interface` calls."""
        return family_of(self.interface)

    @property
    def is_by_name(self) -> bool:
        """Whether the user chose the solver by name or path, instead of passing a solver object."""
        return self.interface is not self.settings.which

    def in_the_child(self, model: Any, extra: Iterable[Row]) -> Outcome:
        """Solve within the child process, and turn any exception into a status."""
        try:
            if self.translation.nonlinear:
                return self.on_the_model(model, extra)
            return self._on_a_rebuilt_model(extra)
        except Exception as error:  # a solver's own exception may not survive pickling
            return _failure(error)

    def on_the_model(self, model: Any, extra: Iterable[Row]) -> Outcome:
        """Solve the user's own model, with the `extra` constraints added for this solve only."""
        added = pyo.ConstraintList()
        model.add_component(unique_component_name(model, "valid_inequalities"), added)
        try:
            for row in extra:
                added.add(row.relation())
            return self._solve(model, self.translation.current_values, self.translation.sense)
        finally:
            model.del_component(added)

    def _on_a_rebuilt_model(self, extra: Iterable[Row]) -> Outcome:
        """Solve a scaled copy of a linear model, which has plain numbers in place of Params."""
        program = self.translation.restricted(extra).program
        if is_plainly_infeasible(program):
            return Outcome(status=INFEASIBLE)
        # The user reads the log, and gives options such as a cutoff, in the objective's original
        # units. So the objective is scaled only if there is no log and no option.
        scale = 1 if self.settings.tee or self.settings.options else objective_scale(program)
        factor = self.translation.sense / scale
        model = rebuild(program, factor)
        return self._solve(model, lambda: point_of(model, program), factor)

    def _solve(self, model: Any, point: Callable[[], Array], factor: float) -> Outcome:
        """Solve the Pyomo `model`, and return the outcome in the units of `translation.program`.

        `model` is either the user's model or a scaled copy. Its objective equals
        `factor * the objective of translation.program`. `point` is a function that reads the answer
        from `model`, as an array with an entry for each variable of `translation.program`.
        """
        from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

        program, log = self.translation.program, io.StringIO()
        with quiet(), _settings_restored(self.interface), self._log_copied_to(log) as tee:
            if isinstance(self.interface, PersistentSolver):
                self.interface.set_instance(model)
            started, seconds = time.monotonic(), self._seconds_left()
            results = self.interface.solve(
                model, tee=tee, load_solutions=False, **self._limits_and_options(seconds)
            )
        condition = str(results.solver.termination_condition)
        status = _STATUS_WORDS.get(condition, condition)
        # A time-out may be reported as an error (CPLEX), as infeasible (CBC) or not at all (GLPK).
        if condition != "optimal" and time.monotonic() - started >= _TIMED_OUT_FROM * seconds:
            status = OUT_OF_TIME
        if not _has_incumbent(results):
            return Outcome(status=status)
        # Pyomo reports these statuses when CPLEX stops at its maximum number of nodes or solutions.
        if status in ("error", "unknown"):
            status = _A_LIMIT
        # Pyomo refuses to load a solution that has an error status. The solution is checked later.
        results.solver.status = SolverStatus.ok
        with quiet():
            model.solutions.load_from(results)
        # The solver gives no value to a variable that it never saw. Use 0, clipped to the bounds.
        x = np.where(np.isnan(x := point()), np.clip(0, program.x_lower, program.x_upper), x)

        sense, scale, bound = int(np.sign(factor)), abs(factor), None
        if self.family.read_bound and not self.translation.nonlinear:
            bound = self.family.read_bound(log.getvalue(), scale * program.objective(x), sense)
        if bound is None:
            bound = _reported_bound(results, sense)
        return Outcome(x, bound / scale, status)

    def _seconds_left(self) -> float:
        left = max(self.settings.deadline - time.monotonic(), _MIN_TIME_LIMIT)
        is_whole = self.family.needs_whole_seconds and left < math.inf
        return max(math.floor(left), 1) if is_whole else left

    def _limits_and_options(self, seconds: float) -> dict[str, Any]:
        """Return the keywords of `solve` for the time limit, the gap and the user's options."""
        family, options = self.family, {**self.family.defaults, **self.settings.own_options()}
        config = getattr(self.interface, "config", None)
        has_gap = any(getattr(config, name, None) is not None for name in ("rel_gap", "mip_gap"))
        if family.gap_options and not (has_gap or given_as(family.gap_options, options)):
            options[family.gap_options[0]] = self.gap
        if seconds == math.inf:
            return {"options": options}
        if family.time_options:  # several interfaces ignore the keyword `timelimit`
            own = given_as(family.time_options, options)  # already counted in the deadline
            options |= dict.fromkeys(own or family.time_options[:1], seconds)
            if self.is_by_name:  # with `timelimit`, Pyomo kills an executable that is 1 s late
                return {"options": options}
        return {"options": options, "timelimit": seconds}

    @contextlib.contextmanager
    def _log_copied_to(self, log: io.StringIO) -> Iterator[bool]:
        """Copy the solver's output into `log`, if the dual bound must be parsed from that output.

        Yields the value to pass as `tee` to Pyomo's `solve`.
        """
        if not self.family.read_bound:
            yield self.settings.tee
            return
        streams = (log, sys.stdout) if self.settings.tee else (log,)
        with TeeStream(*streams) as both, contextlib.redirect_stdout(both.STDOUT):
            yield True


@contextlib.contextmanager
def _settings_restored(interface: Any) -> Iterator[None]:
    """Restore a solver object's options and time limit after the `with` block.

    The interfaces in `pyomo.contrib.solver` would otherwise keep the time limit and gap that we
    set.
    """
    config: Any = getattr(interface, "config", None)
    if not hasattr(config, "solver_options"):
        yield
        return
    options, time_limit = dict(config.solver_options), config.time_limit
    try:
        yield
    finally:
        for name in set(config.solver_options) - set(options):
            del config.solver_options[name]
        config.solver_options.set_value(options)
        config.time_limit = time_limit


def _has_incumbent(results: Any) -> bool:
    """Return whether Pyomo's `results` hold a solution that the solver considers feasible."""
    condition = str(results.solver.termination_condition)
    if (
        _STATUS_WORDS.get(condition) in (INFEASIBLE, UNBOUNDED)
        or condition == "intermediateNonInteger"
    ):
        return False
    return len(results.solution) > 0 and len(results.solution[0].variable) > 0


def _reported_bound(results: Any, sense: int) -> float:
    """Return the dual bound that Pyomo reports, negated if the model maximises."""
    bound = results.problem.lower_bound if sense > 0 else results.problem.upper_bound
    # If SCIP stops before it reaches the optimum, Pyomo reports the bound only as `dual_bound`.
    bound = getattr(results.solver, "dual_bound", bound)
    is_known = isinstance(bound, int | float) and math.isfinite(bound)
    return sense * bound if is_known else -math.inf
