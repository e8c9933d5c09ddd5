"""The optional columns that a schedule reads beside the parameters, and their headings.

`schedule`, the limits and `--set` all recognise these columns here. To add a column, add a line to
SCHEDULE_COLUMNS and a field of the same name to the schedule's `Product`. `look_alikes` has the
other headings that probably mean one of them.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from pyomo_models.tables.cells import has_percent_sign, is_number, readings
from pyomo_models.tables.reading.unit_text import are_one_currency, currency_named, read_unit
from pyomo_models.tables.reading.values import Numbers, read_numbers, read_percentages
from pyomo_models.units import DAYS_IN, TIME_WORDS, Units


class Kind(Enum):
    """What a column's cells hold, which decides how they are read and checked."""

    NAME = auto()  # any text
    QUANTITY = auto()  # units of the product, 0 or more
    TIME = auto()  # a duration, 0 or more, in the unit that the heading states
    SPACE = auto()  # the room that a unit takes, 0 or more, in any measure
    PRICE = auto()  # money for each unit, 0 or more
    PROBABILITY = auto()  # from 0 to below 1
    SHARE = auto()  # a fraction of each period's demand


class ScheduleColumn(NamedTuple):
    """The definition of an optional column of the products table, such as `shelf_life`."""

    kind: Kind
    warn_if_unused: bool = False  # whether `solve` and `plan` warn that they ignore the column
    # A constraint, such as "T <= shelf_life", that enforces this column in the single-cycle model.
    # A warning suggests it to the user. None if there is no such constraint.
    limit: str | None = None
    # Whether a column of this name may hold unrelated text, such as "dry" under "space". A column
    # without numbers is then ignored.
    may_be_text: bool = False


# The optional columns that a schedule reads from the table of products, by standard name.
SCHEDULE_COLUMNS = {
    "line": ScheduleColumn(Kind.NAME),
    "setup_time": ScheduleColumn(Kind.TIME),
    "safety_stock": ScheduleColumn(Kind.QUANTITY, warn_if_unused=True),
    "closing_stock": ScheduleColumn(Kind.QUANTITY),
    "min_lot": ScheduleColumn(Kind.QUANTITY, warn_if_unused=True, limit="produced >= min_lot"),
    "max_lot": ScheduleColumn(
        Kind.QUANTITY, warn_if_unused=True, limit="produced <= max_lot", may_be_text=True
    ),
    "lot_multiple": ScheduleColumn(Kind.QUANTITY, warn_if_unused=True, may_be_text=True),
    "shelf_life": ScheduleColumn(Kind.TIME, warn_if_unused=True, limit="T <= shelf_life"),
    "lead_time": ScheduleColumn(Kind.TIME, may_be_text=True),
    "space": ScheduleColumn(Kind.SPACE, may_be_text=True),
    "lost_sale_cost": ScheduleColumn(Kind.PRICE, may_be_text=True),
    "service_level": ScheduleColumn(Kind.PROBABILITY),
    "demand_sd": ScheduleColumn(Kind.SHARE),
    "opening_stock": ScheduleColumn(Kind.QUANTITY),
}
# The name of the column of opening stock, which `plan` reads as well as `schedule`.
OPENING_STOCK = "opening_stock"
PERIODS = "period"  # the unit of a duration that is counted in the schedule's periods
# Maps each kind of column that holds fractions to advice for its error messages. The test `kind in
# FRACTION_ADVICE` also tells whether a column holds fractions.
FRACTION_ADVICE = {
    Kind.PROBABILITY: "Write one below 100%, such as 95% or 0.95",
    Kind.SHARE: "Write 20% or 0.2 of each period's demand, or put units beside the forecast",
}
# The column `space` must give the space that one unit of product takes. This pattern matches units
# that measure something else, such as "cases/pallet" or "pallets per 1000 units".
NOT_SPACE_PER_UNIT = re.compile(r"(/|\bper\b) ?(\d|thousand|pallet|plt|[cd]?m ?[23]|sq|cu|ft|slot)")


