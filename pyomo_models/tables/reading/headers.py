"""Decide which parameter a header names, however it is spelled, and check a table's headers."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from pyomo_models.parameters import REQUIRED, SPECS, label
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.reading.unit_text import Unit, is_unit, read_unit

# The header of the column of scenario names.
SCENARIO = "scenario"
# Text in round or square brackets, where a header has its unit or a symbol.
_BRACKETS = re.compile(r"\((.*?)\)|\[(.*?)\]")
# Signs that state a unit even outside brackets, as in "Defect %".
_UNIT_SIGNS = re.compile("[%$€£¥₹‰]")
# The maximum number of characters in a header that may name a parameter. Longer text would be slow
# to match.
_MAX_HEADER_LENGTH = 200
# An unknown header causes a warning if it resembles a parameter's name. This is the minimum
# similarity for that warning, measured by difflib's ratio (0 to 1).
_MIN_WARNING_SIMILARITY = 0.75
# An unknown header counts as a misspelling if it is very similar to a parameter's name. This is the
# minimum similarity for a misspelling, measured by difflib's ratio (0 to 1).
_MIN_TYPO_SIMILARITY = 0.87
# Two words count as the same if they start alike, as "defects" and "defective" do. This is the
# number of leading letters that are compared.
_STEM_LENGTH = 4
# The maximum length of a parameter's symbol, such as "h1", in characters. `near_miss` compares a
# header only with parameter names that are longer than this length, because too many words resemble
# a short symbol.
_MAX_SYMBOL_LENGTH = 4


class _Meaning(NamedTuple):
    """What a header says: the parameter that it names, if any, and its unit as text."""

    name: str | None = None  # a parameter, or "scenario"
    unit: str = ""
    # Whether the header spells the parameter exactly, as "defect_rate" does and "Defect %" does
    # not. If a table has an exact and a loose header for one parameter, the column with the exact
    # header is read.
    is_certain: bool = False


def _words(text: str) -> list[str]:
    """Split a text into lower-case words and numbers, with "alpha" for the Greek letter."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("α", "alpha")
    return re.findall(r"[^\W_]+", text)


# Maps each name and symbol, in lower case and without separators, to the parameter's name.
_NAME_BY_SPELLING = {
    "".join(_words(spelling)): name
    for name, spec in SPECS.items()
    for spelling in (name, spec.symbol or name)
} | {SCENARIO: SCENARIO}
# Maps the set of words in a parameter's name to that name. The lookup ignores word order, so "cost
# setup" finds setup_cost.
_NAME_BY_WORDS = {frozenset(_words(name)): name for name in SPECS}
# Words in a header that suggest the parameter backorder_cost.
_BACKORDER_WORDS = ("backorder", "backorders", "backlog", "shortage", "stockout", "penalty")
# Maps a word to the parameter that the word suggests. An unknown header that contains the word
# causes a warning, which names that parameter.
_NAME_BY_HINT = {"capacity": "ow_capacity"} | dict.fromkeys(_BACKORDER_WORDS, "backorder_cost")
# The words for defects in a header such as "defect ratio".
_DEFECT_WORDS = {"defect", "defects", "defective"}
# The words that show that a header's column holds fractions, such as 0.05.
_SHARE_WORDS = {"share", "fraction", "ratio"}
# The words that show that a header's column holds percentages, such as 5.
_PERCENT_WORDS = {"pct", "percent"}
# Common headers that are not taken for a shortened parameter name, although "product" is part of
# "production_rate" and "demand" is part of "demand_growth".
_EVERYDAY_WORDS = {"product", "demand"}


def _lookup(text: str) -> str | None:
    """Return the parameter that the whole text names, or None.

    Upper and lower case, separators and the order of the words are ignored.
    """
    words = _words(text)
    return _NAME_BY_SPELLING.get("".join(words)) or _NAME_BY_WORDS.get(frozenset(words))


def match(header: Any) -> str | None:
    """Return the name of the parameter that a header names, or "scenario", or None."""
    return _meaning(header).name if _could_be_a_name(header) else None


def is_parameter(header: Any) -> bool:
    """Return whether a header names a parameter. The header `scenario` does not."""
    return match(header) in SPECS


def strict_match(header: Any) -> str | None:
    """Return the parameter that a header names exactly, or "scenario", or None.

    Unlike `match`, this gives None for a loose spelling such as "Defect %".
    """
    return match(header) if _could_be_a_name(header) and _meaning(header).is_certain else None


def unit_in(header: Any) -> str:
    """Return the unit that a header states, as text, or "".

    For a parameter, that is whatever accompanies its name. For any other column, it is the text in
    brackets.
    """
    return _meaning(header).unit if _could_be_a_name(header) else ""


def is_defect_share(header: Any) -> bool:
    """Return whether a header gives the defects as a fraction of output, such as 0.05 for 5%."""
    return match(header) == "defect_rate" and bool(_SHARE_WORDS & set(_words(header)))


def _could_be_a_name(header: Any) -> bool:
    """Return whether a cell could name a parameter: it is short text with no leading digit."""
    return isinstance(header, str) and len(header) < _MAX_HEADER_LENGTH and not header[:1].isdigit()


