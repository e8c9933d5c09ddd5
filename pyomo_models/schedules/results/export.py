"""A schedule and its simulation as the tables of a results file."""

from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.schedules.results.schedule import Schedule
from pyomo_models.schedules.results.simulation import Simulation
from pyomo_models.schedules.results.tables import TABLE_COLUMNS
from pyomo_models.schedules.results.wording import by_period, load_name
from pyomo_models.tables.reading.scenarios import Scenarios

SIMULATED = "simulated_"  # the prefix of a simulation's columns in a results file


def results_table(schedule: Schedule, scenarios: Scenarios) -> pd.DataFrame:
    """Return the schedule's table, with its status and totals and the user's own columns.

    Without a schedule, each product has one row.
    """
    table = schedule.table
    if not schedule.status.has_plan:
        table = pd.DataFrame({"scenario": scenarios.names}).reindex(columns=TABLE_COLUMNS)
    table = table.assign(status=schedule.status.value, message=schedule.message)
    for name in ("total_cost", "objective_value", "bound", "gap"):
        table[name] = getattr(schedule, name)
    if schedule.has_service_levels:
        table["service_cost"] = schedule.service_cost
        table["service_kept"] = schedule.service_kept
    origins = np.repeat(np.arange(len(scenarios)), len(table) // len(scenarios))
    others = scenarios.others.iloc[origins].reset_index(drop=True)
    others = others.rename(columns={name: f"input_{name}" for name in table})
    return pd.concat([table, others], axis=1)


def with_simulation(table: pd.DataFrame, simulation: Simulation) -> pd.DataFrame:
    """Add a simulation's columns to a results table. They are empty after actual demand ends."""

    def by_place(rows: pd.DataFrame) -> pd.DataFrame:
        """Index rows by product and by position, since a period's label may come again."""
        return rows.set_index([rows.scenario, rows.groupby("scenario").cumcount()])

    more = by_place(simulation.table).drop(columns=["scenario", "period", "service_target"])
    more = more.add_prefix(SIMULATED).reindex(by_place(table).index).set_axis(table.index)
    return pd.concat([table.rename(columns={name: f"input_{name}" for name in more}), more], axis=1)


def workbook_sheets(schedule: Schedule, simulation: Simulation | None) -> dict[str, Any]:
    """Return a workbook's further sheets by name, as arguments for the xlsx writer.

    The entry "rounded" is no sheet. It names the columns that are shown with fewer digits.
    """
    if not schedule.status.has_plan:
        return {}
    made = by_period(schedule.table, "scenario", "produced")
    loads = 100 * by_period(schedule.load, "line", "utilisation")
    loads.index = pd.Index([f"{load_name(line, len(loads))} (%)" for line in loads.index])
    grid = pd.concat([made, loads]).rename_axis("produced").reset_index(allow_duplicates=True)
    rounded = {*made.columns, *schedule.table, *schedule.load, "total_cost", "bound", "gap"}
    rounded |= {"objective_value", "service_cost"}
    sheets = {"grid": grid, "load": schedule.load, "costs": schedule.costs, "space": schedule.space}
    rounded |= {*sheets["costs"], *sheets["space"]}
    if simulation is not None:
        sheets["simulation"] = simulation.summary
        rounded |= {*simulation.summary, *(SIMULATED + name for name in simulation.table)}
    return sheets | {"rounded": rounded}
