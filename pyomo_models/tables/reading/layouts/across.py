"""Read a table that has a header row, and a row for each scenario."""

import re
from collections import Counter
from typing import Any

from pyomo_models.parameters import REQUIRED
from pyomo_models.tables.cells import is_blank, is_error, is_number
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.reading.grid import Ledger, cell_at, columns_of, count_names, is_comment
from pyomo_models.tables.reading.headers import SCENARIO, is_parameter, match, unit_in
from pyomo_models.tables.reading.raw_table import RawTable
from pyomo_models.tables.reading.surroundings import are_units, is_note, is_title
from pyomo_models.tables.reading.unit_text import is_unit, mostly_units


def across(ledger: Ledger, header_at: int) -> RawTable:
    """Read a table that has a header row, and a row for each scenario below the header.

    `ledger` holds the file's grid of cells, and records which cells have been used. `header_at` is
    the index of the header row in that grid. The header, the data rows and any row of units are
    marked as used in `ledger`.
    """
    grid, rows = ledger.grid, ledger.grid.rows
    header = list(rows[header_at])
    ledger.take_rows([header_at])
    parameters = [i for i, cell in enumerate(header) if is_parameter(cell)]
    body = _rows_below(ledger, header_at, min(parameters, default=0))
    units = _take_headings(ledger, header, header_at, body, parameters)
    while len(body) > 1 and _is_note(rows[body[-1]], parameters):
        ledger.explain(body.pop(), "a note")
    ledger.take_rows(body)

    records, lines = [rows[at] for at in body], [grid.lines[at] for at in body]
    if grid.delimiter and _have_row_names(header, records):
        header, units, parameters = ["row", *header], ["", *units], [i + 1 for i in parameters]
    columns = columns_of(records, header)
    line_name = grid.line_name  # a lambda that referred to `grid` would keep all of it in memory
    table = RawTable(
        [f"column {i + 1}" if is_blank(cell_at(header, i)) else header[i] for i in columns],
        list(columns.values()),
        lambda row, _: f"{line_name} {lines[row]}",
    )
    stated = (cell_at(units, i) for i in columns)
    table.units = {i: str(unit) for i, unit in enumerate(stated) if not is_blank(unit)}
    if grid.delimiter:
        table.faults = misaligned(grid.delimiter, records, len(header), parameters)
        warn_of_short_rows(list(map(len, records)), lines, len(header))
    return table


def _parameter_cells(row: list[Any], parameters: list[int]) -> list[Any]:
    """Return the row's parameter values, leaving out blank cells.

    `parameters` has the indices of the columns that hold parameters.
    """
    return [row[i] for i in parameters if i < len(row) and not is_blank(row[i])]


def _rows_below(ledger: Ledger, header_at: int, first_parameter: int) -> list[int]:
    """Return the indices of the data rows, skipping blanks, comments and repeated headers.

    `ledger.grid` has the file's rows, and only the rows below index `header_at` are considered.
    `first_parameter` is the index of the first column that holds a parameter.
    """
    rows, body = ledger.grid.rows, []
    for at, row in enumerate(rows[header_at + 1 :], header_at + 1):
        has_digit = len(row) > first_parameter and str(row[first_parameter])[:1].isdigit()
        if has_digit and "#" not in str(row[0]):  # this cheap test settles nearly every row
            body.append(at)
        elif is_comment(row) or all(map(is_blank, row)):
            continue
        elif count_names(row) > 2 and not any(map(is_number, row)):
            _take_repeated_header(ledger, at, rows[header_at])
        else:
            body.append(at)
    return body


def _take_repeated_header(ledger: Ledger, at: int, header: list[Any]) -> None:
    """Mark row `at`, which repeats the header, as used.

    Raise InputError if the row differs from `header`.
    """

    def meaning(cell: Any) -> Any:
        return (match(cell), unit_in(cell)) if match(cell) else str(cell).strip().casefold()

    for i, cell in enumerate(ledger.grid.rows[at]):
        if meaning(cell) == meaning(cell_at(header, i)):
            ledger.take(at, i)
        elif match(cell) or match(cell_at(header, i)):
            raise InputError(f"{ledger.place(at)} is a second header that differs from the first")


def _take_headings(
    ledger: Ledger, header: list[Any], header_at: int, body: list[int], parameters: list[int]
) -> list[Any]:
    """Return the row of units beside the header, or [], and fill in the header's blank cells.

    A row above or below the header may state units, or name columns that the `header` leaves blank.
    The names are copied into `header`. A row of units or names is removed from `body`, which has
    the indices of the scenarios' rows. `parameters` has the indices of the parameters' columns.
    """
    rows = ledger.grid.rows
    above = [at for at in range(header_at) if ledger.left_in(at)][-1:]  # the last filled row above
    if (
        body
        and not _parameter_cells(rows[body[0]], parameters)
        and _is_under_blanks(rows[body[0]], header)
    ):
        _complete_header(
            header, ledger, body.pop(0)
        )  # pandas writes its index's name below the header
    units: list[Any] = []
    if body and _holds_units(rows[body[0]], header, parameters):
        ledger.explain(body[0], "a row of units")
        units = rows[body.pop(0)]
        if not mostly_units(_parameter_cells(units, parameters)):  # the row is mostly descriptions
            units = [cell if is_unit(cell) else "" for cell in units]
    for at in above:
        # A lone text in the first column is a title, unless a slash shows that it is a unit.
        first = str(rows[at][0])
        starts_a_title = is_title(ledger.left_in(at)) and first.strip() and "/" not in first
        is_text = starts_a_title or is_comment(rows[at])
        if not units and not is_text and are_units(_parameter_cells(rows[at], parameters)):
            units = rows[at]
            ledger.take_rows([at])
        elif len(ledger.left_in(at)) > 1:  # the header spans two rows
            _complete_header(header, ledger, at)
    return units