@functools.lru_cache(maxsize=4096)
def _meaning(header: str) -> _Meaning:
    """Split a header into a parameter's name and a unit, trying exact spellings first.

    The comment on each step gives a header that the step recognises.
    """
    if name := _lookup(header):  # "Holding cost (OW)"
        return _Meaning(name, " ".join(_UNIT_SIGNS.findall(header)), True)
    outside = _BRACKETS.sub(" ", header)
    inside = list(map("".join, _BRACKETS.findall(header)))
    signs = _UNIT_SIGNS.findall(outside)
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
    """Return the parameter that a header with brackets names, or None.

    `outside` is the header's text outside the brackets, and `bracketed` is the text inside. The
    brackets may complete the name, as in "Holding cost (OW)". Or they may hold the symbol, as in
    "Defects (x)", if the words outside agree. So "Lead time (s)" is not the setup cost S.
    """
    if _words(bracketed) and (name := _lookup(f"{outside} {bracketed}")):
        return name
    name = _lookup(bracketed)
    stems = {word[:_STEM_LENGTH] for word in _words(outside)}
    return name if name and any(word[:_STEM_LENGTH] in stems for word in _words(name)) else None


def _names_share_of_defects(header: str, words: set[str]) -> bool:
    """Return whether a header gives the defects as a share of output, as "Defect %" does.

    `words` are the header's words outside any brackets.
    """
    shares = _SHARE_WORDS | _PERCENT_WORDS
    is_share = bool(words & shares) or "%" in header or "pct" in _words(header)
    other_words = words - _DEFECT_WORDS - shares - {"rate", "of", "in"}
    return is_share and bool(words & _DEFECT_WORDS) and not other_words


def positions_of(headers: Sequence[Any]) -> dict[str, int]:
    """Return the index of each parameter's column, and of `scenario`, by name.

    Raise InputError if two headers name the same parameter.
    """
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
    """Raise InputError if the table lacks a required parameter, or misspells a parameter.

    A header that only resembles a parameter's name causes a warning. `positions` has the index of
    each parameter's column, by name. `settings` has the names of the parameters that the `--set`
    option gives, which need no column.
    """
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
    """Warn if a table seems to use A for the setup cost and D for demand, as textbooks do.

    In this package, the header A means the initial demand. `taken` is the header that was read as
    the initial demand, and `unmatched` has the headers that name no parameter.
    """
    for header in unmatched:
        is_demand = _words(_BRACKETS.sub("", header)) in (["d"], ["demand"])
        if is_demand and taken.lstrip().startswith("A"):
            warn(
                f"Column {taken!r} is read as {label('initial_demand')}, and {header!r} is only "
                f"passed through. If {taken!r} is the setup cost, name it S, and {header!r} a."
            )


@functools.lru_cache(maxsize=4096)
def near_miss(header: Any) -> tuple[str, bool] | None:
    """Return (parameter, is_typo) for a header that resembles a parameter, and otherwise None.

    `is_typo` says whether the header is so close to the name that it is probably misspelled.
    """
    if (name := match(header)) in SPECS:
        return str(name), False
    words = _words(_BRACKETS.sub(" ", str(header)[:_MAX_HEADER_LENGTH]))
    text = "".join(words)
    names = {
        each: name
        for each, name in _NAME_BY_SPELLING.items()
        if len(each) > _MAX_SYMBOL_LENGTH and name in SPECS
    }
    if not text.startswith("rw"):  # a capacity is OW's unless it says otherwise
        del names["rwcapacity"]
    for spelling in difflib.get_close_matches(text, names, n=1, cutoff=_MIN_WARNING_SIMILARITY):
        is_close = difflib.SequenceMatcher(None, text, spelling).ratio() >= _MIN_TYPO_SIMILARITY
        return names[spelling], is_close and not _differs_on_purpose(set(words), names[spelling])
    for spelling, name in names.items():
        if spelling in text or _abbreviates(text, spelling):
            return name, False
    for word, name in _NAME_BY_HINT.items():
        if word in words or word in "".join(words[:2]):
            return name, False
    return None


def _differs_on_purpose(words: set[str], name: str) -> bool:
    """Return whether a header differs from the parameter `name` by more than a typing error.

    `words` are the words of the header. Leaving out a whole word, or naming the other warehouse, is
    taken to be deliberate.
    """
    # A file for an earlier release, which had no parameter rw_capacity, may have an unrelated
    # column with a similar header. Taking that header for a typing error would refuse the file.
    if name == "rw_capacity":
        return True
    return words < {*_words(name)} or {"ow", "rw"} <= {*words, *_words(name)}


def _abbreviates(text: str, spelling: str) -> bool:
    """Return whether the header `text` is a shortened form of the parameter name `spelling`.

    For example, "deterior" is short for "deteriorationrate". Both arguments are in lower case,
    without separators.
    """
    fewest_letters = 5 if spelling.startswith(text) else 7
    return text in spelling and len(text) >= fewest_letters and text not in _EVERYDAY_WORDS
