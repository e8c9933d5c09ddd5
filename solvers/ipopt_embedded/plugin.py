"""The face that Pyomo sees: SolverFactory("ipopt_embedded"), and "bonmin_embedded"."""

import math
import time
from collections.abc import Mapping
from importlib import metadata
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.common.errors import ApplicationError
from pyomo.opt import OptSolver, SolverFactory, SolverResults

from ipopt_embedded.garbage import uncollected
from ipopt_embedded.options import as_the_executable_reads, for_bonmin

# Keywords of `solve` that concern an executable and its files, besides those of the NL writer.
_WITHOUT_EFFECT = {"keepfiles", "report_timing", "suffixes", "solnfile", "select", "io_options"}
_FULL_LOG = 5  # IPOPT's print_level for a line per iteration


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

    _plain = staticmethod(as_the_executable_reads)

    @staticmethod
    def session_type() -> Any:
        from ipopt_embedded.session import Session  # CasADi is slow to import

        return Session

    def _get_version(self) -> tuple[int, ...]:
        """The version of CasADi, which decides the IPOPT build."""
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
        """Solve `model`. Keywords for an executable and its files are taken, and have no effect."""
        from ipopt_embedded.loading import load

        _refuse_unknown(for_an_executable)
        deadline = math.inf if timelimit is None else time.monotonic() + float(timelimit)
        settings: dict[str, Any] = {"print_level": _FULL_LOG} if tee else {}
        if logfile is not None:
            settings |= {"output_file": str(logfile), "file_print_level": _FULL_LOG}
        settings |= {**self.options, **(options or {})}
        settings = self._plain(settings | self._options_string_to_dict(options_string))
        if not tee:
            settings["print_level"] = 0

        with uncollected():
            results = self.session_type()(model, settings, deadline).solve()
            if load_solutions:
                load(model, results)
        return results


@SolverFactory.register("bonmin_embedded", doc="Bonmin from the casadi wheel")
class EmbeddedBonmin(EmbeddedIpopt):
    """Solves a Pyomo model with integers by branch and bound, by default for up to 60 seconds."""

    _plain = staticmethod(for_bonmin)

    def __init__(self, **settings: Any) -> None:
        super().__init__(**{"type": "bonmin_embedded", **settings})
        self._capabilities.integer = True

    @staticmethod
    def session_type() -> Any:
        from ipopt_embedded.bonmin import BonminSession

        return BonminSession

    def available(self, exception_flag: bool = True) -> bool:
        from ipopt_embedded.bonmin import MISSING, has_bonmin

        if exception_flag and not has_bonmin():
            raise ApplicationError(f"{MISSING}.")
        return has_bonmin()


def _refuse_unknown(keywords: Mapping[str, Any]) -> None:
    if unknown := keywords.keys() - _WITHOUT_EFFECT:
        from pyomo.repn.plugins.nl_writer import NLWriter

        if unknown := unknown - set(NLWriter.CONFIG):
            raise TypeError(f"solve() got an unexpected keyword argument {min(unknown)!r}")


def register_as_ipopt() -> None:
    """Make SolverFactory("ipopt") this solver, for tools that accept no other name.

    That holds for the rest of the process. Given an `executable`, the name still means that.

    Examples:
        >>> import pyomo.environ as pyo
        >>> register_as_ipopt()
        >>> pyo.SolverFactory("ipopt").available()
        True
    """
    import pyomo.environ  # noqa: F401  (imported later, it would take the name back)
    from pyomo.solvers.plugins.solvers.IPOPT import IPOPT

    class EmbeddedAsIpopt(EmbeddedIpopt):
        def __new__(cls, **settings: Any) -> Any:
            return IPOPT(**settings) if settings.get("executable") else super().__new__(cls)

    SolverFactory.register("ipopt", doc=SolverFactory.doc("ipopt_embedded"))(EmbeddedAsIpopt)
