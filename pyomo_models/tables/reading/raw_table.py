"""A table as it was found, before any cell is understood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyomo_models.tables.errors import InputError
from pyomo_models.tables.reading.headers import unit_in

MAX_SCENARIOS = 2_000_000
MAX_FILE_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_CELLS = 150_000_000
_ROOM_PER_VALUE, _SPARE_ROOM = 20, 1_000_000  # in cells; a table that needs more is too sparse


@dataclass
class RawTable:
    headers: list[Any]
    columns: list[Sequence[Any]]
    place: Callable[[int, int], str]  # where the cell at a row and column is, in the user's terms
    faults: dict[int, str] = field(default_factory=dict)  # rows whose cells cannot be trusted
    point_is_decimal: bool = True  # whether 1.500 is one and a half if nothing else tells
    is_delimited: bool = False
    hides_percent: bool = False  # a cell shown as 4% arrives as a plain 0.04
    units: dict[int, str] = field(default_factory=dict)  # by column, from a row or column of units
    titles: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def unit_of(self, column: int) -> str:
        parts = (unit_in(self.headers[column]), self.units.get(column, "").strip())
        return " ".join(dict.fromkeys(filter(None, parts)))


def refuse_too_many(count: int, columns: int = 1) -> None:
    if count > MAX_SCENARIOS:
        raise InputError(f"it has {count:,} rows, and the limit is {MAX_SCENARIOS:,}. Split it")
    if count * columns > MAX_CELLS:
        raise InputError(
            f"it has {count:,} rows of {columns:,} columns, and the limit is {MAX_CELLS:,} cells"
        )


def refuse_too_sparse(cells: int, given: int) -> None:
    """A few stray cells or keys, each in a column of its own, would fill memory with blanks."""
    if cells > _ROOM_PER_VALUE * given + _SPARE_ROOM:
        raise InputError(
            f"a few of its rows have so many columns of their own that it would take {cells:,} "
            "cells"
        )