class Heading(NamedTuple):
    """A heading that names one of the SCHEDULE_COLUMNS."""

    name: str  # the key in SCHEDULE_COLUMNS
    header: Any  # the heading's text, as the user wrote it
    unit: str  # the column's unit as text, or "" if no unit is stated


def normalised(header: Any) -> str:
    """Return a header as lower-case words: "shelfLife" and "Shelf_Life" give "shelf life"."""
    spaced = re.sub(r"[_.-]|(?<=[a-z])(?=[A-Z])", " ", str(header))
    return " ".join(unicodedata.normalize("NFKC", spaced).casefold().split())


def recognise(header: Any, stated_unit: str = "") -> Heading | None:
    """Return the schedule column that a header names, or None.

    A unit may follow the name, as in "safety stock (units)", "setup time, h" or "shelf life in
    days". If no unit follows, the unit is `stated_unit`, which comes from the table's row of units.
    """
    text = normalised(header)
    for name, column in SCHEDULE_COLUMNS.items():
        spellings = name.replace("setup", "set ?up").replace("_", " ?")
        if parts := re.fullmatch(rf"{spellings}\b(.*)", text):
            unit = parts[1].strip(" ,:()[]").removeprefix("in ")
            is_bracketed = parts[1].lstrip().startswith(("(", "["))
            is_unit = duration_unit(unit) or read_unit(unit).is_understood
            if not unit or (column.kind is not Kind.NAME and (is_bracketed or is_unit)):
                return Heading(name, header, unit or stated_unit)
    return None


def headings_in(stated_units: Mapping[Any, str]) -> list[Heading]:
    """Return the schedule columns in a table. `stated_units` maps each header to its unit."""
    return [found for each in stated_units.items() if (found := recognise(*each))]


def only_heading(name: str, headings: Sequence[Heading]) -> Heading | None:
    """Return the heading of the schedule column `name`, or None if `headings` lacks the column.

    Raise ValueError if several headings name that column.
    """
    found = [each for each in headings if each.name == name]
    if len(found) > 1:
        raise ValueError(
            f"Columns {found[0].header!r} and {found[1].header!r} both give the {name}."
        )
    return found[0] if found else None


def opening_stock_heading(stated_units: Mapping[Any, str]) -> Heading | None:
    """Return the first column of opening stock among a table's headers, or None.

    A heading such as "opening stock days" gives days of cover instead of a quantity, so such a
    column is skipped.
    """
    found = (each for each in headings_in(stated_units) if each.name == OPENING_STOCK)
    return next((each for each in found if each.unit not in TIME_WORDS), None)


def duration_unit(text: str) -> str | None:
    """Return the unit of time that `text` names, such as "hour" for "h", or PERIODS, or None."""
    word = text.strip().casefold()
    if word in ("period", "periods"):
        return PERIODS
    return TIME_WORDS.get(word, read_unit(text).lasting)


def checked_duration_unit(heading: Heading) -> str | None:
    """Return the unit of time that the heading of a column of durations states.

    Returns None for a column that does not hold durations. Raise ValueError if the stated unit does
    not suit the column, such as a safety stock in days.
    """
    unit, duration = read_unit(heading.unit), duration_unit(heading.unit)
    is_unsuitable = unit.percent or unit.per or unit.has_multiplier or unit.currency
    stated = f"Column {heading.header!r} is in {heading.unit!r}"
    kind = SCHEDULE_COLUMNS[heading.name].kind
    if kind is Kind.SPACE:
        is_inverted = NOT_SPACE_PER_UNIT.search(normalised(heading.unit))
        if unit.percent or unit.per or unit.currency or duration or is_inverted:
            raise ValueError(f"{stated}, but must be the room that one unit takes, as in m3/unit.")
    elif kind is Kind.PRICE:
        if unit.percent or unit.per or unit.has_multiplier or duration:
            raise ValueError(f"{stated}, but must be money for each unit, in full.")
    elif kind is not Kind.TIME:
        if is_unsuitable or duration:
            raise ValueError(f"{stated}, but must be in units, in full.")
    elif is_unsuitable or not (duration or unit.is_understood):
        raise ValueError(f"{stated}, but must be in hours, days or such.")
    return duration


