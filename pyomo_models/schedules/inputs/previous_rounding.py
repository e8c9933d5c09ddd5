"""Tell how far a results file's numbers are rounded, as a spreadsheet saves CSV as displayed."""

import re
from collections.abc import Mapping

import numpy as np

from pyomo_models.tables.reading.long_table import LongTable

# The maximum number of decimals that a spreadsheet is assumed to display. If a cost in a results
# file has more decimals, the file is assumed to hold exact numbers.
_MAX_DISPLAYED_DECIMALS = 4


def rounding_in(table: LongTable, numbers: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the maximum rounding error of each value in `numbers`. The error is usually 0.

    `numbers` maps the name of a column in `table` to that column's values. For example, if a
    spreadsheet saved a lot as 12.3, the error is at most 0.05.
    """
    if not _is_as_displayed(table, numbers):
        return {name: np.zeros(len(table)) for name in numbers}
    found = {}
    for name, values in numbers.items():
        # A number format may drop trailing zeros, so a cell can show fewer decimals than it was
        # rounded to. Assume that each number was rounded to at least as many decimals as any larger
        # number in its column shows. For example, 12 in a column with 150.25 means 12.00.
        decimals, largest_first = _decimals(table, name, values), np.argsort(-abs(values))
        decimals[largest_first] = np.maximum.accumulate(decimals[largest_first])
        found[name] = np.where(values == 0, 0, 10.0**-decimals / 2)
    return found


def _is_as_displayed(table: LongTable, numbers: Mapping[str, np.ndarray]) -> bool:
    """Tell whether a table seems to be a CSV file that a spreadsheet saved with rounded numbers.

    A file that `schedule -o` wrote has its costs exactly as Python prints floats. A file counts as
    rounded if its costs are written differently and have few decimals.
    """
    if not table.grid.delimiter or "cost" not in numbers:
        return False
    costs = numbers["cost"]
    if table.cells("cost") == list(map(str, costs.tolist())):
        return False
    return bool((_decimals(table, "cost", costs)[costs >= 1] <= _MAX_DISPLAYED_DECIMALS).all())


def _decimals(table: LongTable, name: str, values: np.ndarray) -> np.ndarray:
    """Count the decimal places in each cell of a column, for any decimal or thousands separator."""
    digits = np.array([len(re.sub(r"\D", "", cell)) for cell in table.cells(name)])
    return np.maximum(digits - [len(str(int(abs(each)))) for each in values], 0)
