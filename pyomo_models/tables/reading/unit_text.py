"""A unit as people write it: units/day, per week, $/unit/yr, % a month, pct."""

import functools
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
    **{
        sign: {code}
        for sign, code in zip("€£₹₩₽₺", ["EUR", "GBP", "INR", "KRW", "RUB", "TRY"], strict=True)
    },
}
_MONEY = "|".join(map(re.escape, sorted(_CURRENCIES, key=len, reverse=True)))
_PREFIX = "k|m|mm|mn|mio|mln|mil|b|bn"
_MULTIPLIER = re.compile(
    rf"(?<![\d.])[01]?[,.']?000|(?<![\d.])100?\b(?! ?%)|1e\d|10 ?(\^|\*\*)|(per|/) ?([2-9]|1\d)|‰"
    rf"|(?<![a-z])(({_PREFIX}|t)({_MONEY})|({_MONEY}) "
    rf"?({_PREFIX})|k|mm|mn|mio|mln|bn|tsd|k ?units|m ?units"
    r"|(hundred|thousand|million|billion|lakh|crore|dozen|cent|bp)s?|pence|ct|ppm|mille|basis)(?![a-z\d])|^m$"
)
_PERCENT = ("%", "pct", "percent", "percentage")
_PER = ("/", "per", "a", "an", "each", "every", "pro")
_ITEMS = "unit units u item items piece pieces pc pcs ea stock"
_FILLERS = (
    f"{_ITEMS} 1 of in the time money cycle run setup batch lot order true false yes no "
    "share fraction production output"
)
_MEASURES = {
    word: names.split()[0]
    for names in (
        "kg kilogram kilo",
        "t tonne ton",
        "g gram",
        "lb pound",
        "l litre liter",
        "m3",
        "case",
        "box boxes",
        "pallet",
        "bottle",
        "pack",
        "carton",
    )
    for name in names.split()
    for word in (name, f"{name}s")
}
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
    is_a_value = re.fullmatch(
        r"\D{0,4}?(?<!['’$€£])[\d.,' ]*\d[\d.,' ]*\D{0,2}", text
    ) or re.fullmatch(r"\D{0,3}(?!000)\d[\d.,]*", text)
    unit = read_unit(text)
    return (
        bool(unit.per) and unit.is_understood
        if is_a_value
        else unit.is_understood or unit.has_multiplier
    )


def mostly_units(cells: list[Any]) -> bool:
    return bool(cells) and sum(map(is_unit, cells)) * 2 >= len(cells)


@functools.lru_cache(maxsize=4096)
def read_unit(text: str) -> Unit:
    text = re.sub("⁻¹", "^-1", text.replace("⁻²", "^-2").replace("²", "^2"))
    text = unicodedata.normalize("NFKC", text).casefold().replace("_", " ").strip()
    text = re.sub(r"\bp\.? ?a\b\.?", "per year", re.sub(r"\bper ?cent\b", "%", text))
    text = re.sub(r"([a-z]+) ?(?:\^|\*\*)? ?-([12])\b", r"/\1^\2", text)
    tokens = re.findall(r"m3|[a-z]{0,2}\$|[^\W\d]+|\d+|[^\s.,;:*·×()\[\]^-]", text)
    unit, is_below = Unit(has_multiplier=bool(_MULTIPLIER.search(text))), False
    for before, token in zip(["", *tokens], tokens, strict=False):
        # A short word is a time only where a time is expected: "a" may be an article.
        is_time = token in TIME_WORDS and (
            len(token) > 1 or before in ("/", "per") or (is_below and token != "a")
        )
        if (is_time and token != "min") or (token == "min" and is_below):
            is_rate = is_below or token.endswith(("ly", "annual"))
            time = TIME_WORDS[token]
            unit = unit._replace(per=(*unit.per, time)) if is_rate else unit._replace(lasting=time)
        elif token in ("2", "squared") and before in TIME_WORDS:
            unit = unit._replace(per=(*unit.per, *unit.per[-1:]))
        elif token in _PER:
            is_below = True
        elif token in _PERCENT:
            unit = unit._replace(percent=True)
        elif token in _CURRENCIES:
            unit = unit._replace(currency=_CURRENCIES[token])
        elif token in _MEASURES:
            unit = unit._replace(measure=_MEASURES[token])
        elif token not in _FILLERS.split():
            unit = unit._replace(is_understood=False)
    return unit


def currency_named(text: str) -> str:
    return _CURRENCIES.get(text.strip().casefold().rstrip("."), text.strip())


def are_one_currency(names: set[str]) -> bool:
    """A sign such as $ may stand for any of several."""
    return len(names) < 2 or bool(
        set.intersection(*(_CODES_OF_SIGNS.get(each, {each}) for each in names))
    )
