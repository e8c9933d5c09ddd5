"""Print the paper's published figures beside the ones solved here, for `reproduce`."""

import pandas as pd

from pyomo_models.cli.terminal import say, tabulate
from pyomo_models.studies.reproduction import QUANTITY_TOLERANCE, TABLE_1, TABLE_2


def show_reproduction(example: pd.DataFrame, tables: pd.DataFrame) -> None:
    """Print the paper's example and two tables beside our values, and the largest differences.

    `example` and `tables` come from `reproduce_example` and `reproduce_tables`. Each quantity has
    two columns, such as `TRC` for the published value and `TRC_solved` for ours.
    """
    say("Each pair of columns is the printed value, then ours. A * marks a mismatch.")
    _show_comparison("The example", example, TABLE_1, time_decimals=4)
    _show_comparison("Table 1: costs and times", tables, TABLE_1)
    _show_comparison("Table 2: quantities", tables, TABLE_2)

    say()
    say("Largest differences", bold=True)
    lines = []
    for name in (*TABLE_1, *TABLE_2):
        difference = (tables[f"{name}_solved"] - tables[name]).abs()
        is_relative = name in TABLE_2
        if is_relative:
            difference = difference / tables[name]
        # A row without a plan has NaN, and counts as the largest difference.
        row = difference.fillna(float("inf")).idxmax()
        shown = f"{difference[row]:.2%}" if is_relative else f"{difference[row]:.4f}"
        lines.append([name, _case_label(tables.loc[row]), shown])
    tabulate(["Figure", "Case", "Difference"], lines, text_columns=2)
    say()
    say(
        "In Table 1, a difference up to 0.005 is the paper's rounding. Table 2 also carries the "
        "stopping error of its spreadsheet solver: cost is so flat at the optimum that a lot size "
        f"slightly off gives the same printed TRC. We allow {QUANTITY_TOLERANCE:.1%} for that."
    )
    say()
    verdict = "agrees" if example.agrees.all() else "does NOT agree"
    say(f"{tables.agrees.sum()} of {len(tables)} rows agree, and the example {verdict}.", bold=True)


def _case_label(row: pd.Series) -> str:
    """Return the label for a row of the comparison with the paper, such as "h2=2.5 LIFO".

    The label names the parameter value that the row varies, if any, and the policy. It ends in * if
    our result disagrees with the published one.
    """
    changed = f"{row.parameter}={row.value:g} " if "parameter" in row else ""
    return changed + row.policy.upper() + ("" if row.agrees else "*")


def _show_comparison(
    title: str, table: pd.DataFrame, names: tuple[str, ...], time_decimals: int = 2
) -> None:
    """Print a titled table of published values beside ours, for the columns `names` of `table`.

    Times are printed with `time_decimals` decimals, and costs and quantities with two.
    """

    def pair(row: pd.Series, name: str) -> str:
        """Return one padded text with the published and the solved value of the column `name`."""
        is_a_time = name in TABLE_1 and name != "TRC"
        digits = time_decimals if is_a_time else 2
        width = len(f"{table[name].max():.{digits}f}")
        return " ".join(f"{row[each]:{width}.{digits}f}" for each in (name, f"{name}_solved"))

    say()
    say(title, bold=True)
    lines = (
        [_case_label(row), *(pair(row, name) for name in names)] for _, row in table.iterrows()
    )
    tabulate(["Case", *names], lines)
