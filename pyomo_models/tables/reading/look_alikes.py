"""Find the schedule column that an unrecognised heading probably means.

The user is then advised to rename the column. A wrong name would change the schedule, so the
heading's words, its unit and its cells must all fit.
"""

import difflib
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from pyomo_models.tables.cells import has_percent_sign, is_empty, readings
from pyomo_models.tables.reading.schedule_columns import (
    NOT_SPACE_PER_UNIT,
    SCHEDULE_COLUMNS,
    Kind,
    duration_unit,
    normalised,
)
from pyomo_models.tables.reading.unit_text import read_unit
from pyomo_models.tables.reading.values import read_numbers

# A regular expression for the words that headings use for a production lot.
_LOT = r"(lot|batch|run|order|prod)"
# Maps each schedule column's name to a regular expression for headings that may mean the same, such
# as "buffer stock" for safety_stock. The expressions are tried in this order.
_LOOK_ALIKES = {
    "line": r"(?<!product )(?<!order )\b(lines?|machine|resource|work ?cent(re|er))"
    r"( (id|no|nr|number|name|code))?$",
    "setup_time": r"(set ?up|change ?over).*(time|dur|hour|min|day|\bh\b|\bhrs?\b)|change ?over",
    "safety_stock": r"(safe|buffer|min|reserve)\w* ?(sto|inv)|^(ss|safety|buffer)( qty)?$",
    "closing_stock": r"\b(clos|end|final|target)\w* (sto|inv)",
    "opening_stock": r"(open|initial|start|begin|current)[a-z]* ?(sto|inv)|on.?hand",
    "min_lot": rf"\b(min\w*|smallest) {_LOT}|(lot|batch)( size)? min|^moq$",
    "max_lot": rf"\b(max\w*|largest) {_LOT}|(lot|batch)( size)? (max|limit)",
    "lot_multiple": r"(lot|batch|tank|vat) ?(size|qty|quantity|volume)|multiple|lot increment",
    "shelf_life": r"shelf ?(life|time|days)|(?<!half )\blife(time)?\b(?! cycle)|expir|best before",
    "lead_time": r"^(?!.*(suppl|vendor|purchas|deliver|transport)).*lead ?(time|days|weeks)"
    r"|quarantine|\b(quality|qa|qc) (hold|release)|\bhold (time|days)|matur|ripen|incubat",
    "space": r"\bspace\b|footprint$(?<!carbon footprint)|(pallets?|volume|m3) ?(per|/) ?unit"
    r"|(unit|storage) volume",
    "lost_sale_cost": r"lost (sale|demand|margin|profit)",
    "service_level": r"service ?(level|target|goal)|^(target )?service$|\bcsl\b",
    "demand_sd": r"^((demand|forecast|sales) )?(sd|std|stddev|stdev|std dev|sigma|cv"
    r"|(standard |std )?deviation)( (of )?(demand|forecast|sales))?$|forecast error",
}
# Some words in a heading restrict what the column can hold: a heading with "cost" must be a price.
# This maps a regular expression for such words to the kinds of column that remain possible.
_KINDS_BY_WORDS = {
    r"\b(date|id|no|nr|code|type|class|group|flag|factor|count|speed|temp\w*)\b": {Kind.NAME},
    r"\b(costs?|price|value|penalty|margin|profit)\b|[$€£]": {Kind.PRICE},
    r"\b(time|duration|length|(hour|minute|day|week|month|year)s?|h|hrs?)\b": {Kind.TIME},
    r"\b(rate|share|percent|pct)\b|%": {Kind.PROBABILITY, Kind.SHARE},
}
# An unknown heading counts as a misspelling if it is very similar to a schedule column's name. This
# is the minimum similarity for a misspelling, measured by difflib's ratio (0 to 1).
_MIN_TYPO_SIMILARITY = 0.85
# Everyday headings that are only one letter different from a column's name, but are not typing
# errors.
_NO_TYPOS = ("load_time", "dead_time", "heat_time", "linen", "pace")
# The smallest number that is taken for a date, and not for a duration. Spreadsheets store dates
# since 1982 as day numbers above 30,000, and a date written as 20270405 is larger still.
_SMALLEST_SERIAL_DATE = 30_000


def resembled_column(header: Any, cells: Iterable[Any], unit: str = "") -> str | None:
    """Return the name of the schedule column that an unrecognised column probably is, or None."""
    text = normalised(header)
    words = re.sub(r"[(\[].*", "", text).strip()
    spelling = words.replace(" ", "_")
    names = [name for name, pattern in _LOOK_ALIKES.items() if re.search(pattern, words)]
    if spelling not in _NO_TYPOS:
        names[:0] = difflib.get_close_matches(spelling, SCHEDULE_COLUMNS, 1, _MIN_TYPO_SIMILARITY)
    for name in names:
        kind = SCHEDULE_COLUMNS[name].kind
        if _suits_heading(kind, f"{text} {normalised(unit)}", unit) and _suits_cells(kind, cells):
            return name
    return None


def _suits_heading(kind: Kind, text: str, unit: str) -> bool:
    """Return whether a heading's text and its unit allow a column of this kind.

    `text` is the heading followed by its unit, in lower case, and `unit` is the unit alone. `kind`
    says what the column would hold. For example, "setup cost" does not allow Kind.TIME, because the
    word "cost" implies a price.
    """
    if read_unit(unit).per or (kind is Kind.SPACE and NOT_SPACE_PER_UNIT.search(text)):
        return False
    return all(kind in kinds for words, kinds in _KINDS_BY_WORDS.items() if re.search(words, text))


def _suits_cells(kind: Kind, cells: Iterable[Any]) -> bool:
    """Return whether the `cells` are plausible values for a column of this `kind`.

    For example, dates are not plausible durations, and "$5" is not a plausible quantity.
    """
    filled = [cell for cell in cells if not is_empty(cell)]
    numbers, faults = read_numbers(filled, ".", point_is_decimal=True)
    numbers = numbers[np.isfinite(numbers)]
    if kind is Kind.NAME:
        return bool(filled) and not (numbers % 1).any()
    if kind is Kind.TIME:  # "14 days" is a duration too
        faults = {row: each for row, each in faults.items() if not _is_a_duration(filled[row])}
    if 2 * len(faults) >= len(filled):
        return False
    if kind is not Kind.PRICE and any(isinstance(c, str) and readings(c).currency for c in filled):
        return False
    if kind in (Kind.PROBABILITY, Kind.SHARE):
        return bool((numbers <= 100).all())  # a percentage may lack its sign
    is_dated = kind is Kind.TIME and (numbers >= _SMALLEST_SERIAL_DATE).any()
    return not (is_dated or any(map(has_percent_sign, filled)))


def _is_a_duration(cell: Any) -> bool:
    """Return whether a cell is a number with a unit of time."""
    parts = re.fullmatch(r"[\d.,]+ ?(\D+)", str(cell).strip())
    return bool(parts and duration_unit(parts[1]))
