"""Solve the paper's example and its Tables 1 and 2, and compare with the printed values."""

from pathlib import Path

import numpy as np
import pandas as pd

from pyomo_models.batches.table import solve_batch
from pyomo_models.parameters import PAPER_EXAMPLE

# The columns of the paper's Table 1: the optimal cost per unit of time, and the cycle's times.
TABLE_1 = ("TRC", "t1", "t3", "T")
# The columns of the paper's Table 2, which count units per cycle.
TABLE_2 = ("produced", "defective", "demand", "deteriorated")
# A computed quantity, such as the units produced, agrees with the paper's Table 2 if
# `|computed - printed| <= tolerance * printed`. The printed values are not exact, because the
# paper's solver stopped slightly short of the optimum.
QUANTITY_TOLERANCE = 0.002

# The optimal cost and times of the paper's numerical example, as printed in its Section 2.6.
_PRINTED_EXAMPLE = pd.DataFrame(
    {
        "policy": ["lifo", "fifo"],
        "TRC": [3047.39, 3076.34],
        "t1": [0.2556, 0.2516],
        "t3": [0.4609, 1.0588],
        "T": [1.1354, 1.1203],
    }
)


def reproduce_example() -> pd.DataFrame:
    """Solve the paper's example under both policies, and return printed and solved values."""
    return _compare(_PRINTED_EXAMPLE, solve_batch([PAPER_EXAMPLE]), time_decimals=4)


def reproduce_tables() -> pd.DataFrame:
    """Solve every row of the paper's Tables 1 and 2, and return the printed and the solved values.

    Each printed column `name` gets a column `<name>_solved`, and `agrees` says whether a row
    matches.
    """
    printed = pd.read_csv(_tables_file())
    scenarios = [
        PAPER_EXAMPLE.replace(**{row.parameter: row.value}) for row in printed.itertuples()
    ]
    both = solve_batch(scenarios)
    solved = both[both.policy == printed.policy.repeat(2).to_numpy()].reset_index(drop=True)
    return _compare(printed, solved, time_decimals=2)


def _compare(printed: pd.DataFrame, solved: pd.DataFrame, time_decimals: int) -> pd.DataFrame:
    """Return `printed` with the solved values added, and a column `agrees` for each row.

    A row agrees if its solved values round to the printed values: TRC to 2 decimals, and times such
    as t1 to `time_decimals`. Counts of units, such as `produced`, need only match to the relative
    `QUANTITY_TOLERANCE`.
    """
    table = printed.copy()
    agrees = np.full(len(printed), True)
    for name in (*TABLE_1, *TABLE_2):
        if name not in printed:
            continue
        table[f"{name}_solved"] = solved[name]
        if name in TABLE_2:
            allowed = QUANTITY_TOLERANCE * printed[name]
        else:
            decimals = 2 if name == "TRC" else time_decimals
            allowed = 0.5 * 10.0**-decimals  # half a unit of the last printed digit
        agrees &= abs(solved[name] - printed[name]) <= allowed
    return table.assign(agrees=agrees)


def _tables_file() -> Path:
    """Return the path of the CSV file that holds the paper's tables.

    An installed wheel has the file beside this module. A source checkout has the file in data/.
    """
    packaged = Path(__file__).with_name("paper_tables.csv")
    return packaged if packaged.exists() else Path(__file__).parents[2] / "data" / packaged.name
