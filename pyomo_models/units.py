"""The unit of time and the currency of a plan, where they are known, and how to say them."""

import contextlib
import math
import re
from dataclasses import dataclass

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
TIME_WORDS = {
    word: name for name, words in _SPELLINGS.items() for word in (name, f"{name}s", *words.split())
}


def time_unit_named(text: str) -> str:
    word = str(text).strip().casefold()
    if word not in TIME_WORDS:
        raise ValueError(f"The time unit is {text!r}, but must be one of: {', '.join(DAYS_IN)}.")
    return TIME_WORDS[word]


@dataclass(frozen=True)
class Units:
    time: str | None = None
    currency: str | None = None

    @property
    def times(self) -> str:
        return f"{self.time}s" if self.time else "units of time"

    @property
    def per_time(self) -> str:
        if not self.time:
            return "per unit of time"
        return "an hour" if self.time == "hour" else f"a {self.time}"

    def of_time(self, label: str) -> str:
        return f"{label} ({self.times})" if self.time else label

    def of_cost(self, what: str = "Cost") -> str:
        """The label for a cost per unit of time."""
        label = f"{what} per {self.time or 'unit of time'}"
        return f"{label} ({self.currency})" if self.currency else label

    def priced(self, amount: str) -> str:
        """As in "$5" or "5 EUR"."""
        if not self.currency:
            return amount
        if self.currency[-1].isalpha():
            return f"{amount} {self.currency}"
        return self.currency + amount


UNKNOWN = Units()


@dataclass(frozen=True)
class Length:
    """So many of a unit of time; without one, of the scenario's own."""

    count: float
    unit: str | None = None

    @classmethod
    def read(cls, given: float | str) -> "Length":
        """From a number, or a text such as "week", "4 weeks" or "0.5"."""
        parts = re.fullmatch(r"([\d.]+(?:e[+-]?\d+)?)? *([a-z]*)", str(given).strip().casefold())
        with contextlib.suppress(KeyError, ValueError):
            if parts and parts[0] and 0 < (count := float(parts[1] or 1)) < math.inf:
                return cls(count, TIME_WORDS[parts[2]] if parts[2] else None)
        raise ValueError(
            f"The period length is {given!r}, but must be a unit such as week or month, a number "
            "above 0 in the scenario's unit of time, or both, as in '4 weeks'."
        )

    def days(self, own_unit: str | None) -> float | None:
        unit = self.unit or own_unit
        return None if unit is None else self.count * DAYS_IN[unit]
