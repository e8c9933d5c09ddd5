"""Find the table of scenarios in a grid, among titles, blank rows and notes.

- `across`: reads a table with a header row, and a row for each scenario.
- `down`: reads a table with the parameters' names in a column, and a column for each scenario.

A layout marks the cells that it uses in a `Ledger`. Every cell that is left over is then named in a
warning, so that nothing is lost in silence.
"""

from pyomo_models.tables.cells import is_blank
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.reading.grid import (
    MAX_HEADER_SEARCH_ROWS,
    Grid,
    Ledger,
    best_column,
    best_row,
)
from pyomo_models.tables.reading.layouts.across import across
from pyomo_models.tables.reading.layouts.down import down
from pyomo_models.tables.reading.raw_table import RawTable


def find_table(grid: Grid) -> RawTable:
    """Find the table of scenarios in a grid, and return its headers and columns.

    The parameters' names may stand in a header row or down a column. The row or column with the
    most names decides the layout.
    """
    top = grid.rows[:MAX_HEADER_SEARCH_ROWS]
    if all(is_blank(cell) for row in top for cell in row):
        raise InputError("it is empty")
    in_a_row, row = best_row(top)
    in_a_column, column = best_column(top)
    ledger = Ledger(grid)
    is_down = in_a_column > max(in_a_row, 1)
    table = down(ledger, column) if is_down else across(ledger, row)
    table.titles = ledger.close()
    table.point_is_decimal = grid.delimiter == ","
    table.is_delimited = bool(grid.delimiter)
    table.hides_percent = grid.hides_percent
    return table
