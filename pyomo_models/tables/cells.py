"""Parse numbers and true/false flags as people type them in a table's cells."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

# The texts that stand for "no value" in a cell, in lower case.
_EMPTY_WORDS = {"", "-", "–", "—", "na", "n/a", "nan", "none", "null"}
# The words for true and for false that spreadsheets write, in several languages.
_TRUE_WORDS = {"true", "t", "yes", "y", "on", "wahr", "ja", "vrai", "oui", "verdadero"}
_FALSE_WORDS = {"false", "f", "no", "n", "off", "falsch", "nein", "faux", "non", "falso"}

# What a spreadsheet shows for a formula that failed, such as #REF!, #N/A, #### or Err:502.
_SPREADSHEET_ERROR = re.compile(
    r"#[A-ZÄÖÜ¡¿/0_]{3,}[!?]|#(N/A|NV|N/B|N/D|ERROR|UNCALCULATED FORMULA)|#{4,}|Err:\d+"
)

# A currency's sign or code, as it may stand before or after a number.
_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺]|USD|EUR|GBP|CHF|JPY|CNY|INR|MYR|RM|kr\.?|zł)"
# Splits "-$5", "5 €" or "5%" into a sign, a leading currency, the digits and a suffix.
_AMOUNT = re.compile(rf"([+-]?) ?({_CURRENCY})? ?(.*?) ?(%|{_CURRENCY})?")
# A space, apostrophe or underscore that separates thousands, as in 1 500 or 1'500.
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’_](?=\d{3}(?!\d))")
# A number whose decimal mark is a point: 1.5, 1,500.5, 1,50,000 (Indian grouping) or 1e3.
_NUMBER_WITH_POINT = re.compile(
    r"[+-]?(?=\.?\d)(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?([eE][+-]?\d+)?"
)
# A table for `str.translate` that swaps points and commas. It turns "1.500,5" into "1,500.5", so
# the parser for decimal points can also parse a number with a decimal comma.
_SWAP_MARKS = str.maketrans(".,", ",.")
# The maximum number of characters in a number's text. Longer text is not parsed, which keeps the
# regular expressions fast.
_MAX_NUMBER_LENGTH = 99


class Readings(NamedTuple):
    """The two possible values of a text: with a point as its decimal mark, and with a comma.

    For "1,500" they are 1500 and 1.5. A value is None if the text is no number under that mark.
    """

    point: float | None
    comma: float | None
    percent: bool = False  # whether the number ends in a percent sign
    currency: str | None = None  # the currency's sign or code, if the text has one

    @property
    def mark(self) -> str | None:
        """The text's decimal mark, "." or ",", or None if the text does not show the mark.

        For example, "1,5" is a number only with a decimal comma, so the result is ",".
        """
        if (self.point is None) == (self.comma is None):
            return None
        return "." if self.comma is None else ","


class Percent(float):
    """A workbook's number that is formatted as a percentage: 0.04, if the cell shows 4%."""


class CellError(ValueError):
    """A cell that cannot be read.

    The message is written to follow the column's name: "is 'abc', which is not a number".
    """


def is_blank(cell: Any) -> bool:
    """Return whether a cell holds nothing at all: only spaces, None or NaN."""
    return not cell.strip() if isinstance(cell, str) else cell is None or pd.isna(cell) is True


def is_empty(cell: Any) -> bool:
    """Return whether a cell is blank, or holds a placeholder such as "-" or "n/a"."""
    return cell.strip().casefold() in _EMPTY_WORDS if isinstance(cell, str) else is_blank(cell)


def is_error(cell: Any) -> bool:
    """Return whether a cell holds a spreadsheet's error value, such as #REF! or #N/A."""
    return isinstance(cell, str) and bool(_SPREADSHEET_ERROR.fullmatch(cell.strip()))


def has_percent_sign(cell: Any) -> bool:
    """Return whether a cell shows a percent sign.

    The sign may be part of the cell's text, or come from the cell's number format in a workbook.
    """
    return isinstance(cell, Percent) or "%" in str(cell)


def is_number(cell: Any) -> bool:
    """Return whether a cell is a number, or text that is a number under either decimal mark."""
    if isinstance(cell, str):
        return readings(cell)[:2] != (None, None)
    return isinstance(cell, Real) and not is_blank(cell)


