"""The sheets of a schedule's results workbook."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pyomo_models.results.solution import Status
from pyomo_models.schedules.results import inputs_used
from pyomo_models.schedules.results.changes import changes_sentence
from pyomo_models.schedules.results.export import SIMULATED, TOTALS
from pyomo_models.schedules.results.runs import run_warnings, shop_floor_runs
from pyomo_models.schedules.results.schedule import Schedule
from pyomo_models.schedules.results.simulation import Simulation
from pyomo_models.schedules.results.wording import (
    by_period,
    headline,
    load_name,
    room_to_rent,
    shortfalls,
)
from pyomo_models.tables.reading.earlier_results import PRODUCTS_USED
from pyomo_models.tables.writing.number_formats import (
    NumberFormat,
    always,
    amount_or_dash,
    decimal,
    moment,
    parameter,
    percent,
)
from pyomo_models.tables.writing.printable import Sheet
from pyomo_models.tables.writing.writers import exact_format, rounded_format

# The columns that identify a row. They stay visible when the user scrolls a sheet sideways.
_KEYS = ("block", "line", "scenario", "product", "period")
# The columns that hold shares, and are shown as percentages.
_SHARES = (
    *("utilisation", "service_target", "service_reached", "service_level"),
    *("fill_rate", "over_capacity"),
)
# The number format of each column that does not take the default.
_FORMATS = dict.fromkeys(_SHARES, percent) | {"cost": decimal, "start": moment, "end": moment}
# The text in the sheet `summary` that tells a planner what the other sheets are for.
_GUIDE = (
    "The lots are in grid, and their order and times in runs. The sheets that end in _used record "
    "the inputs. --previous takes the lots from results, so correct a lot there: no other sheet "
    "follows it, and a change to grid, runs or table is not read."
)
# Explanations for the easily misread columns of the sheet `runs`. The sheet `summary` shows them.
_RUN_NOTES = {
    "start": "When the run begins, with its setup. The line's open time is spread evenly over the "
    "period, so this does not follow your shifts or weekends.",
    "end": "When the run ends, on the same even spread. The time from start to end includes "
    "closed time, so take the working time from the columns after short.",
    "short": "The units by which stock would fall below 0 before this run makes any, beyond any "
    "shortage that the sheet table shows.",
}
# The colours of the summary's tab: green for a schedule that meets every requirement, else red.
_GREEN, _RED = "#2E7D32", "#C62828"


def workbook_sheets(
    schedule: Schedule,
    simulation: Simulation | None,
    results: pd.DataFrame,
    warnings: Sequence[str] = (),
) -> dict[str, Sheet]:
    """Return a workbook's sheets by name. `results` is the table that a CSV file would hold.

    Users' programs expect the first sheets to be `results`, `grid`, `load` and any `simulation`, so
    new sheets must come after these four. The sheet `table` holds `Schedule.table`, although
    `results` has the same columns too. `warnings` has the command's warnings and notes, which are
    listed in the sheet `summary`.
    """
    sheets = {"results": _results(schedule, simulation, results)}
    if not schedule.status.has_plan:
        return sheets | {"summary": _summary(schedule, warnings)} | _input_sheets(schedule)
    sheets |= {"grid": _grid(schedule), "load": _sheet(schedule.load)}
    if simulation is not None:
        sheets["simulation"] = _sheet(simulation.summary)
    sheets |= {
        "summary": _summary(schedule, warnings),
        "runs": _sheet(shop_floor_runs(schedule.playbooks)),
        "changes": _sheet(schedule.changes),
        "costs": _sheet(schedule.costs, formats={}, default=decimal),
        "space": _sheet(schedule.space),
        "table": _sheet(schedule.table),
    }
    return sheets | _input_sheets(schedule)


def page_header(schedule: Schedule) -> str:
    """Return the header of each printed page, with the schedule's status and first period."""
    status = f"Status: {schedule.status}"
    if schedule.message:
        status += " (see the sheet summary)"
    if not schedule.status.has_plan:
        return status
    return f"{status}. Schedule from {schedule.table.period.iloc[0]}"


