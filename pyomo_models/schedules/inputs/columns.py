"""The optional columns of a scenario that only a schedule reads."""

import difflib
import math
import re
from typing import Any

import numpy as np

from pyomo_models.tables.cells import is_blank
from pyomo_models.tables.errors import first_few, note, warn
from pyomo_models.tables.forecasts.labels import as_text, key_of
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.tables.reading.unit_text import read_unit
from pyomo_models.tables.reading.values import read_numbers, read_percentages
from pyomo_models.units import DAYS_IN, TIME_WORDS, Units

_TIMES = ("setup_time", "shelf_life")
_SHARE = {  # the columns that are one, and advice on writing it
    "service_level": "Write one below 100%, such as 95% or 0.95",
    "demand_sd": "Write 20% or 0.2 of each period's demand, or put units beside the forecast",
}
# Each column, and what a heading may hold that is meant as it but is not its name.
_HINTS = {
    "line": r"\b(lines?|machine|resource|work ?cent(re|er))\b",
    "setup_time": r"(set ?up|change ?over).*(time|dur|hour|min|day|\bh\b|\bhrs?\b)|change ?over",
    "safety_stock": r"safe|buffer|(min\w*|reserve) (sto|inv)|^ss$",
    "closing_stock": r"(clos|end|final|target)\w* (sto|inv)",
    "min_lot": r"min\w* (lot|batch|run|order|prod)|(lot|batch) (size|min)|^moq$",
    "shelf_life": r"shelf|life|expir|best before",
    "service_level": r"service|\bcsl\b",
    "demand_sd": r"\b(sd|std|stdev|stddev|sigma|deviation|cv)\b|forecast error",
}
_ALIKE = 0.8  # of a heading's letters: so many in common with a name make it a slip of the pen
_ROUNDING = 1e-9  # of a period
# What stands between the items of a list, as in "A, B", "A/B" or "A or B".
_LIST_SEPARATOR = re.compile(r"(?i)\S\s*[,;/|+&\\\n]\s*\S|\S\s+(or|and|oder|und|ou|et)\s+\S")
_MOST_NAMED = 5


def read_columns(
    scenarios: Scenarios, units: Units, period: float
) -> tuple[list[dict[str, Any]], dict[int, str]]:
    """By row: the fields of its Product that are filled in; and what is wrong with any."""
    fields: list[dict[str, Any]] = [{} for _ in range(len(scenarios))]
    problems: dict[int, str] = {}
    for name, (header, unit) in _headers(scenarios).items():
        cells = scenarios.others[header].array
        if name == "line":
            values: list[Any] = _line_names(cells)
        elif name in _SHARE:
            values, faults = _shares(name, header, unit, scenarios)
            problems |= {row: f"Column {header!r} {fault}." for row, fault in faults.items()}
        else:
            numbers, faults = read_numbers(
                cells, scenarios.decimal_mark, scenarios.point_is_decimal
            )
            faults |= dict.fromkeys(np.flatnonzero(numbers < 0).tolist(), "is below 0")
            faults |= {row: "is a percentage" for row, c in enumerate(cells) if "%" in str(c)}
            problems |= {row: f"Column {header!r} {fault}." for row, fault in faults.items()}
            numbers = numbers * _factor(name, header, unit, units, period)
            values = [each if math.isfinite(each) else None for each in numbers.tolist()]
        for row, value in enumerate(values):
            if value is not None:
                is_life = name == "shelf_life"
                fields[row][name] = math.floor(value / period + _ROUNDING) if is_life else value
    return fields, problems


def _headers(scenarios: Scenarios) -> dict[str, tuple[Any, str]]:
    """By name: the header that stands for it, and its unit. Warns of each near miss."""
    found: dict[str, tuple[Any, str]] = {}
    for header in scenarios.others:
        text = key_of(re.sub(r"[_.-]|(?<=[a-z])(?=[A-Z])", " ", str(header)))
        name, unit = _name_and_unit(text)
        if name in found:
            raise ValueError(f"Columns {found[name][0]!r} and {header!r} both give the {name}.")
        if name:
            found[name] = header, unit or scenarios.other_units.get(header, "")
        elif meant := _near_miss(text):
            warn(f"Column {header!r} is only passed through. To use it, name it {meant}.")
        elif "fill rate" in text:
            warn(f"Column {header!r} is only passed through. Give a service_level instead.")
    return found


