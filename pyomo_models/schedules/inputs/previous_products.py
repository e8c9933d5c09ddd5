"""Match the products of a previous schedule to this one's, and check that their units agree."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from pyomo_models.schedules.inputs.plant import Plant, Product
from pyomo_models.schedules.inputs.product_rows import without_zeros
from pyomo_models.schedules.naming import quoted
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.forecasts.labels import name_key

# If a product's demand and production rate have both changed by the same ratio since the previous
# schedule, the unit of quantity may have changed, as from pounds to kilograms. A warning is issued
# if `ratio >= _DOUBTFUL_FACTOR`. Here `ratio` is the larger production rate divided by the smaller.
# The change is not an error, because a what-if study may double both the demand and the production
# rate.
_DOUBTFUL_FACTOR = 2
# The previous schedule is refused if a product's demand and production rate have both changed by a
# ratio of `_REFUSED_FACTOR` or more. The unit has then probably changed, as from bottles to cases.
_REFUSED_FACTOR = 5
# The relative tolerance for comparing two ratios: previous / current demand, and previous / current
# production rate. Equal ratios suggest that the unit of quantity has changed. The tolerance is
# wide, because the forecast may also have been revised.
_SAME_FACTOR_TOLERANCE = 0.35


def match_names(earlier: Collection[str], plant: Plant) -> dict[str, str]:
    """Map each product of the previous schedule to its current name, or to itself if it has none.

    Case and spacing do not matter, nor do leading zeros, which a spreadsheet drops from a number.
    Raises InputError if the two schedules have no product in common.
    """
    names: dict[str, str] = {}
    for key in (str, name_key, without_zeros):
        free = [name for name in plant.products if name not in names.values()]
        by_key = {key(name): name for name in free}
        for name in earlier:
            if name not in names and key(name) in by_key:
                names[name] = by_key.pop(key(name))
    if not names:
        raise InputError(f"it has {quoted(earlier)}, but the products are {quoted(plant.products)}")
    return {name: names.get(name, name) for name in earlier}


def warn_of_other_products(earlier: Collection[str], plant: Plant) -> None:
    """Warn about products that are only in the previous schedule or only in the current one.

    `earlier` has the names of the previous schedule's products.
    """
    if new := [name for name in plant.products if name not in earlier]:
        warn(
            f"The previous schedule lacks {_some(new)}. The lots of a new product count as added, "
            "are not frozen and have no change cost."
        )
    if gone := [name for name in earlier if name not in plant.products]:
        warn(f"Only the previous schedule has {_some(gone)}. Those lots count as dropped.")


def _some(names: list[str]) -> str:
    return quoted(names, f" and others, {len(names):,} in all")


def check_units(
    amounts: Mapping[str, Mapping[str, np.ndarray]], theirs: slice, ours: slice, plant: Plant
) -> None:
    """Raise InputError, or warn, if a product seems to have been counted in another unit.

    `theirs` and `ours` select the common periods in the previous `amounts` and in the plant.
    """
    factors = {
        name: _unit_factor(product, amounts[name], theirs, ours)
        for name, product in plant.products.items()
        if name in amounts
    }
    sizes = {name: max(factor, 1 / factor) for name, factor in factors.items()}
    worst = max(sizes, key=sizes.__getitem__)
    size = float(f"{sizes[worst]:.2g}")
    evidence = (
        f"the demand for {worst!r} and its production rate were both about {size:,.10g} times "
        + ("smaller" if factors[worst] < 1 else "larger")
    )
    advice = "convert its quantities to today's unit, or plan without it"
    if sizes[worst] >= _REFUSED_FACTOR:
        raise InputError(f"it seems to count in another unit, as {evidence}. {advice.capitalize()}")
    if sizes[worst] >= _DOUBTFUL_FACTOR:
        warn(f"In the previous schedule, {evidence}. If it counts in another unit, {advice}.")


def _unit_factor(
    product: Product, amounts: Mapping[str, np.ndarray], theirs: slice, ours: slice
) -> float:
    """Return the ratio of a product's previous quantities to its current ones, or 1.

    The ratio is `previous production rate / current production rate`. It is returned only if
    `previous demand / current demand` is about the same, which suggests that the two schedules use
    different units of quantity.

    `amounts` has the product's columns in the previous schedule. `theirs` and `ours` select the
    common periods in the previous and in the current schedule.
    """
    if not {"demand", "setup", "line_time"} <= amounts.keys():
        return 1
    largest = amounts["produced"].argmax()  # the lot in which the setup time matters least
    time = amounts["line_time"][largest] - product.setup_time * amounts["setup"][largest]
    lot = amounts["produced"][largest]
    then, now = amounts["demand"][theirs].sum(), product.demand[ours].sum()
    if min(time, lot, then, now) <= 0:
        return 1
    of_rate = float(lot / time * product.time_per_unit)
    return of_rate if math.isclose(of_rate, then / now, rel_tol=_SAME_FACTOR_TOLERANCE) else 1
