"""The shared options as scenarios, a method and an output."""

import contextlib
import functools
import importlib.util
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from pyomo_models.batches.chunks import Method
from pyomo_models.batches.outlook import Outlook
from pyomo_models.cli.output import TableOutput
from pyomo_models.formulation.phases import policy_names
from pyomo_models.models.extension import require_extend
from pyomo_models.parameters import EXAMPLE_NAME, PAPER_EXAMPLE, ParameterError
from pyomo_models.results.solution import BLANK_ROW
from pyomo_models.solving.progress import progress_bar
from pyomo_models.solving.solvers import Solver
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.reading.sources import STANDARD_INPUT, Dialect


class Request:
    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given = given
        if (given["file"] is None) != given["example"]:
            raise ValueError("Give either a FILE of scenarios or --example.")
        dialect, forecast = (
            Dialect(*(given[each.name] for each in fields(Dialect))),
            given.get("forecast"),
        )
        if forecast == STANDARD_INPUT == given["file"]:
            raise ValueError("Standard input can give the scenarios or the forecast, but not both.")
        if given.get("forecast_sheet") is not None and forecast is None:
            raise ValueError("--forecast-sheet needs a --forecast.")
        self.outlook = Outlook(
            given.get("horizon"),
            None
            if forecast is None
            else Catalogue.read(forecast, replace(dialect, sheet=given["forecast_sheet"])),
            given.get("opening_stock"),
            given.get("whole_periods", False),
        )
        self.policies = policy_names(given["policy"])
        options = _pairs("--solver-option", given["solver_options"])
        self._solver = Solver(given["solver"], options, given["solver_log"])
        self._solver.require()
        self._extend = _Extension.parse(given["extend"]) if given.get("extend") else None
        self.input_files = [
            Path(each)
            for each in (given["file"], forecast, self._extend and self._extend.path)
            if each
        ]

        if STANDARD_INPUT in (given["file"], forecast):
            self.input_files.append(Path("/dev/stdin"))  # it may be redirected from the output

        settings = _pairs("--set", given["settings"])
        source = given["file"] or [
            {"scenario": EXAMPLE_NAME + ", changed" * bool(settings)} | dict(PAPER_EXAMPLE)
        ]
        try:
            self.scenarios = self.outlook.load(source, settings, dialect)
        except ParameterError as error:
            raise ValueError(f"--set: {error}") from None

    def table_output(self, rows: int) -> TableOutput:
        path, scenarios = self._given["output"], self.scenarios
        inputs = len(scenarios.values) + bool(scenarios.units.time) + scenarios.others.shape[1]
        return TableOutput(
            path and Path(path),
            self._given["format"],
            rows,
            self.input_files,
            self._given.get("jobs"),
            1 + len(BLANK_ROW) + inputs,
        )

    @contextlib.contextmanager
    def method(self) -> Iterator[Method]:
        """While it is in use, what the solver or the user's code prints goes to standard error."""
        with contextlib.redirect_stdout(sys.stderr), progress_bar("Solving") as progress:
            yield Method(
                self.policies,
                self._solver,
                self._extend,
                self._given.get("jobs"),
                progress=progress,
                limits=self._given.get("limits") or (),
            )


def split(*lists: str) -> list[str]:
    return [item.strip() for text in lists for item in text.split(",") if item.strip()]


def parse_steps(text: str) -> list[float]:
    steps = []
    for item in split(text):
        digits = item.removesuffix("%").strip()
        step = float(digits) if re.fullmatch(r"[+-]?\d*\.?\d+([eE]-?\d+)?", digits) else None
        if step is None or not (item.endswith("%") or abs(step) <= 1):
            raise ValueError(
                f"--steps has {item!r}. Write percentages, such as -25%,25%, or fractions up to 1."
            )
        steps.append(step / 100 if item.endswith("%") else step)
    return steps


def _pairs(flag: str, items: list[str] | None) -> dict[str, str]:
    pairs = {}
    for item in items or ():
        name, equals, value = item.partition("=")
        if not (equals and name.strip()):
            raise ValueError(f"{flag} takes NAME=VALUE, not {item!r}.")
        pairs[name.strip()] = value.strip()
    return pairs


@dataclass(frozen=True)
class _Extension:
    """A function in the user's file, by name, so that each worker can load it for itself."""

    path: Path
    function: str

    @classmethod
    def parse(cls, text: str) -> "_Extension":
        if not (parts := re.fullmatch(r"(.+):(\w+)", text)):
            raise ValueError(f"--extend takes FILE.py:FUNCTION, not {text!r}.")
        extension = cls(Path(parts[1]).resolve(), parts[2])
        require_extend(_load(extension))
        return extension

    def __call__(self, model: Any, row: Any) -> object:
        with contextlib.redirect_stdout(sys.stderr):
            return _load(self)(model, row)


@functools.cache
def _load(extension: _Extension) -> Callable[[Any, Any], object]:
    path = extension.path
    spec = importlib.util.spec_from_file_location("two_warehouse_extension", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise ValueError(f"--extend: there is no Python file {path}.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))  # so that it can import the files beside it
    try:
        with contextlib.redirect_stdout(sys.stderr):
            spec.loader.exec_module(module)
    except Exception as error:  # the user's code may raise anything
        raise ValueError(f"--extend: {path.name} raised {type(error).__name__}: {error}") from None
    function = getattr(module, extension.function, None)
    if not callable(function):
        raise ValueError(f"--extend: {path.name} has no function {extension.function!r}.")
    return function