def _name_and_unit(text: str) -> tuple[str | None, str]:
    """As in "safety stock (units)", "setup time, h" or "shelf life in days"."""
    for name in _HINTS:
        spellings = name.replace("setup", "set ?up").replace("_", " ?")
        if parts := re.fullmatch(rf"{spellings}\b(.*)", text):
            unit = parts[1].strip(" ,:()[]").removeprefix("in ")
            is_bracketed = parts[1].lstrip().startswith(("(", "["))
            is_unit = unit in TIME_WORDS or _in_periods(unit) or read_unit(unit).is_understood
            if not unit or (name != "line" and (is_bracketed or is_unit)):
                return name, unit
    return None, ""


def _near_miss(text: str) -> str | None:
    outside = re.sub(r"[(\[].*", "", text).strip().replace(" ", "_")
    hinted = [name for name, pattern in _HINTS.items() if re.search(pattern, text)]
    return next(iter(difflib.get_close_matches(outside, _HINTS, 1, _ALIKE) or hinted), None)


def _in_periods(unit: str) -> bool:
    return unit in ("period", "periods")


def _factor(name: str, header: Any, text: str, units: Units, period: float) -> float:
    """It brings a time to the scenario's unit."""
    unit = read_unit(text)
    lasting = TIME_WORDS.get(text.strip().casefold(), unit.lasting)  # a bare "h" is hours here
    if name in _TIMES and _in_periods(text):
        return period
    is_odd = unit.percent or unit.per or unit.has_multiplier or unit.currency
    if name not in _TIMES:
        if is_odd or lasting or _in_periods(text):
            raise ValueError(f"Column {header!r} is in {text!r}, but must be in units, in full.")
        return 1
    if is_odd or not (lasting or unit.is_understood):
        raise ValueError(f"Column {header!r} is in {text!r}, but must be in hours, days or such.")
    if lasting in (None, units.time):
        return 1
    if units.time is None:
        raise ValueError(
            f"Column {header!r} is in {lasting}s, but the parameters state no unit of time. Give "
            "theirs with --time-unit (in Python, time_unit=)."
        )
    factor = DAYS_IN[str(lasting)] / DAYS_IN[units.time]
    note(f"Converted column {header!r} to {units.times}, at {1 / factor:.6g} {lasting}s to one.")
    return factor


def _shares(
    name: str, header: Any, unit: str, scenarios: Scenarios
) -> tuple[list[float | None], dict[int, str]]:
    """A probability, or a share of each period's demand; and what is wrong with any."""
    cells = scenarios.others[header].array
    shares, faults = read_numbers(cells, scenarios.decimal_mark, scenarios.point_is_decimal)
    is_bare = np.array(["%" not in f"{unit}{cell}" for cell in cells])
    if read_unit(unit).percent:
        shares, doubts = read_percentages(cells, shares, scenarios.hides_percent)
        faults |= doubts
    elif unit not in ("", "-", "share", "fraction", "probability"):
        raise ValueError(f"Column {header!r} is in {unit!r}, but must be a share. {_SHARE[name]}.")
    is_wrong = (shares < 0) | ((shares >= 1) if name == "service_level" else is_bare & (shares > 1))
    for row in np.flatnonzero(is_wrong).tolist():
        faults.setdefault(row, f"is {cells[row]}, but must be a share. {_SHARE[name]}")
    return [each if math.isfinite(each) else None for each in shares.tolist()], faults


def _line_names(cells: Any) -> list[str | None]:
    """Return each product's line in its first spelling, and warn of a name that lists several."""
    spellings: dict[str, str] = {}
    names = [
        None if is_blank(cell) else spellings.setdefault(key_of(cell), as_text(cell).strip())
        for cell in cells
    ]
    if None in names and spellings:
        warn("The products that name no line share one more, apart from the named ones.")
    if lists := [repr(name) for name in spellings.values() if _LIST_SEPARATOR.search(name)]:
        warn(
            f"Took {first_few(lists, _MOST_NAMED)} for the name of one line, with time of its own. "
            "A product cannot choose between lines: name one, or give it a row for each line and "
            "split its demand."
        )
    return names
