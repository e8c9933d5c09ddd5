"""A schedule and its simulation for a person at a terminal."""

from collections.abc import Sequence

from pyomo_models.cli.terminal import say, tabulate, width
from pyomo_models.results.display import TextTable
from pyomo_models.schedules.results.changes import changes_sentence, changes_text_tables
from pyomo_models.schedules.results.schedule import Schedule
from pyomo_models.schedules.results.service_wording import (
    service_table,
    simulation_headline,
    simulation_table,
)
from pyomo_models.schedules.results.simulation import Simulation
from pyomo_models.schedules.results.wording import cost_by_part, grid_table, headline, room_to_rent

_MAX_PRODUCTS = 30  # rows that are shown, which is about one screen
_MAX_PERIODS = 60  # columns that are shown, so that a year of weeks is whole
_MAX_NAME_WIDTH = 24  # characters; a longer product name wraps
_COLUMN_GAP = 2  # characters between two columns


def show_schedule(
    schedule: Schedule, simulation: Simulation | None, warnings: Sequence[str]
) -> None:
    """Print a schedule's headline, grid, costs, service, changes, simulation and `warnings`."""
    say(headline(schedule), bold=True)
    if schedule.message:
        say(schedule.message)
    if schedule.status.has_plan:
        _show_grid(schedule)
        if sentence := room_to_rent(schedule):
            say()
            say(sentence)
        say()
        tabulate(*cost_by_part(schedule))
    if schedule.has_service_levels:
        _show_by_product(service_table(schedule))
    if sentence := changes_sentence(schedule.playbooks):
        say()
        say(sentence, bold=True)
    for table in changes_text_tables(schedule.playbooks):
        say()
        tabulate(*table)
    if simulation is not None:
        say()
        say(simulation_headline(simulation), bold=True)
        _show_by_product(simulation_table(simulation))
    for warning in warnings:
        say()
        say(warning)


def _show_by_product(table: TextTable) -> None:
    """Print the first rows of a table that has a row for each product."""
    headers, rows = table
    say()
    more = [["..."] + [""] * len(headers[1:])] if len(rows) > _MAX_PRODUCTS else []
    tabulate(headers, rows[:_MAX_PRODUCTS] + more)


def _show_grid(schedule: Schedule) -> None:
    """Print the first products' lots and the lines' load, in parts that fit the terminal."""
    headers, rows = grid_table(schedule, _MAX_PRODUCTS)
    products = schedule.table.scenario.nunique()
    rows = [headers, *rows]
    for columns in _columns_that_fit(rows):
        say()
        headings, *body = ([row[0], *row[columns]] for row in rows)
        tabulate(headings, body)
    if products > _MAX_PRODUCTS or len(headers[1:]) > _MAX_PERIODS:
        say("Use -o FILE or --format csv for every product and period.")


def _columns_that_fit(rows: list[list[str]]) -> list[slice]:
    """Split the periods' columns into slices that each fit the terminal beside the names."""
    names, *periods = (max(map(len, column)) + _COLUMN_GAP for column in zip(*rows, strict=True))
    count = max((width() - min(names, _MAX_NAME_WIDTH)) // max(periods), 1)
    shown = min(len(periods), _MAX_PERIODS)
    return [slice(1 + first, 1 + min(first + count, shown)) for first in range(0, shown, count)]
