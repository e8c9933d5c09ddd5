"""Read the table of costs and safety stocks that differ by period."""

import itertools
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pyomo_models.schedules.inputs.long_tables import KEYS, key_named, products_of, spans_of
from pyomo_models.schedules.inputs.options import PlantOptions
from pyomo_models.schedules.inputs.plant import Product
from pyomo_models.schedules.naming import quoted
from pyomo_models.tables.calendars.amounts import closing_values, period_means
from pyomo_models.tables.calendars.calendar import Calendar
from pyomo_models.tables.calendars.ranges import Span
from pyomo_models.tables.errors import InputError, note, warn
from pyomo_models.tables.forecasts.labels import name_key
from pyomo_models.tables.reading.conversion import convert, has_another_time
from pyomo_models.tables.reading.headers import match
from pyomo_models.tables.reading.long_table import Layout, LongTable, read_long_table
from pyomo_models.tables.reading.schedule_columns import (
    checked_duration_unit,
    currency_faults,
    normalised,
    recognise,
)
from pyomo_models.tables.reading.sources import naming_the_source
from pyomo_models.tables.reading.unit_text import read_unit
from pyomo_models.units import DAYS_IN, Units

_TABLE_NAME = "the costs"  # the name of this table in messages
# The model's parameters that the table of costs may give by period.
_PARAMETERS = (
    *("setup_cost", "production_cost", "rework_cost", "deterioration_cost"),
    *("ow_holding_cost", "rw_holding_cost", "backorder_cost"),
)
# Standard names of columns in the table of costs. Unlike the other columns, `safety_stock` holds a
# quantity and not money, and `overtime_cost` applies to a production line and not to a product.
_SAFETY_STOCK, _OVERTIME_COST = "safety_stock", "overtime_cost"
# The fields of `Product` that may vary by period. The table of costs may have a column for each.
_SCHEDULE_COLUMNS = ("lost_sale_cost", _SAFETY_STOCK)
# The costs that are charged per unit of time, so that their unit may need converting.
_PER_TIME = ("ow_holding_cost", "rw_holding_cost", "backorder_cost", _OVERTIME_COST)
# Matches the heading "overtime cost", and captures any unit after it.
_OVERTIME_HEADING = re.compile(r"over ?time ?costs?\b(.*)")


@dataclass(frozen=True)
class DatedValues:
    """The values that one cost takes in some intervals of time.

    Period k is the interval (k, k + 1). Where two intervals overlap, the value of the interval that
    comes later in `spans` applies.
    """

    spans: list[Span] = field(default_factory=list)
    values: list[float] = field(default_factory=list)

    def means(self, count: int, otherwise: float) -> np.ndarray:
        """Return the mean in each of `count` periods. Unlisted time has the value `otherwise`."""
        return period_means(self.spans, self.values, count, otherwise)


def with_costs(
    products: list[Product],
    options: PlantOptions,
    calendar: Calendar,
    units: Units,
    stated: dict[str, str],
) -> tuple[list[Product], DatedValues]:
    """Return the products with their costs by period, and the table's costs of overtime.

    `stated` has the unit of each parameter in the table of products, as text.
    """
    if options.costs is None:
        return products, DatedValues()
    names = [product.name for product in products]
    keys = set(map(name_key, names))
    with naming_the_source(options.costs, _TABLE_NAME):
        table = read_long_table(
            options.costs, _LAYOUT, options.dialect, lambda c: name_key(c) in keys
        )
        spans = spans_of(table, calendar, _TABLE_NAME)
        columns = _read_columns(table, units, stated)
        owners = products_of(table, names, _TABLE_NAME, spans if calendar.whole else None)
        rows_of: dict[str | None, list[int]] = defaultdict(list)  # None stands for all products
        for row in sorted(owners.keys() & spans.keys(), key=lambda row: (spans[row], row)):
            rows_of[owners[row]].append(row)
        for rows in rows_of.values():
            _refuse_overlaps(table, rows, spans, columns)
        overtime = columns.pop(_OVERTIME_COST, np.full(len(table), np.nan))
        for row in (row for row, name in owners.items() if name and not np.isnan(overtime[row])):
            fault = "is a line's cost, so it belongs in a row without a product"
            raise table.error(row, _OVERTIME_COST, fault)

    def dated(column: np.ndarray, rows: list[int]) -> DatedValues:
        rows = [row for row in rows if not np.isnan(column[row])]
        return DatedValues([spans[row] for row in rows], column[rows].tolist())

    if any(owners.values()) and any(dated(each, rows_of[None]).spans for each in columns.values()):
        warn("A row of the costs without a product holds for all products that have no own value.")
    varying: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for name, column in columns.items():
        given = {each: dated(column, rows_of[None] + rows_of[each.name]) for each in products}
        for product, values in _applicable(name, given).items():
            by_period = closing_values if name == _SAFETY_STOCK else period_means
            own = product.by_period(name)[0]
            varying[product.name][name] = by_period(
                values.spans, values.values, calendar.count, own
            )
    _note_parts_of_periods([spans[row] for row in owners.keys() & spans.keys()], table, calendar)
    products = [replace(each, varying=varying.get(each.name)) for each in products]
    return products, dated(overtime, rows_of[None])


def _column_named(header: Any) -> str | None:
    """Return the standard name of a column of the costs, or None."""
    if (name := match(header)) in _PARAMETERS:
        return name
    if (heading := recognise(header)) and heading.name in _SCHEDULE_COLUMNS:
        return heading.name
    return _OVERTIME_COST if _OVERTIME_HEADING.fullmatch(normalised(header)) else key_named(header)


