"""A schedule and its simulation as the long table of a results file."""

import numpy as np
import pandas as pd

from pyomo_models.schedules.results.schedule import Schedule
from pyomo_models.schedules.results.simulation import Simulation
from pyomo_models.schedules.results.tables import TABLE_COLUMNS

SIMULATED = "simulated_"  # the prefix of a simulation's columns in a results file
# The attributes of a Schedule that are repeated in every row of a results file. `service_cost` is
# written only if there are service targets.
TOTALS = ("total_cost", "objective_value", "bound", "gap", "service_cost")


def results_table(schedule: Schedule) -> pd.DataFrame:
    """Return the schedule's table, with its status and totals and the user's own columns.

    If the solve found no schedule, the table has one row for each product. If even the products are
    unknown, the table has a single row.
    """
    table, own_columns = schedule.table, schedule.origin.own_columns
    if not schedule.status.has_plan:
        names = [None] if own_columns is None else list(own_columns.index)
        table = pd.DataFrame({"scenario": names}).reindex(columns=TABLE_COLUMNS)
    table = table.assign(status=schedule.status.value, message=schedule.message)
    for name in TOTALS if schedule.has_service_levels else TOTALS[:-1]:
        table[name] = getattr(schedule, name)
    if schedule.has_service_levels:
        table["service_kept"] = schedule.service_kept
    if own_columns is None:
        return table
    rows = np.repeat(np.arange(len(own_columns)), len(table) // len(own_columns))
    others = own_columns.iloc[rows].reset_index(drop=True)
    others = others.rename(columns={name: f"input_{name}" for name in table})
    return pd.concat([table, others], axis=1)


def with_simulation(table: pd.DataFrame, simulation: Simulation) -> pd.DataFrame:
    """Add a simulation's columns to a results table.

    If the user's demand ends before the schedule does, the later periods have empty cells.
    """

    def by_place(rows: pd.DataFrame) -> pd.DataFrame:
        """Index rows by product and period number, since a label such as Jan may repeat."""
        return rows.set_index([rows.scenario, rows.groupby("scenario").cumcount()])

    more = by_place(simulation.table).drop(columns=["scenario", "period", "service_target"])
    more = more.add_prefix(SIMULATED).reindex(by_place(table).index).set_axis(table.index)
    return pd.concat([table.rename(columns={name: f"input_{name}" for name in more}), more], axis=1)
