"""The label of one period, in each way that it can be read.

A label's shape has a letter for each of its parts: Y a year, M a month's name, U a unit such as
"week" or "Q", n a number, and x any other word. So "Wk 5 2027" has the shape UnY.
"""

import datetime as dt
import functools
import re
import unicodedata
from typing import Any, NamedTuple

import pandas as pd

from pyomo_models.tables.cells import is_blank, is_number
from pyomo_models.tables.forecasts.headings import HISTORY, PERIOD, PRODUCT, QUANTITY, UNIT_WORDS

# For each shape, its readings: what kind of period it is, and what its numbers are in turn. Those
# are the year, the number in the year and the day. U stands for the label's own unit, and "number"
# for none. A kind with a ' is a second way to read the same shape.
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
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = PATTERNS["nnn"]
EARLIEST_SHORT_YEAR = 20  # in 05-04-27, the 05 is taken for a day or a month, and never for 2005
_BY_SHAPE = {shape: each for shapes, each in PATTERNS.items() for shape in shapes.split()}
_UNITS = UNIT_WORDS | {"d": "day", "w": "week", "m": "month", "q": "quarter", "y": "year"}
_UNITS |= dict.fromkeys(("p", "t", "per", "period", "periode"), "number")
_ENGLISH = "january february march april may june july august september october november december"
_LANGUAGES = "de fr es it nl pt pl sv da nb fi cs hu ro"
_YEAR = r"(?:19|20|21)\d\d"
_TIME = re.compile(  # 13:30, T13:30:00+01:00 or 1:30 pm
    r"[t ]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?"
    r"(?P<zone>z| ?utc| ?(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$"
)
_UNIX_TIME = re.compile(r"([1-3]\d{9})(000){0,3}")  # in seconds, down to nanoseconds
# A remark in brackets, the "st" of 1st, small words, and the 28 of FY27/28.
_ADDS_NOTHING = re.compile(r"\(.*\)|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|to|bis)\b|(?<=fy\d\d)/\d\d")
_DAY_ZERO = dt.date(1899, 12, 30)  # of a spreadsheet, whose dates from 30000 to 69999 we know


class Point(NamedTuple):
    year: int | None = None
    number: int = 0  # in its year; for a date, that of the month
    day: int = 0
    seconds: float = 0


class Label(NamedTuple):
    """Every way to read one label."""

    readings: dict[str, Point]  # by kind
    is_sure: bool = False  # it can hardly be anything else, unlike 12 or F12
    has_any_order: bool = False  # three numbers, as in 04/05/27, whose order differs by country
    has_a_time: bool = False
    utc_offset: dt.timedelta | None = None
    last: dict[str, Point] | None = None  # the readings of its end, if it runs from and to


def as_text(cell: Any) -> str:
    if isinstance(cell, pd.Period) and cell.freq.n > 1:  # its own text would tell another length
        cell = cell.start_time
    if isinstance(cell, dt.datetime) and cell is not pd.NaT and cell.time() == dt.time():
        cell = cell.date()
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if is_blank(cell) else str(cell).strip()


def key_of(name: Any) -> str:
    """A name in any case, spacing or encoding of its accents."""
    return " ".join(unicodedata.normalize("NFKC", as_text(name)).casefold().split())


def is_label(cell: Any) -> bool:
    return not is_number(cell) and read_label(as_text(cell)).is_sure


def is_year(text: str) -> bool:
    return bool(re.fullmatch(_YEAR, text))


