"""Read a long table, which has a row for each record and whose columns are known by heading.

A `Layout` says which columns to look for. Titles, a row of units, notes and totals are recognised,
and whatever else is left out is named in a warning.
"""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyomo_models.tables.cells import is_blank, is_empty, is_error, is_number
from pyomo_models.tables.errors import InputError, note, warn
from pyomo_models.tables.reading.grid import (
    MAX_HEADER_SEARCH_ROWS,
    Grid,
    Ledger,
    TableKind,
    cell_at,
    columns_of,
    is_comment,
)
from pyomo_models.tables.reading.layouts.across import misaligned, warn_of_short_rows
from pyomo_models.tables.reading.raw_table import RawTable, refuse_too_many
from pyomo_models.tables.reading.sources import Dialect, read_file
from pyomo_models.tables.reading.surroundings import are_units, is_note, is_total, says_a_multiple
from pyomo_models.tables.reading.values import read_values

# Matches a number with its minus sign at the end, as ERP systems may write -120: "120-".
_TRAILING_MINUS = re.compile(r"\s*(\d.*?)\s*[-−]\s*")
# Matches the asterisks with which SAP starts each row of totals.
_SUBTOTAL_MARK = re.compile(r"\*+")


class Layout(NamedTuple):
    """The description of one kind of long table, such as costs by period.

    A long table has a row for each record. The layout says how to recognise its columns.
    """

    # The table's name in messages, such as "costs". In a workbook, a sheet with this name is
    # preferred.
    name: str
    # A function from a heading to the column's standard name, or to None for an unknown heading.
    column_named: Callable[[Any], str | None]
    # The standard names of the columns that identify a row, such as the product and the period. The
    # first key is the main key: a row that names it is more likely to be the header.
    keys: tuple[str, ...]
    # A phrase that lists the accepted columns, for error messages and warnings.
    expected: str
    sheet: str = ""  # the name of the preferred sheet, if it differs from `name`
    may_be_empty: bool = False  # whether a table without rows is valid
    # A function (standard name, heading, cells) -> score, which says how well a column fits that
    # standard name. Of several candidate columns, the column with the highest score is used. A
    # column that scores above 0 for `keys[0]` is a candidate for that key, whatever its heading.
    rank: Callable[[str, Any, Sequence[Any]], int] = lambda name, header, cells: 0
    # A function that says whether a heading, such as "batch no", belongs to a column that is left
    # out without a warning.
    is_irrelevant: Callable[[Any], bool] = lambda header: False

    def score(self, row: list[Any]) -> int:
        """Score how much a row looks like the table's header, by the known columns that it names.

        A row that scores below 2 is unlikely to be the header.
        """
        names = set(map(self.column_named, row)) - {None}
        return len(names) + 1 if self.keys[0] in names and len(names) > 1 else min(len(names), 2)


@dataclass(frozen=True)
class LongTable:
    """A table that has a row for each record, with its cells still unparsed.

    Its columns are looked up by standard name, whatever headings the user wrote.
    """

    raw: RawTable
    # Maps each recognised column's standard name to its index in `raw.columns`.
    positions: dict[str, int]
    # All cells of the file or sheet, including titles and notes outside the table.
    grid: Grid
    decimal: str | None  # the decimal mark, if the user gave one

    def __len__(self) -> int:
        return len(self.raw)

    def cells(self, name: str) -> list[Any]:
        """Return a column's cells, which are all None if the table lacks that column."""
        i = self.positions.get(name)
        return [None] * len(self) if i is None else list(self.raw.columns[i])

    def heading(self, name: str) -> str:
        """Return a column's heading as the user wrote it."""
        return str(self.raw.headers[self.positions[name]])

    def place(self, row: int) -> str:
        """Return a row's location for a message, such as "line 7"."""
        return self.raw.place(row, 0)

    def error(self, row: int, name: str, fault: str) -> InputError:
        """Return an InputError for an invalid cell, with the cell's location in the message.

        `name` is the column's standard name, and `fault` ends the sentence, as in "is below 0".
        """
        return InputError(f"{self.place(row)}, column {self.heading(name)!r} {fault}")

    def numbers(self, names: Collection[str]) -> dict[str, np.ndarray]:
        """Read columns as finite numbers, with NaN for an empty cell, or raise InputError."""
        values = read_values(self.raw, {name: self.positions[name] for name in names}, self.decimal)
        for name, numbers in values.numbers.items():
            for row in np.flatnonzero(np.isinf(numbers)).tolist():
                values.unreadable[row][name] = "is infinite"
        for row in sorted(values.unreadable):
            for name, fault in values.unreadable[row].items():
                raise self.error(row, name, fault)
        return values.numbers


