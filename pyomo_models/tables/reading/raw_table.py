"""A table as it was found, before any cell is understood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyomo_models.tables.errors import InputError

MAX_SCENARIOS = 2_000_000
MAX_FILE_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_SHEET_CELLS = 50_000_000


@dataclass
class RawTable:
    headers: list[Any]
    columns: list[Sequence[Any]]
    place: Callable[[int, int], str]  # where the cell at a row and column is, in the user's terms
    faults: dict[int, str] = field(default_factory=dict)  # rows whose cells cannot be trusted
    point_is_decimal: bool = True  # whether 1.500 is one and a half if nothing else tells
    is_delimited: bool = False
    hides_percent: bool = False  # a cell shown as 4% arrives as a plain 0.04


def refuse_too_many(count: int) -> None:
    if count > MAX_SCENARIOS:
        raise InputError(f"it has {count:,} rows, and the limit is {MAX_SCENARIOS:,}. Split it")
