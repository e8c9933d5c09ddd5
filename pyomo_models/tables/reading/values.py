"""The parameter columns of a raw table as numbers."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from pydantic_core import from_json

from pyomo_models.parameters import FLAGS
from pyomo_models.tables.cells import CellError, marks_in, readings, to_flag, to_number
from pyomo_models.tables.errors import warn
from pyomo_models.tables.reading.headers import is_defect_share
from pyomo_models.tables.reading.raw_table import RawTable
from pyomo_models.tables.reading.unit_text import are_one_currency, currency_named, read_unit

Unreadable = dict[int, dict[str, str]]  # by row and parameter, what is wrong with the cell

_MAY_BE_PERCENT = ("deterioration_rate", "rw_deterioration_rate", "defect_rate")


class Values(NamedTuple):
    numbers: dict[str, np.ndarray]  # by parameter, NaN for empty and unreadable cells
    unreadable: Unreadable
    mark: str | None  # the decimal mark
    is_share: np.ndarray  # the rows whose defect_rate is a share of the production rate


def read_values(raw: RawTable, positions: dict[str, int], decimal: str | None) -> Values:
    cells = {name: raw.columns[i] for name, i in positions.items() if name not in FLAGS}
    plain = {name: _as_floats(column) for name, column in cells.items()}
    marks = {decimal} if decimal else _marks(cells, plain)
    [mark] = marks if len(marks) == 1 else [None]
    points_are_safe = mark == "." or (not marks and raw.point_is_decimal)
    in_percent = {name for name in cells if read_unit(raw.unit_of(positions[name])).percent}
    has_shares = "defect_rate" in cells and is_defect_share(raw.headers[positions["defect_rate"]])
    is_share = np.full(len(raw.columns[0]) if raw.columns else 1, has_shares)

    def read(name: str, row: int, cell: Any) -> float:
        if name in FLAGS:
            return to_flag(cell)
        own = mark
        if len(marks) > 1:  # rows were typed in different ways, so each must speak for itself
            in_row = marks_in(column[row] for column in cells.values())
            own = in_row.pop() if len(in_row) == 1 else None
        value, percent = to_number(cell, own, bool(decimal), raw.point_is_decimal)
        if name in in_percent and not percent and not np.isnan(value):
            if raw.hides_percent and (doubt := _hidden_percent(cell, value)):
                raise CellError(doubt)
            percent = True
        if percent and name not in _MAY_BE_PERCENT:
            raise CellError(f"is {value:g}%, but must be an amount, not a share")
        value = value / 100 if percent else value
        if name == "defect_rate":
            is_share[row] |= percent
            if is_share[row] and value > 1:
                raise CellError(f"is {100 * value:g}% of production_rate, but must be 100% at most")
        return value

    numbers: dict[str, np.ndarray] = {}
    unreadable: Unreadable = defaultdict(dict)
    for name, i in positions.items():
        floats, needs_care = (
            plain.get(name),
            name in in_percent or (has_shares and name == "defect_rate"),
        )
        if floats is not None and points_are_safe and not needs_care:
            numbers[name] = floats
            continue
        numbers[name] = np.full(len(raw.columns[i]), np.nan)
        for row, cell in enumerate(raw.columns[i]):
            try:
                numbers[name][row] = read(name, row, cell)
            except CellError as error:
                unreadable[row][name] = str(error)
    typed = [cells[name] for name in cells if plain[name] is None or not points_are_safe]
    texts = {cell for column in typed for cell in column if isinstance(cell, str)}
    _warn_of_separators(texts, None if decimal else mark)
    stated = {read_unit(raw.unit_of(i)).currency for i in positions.values()} - {None}
    for row, name, fault in _other_currencies(cells, texts, cast(set[str], stated)):
        numbers[name][row], unreadable[row][name] = np.nan, fault
    return Values(numbers, unreadable, mark, is_share)


def _warn_of_separators(texts: set[str], guessed_mark: str | None) -> None:
    """Of a lone 1.125 among decimal commas."""
    separator = {".": ",", ",": "."}.get(guessed_mark or "", "")
    grouped = [text for text in texts if re.search(rf"\d[ '’_{separator}]\d{{3}}(?!\d)", text)]
    doubtful = sorted(
        text
        for text in grouped
        if None not in readings(text)[:2]
        and separator
        and separator in text
        and not readings(text).mark
    )
    if (
        doubtful
        and len(doubtful) == len(grouped)
        and not (len(grouped) > 1 and any(each.endswith("00") for each in grouped))
    ):
        value = readings(doubtful[0])[guessed_mark == ","]
        warn(
            f"Read {doubtful[0]!r} as {value:.10g}, for the other cells have "
            f"{guessed_mark!r} as the "
            "decimal mark. Write it without the separator, or confirm with --decimal."
        )


def _other_currencies(
    cells: dict[str, Sequence[Any]], texts: set[str], stated: set[str]
) -> Iterator[tuple[int, str, str]]:
    """The row, the parameter and the fault of each cell that mixes currencies in its scenario."""
    signs = {
        text: currency_named(sign)
        for text in texts
        if not text[-1:].isdigit() or not text[:1].isdigit()
        if (sign := readings(text).currency)
    }
    if not are_one_currency(stated) or are_one_currency(stated | {*signs.values()}):
        return
    faults = []
    for row, row_of_cells in enumerate(zip(*cells.values(), strict=True)):
        used = set(stated)
        for name, cell in zip(cells, row_of_cells, strict=True):
            if isinstance(cell, str) and (sign := signs.get(cell)):
                if are_one_currency(used | {sign}):
                    used.add(sign)
                else:
                    faults.append((row, name, f"is in {sign}, but other costs are in {min(used)}"))
    if not faults:
        listed = " and ".join(sorted({*signs.values()}))
        warn(f"Scenarios are in {listed}, but currencies are not converted.")
    yield from faults


def read_numbers(
    cells: Sequence[Any], mark: str | None, point_is_decimal: bool
) -> tuple[np.ndarray, dict[int, str]]:
    """Any column, with 2% as 0.02; and by row, what is wrong with the cells that are no numbers."""
    values, faults = _as_floats(cells), {}
    if values is None or not (mark == "." or (mark is None and point_is_decimal)):
        if mark is None and len(own := marks_in(cells)) == 1:
            [mark] = own
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                value, percent = to_number(cell, mark, False, point_is_decimal)
                values[row] = value / 100 if percent else value
            except CellError as error:
                faults[row] = str(error)
    return values, faults | dict.fromkeys(np.flatnonzero(np.isinf(values)).tolist(), "is infinite")


def read_percentages(
    cells: Sequence[Any], numbers: np.ndarray, hides_percent: bool
) -> tuple[np.ndarray, dict[int, str]]:
    """The `numbers` of a column in %, as fractions; and by row, any doubt."""
    doubts = map(_hidden_percent, cells, numbers) if hides_percent else ()
    has_sign = np.array(["%" in str(cell) for cell in cells], bool)
    return np.where(has_sign, numbers, numbers / 100), {
        row: doubt for row, doubt in enumerate(doubts) if doubt
    }


def _hidden_percent(cell: Any, value: float) -> str:
    if isinstance(cell, str) or not 0 < value < 1:
        return ""
    return f"is {value:g}, which may be {value:g}% or {100 * value:g}%. Save as xlsx"


def _as_floats(cells: Sequence[Any]) -> np.ndarray | None:
    """The quick way, for a column of nothing but plain numbers and blanks."""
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


def _is_numeric(cells: Sequence[Any]) -> bool:
    return getattr(getattr(cells, "dtype", None), "kind", "") in ("f", "i", "u")


def _marks(cells: dict[str, Sequence[Any]], plain: dict[str, np.ndarray | None]) -> set[str]:
    marks = marks_in(
        cell for name, column in cells.items() if plain[name] is None for cell in column
    )
    # A plain column can only show a point, and its first one will do.
    texts = (
        cell
        for name, column in cells.items()
        if plain[name] is not None and not _is_numeric(column)
        for cell in column
        if isinstance(cell, str) and "." in cell
    )
    return marks | {"."} if any(readings(text).mark for text in texts) else marks
