"""What a heading says of its column."""

import re
import unicodedata
from enum import IntEnum

from pyomo_models.tables.errors import InputError
from pyomo_models.tables.forecasts import vocabulary
from pyomo_models.tables.reading.headers import unit_in
from pyomo_models.tables.reading.surroundings import is_total, says_a_multiple
from pyomo_models.tables.reading.unit_text import read_unit
from pyomo_models.units import TIME_WORDS


def _any_of(words: str) -> re.Pattern[str]:
    """Return a pattern for any of these whole words, also in the plural or without accents."""

    def either_way(letter: re.Match[str]) -> str:
        return f"[{letter[0]}{unicodedata.normalize('NFD', letter[0])[0]}]"

    choices = re.sub(r"[^\x00-\x7f]", either_way, "|".join(words.split()))
    return re.compile(rf"(?i)(?<![^\W\d_])({choices})s?(?![^\W\d_])")


UNIT_WORDS = {word: unit for word, unit in TIME_WORDS.items() if len(word) > 1} | {
    **dict.fromkeys(("kw", "cw", "semaine", "semana", "settimana"), "week"),
    **dict.fromkeys(("mois", "mes", "mese", "maand"), "month"),
    **dict.fromkeys(("quartal", "trimestre"), "quarter"),
    **dict.fromkeys(("fy", "cy", "année", "año", "anno", "jaar"), "year"),
}
PERIOD = _any_of(
    "period periode date datetime time timestamp bucket start ds t index datum fecha year fy jahr "
    "quarter quartal month monat mois mes week wk kw cw woche semaine semana day tag hour"
)
STAMP = _any_of("created updated modified changed exported export extracted snapshot run as.of")
PRODUCT = _any_of("product scenario sku item article artikel material produkt unique_id")
FORECAST = _any_of("forecast fcst fc yhat predicted prediction" + vocabulary.FORECAST)
HISTORY = _any_of(
    "actual act history historical past prior previous last ly py old" + vocabulary.HISTORY
)
_DEMAND = _any_of(
    "demand quantity qty volume unit piece pc case carton pallet kg tonne litre" + vocabulary.DEMAND
)
_SALES = _any_of("sale sold order plan y" + vocabulary.SALES)
_SOMETHING_ELSE = _any_of(  # money, intervals, flags, and what else is exported with a forecast
    "price revenue turnover cost margin profit net.sale gross.sale eur usd gbp "
    "lo hi se ci low high lower upper bound min max sd std stdev stddev sigma error accuracy bias "
    "deviation confidence quantile percentile mean.numerical "
    "flag promo promotion holiday stock inventory on.hand capacity return weight mape "
    "id no nr code number ytd rank version lead cumulative decimal coordinate"
    + vocabulary.NO_QUANTITY
)
_MONEY_OR_NOT = _any_of("value amount")  # alone, it heads the quantities of tidy data
QUANTITY = re.compile("|".join(each.pattern[4:] for each in (FORECAST, _DEMAND, _SALES)), re.I)
_MULTIPLE = _any_of(  # also within a code, such as Eurostat's THS_T or CP_MEUR
    r"thousand million billion trillion hundreds tens ths thsd mio mln mrd m(eur|nac|pps) [km]toe "
    r"10\^-?\d+ (unit.mult(iplier)?|scalar.id)\W+[1-9]" + vocabulary.MULTIPLES
)


class Rank(IntEnum):
    """How likely a column of numbers is to be the quantity."""

    SOMETHING_ELSE, UNKNOWN, SALES, DEMAND, FORECAST = range(5)


def rank_of(heading: str) -> Rank:
    """Return how likely a column or a sheet of this name is to hold the quantities."""
    heading = unicodedata.normalize("NFC", heading)  # macOS may write an accent apart
    heading = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)  # SalesQty
    unit = read_unit(unit_in(heading) or "".join(re.findall("[%$€£]", heading)))
    is_money = unit.currency or (_MONEY_OR_NOT.search(heading) and len(heading.split()) > 1)
    if is_money or unit.percent or _SOMETHING_ELSE.search(heading) or HISTORY.search(heading):
        return Rank.SOMETHING_ELSE
    if is_total(heading) and heading.casefold() != "mean":  # tools call their forecast the mean
        return Rank.SOMETHING_ELSE
    ranks = {Rank.FORECAST: FORECAST, Rank.DEMAND: _DEMAND, Rank.SALES: _SALES}
    return next((rank for rank, words in ranks.items() if words.search(heading)), Rank.UNKNOWN)


def units_of_time_in(heading: str) -> set[str]:
    words = re.findall(r"[^\W\d_]+", heading.casefold())
    return {UNIT_WORDS[word] for word in words if word in UNIT_WORDS}


def is_a_multiple(text: str, unit: str = "") -> bool:
    """Return whether running text, or the `unit` in it, speaks of thousands or the like."""
    return says_a_multiple(text) or bool(_MULTIPLE.search(text)) or read_unit(unit).has_multiplier


def refuse_a_multiple(text: str, unit: str = "") -> None:
    """Raise InputError if the text or its unit states a multiple."""
    if is_a_multiple(text, unit):
        advice = "Write its numbers in full"
        raise InputError(f"{text!r} is in thousands or some other multiple. {advice}")
