"""A header, and a row per scenario."""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any

from pyomo_models.tables.cells import is_blank, is_error, is_number
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.reading.grid import (
    Grid,
    Ledger,
    cell_at,
    columns_of,
    count_names,
    is_comment,
)
from pyomo_models.tables.reading.headers import SCENARIO, match, unit_in
from pyomo_models.tables.reading.raw_table import RawTable
from pyomo_models.tables.reading.unit_text import is_unit, mostly_units

_SENTENCE = re.compile(r".*:.*|\S+( +\S+){3,}")
_THOUSANDS_TAIL = re.compile(r"0\d\d(\.\d+)?")


def across(grid: Grid, ledger: Ledger, header_at: int) -> RawTable:
    rows, header = grid.rows, ledger.take_row(header_at)
    numeric = [i for i, cell in enumerate(header) if match(cell) not in (None, SCENARIO)]

    def values(row: list[Any]) -> list[Any]:
        return [row[i] for i in numeric if i < len(row) and not is_blank(row[i])]

    body, first = [], min(numeric, default=0)
    for at in range(header_at + 1, len(rows)):
        row = rows[at]
        if len(row) > first and str(row[first])[:1].isdigit() and "#" not in str(row[0]):
            body.append(at)  # nearly every row, so it is settled first
        elif count_names(row) > 2 and not any(map(is_number, row)) and not is_comment(row):
            _take_repeated_header(ledger, at, header)
        elif not is_comment(row) and not all(map(is_blank, row)):
            body.append(at)

    above = ledger.filled_rows(before=header_at)[-1:]
    if body and not values(rows[body[0]]) and _is_under_blanks(rows[body[0]], header):
        _complete(header, ledger, body.pop(0))  # pandas puts the name of its index there
    units: list[Any] = []
    if body and _holds_units(rows[body[0]], values(rows[body[0]]), header):
        ledger.explain(body[0], "a row of units")
        units = _units_of(rows[body.pop(0)], values)
    elif above and mostly_units(values(rows[above[0]])) and not is_comment(rows[above[0]]):
        units = ledger.take_row(above.pop())
    for at in above:  # a header of two rows, or one that is merged down
        if len(ledger.left_in(at)) > 1:
            _complete(header, ledger, at)
    while (
        len(body) > 1
        and not any(map(is_number, values(rows[body[-1]])))
        and _is_note(rows[body[-1]])
    ):
        ledger.explain(body.pop(), "a note")

    records = [rows[at] for at in body]
    if grid.delimiter and _have_row_names(header, records):
        header, units = ["row", *header], ["", *units]
        numeric = [i + 1 for i in numeric]
    ledger.take_rows(body)
    columns = columns_of(records, header)
    where, lines = grid.unit, [grid.lines[at] for at in body]
    return RawTable(
        [f"column {i + 1}" if is_blank(cell_at(header, i)) else header[i] for i in columns],
        list(columns.values()),
        lambda row, _: f"{where} {lines[row]}",
        _misaligned(grid.delimiter, records, lines, len(header), values) if grid.delimiter else {},
        units={
            new: str(cell_at(units, old))
            for new, old in enumerate(columns)
            if not is_blank(cell_at(units, old))
        },
    )


def _take_repeated_header(ledger: Ledger, at: int, header: list[Any]) -> None:
    def meaning(cell: Any) -> Any:
        return (match(cell), unit_in(cell)) if match(cell) else str(cell).strip().casefold()

    for i, cell in enumerate(ledger.grid.rows[at]):
        if meaning(cell) == meaning(cell_at(header, i)):
            ledger.take(at, i)
        elif match(cell) or match(cell_at(header, i)):
            raise InputError(f"{ledger.place(at)} is a second header that differs from the first")


def _is_under_blanks(row: list[Any], header: list[Any]) -> bool:
    return all(is_blank(cell_at(header, i)) for i, cell in enumerate(row) if not is_blank(cell))


def _complete(header: list[Any], ledger: Ledger, at: int) -> None:
    """Where the header is blank, the row beside it names the column."""
    for i, cell in enumerate(ledger.grid.rows[at]):
        if isinstance(cell, str) and not is_blank(cell) and is_blank(cell_at(header, i)):
            header += [""] * (i + 1 - len(header))
            header[i] = ledger.take(at, i)


def _holds_units(row: list[Any], values: list[Any], header: list[Any]) -> bool:
    name = "".join(str(cell_at(row, i)) for i, cell in enumerate(header) if match(cell) == SCENARIO)
    is_unnamed = name.strip().casefold() in ("", "unit", "units")
    is_text = all(is_unit(cell) or not (is_number(cell) or is_error(cell)) for cell in values)
    return is_unnamed and bool(values) and is_text


def _units_of(row: list[Any], values: Callable) -> list[Any]:
    """A row of descriptions may have a unit here and there."""
    return row if mostly_units(values(row)) else [cell if is_unit(cell) else "" for cell in row]


def _is_note(row: list[Any]) -> bool:
    filled = [str(cell).strip() for cell in row if not is_blank(cell)]
    return len(filled) <= 2 and bool(_SENTENCE.fullmatch(filled[0]))


def _have_row_names(header: list[Any], records: list[list[Any]]) -> bool:
    """R writes them as a first column that has no header."""
    if not records or any(len(row) != len(header) + 1 for row in records):
        return False
    first = next((i for i, cell in enumerate(header) if match(cell) not in (None, SCENARIO)), 0)
    is_shifted = not any(is_number(row[first]) or is_blank(row[first]) for row in records)
    return (is_shifted and all(is_number(row[first + 1]) for row in records)) or _count(records)


def _count(records: list[list[Any]]) -> bool:
    """Whether the first cells are 1, 2, 3, and the extra one is no delimiter at the line's end."""
    are_counted = all(row[0] == str(i) for i, row in enumerate(records, 1))
    return are_counted and len(records) > 1 and not all(is_blank(row[-1]) for row in records)


def _misaligned(
    delimiter: str, records: list[list[Any]], lines: list[int], width: int, values: Callable
) -> dict[int, str]:
    """The rows whose cells have slipped sideways, as when a number such as 1,000 is not quoted."""
    lengths = Counter(map(len, records))
    [(usual, _)] = lengths.most_common(1) or [(width, 0)]
    advice, faults = f"Quote any cell that holds {delimiter!r}", {}
    for i, row in enumerate(records):
        if len(row) > width and (len(row) > usual or not all(map(is_blank, row[width:]))):
            faults[i] = f"has {len(row)} cells, but the header has {width}. {advice}"
        elif (
            delimiter == ","
            and "000" in row
            and any(map(_THOUSANDS_TAIL.fullmatch, values(row)[1:]))
        ):
            faults[i] = f"has a number that a comma has split in two. {advice}"
    whole = min(width, max(lengths, default=0))
    if short := [line for line, row in zip(lines, records, strict=True) if len(row) < whole]:
        more = f" and {len(short) - 1:,} more" if len(short) > 1 else ""
        message = (
            f"Fewer cells than in other rows on line {short[0]}{more}: read as missing at the end."
        )
        warn(message)
    return faults
