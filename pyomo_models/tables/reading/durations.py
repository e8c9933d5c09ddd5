"""Recognise working time in a cell or a heading, such as "120h" or "open (hours per day)"."""

import re
import unicodedata
from typing import Any, NamedTuple, Self

from pyomo_models.tables.cells import is_number
from pyomo_models.tables.errors import InputError
from pyomo_models.units import TIME_WORDS

# For each unit of working time, a regular expression for the words that name it.
_COUNTED_IN = {
    "hour": r"hours?|hrs?|h|stunden|std|heures|horas|uren",
    "minute": r"minutes|mins|(?<!^)min(?! [a-z]{4})",  # "min" may also be short for minimum
    "second": r"seconds|secs",
    "week": r"(?<=\()weeks",
    "day": r"days|(?<=[(\d])d|(?<=\d )d|(?<=\d )day|(?<=\d)day",
}
# A regular expression for any unit of working time, with a named group for each unit.
_UNIT = "|".join(f"(?P<{unit}>{words})" for unit, words in _COUNTED_IN.items())
# Matches a unit of working time that is not part of a longer word, such as the "h" of "120h".
_UNIT_WORD = re.compile(rf"(?<![^\W\d])(?:{_UNIT})(?![^\W\d])")
# Matches the "per" part of a rate, such as "/day", "a week" or "daily".
_PER = re.compile(r"(?:/|\b(?:per|pro|each) |\ban? (?=[dwm]))\s*(\w+)|\b(daily|weekly|monthly)\b")
# Matches a number with a unit, such as "120h" or "7.5 hours per day".
_NUMBER_AND_UNIT = re.compile(r"([^a-z]*\d) ?([a-z]+)\.?( ?/ ?\w+| (per|an?|each) \w+)?")
# Matches a word or sign that shows that a heading is about a fraction, as in "share of the hours".
# Such a heading states no unit of working time, even if it contains "hours".
_SHARE = re.compile(r"%|percent|share|fraction")


class WorkingUnit(NamedTuple):
    """The unit of an amount of working time, such as hours, or hours per day."""

    # The unit in which the amount is counted, such as "hour". It is a key of DAYS_IN.
    counted_in: str
    # The unit of time after "per", such as "day" for "hours per day". It is a key of DAYS_IN, or
    # None if the amount is the total for its row's period or range of dates.
    per: str | None = None


class Duration(str):
    """A cell that holds a working time with its unit, such as "7.5 h".

    The string's value is just the number, "7.5". `unit` is the parsed unit, and `typed` is the
    cell's whole text.
    """

    unit: WorkingUnit
    typed: str

    @classmethod
    def of(cls, cell: Any) -> Self | Any:
        """Return a cell as a Duration if it is a number with a unit, and otherwise unchanged."""
        parts = isinstance(cell, str) and _NUMBER_AND_UNIT.fullmatch(_plain(cell))
        if not (parts and is_number(parts[1]) and _UNIT_WORD.match(parts[0], parts.start(2))):
            return cell
        found = cls(parts[1])
        found.unit, found.typed = working_unit(cell) or WorkingUnit("hour"), cell.strip()
        return found


def working_unit(text: str) -> WorkingUnit | None:
    """Return the unit of working time that a text states, or None.

    Raises InputError for a rate that cannot be converted, such as hours per shift.
    """
    plain = _plain(text)
    divisor = _PER.search(plain)
    counted = _UNIT_WORD.search(_PER.sub(" ", plain))
    if counted is None or _SHARE.search(plain):
        return None
    per = divisor and (divisor[1] or divisor[2])
    if per and per not in (*TIME_WORDS, "period", "line"):
        raise InputError(f"{text!r} is per {per}. Give the hours for each period, day or week")
    return WorkingUnit(str(counted.lastgroup), TIME_WORDS.get(per or ""))


def _plain(text: str) -> str:
    """Return a text in lower case, with round brackets and with spaces between its words."""
    text = re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return " ".join(text.casefold().replace("[", "(").split())
