"""Find the solver that the user chose, embedded or external, and call it on a model."""

import contextlib
import math
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyomo.common.errors import ApplicationError
from pyomo.core import Suffix
from pyomo.opt import SolverFactory, check_optimal_termination

from ipopt_embedded.bonmin import TIME_LIMIT
from ipopt_embedded.garbage import gc_paused
from ipopt_embedded.loading import load
from ipopt_embedded.options import for_bonmin
from ipopt_embedded.plugin import EmbeddedIpopt
from ipopt_embedded.session import Session
from ipopt_embedded.statuses import stopped_at_acceptable_level
from pyomo_models.models.pyomo_log import quiet

# The name of the default solver: the IPOPT that comes with CasADi, and runs in this process.
EMBEDDED = "ipopt_embedded"
# The solver names that select the embedded solvers. Either name has the same effect: a model with
# free integer variables goes to Bonmin, and any other model to IPOPT.
_EMBEDDED_NAMES = (EMBEDDED, "bonmin_embedded")
_IPOPT_LIKE_PREFIXES = ("ipopt", "pounce")  # name prefixes of the solvers that take IPOPT's options
# The names of common NLP solvers. If the chosen solver is missing, the error message says which of
# these solvers are installed.
_NLP_SOLVERS = (*_IPOPT_LIKE_PREFIXES, "cyipopt", "knitro", "conopt", "baron", "scip", "gams")
# Maps a prefix of an executable's file name, such as "glpsol", to the name of the Pyomo interface
# that runs the executable.
_INTERFACES = {"cbc": "cbc", "glpsol": "glpk", "scip": "scip", "cplex": "cplex"}
_VERSION_TIMEOUT = 5  # seconds to wait for an executable to print its version
_ITERATION_PRINT_LEVEL = 5  # the print_level at which IPOPT logs each iteration
# Maps a solver's name to installation advice. The advice is shown if that solver is missing.
_INSTALL_ADVICE = {
    "ipopt": "Install it with `conda install -c conda-forge ipopt` or `idaes get-extensions`",
    "pounce": "Install it with `pip install pyomo-pounce`",
}

# The type of a function that solves a model from the model's current values. The function takes no
# arguments, and returns the pair (whether the solver succeeded, status text).
Run = Callable[[], tuple[bool, str]]


@dataclass(frozen=True)
class Solver:
    """The user's choice of solver, with its options, log setting and deadline."""

    which: Any = EMBEDDED  # a solver's name, the path of an executable, or a Pyomo solver object
    options: Mapping[str, Any] | None = None
    tee: bool = False  # whether to show the solver's log
    deadline: float = math.inf  # when to stop, as a value of `time.monotonic()`

    @property
    def is_default(self) -> bool:
        """Whether this is the embedded solver, with no user options and no log."""
        return self.which in _EMBEDDED_NAMES and not self.options and not self.tee

    @property
    def is_embedded(self) -> bool:
        """Whether this is the IPOPT or Bonmin that comes with CasADi, not an external solver."""
        return self.which in _EMBEDDED_NAMES or isinstance(self.which, EmbeddedIpopt)

    @property
    def is_like_ipopt(self) -> bool:
        """Whether the solver accepts IPOPT's options."""
        return self.is_embedded or str(getattr(self._find(), "name", "")).startswith(
            _IPOPT_LIKE_PREFIXES
        )

    def require(self) -> None:
        """Raise ValueError if the solver is not installed."""
        if not self.is_embedded:
            self._find()

    def time_limit(self, for_integers: bool) -> float:
        """Return the time limit, in seconds, for a call that has no `time_limit` argument.

        A continuous model has no limit. With integers, the limit is the user's Bonmin option
        `time_limit`, or else the embedded Bonmin's default.
        """
        if not for_integers:
            return math.inf
        return float(for_bonmin(self.own_options()).get("time_limit", TIME_LIMIT))

    def own_options(self) -> dict[str, Any]:
        """Return the user's `options`, merged with any that are set on their solver object."""
        return {**getattr(self.which, "options", {}), **(self.options or {})}

    def embedded_run(
        self, model: Any, defaults: Mapping[str, Any], kind: type[Session] = Session
    ) -> Run:
        """Translate `model` once, and return a function that solves it and loads the answer.

        `kind` is `Session` for the embedded IPOPT, or `BonminSession` for Bonmin. The user's
        options override `defaults`.
        """
        print_level = _ITERATION_PRINT_LEVEL if self.tee else 0
        options = kind.select_options(
            {**defaults, "print_level": print_level, **self.own_options()}
        )
        with gc_paused():
            session = kind(model, options, self.deadline)

        def run() -> tuple[bool, str]:
            with gc_paused():
                results = session.solve()
                load(model, results)
            return _succeeded(results), results.solver.message

        return run

    def prepare(self, model: Any, ipopt_options: Mapping[str, Any]) -> Run:
        """Return a function that solves `model` from its current values, and loads the answer.

        `ipopt_options` are passed only to solvers that accept IPOPT's options, and the user's own
        options override `ipopt_options`.
        """
        if self.is_embedded:
            return self.embedded_run(model, ipopt_options)
        solver = self._find()
        options = dict(self.options or {})
        if self.is_like_ipopt:
            options = dict(getattr(solver, "options", {})) | options
            defaults = {**ipopt_options, "nlp_scaling_method": "user-scaling"}
            if getattr(solver, "type", "") == "ipopt" and "option_file_name" not in options:
                # If any option's name starts with "OF_", Pyomo writes its own options file for
                # IPOPT. IPOPT then ignores an unrelated ipopt.opt in the working folder.
                defaults["OF_print_user_options"] = options.get("print_user_options", "no")
            options = defaults | options
        return _ExternalSolve(solver, model, options, self.tee, self.deadline)

    def _find(self) -> Any:
        """Return the Pyomo solver object. If it is missing, raise ValueError with advice."""
        if not isinstance(self.which, str | os.PathLike):
            return self.which
        name = os.fspath(self.which)
        if (solver := locate(name)) is None:
            available = ", ".join([EMBEDDED, *(each for each in _NLP_SOLVERS if locate(each))])
            advice = _INSTALL_ADVICE.get(
                name, "Put its executable on the PATH, or give the full path"
            )
            raise ValueError(
                f"The solver '{name}' was not found. {advice}. Available here: {available}."
            )
        return solver


