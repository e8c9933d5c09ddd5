"""The face that Pyomo sees: SolverFactory("ipopt_embedded")."""

from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.opt import OptSolver, SolverFactory, SolverResults


@SolverFactory.register("ipopt_embedded", doc="IPOPT in process, from the casadi wheel")
class EmbeddedIpopt(OptSolver):
    """Solves any continuous Pyomo model with IPOPT and exact derivatives."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**{"type": "ipopt_embedded", **settings})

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
        keepfiles: bool = False,
        symbolic_solver_labels: bool = False,
        report_timing: bool = False,
        suffixes: Sequence[str] = (),
    ) -> SolverResults:
        """Solve `model`. The last four arguments concern an executable, and have no effect here."""
        from ipopt_embedded.loading import load
        from ipopt_embedded.session import Session  # CasADi is slow to import

        settings: dict[str, Any] = {"print_level": 5} if tee else {}
        if timelimit is not None:
            settings["max_wall_time"] = max(float(timelimit), 1e-9)
        if logfile is not None:
            settings |= {"output_file": str(logfile), "file_print_level": 5}
        settings |= {**self.options, **(options or {})}
        settings |= self._options_string_to_dict(options_string)
        if not tee:
            settings["print_level"] = 0

        with PauseGC():  # on a large model, each collection walks every expression
            results = Session(model, settings).solve()
            if load_solutions:
                load(model, results)
        return results
