"""Read a table that has the parameters' names in one column, and a column for each scenario."""

import re
from typing import Any, NamedTuple

from pyomo_models.tables.cells import is_blank, is_error, is_number
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.reading.grid import Ledger, cell_at, columns_of, is_comment
from pyomo_models.tables.reading.headers import SCENARIO, is_parameter, match
from pyomo_models.tables.reading.raw_table import RawTable
from pyomo_models.tables.reading.unit_text import is_unit, mostly_units

# Matches a column title such as "min" or "max". If another column is titled "value", the "min" or
# "max" column only describes the parameters, and is not read as a scenario.
_NON_SCENARIO_TITLES = re.compile(
    r"(min|max)(imum)?\.?|(lower|upper)( bound| limit)?|range|no\.?|#|year", re.IGNORECASE
)


class _Column(NamedTuple):
    """One column beside the parameters' names, which may hold a scenario, units or remarks."""

    # The column's heading, or "" if the column has no heading.
    title: Any
    # Maps a row index to the column's cell. Only the rows that name a parameter are included.
    cells: dict[int, Any]

    def filled(self) -> list[Any]:
        """Return the column's cells that are not blank."""
        return [cell for cell in self.cells.values() if not is_blank(cell)]

    def holds_units(self) -> bool:
        """Return whether the column is titled "unit", or at least half of its cells are units."""
        return _is_word(self.title, "unit") or mostly_units(self.filled())

    def count_numbers(self) -> int:
        """Return how many cells hold a number, or a spreadsheet's error in place of a number."""
        return sum(is_error(c) or (is_number(c) and not is_unit(c)) for c in self.cells.values())


def down(ledger: Ledger, names_at: int) -> RawTable:
    """Read a table that has the parameters' names in a column, and a column for each scenario.

    `ledger` holds the file's grid of cells, and `names_at` is the index of the column of names. The
    result is transposed: each row of the grid becomes a column of the table. The cells that are
    read are marked as used in `ledger`.
    """
    grid = ledger.grid
    rows = {at: grid.rows[at] for at in ledger.filled_rows() if not is_comment(grid.rows[at])}
    names = {at: cell_at(row, names_at) for at, row in rows.items()}
    inputs = [at for at, name in names.items() if is_parameter(name)]
    above = (at for at in rows if at < inputs[0] and len(ledger.left_in(at)) > 1)
    titles_at = max(above, default=None)  # the row that heads the columns
    title_row = [] if titles_at is None else rows[titles_at]
    columns = {
        i: _Column(cell_at(title_row, i), dict(zip(inputs, cells, strict=True)))
        for i, cells in columns_of([rows[at] for at in inputs], title_row).items()
        if i != names_at
    }
    scenarios = _scenario_columns(ledger, columns, names_at)
    others = {i: column for i, column in columns.items() if i not in scenarios}
    units_at = next((i for i, column in others.items() if column.holds_units()), None)
    places: list[str] = []
    table = RawTable([], [], lambda _, column: places[column])

    def add(header: Any, cells: list[Any], at: int) -> None:
        table.headers.append(f"line {grid.lines[at]}" if is_blank(header) else header)
        table.columns.append(cells)
        places.append(ledger.place(at))

    for at, row in rows.items():
        if at not in inputs and all(is_blank(cell_at(row, i)) for i in scenarios):
            continue
        header, cells = ledger.take(at, names_at), [ledger.take(at, i) for i in scenarios]
        unit = "" if units_at is None else ledger.take(at, units_at)
        if at != titles_at:
            if not is_blank(unit):
                table.units[len(table.headers)] = str(unit)
        elif len(scenarios) > 1 and SCENARIO not in map(match, names.values()):
            header = SCENARIO  # the titles name the scenarios
        elif len(scenarios) == 1 and _is_word(cells[0], "value"):
            continue
        add(header, cells, at)

    for i, column in others.items():
        title = "" if titles_at is None else ledger.take(titles_at, i)
        remarks = "" if i == units_at else _take_remarks(ledger, names, i, column)
        if remarks or not column.filled():
            header = f"column {i + 1}" if is_blank(title) else title
            add(header, [remarks] * len(scenarios), inputs[0])
    return table


def _take_remarks(ledger: Ledger, names: dict[int, Any], i: int, column: _Column) -> str:
    """Return column `i` of remarks as one text, such as "P: an estimate; S: from last year".

    `column` holds the remarks, and `i` is that column's index in the grid. `names` maps each row's
    index to the parameter's name in that row. The remarks are marked as used in `ledger`.
    """
    remarks = []
    for at, cell in column.cells.items():
        # A unit, such as "per day", in this column of remarks is not applied to its parameter. The
        # cell is not marked as used, so that `ledger` later warns that the cell was skipped.
        is_remark = not is_unit(cell) or (is_number(cell) and not is_blank(column.title))
        if is_remark and not is_blank(cell):
            ledger.take(at, i)
            if match(cell) != match(names[at]):  # a parameter's own symbol adds nothing
                remarks.append(f"{names[at]}: {cell}")
    return "; ".join(remarks)


def _scenario_columns(ledger: Ledger, columns: dict[int, _Column], names_at: int) -> list[int]:
    """Return the indices of the columns that each hold a scenario's numbers.

    `columns` maps the index of each candidate column to its title and cells. `names_at` is the
    index of the column of parameters' names. `ledger` supplies line numbers for error messages.
    """
    counts = {i: count for i, column in columns.items() if (count := column.count_numbers())}
    # If there are numbers to the right of the names, any numbers to the left are row numbers.
    counts = {i: count for i, count in counts.items() if i > names_at} or counts
    if not counts:
        raise InputError("it names parameters down a column, but has no numbers beside them")
    has_value = any(_is_word(columns[i].title, "value") for i in counts)
    chosen = []
    for i, count in counts.items():
        column = columns[i]
        if count <= max(counts.values()) / 2:
            _refuse_stray_numbers(ledger, column)
            if count < len(column.filled()) / 2:  # the column holds remarks, and a few are numbers
                continue
        is_beside_the_value = has_value and _NON_SCENARIO_TITLES.fullmatch(
            str(column.title).strip()
        )
        if not is_beside_the_value and not _is_word(column.title, "unit"):
            chosen.append(i)
    return chosen


def _refuse_stray_numbers(ledger: Ledger, column: _Column) -> None:
    """Raise InputError if a column with only a few numbers looks like an accident.

    The numbers look accidental if the column has no title, or holds the "000" of a 1,000 that was
    split at its comma.
    """
    strays = [at for at, cell in column.cells.items() if str(cell).strip() == "000"]
    if is_blank(column.title):
        strays += [at for at, cell in column.cells.items() if is_number(cell) or is_error(cell)]
    if strays:
        raise InputError(
            f"{ledger.place(strays[0])} has more numbers than the other parameters. "
            "Give each scenario a full column, and quote a number such as 1,000"
        )


def _is_word(cell: Any, word: str) -> bool:
    """Return whether a cell holds `word` or its plural, ignoring upper and lower case."""
    return str(cell).strip().casefold().removesuffix("s") == word
