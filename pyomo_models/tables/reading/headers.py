"""Which parameter a header means, however it is spelled."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from pyomo_models.parameters import REQUIRED, SPECS, label
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.reading.unit_text import Unit, is_unit, read_unit

SCENARIO = "scenario"
_BRACKETS = re.compile(r"\((.*?)\)|\[(.*?)\]")
_SIGNS = re.compile("[%$€£¥₹‰]")
_LONGEST = 200  # characters; anything longer is no name
_RESEMBLES, _IS_TYPO = 0.75, 0.87  # difflib's similarity to a name, from 0 to 1
_STEM = 4  # words that share their first letters agree, as do "defects" and "defect"
_SYMBOL = 4  # so few letters resemble too much


class _Meaning(NamedTuple):
    name: str | None = None  # a parameter, or "scenario"
    unit: str = ""
    is_certain: bool = False  # False for a spelling that may well be on a column of the user's own


def _words(text: str) -> list[str]:
    text = unicodedata.normalize("NFKC", text).casefold().replace("α", "alpha")
    return re.findall(r"[^\W_]+", text)


_EXACT = {
    "".join(_words(spelling)): name
    for name, spec in SPECS.items()
    for spelling in (name, spec.symbol or name)
} | {SCENARIO: SCENARIO}
_REORDERED = {frozenset(_words(name)): name for name in SPECS}
_BACKORDER_WORDS = ("backorder", "backorders", "backlog", "shortage", "stockout", "penalty")
_HINTS = {"capacity": "ow_capacity"} | dict.fromkeys(_BACKORDER_WORDS, "backorder_cost")
_DEFECT_WORDS = {"defect", "defects", "defective"}
_SHARE_WORDS = {"share", "fraction", "ratio"}
_PERCENT_WORDS = {"pct", "percent"}
_EVERYDAY = {"product", "demand"}  # words in their own right, though names begin with them


def _lookup(text: str) -> str | None:
    words = _words(text)
    return _EXACT.get("".join(words)) or _REORDERED.get(frozenset(words))


def match(header: Any) -> str | None:
    """The parameter that `header` names, or "scenario", or None."""
    return _meaning(header).name if _could_be_a_name(header) else None


def is_parameter(header: Any) -> bool:
    return match(header) in SPECS


def strict_match(header: Any) -> str | None:
    """The same, but only where that is certain."""
    return match(header) if _could_be_a_name(header) and _meaning(header).is_certain else None


def unit_in(header: Any) -> str:
    """What a header says besides a parameter's name; of any other column, what is in brackets."""
    return _meaning(header).unit if _could_be_a_name(header) else ""


def is_defect_share(header: Any) -> bool:
    """Whether its numbers are fractions, such as 0.05 for 5%."""
    return match(header) == "defect_rate" and bool(_SHARE_WORDS & set(_words(header)))


def _could_be_a_name(header: Any) -> bool:
    return isinstance(header, str) and len(header) < _LONGEST and not header[:1].isdigit()


@functools.lru_cache(maxsize=4096)
def _meaning(header: str) -> _Meaning:
    if name := _lookup(header):  # "Holding cost (OW)"
        return _Meaning(name, " ".join(_SIGNS.findall(header)), True)
    outside = _BRACKETS.sub(" ", header)
    inside = list(map("".join, _BRACKETS.findall(header)))
    signs = _SIGNS.findall(outside)
    for part in inside:  # "Holding cost (OW) ($)"
        if name := _named_with(outside, part):
            units = [each for each in inside if each is not part]
            return _Meaning(name, " ".join([*signs, *units]), True)
    if name := _lookup(outside):  # "Setup cost ($)"
        return _Meaning(name, " ".join([*signs, *inside]), True)
    if _names_share_of_defects(header, words := set(_words(outside))):  # "Defect %"
        return _Meaning("defect_rate", " ".join([*signs, *words & _PERCENT_WORDS, *inside]))
    for gap in re.finditer(r"[\s_,/]+", outside):  # "Setup cost in EUR", "h1_per_year"
        name, unit = _lookup(outside[: gap.start()]), outside[gap.start() :].strip(" _,")
        if name in SPECS and is_unit(unit) and read_unit(unit) != Unit():
            return _Meaning(name, " ".join([unit, *inside]))
    return _Meaning(None, " ".join(inside))


def _named_with(outside: str, bracketed: str) -> str | None:
    """The brackets may complete a name, or hold its symbol: "Defects (x)", not "Lead time (s)"."""
    if _words(bracketed) and (name := _lookup(f"{outside} {bracketed}")):
        return name
    name = _lookup(bracketed)
    stems = {word[:_STEM] for word in _words(outside)}
    return name if name and any(word[:_STEM] in stems for word in _words(name)) else None


