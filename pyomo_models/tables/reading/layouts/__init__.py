"""The table in a grid: under titles, among blanks and notes, `across` the page or `down` it.

One rule keeps anything from being lost: a layout takes the cells that it uses out of a `Ledger`,
and whatever is left there is named in a warning.
"""

from pyomo_models.tables.cells import is_blank
from pyomo_models.tables.cells import is_error as is_error
from pyomo_models.tables.cells import is_number as is_number
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.reading.grid import (
    SEARCHED_ROWS,
    Grid,
    Ledger,
    best_column,
    best_row,
)
from pyomo_models.tables.reading.grid import cell_at as cell_at
from pyomo_models.tables.reading.grid import columns_of as columns_of
from pyomo_models.tables.reading.grid import count_names as count_names
from pyomo_models.tables.reading.grid import is_comment as is_comment
from pyomo_models.tables.reading.headers import SCENARIO as SCENARIO
from pyomo_models.tables.reading.headers import match as match
from pyomo_models.tables.reading.headers import unit_in as unit_in
from pyomo_models.tables.reading.layouts.across import across
from pyomo_models.tables.reading.layouts.down import down
from pyomo_models.tables.reading.raw_table import RawTable
from pyomo_models.tables.reading.unit_text import is_unit as is_unit
from pyomo_models.tables.reading.unit_text import mostly_units as mostly_units


def find_table(grid: Grid) -> RawTable:
    top = grid.rows[:SEARCHED_ROWS]
    if all(is_blank(cell) for row in top for cell in row):
        raise InputError("it is empty")
    (in_a_row, row), (in_a_column, column) = best_row(top), best_column(top)
    ledger = Ledger(grid)
    is_down = in_a_column > max(in_a_row, 1)
    table = down(grid, ledger, column) if is_down else across(grid, ledger, row)
    table.titles = ledger.close()
    table.point_is_decimal, table.is_delimited = grid.delimiter == ",", bool(grid.delimiter)
    table.hides_percent = grid.hides_percent
    return table
