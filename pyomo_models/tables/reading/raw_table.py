"""Hold a table's headers and unparsed cells, and refuse tables that would exhaust the memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyomo_models.tables.errors import InputError
from pyomo_models.tables.reading.headers import unit_in

# The maximum number of rows in an input table. Larger tables could exhaust the memory.
MAX_SCENARIOS = 2_000_000
# The maximum size of an input file, in bytes. A compressed file must also fit once decompressed.
MAX_FILE_BYTES = 256 * 2**20
# The maximum size of an xlsx or ods workbook, in bytes, after its zip archive is unpacked.
MAX_UNPACKED_BYTES = 2**30
# The maximum number of cells (rows * columns) in an input table, which bounds the memory.
MAX_CELLS = 150_000_000
# The maximum number of cells that a table may have for each non-empty cell. Empty cells take memory
# too, so a table is refused if
# `rows * columns > _MAX_CELLS_PER_VALUE * non-empty cells + _SPARE_CELLS`.
_MAX_CELLS_PER_VALUE = 20
# The number of empty cells that any table may have, so that a small table is never refused as too
# sparse.
_SPARE_CELLS = 1_000_000


@dataclass
class RawTable:
    """A table's headers and columns as they were found, before any cell is parsed."""

    headers: list[Any]
    columns: list[Sequence[Any]]
    # A function from (row index, column index) to the cell's location in a message: "line 7".
    place: Callable[[int, int], str]
    # Maps the index of each malformed row to an error text, such as "has 14 cells, but ...".
    faults: dict[int, str] = field(default_factory=dict)
    point_is_decimal: bool = True  # whether "1.500" is 1.5 if no cell shows the decimal mark
    is_delimited: bool = False  # whether the table came from delimited text, such as CSV
    # Whether the file format loses percent formatting, so that a cell showing 4% is read as 0.04.
    hides_percent: bool = False
    # Maps a column's index to its unit, if the file states the units separately from the headers.
    units: dict[int, str] = field(default_factory=dict)
    titles: list[str] = field(default_factory=list)  # the lines of text above the header

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def unit_of(self, column: int) -> str:
        """Return a column's unit as text, from its header and from any row or column of units."""
        parts = (unit_in(self.headers[column]), self.units.get(column, "").strip())
        return " ".join(dict.fromkeys(filter(None, parts)))


def refuse_too_many(count: int, columns: int = 1) -> None:
    """Raise InputError if a table of `count` rows has too many rows or cells."""
    if count > MAX_SCENARIOS:
        raise InputError(f"it has {count:,} rows, and the limit is {MAX_SCENARIOS:,}. Split it")
    if count * columns > MAX_CELLS:
        raise InputError(
            f"it has {count:,} rows of {columns:,} columns, and the limit is {MAX_CELLS:,} cells"
        )


def refuse_too_sparse(cells: int, given: int) -> None:
    """Raise InputError if a table's number of `cells` far exceeds its number of `given` values.

    A few stray cells or keys, each in a column of its own, would fill the memory with blanks.
    """
    if cells > _MAX_CELLS_PER_VALUE * given + _SPARE_CELLS:
        raise InputError(
            f"a few of its rows have so many columns of their own that it would take {cells:,} "
            "cells"
        )