def read_long_table(
    source: Any, layout: Layout, dialect: Dialect, is_a_name: Callable[[Any], bool]
) -> LongTable:
    """Read a file in any format, a Sheet, a DataFrame, a dict of columns or a list of records.

    `layout` says which columns to look for, and `dialect` has the user's options for reading the
    file, such as its decimal mark. `is_a_name(cell)` returns whether a cell holds a known name,
    such as a product's name. It keeps a product called "Total" from being taken for a row of
    totals.

    Raise InputError if the source cannot be used.
    """
    content = source
    if isinstance(source, str | os.PathLike):
        usual = layout.sheet or layout.name
        kind = TableKind(
            lambda rows: max(map(layout.score, rows), default=0),
            lambda sheet: usual.removesuffix("s") in sheet.casefold(),
            f"a sheet named {usual}",
        )
        content = read_file(source, dialect, kind)
    grid = content if isinstance(content, Grid) else _grid_of(content)
    raw = _find_table(grid, layout, is_a_name)
    raw.point_is_decimal = grid.delimiter == "," or grid is not content
    return LongTable(raw, _positions(raw, layout), grid, dialect.decimal)


def _grid_of(content: Any) -> Grid:
    """Convert a Python object or a parsed document to a grid, whose rows count from 1."""
    if isinstance(content, Mapping) and len(content) == 1:
        [inner] = content.values()
        is_wrapped = isinstance(inner, list) and all(isinstance(each, Mapping) for each in inner)
        content = inner if is_wrapped else content  # as TOML's [[costs]] are
    try:
        if isinstance(content, Mapping) and content.keys() >= {"columns", "data"}:
            content = pd.DataFrame(content["data"], columns=content["columns"], dtype=object)
        elif isinstance(content, Mapping) and all(map(pd.api.types.is_scalar, content.values())):
            content = [content]
        frame = pd.DataFrame(content, dtype=object)
    except (TypeError, ValueError) as error:
        raise InputError(f"it is no table, dict of columns or list of records ({error})") from None
    refuse_too_many(len(frame))
    if any(frame.index.names) or not all(str(each).isdigit() for each in frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    rows = [list(frame.columns), *frame.astype(object).where(frame.notna(), "").to_numpy().tolist()]
    return Grid(rows, list(range(len(rows))), "row")


def _find_table(grid: Grid, layout: Layout, is_a_name: Callable[[Any], bool]) -> RawTable:
    """Return the table in a grid, and tell the user which titles, notes and totals were skipped.

    `layout` says which columns to look for. `is_a_name(cell)` returns whether a cell holds a known
    name, such as a product's name. It keeps a product called "Total" from being taken for a row of
    totals.
    """
    rows, ledger = grid.rows, Ledger(grid)
    filled = [at for at in ledger.filled_rows() if not is_comment(rows[at])]
    if layout.may_be_empty and not ledger.filled_rows():
        return _raw_table(grid, [], [], [], [])
    top = _header_row(ledger, layout)
    if top is None or not layout.score(rows[top]):
        raise InputError(f"it has no header that names its columns: {layout.expected}")
    header = rows[top]
    names = list(map(layout.column_named, header))
    keys = [i for i, name in enumerate(names) if name in layout.keys]
    values = [i for i, name in enumerate(names) if name and name not in layout.keys]

    for row in rows[top + 1 :]:
        _move_minus_signs(row, values)

    def cells_in(at: int, columns: list[int]) -> list[Any]:
        return [cell for i in columns if not is_empty(cell := cell_at(rows[at], i))]

    def has_values(at: int) -> bool:
        return any(is_number(cell) or is_error(cell) for cell in cells_in(at, values))

    def holds_units(at: int) -> bool:
        is_keyed = any(is_a_name(c) or any(map(str.isdigit, str(c))) for c in cells_in(at, keys))
        return are_units(cells_in(at, values)) and not (is_keyed or has_values(at))

    def is_a_note(at: int) -> bool:
        cells = ledger.left_in(at)
        return is_note(cells) and not (has_values(at) or is_a_name(cells[0]))

    def holds_totals(at: int) -> bool:
        row = rows[at]
        # If the row names a known product, a description such as "Total yoghurt" does not make it a
        # row of totals.
        identified = {names[i] for i in keys if is_a_name(cell_at(row, i))}
        labels = cells_in(at, [i for i in keys if names[i] not in identified])
        labels += [] if any(map(is_a_name, row)) else row[:1]
        return (
            bool(_SUBTOTAL_MARK.fullmatch(str(ledger.left_in(at)[0]).strip()))
            or any(is_total(cell) and not is_a_name(cell) for cell in row)
            or any(is_total(cell, among_words=True) for cell in labels)
        )

    # A paged export repeats its header.
    ledger.take_rows([at for at in ledger.filled_rows() if rows[at] == header])
    body = [at for at in filled if at > top and rows[at] != header]
    ledger.take_rows([at for at in body if _is_a_rule(rows[at])])
    body = [at for at in body if not _is_a_rule(rows[at])]
    above = [at for at in filled if at < top and str(rows[at][0]).strip() == ""][-1:]
    units_at = next(filter(holds_units, body[:1] + above), None)
    body = [at for at in body if at != units_at]
    while body and is_a_note(body[-1]):
        ledger.explain(body.pop(), "a note")
    totals = set(filter(holds_totals, body))
    for at in totals:
        ledger.explain(at, "a row of totals")
    body = [at for at in body if at not in totals]
    ledger.take_rows(body if units_at is None else sorted([units_at, *body]))
    _report_surroundings(ledger)
    if not (body or layout.may_be_empty):
        raise InputError("it has a header, but no rows")
    return _raw_table(grid, header, [] if units_at is None else rows[units_at], body, values)


def _header_row(ledger: Ledger, layout: Layout) -> int | None:
    """Return the index of the row that is most like the header, or None if there is no row.

    On a tie, a row of several cells is preferred, since a lone cell is probably a title.
    """
    rows = ledger.grid.rows
    # A lone "#" heads a column of row numbers, and starts no comment.
    candidates = [
        at
        for at in ledger.filled_rows()[:MAX_HEADER_SEARCH_ROWS]
        if not is_comment(rows[at]) or rows[at][0] == "#"
    ]
    return max(
        candidates,
        key=lambda at: (layout.score(rows[at]), len(ledger.left_in(at)) > 1),
        default=None,
    )


def _is_a_rule(row: list[Any]) -> bool:
    """Return whether a row is only a horizontal line, such as "-----" under a header."""
    return all(is_empty(cell) or not str(cell).strip("-=+: ") for cell in row)


def _move_minus_signs(row: list[Any], columns: list[int]) -> None:
    """Rewrite each cell of `row` that has a trailing minus sign: "120-" becomes "-120".

    `columns` has the indices of the cells of `row` that may be changed.
    """
    for i in columns:
        cell = cell_at(row, i)
        if isinstance(cell, str) and (n := _TRAILING_MINUS.fullmatch(cell)) and is_number(n[1]):
            row[i] = f"-{n[1]}"


def _report_surroundings(ledger: Ledger) -> None:
    """Tell the user which rows around the table were skipped.

    Raise InputError if such a row says that the numbers are scaled, as "in thousands" does.
    """
    for at in ledger.filled_rows():
        for cell in ledger.left_in(at):
            if isinstance(cell, str) and not is_number(cell) and says_a_multiple(cell):
                raise InputError(
                    f"{ledger.place(at)} says {cell!r}, which is some multiple. Write the numbers "
                    "in full"
                )
    for title in ledger.close():
        note(f"Skipped the title {title!r}.")


def _raw_table(
    grid: Grid, header: list[Any], units: list[Any], body: list[int], values: list[int]
) -> RawTable:
    """Return the grid's rows at the indices `body` as a table.

    `header` and `units` are the rows of headings and of units. `values` has the indices of the
    columns that hold numbers.
    """
    records, lines = [grid.rows[at] for at in body], [grid.lines[at] for at in body]
    if grid.delimiter:
        for row, fault in misaligned(grid.delimiter, records, len(header), values).items():
            raise InputError(f"{grid.line_name} {lines[row]} {fault}")
        warn_of_short_rows(list(map(len, records)), lines, len(header))
    columns = columns_of(records, header)
    stated = enumerate(cell_at(units, i) for i in columns)
    return RawTable(
        [f"column {i + 1}" if is_blank(cell_at(header, i)) else header[i] for i in columns],
        list(columns.values()),
        lambda row, _: f"{grid.line_name} {lines[row]}",
        hides_percent=grid.hides_percent,
        units={i: str(unit) for i, unit in stated if not is_empty(unit)},
    )


def _positions(raw: RawTable, layout: Layout) -> dict[str, int]:
    """Return a dict from each recognised column's standard name to the column's index.

    A note or a warning tells the user which columns are not used.
    """
    candidates: dict[str, list[int]] = defaultdict(list)
    for i, header in enumerate(raw.headers):
        if layout.rank(layout.keys[0], header, raw.columns[i]) > 0:
            candidates[layout.keys[0]].append(i)
        elif name := layout.column_named(header):
            candidates[name].append(i)
    positions = {name: _best_column(raw, layout, name, each) for name, each in candidates.items()}
    known = {i for each in candidates.values() for i in each}
    others = [header for i, header in enumerate(raw.headers) if i not in known]
    if irrelevant := [repr(each) for each in others if layout.is_irrelevant(each)]:
        note(f"Did not need {', '.join(irrelevant)} in the {layout.name}.")
    if unknown := [repr(each) for each in others if not layout.is_irrelevant(each)]:
        warn(
            f"Did not use the column{'s' * (len(unknown) > 1)} {', '.join(unknown)} of the "
            f"{layout.name}. That table takes {layout.expected}."
        )
    return positions


def _best_column(raw: RawTable, layout: Layout, name: str, columns: list[int]) -> int:
    """Return the index of the column that best fits the standard column name `name`.

    `columns` has the indices of the candidate columns in `raw`, and `layout.rank` scores each
    candidate. If there are several candidates, the user is told which column was chosen. Raise
    InputError on a tie, unless the two best columns have equal cells and a positive score.
    """
    ranks = {i: layout.rank(name, raw.headers[i], raw.columns[i]) for i in columns}
    best, *others = sorted(columns, key=lambda i: -ranks[i])
    if not others:
        return best
    taken, rivals = raw.headers[best], [raw.headers[i] for i in others]
    are_alike = list(raw.columns[best]) == list(raw.columns[others[0]])
    if ranks[best] == ranks[others[0]] and not (are_alike and ranks[best] > 0):
        raise InputError(f"{taken!r} and {rivals[0]!r} both give the {name}. Remove or rename one")
    # The column for `keys[0]`, such as the product, is recognised by the known names in its cells.
    # That choice of column is reliable, so the user gets a note instead of a warning.
    say = note if name == layout.keys[0] else warn
    say(f"Took {taken!r} for the {name} in the {layout.name}, not {', '.join(map(repr, rivals))}.")
    return best
