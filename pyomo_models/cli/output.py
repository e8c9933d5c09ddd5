"""Where a table goes: a file, standard output, or a display for people."""

import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import IO, Any

import pandas as pd
import typer

from pyomo_models.batches.workers import processes
from pyomo_models.report.summaries import without_advice
from pyomo_models.results.diagnosis import TRY_COVERING
from pyomo_models.results.solution import BLANK_ROW
from pyomo_models.tables.errors import require_pyarrow
from pyomo_models.tables.writing.destination import Destination
from pyomo_models.tables.writing.writers import WRITERS, refuse_too_large_for_xlsx

# Results may be shown rounded. Inputs may not, for a spreadsheet saves CSV as it is shown.
_ROUNDED = {
    *BLANK_ROW,
    "change",
    "elasticity",
    "start",
    "end",
    "cost",
    "total_cost",
    "equal_cycles_cost",
    "saving",
    *("ow", "rw", "backlog", "awaiting_rework"),
}
_ROWS_WORTH_A_PROCESS = 25_000  # of a CSV file to format


def names_a_page(path: Path) -> bool:
    return path.suffix.lower() in (".html", ".htm")


class TableOutput:
    def __init__(
        self,
        path: Path | None,
        format: str | None,
        rows: int = 0,
        inputs: Iterable[Path] = (),
        jobs: int | None = 1,
        columns: int = 0,
    ) -> None:
        """Raises ValueError now for whatever would stop `rows` rows from being written later."""
        self._jobs = jobs
        self._for_people = format in (None, "table")
        self._kind = str(format)
        self.destination: Destination | None = None
        if path is None or str(path) == "-":
            return
        self.destination = Destination(path, inputs)
        suffix = path.suffix.lower().lstrip(".")
        if self._for_people and suffix not in WRITERS:
            endings = ", ".join(f".{kind}" for kind in WRITERS)
            page = " The command `report` writes a page." if names_a_page(path) else ""
            raise ValueError(
                f"Cannot tell the format of {path}: end it in one of {endings}, "
                f"or give --format csv or json.{page}"
            )
        if not self._for_people and suffix in WRITERS and suffix != format:
            raise ValueError(f"--format {format} contradicts the name {path}. Leave --format out.")
        if self._for_people:
            self._kind = suffix
        self.require_room(rows, columns)
        if self._kind == "parquet":
            require_pyarrow()

    def require_room(self, rows: int = 0, columns: int = 0, sheet: str | None = None) -> None:
        """Raise ValueError if the output is a workbook, and a sheet of this size would not fit."""
        if self._kind == "xlsx":
            refuse_too_large_for_xlsx(rows, columns, sheet)

    def deliver(
        self,
        table: pd.DataFrame,
        show: Callable[[], None],
        success: bool | None = None,
        xlsx: Mapping[str, Any] | None = None,
    ) -> None:
        """Write the table or `show` it, and exit, by `success` or else by its statuses.

        `xlsx` has further arguments for that writer, such as more sheets.
        """
        if self.destination is not None:
            with self.destination.open() as file:
                self._write(table, file, xlsx or {})
        elif not self._for_people:
            self._write(table, sys.stdout.buffer, {})
        if self._for_people:
            show()
        sys.stdout.flush()
        if self.destination is not None:
            typer.echo(f"Wrote {len(table):,} rows to {self.destination.name}.", err=True)
        if success is None:
            finish(table, quietly=self._for_people)
        raise typer.Exit(0 if success else 1)

    def _write(self, table: pd.DataFrame, file: IO[bytes], xlsx: Mapping[str, Any]) -> None:
        """Formatting a long CSV takes a seventh as long as solving it, so it is shared out too."""
        worthwhile = len(table) // _ROWS_WORTH_A_PROCESS if self._kind in ("csv", "tsv") else 1
        settings: dict[str, Any] = {"rounded": _ROUNDED, **xlsx} if self._kind == "xlsx" else {}
        with processes(self._jobs, worthwhile) as pool:
            if pool:
                settings["map_slices"] = pool.map
            WRITERS[self._kind](table, file, **settings)


def finish(results: pd.DataFrame, quietly: bool = False) -> None:
    """Exit with 0 if every row is optimal, and else with 1 and a word on the others."""
    others = results.status[results.status != "optimal"].value_counts()
    if len(others) and not quietly:
        counts = ", ".join(f"{count:,} {status}" for status, count in others.items())
        messages = results.message[results.status != "optimal"]
        first = messages.iloc[0]
        if helped := messages.str.contains(TRY_COVERING, regex=False).sum():
            why = f"Slow rework is why {helped:,} have no plan."
            first = f"{without_advice([first])} {why} {TRY_COVERING}"
        typer.echo(f"Not every row is optimal: {counts}. The first: {first}", err=True)
    raise typer.Exit(1 if len(others) else 0)