def _sheet(
    table: pd.DataFrame, formats: Mapping[str, NumberFormat] = _FORMATS, **layout: Any
) -> Sheet:
    """Return a sheet for `table`, and freeze the leading key columns, such as `product`."""
    keys = len(list(itertools.takewhile(_KEYS.__contains__, table.columns)))
    return Sheet(table, formats, key_columns=max(keys, 1), **layout)


def _results(schedule: Schedule, simulation: Simulation | None, table: pd.DataFrame) -> Sheet:
    """Return the sheet `results`, with a fixed number of decimals in each computed column.

    A spreadsheet saves numbers to CSV as they are displayed. The fixed decimals let `--previous`
    tell how much the lots in such a file were rounded. The user's own columns show every digit.
    """
    computed = {*schedule.table, *TOTALS}
    computed |= {SIMULATED + name for name in simulation.table} if simulation else set()
    formats = {}
    for name, column in table.items():
        is_rounded = name in computed and column.dtype == float
        formats[str(name)] = always(rounded_format(column) if is_rounded else exact_format(column))
    return _sheet(table, formats)


def _wide_sheet(rows: pd.DataFrame, corner: str) -> Sheet:
    """Return the sheet of a table with a column for each period, and `corner` in cell A1.

    `rows` is the table. Its index becomes the sheet's first column, and `corner` is that column's
    heading.
    """
    return Sheet(
        rows.rename_axis(corner).reset_index(allow_duplicates=True), default=amount_or_dash
    )


def _grid(schedule: Schedule) -> Sheet:
    """Return each product's lots by period, above the lines' load and whatever falls short."""
    made = by_period(schedule.table, "scenario", "produced")
    loads = 100 * by_period(schedule.load, "line", "utilisation")
    loads.index = pd.Index([f"{load_name(line, len(loads))} (%)" for line in loads.index])
    return _wide_sheet(pd.concat([made, loads, *shortfalls(schedule)]), "produced")


def _summary(schedule: Schedule, warnings: Sequence[str]) -> Sheet:
    """Return the status and all that is said about a schedule, for a person to read first."""
    rows = [
        ("Status", schedule.status.value),
        ("Result", headline(schedule)),
        *(("Message", line) for line in schedule.message.splitlines()),
    ]
    # Remove duplicates: `warnings` may already contain the warnings about production runs.
    distinct = dict.fromkeys([*warnings, *run_warnings(schedule.playbooks)])
    rows += [("Warning", warning) for warning in distinct]
    if schedule.status.has_plan:
        rows.append(("Changes", changes_sentence(schedule.playbooks)))
        rows.append(("Warehouses", room_to_rent(schedule)))
        rows.append(("Sheets", _GUIDE))
        rows += [(f"runs: {column}", note) for column, note in _RUN_NOTES.items()]
    table = pd.DataFrame([row for row in rows if row[1]], columns=["about", "summary"])
    is_met = schedule.status in (Status.OPTIMAL, Status.FEASIBLE)
    is_met &= schedule.service_kept is not False
    return Sheet(table, is_prose=True, tab_colour=_GREEN if is_met else _RED)


def _input_sheets(schedule: Schedule) -> dict[str, Sheet]:
    """Return the inputs that were used, or nothing if they are not known.

    The names end in "_used", so that no one takes these sheets for those of an input workbook.
    """
    if not (plants := inputs_used.plants_used(schedule)):
        return {}
    demand = inputs_used.demand_table(plants)
    sheets = {
        PRODUCTS_USED: _sheet(inputs_used.products_table(plants), default=parameter),
        "forecast_used": _wide_sheet(by_period(demand, "product", "demand"), "product"),
    }
    if demand.demand_sd.any():
        sheets["demand_sd_used"] = _wide_sheet(by_period(demand, "product", "demand_sd"), "product")
    shares = {"available": percent, "overtime": percent}
    sheets["available_used"] = _sheet(inputs_used.open_time_table(plants), formats=shares)
    if not (varying := inputs_used.varying_table(plants)).empty:
        sheets["costs_used"] = _sheet(varying, default=parameter)
    return sheets | {
        "stock_used": _sheet(inputs_used.stock_table(plants)),
        "firm_used": _sheet(inputs_used.firm_table(plants)),
        "options_used": _sheet(inputs_used.options_table(plants), default=parameter, is_prose=True),
    }
