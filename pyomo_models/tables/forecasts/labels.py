"""Parse the label of one period into every kind of period that it may mean.

A label's shape has a letter for each of its parts: Y for a year, M for a month's name, U for a unit
such as "week" or "Q", n for a number, and x for any other word. So "Wk 5 2027" has the shape UnY.

A reading is one interpretation of a label. It has a kind, such as "date", "week" or "number", and a
`Point` that holds the label's numbers.
"""

import datetime as dt
import functools
import re
import unicodedata
from typing import Any, NamedTuple

import pandas as pd

from pyomo_models.tables.cells import is_blank, is_number
from pyomo_models.tables.forecasts.headings import HISTORY, PERIOD, PRODUCT, QUANTITY, UNIT_WORDS

# The ways to interpret a period label. For example, "YM": {"month": "yn"} says that a label such as
# "2027 May" is a month, given by its year and then its number. A key lists label shapes, whose
# letters are Y (year), M (month name), U (unit word) and n (number). A value maps each possible
# kind of period to the meanings of the label's numbers, in order: y (year), n (number within the
# year, or a date's month) and d (day). The kind "U" stands for the label's own unit word, and
# "number" for a period with no unit. A trailing ' marks another order for the same kind.
PATTERNS = {
    "Ynn": {"date": "ynd"},
    "nnY": {"date": "dny", "date'": "ndy"},
    "nnn": {"date": "dny", "date'": "ndy", "date''": "ynd"},
    "nMY nMn": {"date": "dny"},
    "MnY Mnn": {"date": "ndy"},
    "YMn": {"date": "ynd"},
    "nM": {"date": "dn", "month": "yn"},
    "Mn": {"date": "nd", "month": "ny"},
    "M": {"month": "n"},
    "YM": {"month": "yn"},
    "MY": {"month": "ny"},
    "Yn": {"month": "yn", "number": "yn"},
    "nY": {"month": "ny", "number": "ny"},
    "Y": {"year": "y"},
    "Un nU": {"U": "n"},
    "YUn YnU": {"U": "yn"},
    "UnY nUY Unn": {"U": "ny"},
    "nUn": {"U": "yn", "U'": "ny"},
    "nn": {"number": "yn", "number'": "ny"},
}
# The names of the three ways to read a date such as 04/05/27. Each name is a kind of period, and is
# used as a key of the dict `Label.readings`.
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = PATTERNS["nnn"]
# The smallest two-digit year that may start a date such as 27-04-05; 20 stands for 2020. A forecast
# is unlikely to be for a year before 2020, so the 05 in 05-04-27 is a day or a month, and never
# 2005.
EARLIEST_SHORT_YEAR = 20
# Maps a label's shape to the ways to interpret the label. A shape has a letter for each part of the
# label: "2027 May" has the shape "YM" (year, month name). The content is that of PATTERNS, where
# one key may list several shapes.
_PATTERNS_BY_SHAPE = {shape: each for shapes, each in PATTERNS.items() for shape in shapes.split()}
# Maps a word or letter in a period label to its unit of time, such as "q" to "quarter". Words for
# "period" name no unit of time, and map to "number".
_UNITS = UNIT_WORDS | {"d": "day", "w": "week", "m": "month", "q": "quarter", "y": "year"}
_UNITS |= dict.fromkeys(("p", "t", "per", "period", "periode"), "number")
_ENGLISH_MONTHS = (
    "january february march april may june july august september october november december"
)
# The codes of the languages, besides English, whose month names are recognised.
_MONTH_LANGUAGES = "de fr es it nl pt pl sv da nb fi cs hu ro"
# A regular expression for a year from 1900 to 2199.
_YEAR = r"(?:19|20|21)\d\d"
_TIME = re.compile(  # matches a time such as 13:30, T13:30:00+01:00 or 1:30 pm
    r"[t ]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?"
    r"(?P<zone>z| ?utc| ?(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$"
)
# Matches a Unix time in seconds, milliseconds, microseconds or nanoseconds.
_UNIX_TIME = re.compile(r"([1-3]\d{9})(000){0,3}")
# Matches the parts of a label that are dropped before parsing: a remark in brackets, the "st" of
# 1st, linking words such as "of", and the "/28" of FY27/28.
_IGNORED_TEXT = re.compile(r"\(.*\)|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|to|bis)\b|(?<=fy\d\d)/\d\d")
# The day from which spreadsheets count their serial dates.
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30)


class Point(NamedTuple):
    """The numbers that were parsed from a period's label.

    Points sort chronologically, provided that all are the same kind of period, such as weeks.
    """

    year: int | None = None
    number: int = 0  # the number of the week, month or quarter; for a date, the month
    day: int = 0  # the day of the month, for a date
    seconds: float = 0  # the time of day, in seconds since midnight


