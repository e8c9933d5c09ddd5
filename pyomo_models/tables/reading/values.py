"""Read a raw table's columns as numbers, with their decimal marks, percentages and currencies."""

import contextlib
import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import from_json

from pyomo_models.parameters import FLAGS
from pyomo_models.tables.cells import (
    CellError,
    decimal_marks_in,
    has_percent_sign,
    readings,
    to_flag,
    to_number,
)
from pyomo_models.tables.errors import warn
from pyomo_models.tables.reading.headers import is_defect_share
from pyomo_models.tables.reading.raw_table import RawTable
from pyomo_models.tables.reading.unit_text import are_one_currency, currency_named, read_unit

# The unparsed cells of one column of a table.
Column = Sequence[Any]
# The result of parsing a column: (its numbers, its errors). The errors are a dict that maps the row
# index of each unreadable cell to an error text.
Numbers = tuple[np.ndarray, dict[int, str]]

# The only parameters that may be given as a percentage.
_MAY_BE_PERCENT = ("deterioration_rate", "rw_deterioration_rate", "defect_rate")


class Values(NamedTuple):
    """The parameters' columns as numbers, in the units that the table states."""

    # Maps each parameter's name to its value in every row. An empty or unreadable cell is NaN.
    numbers: dict[str, np.ndarray]
    # `unreadable[row][parameter name]` is the error text for a cell that could not be read.
    unreadable: dict[int, dict[str, str]]
    # The table's decimal mark, or None if the cells show no mark or both marks.
    mark: str | None
    # For each row, whether the defect rate is given as a fraction of the production rate.
    is_share: np.ndarray


def read_values(raw: RawTable, positions: dict[str, int], decimal: str | None) -> Values:
    """Read the parameters' columns as numbers.

    `positions` has the index of each parameter's column. `decimal` is the decimal mark that the
    user named; if `decimal` is None, the mark is inferred from the cells.
    """
    columns = {name: raw.columns[i] for name, i in positions.items() if name not in FLAGS}
    plain = {name: _plain_numbers(cells) for name, cells in columns.items()}
    marks = {decimal} if decimal else _marks_shown(columns, plain)
    if marks != {"."} and (marks or not raw.point_is_decimal):
        plain = dict.fromkeys(plain)  # "1.500" may mean 1500, so every cell is parsed by itself
    row_marks = [_only_mark(marks)] * len(raw)
    if len(marks) > 1:  # the table uses both decimal marks, so infer the mark row by row
        row_marks = [
            _only_mark(decimal_marks_in(row)) for row in zip(*columns.values(), strict=True)
        ]

    values = Values({}, defaultdict(dict), _only_mark(marks), np.zeros(len(raw), bool))
    for name, i in positions.items():
        if name in FLAGS:
            numbers, faults = _read_each(raw.columns[i], lambda _, cell: to_flag(cell))
        elif (floats := plain[name]) is not None and not _is_headed_as_share(raw, i):
            numbers, faults = floats, {}
        else:
            numbers, faults = _read_amounts(raw, name, i, row_marks, bool(decimal), values.is_share)
        values.numbers[name] = numbers
        for row, fault in faults.items():
            values.unreadable[row][name] = fault

    typed = (cells for name, cells in columns.items() if plain[name] is None)
    texts = {cell for cells in typed for cell in cells if isinstance(cell, str)}
    if values.mark and not decimal:
        _warn_of_separators(texts, values.mark)
    units = (read_unit(raw.unit_of(i)) for i in positions.values())
    _check_currencies(values, columns, texts, {unit.currency for unit in units if unit.currency})
    return values


def _only_mark(marks: set[str]) -> str | None:
    """Return the decimal mark if the set holds exactly one, and otherwise None."""
    return next(iter(marks)) if len(marks) == 1 else None


def _is_headed_as_share(raw: RawTable, i: int) -> bool:
    """Return whether the header or unit of column `i` says that the column holds proportions.

    Examples are the unit "%" and the header "defect ratio".
    """
    return read_unit(raw.unit_of(i)).percent or is_defect_share(raw.headers[i])


