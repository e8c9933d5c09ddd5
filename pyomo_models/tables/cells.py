"""Numbers and flags as people type them."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_EMPTY = {"", "-", "–", "—", "na", "n/a", "nan", "none", "null"}
_TRUE = {"true", "t", "yes", "y", "on", "wahr", "ja", "vrai", "oui", "verdadero"}
_FALSE = {"false", "f", "no", "n", "off", "falsch", "nein", "faux", "non", "falso"}

_ERROR = re.compile(
    r"#[A-ZÄÖÜ¡¿/0_]{3,}[!?]|#(N/A|NV|N/B|N/D|ERROR|UNCALCULATED FORMULA)|#{4,}|Err:\d+"
)

_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺]|USD|EUR|GBP|CHF|JPY|CNY|INR|MYR|RM|kr\.?|zł)"
_AMOUNT = re.compile(rf"([+-]?) ?({_CURRENCY})? ?(.*?) ?(%|{_CURRENCY})?")  # -$5, 5 €, 5%
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’_](?=\d{3}(?!\d))")
_WITH_POINT = re.compile(  # 1.5, 1,500.5, 1,50,000 or 1e3
    r"[+-]?(?=\.?\d)(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?([eE][+-]?\d+)?"
)
_SWAP_MARKS = str.maketrans(".,", ",.")
_LONGEST_NUMBER = 99  # characters


class Readings(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma."""

    point: float | None
    comma: float | None
    percent: bool = False
    currency: str | None = None

    @property
    def mark(self) -> str | None:
        """The decimal mark, if this cell alone settles it."""
        if (self.point is None) == (self.comma is None):
            return None
        return "." if self.comma is None else ","


class Percent(float):
    """A workbook's 0.04 that is shown as 4%."""


class CellError(ValueError):
    """Its text follows the name of the column: "is 'abc', which is not a number"."""


def is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else cell is None or pd.isna(cell) is True


def is_empty(cell: Any) -> bool:
    return cell.strip().casefold() in _EMPTY if isinstance(cell, str) else is_blank(cell)


def is_error(cell: Any) -> bool:
    """What a spreadsheet shows where a formula has no value, such as #REF! or #N/A."""
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell.strip()))


def has_percent_sign(cell: Any) -> bool:
    """Return whether a cell shows a percent sign, in its text or by a workbook's format."""
    return isinstance(cell, Percent) or "%" in str(cell)


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return readings(cell)[:2] != (None, None)
    return isinstance(cell, Real) and not is_blank(cell)


@functools.lru_cache(maxsize=2**16)
def readings(text: str) -> Readings:
    text = _normalised(text)
    parts = _AMOUNT.fullmatch(text) if len(text) <= _LONGEST_NUMBER else None
    if parts is None:
        return Readings(None, None)
    sign, currency, digits, suffix = parts.groups()
    digits = sign + _SPACED_THOUSANDS.sub("", digits)
    point, comma = _with_point(digits), _with_point(digits.translate(_SWAP_MARKS))
    if currency in ("$", "£") and "," in digits and point is not None:
        comma = None  # $1,500 is fifteen hundred
    if suffix == "%":
        return Readings(point, comma, True, currency)
    return Readings(point, comma, False, currency or suffix)


def _normalised(text: str) -> str:
    if not text.isascii():
        if re.search("[²³¹⁰-⁹]", text):  # these would turn into digits, and 10² is not 102
            return ""
        visible = "".join(c for c in text if unicodedata.category(c) != "Cf")
        text = unicodedata.normalize("NFKC", visible).replace("−", "-").replace("–", "-")
    text = " ".join(text.split())
    text = re.sub(r'^="(.*)"$|^\'(.*)$|^"(.*)"$', r"\1\2\3", text)  # how spreadsheets force text
    return re.sub(r"^\((.*)\)$", r"-\1", text)  # an accountant's minus


def _with_point(digits: str) -> float | None:
    return float(digits.replace(",", "")) if _WITH_POINT.fullmatch(digits) else None


def marks_in(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that some cell shows beyond doubt."""
    marked = {cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)}
    return {mark for cell in marked if (mark := readings(cell).mark)}


def to_number(
    cell: Any, mark: str | None, strict: bool, point_is_decimal: bool
) -> tuple[float, bool]:
    """The value, NaN if empty, and whether it had a percent sign.

    `mark` is the decimal mark, where known. Unless `strict`, a cell that can be read in one way
    only is read in that way. `point_is_decimal` makes 1.500 one and a half if nothing else tells.
    """
    if is_empty(cell):
        return math.nan, False
    if isinstance(cell, Percent):
        return float(f"{100 * cell:.15g}"), True  # 7, and not 7.000000000000001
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
    text = str(cell).strip().casefold()
    if is_empty(cell) or text in _FALSE or re.fullmatch(r"0([.,]0*)?", text):
        return 0.0
    if text in _TRUE or re.fullmatch(r"1([.,]0*)?", text):
        return 1.0
    raise CellError(f"is {cell!r}, but must be true or false")
