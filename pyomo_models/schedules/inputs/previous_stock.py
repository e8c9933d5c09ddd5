"""Compare the opening stock with the previous schedule's, to catch an old count or start."""

from collections.abc import Mapping

import numpy as np

from pyomo_models.schedules.inputs.plant import Plant, Product
from pyomo_models.schedules.inputs.previous_table import PreviousTable
from pyomo_models.schedules.naming import MAX_NAMES, listed
from pyomo_models.tables.errors import note, warn

# The user gets a note if a product's opening stock differs from the stock that the previous
# schedule predicted. The condition is `difference > _NOTABLE_SHARE * mean demand per period`.
# Ordinary forecast errors explain smaller differences.
_NOTABLE_SHARE = 0.25
# The columns of a results table that give a period's closing net stock: ow + rw - backlog.
_STOCK_COLUMNS = {"ow", "rw", "backlog"}
# The columns of the previous schedule's table from which that schedule's opening stock is computed.
# The table has no column for opening stock, so `net_opening_stock` works backwards from the first
# period's closing stock. If one of these columns is missing, the opening stocks are not compared.
_BALANCE_COLUMNS = _STOCK_COLUMNS | {"demand", "deteriorated", "expired"}


def warn_of_a_forgotten_start(table: PreviousTable, plant: Plant, freeze: int) -> None:
    """Warn if the user seems to have forgotten to move `--start` to the next period.

    The caller has found that the current and the previous schedule start in the same period. Frozen
    lots or a changed opening stock then suggest that time has passed. A what-if study of the same
    periods usually has neither.
    """
    if len(plant.labels) < 2:
        return
    if any(_opens_differently(product, table) for product in plant.products.values()):
        sign = "its opening stock differs"
    elif freeze:
        sign = "lots are frozen"
    else:
        return
    first, second = plant.labels[:2]
    warn(
        f"This schedule begins in {first}, like the previous one, but {sign}. Did you mean "
        f"--start {second}? To plan from {first} again, give --start {first}."
    )


def note_unexpected_stock(table: PreviousTable, plant: Plant, before: int) -> None:
    """Note the products whose opening stock is furthest from what the previous schedule expected.

    `before` is the index in `table` of the period just before the current schedule starts.
    """
    gaps = []
    for name, product in plant.products.items():
        if not _STOCK_COLUMNS <= (amounts := table.amounts.get(name, {})).keys():
            continue
        counted = product.opening_stock - product.opening_backlog
        expected = _net_stock(amounts, before)
        gap, demand = abs(counted - expected), float(product.demand.mean())
        if gap > max(_NOTABLE_SHARE * demand, product.zero_tolerance):
            held = sum(each.quantity for each in product.batches if each.arrives is not None)
            on_hold = f" and {held:,.0f} on hold" if held else ""
            text = f"{name!r} has {round(counted):,}{on_hold} (expected {round(expected):,})"
            gaps.append((gap / demand if demand else np.inf, text))
    if gaps:
        texts = [text for _, text in sorted(gaps, reverse=True)]
        note(
            f"The opening stock is not what the previous schedule expected after "
            f"{table.labels[before]}: {listed(texts, f' and {len(texts) - MAX_NAMES:,} more')}. "
            "Check that the count is current."
        )


def _opens_differently(product: Product, table: PreviousTable) -> bool:
    """Return whether `product` has a different opening stock than in the previous schedule."""
    amounts = table.amounts.get(product.name, {})
    if not _BALANCE_COLUMNS <= amounts.keys():
        return False
    then = net_opening_stock(amounts)
    # The previous opening stock (`then`) comes from a stock balance, and includes any batch that
    # comes off hold in the first period. So add such batches to the current opening stock (`now`)
    # too.
    now = product.opening_stock - product.opening_backlog + product.released(0)
    rounding = sum(each[0] for c, each in table.rounding[product.name].items() if c != "cost")
    return bool(abs(now - then) > product.zero_tolerance + rounding)


def net_opening_stock(amounts: Mapping[str, np.ndarray]) -> float:
    """Return the opening stock less the opening backlog, from the first period's stock balance.

    `amounts` maps each column of a results table to one product's values by period.
    """
    first = {column: values[0] for column, values in amounts.items()}
    served = first["demand"] - first.get("lost_sales", 0) - first.get("unmet", 0)
    outflow = served + first["deteriorated"] + first["expired"]
    return _net_stock(amounts, 0) + outflow - first.get("arrived", first["produced"])


def _net_stock(amounts: Mapping[str, np.ndarray], k: int) -> float:
    """Return the stock less the backlog at the end of period k."""
    return float(amounts["ow"][k] + amounts["rw"][k] - amounts["backlog"][k])
