"""Read the options that set a rule for the whole plant, and check each product against them."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from pyomo_models.parameters import label
from pyomo_models.schedules.inputs.options import PlantOptions
from pyomo_models.schedules.inputs.plant import Product
from pyomo_models.schedules.inputs.uncertainty import HOW_TO_GIVE_AN_ERROR
from pyomo_models.schedules.naming import quoted
from pyomo_models.tables.errors import note, warn


def read_rules(options: PlantOptions) -> dict[str, Any]:
    """Read the options that apply to the whole plant, as keyword arguments for `Plant`."""
    holding = "average" if options.holding is None else str(options.holding).strip().casefold()
    if holding not in ("average", "end"):
        raise ValueError(f"holding is {options.holding!r}, but must be 'average' or 'end'.")
    return {
        "ow_space": _read_space("ow_space", options.ow_space),
        "rw_space": _read_space("rw_space", options.rw_space),
        "holding": holding,
        "carry_over": _read_switch("carry_over", options.carry_over, default=True),
        "best_effort": _read_switch("best_effort", options.best_effort, default=False),
    }


def _read_switch(name: str, given: Any, default: bool) -> bool:
    """Return an option that is on or off. Refuse a text such as "no", which would count as true."""
    if not isinstance(given, bool | np.bool_ | None):
        raise ValueError(f"{name} is {given!r}, but must be True or False.")
    return default if given is None else bool(given)


def _read_space(name: str, given: Any) -> float | None:
    """Return the room in a warehouse, or None for no limit. Refuse anything but a plain amount."""
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, Real) or not 0 <= float(given) < math.inf:
        raise ValueError(
            f"--{name.replace('_', '-')} (in Python, {name}=) is {given!r}, but must be a finite "
            "number, 0 or more."
        )
    return float(given)


def with_overflow(products: list[Product], cells: np.ndarray) -> list[Product]:
    """Let every product overflow from a shared OW, unless its cell of `overflow` is false.

    `cells` has 1 for true, 0 for false and NaN for an empty cell.
    """
    pairs = list(zip(products, cells, strict=True))
    if kept := [each.name for each, cell in pairs if cell == 0]:
        note(f"Good units of {quoted(kept)} must fit in OW, since their overflow is false.")
    return [replace(each, p=each.p.replace(overflow=bool(cell != 0))) for each, cell in pairs]


def contradiction_in(product: Product, has_ow_space: bool) -> str:
    """Return an error message if a product's values contradict each other, or else ""."""
    p = product.p
    if p.defect_rate > p.production_rate:
        return f"{label('defect_rate')} is above {label('production_rate')}, of which it is a part."
    if p.overflow and p.ow_capacity is None and not has_ow_space:
        return "overflow is true, which needs an ow_capacity to overflow from, or an --ow-space."
    has_safety_stock = product.by_period("safety_stock").any()
    for name, is_on in ("safety_stock", has_safety_stock), ("service_level", product.service_level):
        if is_on and p.backorder_cost:
            return f"It has a {name} and a backorder_cost, but demand cannot wait beside stock."
        if is_on and product.lost_sale_cost is not None:
            return f"It has a {name} and a lost_sale_cost, but demand is not lost beside stock."
    if product.shelf_life is not None and product.lead_time > product.shelf_life:
        return (
            f"Its lead_time is longer than its shelf_life, so it would expire before it arrives. "
            f"In whole periods, the lead_time is rounded up to {product.lead_time} and the "
            f"shelf_life down to {product.shelf_life}. Correct one, or make the periods shorter."
        )
    if product.service_level and product.demand_sd is None:
        return f"It has a service level, but its forecast has no error. {HOW_TO_GIVE_AN_ERROR}"
    return ""


def warn_of_products_never_made(products: list[Product]) -> None:
    """Warn of a max_lot of 0, which other planning systems use for "no limit"."""
    if names := [each.name for each in products if each.max_lot == 0]:
        warn(f"The max_lot of {quoted(names)} is 0, so none is made. For no limit, leave it empty.")
