"""Read the table of the stock on hand or on hold, which has a row for each batch."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyomo_models.schedules.inputs.measures import in_products_measure
from pyomo_models.schedules.inputs.options import PlantOptions
from pyomo_models.schedules.inputs.plant import Batch, Plant, Product
from pyomo_models.schedules.inputs.product_rows import (
    QUANTITY,
    ProductNames,
    amount_of,
    column_named,
    itemised,
    layout_of,
    owners_of,
    quantities_in,
)
from pyomo_models.schedules.inputs.row_times import Time, place_times, texts_in
from pyomo_models.schedules.naming import quoted
from pyomo_models.tables.calendars.calendar import Calendar
from pyomo_models.tables.cells import is_empty
from pyomo_models.tables.errors import note, warn
from pyomo_models.tables.forecasts.labels import as_text, name_key
from pyomo_models.tables.reading.long_table import LongTable, read_long_table
from pyomo_models.tables.reading.sources import naming_the_source

_TABLE_NAME = "the stock"  # the name of this table in messages
# The standard names of the optional columns in the table of stock.
_WAREHOUSE, _EXPIRES, _AVAILABLE_FROM, _STATUS = "warehouse", "expires", "available_from", "status"
# Matches a word such as "qty" or "inventory", which may head the quantity column.
_AMOUNT = r"(quantity|qty|stock|inventory|balance|units)"
# Maps each column's standard name to a regular expression for the column's usual headings.
_HEADINGS = {
    QUANTITY: rf"((total|opening|current|remaining|physical|batch) )?({_AMOUNT} )?"
    rf"({_AMOUNT}|on ?hand|in stock|available|unrestricted( use)?)( {_AMOUNT})?"
    r"|amount|soh|qoh|menge|(lager)?bestand|frei verwendbar|labst|clabs",
    _WAREHOUSE: r"(warehouse|whse?|wh|store|(stor(age)? |stock )?location|stor loc|s ?loc)"
    r"( (code|id|name|type))?|lager(ort)?|lgort",
    _EXPIRES: r"((batch|lot) )?(expires|expiry|(shelf life )?exp(iration|iry)?|best ?before( end)?"
    r"|(best|use|sell) ?by|bbd|bbe|sled|sled ?/ ?bbd|valid (until|to)|date of expiry)"
    r"( (date|on|at|week|period))?|mhd|verfall(s?datum)?|vfdat",
    _AVAILABLE_FROM: r"available (from|on|date)|availability date|((qa|qc) )?released?"
    r"( (date|on|from|week|period))?|(on hold|hold|held|blocked|quarantined?) until"
    r"|arriv(es|al)( date)?|eta|freigabe(datum)?|verfügbar ab",
    _STATUS: r"((stock|batch|lot|quality|qa|qc) )?status|stock type",
}
# The columns that the table should have, as an error message lists them.
_EXPECTED = "product, quantity, and perhaps warehouse, expires and available_from"
# The warehouse that each accepted word in the column `warehouse` stands for.
_WAREHOUSES = {"ow": "ow", "own": "ow", "owned": "ow", "rw": "rw", "rented": "rw"}
# The placeholder for a batch's warehouse if the table names none. `_located` later assigns such a
# batch to OW or RW.
_UNSTATED = ""
# Matches a status that keeps a batch from being sold.
_NOT_SALEABLE = re.compile(r"(?i)\b(block|(on.?)?hold|held|quarant|restrict|reject|damag|inspect)")
# Matches a status that says that a batch is not on hold, such as "not blocked" or "hold lifted".
_CLEARED = re.compile(
    r"(?i)\b(not?|non|off)\W(on\W)?(block|hold|held|restrict)|^(released|inspected)\b"
    r"|(?<!not )\b(passed|lifted)$"
)


def with_stock(
    plant: Plant, options: PlantOptions, stated: Mapping[str, str] | None = None
) -> Plant:
    """Return the plant with each product's batches and backlog from the table `options.stock`.

    `stated` has the unit of each parameter in the table of products, as text. Raises ValueError if
    the table cannot be used.
    """
    if options.stock is None:
        return plant
    if options.opening_stock is not None:
        raise ValueError(
            "--stock and --opening-stock (in Python, stock= and opening_stock=) both give the "
            "stock at the start. Leave one out."
        )
    with naming_the_source(options.stock, _TABLE_NAME):
        batches, backlogs = _read_stock(plant, options, stated or {})
    had_stock = [each for each in plant.products.values() if each.opening_stock]
    if unlisted := [each for each in had_stock if each.name not in backlogs]:
        lost = itemised(amount_of(each.opening_stock, each.name) for each in unlisted)
        warn(
            f"The stock replaces every opening_stock, and has no row for {lost}. Add a row, or "
            "such a product starts without stock."
        )
    elif had_stock:
        note("The stock replaces the products' opening_stock.")
    # Warn about products that have no row. Skip the warning if the table is empty, because an empty
    # table clearly means that no product has stock.
    absent = [
        name
        for name, each in plant.products.items()
        if not (name in backlogs or each.opening_stock)
    ]
    if absent and backlogs:
        warn(
            f"The stock has no row for {itemised(map(repr, absent))}. Such a product starts "
            "without stock. If that is right, give it a row with the quantity 0."
        )
    products = {
        name: _stocked(product, batches.get(name, []), backlogs.get(name, 0))
        for name, product in plant.products.items()
    }
    return replace(plant, products=products)


def _read_stock(
    plant: Plant, options: PlantOptions, stated: Mapping[str, str]
) -> tuple[dict[str, list[Batch]], dict[str, float]]:
    """Return the usable batches by product, and the backlog of every product that has a row."""
    names, calendar = ProductNames(plant.products), plant.calendar
    keys = [name for name in _HEADINGS if name != QUANTITY]
    layout = layout_of("stock", lambda h: column_named(h, _HEADINGS), keys, _EXPECTED, names, _rank)
    table = read_long_table(options.stock, layout, options.dialect, names.__contains__)
    if not table.raw.headers:
        return {}, {}
    quantities = quantities_in(table)
    owners = owners_of(table, quantities, names, _TABLE_NAME)
    amounts = in_products_measure(table, quantities, owners, plant, stated, _HEADINGS[QUANTITY])
    backlogs = dict.fromkeys(owners.values(), 0.0)
    for row, name in owners.items():
        backlogs[name] += max(0.0, -float(amounts[row]))

    rows = [row for row in owners if amounts[row] > 0]
    warehouses = _warehouses(table, rows)
    texts = {name: texts_in(table, name, rows) for name in (_EXPIRES, _AVAILABLE_FROM)}
    times = place_times(table, texts, calendar)
    _warn_of_dates_as_labels(list(times[_EXPIRES].values()), calendar)
    described = {row: amount_of(amounts[row], owners[row]) for row in rows}
    batches, left_out = defaultdict(list), defaultdict(list)
    for row in _without_undated_holds(table, described, times[_AVAILABLE_FROM]):
        expiry, release = times[_EXPIRES].get(row), times[_AVAILABLE_FROM].get(row)
        if fault := _why_unusable(expiry, release, calendar):
            reason, when = fault
            left_out[reason].append(f"{described[row]} ({when})")
        else:
            last, arrives = _last_period(expiry, calendar), _arrival(release)
            batches[owners[row]].append(Batch(float(amounts[row]), warehouses[row], last, arrives))
    for reason, items in left_out.items():
        warn(f"Left out of the stock, as {reason}: {itemised(items)}.")
    return batches, backlogs


def _rank(name: str, header: Any, cells: Sequence[Any]) -> int:
    """Score a column, to choose among several columns that could give a batch's warehouse.

    A column is preferred if all of its cells name OW or RW.

    `name` is the column's standard name. A preferred column scores 1, and any other column 0.
    """
    filled = [cell for cell in cells if not is_empty(cell)]
    return int(name == _WAREHOUSE and bool(filled) and all(map(_warehouse_named, filled)))


def _warehouse_named(cell: Any) -> str | None:
    """Return "ow" or "rw" for a cell such as "OW" or "rented warehouse", or else None."""
    return _WAREHOUSES.get(name_key(cell).removesuffix(" warehouse"))


def _warehouses(table: LongTable, rows: list[int]) -> dict[int, str]:
    """Return the warehouse in each of the rows, or raise InputError for an unknown one.

    A column that has only an ERP's own location codes is ignored, with a warning.
    """
    cells = table.cells(_WAREHOUSE)
    locations = dict.fromkeys(as_text(cells[row]) for row in rows if not is_empty(cells[row]))
    if locations and not any(map(_warehouse_named, cells)):
        heading = table.heading(_WAREHOUSE)
        if name_key(heading) != _WAREHOUSE:
            warn(
                f"Column {heading!r} has {quoted(locations)} and neither ow nor rw, so all stock "
                "counts as in your own warehouse (OW), unless it overflows. To mark rented stock, "
                "add a column 'warehouse' with rw in its rows."
            )
            return dict.fromkeys(rows, _UNSTATED)
    for row in rows:
        if not (is_empty(cells[row]) or _warehouse_named(cells[row])):
            raise table.error(
                row,
                _WAREHOUSE,
                f"is {as_text(cells[row])!r}, but must be ow (own) or rw (rented). Replace each "
                "location by one of those, or add a column 'warehouse' that has them",
            )
    return {row: _warehouse_named(cells[row]) or _UNSTATED for row in rows}


def _last_period(expiry: Time | None, calendar: Calendar) -> int | None:
    """Return the index of the last period in which a batch may be sold.

    That period must end no later than `expiry`. Return None if the batch does not expire within the
    horizon.
    """
    if expiry is None or expiry.end > calendar.count:
        return None
    return math.floor(expiry.end) - 1


def _arrival(release: Time | None) -> int | None:
    """Return the period in which a batch comes off hold, or None if it is on hand at the start."""
    if release is None or (release.start if release.is_a_date else release.end) <= 0:
        return None
    return max(math.floor(release.start), 0)


def _why_unusable(
    expiry: Time | None, release: Time | None, calendar: Calendar
) -> tuple[str, str] | None:
    """Return (reason, dates as text) if a batch cannot be sold in any period, or else None.

    `expiry` is the batch's date of expiry, and `release` is the date on which the batch comes off
    hold.
    """
    last = _last_period(expiry, calendar)
    if expiry and last is not None and last < 0:
        reason = f"it expires before the first period, {calendar.labels[0]}, ends"
        return "it has already expired" if expiry.end <= 0 else reason, expiry.text
    if release and release.start >= calendar.count:
        return "it is released after the horizon", release.text
    if expiry and release and last is not None and (_arrival(release) or 0) > last:
        reason = "it expires before the period of its release ends"
        return reason, f"released {release.text}, expires {expiry.text}"
    return None


def _warn_of_dates_as_labels(expiries: list[Time], calendar: Calendar) -> None:
    """Warn if the dates of expiry may be meant as whole periods and not as days.

    For example, if weeks are labelled by their Mondays and every date of expiry is such a label,
    the user may mean that the batch lasts through that week.
    """
    dated = [each for each in expiries if each.is_a_date and each.start < calendar.count]
    if dated and all(each.text in calendar.labels and each.end % 1 for each in dated):
        warn(
            f"Took the expiry {dated[0].text} as that day, so the batch is not sold in the period "
            "with that label. To allow that, write the period's last day."
        )


def _without_undated_holds(
    table: LongTable, described: dict[int, str], releases: Mapping[int, Time]
) -> list[int]:
    """Return the rows whose batch can be sold, and warn about batches on hold indefinitely.

    A batch is on hold indefinitely if its status is "blocked" or similar, and it has no release
    date in `releases`. `described` maps each row to a description of the batch for the warning.
    """
    statuses = list(map(as_text, table.cells(_STATUS)))
    held = {
        row: f"{batch} ({statuses[row]})"
        for row, batch in described.items()
        if row not in releases
        and _NOT_SALEABLE.search(statuses[row])
        and not _CLEARED.search(statuses[row])
    }
    if held:
        advice = "add a column 'available_from' with the date of its release"
        if _AVAILABLE_FROM in table.positions:
            advice = f"write the date of its release under {table.heading(_AVAILABLE_FROM)!r}"
        warn(
            f"Left out of the stock, as it is on hold with no release date: "
            f"{itemised(held.values())}. To count it, {advice}."
        )
    return [row for row in described if row not in held]


def _stocked(product: Product, batches: list[Batch], backlog: float) -> Product:
    """Return a product that starts with these batches and this backlog."""
    located = tuple(_located(product, batches))
    on_hand = sum(each.quantity for each in located if each.arrives is None)
    return replace(product, batches=located, opening_stock=on_hand, opening_backlog=backlog)


def _located(product: Product, batches: list[Batch]) -> Iterator[Batch]:
    """Assign a warehouse to each batch of opening stock that has no warehouse.

    Such a batch goes to OW. If the product has `overflow` and the batch is on hand, the part that
    exceeds the free capacity of OW goes to RW.
    """
    room = (product.p.overflow and product.p.ow_capacity) or math.inf
    room -= sum(each.quantity for each in batches if (each.warehouse, each.arrives) == ("ow", None))
    for batch in batches:
        if batch.warehouse != _UNSTATED:
            yield batch
        elif batch.arrives is not None:
            yield replace(batch, warehouse="ow")
        else:
            in_ow = min(batch.quantity, max(room, 0))
            room -= in_ow
            parts = {"ow": in_ow, "rw": batch.quantity - in_ow}
            yield from (replace(batch, quantity=q, warehouse=w) for w, q in parts.items() if q > 0)
