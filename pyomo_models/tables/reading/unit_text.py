"""A unit as people write it: units/day, per week, $/unit/yr, % a month, pct."""

import functools
import itertools
import re
import unicodedata
from typing import Any, NamedTuple

from pyomo_models.units import TIME_WORDS

_CODES = (
    "usd eur gbp chf jpy cny inr myr cad aud nzd sek nok dkk pln czk huf brl "
    "mxn zar sgd hkd krw try rub"
)
_CURRENCIES = {code: code.upper() for code in _CODES.split()} | {
    **{sign: sign for sign in "$€£¥₹₩₽₺"},
    **dict.fromkeys(("dollar", "dollars"), "$"),
    **dict.fromkeys(("euro", "euros"), "€"),
    **{"us$": "USD", "c$": "CAD", "a$": "AUD", "r$": "BRL", "rm": "MYR", "zł": "PLN", "kr": "kr"},
}
_CODES_OF_SIGNS = {
    "$": {"USD", "CAD", "AUD", "NZD", "MXN", "SGD", "HKD"},
    "¥": {"JPY", "CNY"},
    "kr": {"SEK", "NOK", "DKK"},
    **{"€": {"EUR"}, "£": {"GBP"}, "₹": {"INR"}, "₩": {"KRW"}, "₽": {"RUB"}, "₺": {"TRY"}},
}
_MONEY = "|".join(map(re.escape, sorted(_CURRENCIES, key=len, reverse=True)))
_PREFIX = "k|m|mm|mn|mio|mln|mil|b|bn"
_MULTIPLIER = re.compile(
    r"(?<![\d.])[01]?[,.']?000|(?<![\d.])100?\b(?! ?%)|1e\d|10 ?(\^|\*\*)"  # '000, 100, 1e3, 10^3
    r"|(per|/) ?([2-9]|1\d)|‰|^m$"  # per 12
    rf"|(?<![^\W\d])(({_PREFIX}|t)({_MONEY})|({_MONEY}) ?({_PREFIX})"  # kEUR, $ mn
    r"|k|mm|mn|mio|mln|bn|tsd|ths|thsd|mrd|mnac|mpps|k ?units|m ?units|pence|ct|ppm|mille|basis"
    r"|(hundred|thousand|million|billion|lakh|crore|dozen|cent|bp)s?)(?!\w)"
)
_PERCENT = ("%", "pct", "percent", "percentage")
_PER = ("/", "per", "a", "an", "each", "every", "pro")
_FILLERS = (  # understood, but they change nothing
    "unit units u item items piece pieces pc pcs ea stock 1 of in the time money cycle run setup "
    "batch lot order true false yes no share fraction production output"
)
_MEASURE_NAMES = (  # the first of each group stands for the others
    "kg kilogram kilo, t tonne ton, g gram, lb pound, l litre liter, m3, case, box boxes, pallet, "
    "bottle, pack, carton"
)
_MEASURES = {
    word: names[0]
    for names in map(str.split, _MEASURE_NAMES.split(","))
    for name in names
    for word in (name, f"{name}s")
}
_LIKE_A_VALUE = re.compile(  # a number with a few signs around it, but not $000
    r"\D{0,4}?(?<!['’$€£])[\d.,' ]*\d[\d.,' ]*\D{0,2}|\D{0,3}(?!000)\d[\d.,]*"
)
_LONGEST = 60  # characters; anything longer is a remark


class Unit(NamedTuple):
    per: tuple[str, ...] = ()  # the times that it divides by
    lasting: str | None = None  # the time that it is measured in, as with "days"
    percent: bool = False
    currency: str | None = None
    measure: str | None = None  # such as kg, where it is not just units
    has_multiplier: bool = False
    is_understood: bool = True


def is_unit(cell: Any) -> bool:
    """Whether a cell states a unit, and is neither a value nor a remark."""
    if not isinstance(cell, str) or not 0 < len(text := cell.strip()) <= _LONGEST:
        return False
    unit = read_unit(text)
    if _LIKE_A_VALUE.fullmatch(text):  # but 1/d is a unit
        return unit.is_understood and bool(unit.per)
    return unit.is_understood or unit.has_multiplier


def mostly_units(cells: list[Any]) -> bool:
    return bool(cells) and sum(map(is_unit, cells)) * 2 >= len(cells)


@functools.lru_cache(maxsize=4096)
def read_unit(text: str) -> Unit:
    text = _normalised(text)
    tokens = re.findall(r"m3|[a-z]{0,2}\$|[^\W\d]+|\d+|[^\s.,;:*·×()\[\]^-]", text)
    unit = Unit(has_multiplier=bool(_MULTIPLIER.search(text)))
    is_divisor = False  # from the first "/" or "per" on
    for before, token in itertools.pairwise(["", *tokens]):
        if _is_time(token, before, is_divisor):
            is_rate = is_divisor or token.endswith(("ly", "annual"))
            time = TIME_WORDS[token]
            unit = unit._replace(per=(*unit.per, time)) if is_rate else unit._replace(lasting=time)
        elif token in ("2", "squared") and before in TIME_WORDS:
            unit = unit._replace(per=(*unit.per, *unit.per[-1:]))
        elif token in _PER:
            is_divisor = True
        elif token in _PERCENT:
            unit = unit._replace(percent=True)
        elif token in _CURRENCIES:
            unit = unit._replace(currency=_CURRENCIES[token])
        elif token in _MEASURES:
            unit = unit._replace(measure=_MEASURES[token])
        elif token not in _FILLERS.split():
            unit = unit._replace(is_understood=False)
    return unit


def _normalised(text: str) -> str:
    text = text.replace("⁻¹", "^-1").replace("⁻²", "^-2").replace("²", "^2")
    text = unicodedata.normalize("NFKC", text).casefold().replace("_", " ").strip()
    text = re.sub(r"\bper ?cent\b", "%", text)
    text = re.sub(r"\bp\.? ?a\b\.?", "per year", text)  # p.a.
    return re.sub(r"([a-z]+) ?(?:\^|\*\*)? ?-([12])\b", r"/\1^\2", text)  # day^-1 is /day


def _is_time(token: str, before: str, is_divisor: bool) -> bool:
    """A short word is a time only where one is expected: "a" may be an article, "min" a minimum."""
    if token == "a":
        return before in ("/", "per")
    is_short = len(token) == 1 or token == "min"
    return token in TIME_WORDS and (is_divisor or not is_short)


def currency_named(text: str) -> str:
    return _CURRENCIES.get(text.strip().casefold().rstrip("."), text.strip())


def are_one_currency(names: set[str]) -> bool:
    """A sign such as $ may stand for any of several."""
    codes = [_CODES_OF_SIGNS.get(name, {name}) for name in names]
    return not codes or bool(set.intersection(*codes))
