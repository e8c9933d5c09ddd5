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

# The headers of the columns that may hold product names, in order of preference.
_NAME_HEADERS = ("product", "item", "sku")


def product_names(numbered: Scenarios, forecasts: Catalogue | None) -> np.ndarray:
    """Return a product name for each row, from a column such as `product`, `item` or `SKU`.

    The rows of `numbered` are so far named "1", "2" and so on. A column is usable if its cells are
    all non-empty and distinct. If several columns are usable, the function takes the column that
    matches the largest number of products in `forecasts`.

    The row numbers remain the names in two cases. Either no column is usable, or the row numbers
    all match products in `forecasts` while every usable column has a name that does not match.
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
    """Return whether every product name is non-blank and unique.

    Two names that differ only in case or spacing count as the same name.
    """
    return len(set(map(name_key, names)) - {""}) == len(names)


def _are_reordered_row_numbers(names: np.ndarray, numbers: np.ndarray) -> bool:
    """Return whether the product names are the row numbers `numbers` in another order.

    Then "2" could mean either the second row or the product that is named 2.
    """
    return set(names) == set(numbers) and list(names) != list(numbers)


def _count_without_forecast(scenarios: Scenarios, names: Any, forecasts: Catalogue | None) -> int:
    """Count the scenarios that would have no forecast if the scenarios were named `names`."""
    if forecasts is None:
        return 0
    as_for_a_schedule = replace(forecasts, wants_errors=True, messages=FileMessages())
    # Hide warnings in this trial. They are shown later, when the forecasts are matched for real.
    with warnings.catch_warnings(action="ignore"):
        try:
            _, faults = as_for_a_schedule.for_scenarios(replace(scenarios, names=names))
        except InputError:
            return len(names)
    return len(faults)