# The solver that is used if the user chooses none: the embedded IPOPT, with no options or log.
DEFAULT = Solver()


@dataclass
class _ExternalSolve:
    """A prepared call of an external solver, which returns (success, status text).

    An exception from the solver or its Pyomo interface is returned as a failed status, not raised.
    """

    solver: Any
    model: Any
    options: Mapping[str, Any]
    tee: bool
    deadline: float
    has_duals: bool = True  # becomes False if the interface refuses to return duals

    def __call__(self) -> tuple[bool, str]:
        try:
            try:
                return self._solve()
            except NotImplementedError:  # some interfaces refuse a model that asks for duals
                self.has_duals = False
                return self._solve()
        except ApplicationError as error:
            return False, f"{error} (its log says why)"
        except Exception as error:
            return False, f"{type(error).__name__}: {error}".strip().rstrip(".")

    def _solve(self) -> tuple[bool, str]:
        """Call the solver within the time left, and load its answer if it succeeded."""
        with quiet(), contextlib.ExitStack() as restore:
            dual = self.model.component("dual")
            if dual is not None and not self.has_duals:
                restore.callback(setattr, dual, "direction", dual.direction)
                dual.direction = Suffix.LOCAL
                dual.clear()
            seconds_left = self.deadline - time.monotonic()
            limit = (
                {"timelimit": max(math.ceil(seconds_left), 1)} if seconds_left < math.inf else {}
            )
            results = self.solver.solve(
                self.model, options=self.options, tee=self.tee, load_solutions=False, **limit
            )
            solved = _succeeded(results)
            if solved:
                self.model.solutions.load_from(results)
        if stopped_at_acceptable_level(results.solver.message):
            return solved, "a stall"
        return solved, str(results.solver.termination_condition)


def _succeeded(results: Any) -> bool:
    """Return whether the solver reached an optimum at full tolerance, not just "acceptable"."""
    return check_optimal_termination(results) and not stopped_at_acceptable_level(
        results.solver.message
    )


def locate(name: str) -> Any:
    """Return the Pyomo solver with this name or executable, or None if it is not installed."""
    solver = create_solver(name)
    with quiet():
        is_missing = solver is None or (
            name in SolverFactory and not solver.available(exception_flag=False)
        )
    return None if is_missing else solver


def create_solver(name: str) -> Any:
    """Return Pyomo's interface for a solver's name or executable, or None if there is none.

    An interface may exist even if its solver is not installed. An unknown executable is assumed to
    be an AMPL solver.
    """
    import pyomo.environ  # noqa: F401  (registers Pyomo's own solvers)

    # pip puts executables beside Python, which is on the PATH only in an activated environment.
    folders = os.pathsep.join([os.environ.get("PATH", ""), str(Path(sys.executable).parent)])
    executable = shutil.which(name, path=folders)
    with quiet():
        if executable and (interface := _interface_of(executable)):
            return SolverFactory(interface, executable=os.path.abspath(executable))
        if name in SolverFactory:
            return SolverFactory(name)
        return SolverFactory("asl", solver=os.path.abspath(executable)) if executable else None


def _interface_of(executable: str) -> str | None:
    """Return the name of Pyomo's own interface to an executable, if it has one."""
    stem = Path(executable).stem.casefold()
    if stem.startswith(_IPOPT_LIKE_PREFIXES):
        return "ipopt"
    interface = next((each for start, each in _INTERFACES.items() if stem.startswith(start)), None)
    return interface if interface and not _is_ampl_driver(executable) else None


def _is_ampl_driver(executable: str) -> bool:
    """Return whether `executable` is AMPL's build of a solver.

    Such a build has the same file name as the solver's ordinary executable, but reads .nl files.
    """
    try:
        version = subprocess.run(
            [executable, "-v"], input=b"", capture_output=True, timeout=_VERSION_TIMEOUT
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return re.search(rb"\b(ASL|MP)\(\d{8}\)", version.stdout) is not None
