"""Read the lines' working time: when they are open, and what overtime is possible at what cost."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.schedules.inputs.availability import LineTimeReader, read_closed
from pyomo_models.schedules.inputs.costs import DatedValues
from pyomo_models.schedules.inputs.hours import HOURS_IN, HOURS_TOLERANCE, Clock
from pyomo_models.schedules.inputs.options import PlantOptions
from pyomo_models.schedules.inputs.plant import Overtime
from pyomo_models.schedules.naming import listed, quoted
from pyomo_models.tables.cells import has_percent_sign
from pyomo_models.tables.errors import InputError, note, warn
from pyomo_models.tables.forecasts.labels import name_key
from pyomo_models.tables.reading.schedule_columns import currency_faults
from pyomo_models.tables.reading.sources import naming_the_source
from pyomo_models.tables.reading.values import read_numbers
from pyomo_models.units import DAYS_IN, TIME_WORDS, Units

# Splits a cost such as "80/h" or "$80 per hour" into the amount and the unit of time.
_AMOUNT_PER_TIME = re.compile(r"(?i)(.+?)(?: ?/ ?| (?:per|an?) )([a-z]+)\.?")


def read_working_time(
    options: PlantOptions, lines: Sequence[str], clock: Clock, units: Units, costs: DatedValues
) -> dict[str, Any]:
    """Return a Plant's `available`, `overtime` and `hours_per_time`, as its keyword arguments.

    `costs` has the overtime costs that the table of costs gives for some periods.
    """
    closed = read_closed(options.closed, clock.calendar)
    regular = LineTimeReader(lines, clock, options.dialect)
    further = LineTimeReader(lines, clock, options.dialect, is_overtime=True)
    available, overtime = regular.read(options.available, closed), None
    if options.overtime is not None:
        limit = _only_when_open(further.read(options.overtime, closed), available, clock)
        if further.has_hours:
            _warn_of_too_many_hours(available, limit, clock)
        overtime = Overtime(limit, _overtime_costs(options, limit, units, costs, further.has_hours))
    elif options.overtime_cost is not None:
        raise ValueError("--overtime-cost needs --overtime, which says how much there may be.")
    elif costs.spans:
        warn("Did not use the overtime_cost in the costs, since there is no --overtime.")
    has_hours = regular.has_hours or further.has_hours
    hours_per_time = HOURS_IN[units.time] if has_hours and units.time else None
    return {"available": available, "overtime": overtime, "hours_per_time": hours_per_time}


def _only_when_open(
    limit: dict[str, np.ndarray], available: dict[str, np.ndarray], clock: Clock
) -> dict[str, np.ndarray]:
    """Return the limits on overtime, with 0 in each period in which the line is closed."""
    is_lost = np.any([(limit[line] > 0) & (available[line] == 0) for line in limit], axis=0)
    if labels := [clock.calendar.labels[k] for k in np.flatnonzero(is_lost)]:
        note(f"A line has no overtime in a period in which it is closed: {listed(labels)}.")
    return {line: np.where(available[line] > 0, each, 0.0) for line, each in limit.items()}


def _warn_of_too_many_hours(
    available: dict[str, np.ndarray], limit: dict[str, np.ndarray], clock: Clock
) -> None:
    """Warn if open time and overtime together exceed the hours of a period.

    `available` has each line's open time, and `limit` has each line's maximum overtime. Both are
    shares of each period.
    """
    most = clock.calendar_hours[: clock.calendar.count] * (1 + HOURS_TOLERANCE)
    for line, extra in limit.items():
        hours = (available[line] + extra) * clock.model_hours
        for k in np.flatnonzero((hours > most) & (extra > 0))[:1]:
            warn(
                f"With its overtime, a line could work {hours[k]:.6g} hours in period "
                f"{clock.calendar.labels[k]!r}, which has {most[k]:.6g}. Give its regular hours "
                "with --available."
            )
            return


def _overtime_costs(
    options: PlantOptions,
    limit: dict[str, np.ndarray],
    units: Units,
    dated: DatedValues,
    is_in_hours: bool,
) -> dict[str, np.ndarray]:
    """Return each line's overtime cost by period. Warn if some possible overtime has no cost.

    `limit` has each line's maximum overtime by period. `dated` has the overtime costs from the
    table of costs. `is_in_hours` says whether the user gave the overtime in hours.
    """
    given, lines = options.overtime_cost, {name_key(line): line for line in limit}
    if not isinstance(given, Mapping | pd.Series):
        given = {} if given is None else dict.fromkeys(limit, given)
    usual = {}
    with naming_the_source(None, "the overtime_cost"):
        for name, cost in given.items():
            if name_key(name) not in lines:
                raise InputError(f"it has {name!r}, but the lines are {quoted(limit)}")
            usual[lines[name_key(name)]] = _rate(cost, units, options.dialect.decimal, is_in_hours)

    costs, free = {}, []
    for line, most in limit.items():
        costs[line] = dated.means(len(most), usual.get(line, 0))
        is_unpriced = np.isnan(dated.means(len(most), usual.get(line, np.nan)))
        if (is_unpriced & (most > 0)).any():
            free.append(line)
    if free:
        whose = f" on line {quoted(free)}" if len(limit) > 1 else ""
        where = " in the periods that the costs do not list" if dated.spans else ""
        warn(f"Overtime is free{whose}{where}. Give an --overtime-cost, such as 80/h.")
    return costs


def _rate(given: Any, units: Units, decimal: str | None, is_in_hours: bool) -> float:
    """Convert an overtime cost, such as 2000 or "80/h", to money per unit of scenario time."""
    parts = _AMOUNT_PER_TIME.fullmatch(given.strip()) if isinstance(given, str) else None
    per = TIME_WORDS.get(parts[2].casefold()) if parts else None
    amount = parts[1] if parts and per else given
    [cost], faults = read_numbers([amount], decimal, point_is_decimal=True)
    if not faults and (not cost >= 0 or has_percent_sign(amount)):
        faults = {0: f"is {given!r}, but must be money, 0 or more"}
    if faults := faults or currency_faults("", [amount], units.currency):
        raise InputError(f"it {faults[0]}. Write a cost per unit of time, such as 80/h")
    if per is None:
        if is_in_hours and cost and units.time != "hour":
            warn(f"Took the overtime_cost as {given} {units.per_time}. For hours, write {given}/h.")
        return float(cost)
    if units.time is None:
        raise InputError(
            f"it is per {per}, but the parameters state no unit of time. Give theirs with "
            "--time-unit (in Python, time_unit=)"
        )
    return float(cost) * DAYS_IN[units.time] / DAYS_IN[per]
