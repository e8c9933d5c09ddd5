"""The result of scheduling a plant."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from pyomo_models.results.display import as_html, as_text
from pyomo_models.results.solution import Status
from pyomo_models.schedules.inputs.plant import Plant
from pyomo_models.schedules.results.breakdowns import cost_table, space_table
from pyomo_models.schedules.results.changes import changes_table
from pyomo_models.schedules.results.runs import runs_table
from pyomo_models.schedules.results.service_wording import missed_targets
from pyomo_models.schedules.results.tables import LOAD_COLUMNS, TABLE_COLUMNS
from pyomo_models.schedules.results.wording import footnote, headline, remarks, text_tables
from pyomo_models.schedules.service.solved import SolvedPlant
from pyomo_models.units import UNKNOWN, Units


@dataclass(frozen=True, eq=False)
class Origin:
    """The inputs of a schedule that `Schedule.save` needs, but that the model does not hold."""

    # The user's extra columns in the table of products, indexed by the product's name.
    own_columns: pd.DataFrame | None = None
    plant: Plant | None = None  # known even if no schedule was found
    files: tuple[Path, ...] = ()  # the input files, which must not be overwritten


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule:
    """What the lines make in each period. It prints as a grid.

    Without a schedule, the tables are empty and the numbers are NaN.

    Attributes:
        status: How the solve ended.
        message: Why there is no schedule, why it is not optimal, or what falls short.
        total_cost: The cost of all products in all periods.
        objective_value: `total_cost` plus any change cost, unless you replaced the objective.
        bound: No schedule has a better objective than this.
        gap: The distance from `objective_value` to `bound`, as a share of `objective_value`.
        service_cost: What the service levels add to the objective, if there are any.
        table: A row for each product and period, with the stocks at that period's end.
        load: A row for each line and period.
    """

    status: Status
    message: str = ""
    total_cost: float = math.nan
    objective_value: float = math.nan
    bound: float = math.nan
    gap: float = math.nan
    service_cost: float = math.nan
    table: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=TABLE_COLUMNS), repr=False
    )
    load: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=LOAD_COLUMNS), repr=False
    )
    units: Units = field(default=UNKNOWN, repr=False)  # internal: for sentences and charts
    # Internal: each block's solved values, which `simulate` and the properties below read. Do not
    # rename this field, or old pickles will no longer load.
    playbooks: tuple[SolvedPlant, ...] = field(default=(), repr=False)
    origin: Origin = field(default=Origin(), repr=False)  # internal: for `save`

    @property
    def costs(self) -> pd.DataFrame:
        """A row for each product, with a column for each part of its cost."""
        return cost_table(self.playbooks)

    @property
    def space(self) -> pd.DataFrame:
        """A row for each period, with the room used in each warehouse and any shared limit."""
        return space_table(self.playbooks)

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each production run, with its start and end, in each line's order of making."""
        return runs_table(self.playbooks)

    @property
    def changes(self) -> pd.DataFrame:
        """A row for each lot that differs from `previous`, and for each part of the cost."""
        return changes_table(self.playbooks)

    @property
    def has_service_levels(self) -> bool:
        """Whether there is a schedule in which some product has a service level to keep."""
        return "service_target" in self.table

    @property
    def service_kept(self) -> bool | None:
        """Whether the simulation keeps every service level, or None if there is none to keep."""
        return missed_targets(self.table).empty if self.has_service_levels else None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the results file that the command's `-o` writes.

        A file of that name is replaced whole, or not at all. If there is no schedule to replace it
        with, a copy of it is kept as NAME.earlier.EXT, with a warning.

        Args:
            path: The file, which ends in .csv, .tsv, .json, .parquet, .xlsx or .html.

        Raises:
            ValueError: If the file cannot be written, or is one that `plan_schedule` read.
        """
        from pyomo_models.report.schedule_file import save_schedule  # which imports this module

        save_schedule(self, path)

    def __str__(self) -> str:
        return as_text(headline(self), text_tables(self), remarks(self), footnote(self))

    def _repr_html_(self) -> str:
        return as_html(headline(self), text_tables(self), remarks(self), footnote(self))
