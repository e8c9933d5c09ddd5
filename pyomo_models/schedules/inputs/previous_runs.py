"""Find the production runs of a previous schedule that go on into this one without a setup."""

import math

import numpy as np

from pyomo_models.schedules.inputs.plant import Plant, Product
from pyomo_models.schedules.inputs.previous_table import PreviousTable
from pyomo_models.tables.forecasts.labels import name_key

# The relative tolerance for round-off when checking whether a product filled its production line.
# The line counts as full if `line_time >= open_time * (1 - _FULL_LINE_TOLERANCE)`.
_FULL_LINE_TOLERANCE = 1e-6


def carries_over(product: Product, previous: PreviousTable, start: int, plant: Plant) -> bool:
    """Tell whether a product filled its line in the period just before this schedule's first.

    A product fills a period if it takes all of the line's open time, not counting overtime, and no
    other product is made on the line. `previous` must use the current product names, and have its
    periods in order of time. `start` is the index in `previous` of the current schedule's first
    period.
    """
    line = name_key(product.line)
    if not plant.carry_over or start < 0 or _line_of(product.name, previous, plant) != line:
        return False
    amounts = previous.amounts[product.name]
    if "setup" in amounts and amounts["produced"][start] > 0 and not amounts["setup"][start]:
        return True  # only a run that carries over has a lot without a setup
    if start == 0:
        return _carried_over_then(product, previous)
    made = [
        name
        for name, each in previous.amounts.items()
        if _line_of(name, previous, plant) == line
        and (each["produced"][start - 1] > 0 or ("setup" in each and each["setup"][start - 1]))
    ]
    if made != [product.name] or "line_time" not in amounts:
        return False
    time = amounts["line_time"][start - 1]
    if line in previous.open_time:
        return bool(0 < previous.open_time[line][start - 1] * (1 - _FULL_LINE_TOLERANCE) <= time)
    sets_up_again = "setup" in amounts and bool(amounts["setup"][start])
    rounding = previous.rounding[product.name]["line_time"][start - 1]
    return _equals_an_open_time(time, rounding, product.line, plant) or (
        _is_in_overtime(time, product.line, plant) and not sets_up_again
    )


def _line_of(name: str, previous: PreviousTable, plant: Plant) -> str | None:
    """Return the key of the production line that made a product in the previous schedule.

    If the previous schedule does not record the line, return the product's current line.
    """
    if name in previous.lines:
        return name_key(previous.lines[name])
    if name in plant.products:
        return name_key(plant.products[name].line)
    return name_key(next(iter(plant.available))) if len(plant.available) == 1 else None


def _carried_over_then(product: Product, previous: PreviousTable) -> bool:
    """Tell whether a production run of `product` carried over into the previous schedule.

    Return False if the previous schedule was given as a table or a file, and not as a Schedule.
    """
    earlier = previous.solved.plant.products.values() if previous.solved else ()
    return any(
        each.carries_over and name_key(each.name) == name_key(product.name) for each in earlier
    )


def _equals_an_open_time(time: float, rounding: float, line: str, plant: Plant) -> bool:
    """Tell whether the line time that a product used equals a likely open time of its line.

    The likely open times are a whole period, and the line's open times in the current plant. They
    stand in for the previous schedule's open times when those were not recorded. A match suggests
    that the product filled the period.

    `time` is the line time that the product used. `rounding` is the maximum error that a
    spreadsheet's rounding caused in `time`.
    """
    open_times = plant.period * np.append(plant.available[line], 1)
    return any(
        each > 0 and math.isclose(time, each, rel_tol=_FULL_LINE_TOLERANCE, abs_tol=rounding)
        for each in open_times
    )


def _is_in_overtime(time: float, line: str, plant: Plant) -> bool:
    """Tell whether a line time is beyond the line's longest open time, but within its overtime."""
    if not plant.overtime:
        return False
    regular, extra = plant.available[line].max(), plant.overtime.limit[line].max()
    return bool(
        0 < regular <= time / plant.period <= (regular + extra) * (1 + _FULL_LINE_TOLERANCE)
    )
