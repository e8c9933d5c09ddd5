"""Turn the options that the commands share into scenarios, a solution method and an output."""

import contextlib
import re
import sys
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from pyomo_models.batches.chunks import Method
from pyomo_models.batches.outlook import Outlook
from pyomo_models.cli.output import ResultsOutput
from pyomo_models.cli.user_function import UserFunction
from pyomo_models.formulation.phases import policy_names
from pyomo_models.models.extension import require_extend
from pyomo_models.parameters import EXAMPLE_NAME, PAPER_EXAMPLE, ParameterError, as_record
from pyomo_models.results.solution import BLANK_ROW
from pyomo_models.schedules.inputs.workbook import tables_in_workbook
from pyomo_models.solving.progress import progress_bar
from pyomo_models.solving.solvers import Solver
from pyomo_models.tables.calendars.start import open_forecast
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.tables.reading.settings.syntax import parse_setting
from pyomo_models.tables.reading.sources import STANDARD_INPUT, Dialect

# The command-line options whose value may name an input file, which no output may overwrite.
_FILE_OPTIONS = (
    *("file", "forecast", "available", "overtime", "costs", "demand_sd", "actual"),
    *("stock", "firm", "previous"),
)


class Request:
    """A command's checked options, with the scenarios and the forecast from the input files."""

    def __init__(self, given: Mapping[str, Any], is_for_a_schedule: bool = False) -> None:
        """Check the options and read the input files.

        `given` maps each option's name to its value, and lacks the options of other commands.
        """
        self._given = given
        if (given["file"] is None) != given["example"]:
            raise ValueError("Give either a FILE of scenarios or --example.")
        self.dialect = dialect = Dialect(*(given[each.name] for each in fields(Dialect)))
        self.outlook = _outlook(given, dialect, is_for_a_schedule)
        self.policies = policy_names(given.get("policy", "both"))
        self.solver_options = _pairs("--solver-option", given["solver_options"])
        self.extend = UserFunction.parse(given["extend"]) if given.get("extend") else None
        self.input_files = self._input_files()
        self.scenarios = self._scenarios(dialect)

    def _input_files(self) -> list[Path]:
        """Return the files that the command reads, which its output must not overwrite."""
        names = [self._given.get(each) for each in _FILE_OPTIONS]
        files = [Path(name).expanduser() for name in names if name]
        if self.extend is not None:
            files.append(self.extend.path)
        if STANDARD_INPUT in names:
            files.append(Path("/dev/stdin"))  # as in `solve - -o a.csv < a.csv`
        return files

    def _scenarios(self, dialect: Dialect) -> Scenarios:
        """Read the scenarios from the file or the paper's example, and apply `--set`."""
        settings = [parse_setting(each) for each in self._given["settings"] or ()]
        source = self._given["file"]
        if not source:
            name = f"{EXAMPLE_NAME}, changed" if settings else EXAMPLE_NAME
            source = [{"scenario": name} | as_record(PAPER_EXAMPLE)]
        try:
            return self.outlook.load(source, settings, dialect)
        except ParameterError as error:
            raise ValueError(f"--set: {error}") from None

    def results_output(self, rows: int) -> ResultsOutput:
        """Return the writer for the results, after checking that `rows` rows fit the output."""
        path = self._given["output"]
        _refuse_to_replace_previous(path, self._given.get("previous"))
        return ResultsOutput(
            Path(path) if path else None,
            self._given["format"],
            rows,
            self.input_files,
            self._given.get("jobs"),
            _column_count(self.scenarios),
        )

    @contextlib.contextmanager
    def method(self) -> Iterator[Method]:
        """Yield the settings for solving (policies, solver, --limit, jobs), with a progress bar.

        Inside the block, whatever the solver or the user's code prints goes to standard error, so
        that standard output holds only the results.
        """
        solver = Solver(self._given["solver"], self.solver_options, self._given["solver_log"])
        solver.require()
        if self.extend is not None:
            require_extend(self.extend.load())
        with contextlib.redirect_stdout(sys.stderr), progress_bar("Solving") as progress:
            yield Method(
                self.policies,
                solver,
                self.extend,
                self._given.get("jobs"),
                progress=progress,
                limits=self._given.get("limits") or (),
            )


