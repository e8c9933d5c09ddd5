"""Reading each product's service target and forecast error, from an option or a column."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.schedules.inputs.amounts import by_product
from pyomo_models.schedules.inputs.options import PlantOptions
from pyomo_models.schedules.inputs.plant import Product
from pyomo_models.schedules.naming import quoted
from pyomo_models.tables.calendars.calendar import Calendar
from pyomo_models.tables.cells import is_number
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.forecasts.forecast import Error
from pyomo_models.tables.forecasts.labels import name_key
from pyomo_models.tables.reading.sources import Dialect, naming_the_source
from pyomo_models.tables.reading.values import read_numbers

# The advice that ends a message about a forecast that lacks a standard deviation.
HOW_TO_GIVE_AN_ERROR = (
    "Give --demand-sd 20% (in Python, demand_sd=0.2), or put a column 'sd' or a prediction "
    "interval beside the forecast."
)
_TABLE_NAME = "the demand_sd"  # the name of this table in messages
# A service target below this value causes a warning. It is usually a typo, such as 0.95% for 95%.
_LOWEST_LIKELY_TARGET = 0.5
# A warning is issued if `standard deviation < _SMALLEST_LIKELY_ERROR * demand`. Such a small
# standard deviation is usually a mistake, such as 0.2 units where 20% was meant.
_SMALLEST_LIKELY_ERROR = 0.01


def with_uncertainty(
    products: list[Product], errors: list[Error | None], given: PlantOptions, calendar: Calendar
) -> list[Product]:
    """Return the products with their service targets and standard deviations of demand.

    The options `service_level` and `demand_sd` override the products' columns of those names.
    `errors` has the forecast error that was read beside each product's forecast, which is used only
    if neither the option nor the column gives a `demand_sd`.
    """
    if given.service_level is not None:
        level = _read_share(given.service_level, "The service level")
        if not 0 < level < 1:
            rule = "above 0 and below 100%, such as 95% or 0.95"
            raise ValueError(f"The service level is {given.service_level}, but must be {rule}.")
        if any(each.service_level not in (None, level) for each in products):
            warn(f"The service level of {100 * level:g}% overrides the column of that name.")
        products = [replace(each, service_level=level) for each in products]

    stated = _read_deviations(given.demand_sd, products, calendar, given.dialect)
    if any(each.demand_sd is not None and each.name in stated for each in products):
        warn("The demand_sd that you gave overrides the column of that name.")
    found, warnings = [], []
    for product, error in zip(products, errors, strict=True):
        deviations = stated.get(product.name, product.demand_sd)
        if error and deviations is not None:
            warnings.append("A demand_sd overrides the error that stands beside the forecast.")
        elif error and error.deviations is not None:
            deviations = error.deviations[: calendar.count]
        elif error:
            warnings.append(f"Cannot use the forecast's error: {error.words}.")
        found.append(replace(product, demand_sd=deviations))
    for message in dict.fromkeys(warnings):  # each once, however many products it concerns
        warn(message)
    _warn_of_likely_slips(found)
    return found


def _warn_of_likely_slips(products: list[Product]) -> None:
    """Warn of a service target or a forecast error that is possible, but probably not meant."""
    low, exact, idle = [], [], []
    for each in products:
        if each.deviations[each.demand == 0].any():
            idle.append(each.name)
        if each.service_level and each.service_level < _LOWEST_LIKELY_TARGET:
            low.append(each.name)
        if 0 < each.deviations.sum() < _SMALLEST_LIKELY_ERROR * each.demand.sum():
            exact.append(each.name)
    if low:
        warn(
            f"The service level of {quoted(low)} is below {_LOWEST_LIKELY_TARGET:.0%}, "
            "so it needs no safety stock. Note that 0.95% is not 95%."
        )
    if idle:
        warn(
            f"The forecast of {quoted(idle)} is 0 in a period for which it has an "
            "error. Demand cannot be negative, so it is simulated as 0 there. If there may be "
            "some, forecast its mean."
        )
    if exact:
        warn(
            f"The forecast's error for {quoted(exact)} is below "
            f"{_SMALLEST_LIKELY_ERROR:.0%} of the demand. If you meant a share such as 20%, write "
            "it so: 0.2% is less, and a plain 0.2 by period is in units."
        )


def _read_share(given: Any, what: str) -> float:
    """Convert an option's value, such as 0.2 or "20%", to a fraction.

    `what` names the option in error messages.
    """
    [share], faults = read_numbers([given], None, point_is_decimal=True)
    if faults or isinstance(given, bool) or not share >= 0:
        raise ValueError(f"{what} is {given!r}. Write a share, such as 0.2 or 20%.")
    if share > 1 and "%" not in str(given):
        raise ValueError(f"{what} is {given}, but is a share. For a percentage, write '{given}%'.")
    return float(share)


def _is_one_number(given: Any) -> bool:
    return isinstance(given, Real) or (isinstance(given, str) and is_number(given))


def _read_deviations(
    source: Any, products: list[Product], calendar: Calendar, dialect: Dialect
) -> dict[str, np.ndarray]:
    """Return each product's standard deviations by period, from the option `demand_sd`.

    `source` is the option's value. A single number, such as 0.2, is a share of each period's
    demand. A table in a forecast's format has standard deviations in units of the product. A dict
    maps each product to either form.
    """
    if source is None:
        return {}
    if _is_one_number(source):
        return {each.name: _read_share(source, "The demand_sd") * each.demand for each in products}
    by_key = {name_key(each.name): each for each in products}
    if (
        isinstance(source, Mapping | pd.Series)
        and set(map(name_key, source.keys())) <= by_key.keys()
    ):
        entries = [(by_key[name_key(name)], entry) for name, entry in source.items()]
        return {
            p.name: _read_deviations(entry, [p], calendar, dialect)[p.name] for p, entry in entries
        }

    catalogue = Catalogue.read(source, dialect, what=_TABLE_NAME)
    with naming_the_source(catalogue.source, _TABLE_NAME):
        found = by_product(
            catalogue, [each.name for each in products], calendar, are_deviations=True
        )
        for name, series in found.items():
            if len(series) < calendar.count:
                raise InputError(f"it has nothing for {name!r} in {calendar.labels[len(series)]!r}")
    return found
