"""Write a schedule's results file, for the command's `-o` and for `Schedule.save` alike."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

import pandas as pd

from pyomo_models.report.earlier_output import keep_earlier_results
from pyomo_models.report.forecasts_read import series_read
from pyomo_models.schedules.inputs.plant import Plant
from pyomo_models.schedules.results.export import results_table, with_simulation
from pyomo_models.schedules.results.inputs_used import plants_used
from pyomo_models.schedules.results.schedule import Schedule
from pyomo_models.schedules.results.simulation import Simulation
from pyomo_models.schedules.results.workbook import page_header, workbook_sheets
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.writing.destination import Destination
from pyomo_models.tables.writing.formats import TABLE_ENDINGS, format_named_by
from pyomo_models.tables.writing.printable import write_printable
from pyomo_models.tables.writing.writers import WRITERS


@dataclass(frozen=True)
class ScheduleFile:
    """The content of a schedule's results file.

    `read` has sentences that summarise the input files, and `warnings` has the command's warnings
    and notes. A page shows both, and a workbook lists the warnings.
    """

    schedule: Schedule
    simulation: Simulation | None = None
    read: Sequence[str] = ()
    warnings: Sequence[str] = ()

    @cached_property
    def table(self) -> pd.DataFrame:
        """The results by product and period, with the simulation's columns, if any."""
        table = results_table(self.schedule)
        return table if self.simulation is None else with_simulation(table, self.simulation)

    def write(self, file: IO[bytes], format: str) -> None:
        """Write the content in a format, which is "html" or a key of WRITERS."""
        if format == "html":
            file.write(self._page().encode(errors="backslashreplace"))
        elif format == "xlsx":
            sheets = workbook_sheets(self.schedule, self.simulation, self.table, self.warnings)
            write_printable(sheets, file, page_header(self.schedule))
        else:
            WRITERS[format](self.table, file)

    def _page(self) -> str:
        """Return the results as an HTML page."""
        from pyomo_models.report.schedule_page import render_schedule  # slow: loads Matplotlib

        return render_schedule(self.schedule, self.simulation, self.read, self.warnings)


def save_schedule(schedule: Schedule, path: str | os.PathLike[str]) -> None:
    """Write a schedule in the format that the file's ending names, or raise InputError."""
    path = Path(path)
    destination = Destination(path, schedule.origin.files)
    if (format := format_named_by(path)) is None:
        raise InputError(
            f"Cannot tell the format of {path}: end it in one of {TABLE_ENDINGS}, .html."
        )
    kept = "" if schedule.status.has_plan else keep_earlier_results(destination)
    plants = plants_used(schedule).values()
    read = [sentence for plant in plants for sentence in forecasts_in(plant)]
    with destination.open() as file:
        ScheduleFile(schedule, read=read).write(file, format)
    if kept:
        warn(kept)


def forecasts_in(plant: Plant) -> list[str]:
    """Return sentences that summarise the demand forecasts read for the plant's products."""
    # `plant.forecasts` is empty if the demand is a + b*t, so the two lengths may differ.
    pairs = zip(plant.products, plant.forecasts, strict=False)
    return series_read((name, forecast, plant.units) for name, forecast in pairs)