def _names_share_of_defects(header: str, words: set[str]) -> bool:
    shares = _SHARE_WORDS | _PERCENT_WORDS
    is_share = bool(words & shares) or "%" in header or "pct" in _words(header)
    other_words = words - _DEFECT_WORDS - shares - {"rate", "of", "in"}
    return is_share and bool(words & _DEFECT_WORDS) and not other_words


def positions_of(headers: Sequence[Any]) -> dict[str, int]:
    """The column of each parameter, and of "scenario"."""
    positions: dict[str, int] = {}
    certain = set(map(strict_match, headers))
    for i, header in enumerate(headers):
        name = match(header)
        if name is None or (name in certain and not strict_match(header)):
            continue
        if positions.setdefault(name, i) != i:
            first = headers[positions[name]]
            raise InputError(
                f"{first!r} and {header!r} both give {label(name)}. Remove or rename one"
            )
    return positions


def check_headers(headers: Sequence[Any], positions: dict[str, int], settings: set[str]) -> None:
    """Refuse a table that lacks a parameter or misspells one, and warn of columns like them."""
    used, supplied = set(positions.values()), {*positions, *settings}
    unmatched = [str(header) for i, header in enumerate(headers) if i not in used]
    resembling = {header: found for header in unmatched if (found := near_miss(header))}
    for header, (name, is_typo) in resembling.items():
        if name not in supplied and is_typo:
            raise InputError(
                f"column {header!r} is not a parameter. Did you mean {label(name)}? "
                "If not, give it a name that is less alike"
            )
    hints = {name: f" (is it {header!r}?)" for header, (name, _) in resembling.items()}
    if missing := [label(name) + hints.get(name, "") for name in REQUIRED if name not in supplied]:
        advice = "`two-warehouse template` writes a file to start from"
        if set(REQUIRED) - supplied == {"initial_demand", "demand_growth"}:
            advice = "`plan` and `schedule` take a --forecast in their place"
        raise InputError(
            f"it has no column for {', '.join(missing)}. Add what is missing or use --set; {advice}"
        )
    for header, (name, _) in resembling.items():
        warn(
            f"Column {header!r} resembles {label(name)}, but is not a parameter and "
            "is only passed through."
        )
    if "initial_demand" in positions:
        _warn_of_textbook_symbols(str(headers[positions["initial_demand"]]), unmatched)


def _warn_of_textbook_symbols(taken: str, unmatched: list[str]) -> None:
    """Textbooks write A for the setup cost and D for demand, but here A is `taken` for demand."""
    for header in unmatched:
        is_demand = _words(_BRACKETS.sub("", header)) in (["d"], ["demand"])
        if is_demand and taken.lstrip().startswith("A"):
            warn(
                f"Column {taken!r} is read as {label('initial_demand')}, and {header!r} is only "
                f"passed through. If {taken!r} is the setup cost, name it S, and {header!r} a."
            )


@functools.lru_cache(maxsize=4096)
def near_miss(header: Any) -> tuple[str, bool] | None:
    """The parameter that `header` resembles, and whether it looks like a mere typing error."""
    if (name := match(header)) in SPECS:
        return str(name), False
    words = _words(_BRACKETS.sub(" ", str(header)[:_LONGEST]))
    text = "".join(words)
    names = {each: name for each, name in _EXACT.items() if len(each) > _SYMBOL and name in SPECS}
    if not text.startswith("rw"):  # a capacity is OW's unless it says otherwise
        del names["rwcapacity"]
    for spelling in difflib.get_close_matches(text, names, n=1, cutoff=_RESEMBLES):
        is_close = difflib.SequenceMatcher(None, text, spelling).ratio() >= _IS_TYPO
        return names[spelling], is_close and not _differs_on_purpose(set(words), names[spelling])
    for spelling, name in names.items():
        if spelling in text or _abbreviates(text, spelling):
            return name, False
    for word, name in _HINTS.items():
        if word in words or word in "".join(words[:2]):
            return name, False
    return None


def _differs_on_purpose(words: set[str], name: str) -> bool:
    """Leaving out a word, or naming the other warehouse, is hardly a slip of the hand."""
    if name == "rw_capacity":  # files that are older than this option may have columns like it
        return True
    return words < {*_words(name)} or {"ow", "rw"} <= {*words, *_words(name)}


def _abbreviates(text: str, spelling: str) -> bool:
    fewest_letters = 5 if spelling.startswith(text) else 7
    return text in spelling and len(text) >= fewest_letters and text not in _EVERYDAY
