"""The labels of a forecast's periods: their order, their spacing, and any gap."""

import contextlib
import datetime as dt
import functools
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from pyomo_models.tables.errors import InputError
from pyomo_models.units import DAYS_IN, TIME_WORDS

_IN_NUMBERS = ("%Y-%m", "%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%m-%Y")
_IN_WORDS = ("%b", "%b %Y", "%b %y", "%Y %b", "%d %b %Y", "%d %b %y", "%b %d, %Y", "%d %b", "%b %d")
_FORMATS = (
    *(form.replace("-", mark) for form in _IN_NUMBERS for mark in "-/."),
    *(
        form.replace("%b", month).replace(" ", mark)
        for form in _IN_WORDS
        for month in ("%b", "%B")
        for mark in " -"
    ),
    "%YM%m",
)
_INITIALS = {"d": "day", "w": "week", "kw": "week", "cw": "week", "m": "month", "q": "quarter"}
_LAST = {"week": (52, 53), "month": (12,), "quarter": (4,)}  # in a year
_A_YEAR = 1000  # more periods than any year has
_OF_A_WEEK = re.compile(r"(?i)^(w/?[bce]|week (commencing|beginning|starting|ending|of))\W+")
_A_NUMBER = re.compile(r"[\d,]*\.?\d*|\d{1,3}([\s'’.]\d{3})+([.,]\d*)?")
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])|Q([1-4])[- /]?(\d{4})", re.IGNORECASE)
_WEEK = re.compile(r"(\d{4})[- ]?W(\d\d?)", re.IGNORECASE)
_NUMBERED = re.compile(
    r"(?i)(\d+\W+|(?:p|t|m|kw|cw|period|[dwqy]|wk|day|week|month|quarter|year)[ _.-]*)?(\d+)"
)


class Periods(NamedTuple):
    order: list[int]  # the positions, from the earliest
    days: set[float]  # what a period may last; none if unknown, and two for 01/02 or 202701


def as_label(cell: Any) -> str:
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date().isoformat()
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def is_period(cell: Any) -> bool:
    """Whether it can only be a period's label: a date, or such as W12, but no bare number."""
    label = as_label(cell)
    return not _A_NUMBER.fullmatch(label) and bool(_dates(label) or _NUMBERED.fullmatch(label))


def read_periods(labels: Sequence[str], heading: str) -> Periods:
    """Raises InputError on a gap or a repeat. `heading` may say what the periods are."""
    readings = [_dates(label) for label in labels]
    formats = [each for each in readings[0] if all(each in reading for reading in readings)]
    found, faults = [], []
    for each in formats if len(labels) > 1 else ():
        try:
            found.append(_spacing([reading[each] for reading in readings], labels, each))
        except InputError as error:
            faults.append(error)
    if found:
        named = _length_in(heading)
        found = [each for each in found if each.days == named] or found
        return Periods(found[0].order, set().union(*(each.days for each in found)))
    if faults:
        raise faults[0]
    if (
        len(labels) > 2
        and 0 < (undated := [not each for each in readings]).count(True) < len(labels) / 2
    ):
        raise InputError(f"period {labels[undated.index(True)]!r} is no date, unlike the others")
    return _numbered(labels, heading)


@functools.lru_cache(maxsize=4096)
def _dates(label: str) -> dict[str, dt.datetime]:
    """By format, each date that it could be."""
    dates: dict[str, dt.datetime] = {}
    label = re.sub(r"(?i)\bsept\b", "Sep", _OF_A_WEEK.sub("", label))
    if re.fullmatch(r"[3-6][0-9]{4}", label):  # a spreadsheet's number for a day of this era
        return {"serial": dt.datetime(1899, 12, 30) + dt.timedelta(int(label))}
    if (
        not re.search(r"\d|^[a-zA-Z]{3,9}$", label)
        or len(label) > 32
        or (label.isdigit() and len(label) != 8)
    ):
        return dates
    with contextlib.suppress(ValueError):
        if quarter := _QUARTER.fullmatch(label):
            return {
                "quarter": dt.datetime(
                    int(quarter[1] or quarter[4]), 3 * int(quarter[2] or quarter[3]), 1
                )
            }
        if week := _WEEK.fullmatch(label):
            return {"week": dt.datetime.fromisocalendar(int(week[1]), int(week[2]), 1)}
        return {"iso": dt.datetime.fromisoformat(label.partition("/")[0]).replace(tzinfo=None)}
    with contextlib.suppress(ValueError):  # 2-Jan may be January of the second year
        dates["%y-%b"] = dt.datetime.strptime(f"0{label}", "%y-%b")
    for each in _FORMATS:
        with contextlib.suppress(ValueError):
            has_year = "%y" in each.lower()  # without one, a leap year has room for every day
            text, form = (label, each) if has_year else (f"{label} 2000", f"{each} %Y")
            dates[each] = dt.datetime.strptime(text, form)
    return dates


