"""Deliver a command's results: as a table file, a workbook or a page, or on standard output."""

import sys
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import IO, Any, NoReturn

import pandas as pd
import typer

from pyomo_models.batches.workers import processes
from pyomo_models.report.summaries import without_advice
from pyomo_models.results.diagnosis import TRY_COVERING
from pyomo_models.results.solution import BLANK_ROW
from pyomo_models.tables.errors import require_pyarrow
from pyomo_models.tables.writing.destination import Destination
from pyomo_models.tables.writing.formats import TABLE_ENDINGS, format_named_by, names_a_page
from pyomo_models.tables.writing.writers import WRITERS, refuse_too_large_for_xlsx

# The names of the result columns, whose numbers an Excel workbook displays rounded. Input columns
# are not listed, and display every digit. Excel saves CSV as displayed, so rounded inputs would
# change a later solve of that file.
_ROUNDED_COLUMNS = {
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
# Worker processes share the formatting of a long CSV file. This is the minimum number of rows for
# each process. With fewer rows, starting a process takes more time than it saves.
_MIN_CSV_ROWS_PER_PROCESS = 25_000


def refuse_a_page(command: str, path: Path | None) -> None:
    """Raise ValueError if `path` names an HTML page, which `command` cannot write."""
    if path is not None and names_a_page(path):
        raise ValueError(
            f"`{command}` writes no page, so end {path} in one of {TABLE_ENDINGS}. "
            "The commands `solve`, `plan`, `schedule` and `report` write pages."
        )


def _file_format(path: Path, chosen: str | None) -> str:
    """Return the format in which to write `path`: "html", or a key of WRITERS such as "csv".

    The file's extension decides. If the extension is unknown, the format is `chosen`, the value of
    the --format option. Raises ValueError if the two contradict each other, or neither gives a
    format.
    """
    if ending := format_named_by(path):
        if chosen not in (None, ending):
            raise ValueError(f"--format {chosen} contradicts the name {path}. Leave --format out.")
        return ending
    if chosen is None:
        raise ValueError(
            f"Cannot tell the format of {path}: end it in one of {TABLE_ENDINGS}, "
            "or give --format csv or json."
        )
    return chosen


class ResultsOutput:
    """The writer of a command's results.

    The option `-o` gives the file, and the option `--format` gives the format.
    """

    def __init__(
        self,
        path: Path | None,
        format: str | None,
        rows: int = 0,
        inputs: Iterable[Path] = (),
        jobs: int | None = 1,
        columns: int = 0,
    ) -> None:
        """Check before any solve that the results can be written, and raise ValueError if not.

        Args:
            path: The value of `-o`. None and "-" mean standard output.
            format: The value of `--format`. None and "table" mean a summary at the terminal.
            rows: How many rows the results will have at least, to check against Excel's limit.
            inputs: The input files, which must not be overwritten.
            jobs: The most processes that may format a long CSV file. None means one per core.
            columns: How many columns the results will have at least, for the same check.
        """
        self._jobs = jobs
        self._shows_summary = format in (None, "table")
        self._format = None if self._shows_summary else str(format)
        self.destination: Destination | None = None
        if path is None or str(path) == "-":
            return
        self.destination = Destination(path, inputs)
        self._format = _file_format(path, self._format)
        self.require_room(rows, columns)
        if self._format == "parquet":
            require_pyarrow()

    def require_room(self, rows: int = 0, columns: int = 0, sheet: str | None = None) -> None:
        """Raise ValueError if the output is .xlsx, and `rows` or `columns` exceeds Excel's limit.

        `sheet` is the name of the worksheet, for the error message.
        """
        if self._format == "xlsx":
            refuse_too_large_for_xlsx(rows, columns, sheet)

    def deliver(
        self,
        table: pd.DataFrame,
        show: Callable[[], None] | None = None,
        success: bool | None = None,
        page: Callable[[], str] | None = None,
        write: Callable[[IO[bytes], str], None] | None = None,
    ) -> NoReturn:
        """Write the results, print their summary, and end the command with exit code 0 or 1.

        Args:
            table: The results, with every row and column.
            show: Prints the summary. It is not called if `--format` asks for CSV or JSON.
            success: Whether to exit with 0. By default, whether every row's status is optimal.
            page: Returns the results as HTML. It is called only if `-o` names an .html file, and
                is then required unless `write` is given.
            write: If given, `write(file, format)` writes the results, instead of the standard
                writers and `page`.
        """
        if write and self._format is not None:
            with self._open() as file:
                write(file, self._format)
        elif self._format == "html":
            assert page is not None
            html = page()
            with self._open() as file:
                file.write(html.encode(errors="backslashreplace"))
        elif self._format is not None:
            with self._open() as file:
                self._write_table(table, file)
        show = show if self._shows_summary else None
        if show:
            show()
        sys.stdout.flush()
        if self.destination is not None:
            rows = "" if self._format == "html" else f"{len(table):,} rows to "
            typer.echo(f"Wrote {rows}{self.destination.name}.", err=True)
        if success is None:
            success = bool((table.status == "optimal").all())
            if not (success or show):  # A printed summary would have given the reasons.
                typer.echo(_why_not_optimal(table), err=True)
        raise typer.Exit(0 if success else 1)

    def _open(self) -> AbstractContextManager[IO[bytes]]:
        """Return a context manager for the output file, or else for standard output.

        Leaving the context does not close standard output.
        """
        return self.destination.open() if self.destination else nullcontext(sys.stdout.buffer)

    def _write_table(self, table: pd.DataFrame, file: IO[bytes]) -> None:
        """Write the table in the chosen format.

        Formatting a long CSV file takes a seventh as long as solving its rows, so that work is
        shared among processes too.
        """
        format = str(self._format)
        useful_processes = (
            len(table) // _MIN_CSV_ROWS_PER_PROCESS if format in ("csv", "tsv") else 1
        )
        settings: dict[str, Any] = {"rounded": _ROUNDED_COLUMNS} if format == "xlsx" else {}
        with processes(self._jobs, useful_processes) as pool:
            if pool:
                settings["map_slices"] = pool.map
            WRITERS[format](table, file, **settings)


def _why_not_optimal(results: pd.DataFrame) -> str:
    """Return a message that counts the non-optimal rows by status, and explains the first one.

    If any row has no plan because its rework is too slow to keep up with demand, the message ends
    with the advice to set the parameter `ow_covers_rework`.
    """
    others = results[results.status != "optimal"]
    counts = ", ".join(f"{n:,} {status}" for status, n in others.status.value_counts().items())
    first = others.message.iloc[0]
    if slow_rework := others.message.str.contains(TRY_COVERING, regex=False).sum():
        why = f"Slow rework is why {slow_rework:,} have no plan."
        first = f"{without_advice([first])} {why} {TRY_COVERING}"
    return f"Not every row is optimal: {counts}. The first: {first}"