def currency_faults(unit: str, cells: Sequence[Any], currency: str | None) -> dict[int, str]:
    """Return a fault for each cell that is in another currency than the other costs.

    `unit` is the column's unit as text, and `currency` is the currency of the other costs, if it is
    known.
    """
    used, faults = {currency} if currency else set(), {}
    for row, cell in enumerate(cells):
        signs = read_unit(unit).currency, isinstance(cell, str) and readings(cell).currency
        for sign in (currency_named(each) for each in signs if each and is_number(cell)):
            if are_one_currency(used | {sign}):
                used.add(sign)
            else:
                faults[row] = f"is in {sign}, but other costs are in {min(used)}"
    return faults


def time_factor(heading: Heading, units: Units, period: float | None = None) -> float:
    """Return the factor that converts a column to the parameters' unit of time.

    `heading` has the column's unit, and `units` has the parameters' unit of time. `period` is the
    length of a schedule's period in the parameters' unit, or None outside a schedule. For example,
    a column in days has the factor 1/7 if the parameters are in weeks.

    The factor is 1 for a column of quantities. Raise ValueError if the column cannot be converted.
    """
    duration = checked_duration_unit(heading)
    if duration is None or duration == units.time:
        return 1
    if duration == PERIODS:
        if period is None:
            raise ValueError(
                f"Column {heading.header!r} is in periods, which only `schedule` can convert. "
                "State it in days, weeks or such."
            )
        return period
    if units.time is None:
        raise ValueError(
            f"Column {heading.header!r} is in {duration}s, but the parameters state no unit of "
            "time. Give theirs with --time-unit (in Python, time_unit=)."
        )
    return DAYS_IN[duration] / DAYS_IN[units.time]


def read_cells(
    heading: Heading,
    cells: Sequence[Any],
    mark: str | None,
    point_is_decimal: bool,
    hides_percent: bool = False,
) -> Numbers:
    """Return a column's numbers (NaN where empty), and an error text for each invalid row.

    Times stay in the column's own unit, and percentages become fractions. `mark` is the decimal
    mark, if known; otherwise `point_is_decimal` says whether "1.500" is 1.5. `hides_percent` says
    that the file's format delivers a cell that shows 4% as a plain 0.04.
    """
    kind = SCHEDULE_COLUMNS[heading.name].kind
    numbers, faults = read_numbers(cells, mark, point_is_decimal)
    if kind not in FRACTION_ADVICE:
        faults |= dict.fromkeys(np.flatnonzero(numbers < 0).tolist(), "is below 0")
        faults |= {
            row: "is a percentage" for row, cell in enumerate(cells) if has_percent_sign(cell)
        }
        return numbers, faults

    advice = f"but must be a share. {FRACTION_ADVICE[kind]}"
    if read_unit(heading.unit).percent:
        numbers, doubts = read_percentages(cells, numbers, hides_percent)
        faults |= doubts
    elif heading.unit not in ("", "-", "share", "fraction", "probability"):
        raise ValueError(f"Column {heading.header!r} is in {heading.unit!r}, {advice}.")
    # A column of Kind.SHARE may exceed 100%. But a number above 1 without a % sign is refused,
    # because 20 is more likely to mean 20% than 2000%.
    is_bare = np.array(["%" not in heading.unit and not has_percent_sign(cell) for cell in cells])
    is_too_large = numbers >= 1 if kind is Kind.PROBABILITY else is_bare & (numbers > 1)
    for row in np.flatnonzero((numbers < 0) | is_too_large).tolist():
        faults.setdefault(row, f"is {cells[row]}, {advice}")
    return numbers, faults
