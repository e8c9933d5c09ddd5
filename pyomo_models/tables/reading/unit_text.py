"""Parse a unit as people write it, such as "units/day", "per week", "$/unit/yr" or "% a month"."""

import functools
import itertools
import re
import unicodedata
from typing import Any, NamedTuple

from pyomo_models.units import TIME_WORDS

# The ISO 4217 codes of the currencies that are recognised.
_CURRENCY_CODES = (
    "usd eur gbp chf jpy cny inr myr cad aud nzd sek nok dkk pln czk huf brl "
    "mxn zar sgd hkd krw try rub"
)
# Maps each way to write a currency, in lower case, to its code or sign.
_CURRENCIES = {code: code.upper() for code in _CURRENCY_CODES.split()} | {
    **{sign: sign for sign in "$€£¥₹₩₽₺"},
    **dict.fromkeys(("dollar", "dollars"), "$"),
    **dict.fromkeys(("euro", "euros"), "€"),
    **{"us$": "USD", "c$": "CAD", "a$": "AUD", "r$": "BRL", "rm": "MYR", "zł": "PLN", "kr": "kr"},
}
# The currencies that each sign may stand for.
_CODES_OF_SIGNS = {
    "$": {"USD", "CAD", "AUD", "NZD", "MXN", "SGD", "HKD"},
    "¥": {"JPY", "CNY"},
    "kr": {"SEK", "NOK", "DKK"},
    **{"€": {"EUR"}, "£": {"GBP"}, "₹": {"INR"}, "₩": {"KRW"}, "₽": {"RUB"}, "₺": {"TRY"}},
}
# A regular expression for any currency. Longer spellings come first, so that they match first.
_ANY_CURRENCY = "|".join(map(re.escape, sorted(_CURRENCIES, key=len, reverse=True)))
# Abbreviations of thousand, million and billion that stand beside a currency, as in "kEUR".
_MULTIPLE_ABBREVIATIONS = "k|m|mm|mn|mio|mln|mil|b|bn"
# Matches a unit that scales its numbers, such as thousands, cents or "per 100".
_MULTIPLIER = re.compile(
    r"(?<![\d.])[01]?[,.']?000|(?<![\d.])100?\b(?! ?%)|1e\d|10 ?(\^|\*\*)"  # '000, 100, 1e3, 10^3
    r"|(per|/) ?([2-9]|1\d)|‰|^m$"  # per 12
    rf"|(?<![^\W\d])(({_MULTIPLE_ABBREVIATIONS}|t)({_ANY_CURRENCY})"  # kEUR
    rf"|({_ANY_CURRENCY}) ?({_MULTIPLE_ABBREVIATIONS})"  # $ mn
    r"|k|mm|mn|mio|mln|bn|tsd|ths|thsd|mrd|mnac|mpps|k ?units|m ?units|pence|ct|ppm|mille|basis"
    r"|(hundred|thousand|million|billion|lakh|crore|dozen|cent|bp)s?)(?!\w)"
)
# The words and signs that state a percentage in a unit.
_PERCENT_WORDS = ("%", "pct", "percent", "percentage")
# Words after which a unit of time is a divisor, as in "per day" or "a month".
_PER_WORDS = ("/", "per", "a", "an", "each", "every", "pro")
# Words that may occur in a unit without affecting any conversion.
_NEUTRAL_WORDS = (
    "unit units u item items piece pieces pc pcs ea stock 1 of in the time money cycle run setup "
    "batch lot order true false yes no share fraction production output"
)
# Measures of quantity, in groups of synonyms. The first word of a group is its standard name.
_MEASURE_NAMES = (
    "kg kilogram kilo, t tonne ton, g gram, lb pound, l litre liter, m3, case, box boxes, pallet, "
    "bottle, pack, carton"
)
# Maps each measure's spelling, singular or plural, to its standard name.
_MEASURES = {
    word: names[0]
    for names in map(str.split, _MEASURE_NAMES.split(","))
    for name in names
    for word in (name, f"{name}s")
}
# Matches text that looks like a value, such as "$5" or "5 kg", so that `is_unit` does not take the
# text for a unit. "$000" does not match, because it is the unit "thousands of dollars".
_LIKE_A_VALUE = re.compile(
    r"\D{0,4}?(?<!['’$€£])[\d.,' ]*\d[\d.,' ]*\D{0,2}|\D{0,3}(?!000)\d[\d.,]*"
)
# The maximum number of characters in a cell that may state a unit. Longer text is taken for a
# remark.
_MAX_UNIT_LENGTH = 60


