"""Print the summary of a schedule and its simulation, for a person at a terminal."""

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

# The maximum number of products that a printed table lists, so that the table fits on about one
# screen.
_MAX_PRODUCTS = 30
# The maximum number of periods for which lots are printed. A year of weekly periods still fits.
_MAX_PERIODS = 60
# The maximum width, in characters, that is set aside for the column of product names.
_MAX_NAME_WIDTH = 24
# The number of blank characters between two columns of a printed table.
_COLUMN_GAP = 2


def show_schedule(
    schedule: Schedule, simulation: Simulation | None, warnings: Sequence[str]
) -> None:
    """Print the summary of the command `schedule`.

    The summary has the status, the lots by product and period, and the costs. Where they apply, the
    service levels, the changes from the --previous schedule, the simulation's results and the
    `warnings` follow.
    """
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
    """Print a table that has a row for each product, cut off after `_MAX_PRODUCTS` rows."""
    headers, rows = table
    say()
    more = [["..."] + [""] * len(headers[1:])] if len(rows) > _MAX_PRODUCTS else []
    tabulate(headers, rows[:_MAX_PRODUCTS] + more)


def _show_grid(schedule: Schedule) -> None:
    """Print each product's lots and each production line's load, with a column per period.

    A table that is wider than the terminal is split into several. Products beyond `_MAX_PRODUCTS`
    and periods beyond `_MAX_PERIODS` are left out.
    """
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
    """Return slices of a table's columns, each narrow enough to print beside the first column.

    `rows` is the table as text, with product names in column 0 and a period in each further column.
    If 5 of 8 periods fit the terminal, the result is [slice(1, 6), slice(6, 9)].
    """
    names, *periods = (max(map(len, column)) + _COLUMN_GAP for column in zip(*rows, strict=True))
    count = max((width() - min(names, _MAX_NAME_WIDTH)) // max(periods), 1)
    shown = min(len(periods), _MAX_PERIODS)
    return [slice(1 + first, 1 + min(first + count, shown)) for first in range(0, shown, count)]
