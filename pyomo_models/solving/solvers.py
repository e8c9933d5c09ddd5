"""Running the solver that the user chose, embedded or not, on a model."""

import os
import shutil
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyomo.common.errors import ApplicationError
from pyomo.opt import SolverFactory, check_optimal_termination

from ipopt_embedded.loading import load
from ipopt_embedded.session import Session
from pyomo_models.models.pyomo_log import quiet

EMBEDDED = "ipopt_embedded"
_LIKE_IPOPT = ("ipopt", "pounce")
_NLP_SOLVERS = (*_LIKE_IPOPT, "cyipopt", "knitro", "conopt", "baron", "scip", "gams")
_HOW_TO_GET = {
    "ipopt": "Install it with `conda install -c conda-forge ipopt` or `idaes get-extensions`",
    "pounce": "Install it with `pip install pyomo-pounce`",
}

Run = Callable[[], tuple[bool, str]]  # solves from the model's values: success, and the status


@dataclass(frozen=True)
class Solver:
    """A name, the path of an executable or a Pyomo solver object, and how to run it."""

    which: Any = EMBEDDED
    options: Mapping[str, Any] | None = None
    tee: bool = False

    @property
    def is_default(self) -> bool:
        return self.which == EMBEDDED and not self.options and not self.tee

    def require(self) -> None:
        """Raise ValueError now for a solver that is missing."""
        if self.which != EMBEDDED:
            self._find()

    def prepare(self, model: Any, ipopt_options: Mapping[str, Any]) -> Run:
        """`ipopt_options` go only to solvers that understand them, and yield to the user's."""
        options = dict(self.options or {})
        if self.which == EMBEDDED:
            session = Session(model, {**ipopt_options, "print_level": 5 * self.tee, **options})

            def run_embedded() -> tuple[bool, str]:
                results = session.solve()
                load(model, results)
                return check_optimal_termination(results), results.solver.message

            return run_embedded

        solver = self._find()
        if str(getattr(solver, "name", "")).startswith(_LIKE_IPOPT):
            defaults = {**ipopt_options, "nlp_scaling_method": "user-scaling"}
            options = defaults | dict(getattr(solver, "options", {})) | options

        def run() -> tuple[bool, str]:
            try:
                with quiet():
                    results = solver.solve(
                        model, options=options, tee=self.tee, load_solutions=False
                    )
                    if solved := check_optimal_termination(results):
                        model.solutions.load_from(results)
            except ApplicationError as error:
                return False, f"{error} (its log says why)"
            return solved, str(results.solver.termination_condition)

        return run

    def _find(self) -> Any:
        if not isinstance(self.which, str | os.PathLike):
            return self.which
        name = os.fspath(self.which)
        if (solver := _locate(name)) is None:
            available = ", ".join([EMBEDDED, *(each for each in _NLP_SOLVERS if _locate(each))])
            advice = _HOW_TO_GET.get(name, "Put its executable on the PATH, or give the full path")
            raise ValueError(
                f"The solver '{name}' was not found. {advice}. Available here: {available}."
            )
        return solver


def _locate(name: str) -> Any:
    import pyomo.environ  # noqa: F401  (registers Pyomo's own solvers)

    # pip puts executables beside Python, which is on the PATH only in an activated environment.
    folders = os.pathsep.join([os.environ.get("PATH", ""), str(Path(sys.executable).parent)])
    executable = shutil.which(name, path=folders)
    with quiet():
        if executable and Path(name).stem.startswith(_LIKE_IPOPT):
            return SolverFactory("ipopt", executable=os.path.abspath(executable))
        if name in SolverFactory:
            solver = SolverFactory(name)
            return solver if solver.available(exception_flag=False) else None
        return SolverFactory("asl", solver=os.path.abspath(executable)) if executable else None
