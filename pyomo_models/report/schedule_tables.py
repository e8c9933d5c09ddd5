"""Build two tables for a schedule's HTML page: the production runs, and the shortfalls."""

import pandas as pd

from pyomo_models.results.display import TextTable
from pyomo_models.schedules.results.runs import format_amount
from pyomo_models.units import Units

# The headings of the HTML table of shortfalls, keyed by the column's name in `Schedule.table`.
_GIVES_WAY = {"unmet": "Unmet demand", "below_safety": "Below the safety or closing stock"}


def run_list(runs: pd.DataFrame, units: Units) -> TextTable:
    """Return the production runs as a table of text: period, product, start, end and quantity.

    `runs` has rows from `runs_table`. A column Short is added if the product of any run is out of
    stock before that run supplies it.
    """
    columns = {"Period": runs.period, "Product": runs["product"]}
    for name in ("start", "end"):
        if pd.api.types.is_datetime64_any_dtype(runs[name]):
            columns[name.title()] = runs[name].dt.strftime("%a %Y-%m-%d %H:%M")
        else:
            columns[units.of_time(name.title())] = runs[name].map("{:,.3f}".format)
    columns["Quantity"] = runs.quantity.map(_amount)
    if runs.short.any():
        columns["Short"] = runs.short.map(_amount)
    return _text_table(columns)


def what_gives_way(table: pd.DataFrame) -> TextTable | None:
    """Return a table of the shortfalls by product and period, or None if there are none.

    A shortfall is unmet demand, or stock below the safety stock or the required closing stock.
    `table` is the schedule's table, with a row per product and period.
    """
    names = [name for name in _GIVES_WAY if name in table and table[name].any()]
    if not names:
        return None
    rows = table[table[names].any(axis=1)]
    products = rows.block + ": " + rows.scenario if "block" in rows else rows.scenario
    columns = {"Product": products, "Period": rows.period, "Demand": rows.demand.map(_amount)}
    return _text_table(columns | {_GIVES_WAY[name]: rows[name].map(_amount) for name in names})


def _amount(amount: float) -> str:
    """Return a positive quantity as text, and "-" for any other."""
    return format_amount(amount) if amount > 0 else "-"


def _text_table(columns: dict[str, pd.Series]) -> TextTable:
    """Return a TextTable from a mapping of each heading to its column of texts."""
    return TextTable(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])
