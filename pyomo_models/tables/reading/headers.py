"""Which parameter a header means, however it is spelled."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from pyomo_models.parameters import REQUIRED, SPECS, label
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.reading.unit_text import Unit, is_unit, read_unit

SCENARIO = "scenario"
_BRACKETS = re.compile(r"\((.*?)\)|\[(.*?)\]")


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
    **dict.fromkeys(("backorders", "backlog", "shortage", "stockout", "penalty"), "backorder_cost"),
}
_DEFECT_WORDS, _SHARE_WORDS = {"defect", "defects", "defective"}, {"share", "fraction", "ratio"}
_EVERYDAY = {"product", "demand"}


def _lookup(text: str) -> str | None:
    words = _words(text)
    return _EXACT.get("".join(words)) or _REORDERED.get(frozenset(words))


def match(header: Any) -> str | None:
    """The parameter that `header` names, or "scenario", or None."""
    return _split(header)[0] if _could_be_a_name(header) else None


def strict_match(header: Any) -> str | None:
    """The same, but not by a spelling that may well be on a column of the user's own."""
    return _split(header)[0] if _could_be_a_name(header) and _split(header)[2] else None


def unit_in(header: Any) -> str:
    """What a header says besides a parameter's name; of any other column, what is in brackets."""
    if match(header):
        return _split(header)[1]
    return " ".join(map("".join, _BRACKETS.findall(header))) if _could_be_a_name(header) else ""


def is_defect_share(header: Any) -> bool:
    """Whether its numbers are fractions, such as 0.05 for 5%."""
    return match(header) == "defect_rate" and bool(_SHARE_WORDS & set(_words(header)))


def _could_be_a_name(header: Any) -> bool:
    return isinstance(header, str) and len(header) < 200 and not header[:1].isdigit()


@functools.lru_cache(maxsize=4096)
def _split(header: str) -> tuple[str | None, str, bool]:
    """The parameter, the text of its unit, and whether it is named beyond doubt."""
    # In "Holding cost (OW)" the brackets are part of the name; in "Setup cost ($)" they are not.
    outside, inside = _BRACKETS.sub(" ", header), list(map("".join, _BRACKETS.findall(header)))
    signs = re.findall(r"[%$€£¥₹‰]", outside)
    if name := _lookup(header):
        return name, " ".join(re.findall(r"[%$€£¥₹‰]", header)), True
    stems = {word[:4] for word in _words(outside)}
    for part in inside:
        # "Defects (x)" is taken on its symbol only if the words agree: "Lead time (s)" is not S.
        symbol = _lookup(part)
        agrees = stems & {word[:4] for word in _words(symbol or "")}
        if name := (_words(part) and _lookup(f"{outside} {part}")) or (agrees and symbol) or None:
            return name, " ".join([*signs, *(each for each in inside if each is not part)]), True
    if name := _lookup(outside):
        return name, " ".join([*signs, *inside]), True

    words = set(_words(outside))
    is_a_share = (
        words & {*_SHARE_WORDS, "pct", "percent"} or "%" in header or "pct" in _words(header)
    )
    if (
        is_a_share
        and words & _DEFECT_WORDS
        and words <= {*_DEFECT_WORDS, *_SHARE_WORDS, *["pct", "percent", "rate", "of", "in"]}
    ):
        return "defect_rate", " ".join([*signs, *words & {"pct", "percent"}, *inside]), False
    for gap in re.finditer(r"[\s_,/]+", outside):  # "Setup cost in EUR", "h1_per_year"
        unit = outside[gap.start() :].strip(" _,")
        if (
            (name := _lookup(outside[: gap.start()])) in SPECS
            and is_unit(unit)
            and read_unit(unit) != Unit()
        ):
            return name, " ".join([unit, *inside]), False
    return None, "", False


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
        raise InputError(
            f"it has no column for {', '.join(missing)}. Add what is missing or use --set; "
            "`two-warehouse template` writes a file to start from"
        )
    for header, (name, _) in resembling.items():
        warn(
            f"Column {header!r} resembles {label(name)}, but is not a parameter and "
            "is only passed through."
        )
    # Textbooks write A for the setup cost and D for demand.
    taken = str(headers[positions["initial_demand"]]) if "initial_demand" in positions else ""
    for header in unmatched if taken.lstrip().startswith("A") else ():
        if _words(_BRACKETS.sub("", header)) in (["d"], ["demand"]):
            warn(
                f"Column {taken!r} is read as {label('initial_demand')}, and "
                f"{header!r} is only passed "
                f"through. If {taken!r} is the setup cost, name it S, and {header!r} a."
            )


@functools.lru_cache(maxsize=4096)
def near_miss(header: Any) -> tuple[str, bool] | None:
    """The parameter that `header` resembles, and whether it looks like a mere typing error."""
    if (name := match(header)) in SPECS:
        return str(name), False
    words = _words(_BRACKETS.sub(" ", str(header)[:200]))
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
    return next(
        (
            (name, False)
            for word, name in _TELLING_WORDS.items()
            if word in words or word in "".join(words[:2])
        ),
        None,
    )
