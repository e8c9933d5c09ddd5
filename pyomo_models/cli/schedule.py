"""The steps of the command `schedule`."""

import contextlib
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import typer

from pyomo_models.cli.display import say_what_was_read
from pyomo_models.cli.output import ResultsOutput
from pyomo_models.cli.request import Request
from pyomo_models.cli.schedule_display import show_schedule
from pyomo_models.report.earlier_output import keep_earlier_results
from pyomo_models.report.forecasts_read import actual_read
from pyomo_models.report.schedule_file import ScheduleFile, forecasts_in
from pyomo_models.results.solution import Status
from pyomo_models.schedules.inputs.options import PlantOptions
from pyomo_models.schedules.inputs.plant import InvalidProductError, Plant
from pyomo_models.schedules.inputs.reading import read_plant
from pyomo_models.schedules.inputs.samples import Samples, read_samples
from pyomo_models.schedules.plan import schedule_plant, with_origin
from pyomo_models.schedules.results.runs import run_warnings
from pyomo_models.schedules.results.schedule import Schedule
from pyomo_models.schedules.results.simulation import (
    check_replications,
    simulate,
    simulate_samples,
)
from pyomo_models.schedules.results.wording import headline, remarks
from pyomo_models.schedules.service.replications import SEED
from pyomo_models.schedules.solve import chosen_solver
from pyomo_models.solving.linear.model_file import ENDINGS, model_file
from pyomo_models.tables.errors import warn
from pyomo_models.tables.reading.sources import Dialect
from pyomo_models.tables.writing.destination import Destination


def run_schedule(given: Mapping[str, Any], warnings: Sequence[str]) -> None:
    """Run the command `schedule`: read the input, solve, simulate if asked, and output results.

    `given` has the command's options by name. `warnings` collects the warnings and notes that the
    command prints, so that an HTML report can list them.
    """
    gap = _read_gap(given["gap"])
    request = Request(given, is_for_a_schedule=True)
    solver = chosen_solver(
        given["solver"], request.solver_options, given["solver_log"], given["time_limit"], gap
    )
    out = request.results_output(len(request.scenarios))
    write_model = _model_writer(given["write_model"], request)
    dialect = replace(request.dialect, sheet=None)
    names = {each.name for each in fields(PlantOptions)} & given.keys()
    options = PlantOptions(**{name: given[name] for name in names}, dialect=dialect)

    plant, simulation, read = None, None, list[str]()
    try:
        plant = read_plant(request.scenarios, request.outlook, options)
    except InvalidProductError as error:
        schedule = Schedule(status=Status.INVALID, message=str(error))
    else:
        say_what_was_read(read := forecasts_in(plant))
        out.require_room(rows=len(plant.products) * len(plant.labels))
        out.require_room(columns=1 + len(plant.labels), sheet="grid")
        samples = _actual_demand(given, plant, dialect)
        if samples is not None:
            read.append(actual_read(given["actual"], samples, plant.labels))
            say_what_was_read(read[-1:])
        extend = request.extend.load() if request.extend else None
        with contextlib.redirect_stdout(sys.stderr):
            schedule = schedule_plant(plant, request.scenarios, extend, solver, gap, write_model)
        if schedule.status.has_plan and samples is not None:
            simulation = simulate_samples(schedule.playbooks, [samples])
        elif schedule.status.has_plan and given["simulate"]:
            simulation = simulate(schedule, runs=given["runs"], seed=given["seed"])

    schedule = with_origin(schedule, request.scenarios, plant)
    _deliver(ScheduleFile(schedule, simulation, read, warnings), out, given["format"])


def _deliver(results: ScheduleFile, out: ResultsOutput, format: str | None) -> NoReturn:
    """Write or print a schedule's results, and end the command.

    The exit code is 1 if no schedule was found, or if its status is "short" (best effort left a
    shortfall). Otherwise it is 0. `format` is the value of the --format option.
    """
    schedule = results.schedule
    at_risk = None if schedule.status.has_plan else out.destination
    if at_risk and (sentence := keep_earlier_results(at_risk)):
        typer.echo(sentence, err=True)
    has_summary = format in (None, "table")
    if not has_summary and (said := remarks(schedule)):
        typer.echo(f"{headline(schedule)} {said}", err=True)
    warnings = run_warnings(schedule.playbooks)
    # If the results go to a file or a program, nobody may read the summary. The warnings then go
    # to standard error instead.
    if out.destination or not has_summary:
        for warning in warnings:
            warn(warning)
        warnings = []
    is_met = schedule.status.has_plan and schedule.status != Status.SHORT
    show = partial(show_schedule, schedule, results.simulation, warnings)
    out.deliver(results.table, show, is_met, write=results.write)


def _read_gap(text: str | None) -> float | None:
    """Return the relative MIP gap in the --gap option: "1%" and "0.01" both give 0.01."""
    if text is None:
        return None
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise ValueError(f"--gap has {text!r}. Write a share, such as 0.01 or 1%.") from None


def _actual_demand(given: Mapping[str, Any], plant: Plant, dialect: Dialect) -> Samples | None:
    """Return the demand read from the file of the --actual option, or None without that option.

    Raises ValueError if --actual, --simulate, --runs and --seed do not fit together. Call this
    before solving, so that such a mistake does not waste a solve.
    """
    check_replications(given["runs"])
    sets_the_draws = given["runs"] is not None or given["seed"] != SEED
    if given["actual"] is None:
        if sets_the_draws and not given["simulate"]:
            raise ValueError("--runs and --seed need --simulate.")
        return None
    if sets_the_draws:
        raise ValueError("--actual gives the demand, so --runs and --seed have no use.")
    if given["simulate"]:
        warn("--actual gives the demand, so none is drawn at random for --simulate.")
    [samples] = read_samples(given["actual"], {None: plant}, dialect)
    return samples


def _model_writer(name: str | None, request: Request) -> Callable[[Any], None] | None:
    """Return a function that writes a Pyomo model to the file `name`, or None if `name` is None.

    `name` is the value of the --write-model option. It is checked at once, so that an unusable file
    name is refused before the solve.
    """
    if name is None:
        return None
    if (ending := Path(name).suffix.lower()) not in ENDINGS:
        raise ValueError(f"--write-model has {name}, which should end in .lp or .mps.")
    destination = Destination(Path(name), request.input_files)

    def write(model: Any) -> None:
        content = model_file(model, ending)
        with destination.open() as file:
            file.write(content)
        typer.echo(f"Wrote the model to {name}.", err=True)

    return write