def _read_each(cells: Column, read: Callable[[int, Any], float]) -> Numbers:
    """Parse a column by calling `read(row, cell)` on each cell; return (numbers, errors).

    `read` takes a row's index and that row's cell, and returns the cell's number. If `read` raises
    CellError, the number is NaN, and the dict of errors maps the row's index to the error's text.
    """
    numbers, faults = np.full(len(cells), np.nan), {}
    for row, cell in enumerate(cells):
        try:
            numbers[row] = read(row, cell)
        except CellError as error:
            faults[row] = str(error)
    return numbers, faults


def _read_amounts(
    raw: RawTable, name: str, i: int, marks: list[str | None], strict: bool, is_share: np.ndarray
) -> Numbers:
    """Read the parameter `name` from column `i`, cell by cell, with percentages as fractions.

    `marks` has each row's decimal mark. With `strict`, a cell whose decimal mark differs from its
    row's mark is refused.
    A defect rate may be given as an amount (units per time) or as a share of the production rate,
    such as 5%. `is_share` is a Boolean array that this function writes to: when reading the defect
    rate, it sets `is_share[row]` to True for each row that gives a share.
    """
    in_percent = read_unit(raw.unit_of(i)).percent
    if is_defect_share(raw.headers[i]):
        is_share[:] = True

    def read(row: int, cell: Any) -> float:
        value, percent = to_number(cell, marks[row], strict, raw.point_is_decimal)
        if in_percent and not percent and not math.isnan(value):
            if raw.hides_percent and (doubt := _hidden_percent(cell, value)):
                raise CellError(doubt)
            percent = True
        if percent:
            if name not in _MAY_BE_PERCENT:
                raise CellError(f"is {value:g}%, but must be an amount, not a share")
            if name == "defect_rate":
                is_share[row] = True
            value /= 100
        if name == "defect_rate" and is_share[row] and value > 1:
            raise CellError(f"is {100 * value:g}% of production_rate, but must be 100% at most")
        return value

    return _read_each(raw.columns[i], read)


def _warn_of_separators(texts: set[str], mark: str) -> None:
    """Warn if a cell such as "1.125" was read as 1125 only because other cells have decimal commas.

    The same warning is given for "1,125" among decimal points. There is no warning if the cells'
    `texts` show that the table does group its thousands.
    """
    separator = "," if mark == "." else "."
    thousands = re.compile(rf"\d[ '’_{separator}]\d{{3}}(?!\d)")
    grouped = sorted(filter(thousands.search, texts))
    are_ambiguous = all(separator in text and None not in readings(text)[:2] for text in grouped)
    are_round = len(grouped) > 1 and any(text.endswith("00") for text in grouped)
    if grouped and are_ambiguous and not are_round:
        value, _ = to_number(grouped[0], mark, strict=True, point_is_decimal=False)
        warn(
            f"Read {grouped[0]!r} as {value:.10g}, for the other cells have {mark!r} as the "
            "decimal mark. Write it without the separator, or confirm with --decimal."
        )


def _check_currencies(
    values: Values, columns: dict[str, Column], texts: set[str], in_headers: set[str]
) -> None:
    """Mark as unreadable each cell whose currency differs from the rest of its scenario.

    Such a cell's number in `values.numbers` is set to NaN, and an error text is added to
    `values.unreadable`. `columns` maps each parameter's name to its unparsed cells. `texts` has the
    distinct text cells, and `in_headers` has the currencies that the headers state.

    If each scenario uses one currency, but different scenarios use different currencies, only a
    warning is given.
    """
    may_have_one = (text for text in texts if not (text[:1].isdigit() and text[-1:].isdigit()))
    signs = {text: currency_named(s) for text in may_have_one if (s := readings(text).currency)}
    if not are_one_currency(in_headers) or are_one_currency(in_headers | {*signs.values()}):
        return  # headers that disagree are refused in `conversion`
    is_any_refused = False
    for row, cells in enumerate(zip(*columns.values(), strict=True)):
        used = set(in_headers)
        for name, cell in zip(columns, cells, strict=True):
            if not isinstance(cell, str) or not (sign := signs.get(cell)):
                continue
            if are_one_currency(used | {sign}):
                used.add(sign)
            else:
                values.numbers[name][row] = np.nan
                values.unreadable[row][name] = f"is in {sign}, but other costs are in {min(used)}"
                is_any_refused = True
    if not is_any_refused:
        listed = " and ".join(sorted({*signs.values()}))
        warn(f"Scenarios are in {listed}, but currencies are not converted.")


