"""A schedule as one HTML page: its lots, runs, changes, costs, load, stock and service."""

from collections.abc import Sequence
from typing import Any

from pyomo_models.report.schedule_charts import (
    plot_band,
    plot_load,
    plot_service,
    plot_space,
    plot_stock,
)
from pyomo_models.report.schedule_tables import run_list, what_gives_way
from pyomo_models.report.templates import inline, render
from pyomo_models.report.time_line import plot_time_lines
from pyomo_models.results.display import TextTable
from pyomo_models.results.solution import Status
from pyomo_models.schedules.inputs.plant import Plant
from pyomo_models.schedules.results.changes import changes_sentence, changes_text_tables
from pyomo_models.schedules.results.runs import run_warnings, runs_table
from pyomo_models.schedules.results.schedule import Schedule
from pyomo_models.schedules.results.sequencing import sequence_runs
from pyomo_models.schedules.results.service_wording import (
    service_table,
    simulation_headline,
    simulation_table,
)
from pyomo_models.schedules.results.simulation import Simulation, simulate
from pyomo_models.schedules.results.wording import cost_by_part, grid_table, headline, room_to_rent

_MAX_CHARTED_PRODUCTS = 30  # each chart takes a tenth of a second to draw
_ROWS_PER_FOLD = 60  # a longer list is split into parts that open on a click
_MAX_GRID_WIDTH = 85  # characters of periods that fit side by side; more continue below


def render_schedule(
    schedule: Schedule,
    simulation: Simulation | None,
    plant: Plant | None,
    read: Sequence[str],
    warnings: Sequence[str],
) -> str:
    """Return a schedule's page as HTML.

    `read` has sentences on the input files. A schedule with service levels is simulated if no
    `simulation` is given. `plant` is None if the products were invalid.
    """
    if simulation is None and schedule.has_service_levels:
        simulation = simulate(schedule)
    grids, lines, warehouses, loads, stocks = [], [], [], [], []
    if plant is not None and schedule.status.has_plan:
        grids, lines = _split(grid_table(schedule)), _runs_by_line(schedule, plant)
        if len(plant.products) > 1 or schedule.playbooks[0].space:
            warehouses = [inline(plot_space(schedule.space, w, plant)) for w in ("ow", "rw")]
        for _, load in schedule.load.groupby("line", sort=False):
            loads.append(inline(plot_load(load, plant)))
        for name, product in list(plant.products.items())[:_MAX_CHARTED_PRODUCTS]:
            rows = schedule.table[schedule.table.scenario == name]
            stocks.append(inline(plot_stock(rows, product)))
    within_periods = run_warnings(schedule.playbooks)
    return render(
        "schedule.html",
        headline=headline(schedule),
        message=schedule.message,
        read=read,
        warnings=[each for each in warnings if each not in within_periods],
        is_short=schedule.status == Status.SHORT,
        gives_way=what_gives_way(schedule.table),
        changes=changes_sentence(schedule.playbooks),
        change_tables=changes_text_tables(schedule.playbooks),
        within_periods=within_periods,
        lines=lines,
        fold=_ROWS_PER_FOLD,
        grids=grids,
        costs=cost_by_part(schedule) if grids else None,
        rent=room_to_rent(schedule) if grids else "",
        warehouses=warehouses,
        loads=loads,
        stocks=stocks,
        service=service_table(schedule) if schedule.has_service_levels else None,
        simulation=simulation and _simulation_part(schedule, simulation),
        products=len(plant.products) if plant else 0,
    )


def _split(grid: TextTable) -> list[TextTable]:
    """Split the grid into parts that fit the page's width. Each repeats the first column."""
    rows, parts = [grid.headers, *grid.rows], []
    widest = max(len(cell) for row in rows for cell in row[1:])
    abreast = max(_MAX_GRID_WIDTH // (widest + 2), 1)
    for first in range(1, len(grid.headers), abreast):
        headers, *part = ([row[0], *row[first : first + abreast]] for row in rows)
        parts.append(TextTable(headers, part))
    return parts


def _runs_by_line(schedule: Schedule, plant: Plant) -> list[dict[str, Any]]:
    """Return the name, the time lines and the run list of each line that makes something."""
    runs = sequence_runs(schedule.playbooks[0])
    return [
        {
            "name": line,
            "charts": [inline(each) for each in plot_time_lines(plant, str(line), runs)],
            "table": run_list(rows, schedule.units),
        }
        for line, rows in runs_table(schedule.playbooks).groupby("line", sort=False)
    ]


def _simulation_part(schedule: Schedule, simulation: Simulation) -> dict[str, Any]:
    """Return the headline, table and charts of the page's section on the simulation."""
    charts = []
    for name, planned in list(schedule.playbooks[0].products.items())[:_MAX_CHARTED_PRODUCTS]:
        rows = simulation.table[simulation.table.scenario == name]
        charts.append(inline(plot_band(rows, planned, simulation.runs)))
        if simulation.runs > 1:
            charts.append(inline(plot_service(rows, planned.product)))
    headline = simulation_headline(simulation)
    return {"headline": headline, "table": simulation_table(simulation), "charts": charts}