def with_sheets(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options of `schedule`, completed from the sheets of the input workbook.

    The FILE argument may be one workbook that holds all the input tables. The option "file" then
    refers to its sheet of products, and options such as "forecast" refer to their own sheets.
    """
    columns = {name for each in given["settings"] or () for name in parse_setting(each).columns()}
    products, sheets = tables_in_workbook(given["file"], given, columns)
    return {**given, "file": products, **sheets}


def _outlook(given: Mapping[str, Any], dialect: Dialect, is_for_a_schedule: bool) -> Outlook:
    """Return the horizon, forecast and opening stock that the options give, as an Outlook."""
    file, sheet = given.get("forecast"), given.get("forecast_sheet")
    if file == STANDARD_INPUT and given["file"] == STANDARD_INPUT:
        raise ValueError("Standard input can give the scenarios or the forecast, but not both.")
    length, columns = given.get("period_length"), given.get("forecast_columns")
    need_a_forecast = {"--forecast-sheet": sheet, "--forecast-column": columns}
    if not is_for_a_schedule:
        need_a_forecast["--period-length"] = length
    for flag, value in need_a_forecast.items():
        if value and file is None:
            raise ValueError(f"{flag} needs a --forecast.")
    chosen = _pairs("--forecast-column", columns)
    forecasts = None
    if file is not None:
        forecasts = open_forecast(
            file, replace(dialect, sheet=sheet), length, chosen, given.get("start")
        )
    return Outlook(
        given.get("horizon"),
        forecasts,
        given.get("opening_stock"),
        given.get("whole_periods", False),
        is_for_a_schedule=is_for_a_schedule,
    )


def _refuse_to_replace_previous(output: str | Path | None, previous: str | None) -> None:
    """Raise ValueError if the options `-o` and `--previous` name the same file.

    The --previous file records the schedule that was released to production. If it were
    overwritten, repeating the command would take the new, unreleased lots as the released ones.
    """
    paths = [Path(each).expanduser() for each in (output, previous) if each]
    if len(paths) == 2 and all(each.is_file() for each in paths) and paths[0].samefile(paths[1]):
        raise ValueError(
            f"Cannot write {output}: it is the --previous schedule, which you need again if you "
            "plan this week once more. Give each week's results their own name, such as "
            f"-o {paths[0].stem}-new{paths[0].suffix}."
        )


def _column_count(scenarios: Scenarios) -> int:
    """Return the number of columns in the table of results for these scenarios."""
    columns = ["scenario", *BLANK_ROW, *scenarios.values, *scenarios.others]
    return len(columns) + 1 if scenarios.units.time else len(columns)  # 1 is for unit_of_time


def split(*lists: str) -> list[str]:
    """Return the comma-separated items of all the texts: "h1, h2" gives "h1" and "h2"."""
    return [item.strip() for text in lists for item in text.split(",") if item.strip()]


def parse_steps(text: str) -> list[float]:
    """Parse the value of `--steps` into fractions: "-25%,0.5" gives -0.25 and 0.5."""
    return list(map(_step, split(text)))


def _step(item: str) -> float:
    """Parse one item of `--steps`, which is a percentage or a fraction from -1 to 1."""
    digits = item.removesuffix("%").strip()
    if re.fullmatch(r"[+-]?\d*\.?\d+([eE]-?\d+)?", digits):
        if item.endswith("%"):
            return float(digits) / 100
        if abs(float(digits)) <= 1:  # a larger number may be a percentage that lacks its % sign
            return float(digits)
    raise ValueError(
        f"--steps has {item!r}. Write percentages, such as -25%,25%, or fractions up to 1."
    )


def _pairs(flag: str, items: list[str] | None) -> dict[str, str]:
    """Parse the NAME=VALUE arguments of a repeatable option: ["tol=1e-8"] gives {"tol": "1e-8"}.

    `flag` is the option's name, such as "--solver-option", for the error message.
    """
    pairs = {}
    for item in items or ():
        name, equals, value = item.partition("=")
        if not (equals and name.strip()):
            raise ValueError(f"{flag} takes NAME=VALUE, not {item!r}.")
        pairs[name.strip()] = value.strip()
    return pairs
