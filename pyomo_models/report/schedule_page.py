"""A schedule as one HTML page: the grid, each line's load, each product's stock and service."""

from collections.abc import Sequence
from typing import Any

from pyomo_models.report.schedule_charts import (
    plot_band,
    plot_load,
    plot_service,
    plot_space,
    plot_stock,
)
from pyomo_models.report.templates import inline, render
from pyomo_models.schedules.inputs.plant import Plant
from pyomo_models.schedules.results.schedule import Schedule
from pyomo_models.schedules.results.service_wording import (
    service_table,
    simulation_headline,
    simulation_table,
)
from pyomo_models.schedules.results.simulation import Simulation, simulate
from pyomo_models.schedules.results.wording import cost_by_part, grid_table, headline, room_to_rent

_MAX_CHARTED_PRODUCTS = 30  # each chart takes a tenth of a second to draw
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
    grids, warehouses, loads, stocks = [], [], [], []
    if plant is not None and schedule.status.has_plan:
        headers, lines = grid_table(schedule)
        widest = max(len(cell) for row in (headers, *lines) for cell in row[1:])
        abreast = max(_MAX_GRID_WIDTH // (widest + 2), 1)
        for first in range(1, len(headers), abreast):
            part = [[row[0], *row[first : first + abreast]] for row in (headers, *lines)]
            grids.append((part[0], part[1:]))
        if len(plant.products) > 1 or schedule.playbooks[0].space:
            warehouses = [inline(plot_space(schedule.space, w, plant)) for w in ("ow", "rw")]
        for _, load in schedule.load.groupby("line", sort=False):
            loads.append(inline(plot_load(load, plant)))
        for name, product in list(plant.products.items())[:_MAX_CHARTED_PRODUCTS]:
            rows = schedule.table[schedule.table.scenario == name]
            stocks.append(inline(plot_stock(rows, product)))
    return render(
        "schedule.html",
        headline=headline(schedule),
        message=schedule.message,
        read=read,
        warnings=warnings,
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
