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
    r"(?<![\d.])[01]?[,.']?000|thousand|million|\b[km][$€£]|[$€£][km]\b|\bk(eur|usd)"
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


def near_miss(header: Any) -> tuple[str, bool] | None:
    """The parameter that `header` resembles, and whether it looks like a mere typing error."""
    words = _words(_BRACKETS.sub(" ", str(header)))
    text = "".join(words)
    spellings = {
        spelling: name for spelling, name in _EXACT.items() if len(spelling) > 4 and name in SPECS
    }
    for spelling in difflib.get_close_matches(text, spellings, n=1, cutoff=0.75):
        name = spellings[spelling]
        # "rw_capacity" and "capacity" are close to "ow_capacity", but hardly slips of the hand.
        deliberate = {"ow", "rw"} <= {*words, *_words(name)} or {*words} < {*_words(name)}
        is_close = difflib.SequenceMatcher(None, text, spelling).ratio() >= 0.87
        return name, is_close and not deliberate
    for spelling, name in spellings.items():
        if spelling in text or (len(text) > 6 and text in spelling):
            return name, False
    return None
