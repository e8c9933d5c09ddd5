"""Excel number formats, chosen cell by cell. They change what is shown, and never the value."""

import datetime
import math
from collections.abc import Callable

NumberFormat = Callable[[float], str]  # returns the format code for a number

_GENERAL = "General"
_NO_DECIMALS_FROM = 100  # an amount from this size is shown as a whole number
_ROUND_OFF = 1e-9  # a smaller number is a solver's round-off, and is shown as 0
_MIN_FIXED_POINT = 1e-4  # a smaller number would be mostly zeros, and gets an exponent
_SIGNIFICANT_DIGITS = 15  # digits that Excel keeps of a number
_GENERAL_WIDTH = 11  # characters of a number that the format General displays


def amount(number: float) -> str:
    """Return the format for a quantity: 19,907 or 12.50 or 0.0312."""
    if abs(number) >= _NO_DECIMALS_FROM or abs(number - round(number)) < _ROUND_OFF:
        return "#,##0"
    return decimal(number)


def amount_or_dash(number: float) -> str:
    """Return the format of `amount`, but with a dash for 0, so that a grid's lots stand out."""
    return '#,##0;-#,##0;"-"' if number == 0 else amount(number)


def decimal(number: float) -> str:
    """Return the format for money or time: two decimals, or three significant digits below 1."""
    if not _ROUND_OFF < abs(number) < 1:
        return "#,##0.00"
    if abs(number) < _MIN_FIXED_POINT:
        return "0.00E+00"
    return "0." + "0" * (2 - math.floor(math.log10(abs(number))))


def percent(number: float) -> str:
    """Return the format for a share: 92.4%, or 0.01% for a small one."""
    return "0.00%" if 0 < abs(number) < 0.01 else "0.0%"


def always(code: str | None) -> NumberFormat:
    """Return the format that is `code` for every number, or General for None."""
    return lambda _: code or _GENERAL


def parameter(number: float) -> str:
    """Return the format for an input: 60,000 or 0.035 as typed, but 0.0357 for 6/168."""
    if number == round(number):
        return "#,##0"
    return _GENERAL if width_of(number, _GENERAL) <= _GENERAL_WIDTH else decimal(number)


def moment(number: float) -> str:
    """Return the format for a point in time that is a number. `date_format` has that for a date."""
    return decimal(number)


def date_format(date: datetime.date, column: NumberFormat) -> str:
    """Return the format for a date. In a `column` of moments, it has the weekday and the time."""
    if column is moment:
        return "ddd yyyy-mm-dd hh:mm"
    has_a_time = isinstance(date, datetime.datetime) and date.time() != datetime.time()
    return "yyyy-mm-dd hh:mm" if has_a_time else "yyyy-mm-dd"


def width_of(number: float, code: str) -> int:
    """Return about how many characters a number takes in the format `code`."""
    if code == _GENERAL or (_GENERAL in code and abs(number) < 1):
        return len(f"{number:.{_SIGNIFICANT_DIGITS}g}")
    code = code.rpartition(";")[2]  # of several sections, the last is for an ordinary number
    whole = f"{100 * number if code.endswith('%') else number:,.0f}"
    return len(whole) + len("".join(code.partition(".")[1:]))