class Label(NamedTuple):
    """All the possible interpretations of one period label, with other facts about its text.

    For example, the label 202705 may be week 5 of 2027, or May 2027.
    """

    # Maps each kind of period that the label may name to the label's numbers. For example, 202705
    # has entries for both "month" and "week".
    readings: dict[str, Point]
    # Whether the text is surely a period label. "W12" and dates are, but "12" and "F12" are not.
    is_clearly_a_period: bool = False
    # Whether the label is a date such as 04/05/27, where the order of day, month and year differs
    # by country.
    has_any_order: bool = False
    has_a_time: bool = False
    utc_offset: dt.timedelta | None = None
    # If the label is a range such as "1 Mar - 7 Mar", this dict is like `readings`, but describes
    # the end of the range. Otherwise None.
    last: dict[str, Point] | None = None


def as_text(cell: Any) -> str:
    """Return a cell as stripped text, without a trailing ".0" or a time of 00:00."""
    # A Period of several units, such as two months, prints as only its first month, which hides its
    # length. Use the Period's start date instead.
    if isinstance(cell, pd.Period) and cell.freq.n > 1:
        cell = cell.start_time
    if isinstance(cell, dt.datetime) and cell is not pd.NaT and cell.time() == dt.time():
        cell = cell.date()
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if is_blank(cell) else str(cell).strip()


def name_key(name: Any) -> str:
    """Normalise a name for comparison, ignoring case, extra spaces and how accents are encoded."""
    return " ".join(unicodedata.normalize("NFKC", as_text(name)).casefold().split())


def is_label(cell: Any) -> bool:
    """Return whether a cell is clearly a period label, such as a date, and not a plain number."""
    return not is_number(cell) and read_label(as_text(cell)).is_clearly_a_period


def is_year(text: str) -> bool:
    """Return whether the text is a four-digit year from 1900 to 2199."""
    return bool(re.fullmatch(_YEAR, text))