class Unit(NamedTuple):
    """The parts of a unit that matter for reading and converting a column."""

    per: tuple[str, ...] = ()  # the units of time in the denominator: ("day",) for "units/day"
    lasting: str | None = None  # the unit of time of a duration: "day" for "days"
    percent: bool = False  # whether the numbers are percentages
    currency: str | None = None  # the currency's code or sign, such as "EUR" or "$"
    measure: str | None = None  # the measure of quantity, such as "kg"; None for plain units
    has_multiplier: bool = False  # whether the numbers are scaled, as in thousands or cents
    is_understood: bool = True  # whether every word of the text was recognised


def is_unit(cell: Any) -> bool:
    """Return whether a cell states a unit, and is neither a value nor a remark."""
    if not isinstance(cell, str) or not 0 < len(text := cell.strip()) <= _MAX_UNIT_LENGTH:
        return False
    if re.match(r"A ?[(\[]", text):  # in "A (hours)", the A is a name and does not mean "per"
        return False
    unit = read_unit(text)
    if _LIKE_A_VALUE.fullmatch(text):  # such text is a unit only if it is a rate, as "1/d" is
        return unit.is_understood and bool(unit.per)
    return unit.is_understood or unit.has_multiplier


def mostly_units(cells: list[Any]) -> bool:
    """Return whether at least half of the `cells` state a unit. An empty list gives False."""
    return bool(cells) and sum(map(is_unit, cells)) * 2 >= len(cells)


@functools.lru_cache(maxsize=4096)
def read_unit(text: str) -> Unit:
    """Parse a unit's text, word by word. An unknown word only makes `is_understood` false."""
    text = _normalised(text)
    tokens = re.findall(r"m3|[a-z]{0,2}\$|[^\W\d]+|\d+|[^\s.,;:*·×()\[\]^-]", text)
    unit = Unit(has_multiplier=bool(_MULTIPLIER.search(text)))
    is_divisor = False  # it becomes true at the first "/" or "per", and stays true
    for before, token in itertools.pairwise(["", *tokens]):
        if _is_time(token, before, is_divisor):
            is_rate = is_divisor or token.endswith(("ly", "annual"))
            time = TIME_WORDS[token]
            unit = unit._replace(per=(*unit.per, time)) if is_rate else unit._replace(lasting=time)
        elif token in ("2", "squared") and before in TIME_WORDS:
            unit = unit._replace(per=(*unit.per, *unit.per[-1:]))
        elif token in _PER_WORDS:
            is_divisor = True
        elif token in _PERCENT_WORDS:
            unit = unit._replace(percent=True)
        elif token in _CURRENCIES:
            unit = unit._replace(currency=_CURRENCIES[token])
        elif token in _MEASURES:
            unit = unit._replace(measure=_MEASURES[token])
        elif token not in _NEUTRAL_WORDS.split():
            unit = unit._replace(is_understood=False)
    return unit


def _normalised(text: str) -> str:
    """Return a unit's text in lower case, with "per cent", "p.a." and "day^-1" rewritten."""
    text = text.replace("⁻¹", "^-1").replace("⁻²", "^-2").replace("²", "^2")
    text = unicodedata.normalize("NFKC", text).casefold().replace("_", " ").strip()
    text = re.sub(r"\bper ?cent\b", "%", text)
    text = re.sub(r"\bp\.? ?a\b\.?", "per year", text)  # p.a.
    return re.sub(r"([a-z]+) ?(?:\^|\*\*)? ?-([12])\b", r"/\1^\2", text)  # day^-1 is /day


def _is_time(token: str, before: str, is_divisor: bool) -> bool:
    """Return whether a word in a unit is a unit of time, given the word `before` it.

    `is_divisor` says that the word comes after a "/" or "per". A single letter or "min" counts as a
    unit of time only in that position, since elsewhere "a" may be an article, and "min" a minimum.
    """
    if token == "a":
        return before in ("/", "per")
    is_short = len(token) == 1 or token == "min"
    return token in TIME_WORDS and (is_divisor or not is_short)


def currency_named(text: str) -> str:
    """Return a currency's standard code or sign, or the text itself if the currency is unknown."""
    return _CURRENCIES.get(text.strip().casefold().rstrip("."), text.strip())


def are_one_currency(names: set[str]) -> bool:
    """Return whether all the codes and signs can mean one currency, as "$" and "CAD" can."""
    codes = [_CODES_OF_SIGNS.get(name, {name}) for name in names]
    return not codes or bool(set.intersection(*codes))
