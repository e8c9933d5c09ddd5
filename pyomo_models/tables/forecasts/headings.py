"""Classify a column of a forecast table by the words in its heading."""

import re
import unicodedata
from enum import IntEnum

from pyomo_models.tables.errors import InputError
from pyomo_models.tables.forecasts import vocabulary
from pyomo_models.tables.reading.headers import unit_in
from pyomo_models.tables.reading.surroundings import is_total, says_a_multiple
from pyomo_models.tables.reading.unit_text import read_unit
from pyomo_models.units import TIME_WORDS


def _word_pattern(words: str) -> re.Pattern[str]:
    """Compile a pattern that matches any of the space-separated `words` as a whole word.

    The pattern ignores case, and also matches a word with a final s or without its accents.
    """

    def with_or_without_accent(letter: re.Match[str]) -> str:
        return f"[{letter[0]}{unicodedata.normalize('NFD', letter[0])[0]}]"

    choices = re.sub(r"[^\x00-\x7f]", with_or_without_accent, "|".join(words.split()))
    return re.compile(rf"(?i)(?<![^\W\d_])({choices})s?(?![^\W\d_])")


# Maps words in several languages to units of time, such as "semaine" to "week".
UNIT_WORDS = {word: unit for word, unit in TIME_WORDS.items() if len(word) > 1} | {
    **dict.fromkeys(("kw", "cw", "semaine", "semana", "settimana"), "week"),
    **dict.fromkeys(("mois", "mes", "mese", "maand"), "month"),
    **dict.fromkeys(("quartal", "trimestre"), "quarter"),
    **dict.fromkeys(("fy", "cy", "année", "año", "anno", "jaar"), "year"),
}
# Matches the heading of a column of period labels.
PERIOD = _word_pattern(
    "period periode date datetime time timestamp bucket start ds t index datum fecha year fy jahr "
    "quarter quartal month monat mois mes week wk kw cw woche semaine semana day tag hour"
)
# Matches a heading such as "created" or "exported". The dates in such a column say when the data
# was produced, so they are not period labels.
EXPORT_STAMP = _word_pattern(
    "created updated modified changed exported export extracted snapshot run as.of"
)
# Matches the heading of a column of product names.
PRODUCT = _word_pattern("product scenario sku item article artikel material produkt unique_id")
# Matches a heading or a cell that marks a forecast.
FORECAST = _word_pattern("forecast fcst fc yhat predicted prediction" + vocabulary.FORECAST)
# Matches a heading or a cell that marks past demand; "ly" and "py" are last and prior year.
HISTORY = _word_pattern(
    "actual act history historical past prior previous last ly py old" + vocabulary.HISTORY
)
# Matches a heading that names demand, or a unit in which demand is counted.
_DEMAND = _word_pattern(
    "demand quantity qty volume unit piece pc case carton pallet kg tonne litre" + vocabulary.DEMAND
)
# Matches a heading that names sales or orders; forecasting tools call that column "y".
_SALES = _word_pattern("sale sold order plan y" + vocabulary.SALES)
# Matches headings of other numbers that come with a forecast, such as money, intervals and flags.
_NOT_A_QUANTITY = _word_pattern(
    "price revenue turnover cost margin profit net.sale gross.sale eur usd gbp "
    "lo hi se ci low high lower upper bound min max sd std stdev stddev sigma error accuracy bias "
    "deviation confidence quantile percentile mean.numerical "
    "flag promo promotion holiday stock inventory on.hand capacity return weight mape "
    "id no nr code number ytd rank version lead cumulative decimal coordinate"
    + vocabulary.NO_QUANTITY
)
# Matches "value" and "amount". A heading that is just one of these words may be the demand. A
# longer heading, such as "sales value", is taken for money.
_VALUE_OR_AMOUNT = _word_pattern("value amount")
# Matches any word for a forecast, demand or sales. `[4:]` drops each pattern's leading "(?i)",
# because Python allows that flag only at the start of the joined pattern.
QUANTITY = re.compile("|".join(each.pattern[4:] for each in (FORECAST, _DEMAND, _SALES)), re.I)
# Matches words that say that numbers are in thousands, millions or another scale, also within a
# code such as Eurostat's THS_T (thousand tonnes).
_MULTIPLE = _word_pattern(
    r"thousand million billion trillion hundreds tens ths thsd mio mln mrd m(eur|nac|pps) [km]toe "
    r"10\^-?\d+ (unit.mult(iplier)?|scalar.id)\W+[1-9]" + vocabulary.MULTIPLES
)


class Rank(IntEnum):
    """How likely a column of numbers is to hold the quantities, from least to most likely."""

    NOT_A_QUANTITY, UNKNOWN, SALES, DEMAND, FORECAST = range(5)


def rank_of(heading: str) -> Rank:
    """Return how likely a column or a sheet of this name is to hold the quantities."""
    # macOS may store a letter and its accent as two characters.
    heading = unicodedata.normalize("NFC", heading)
    heading = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)  # Split camel case, as in "SalesQty".
    unit = read_unit(unit_in(heading) or "".join(re.findall("[%$€£]", heading)))
    is_money = unit.currency or (_VALUE_OR_AMOUNT.search(heading) and len(heading.split()) > 1)
    if is_money or unit.percent or _NOT_A_QUANTITY.search(heading) or HISTORY.search(heading):
        return Rank.NOT_A_QUANTITY
    # "Mean" is usually a summary like a total, but forecasting tools use it for the forecast.
    if is_total(heading) and heading.casefold() != "mean":
        return Rank.NOT_A_QUANTITY
    ranks = {Rank.FORECAST: FORECAST, Rank.DEMAND: _DEMAND, Rank.SALES: _SALES}
    return next((rank for rank, words in ranks.items() if words.search(heading)), Rank.UNKNOWN)


def is_only_a_period(heading: str) -> bool:
    """Return whether a heading names a period and little else: "week no", but not "day cream"."""
    small_words = (
        r"(?i)no|nr|num(ber)?|id|code|(start|end|beginn|commenc)(ing|ed)?|begin|of|fiscal"
        r"|calendar|iso|[\W_]"
    )
    return bool(PERIOD.search(heading)) and not re.sub(small_words, "", PERIOD.sub("", heading))


def units_of_time_in(heading: str) -> set[str]:
    """Return the units of time, such as "week", that the words of a heading name."""
    words = re.findall(r"[^\W\d_]+", heading.casefold())
    return {UNIT_WORDS[word] for word in words if word in UNIT_WORDS}


def is_a_multiple(text: str, unit: str = "") -> bool:
    """Return whether numbers are given in thousands, millions or a similar scale.

    Either `text`, such as a heading, or the unit text `unit` may say so: "in thousands".
    """
    return says_a_multiple(text) or bool(_MULTIPLE.search(text)) or read_unit(unit).has_multiplier


def refuse_a_multiple(text: str, unit: str = "") -> None:
    """Raise InputError if the text or its unit says that numbers are scaled, as in thousands."""
    if is_a_multiple(text, unit):
        advice = "Write its numbers in full"
        raise InputError(f"{text!r} is in thousands or some other multiple. {advice}")