@functools.lru_cache(maxsize=2**17)
def read_label(label: str) -> Label:
    """Parse a period's label into each kind of period that it may be."""
    if label.isascii() and label.isdigit():
        count = {"number": Point(None, int(label))}
        if moment := _unix_time(label):
            return Label(moment | count, has_a_time=True, utc_offset=dt.timedelta())
        return Label(_digit_readings(label) | count)
    text, seconds = _IGNORED_TEXT.sub("", label.casefold()).strip(), 0.0
    if time := _TIME.search(text):
        hour = int(time[1]) if time[4] is None else int(time[1]) % 12 + {"am": 0, "pm": 12}[time[4]]
        text, seconds = text[: time.start()], 3600 * hour + 60 * int(time[2]) + float(time[3] or 0)
    shape, numbers, unit = _tokenise(text)
    is_a_range = shape not in _PATTERNS_BY_SHAPE and shape == 2 * shape[: len(shape) // 2] != ""
    if is_a_range:
        shape = shape[: len(shape) // 2]

    # An unknown word may stand for a unit, as in F12, or be irrelevant, as in "Mon 4 Jan 2027".
    as_a_unit, without_words = shape.replace("x", "U"), shape.replace("x", "")
    # A word and a year, as in "Forecast 2027", is more likely a heading than a period.
    is_a_heading = shape == "xY" or (shape == "Y" and QUANTITY.search(text))
    is_clearly_a_period = (shape in _PATTERNS_BY_SHAPE or "Y" in shape) and not is_a_heading
    if as_a_unit not in _PATTERNS_BY_SHAPE and ("U" in shape or "Y" in shape or len(numbers) > 2):
        bare = without_words.replace("U", "")
        as_a_unit, is_clearly_a_period = (
            bare if "date" in _PATTERNS_BY_SHAPE.get(bare, ()) else without_words,
            True,
        )
    readings = _readings(as_a_unit, numbers, unit, seconds)
    # A number padded to three digits, as in 2027-005, is no month.
    if re.search(r"\b0\d\d\b", text):
        readings.pop("month", None)
    if shape == "Yn" and numbers[1] == (numbers[0] + 1) % 100 > 12:  # a fiscal year, as in 2027/28
        readings["year"] = Point(numbers[0])
    return Label(
        readings,
        is_clearly_a_period and bool(readings),
        has_any_order=as_a_unit in ("nnY", "nnn"),
        has_a_time=bool(time),
        utc_offset=_utc_offset(time) if time and time["zone"] else None,
        last=_readings(as_a_unit, numbers[len(numbers) // 2 :], unit, 0) if is_a_range else None,
    )


def _readings(shape: str, numbers: list[int], unit: str, seconds: float) -> dict[str, Point]:
    """Return each period that a label may mean, keyed by the kind of period.

    The keys are words such as "date", "week" or "month". A period that does not exist is left out.

    `shape` is a code for the label's format, with a letter for each part of the label: "wk 5 2027"
    has the shape "UnY" (unit, number, year), the `numbers` [5, 2027] and the `unit` "week".
    `seconds` is the time of day. For "2027-13", the kind "month" is left out, as there is no month
    13.
    """
    readings = {}
    for kind, meanings in _PATTERNS_BY_SHAPE.get(shape, {}).items():
        of = dict(zip(meanings, numbers, strict=False))
        point = Point(of.get("y"), of.get("n", 0), of.get("d", 0), seconds)
        if _exists(kind.replace("U", unit), point):
            readings[kind.replace("U", unit)] = point
    return readings


def _utc_offset(time: re.Match[str]) -> dt.timedelta:
    """Return the UTC offset in a match of the _TIME pattern, which is 0 for "Z" or "UTC"."""
    offset = dt.timedelta(hours=int(time["hours"] or 0), minutes=int(time["minutes"] or 0))
    return -offset if time["sign"] == "-" else offset


def _unix_time(label: str) -> dict[str, Point]:
    """Return {"date": point} if a label is a Unix time, as pandas writes to JSON, or else {}.

    Only whole minutes are accepted, so that other long numbers are rarely taken for times.
    """
    if not (parts := _UNIX_TIME.fullmatch(label)) or int(parts[1]) % 60:
        return {}
    days, seconds = divmod(int(parts[1]), 24 * 3600)
    day = dt.date(1970, 1, 1) + dt.timedelta(days)
    return {"date": Point(day.year, day.month, day.day, seconds)}


def _digit_readings(label: str) -> dict[str, Point]:
    """Return the periods that a label of only digits may mean, by kind of period.

    The label may be a year, a month or week such as 202705, a date such as 20270131, or a
    spreadsheet's serial date from 30000 to 69999.
    """
    if re.fullmatch(r"[3-6]\d{4}", label):
        day = _SPREADSHEET_EPOCH + dt.timedelta(int(label))
        return {"date": Point(day.year, day.month, day.day)}
    if not re.fullmatch(rf"{_YEAR}(\d\d){{0,2}}", label):
        return {}
    point = Point(int(label[:4]), int(label[4:6] or 0), int(label[6:] or 0))
    kinds = {4: ["year"], 6: ["month", "week"], 8: ["date"]}[len(label)]
    return {kind: point for kind in kinds if _exists(kind, point)}


def _tokenise(text: str) -> tuple[str, list[int], str]:
    """Split a label into words and numbers, and return (format code, numbers, unit of time).

    The format code, `shape`, has a letter for each part: Y for a year, M for a month's name, U for
    a unit of time, n for a number and x for any other word. So "wk 5 2027" gives ("UnY", [5, 2027],
    "week"). A month's name counts as its number.
    """
    shape, numbers, unit = "", [], "number"
    for part in re.findall(r"[0-9]{1,9}|[^\W\d_]+", text):
        if part.isdigit() and part.isascii():
            # In "FY28", the unit word and the number together are a year.
            if shape.endswith("U") and unit == "year":
                shape, unit = shape[:-1] + "Y", "number"
            else:
                shape += "Y" if is_year(part) else "n"
            numbers.append(int(part))
        elif part in _UNITS:
            shape, unit = shape.rstrip("U") + "U", _UNITS[part]
        elif QUANTITY.fullmatch(part):  # Skip a word such as "Plan" in "Plan May 2028".
            continue
        elif month := _month_number(part):
            shape += "M"
            numbers.append(month)
        else:
            shape = shape.rstrip("x") + "x"
    return shape, numbers, unit


def _exists(kind: str, point: Point) -> bool:
    """Return whether a parsed label names a period that can exist. Month 13 of 2027 cannot.

    `point` has the label's numbers. `kind` says what the label is taken to name, such as a "month",
    a "week" or a "date".
    """
    if kind == YEAR_FIRST and not EARLIEST_SHORT_YEAR <= (point.year or 0) < 100:
        return False
    last = {"date": 12, "month": 12, "quarter": 4, "week": 53}.get(kind.rstrip("'"))
    # Without a year, a week, month or quarter may have any number: months may run from 1 to 24.
    if last is None or (point.year is None and kind != "date"):
        return True
    return 1 <= point.number <= last and (not kind.startswith("date") or 1 <= point.day <= 31)


def _month_number(word: str) -> int | None:
    """Return the number of the month that a lower-case word names, or None."""
    for number, name in enumerate(_ENGLISH_MONTHS.split(), 1):
        if word in (name, name[:3]) or (word, number) == ("sept", 9):
            return number
    if len(word) < 3 or any(words.fullmatch(word) for words in (PERIOD, PRODUCT, HISTORY)):
        return None
    return _foreign_months().get(_without_accents(word))


@functools.cache
def _foreign_months() -> dict[str, int]:
    """Return a dict that maps month names in languages other than English to month numbers.

    The keys are full names and abbreviations, in lower case and without accents.
    """
    from babel.dates import get_month_names

    months = {"mrz": 3, "maerz": 3}  # German spellings of March that Babel lacks
    for language in _MONTH_LANGUAGES.split():
        for width, context in (
            ("wide", "format"),
            ("wide", "stand-alone"),
            ("abbreviated", "format"),
        ):
            names = get_month_names(width, context, language)  # type: ignore[arg-type]
            for number, name in names.items():
                months.setdefault(_without_accents(name.casefold().rstrip(".")), number)
    # Add each name's first three letters where they identify one month. The French "jui" is left
    # out, since it starts both juin and juillet.
    short = {(name[:3], number) for name, number in months.items()}
    return {name: n for name, n in short if sum(name == each for each, _ in short) == 1} | months


def _without_accents(word: str) -> str:
    return unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode()
