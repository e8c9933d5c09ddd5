"""Which parameter a header means, however it is spelled."""

import difflib
import functools
import re
import unicodedata
from typing import Any

from pyomo_models.parameters import SPECS

SCENARIO = "scenario"
_BRACKETS = re.compile(r"\((.*?)\)|\[(.*?)\]")
_MULTIPLIER = re.compile(
    r"(?<![\d.])[01]?[,.']?000|thousand|million|\b(k|mn|mio|bn|tsd|[kt]eur|kusd)\b|m[$€£]|[$€£]m\b"
)


def _words(text: str) -> list[str]:
    text = unicodedata.normalize("NFKC", text).casefold().replace("α", "alpha")
    return re.findall(r"[^\W_]+", text)


_EXACT = {
    "".join(_words(spelling)): name
    for name, spec in SPECS.items()
    for spelling in (name, spec.symbol or name)
} | {SCENARIO: SCENARIO}
_REORDERED = {frozenset(_words(name)): name for name in SPECS}
_TELLING_WORDS = {
    "capacity": "ow_capacity",
    "backorder": "backorder_cost",
    "shortage": "backorder_cost",
}
_EVERYDAY = {"product", "demand"}


def _lookup(text: str) -> str | None:
    words = _words(text)
    return _EXACT.get("".join(words)) or _REORDERED.get(frozenset(words))


def match(header: Any) -> str | None:
    """The parameter that `header` names, or "scenario", or None."""
    could_be = isinstance(header, str) and len(header) < 200 and not header[:1].isdigit()
    return _match(header) if could_be else None


@functools.lru_cache(maxsize=4096)
def _match(header: str) -> str | None:
    # In "Holding cost (OW)" the brackets are part of the name; in "Setup cost ($)" they are not.
    outside = _BRACKETS.sub(" ", header)
    inside = ["".join(groups) for groups in _BRACKETS.findall(header)]
    readings = [header, *(f"{outside} {part}" for part in inside), outside]
    if name := next(filter(None, map(_lookup, readings)), None):
        return name
    # "Defects (x)" is taken on its symbol only if the words agree: "Lead time (s)" is not S.
    named = filter(None, map(_lookup, inside))
    stems = {word[:4] for word in _words(outside)}
    return next((name for name in named if stems & {word[:4] for word in _words(name)}), None)


def is_percent(header: Any) -> bool:
    return "%" in str(header) or "percent" in str(header).casefold()


def has_multiplier(header: Any) -> bool:
    """Whether the header gives its numbers in thousands or millions."""
    return bool(_MULTIPLIER.search(str(header).casefold()))


def changes_the_numbers(unit: Any) -> bool:
    """Whether a cell is a unit such as "% a year" or "$000", and neither a value nor a remark."""
    if (
        not isinstance(unit, str)
        or len(unit) > 16
        or re.search("[1-9]", unit)
        or unit.strip()[:1] == "0"
    ):
        return False
    return is_percent(unit) or has_multiplier(unit)


def near_miss(header: Any) -> tuple[str, bool] | None:
    """The parameter that `header` resembles, and whether it looks like a mere typing error."""
    words = _words(_BRACKETS.sub(" ", str(header)))
    text = "".join(words)
    spellings = {
        spelling: name for spelling, name in _EXACT.items() if len(spelling) > 4 and name in SPECS
    }
    if not text.startswith("rw"):  # a capacity is OW's unless it says otherwise
        del spellings["rwcapacity"]
    for spelling in difflib.get_close_matches(text, spellings, n=1, cutoff=0.75):
        name = spellings[spelling]
        # "capacity" is close to "ow_capacity", but hardly a slip of the hand. And files from before
        # rw_capacity was an option may have columns like it.
        deliberate = (
            name == "rw_capacity"
            or {"ow", "rw"} <= {*words, *_words(name)}
            or {*words} < {*_words(name)}
        )
        is_close = difflib.SequenceMatcher(None, text, spelling).ratio() >= 0.87
        return name, is_close and not deliberate
    for spelling, name in spellings.items():
        abbreviated = (len(text) > 6 and text in spelling) or (
            len(text) > 4 and spelling.startswith(text)
        )
        if spelling in text or (abbreviated and text not in _EVERYDAY):
            return name, False
    return next(((name, False) for word, name in _TELLING_WORDS.items() if word in words), None)
