"""Take a plant's tables from the sheets of one workbook, as `template --for schedule` writes it."""

import os
import warnings
from collections.abc import Collection, Mapping
from typing import Any

from pyomo_models.results.wording import in_a_sentence
from pyomo_models.tables.cells import is_blank, is_number
from pyomo_models.tables.errors import InputError, note, warn
from pyomo_models.tables.reading.durations import Duration
from pyomo_models.tables.reading.grid import TableKind, is_comment
from pyomo_models.tables.reading.headers import match
from pyomo_models.tables.reading.sources import Dialect, Sheet, read_file, read_raw, sheets_in

# The names of the two sheets that a workbook needs in order to describe a whole plant.
_PRODUCTS, _FORECAST = "products", "forecast"
# The names of the optional sheets. For example, the sheet "stock" holds the table for --stock.
_OPTIONAL = ("available", "stock", "firm", "costs", "overtime")
# The parameters a and b of the demand a + b*t, which can replace a forecast.
_TREND = {"initial_demand", "demand_growth"}


def tables_in_workbook(
    source: Any, options: Mapping[str, Any], set_columns: Collection[Any] = ()
) -> tuple[Any, dict[str, Any]]:
    """Find the input tables in a workbook, and return (source of the products, other sheets).

    The other sheets are a dict that maps an argument's name, such as "stock", to a Sheet.

    A workbook holds the whole plant if it has the sheets `products` and `forecast`, and nothing
    else gives the demand. Any other `source` is returned as it is, with an empty dict.

    Args:
        source: The products as the user gave them.
        options: The user's arguments by name. A given `stock` overrides the sheet "stock".
        set_columns: The columns of the products that `--set` changes.
    """
    names = sheets_in(source)
    products = _sheet(source, names, options.get("sheet"), _PRODUCTS)
    forecast = _sheet(source, names, options.get("forecast_sheet"), _FORECAST)
    if products is None:
        return source, {}
    found = {_FORECAST: forecast} | {name: _sheet(source, names, None, name) for name in _OPTIONAL}
    sheets = {option: sheet for option, sheet in found.items() if sheet and _has_rows(sheet)}
    has_a_forecast = options.get(_FORECAST) is not None
    if has_a_forecast or _has_a_trend(products, set_columns):
        if products.name.strip().casefold() == _PRODUCTS:
            why = "a forecast is given" if has_a_forecast else "the products have a and b"
            _warn_of_only_products(source, sheets, options, why)
        return source, {}
    if _FORECAST not in sheets:
        if forecast is None and not sheets:
            return source, {}
        fault = "is empty" if forecast else "is missing"
        raise InputError(
            f"Cannot use {source}: the sheet 'forecast' {fault}. Give it a row for each period "
            "and a column for each product, or give the products a and b."
        )

    sheets = {
        name: each for name, each in sheets.items() if not _is_overridden(each, name, options)
    }
    read = in_a_sentence([repr(each.name) for each in (products, *sheets.values())])
    note(f"Read the sheets {read} of {source}.")
    known = {each.name for each in (products, *found.values()) if each}
    if others := [each for each in names if each not in known and _has_rows(Sheet(source, each))]:
        warn(
            f"Did not read {_the_sheets(others)} of {source}. A plant's sheets are named "
            f"{in_a_sentence([_PRODUCTS, _FORECAST, *_OPTIONAL])}."
        )
    return products, sheets


def _sheet(source: Any, names: list[str], chosen: Any, usual: str) -> Sheet | None:
    """Return the workbook's sheet that `chosen` gives by name or number, or None if it is missing.

    If `chosen` is None, look for the sheet named `usual`. `names` has the names of all the sheets.
    """
    wanted = str(usual if chosen is None else chosen).strip().casefold()
    by_name = [name for name in names if name.strip().casefold() == wanted]
    by_number = [name for number, name in enumerate(names, 1) if str(number) == wanted]
    return next((Sheet(source, name) for name in by_name + by_number), None)


def _has_rows(sheet: Sheet) -> bool:
    """Return whether a sheet holds more than its headings."""
    try:
        with warnings.catch_warnings(action="ignore"):  # using the sheet warns later
            grid = read_file(sheet, Dialect(), TableKind(lambda _: 0))
    except InputError:
        return True  # the sheet's own reader says what is wrong with it
    rows = [row for row in grid.rows if not (all(map(is_blank, row)) or is_comment(row))]
    return len(rows) > 1 or any(is_number(Duration.of(cell)) for row in rows for cell in row)


def _has_a_trend(products: Sheet, set_columns: Collection[Any]) -> bool:
    """Return whether the products give a and b for the demand a + b*t.

    Each parameter may be in a column that is not empty, or in `set_columns`, from the --set option.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            table = read_raw(products, Dialect())
    except InputError:
        return _TREND <= set(set_columns)
    columns = zip(table.headers, table.columns, strict=True)
    filled = {match(header) for header, cells in columns if not all(map(is_blank, cells))}
    return _TREND <= filled | set(set_columns)


def _is_overridden(sheet: Sheet, option: str, options: Mapping[str, Any]) -> bool:
    """Return whether the user's options replace the sheet for `option`, and warn if they do.

    `option` is the name of an input table, such as "stock". `options` has the user's arguments by
    name.
    """
    rivals = [option, "opening_stock"] if option == "stock" else [option]
    for name in (each for each in rivals if options.get(each) is not None):
        flag = f"--{name.replace('_', '-')} (in Python, {name}=)"
        warn(f"{flag} overrides the sheet {sheet.name!r} of {sheet.path}, which is not read.")
        return True
    return False


def _warn_of_only_products(
    source: str | os.PathLike, sheets: dict[str, Sheet], options: Mapping[str, Any], why: str
) -> None:
    """Warn that only the workbook's sheet of products is read, and give the reason `why`.

    The warning lists the unread `sheets`, except any sheet whose table is given in `options`.
    """
    if unread := {name: each.name for name, each in sheets.items() if options.get(name) is None}:
        flags = " ".join(f"--{name} {source}" for name in unread)
        warn(
            f"Did not read {_the_sheets(list(unread.values()))} of {source}, since {why}. To read "
            f"{'them' if len(unread) > 1 else 'it'}, add {flags}."
        )


def _the_sheets(names: list[str]) -> str:
    """Name one or more sheets for a message."""
    return f"the sheet{'s' * (len(names) > 1)} {in_a_sentence(list(map(repr, names)))}"