def _is_under_blanks(row: list[Any], header: list[Any]) -> bool:
    """Return whether the row has content only in columns that have no heading."""
    return all(is_blank(cell_at(header, i)) for i, cell in enumerate(row) if not is_blank(cell))


def _complete_header(header: list[Any], ledger: Ledger, at: int) -> None:
    """Overwrite each blank cell of `header` with the text in that column of another row.

    `at` is the index of the other row. Each cell that is copied is marked as used in `ledger`.
    """
    for i, cell in enumerate(ledger.grid.rows[at]):
        if isinstance(cell, str) and not is_blank(cell) and is_blank(cell_at(header, i)):
            header += [""] * (i + 1 - len(header))
            header[i] = ledger.take(at, i)


def _holds_units(row: list[Any], header: list[Any], parameters: list[int]) -> bool:
    """Return whether a row holds units or descriptions, and so is not a scenario.

    Such a row has no scenario name, and only text in the columns whose indices are `parameters`.
    """
    values = _parameter_cells(row, parameters)
    name = "".join(str(cell_at(row, i)) for i, cell in enumerate(header) if match(cell) == SCENARIO)
    is_unnamed = name.strip().casefold() in ("", "unit", "units")
    is_text = all(is_unit(cell) or not (is_number(cell) or is_error(cell)) for cell in values)
    return is_unnamed and bool(values) and is_text


def _is_note(row: list[Any], parameters: list[int]) -> bool:
    """Return whether a row is a remark below the table, such as "Source: ERP export".

    `parameters` has the indices of the parameters' columns. A row that has a number in any of these
    columns is not a remark.
    """
    filled = [cell for cell in row if not is_blank(cell)]
    return is_note(filled) and not any(map(is_number, _parameter_cells(row, parameters)))


def _have_row_names(header: list[Any], records: list[list[Any]]) -> bool:
    """Return whether the rows start with an extra column of row names that has no header.

    `records` has the cells of each data row. The language R writes such files, with text or 1, 2, 3
    as the row names. Each row then has one cell more than `header`. Raise InputError if the extra
    cell could also come from a delimiter at the end of each row.
    """
    if not records or any(len(row) != len(header) + 1 for row in records):
        return False
    first = next((i for i, cell in enumerate(header) if is_parameter(cell)), 0)
    is_text = not any(is_number(row[first]) or is_blank(row[first]) for row in records)
    if is_text and all(is_number(row[first + 1]) for row in records):
        return True
    are_counted = all(row[0] == str(n) for n, row in enumerate(records, 1))
    if not all(is_blank(row[-1]) for row in records):
        return are_counted and len(records) > 1
    if are_counted and first == 0 and match(header[-1]) not in REQUIRED:
        raise InputError(
            "its header is one cell short of its rows, which start with 1, 2, 3 and end in an "
            "empty cell. Give the first column a heading, or remove the last delimiter of each row"
        )
    return False


def misaligned(
    delimiter: str, records: list[list[Any]], width: int, parameters: list[int]
) -> dict[int, str]:
    """Return an error text for each row whose cells have shifted, as after an unquoted 1,000.

    `records` has the cells of each data row, as split at `delimiter`. `width` is the number of
    cells in the header, and `parameters` has the indices of the parameters' columns. The result is
    a dict keyed by the row's index in `records`.
    """
    [(usual, _)] = Counter(map(len, records)).most_common(1) or [(width, 0)]
    advice = f"Quote any cell that holds {delimiter!r}"
    faults = {}
    for at, row in enumerate(records):
        if len(row) > width and (len(row) > usual or not all(map(is_blank, row[width:]))):
            faults[at] = f"has {len(row)} cells, but the header has {width}. {advice}"
        elif (
            delimiter == ","
            and "000" in row
            and _has_split_number(_parameter_cells(row, parameters))
        ):
            faults[at] = f"has a number that a comma has split in two. {advice}"
    return faults


def _has_split_number(values: list[Any]) -> bool:
    """Return whether a thousands separator seems to have split a number into two cells.

    In a CSV file, an unquoted 1,000 becomes the cells "1" and "000". This function looks for the
    second cell: three digits that start with 0. `values` holds one row's cells.
    """
    return any(re.fullmatch(r"0\d\d(\.\d+)?", cell) for cell in values[1:])


def warn_of_short_rows(lengths: list[int], lines: list[int], width: int) -> None:
    """Warn of rows that have fewer cells than both the header's `width` and the longest row.

    `lengths` has each row's number of cells, and `lines` has its line number in the file.
    """
    whole = min(width, max(lengths, default=0))
    if short := [line for line, length in zip(lines, lengths, strict=True) if length < whole]:
        where = f"{short[0]} and {len(short) - 1:,} more" if len(short) > 1 else short[0]
        warn(f"Fewer cells than in other rows on line {where}: read as missing at the end.")
