"""The table in a grid: under titles, among blanks and notes, `across` the page or `down` it.

One rule keeps anything from being lost: a layout takes the cells that it uses out of a `Ledger`,
and whatever is left there is named in a warning.
"""

from pyomo_models.tables.cells import is_blank
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.reading.grid import SEARCHED_ROWS, Grid, Ledger, best_column, best_row
from pyomo_models.tables.reading.layouts.across import across
from pyomo_models.tables.reading.layouts.down import down
from pyomo_models.tables.reading.raw_table import RawTable


def find_table(grid: Grid) -> RawTable:
    top = grid.rows[:SEARCHED_ROWS]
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