@functools.lru_cache(maxsize=2**17)
def read_label(label: str) -> Label:
    """Parse a period's label into each kind of period that it may be."""
    if label.isascii() and label.isdigit():
        count = {"number": Point(None, int(label))}
        if moment := _unix_time(label):
            return Label(moment | count, has_a_time=True, utc_offset=dt.timedelta())
        return Label(_digits(label) | count)
    text, seconds = _ADDS_NOTHING.sub("", label.casefold()).strip(), 0.0
    if time := _TIME.search(text):
        hour = int(time[1]) if time[4] is None else int(time[1]) % 12 + {"am": 0, "pm": 12}[time[4]]
        text, seconds = text[: time.start()], 3600 * hour + 60 * int(time[2]) + float(time[3] or 0)
    shape, numbers, unit = _parts(text)
    is_a_range = shape not in _BY_SHAPE and shape == 2 * shape[: len(shape) // 2] != ""
    if is_a_range:
        shape = shape[: len(shape) // 2]

    # Another word may stand for a unit, as in F12, or add nothing, as in "Mon 4 Jan 2027".
    as_a_unit, without_words = shape.replace("x", "U"), shape.replace("x", "")
    is_a_heading = shape == "xY" or (shape == "Y" and QUANTITY.search(text))  # "Forecast 2027"
    is_sure = (shape in _BY_SHAPE or "Y" in shape) and not is_a_heading
    if as_a_unit not in _BY_SHAPE and ("U" in shape or "Y" in shape or len(numbers) > 2):
        bare = without_words.replace("U", "")
        as_a_unit, is_sure = bare if "date" in _BY_SHAPE.get(bare, ()) else without_words, True
    readings = _readings(as_a_unit, numbers, unit, seconds)
    if re.search(r"\b0\d\d\b", text):  # 2027-005 is the fifth of some periods
        readings.pop("month", None)
    if shape == "Yn" and numbers[1] == (numbers[0] + 1) % 100 > 12:  # 2027/28
        readings["year"] = Point(numbers[0])
    return Label(
        readings,
        is_sure and bool(readings),
        has_any_order=as_a_unit in ("nnY", "nnn"),
        has_a_time=bool(time),
        utc_offset=_utc_offset(time) if time and time["zone"] else None,
        last=_readings(as_a_unit, numbers[len(numbers) // 2 :], unit, 0) if is_a_range else None,
    )


def _readings(shape: str, numbers: list[int], unit: str, seconds: float) -> dict[str, Point]:
    """Give the numbers each meaning that PATTERNS allows, where such a period exists."""
    readings = {}
    for kind, meanings in _BY_SHAPE.get(shape, {}).items():
        of = dict(zip(meanings, numbers, strict=False))
        point = Point(of.get("y"), of.get("n", 0), of.get("d", 0), seconds)
        if _exists(kind.replace("U", unit), point):
            readings[kind.replace("U", unit)] = point
    return readings


def _utc_offset(time: re.Match[str]) -> dt.timedelta:
    offset = dt.timedelta(hours=int(time["hours"] or 0), minutes=int(time["minutes"] or 0))
    return -offset if time["sign"] == "-" else offset


def _unix_time(label: str) -> dict[str, Point]:
    """Read a whole minute that is counted from 1970, as pandas writes a date to JSON."""
    if not (parts := _UNIX_TIME.fullmatch(label)) or int(parts[1]) % 60:
        return {}
    days, seconds = divmod(int(parts[1]), 24 * 3600)
    day = dt.date(1970, 1, 1) + dt.timedelta(days)
    return {"date": Point(day.year, day.month, day.day, seconds)}


def _digits(label: str) -> dict[str, Point]:
    """A year, 202705, 20270131, or a spreadsheet's number for a day."""
    if re.fullmatch(r"[3-6]\d{4}", label):
        day = _DAY_ZERO + dt.timedelta(int(label))
        return {"date": Point(day.year, day.month, day.day)}
    if not re.fullmatch(rf"{_YEAR}(\d\d){{0,2}}", label):
        return {}
    point = Point(int(label[:4]), int(label[4:6] or 0), int(label[6:] or 0))
    kinds = {4: ["year"], 6: ["month", "week"], 8: ["date"]}[len(label)]
    return {kind: point for kind in kinds if _exists(kind, point)}


def _parts(text: str) -> tuple[str, list[int], str]:
    """Its shape, its numbers, and its unit."""
    shape, numbers, unit = "", [], "number"
    for part in re.findall(r"[0-9]{1,9}|[^\W\d_]+", text):
        if part.isdigit() and part.isascii():
            if shape.endswith("U") and unit == "year":  # FY28
                shape, unit = shape[:-1] + "Y", "number"
            else:
                shape += "Y" if is_year(part) else "n"
            numbers.append(int(part))
        elif part in _UNITS:
            shape, unit = shape.rstrip("U") + "U", _UNITS[part]
        elif QUANTITY.fullmatch(part):  # Plan May 2028
            continue
        elif month := _month(part):
            shape += "M"
            numbers.append(month)
        else:
            shape = shape.rstrip("x") + "x"
    return shape, numbers, unit


def _exists(kind: str, point: Point) -> bool:
    if kind == YEAR_FIRST and not EARLIEST_SHORT_YEAR <= (point.year or 0) < 100:
        return False
    last = {"date": 12, "month": 12, "quarter": 4, "week": 53}.get(kind.rstrip("'"))
    if last is None or (point.year is None and kind != "date"):  # months 1 to 24 are a fair count
        return True
    return 1 <= point.number <= last and (not kind.startswith("date") or 1 <= point.day <= 31)


def _month(word: str) -> int | None:
    for number, name in enumerate(_ENGLISH.split(), 1):
        if word in (name, name[:3]) or (word, number) == ("sept", 9):
            return number
    if len(word) < 3 or any(words.fullmatch(word) for words in (PERIOD, PRODUCT, HISTORY)):
        return None
    return _foreign_months().get(_without_accents(word))


@functools.cache
def _foreign_months() -> dict[str, int]:
    from babel.dates import get_month_names

    months = {"mrz": 3, "maerz": 3}  # as German spreadsheets and systems write it
    for language in _LANGUAGES.split():
        for width, context in (
            ("wide", "format"),
            ("wide", "stand-alone"),
            ("abbreviated", "format"),
        ):
            names = get_month_names(width, context, language)  # type: ignore[arg-type]
            for number, name in names.items():
                months.setdefault(_without_accents(name.casefold().rstrip(".")), number)
    # French has no three letters for June and July, so "jui" stays out.
    short = {(name[:3], number) for name, number in months.items()}
    return {name: n for name, n in short if sum(name == each for each, _ in short) == 1} | months


def _without_accents(word: str) -> str:
    return unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode()