# The description of the table of costs that `read_long_table` needs. It has the function that
# recognises headings, and the list of expected columns for error messages.
_LAYOUT = Layout(
    "costs",
    _column_named,
    KEYS,
    "period, perhaps product, and any of S, c_P, c_R, c_D, h1, h2, c_B, lost_sale_cost, "
    "safety_stock and overtime_cost",
)


def _read_columns(table: LongTable, units: Units, own: dict[str, str]) -> dict[str, np.ndarray]:
    """Return the table's values by name, in the scenario's unit of time and NaN where empty.

    `own` has the unit of each parameter in the table of products.
    """
    stated = {name: _unit_of(table, name) for name in table.positions if name not in KEYS}
    if not stated:
        raise InputError(f"it has no column of costs. It takes {_LAYOUT.expected}")
    columns = table.numbers(stated)
    for name, numbers in columns.items():
        faults = dict.fromkeys(np.flatnonzero(numbers < 0).tolist(), "is below 0")
        if name != _SAFETY_STOCK:
            faults |= currency_faults(stated[name], table.cells(name), units.currency)
        if faults:
            raise table.error(min(faults), name, faults[min(faults)])
        _check_unit(table.heading(name), name, stated[name], own.get(name, ""), units)

    parameters = {name: columns[name] for name in columns if name in _PARAMETERS}
    columns |= convert(parameters, stated, Units(units.time), defects_are_shares=False)[0]
    if units.time and (per := read_unit(stated.get(_OVERTIME_COST, "")).per):
        columns[_OVERTIME_COST] = columns[_OVERTIME_COST] * DAYS_IN[units.time] / DAYS_IN[per[0]]
    return columns


def _unit_of(table: LongTable, name: str) -> str:
    """Return a column's unit as text, from its heading or the row of units."""
    header, unit = table.heading(name), table.raw.unit_of(table.positions[name])
    if heading := recognise(header, unit):
        checked_duration_unit(heading)
        return heading.unit
    if parts := _OVERTIME_HEADING.fullmatch(normalised(header)):
        unit = f"{parts[1].strip(' ,')} {table.raw.units.get(table.positions[name], '')}".strip()
        found = read_unit(unit)
        if not found.is_understood or found.has_multiplier or found.percent or found.lasting:
            raise InputError(f"column {header!r} must be money per unit of time, as in $/h")
    return unit


def _check_unit(header: str, name: str, text: str, own: str, units: Units) -> None:
    """Check the unit `text` of a column in the table of costs.

    Refuse a unit that cannot be converted. `own` is the unit of the same cost in the table of
    products. Warn if the user may have meant the unit `own`, but the column is read in another
    unit.
    """
    unit, theirs = read_unit(text), read_unit(own)
    states_a_time = bool(unit.per or unit.lasting)
    if name in _PER_TIME and states_a_time and units.time is None:
        raise InputError(
            f"column {header!r} is in {text!r}, but the parameters state no unit of time. Give "
            "theirs with --time-unit (in Python, time_unit=)"
        )
    is_in_doubt = has_another_time(own, units) or (name == _OVERTIME_COST and units.time != "hour")
    if units.time and name in _PER_TIME and is_in_doubt and not states_a_time:
        warn(
            f"Took column {header!r} of the costs as per {units.time}"
            + (f", though the products have it in {own!r}" if own else "")
            + ". If that is wrong, put its unit in its heading."
        )
    if unit.measure and theirs.measure and unit.measure != theirs.measure:
        warn(f"Column {header!r} of the costs is not converted to the products' {own!r}.")


def _refuse_overlaps(
    table: LongTable, rows: list[int], spans: dict[int, Span], columns: dict[str, np.ndarray]
) -> None:
    """Raise InputError if two rows give the same cost for overlapping intervals of time.

    `rows` belong to a single product, and are sorted by time. Two rows with exactly the same
    interval are always refused.

    `spans` maps each row to a time interval. `columns` maps each cost's name to an array with a
    value for each row, or NaN for an empty cell.
    """
    for early, late in itertools.pairwise(rows):
        if spans[early] == spans[late]:
            raise InputError(
                f"{table.place(late)} repeats the period and product of {table.place(early)}. "
                "Keep one row"
            )
    for name, column in columns.items():
        for early, late in itertools.pairwise(row for row in rows if not np.isnan(column[row])):
            if spans[late][0] < spans[early][1]:
                raise table.error(late, name, f"overlaps in time with {table.place(early)}")


def _applicable(name: str, given: dict[Product, DatedValues]) -> dict[Product, DatedValues]:
    """Return each product's values of the cost `name`, unless the product cannot incur it.

    For example, a backorder_cost by period is dropped, with a warning, for a product that allows no
    backorders.
    """
    given = {product: each for product, each in given.items() if each.spans}
    lacking = [
        product
        for product in given
        if (name == "backorder_cost" and product.p.backorder_cost is None)
        or (name == "lost_sale_cost" and product.lost_sale_cost is None)
    ]
    if lacking:
        warn(
            f"Did not use the {name} in the costs for {quoted(each.name for each in lacking)}. To "
            f"turn that option on, give a {name} in the table of products."
        )
    return {product: each for product, each in given.items() if product not in lacking}


def _note_parts_of_periods(spans: list[Span], table: LongTable, calendar: Calendar) -> None:
    """Tell the user how a period's values are found, if a row covers only part of a period."""
    if not any(end % 1 and 0 < end < calendar.count for span in spans for end in span):
        return
    if table.positions.keys() - {*KEYS, _SAFETY_STOCK}:
        note("Where a cost changes within a period, that period has its mean over time.")
    if _SAFETY_STOCK in table.positions:
        note("A period has the safety_stock that holds at its end.")
