"""Render a schedule as one HTML page, with its tables and charts."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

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
from pyomo_models.schedules.service.solved import SolvedPlant

# The maximum number of products that get their own charts on the page. A chart takes about 0.1 s to
# draw.
_MAX_CHARTED_PRODUCTS = 30
# The number of rows in each collapsible part of a long table on the HTML page.
_ROWS_PER_FOLD = 60
# The maximum total width, in characters, of the period columns in the table of lots. Further
# periods continue in another table below.
_MAX_GRID_WIDTH = 85


def render_schedule(
    schedule: Schedule,
    simulation: Simulation | None,
    read: Sequence[str],
    warnings: Sequence[str],
) -> str:
    """Return a schedule's page as HTML.

    `read` has sentences that summarise the input files, and `warnings` has the command's warnings
    and notes. A schedule with service level targets is simulated here if `simulation` is None.
    """
    if simulation is None and schedule.has_service_levels:
        simulation = simulate(schedule)
    grids = _split(grid_table(schedule)) if schedule.status.has_plan else []
    lines, warehouses, loads, stocks = [], [], [], list[str]()
    for solved in schedule.playbooks:
        plant, space = solved.plant, _rows_of(solved, schedule.space)
        lines += _runs_by_line(solved)
        if len(plant.products) > 1 or solved.space:
            warehouses += [_chart(solved, plot_space(space, w, plant)) for w in ("ow", "rw")]
        for _, load in _rows_of(solved, schedule.load).groupby("line", sort=False):
            loads.append(_chart(solved, plot_load(load, plant)))
        table = _rows_of(solved, schedule.table)
        for name, product in list(plant.products.items())[: _MAX_CHARTED_PRODUCTS - len(stocks)]:
            stocks.append(_chart(solved, plot_stock(table[table.scenario == name], product)))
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
        products=sum(len(solved.products) for solved in schedule.playbooks),
    )


def _rows_of(solved: SolvedPlant, table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of `table` that belong to the plant `solved`.

    A user's Pyomo model may hold several plants, each in its own ScheduleBlock. The column `block`
    then says which plant a row belongs to. Otherwise, all rows are returned.
    """
    return table[table.block == solved.block].reset_index(drop=True) if solved.block else table


def _chart(solved: SolvedPlant, figure: Figure) -> str:
    """Return the figure as SVG for the page.

    If the plant `solved` is a block of a larger Pyomo model, the block's name is added as a title.
    """
    if solved.block:
        figure.suptitle(solved.block, parse_math=False)
    return inline(figure)


def _split(grid: TextTable) -> list[TextTable]:
    """Split the table of lots by product and period into tables that fit the page's width.

    Each of those tables has some of the periods, and repeats the first column, with the names.
    """
    rows, parts = [grid.headers, *grid.rows], []
    widest = max(len(cell) for row in rows for cell in row[1:])
    abreast = max(_MAX_GRID_WIDTH // (widest + 2), 1)
    for first in range(1, len(grid.headers), abreast):
        headers, *part = ([row[0], *row[first : first + abreast]] for row in rows)
        parts.append(TextTable(headers, part))
    return parts


def _runs_by_line(solved: SolvedPlant) -> list[dict[str, Any]]:
    """Return the template variables for each production line that makes something.

    Each dict has the line's "name", its Gantt "charts", and a "table" of its production runs.
    """
    plant, runs = solved.plant, sequence_runs(solved)
    return [
        {
            "name": f"{solved.block}: {line}" if solved.block else line,
            "charts": [inline(each) for each in plot_time_lines(solved, str(line), runs)],
            "table": run_list(rows, plant.units),
        }
        for line, rows in runs_table([solved]).groupby("line", sort=False)
    ]


def _simulation_part(schedule: Schedule, simulation: Simulation) -> dict[str, Any]:
    """Return the headline, table and charts of the page's section on the simulation."""
    charts = []
    products = [
        (solved, each) for solved in schedule.playbooks for each in solved.products.values()
    ]
    for solved, planned in products[:_MAX_CHARTED_PRODUCTS]:
        rows = _rows_of(solved, simulation.table)
        rows = rows[rows.scenario == planned.product.name]
        charts.append(_chart(solved, plot_band(rows, planned, simulation.runs)))
        if simulation.runs > 1:
            charts.append(_chart(solved, plot_service(rows, planned.product)))
    headline = simulation_headline(simulation)
    return {"headline": headline, "table": simulation_table(simulation), "charts": charts}
