"""Excel number formats, chosen cell by cell. They change what is shown, and never the value."""

import datetime
import math
from collections.abc import Callable

# A function that takes a number, and returns the Excel format code with which to show the number.
NumberFormat = Callable[[float], str]

# The code of Excel's default number format.
_GENERAL = "General"
# A quantity is shown without decimals if `abs(quantity) >= _NO_DECIMALS_FROM`.
_NO_DECIMALS_FROM = 100
# The absolute tolerance for a solver's round-off. A number is formatted like the nearest integer if
# `abs(number - round(number)) < _ROUND_OFF`.
_ROUND_OFF = 1e-9
# A nonzero number is shown with an exponent if `abs(number) < _MIN_FIXED_POINT`. Without the
# exponent, such a number would be mostly zeros.
_MIN_FIXED_POINT = 1e-4
# The number of significant digits that Excel stores.
_SIGNIFICANT_DIGITS = 15
# The maximum number of characters that Excel's default format, General, shows for a number.
_GENERAL_WIDTH = 11


def amount(number: float) -> str:
    """Return the format for a quantity: 19,907 or 12.50 or 0.0312."""
    if abs(number) >= _NO_DECIMALS_FROM or abs(number - round(number)) < _ROUND_OFF:
        return "#,##0"
    return decimal(number)


def amount_or_dash(number: float) -> str:
    """Return the Excel format for a quantity, as `amount` does, but with a dash for 0.

    In a table of lots by product and period, the dashes make the nonzero lots easy to see.
    """
    return '#,##0;-#,##0;"-"' if number == 0 else amount(number)


def decimal(number: float) -> str:
    """Return the Excel format for an amount of money or time.

    The format has two decimals, as in 12.50. A number below 1 gets three significant digits
    instead, as in 0.0312.
    """
    if not _ROUND_OFF < abs(number) < 1:
        return "#,##0.00"
    if abs(number) < _MIN_FIXED_POINT:
        return "0.00E+00"
    return "0." + "0" * (2 - math.floor(math.log10(abs(number))))


def percent(number: float) -> str:
    """Return the Excel format for a percentage: 92.4%, or two decimals below 1%, as in 0.01%."""
    return "0.00%" if 0 < abs(number) < 0.01 else "0.0%"


def always(code: str | None) -> NumberFormat:
    """Return a function that gives every number the Excel format `code`, or General if None."""
    return lambda _: code or _GENERAL


def parameter(number: float) -> str:
    """Return the Excel format for an input parameter.

    A short number is shown in full, as in 60,000 or 0.035. A long number, such as 6/168, is rounded
    to 0.0357.
    """
    if number == round(number):
        return "#,##0"
    return _GENERAL if width_of(number, _GENERAL) <= _GENERAL_WIDTH else decimal(number)


def moment(number: float) -> str:
    """Return the Excel format for a point in time that is given as a number, such as 2.50.

    In a column with this format, `date_format` shows any date with its weekday and time.
    """
    return decimal(number)


def date_format(date: datetime.date, column: NumberFormat) -> str:
    """Return the Excel format for a date.

    `column` is the function that chooses the format of the numbers in the date's column. If
    `column` is the function `moment`, the column holds points in time, and the weekday and the time
    of day are always shown.
    """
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