def _spacing(dates: list[dt.datetime], labels: Sequence[str], form: str) -> Periods:
    if "%" in form and "%y" not in form.lower():  # names of months come round again
        falls = [late < early for early, late in itertools.pairwise(dates)]
        months = [(late.month - early.month) % 12 for early, late in itertools.pairwise(dates)]
        if set(months) == {11}:  # the latest first
            years = itertools.accumulate((fall - 1 for fall in falls), initial=2000)
        else:
            years = itertools.accumulate(falls, initial=2000)
        dates = [
            each + (dt.datetime(year, 1, 1) - dt.datetime(2000, 1, 1))
            if "%d" in form
            else each.replace(year=year)
            for each, year in zip(dates, years, strict=True)
        ]
    order = sorted(range(len(dates)), key=dates.__getitem__)
    is_monthly = len({each.day for each in dates}) == 1 or all(
        (each + dt.timedelta(1)).day == 1 for each in dates
    )
    is_monthly &= len({each.time() for each in dates}) == 1 and form != "week"
    ticks = [
        12 * each.year + each.month if is_monthly else (each - dates[0]).total_seconds()
        for each in dates
    ]
    step = _step(
        [ticks[at] for at in order],
        [labels[at] for at in order],
        {"quarter": 3, "week": 7 * 86400}.get(form),
    )
    return Periods(order, {step * DAYS_IN["month" if is_monthly else "second"]})


def _numbered(labels: Sequence[str], heading: str) -> Periods:
    """Such as 5, W5, Wk 5 2027, FY27 P05 or 202705. Other labels are taken as they come."""
    as_given = list(range(len(labels)))
    patterns = Counter(re.sub(r"\d+", "#", label.casefold()) for label in labels)
    [(pattern, count)] = patterns.most_common(1)
    if pattern.count("#") not in (1, 2) or count <= len(labels) / 2:
        return Periods(as_given, _length_in(heading))
    for label in labels:
        if len(re.findall(r"\d+", label)) != pattern.count("#"):
            raise InputError(f"period {label!r} is not numbered like the others")
    words = (_INITIALS.get(word, word) for word in re.findall(r"[^\W\d_]+", pattern))
    days = _length_in(" ".join([heading, *words]))
    pairs = [[0, *map(int, re.findall(r"\d+", label))][-2:] for label in labels]
    if all(190001 <= number < 220000 for _, number in pairs):
        pairs = [list(divmod(number, 100)) for _, number in pairs]
        is_short = max(number for _, number in pairs) <= 12
        units = ["month"] if is_short else ["week"]
        if is_short and pairs[0][0] == pairs[-1][0]:  # 202701 to 202712 may be either
            units.append("week")
        days = days or {DAYS_IN[each] for each in units}
    years, numbers = zip(*pairs, strict=True)
    if (_changes(numbers), years[0] > 999) < (_changes(years), numbers[0] > 999):
        years, numbers = numbers, years
    if _changes(years) > max(len(labels) / 2, 1):  # no years, then: 1-7, 8-14 and so on
        return Periods(as_given, set())
    lasts = {last for unit, each in _LAST.items() if DAYS_IN[unit] in days for last in each}
    ticks = [0]
    for (year, early), (next_year, late) in itertools.pairwise(zip(years, numbers, strict=True)):
        if late <= 1 < early and next_year - year == bool(year):  # the numbers start again
            is_last = early in lasts if lasts else early == max(numbers)
            ticks.append(ticks[-1] + (1 if is_last else 2))
        else:
            ticks.append(ticks[-1] + late - early + _A_YEAR * (next_year - year))
    _step(ticks, labels, 1)
    return Periods(as_given, days)


def _changes(numbers: Sequence[int]) -> int:
    return sum(early != late for early, late in itertools.pairwise(numbers))


def _length_in(heading: str) -> set[float]:
    """The days in the shortest unit of time that it names, if any."""
    words = re.findall(r"[^\W\d_]{2,}", heading.casefold())
    lengths = [DAYS_IN[TIME_WORDS[word]] for word in words if word in TIME_WORDS]
    return set(sorted(lengths)[:1])


def _step(ticks: Sequence[float], labels: Sequence[str], expected: float | None) -> float:
    steps = [late - early for early, late in itertools.pairwise(ticks)]
    usual = expected or min((each for each in steps if each > 0), default=1)
    for step, (early, late) in zip(steps, itertools.pairwise(labels), strict=True):
        if step == 0:
            raise InputError(f"period {late!r} comes twice")
        if step < 0:
            raise InputError(f"period {late!r} is out of order, after {early!r}")
        if step != usual:
            raise InputError(
                f"there is a gap between {early!r} and {late!r}. Give every "
                "period, with 0 for no demand"
            )
    return usual
