"""Name a schedule's products by a column `product`, `item` or `SKU`, if there is no `scenario`."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_models.tables.errors import InputError, note, warn
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.forecasts.labels import as_text, name_key
from pyomo_models.tables.forecasts.messages import FileMessages
from pyomo_models.tables.reading.scenarios import Scenarios

_NAME_HEADERS = ("product", "item", "sku")  # in order of preference


def product_names(numbered: Scenarios, forecasts: Catalogue | None) -> np.ndarray:
    """Return a name for each row of a table whose rows are so far only numbered.

    A column can name the rows if its cells are all filled and distinct. Of several such columns,
    the one that matches the forecast's products best is taken. The rows keep their numbers if no
    column can name them, or if every row finds a forecast under its number, but not under any
    column's names.
    """
    headers = [each for key in _NAME_HEADERS for each in numbered.others if name_key(each) == key]
    columns = {
        each: np.array(list(map(as_text, numbered.others[each])), object) for each in headers
    }
    usable = [header for header, names in columns.items() if _are_filled_and_distinct(names)]
    if not usable:
        if headers:
            note(f"The products are numbered, since column {headers[0]!r} has blanks or repeats.")
        return numbered.names

    missing = {each: _count_without_forecast(numbered, columns[each], forecasts) for each in usable}
    best = min(usable, key=lambda header: missing[header])
    if missing[best] and not _count_without_forecast(numbered, numbered.names, forecasts):
        warn(f"The products are numbered, since the forecast does not match column {best!r}.")
        return numbered.names
    if len(headers) > 1 or _are_reordered_row_numbers(columns[best], numbered.names):
        note(f"The products are named by column {best!r}. A column 'scenario' would override it.")
    return columns[best]


def _are_filled_and_distinct(names: np.ndarray) -> bool:
    """Return whether no name is blank, and no two differ only in case or spacing."""
    return len(set(map(name_key, names)) - {""}) == len(names)


def _are_reordered_row_numbers(names: np.ndarray, numbers: np.ndarray) -> bool:
    """Return whether the names are 1, 2, 3, ... out of order, so that "2" could mean two rows."""
    return set(names) == set(numbers) and list(names) != list(numbers)


def _count_without_forecast(scenarios: Scenarios, names: Any, forecasts: Catalogue | None) -> int:
    """Return how many rows would find no forecast if the rows had these names."""
    if forecasts is None:
        return 0
    as_for_a_schedule = replace(forecasts, wants_errors=True, messages=FileMessages())
    # the forecast is read again later, and warns then
    with warnings.catch_warnings(action="ignore"):
        try:
            _, faults = as_for_a_schedule.for_scenarios(replace(scenarios, names=names))
        except InputError:
            return len(names)
    return len(faults)