def read_numbers(cells: Column, mark: str | None, point_is_decimal: bool) -> Numbers:
    """Return a non-parameter column's numbers, and an error text for each unreadable row.

    An empty cell gives NaN, and "2%" gives 0.02. `mark` is the decimal mark, if known. If no cell
    shows the mark either, `point_is_decimal` decides whether "1.500" is 1.5 or ambiguous.
    """

    def read(_: int, cell: Any) -> float:
        value, percent = to_number(cell, mark, False, point_is_decimal)
        return value / 100 if percent else value

    plain = _plain_numbers(cells)
    if plain is not None and (mark == "." or (mark is None and point_is_decimal)):
        values = plain
        faults: dict[int, str] = {}
    else:
        mark = mark or _only_mark(decimal_marks_in(cells))
        values, faults = _read_each(cells, read)
    return values, faults | dict.fromkeys(np.flatnonzero(np.isinf(values)).tolist(), "is infinite")


def read_percentages(cells: Column, numbers: np.ndarray, hides_percent: bool) -> Numbers:
    """Convert the `numbers` of a column whose unit is % to fractions.

    Returns (the fractions, an error text for each invalid row). `numbers` has the parsed value of
    each of the `cells`. A cell "4" is converted from 4 to 0.04. The number for a cell "4%" is
    already 0.04, and is not divided again.

    `hides_percent` says that the file format drops percent formatting. A numeric cell between 0 and
    1 is then invalid, since 0.04 may mean 4% or 0.04%.
    """
    has_sign = np.array(list(map(has_percent_sign, cells)), bool)
    doubts = map(_hidden_percent, cells, numbers) if hides_percent else ()
    faults = {row: doubt for row, doubt in enumerate(doubts) if doubt}
    return np.where(has_sign, numbers, numbers / 100), faults


def _hidden_percent(cell: Any, value: float) -> str:
    """Return an error text if a number in a % column of xls or ods is ambiguous, or else "".

    These two file formats are read without their percent formatting. A cell that shows 4% therefore
    arrives as 0.04, and so does a cell that shows 0.04 and means 0.04%.
    """
    if isinstance(cell, str) or not 0 < value < 1:
        return ""
    return f"is {value:g}, which may be {value:g}% or {100 * value:g}%. Save as xlsx"


def _plain_numbers(cells: Column) -> np.ndarray | None:
    """Convert a whole column at once, or return None if its cells need parsing one by one.

    This fast path takes only blanks, and numbers as Python writes them.
    """
    if _is_numeric(cells):
        return cells.to_numpy(float, na_value=np.nan).copy()  # type: ignore[attr-defined]
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        text = ",".join(cells).encode()
        if not text.translate(None, b"0123456789.,eE+-"):  # then JSON's parser is the quickest
            numbers = np.array(from_json(b"[" + text + b"]"), float)
            if len(numbers) == len(cells):
                return numbers
    if set(map(type, cells)) <= {str, int, float, type(None)}:
        with contextlib.suppress(ValueError, OverflowError):
            return np.array([None if cell == "" else cell for cell in cells], float)
    return None


def _is_numeric(cells: Column) -> bool:
    """Return whether a column is an array with a float or integer dtype."""
    return getattr(getattr(cells, "dtype", None), "kind", "") in ("f", "i", "u")


def _marks_shown(columns: dict[str, Column], plain: dict[str, np.ndarray | None]) -> set[str]:
    """Return the decimal marks that the cells of the parameters' columns prove to be in use.

    `plain` has each column as an array if all its cells are plain numbers such as 1.5, and
    otherwise None.
    """
    marks: set[str] = set()
    for name, cells in columns.items():
        if plain[name] is None:
            marks |= decimal_marks_in(cells)
        elif "." not in marks and not _is_numeric(cells):  # a plain column can only show a point
            with_point = (cell for cell in cells if isinstance(cell, str) and "." in cell)
            if any(readings(cell).mark for cell in with_point):
                marks.add(".")
    return marks
