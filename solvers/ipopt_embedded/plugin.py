"""Register the solvers "ipopt_embedded" and "bonmin_embedded" with Pyomo's SolverFactory."""

import math
import time
from collections.abc import Mapping
from importlib import metadata
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.common.errors import ApplicationError
from pyomo.opt import OptSolver, SolverFactory, SolverResults

from ipopt_embedded.garbage import gc_paused
from ipopt_embedded.options import for_bonmin, with_default_file

# Keywords of `solve` that matter only to an executable and its files. They are accepted and
# ignored, as are the NL writer's keywords.
_IGNORED_KEYWORDS = {"keepfiles", "report_timing", "suffixes", "solnfile", "select", "io_options"}
_ITERATION_PRINT_LEVEL = 5  # the print_level at which IPOPT logs each iteration


@SolverFactory.register("ipopt_embedded", doc="IPOPT in process, from the casadi wheel")
class EmbeddedIpopt(OptSolver):
    """Solves any continuous Pyomo model with IPOPT and exact derivatives."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**{"type": "ipopt_embedded", **settings})
        self._capabilities = Bunch(
            linear=True,
            integer=False,
            quadratic_objective=True,
            quadratic_constraint=True,
            sos1=False,
            sos2=False,
        )

    _normalise_options = staticmethod(with_default_file)

    @staticmethod
    def session_type() -> Any:
        """Return the class that translates and solves a model for this solver."""
        # Imported here, because CasADi is slow to import.
        from ipopt_embedded.session import Session

        return Session

    def _get_version(self) -> tuple[int, ...]:
        """Return the version of CasADi, which determines the build of IPOPT."""
        return tuple(int(part) for part in metadata.version("casadi").split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        timelimit: float | None = None,
        load_solutions: bool = True,
        logfile: str | None = None,
        **for_an_executable: Any,
    ) -> SolverResults:
        """Solve `model`, and return Pyomo's SolverResults.

        The arguments are those of Pyomo's `ipopt` interface. Keywords that concern only an
        executable and its files, such as `keepfiles`, are accepted and ignored.
        """
        from ipopt_embedded.loading import load

        _refuse_unknown(for_an_executable)
        deadline = math.inf if timelimit is None else time.monotonic() + float(timelimit)
        settings: dict[str, Any] = {"print_level": _ITERATION_PRINT_LEVEL} if tee else {}
        if logfile is not None:
            settings |= {"output_file": str(logfile), "file_print_level": _ITERATION_PRINT_LEVEL}
        settings |= {**self.options, **(options or {})}
        settings = self._normalise_options(settings | self._options_string_to_dict(options_string))
        if not tee:
            settings["print_level"] = 0

        with gc_paused():
            results = self.session_type()(model, settings, deadline).solve()
            if load_solutions:
                load(model, results)
        return results


@SolverFactory.register("bonmin_embedded", doc="Bonmin from the casadi wheel")
class EmbeddedBonmin(EmbeddedIpopt):
    """Solves a Pyomo model with integers by branch and bound, by default for up to 60 seconds."""

    _normalise_options = staticmethod(for_bonmin)

    def __init__(self, **settings: Any) -> None:
        super().__init__(**{"type": "bonmin_embedded", **settings})
        self._capabilities.integer = True

    @staticmethod
    def session_type() -> Any:
        """Return the class that translates and solves a model with Bonmin."""
        from ipopt_embedded.bonmin import BonminSession

        return BonminSession

    def available(self, exception_flag: bool = True) -> bool:
        """Return whether CasADi includes Bonmin. With `exception_flag`, raise if it does not."""
        from ipopt_embedded.bonmin import BONMIN_MISSING_MESSAGE, has_bonmin

        if exception_flag and not has_bonmin():
            raise ApplicationError(f"{BONMIN_MISSING_MESSAGE}.")
        return has_bonmin()


def _refuse_unknown(keywords: Mapping[str, Any]) -> None:
    """Raise TypeError for a keyword that Pyomo's `ipopt` interface would not accept either."""
    if unknown := keywords.keys() - _IGNORED_KEYWORDS:
        from pyomo.repn.plugins.nl_writer import NLWriter

        if unknown := unknown - set(NLWriter.CONFIG):
            raise TypeError(f"solve() got an unexpected keyword argument {min(unknown)!r}")


def register_as_ipopt() -> None:
    """Make SolverFactory("ipopt") this solver, for tools that accept no other name.

    The change lasts for the rest of the process. `SolverFactory("ipopt", executable=...)` still
    returns Pyomo's interface to that executable.

    Examples:
        >>> import pyomo.environ as pyo
        >>> register_as_ipopt()
        >>> pyo.SolverFactory("ipopt").available()
        True
    """
    import pyomo.environ  # noqa: F401  (a later import would register Pyomo's "ipopt" again)
    from pyomo.solvers.plugins.solvers.IPOPT import IPOPT

    class EmbeddedAsIpopt(EmbeddedIpopt):
        def __new__(cls, **settings: Any) -> Any:
            return IPOPT(**settings) if settings.get("executable") else super().__new__(cls)

    SolverFactory.register("ipopt", doc=SolverFactory.doc("ipopt_embedded"))(EmbeddedAsIpopt)
