"""The steps of the command `schedule`, and its grid at a terminal."""

import contextlib
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from pyomo_models.cli.display import say_what_was_read
from pyomo_models.cli.earlier_output import keep_earlier_results
from pyomo_models.cli.request import Request
from pyomo_models.cli.terminal import say, tabulate, width
from pyomo_models.report.forecasts_read import actual_read, series_read
from pyomo_models.results.solution import Status
from pyomo_models.schedules.inputs.plant import InvalidProductError, Plant
from pyomo_models.schedules.inputs.reading import Timing, read_plant
from pyomo_models.schedules.inputs.samples import Samples, read_samples
from pyomo_models.schedules.inputs.uncertainty import Uncertainty
from pyomo_models.schedules.plan import SIMULATED, results_table, schedule_plant, with_simulation
from pyomo_models.schedules.results.schedule import Schedule
from pyomo_models.schedules.results.service_wording import (
    service_lines,
    simulation_headline,
    simulation_lines,
)
from pyomo_models.schedules.results.simulation import (
    Simulation,
    require_runs,
    simulate,
    with_samples,
)
from pyomo_models.schedules.results.wording import by_period, grid_lines, headline, load_name
from pyomo_models.schedules.service.replications import SEED
from pyomo_models.schedules.solve import chosen_solver
from pyomo_models.solving.linear.model_file import ENDINGS, model_file
from pyomo_models.tables.errors import warn
from pyomo_models.tables.reading.sources import Dialect
from pyomo_models.tables.writing.destination import Destination

_MOST_PRODUCTS, _MOST_PERIODS = 30, 60  # at a terminal
_WIDEST_NAME = 24  # characters; a longer one wraps
_BETWEEN = 2  # characters, from one column to the next


def run_schedule(given: Mapping[str, Any], warnings: Sequence[str]) -> None:
    gap = _share(given["gap"])
    request = Request(given, is_for_a_schedule=True)
    solver = chosen_solver(
        given["solver"], request.solver_options, given["solver_log"], given["time_limit"], gap
    )
    out = request.table_output(len(request.scenarios))
    write_model = _model_writer(given["write_model"], request)
    dialect = replace(request.dialect, sheet=None)
    timing = Timing(given["available"], given["closed"] or (), given["period_length"], dialect)
    uncertainty = Uncertainty(given["service_level"], given["demand_sd"])

    plant, simulation, read = None, None, list[str]()
    try:
        plant = read_plant(request.scenarios, request.outlook, timing, uncertainty)
    except InvalidProductError as error:
        schedule = Schedule(status=Status.INVALID, message=str(error))
    else:
        say_what_was_read(read := _read(plant))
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
            simulation = with_samples(schedule.playbooks, [samples])
        elif schedule.status.has_plan and given["simulate"]:
            simulation = simulate(schedule, runs=given["runs"], seed=given["seed"])

    def page() -> str:
        from pyomo_models.report.schedule_page import render_schedule  # loads Matplotlib

        return render_schedule(schedule, simulation, plant, read, warnings)

    is_found = schedule.status.has_plan
    if not is_found and out.destination:
        keep_earlier_results(out.destination)
    if given["format"] not in (None, "table") and schedule.message:
        typer.echo(f"{headline(schedule)} {schedule.message}", err=True)
    table = results_table(schedule, request.scenarios)
    if simulation is not None:
        table = with_simulation(table, simulation)
    sheets = _sheets(schedule, simulation)
    out.deliver(table, lambda: _show(schedule, simulation), is_found, sheets, page)


def _share(text: str | None) -> float | None:
    if text is None:
        return None
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise ValueError(f"--gap has {text!r}. Write a share, such as 0.01 or 1%.") from None


def _actual_demand(given: Mapping[str, Any], plant: Plant, dialect: Dialect) -> Samples | None:
    """Whatever is wrong with a simulation's options is refused now, before the search."""
    require_runs(given["runs"])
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


def _read(plant: Plant) -> list[str]:
    pairs = zip(plant.products, plant.forecasts, strict=False)  # a trend has none
    return series_read((name, forecast, plant.units) for name, forecast in pairs)


def _sheets(schedule: Schedule, simulation: Simulation | None) -> dict[str, Any]:
    """For xlsx: the grid and the load, with numbers as numbers."""
    if not schedule.status.has_plan:
        return {}
    made = by_period(schedule.table, "scenario", "produced")
    loads = 100 * by_period(schedule.load, "line", "utilisation")
    loads.index = pd.Index([f"{load_name(line, len(loads))} (%)" for line in loads.index])
    grid = pd.concat([made, loads]).rename_axis("produced").reset_index(allow_duplicates=True)
    rounded = {*made.columns, *schedule.table, *schedule.load, "total_cost", "bound", "gap"}
    rounded |= {"objective_value", "service_cost"}
    sheets = {"grid": grid, "load": schedule.load}
    if simulation is not None:
        sheets["simulation"] = simulation.summary
        rounded |= {*simulation.summary, *(SIMULATED + name for name in simulation.table)}
    return sheets | {"rounded": rounded}


def _show(schedule: Schedule, simulation: Simulation | None) -> None:
    say(headline(schedule), bold=True)
    if schedule.message:
        say(schedule.message)
    if schedule.status.has_plan:
        _show_grid(schedule)
    if schedule.has_service_levels:
        _show_products(*service_lines(schedule))
    if simulation is not None:
        say()
        say(simulation_headline(simulation), bold=True)
        _show_products(*simulation_lines(simulation))


def _show_products(headers: list[str], lines: list[list[str]]) -> None:
    say()
    more = [["..."] + [""] * len(headers[1:])] if len(lines) > _MOST_PRODUCTS else []
    tabulate(headers, lines[:_MOST_PRODUCTS] + more)


def _show_grid(schedule: Schedule) -> None:
    headers, lines = grid_lines(schedule)
    products = schedule.table.scenario.nunique()
    if products > _MOST_PRODUCTS:
        lines = [*lines[:_MOST_PRODUCTS], ["..."] + [""] * len(headers[1:]), *lines[products:]]
    rows = [headers, *lines]
    for columns in _screens(rows):
        say()
        headings, *body = ([row[0], *row[columns]] for row in rows)
        tabulate(headings, body)
    if products > _MOST_PRODUCTS or len(headers[1:]) > _MOST_PERIODS:
        say("Use -o FILE or --format csv for every product and period.")


def _screens(rows: list[list[str]]) -> list[slice]:
    """The periods, in runs that fit side by side."""
    names, *periods = (max(map(len, column)) + _BETWEEN for column in zip(*rows, strict=True))
    count = max((width() - min(names, _WIDEST_NAME)) // max(periods), 1)
    shown = min(len(periods), _MOST_PERIODS)
    return [slice(1 + first, 1 + min(first + count, shown)) for first in range(0, shown, count)]
