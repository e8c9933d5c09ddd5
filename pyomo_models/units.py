"""Units of time and currencies: how to recognise them, convert them and write them in labels."""

import contextlib
import math
import re
from dataclasses import dataclass

# The length of each unit of time in days. A year has 365 days and twelve equal months.
DAYS_IN = {
    "second": 1 / 86400,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "month": 365 / 12,
    "quarter": 365 / 4,
    "year": 365.0,
}
# Other ways to write each unit of time, separated by spaces. A few are German.
_SPELLINGS = {
    "second": "s sec secs",
    "minute": "min mins",
    "hour": "h hr hrs hourly",
    "day": "d daily tag",
    "week": "w wk wks weekly woche",
    "month": "mo mos mon mth mths monthly monat",
    "quarter": "q qtr quarterly",
    "year": "y yr yrs a annum annual annually yearly jahr",
}
# Maps every accepted word for a unit of time, in lower case, to that unit's key in DAYS_IN.
TIME_WORDS = {
    word: name for name, words in _SPELLINGS.items() for word in (name, f"{name}s", *words.split())
}


def time_unit_named(text: str) -> str:
    """Return the standard name of a unit of time, such as "week" for "wks", or raise ValueError."""
    word = str(text).strip().casefold()
    if word not in TIME_WORDS:
        raise ValueError(f"The time unit is {text!r}, but must be one of: {', '.join(DAYS_IN)}.")
    return TIME_WORDS[word]


@dataclass(frozen=True)
class Units:
    """The unit of time and the currency of a plan. Each is None if the input does not state it."""

    time: str | None = None  # a key of DAYS_IN, such as "week"
    currency: str | None = None  # a sign or a code, such as "$" or "EUR"

    @property
    def times(self) -> str:
        """The plural of the unit of time, such as "weeks", or "units of time" if unknown."""
        return f"{self.time}s" if self.time else "units of time"

    @property
    def per_time(self) -> str:
        """The words that follow a rate, such as "a week", or "per unit of time" if unknown."""
        if not self.time:
            return "per unit of time"
        return "an hour" if self.time == "hour" else f"a {self.time}"

    def of_time(self, label: str) -> str:
        """Return the label with the unit of time in brackets, if known: "Time (weeks)"."""
        return f"{label} ({self.times})" if self.time else label

    def of_cost(self, what: str = "Cost") -> str:
        """Return the label for a cost per unit of time, such as "Cost per week ($)"."""
        label = f"{what} per {self.time or 'unit of time'}"
        return f"{label} ({self.currency})" if self.currency else label

    def priced(self, amount: str) -> str:
        """Return the formatted amount with its currency, if known, as in "$5" or "5 EUR"."""
        if not self.currency:
            return amount
        if self.currency[-1].isalpha():
            return f"{amount} {self.currency}"
        return self.currency + amount


UNKNOWN = Units()  # for input that states neither a unit of time nor a currency


@dataclass(frozen=True)
class Length:
    """A length of time, such as 4 weeks, that says how long a period lasts."""

    count: float  # the number of units of time
    unit: str | None = None  # a key of DAYS_IN, or None for the scenario's own unit of time

    @classmethod
    def read(cls, given: float | str) -> "Length":
        """Parse a number, or a text such as "week", "4 weeks" or "0.5", or raise ValueError."""
        parts = re.fullmatch(r"([\d.]+(?:e[+-]?\d+)?)? *([a-z]*)", str(given).strip().casefold())
        with contextlib.suppress(KeyError, ValueError):
            if parts and parts[0] and 0 < (count := float(parts[1] or 1)) < math.inf:
                return cls(count, TIME_WORDS[parts[2]] if parts[2] else None)
        raise ValueError(
            f"The period length is {given!r}, but must be a unit such as week or month, a number "
            "above 0 in the scenario's unit of time, or both, as in '4 weeks'."
        )

    def days(self, own_unit: str | None) -> float | None:
        """Return the length in days, or None if its unit of time is unknown.

        `own_unit` is the scenario's unit of time, which applies if `self.unit` is None.
        """
        unit = self.unit or own_unit
        return None if unit is None else self.count * DAYS_IN[unit]