@functools.lru_cache(maxsize=2**16)
def readings(text: str) -> Readings:
    """Parse a text as a number under each decimal mark, with any percent sign or currency."""
    text = _normalised(text)
    parts = _AMOUNT.fullmatch(text) if len(text) <= _MAX_NUMBER_LENGTH else None
    if parts is None:
        return Readings(None, None)
    sign, currency, digits, suffix = parts.groups()
    digits = sign + _SPACED_THOUSANDS.sub("", digits)
    point, comma = _parse_with_point(digits), _parse_with_point(digits.translate(_SWAP_MARKS))
    if currency in ("$", "£") and "," in digits and point is not None:
        comma = None  # dollars and pounds take a decimal point, so $1,500 is fifteen hundred
    if suffix == "%":
        return Readings(point, comma, True, currency)
    return Readings(point, comma, False, currency or suffix)


def _normalised(text: str) -> str:
    """Return a number's text with plain digits, spaces and minus signs, and without quotes."""
    if not text.isascii():
        if re.search("[²³¹⁰-⁹]", text):  # normalising would turn 10² into 102
            return ""
        visible = "".join(c for c in text if unicodedata.category(c) != "Cf")
        text = unicodedata.normalize("NFKC", visible).replace("−", "-").replace("–", "-")
    text = " ".join(text.split())
    # Spreadsheets mark a number as text by writing ="5", '5 or "5".
    text = re.sub(r'^="(.*)"$|^\'(.*)$|^"(.*)"$', r"\1\2\3", text)
    return re.sub(r"^\((.*)\)$", r"-\1", text)  # accountants write (5) for -5


def _parse_with_point(digits: str) -> float | None:
    """Parse text such as "1,500.5", whose decimal mark is a point.

    Return None if the text is not a number.
    """
    return float(digits.replace(",", "")) if _NUMBER_WITH_POINT.fullmatch(digits) else None


def decimal_marks_in(cells: Iterable[Any]) -> set[str]:
    """Return the decimal marks, "." or ",", that the cells show beyond doubt.

    "1,5" shows a decimal comma. "1,500" shows nothing, since its comma may separate thousands.
    """
    marked = {cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)}
    return {mark for cell in marked if (mark := readings(cell).mark)}


def to_number(
    cell: Any, mark: str | None, strict: bool, point_is_decimal: bool
) -> tuple[float, bool]:
    """Parse a cell as a number; return (number, whether the number is a percentage).

    For example, "5%" is read as 5, and an empty cell as NaN. `mark` is the table's decimal
    mark, if known. Unless `strict`, a cell that is a number under only one mark is read under that
    mark, whatever `mark` says. If no mark is known, `point_is_decimal` decides whether "1.500" is
    1.5 or ambiguous. Raise CellError for a cell that is ambiguous or no number.
    """
    if is_empty(cell):
        return math.nan, False
    if isinstance(cell, Percent):
        return float(f"{100 * cell:.15g}"), True  # rounded, as 100 * 0.07 is 7.000000000000001
    if not isinstance(cell, str):
        try:
            if not isinstance(cell, bool | np.bool_):
                return float(cell), False
        except (TypeError, ValueError, OverflowError):
            pass
        raise CellError(f"is {cell}, which is not a number")
    found = readings(cell)
    if not strict:
        mark = found.mark or mark
        if mark is None and point_is_decimal and "," not in cell and "€" not in cell:
            mark = "."
    if mark is None and found.point != found.comma:
        raise CellError(
            f"is {cell!r}, which is ambiguous: {found.point:.10g} or {found.comma:.10g}? "
            "Remove the thousands separator, or name the decimal mark with --decimal"
        )
    value = found.comma if mark == "," else found.point
    if value is None:
        convention = f" with {mark!r} as the decimal mark" if found.mark else ""
        raise CellError(f"is {cell[:60]!r}, which is not a number{convention}")
    return value, found.percent


def to_flag(cell: Any) -> float:
    """Return 1.0 for a true cell, 0.0 for a false one and NaN if empty, or raise CellError."""
    text = str(cell).strip().casefold()
    if is_empty(cell):
        return math.nan
    if text in _FALSE_WORDS or re.fullmatch(r"0([.,]0*)?", text):
        return 0.0
    if text in _TRUE_WORDS or re.fullmatch(r"1([.,]0*)?", text):
        return 1.0
    raise CellError(f"is {cell!r}, but must be true or false")
