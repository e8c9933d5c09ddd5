"""The labels of a forecast's periods: their order, their spacing, and any gap."""

import contextlib
import datetime as dt
import functools
import itertools
import re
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
    return not re.fullmatch(r"[\d,]*\.?\d*", label) and bool(
        _dates(label) or _NUMBERED.fullmatch(label)
    )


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
            dates[each] = dt.datetime.strptime(
                label + " 2000" * (not has_year), each + " %Y" * (not has_year)
            )
    return dates


def _spacing(dates: list[dt.datetime], labels: Sequence[str], form: str) -> Periods:
    if "%" in form and "%y" not in form.lower():  # names of months come round again
        years = itertools.accumulate(
            (late < early for early, late in itertools.pairwise(dates)), initial=2000
        )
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
    """Numbers may start again, as weeks do each year. Other labels are taken as they come."""
    parts = [part for label in labels if (part := _NUMBERED.fullmatch(label))]
    prefix = (parts[0][1] or "").strip(" _.-").casefold() if parts else ""
    days = _length_in(f"{heading} {_INITIALS.get(prefix, prefix)}")
    if len(parts) == len(labels):
        numbers = [int(part[2]) for part in parts]
        if all(190001 <= each < 220000 for each in numbers):  # such as 202701
            is_one_year = len({each // 100 for each in numbers}) == 1
            numbers = [each % 100 for each in numbers]
            units = ["week"] * (is_one_year or max(numbers) > 12) + ["month"] * (max(numbers) <= 12)
            days = days or {DAYS_IN[each] for each in units}
        steps = (
            1
            if late <= 1 < early and early == max(numbers) - (max(numbers) == 53 > early)
            else late - early
            for early, late in itertools.pairwise(numbers)
        )
        _step(list(itertools.accumulate(steps, initial=0)), labels, 1)
    return Periods(list(range(len(labels))), days)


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
